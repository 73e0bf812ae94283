// How long each tenant keeps what nobody uses, and what its learner expects of the other times.

import {colourOf} from "./tenants.js";
import {badge, format, lineChart, note, table} from "./widgets.js";

const isOn = (tenant) => tenant.mode !== "off";

function mode({mode, learning}) {
  if (!learning) return mode;
  if (!learning.expected) return badge("measuring");
  return learning.expected.hit_ratio < learning.min_hit_ratio ? badge("below the floor", "warn") : badge(mode, "good");
}

const row = (tenant) => [
  tenant.name,
  mode(tenant),
  format.seconds(tenant.idle_seconds),
  format.count(tenant.dropped_objects),
  format.bytes(tenant.dropped_bytes),
  format.percent(tenant.learning?.expected?.hit_ratio),
  format.real(tenant.learning?.expected?.cost),
];

function costChart(tenants) {
  const measured = tenants.filter(({learning}) => learning?.curve?.length > 1);
  const series = measured.map(({name, idle_seconds, learning}) => ({
    name,
    colour: colourOf(name),
    points: learning.curve.map((point) => [point.idle_seconds, point.cost]),
    mark: idle_seconds <= learning.curve.at(-1).idle_seconds ? [idle_seconds, learning.expected.cost] : null,
  }));
  return series.length === 0 ? [] : [
    note("The expected cost of 100,000 requests, by idle time; a dot marks the choice."),
    lineChart({series, formatX: format.seconds, formatY: format.real}),
  ];
}

export default {
  title: "Retention",
  summary: "How long unused objects are kept",
  source: "v1/retention",
  isShown: ({tenants}) => tenants.some(isOn),
  render: ({tenants}) => [
    table(["Tenant", "Mode", "Idle time", "Dropped", "Freed", "Hits", "Cost"], tenants.filter(isOn).map(row)),
    ...costChart(tenants),
  ],
};
