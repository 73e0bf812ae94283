// The panels about traffic. The daemon gives totals, so rates begin when the page is opened.

import {swatch} from "./chart.js";
import {html} from "./dom.js";
import {colourOf, groupsOf, sum} from "./tenants.js";
import {badge, figures, format, lineChart, table} from "./widgets.js";

const MOST_INTERVALS = 300;
const TOTALS = ["requests", "hits", "sent_bytes", "upstream_bytes", "server_errors"];

let previous = null;
const intervals = []; // each has its `time`, and the `rates` of each tenant that had traffic

function ratesBetween(before, now, seconds) {
  return Object.fromEntries(TOTALS.map((name) =>
    [name, Math.max(0, now[name] - (before?.[name] ?? 0)) / seconds]));
}

export function recordTraffic(status) {
  const seconds = status.uptime_seconds - previous?.uptime_seconds;
  if (seconds < 0) intervals.length = 0; // the daemon has restarted
  if (seconds >= 0 && seconds < 1) return; // too short for steady rates
  if (seconds > 0) {
    const before = new Map(previous.tenants.map((tenant) => [tenant.name, tenant]));
    const rates = status.tenants
      .map((tenant) => [tenant.name, ratesBetween(before.get(tenant.name), tenant, seconds)])
      .filter(([, own]) => TOTALS.some((name) => own[name] > 0));
    intervals.push({time: Date.now() / 1000, rates: new Map(rates)});
    if (intervals.length > MOST_INTERVALS) intervals.shift();
  }
  previous = status;
}

// Of these tenants, or else of all.
function rate(interval, figure, names) {
  if (!interval) return NaN;
  return sum(names ?? [...interval.rates.keys()], (name) => interval.rates.get(name)?.[figure] ?? 0);
}

const hitRatio = (interval, names) => rate(interval, "hits", names) / rate(interval, "requests", names);
const saving = (sent, upstream) => Math.max(0, sent - upstream);
const savingIn = (interval) => saving(rate(interval, "sent_bytes"), rate(interval, "upstream_bytes"));
const over = (pick) => intervals.map((interval) => [interval.time, pick(interval)]);

export const overview = {
  source: "v1/status",
  isWide: true,
  render(status) {
    const total = (figure) => sum(status.tenants, (tenant) => tenant[figure]);
    const latest = intervals.at(-1);
    const saved = saving(total("sent_bytes"), total("upstream_bytes"));
    const size = status.slots * status.slot_bytes;
    return figures([
      ["Requests a second", format.count(rate(latest, "requests")), `${format.count(total("requests"))} in all`],
      ["Hit ratio", format.percent(hitRatio(latest)), `${format.percent(total("hits") / total("requests"))} since the start`],
      ["Sent to clients", format.byteRate(rate(latest, "sent_bytes")), `${format.bytes(total("sent_bytes"))} in all`],
      ["Upstream traffic saved", format.bytes(saved), `${format.percent(saved / total("sent_bytes"))} of the bytes sent`],
      ["Cache in use", format.bytes(total("used_bytes")), `of ${format.bytes(size)}; ${format.count(total("objects"))} objects`],
      ["Client connections", format.count(status.connections), `${format.count(total("server_errors"))} responses of 5xx`],
    ]);
  },
};

export const hitRatios = {
  title: "Hit ratio",
  summary: "Requests answered without the origin",
  source: "v1/status",
  render(status) {
    const names = status.tenants.map((tenant) => tenant.name);
    const series = groupsOf(names).map((group) => {
      const members = group.members.map((index) => names[index]);
      return {...group, points: over((interval) => hitRatio(interval, members))};
    });
    return lineChart({series, formatX: format.clock, formatY: format.wholePercent, maxY: 1,
                      empty: "Waiting for requests."});
  },
};

export const savings = {
  title: "Upstream traffic saved",
  summary: "What clients were sent, by where it came from",
  source: "v1/status",
  render: () => lineChart({
    series: [{name: "fetched from upstream", colour: "cost", points: over((interval) => rate(interval, "upstream_bytes"))},
             {name: "saved", colour: "gain", points: over(savingIn)}],
    formatX: format.clock, formatY: format.byteRate, isStacked: true, empty: "Measuring…",
  }),
};

export const tenantTable = {
  title: "Tenants",
  summary: "The busiest first. Totals run from the daemon's start",
  source: "v1/status",
  isWide: true,
  render: (status) => table(
    ["Tenant", "Slots", "Used", "Objects", "Requests/s", "Hit ratio now", "Hit ratio", "Sent", "Upstream", "Saved", "5xx"],
    [...status.tenants].sort((a, b) => b.requests - a.requests).map((tenant) => [
      html("span", {class: "name"}, swatch(colourOf(tenant.name)), html("bdi", {title: tenant.name}, tenant.name),
        tenant.pinned ? badge("pinned") : null),
      format.count(tenant.slots), format.bytes(tenant.used_bytes), format.count(tenant.objects),
      format.count(rate(intervals.at(-1), "requests", [tenant.name])),
      format.percent(hitRatio(intervals.at(-1), [tenant.name])), format.percent(tenant.hits / tenant.requests),
      format.bytes(tenant.sent_bytes), format.bytes(tenant.upstream_bytes),
      format.bytes(saving(tenant.sent_bytes, tenant.upstream_bytes)), format.count(tenant.server_errors),
    ])),
};
