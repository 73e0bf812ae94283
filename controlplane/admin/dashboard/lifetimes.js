// Learned lifetimes: a panel of the learners, and a table of routes for the panels that show URLs.

import {badge, format, note, table} from "./widgets.js";

const ACTIONS = ["uncached", "1m", "5m", "15m", "1h"];

const modeOf = (tenant) => {
  if (!tenant.ready) return badge("training", "warn");
  return tenant.shadow ? badge("shadow") : badge("active", "good");
};

export const lifetimes = {
  title: "Learned lifetimes",
  summary: "How many routes have each lifetime, where the origin states none",
  source: "v1/lifetimes",
  isWide: true,
  isShown: ({tenants}) => tenants.length > 0,
  render: ({tenants}) => [
    table(["Tenant", "Mode", "Reward", "Uncached", ...ACTIONS.slice(1), "Changed", "Hits", "Stale"],
      tenants.map((tenant) => [
        tenant.name, modeOf(tenant), tenant.reward,
        ...ACTIONS.map((action) => format.count(tenant.routes_by_action[action])),
        format.percent(tenant.changes / tenant.revalidations),
        format.percent(tenant.expected_hits / tenant.requests),
        format.percent(tenant.expected_stale / tenant.requests),
      ])),
    note("Changed is a share of revalidations. Hits and Stale are what the decisions were expected to bring."),
  ],
};

const cellsOf = ({features, ...route}) => [
  route.route + (route.route_is_cut ? "…" : ""),
  format.count(features.requests), format.real(features.requests_a_minute),
  format.percent(features.hit_rate), format.seconds(features.origin_milliseconds / 1000),
  features.change_rate > 0 ? format.seconds(1 / features.change_rate) : "never",
  route.action ?? "–", format.seconds(route.lifetime_seconds), format.percent(route.confidence),
];

// Null without any.
export const routeTable = (routes) => (routes.some(Boolean)
  ? table(["Route", "Requests", "A minute", "Hits", "Origin", "Changes", "Action", "Lifetime", "Confidence"],
    routes.map(cellsOf))
  : null);
