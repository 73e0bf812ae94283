// Line and area charts in SVG. They are drawn at their size on the page, so their text stays sharp.

import {html, svg} from "./dom.js";
import {format} from "./format.js";

export const COLOURS = 8;
const HEIGHT = 176;
const MARGIN = {left: 68, right: 10, top: 8, bottom: 22};
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 43200, 86400];

// A chart is replaced every few seconds, and its successor goes on showing the values there.
let pointer = null;
addEventListener("pointermove", (event) => (pointer = [event.clientX, event.clientY]));
document.documentElement.addEventListener("pointerleave", () => (pointer = null));

function decimalStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 2.5, 5, 10].find((factor) => power * factor >= least * 0.999);
}

// The smallest step of at least `least` that reads well in the axis's format.
function stepFor(least, write) {
  if (write === format.clock) return TIME_STEPS.find((step) => step >= least) ?? decimalStep(least);
  if (write === format.bytes || write === format.byteRate) {
    const unit = 1024 ** Math.max(0, Math.floor(Math.log2(least) / 10));
    const step = Math.ceil(decimalStep(least / unit));
    return unit * (step >= 1000 ? 1024 : step > 200 ? 2 ** Math.ceil(Math.log2(step)) : step);
  }
  return write === format.count ? Math.ceil(decimalStep(least)) : decimalStep(least);
}

function ticks(low, high, step) {
  const values = [];
  for (let i = Math.ceil(low / step - 1e-9); i <= high / step + 1e-9; i++) values.push(i * step);
  return values;
}

// Gives each point its bottom and top: [x, value, bottom, top]. Stacked series share their x's.
function levelled(series, isStacked) {
  const floor = [];
  return series.map((one, index) => ({
    ...one,
    colour: one.colour ?? index % COLOURS,
    points: one.points.map(([x, y], i) => {
      const bottom = isStacked ? floor[i] ?? 0 : 0;
      floor[i] = bottom + (Number.isFinite(y) ? y : 0);
      return [x, y, bottom, floor[i]];
    }),
  }));
}

function scalesFor(chart, width) {
  const points = chart.series.flatMap((one) => one.points);
  const extreme = (pick, index, start) => points.reduce((a, point) => pick(a, point[index]), start);
  const left = extreme(Math.min, 0, Infinity);
  const right = Math.max(extreme(Math.max, 0, -Infinity), left + 1e-9);
  const [least, most] = [extreme(Math.min, 3, 0), chart.maxY ?? extreme(Math.max, 3, 0)];
  const stepY = stepFor((most - least || 4) / 4, chart.formatY);
  const low = Math.floor(least / stepY) * stepY;
  const high = chart.maxY ?? Math.max(Math.ceil(most / stepY) * stepY, low + stepY);
  const across = width - MARGIN.left - MARGIN.right;
  return {
    x: (value) => MARGIN.left + (across * (value - left)) / (right - left),
    y: (value) => MARGIN.top + ((HEIGHT - MARGIN.top - MARGIN.bottom) * (high - value)) / (high - low),
    valueAt: (pixel) => left + ((pixel - MARGIN.left) / across) * (right - left),
    ticksX: ticks(left, right, stepFor(((right - left) * 70) / across, chart.formatX)),
    ticksY: ticks(low, high, stepY),
  };
}

function axes(chart, scales, width) {
  const {x, y} = scales;
  return [
    scales.ticksY.flatMap((value) => [
      svg("line", {class: "grid", x1: MARGIN.left, x2: width - MARGIN.right, y1: y(value), y2: y(value)}),
      svg("text", {x: MARGIN.left - 8, y: y(value) + 4, "text-anchor": "end"}, chart.formatY(value)),
    ]),
    scales.ticksX.filter((value) => x(value) < width - 3.2 * chart.formatX(value).length).map((value) =>
      svg("text", {x: x(value), y: HEIGHT - 5, "text-anchor": "middle"}, chart.formatX(value))),
  ].flat();
}

function shapes(one, {x, y}, isStacked) {
  const at = (across, up) => `${x(across).toFixed(1)},${y(up).toFixed(1)}`;
  const isKnown = (point) => isStacked || Number.isFinite(point?.[1]);
  const line = one.points.map((point, i) => {
    const continues = i > 0 && isKnown(one.points[i - 1]);
    return isKnown(point) ? (continues ? "L" : "M") + at(point[0], point[3]) + "h0" : "";
  }).join("");
  const back = () => one.points.map((point) => "L" + at(point[0], point[2])).reverse().join("");
  return svg("g", {class: `colour-${one.colour}`},
    isStacked ? svg("path", {class: "area", d: line + back()}) : null,
    svg("path", {class: "line", d: line}),
    one.mark ? svg("circle", {cx: x(one.mark[0]), cy: y(one.mark[1]), r: 4}) : null);
}

export const swatch = (colour) => html("span", {class: `swatch colour-${colour}`});

function showValues(chart, scales, rule, tip, clientX) {
  const box = rule.ownerSVGElement.getBoundingClientRect();
  const wanted = scales.valueAt(clientX - box.left);
  const nearer = (a, b) => (Math.abs(b[0] - wanted) < Math.abs(a[0] - wanted) ? b : a);
  const found = chart.series.map((one) => one.points.reduce(nearer));
  const x = found.reduce(nearer)[0];
  const pixel = scales.x(x);
  rule.setAttribute("d", `M${pixel},${MARGIN.top}V${HEIGHT - MARGIN.bottom}`);
  tip.replaceChildren(html("b", {}, chart.formatX(x)), ...chart.series.map((one, i) =>
    html("div", {}, swatch(one.colour), html("bdi", {}, one.name), html("b", {}, chart.formatY(found[i][1])))));
  const isLeft = pixel < box.width / 2;
  tip.style.left = isLeft ? `${pixel + 12}px` : "auto";
  tip.style.right = isLeft ? "auto" : `${box.width - pixel + 12}px`;
}

customElements.define("berth-chart", class extends HTMLElement {
  observer = new ResizeObserver(() => this.draw());

  connectedCallback() {
    this.draw();
    this.observer.observe(this);
  }

  disconnectedCallback() {
    this.observer.disconnect();
  }

  draw() {
    const {chart, clientWidth: width} = this;
    if (width === this.width || width < 2 * MARGIN.left) return;
    this.width = width;
    const scales = scalesFor(chart, width);
    const [rule, tip] = [svg("path", {class: "rule"}), html("div", {class: "tip"})];
    const label = `Chart of ${chart.series.map((one) => one.name).join(", ")}`;
    this.replaceChildren(svg("svg", {width, height: HEIGHT, role: "img", "aria-label": label},
      axes(chart, scales, width), chart.series.map((one) => shapes(one, scales, chart.isStacked)), rule), tip);
    this.onpointermove = (event) => showValues(chart, scales, rule, tip, event.clientX);
    if (pointer) showValues(chart, scales, rule, tip, pointer[0]);
  }
});

// A series has a `name` and `points` of [x, y], and may have a `colour` and a `mark` at one point.
export function lineChart({series, formatX = format.real, formatY = format.real, maxY,
                           isStacked = false, empty = "Nothing to show yet."}) {
  series = series.filter((one) => one.points.some(([, y]) => Number.isFinite(y)));
  if (!series.some((one) => one.points.length > 1)) return html("p", {class: "note empty"}, empty);
  const plot = html("berth-chart");
  plot.chart = {series: levelled(series, isStacked), formatX, formatY, maxY, isStacked};
  const legend = plot.chart.series.map((one) =>
    html("span", {title: one.name}, swatch(one.colour), html("bdi", {}, one.name)));
  return html("figure", {}, plot, html("figcaption", {}, legend));
}
