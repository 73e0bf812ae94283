// What panels are made of. Wherever a node may stand, a string may too.

import {html} from "./dom.js";

export {lineChart} from "./chart.js";
export {format} from "./format.js";

const MOST_ROWS = 200;

export const note = (text) => html("p", {class: "note"}, text);

// `kind` is "good", "warn" or "bad".
export const badge = (text, kind = "") => html("span", {class: `badge ${kind}`}, text);

// Each is [label, value] or [label, value, remark].
export const figures = (list) => html("dl", {class: "figures"}, list.map(([label, value, remark]) =>
  html("div", {}, html("dt", {}, label), html("dd", {}, value),
    remark ? html("dd", {class: "remark"}, remark) : null)));

const isNumber = (cell) => typeof cell === "number" || (typeof cell === "string" && /^[−+-]?\d|^–$/.test(cell));

// Columns of numbers, but for the first, are set flush right.
export function table(headings, rows) {
  const shown = rows.slice(0, MOST_ROWS);
  const kinds = headings.map((_, i) =>
    ({class: i > 0 && shown.every((row) => isNumber(row[i])) ? "number" : "words"}));
  const cell = (content, i) => html("td", kinds[i],
    typeof content === "string" && kinds[i].class === "words" ? html("bdi", {title: content}, content) : content);
  return html("div", {class: "scroller"},
    html("table", {},
      html("thead", {}, html("tr", {}, headings.map((heading, i) => html("th", kinds[i], heading)))),
      html("tbody", {}, shown.map((row) => html("tr", {}, row.map(cell))))),
    rows.length > shown.length ? note(`${rows.length - shown.length} more are not shown.`) : null);
}
