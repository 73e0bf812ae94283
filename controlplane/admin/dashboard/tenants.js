// Which tenants the charts show, and in what colour. All panels agree on both.

import {COLOURS} from "./chart.js";

export const OTHERS = "others";

const colours = new Map();

export const sum = (items, pick) => items.reduce((total, item) => total + pick(item), 0);

// The busiest get the colours, and keep theirs for as long as they are among them.
export function chooseTenants(tenants) {
  const busiest = [...tenants].sort((a, b) => b.requests - a.requests).slice(0, COLOURS);
  const names = new Set(busiest.map((tenant) => tenant.name));
  for (const name of colours.keys()) if (!names.has(name)) colours.delete(name);
  for (const {name} of tenants.filter((tenant) => names.has(tenant.name) && !colours.has(tenant.name))) {
    const taken = new Set(colours.values());
    colours.set(name, [...Array(COLOURS).keys()].find((colour) => !taken.has(colour)));
  }
}

export const colourOf = (name) => colours.get(name) ?? OTHERS;

// A group for each chosen tenant and one for the rest, each with its members' places in `names`.
export function groupsOf(names) {
  const groups = [];
  const rest = [];
  names.forEach((name, index) => {
    if (colours.has(name)) groups.push({name, colour: colours.get(name), members: [index]});
    else rest.push(index);
  });
  const name = rest.length === 1 ? names[rest[0]] : `${rest.length} others`;
  return rest.length ? [...groups, {name, colour: OTHERS, members: rest}] : groups;
}
