// Numbers, units and times as an operator reads them.

export const withDegrees = (text) => text.replace(/\bdeg([CF])\b/g, "°$1");

// The runtime's messages mark a command as a terminal's reader expects.
export const plainText = (text) => withDegrees(text).replace(/`([^`]*)`/g, "“$1”");

// A single loop's values come as numbers, a multivariable loop's as lists.
export const asList = (value) => (Array.isArray(value) ? value : [value]);

// The decimals follow the signal's range, so that they do not come and go as the value moves.
// A `fine` value has one more: a set point of 400 K is 126.85 °C.
export function numberText(value, range, fine = false) {
  if (value == null) return "–";
  const span = range ? range[1] - range[0] : Math.abs(value) || 1;
  const decimals = span < 5e3 ? Math.max(2 - Math.floor(Math.log10(span)), 1) + Number(fine) : 0;
  const text = decimals > 6 || Math.abs(value) >= 1e7 ? value.toExponential(2) : value.toFixed(decimals);
  return text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

export const shortNumber = (value) => String(Number(value.toPrecision(5))).replace("-", "−");

// For a value with no range, which may be of any size.
export const estimateText = (value, unit) =>
  value == null ? "–" : `${(Math.abs(value) >= 1e3 && Math.abs(value) < 1e6 ? value.toFixed(0) : value.toPrecision(4)).replace("e+", "e").replaceAll("-", "−")} ${withDegrees(unit)}`.trim();

export const amountText = (value, { unit, range }, fine) =>
  value == null ? "–" : `${numberText(value, range, fine)} ${withDegrees(unit)}`.trim();

export function durationText(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  const [days, hours, minutes] = [whole / 86400, (whole / 3600) % 24, (whole / 60) % 60].map(Math.floor);
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min ${whole % 60} s` : `${whole} s`;
}

const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export const dayText = (seconds) => DAY.format(seconds * 1000);
export const clockText = (seconds) => CLOCK.format(seconds * 1000);

export function timeText(seconds) {
  const today = new Date(seconds * 1000).toDateString() === new Date().toDateString();
  return today ? clockText(seconds) : `${dayText(seconds)} ${clockText(seconds)}`;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
