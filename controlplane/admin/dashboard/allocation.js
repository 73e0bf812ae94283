// The panels about how the cache is divided, and what that costs.

import {OTHERS, colourOf, groupsOf, sum} from "./tenants.js";
import {format, lineChart, note, table} from "./widgets.js";

const MOST_STEPS = 600;
const MOST_CELLS = 30000; // steps times tenants: an answer with more would be slow to make

function historySource(status) {
  const limit = Math.min(MOST_STEPS, Math.floor(MOST_CELLS / status.tenants.length));
  return `v1/alloc/history?limit=${limit}`;
}

let started = 0;

// The daemon's start is reckoned anew only if it is clearly off, so that times do not flicker.
function clockOf(event, status) {
  const reckoned = Date.now() / 1000 - status.uptime_seconds;
  if (Math.abs(reckoned - started) > 3) started = reckoned;
  return started + event.time;
}

// Each step but the first, as a rate over the time since the one before.
const rates = (steps, status, pick) => steps.slice(1).map((step, i) =>
  [clockOf(step, status), pick(step.cost) / (step.time - steps[i].time)]);

export const slots = {
  title: "Allocation",
  summary: "Each tenant's slots",
  source: historySource,
  render: ({tenants, steps}, {status}) => lineChart({
    series: groupsOf(tenants).map((group) => ({
      ...group,
      points: steps.map((step) => [clockOf(step, status), sum(group.members, (i) => step.slots[i])]),
    })),
    formatX: format.clock, formatY: format.count, maxY: status.slots, isStacked: true,
    empty: "Waiting for the allocator's first steps.",
  }),
};

export const costs = {
  title: "Cost",
  summary: "Bytes fetched, and the part that refills moved slots",
  source: historySource,
  render: ({steps}, {status}) => lineChart({
    series: [{name: "nominal", colour: "cost", points: rates(steps, status, (cost) => cost.nominal_bytes)},
             {name: "perturbation", colour: "move", points: rates(steps, status, (cost) => cost.perturbation_bytes)}],
    formatX: format.clock, formatY: format.byteRate, empty: "Waiting for the allocator's first steps.",
  }),
};

function interpolated(points, x) {
  const next = points.findIndex((point) => point[0] >= x);
  if (next <= 0) return points.at(next)[1];
  const [[x0, y0], [x1, y1]] = points.slice(next - 1);
  return y0 + ((y1 - y0) * (x - x0)) / (x1 - x0);
}

export const curves = {
  title: "Miss curves",
  summary: "Bytes missed, by slots; a dot marks the present share",
  source: "v1/alloc/curves",
  render: ({tenants}) => lineChart({
    series: tenants.filter(({name, curve}) => curve.length && colourOf(name) !== OTHERS).map((tenant) => {
      const points = tenant.curve.map((point) => [point.slots, point.byte_miss_ratio]);
      return {name: tenant.name, colour: colourOf(tenant.name), points,
              mark: [tenant.slots, interpolated(points, tenant.slots)]};
    }),
    formatX: format.count, formatY: format.wholePercent, maxY: 1, empty: "No recent traffic.",
  }),
};

export const decisions = {
  title: "Recent decisions",
  summary: "Slots moved, and the upstream traffic saved",
  source: "v1/alloc/why?limit=30",
  render({unit, moves}, {status}) {
    if (!moves.length) return note("No slots have moved yet.");
    const gain = unit === "bytes" ? format.byteRate
      : (value) => (value === null ? "–" : `${format.real(value)}/s`);
    const words = (move) => `${move.from ?? "(spare)"} → ${move.to ?? "(spare)"}` +
      (move.reason === "chosen" ? "" : `, ${move.reason}`);
    return table(["Time", "Slots", "Move", "Expected", "Observed"], [...moves].reverse().map((move) => [
      format.clock(clockOf(move, status)), format.count(move.slots), words(move),
      gain(move.expected_gain), gain(move.observed_gain),
    ]));
  },
};
