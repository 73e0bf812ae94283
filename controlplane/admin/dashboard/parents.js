// Each tenant's parents: their health, what has been learned of them, and their share of the fetches.

import {badge, format, note, table} from "./widgets.js";

const HEADINGS = ["Parent", "Tenant", "Health", "Q", "Latency", "Share", "Hit ratio", "Waiting",
  "Failures", "Loops"];
const KINDS = {up: "good", down: "bad"};

const rowsOf = (tenant) => tenant.parents.map((parent) => [
  parent.url,
  tenant.name,
  badge(parent.health, KINDS[parent.health]),
  format.count(parent.q),
  format.seconds(parent.latency_seconds),
  format.percent(parent.answers / tenant.fetches),
  format.percent(parent.hits / parent.answers),
  ...[parent.in_flight, parent.failures, parent.loops].map(format.count),
]);

const total = (tenants, name) => format.count(tenants.reduce((sum, tenant) => sum + tenant[name], 0));

export const parents = {
  title: "Parents",
  summary: "The caches that are asked before the origins; a higher Q is better",
  source: "v1/parents",
  isWide: true,
  isShown: ({tenants}) => tenants.length > 0,
  render: ({tenants}) => [
    table(HEADINGS, tenants.flatMap(rowsOf)),
    note(`${total(tenants, "fallbacks")} of ${total(tenants, "fetches")} fetches went on to the origins.`),
  ],
};
