// The panels that show URLs, and so need the token.

import {html} from "./dom.js";
import {routeTable} from "./lifetimes.js";
import {badge, format, note, table} from "./widgets.js";

const KINDS = {fresh: "good", filling: "good", stale: "warn", uncacheable: "bad"};
const HEADINGS = ["Requests", "Status", "Size", "Age", "Fresh for", "State"];

const cellsOf = (response) => [
  format.count(response.requests), String(response.status), format.bytes(response.body_bytes),
  format.seconds(response.age_seconds), format.seconds(response.ttl_seconds),
  badge(response.state, KINDS[response.state]),
];

const variantOf = (response) =>
  Object.entries(response.vary).map(([name, value]) => ` [${name}: ${value ?? "(absent)"}]`).join("");

const field = html("input", {"aria-label": "URL", placeholder: "http://video.example/film.mp4", spellcheck: "false"});
const form = html("form", {class: "ask"}, field, html("button", {}, "Explain"));
let asked = "";

function ask(url) {
  field.value = asked = url;
  dispatchEvent(new Event("berth-refresh"));
}

form.onsubmit = (event) => {
  event.preventDefault();
  ask(field.value.trim());
};

// A button and no link: the URL is a client's text, and the page never navigates to it.
function askButton(response) {
  const button = html("button", {class: "url", title: response.url}, response.url + variantOf(response));
  button.onclick = () => {
    ask(response.url);
    form.scrollIntoView({block: "center", behavior: "smooth"});
  };
  return button;
}

export const popular = {
  title: "Popular URLs",
  summary: "The stored responses that have been requested most",
  source: "v1/popular?limit=10",
  period: 30, // the workers walk the whole index for it
  needsToken: true,
  isWide: true,
  render: ({objects, routes}) => [objects.length
    ? table(["URL", "Tenant", ...HEADINGS], objects.map((one) => [askButton(one), one.tenant, ...cellsOf(one)]))
    : note("Nothing is stored."), routeTable(routes)],
};

export const explain = {
  title: "Explain",
  summary: "Why a URL is or is not cached",
  source: () => asked && `v1/explain?url=${encodeURIComponent(asked)}`,
  needsToken: true,
  isWide: true,
  controls: form,
  render: (report) => report && [
    html("p", {class: "verdict"}, badge(report.state, KINDS[report.state]), report.why),
    table(["Key", "Tenant", "Slots", "Largest object"],
      [[report.key, report.tenant, format.count(report.slots), format.bytes(report.object_limit_bytes)]]),
    report.variants.length
      ? table(["Stored as", ...HEADINGS], report.variants.map((one) => [one.url + variantOf(one), ...cellsOf(one)]))
      : null,
    routeTable([report.lifetime?.route]),
  ],
};
