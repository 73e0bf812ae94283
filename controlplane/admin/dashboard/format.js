// Numbers for people. What is missing or not finite becomes a dash.

const known = (write) => (value) => (Number.isFinite(value) ? write(value) : "–");
const signed = (write) => known((value) => (value < 0 ? "−" : "") + write(Math.abs(value)));
const real = (value) => value.toLocaleString("en", {
  maximumSignificantDigits: Math.max(3, Math.round(Math.abs(value)).toFixed().length),
});

function bytes(value) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let unit = 0;
  for (; value >= 1024 && unit < units.length - 1; unit++) value /= 1024;
  return `${real(unit ? value : Math.round(value))} ${units[unit]}`;
}

function seconds(value) {
  if (value > 0 && value < 1) return `${real(value * 1000)} ms`;
  if (value < 60) return `${real(Math.round(value * 10) / 10)} s`;
  const units = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];
  value = Math.round(value);
  const first = units.findIndex(([, size]) => value >= size);
  const [[name, size], [smallName, smallSize]] = units.slice(first);
  const rest = Math.floor((value % size) / smallSize);
  return `${Math.floor(value / size)} ${name}` + (rest ? ` ${rest} ${smallName}` : "");
}

export const format = {
  real: signed(real),
  count: signed((value) => Math.round(value).toLocaleString("en")),
  bytes: signed(bytes),
  byteRate: signed((value) => `${bytes(value)}/s`),
  seconds: signed(seconds),
  percent: signed((ratio) => `${(100 * ratio).toFixed(1)}%`),
  wholePercent: signed((ratio) => `${Math.round(100 * ratio)}%`),
  // Of seconds since the Unix epoch.
  clock: known((time) => new Date(time * 1000).toLocaleTimeString("en-GB")),
};
