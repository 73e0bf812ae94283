// Fetches what the panels show, every two seconds while the page is visible, and holds the token.

import {html, refill} from "./dom.js";
import {panels} from "./panels.js";
import {chooseTenants} from "./tenants.js";
import {recordTraffic} from "./traffic.js";
import {badge, format, note} from "./widgets.js";

const PERIOD_MS = 2000;
const PATIENCE_MS = 20000;

const byId = (id) => document.getElementById(id);

class Refusal extends Error {}
class Loss extends Error {}

let token = sessionStorage.getItem("token");
let tokenComplaint = null;

function setToken(value) {
  token = value;
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
}

async function call(path) {
  const headers = token ? {Authorization: `Bearer ${token}`} : {};
  let response, answer;
  try {
    response = await fetch(path, {headers, signal: AbortSignal.timeout(PATIENCE_MS)});
    answer = await response.json();
  } catch (error) {
    throw new Loss(error.message);
  }
  if (!response.ok) throw Object.assign(new Refusal(answer.error), {status: response.status});
  return answer;
}

async function callStatus() {
  const presented = token;
  try {
    return await call("v1/status");
  } catch (error) {
    if (!presented || ![401, 403].includes(error.status)) throw error;
    if (token === presented) {
      tokenComplaint = `Not unlocked: ${error.message}.`;
      setToken(null);
    }
    return callStatus();
  }
}

class Frame {
  constructor(panel) {
    this.panel = panel;
    this.body = html("div");
    this.node = html("section", {class: panel.isWide ? "wide" : "", hidden: ""},
      panel.title ? html("h2", {}, panel.title, html("small", {}, panel.summary)) : null,
      panel.controls, this.body);
    this.due = 0;
  }

  // `fetched` has this refresh's answers by path, since several panels may share one.
  async update(status, fetched) {
    const {panel} = this;
    if (panel.needsToken && !status.trusted) {
      this.node.hidden = true;
      this.body.replaceChildren();
      this.due = 0;
      return;
    }
    if (performance.now() < this.due) return;
    try {
      const path = typeof panel.source === "function" ? panel.source(status) : panel.source;
      if (path && !fetched.has(path)) fetched.set(path, call(path));
      const answer = await fetched.get(path);
      this.due = performance.now() + 1000 * (panel.period ?? 0);
      this.node.hidden = !(panel.isShown?.(answer) ?? true);
      if (!this.node.hidden) refill(this.body, panel.render(answer, {status}));
    } catch (error) {
      if (error instanceof Loss) return; // the last figures stay, and the next refresh reports it
      if (!(error instanceof Refusal)) throw error;
      this.node.hidden = false;
      refill(this.body, note(error.message));
    }
  }
}

function showAlerts(alerts) {
  const text = alerts.filter(Boolean);
  if (text.join("") !== byId("alerts").textContent)
    byId("alerts").replaceChildren(...text.map((alert) => html("p", {}, alert)));
}

function showHealth(text, kind) {
  if (text !== byId("health").textContent) byId("health").replaceChildren(badge(text, kind));
}

function showCondition(status) {
  const {reloads} = status;
  document.title = `Berth: ${status.name}`;
  document.body.classList.remove("lost");
  showHealth(status.reason ?? "healthy", status.healthy ? "good" : status.draining ? "warn" : "bad");
  refill(byId("identity"), [status.name, `version ${status.version}`, status.policy,
    `up ${format.seconds(Math.round(status.uptime_seconds))}`].join(" · "));
  byId("unlock").hidden = status.trusted;
  byId("lock").hidden = !token;
  showAlerts([tokenComplaint, reloads.last_failed &&
    `The latest reload failed, and the old configuration runs on. ${reloads.last_error ?? ""}`]);
}

function showLoss(error) {
  document.body.classList.add("lost");
  showHealth("no connection", "bad");
  showAlerts([error instanceof Refusal ? `Berth refuses: ${error.message}.`
    : "Berth does not answer. These are the last figures; the page keeps trying."]);
}

const frames = panels.map((panel) => new Frame(panel));

async function refresh() {
  let status;
  try {
    status = await callStatus();
  } catch (error) {
    return showLoss(error);
  }
  recordTraffic(status);
  chooseTenants(status.tenants);
  showCondition(status);
  const fetched = new Map([["v1/status", status]]);
  await Promise.all(frames.map((frame) => frame.update(status, fetched).catch(reportError)));
}

// One refresh runs at a time. A wish for another that comes meanwhile is met straight after it.
let isWanted = false;
let wake = () => {};

function refreshSoon() {
  isWanted = true;
  wake();
}

async function run() {
  for (;;) {
    isWanted = false;
    if (!document.hidden) await refresh().catch(reportError);
    if (!isWanted) await new Promise((resolve) => setTimeout((wake = resolve), PERIOD_MS));
  }
}

function unlock(value) {
  const isUsable = /^[!-~]+$/.test(value);
  tokenComplaint = isUsable ? null : "Not unlocked: a token is one word of ASCII characters.";
  setToken(isUsable ? value : null);
  refreshSoon();
}

// A token after #token= never reaches a server's log, and is taken out of the address at once.
function takeTokenFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (!given) return;
  history.replaceState(null, "", location.pathname);
  unlock(given);
}

byId("unlock").onsubmit = (event) => {
  event.preventDefault();
  unlock(event.target.elements[0].value.trim());
  event.target.reset();
};
byId("lock").onclick = () => {
  setToken(null);
  refreshSoon();
};
addEventListener("hashchange", takeTokenFromAddress);
addEventListener("berth-refresh", refreshSoon);
document.addEventListener("visibilitychange", refreshSoon);

document.querySelector("main").append(...frames.map((frame) => frame.node));
takeTokenFromAddress();
run();
