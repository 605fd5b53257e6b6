// One signal's plot, with its set point, prediction, estimate, limits and event marks.

import { el, setText } from "./dom.js";
import { amountText, clockText, dayText, estimateText, shortNumber, withDegrees } from "./format.js";
import { limitText } from "./gauge.js";

export const MARGINS = { left: 52, right: 10 };
const [INK, QUIET, GRID] = ["#1b2229", "#59626b", "#e2e5e9"];
const FONT = "Inter, system-ui, sans-serif";
const MARKS = { trip: ["#bf1d1d", "■"], alarm: ["#a86400", "▲"], fallback: ["#a86400", "▲"] };
const PLAIN_MARK = ["#7c858e", "●"];

const BESIDE = ["#5f8bb0", "#a58a62", "#6f9a80"];
const [ESTIMATED, SOFT] = ["#4f7f86", "#8a6d3b"];
const NEAR = 3; // a soft limit further off than this many heights of its panel would flatten it
const stepped = uPlot.paths.stepped({ align: 1 });

// A reading that is held until the next is drawn as a dot, where it is new.
function whereNew(plot, place) {
  const values = plot.data[place];
  return [...values.keys()].filter((index) => values[index] != null && values[index] !== values[Math.max(index - 1, 0)]);
}
const DOTS = { paths: () => null, dots: true, points: { show: false, filter: whereNew, size: 7, fill: INK } };

function overlay({ series, kind, of }) {
  const label = [of, kind === "estimate" ? kind : `${kind} limit`].filter(Boolean).join(" ");
  if (kind === "estimate") return { key: series, label, stroke: ESTIMATED, width: 1.5 };
  return { key: series, label, stroke: SOFT, width: 1.3, dash: [9, 3], paths: stepped, auto: false };
}

function linesFor({ kind, name, unit, loop, beside, overlays, seldom, series, label }) {
  if (kind === "estimate") return [{ key: series, label: `${label}, estimated`, unit, stroke: ESTIMATED, width: 1.6 }, ...overlays.map(overlay)];
  const look = kind === "output" ? { paths: stepped, stroke: "#4a555f", fill: "#4a555f1c", width: 1.3 } : { stroke: INK, width: 1.8 };
  const own = { key: `${kind}:${name}`, label: name, unit, ...look, ...(seldom && DOTS) };
  if (!loop) return [own, ...overlays.map(overlay)];
  return [
    own,
    { key: `setpoint:${loop}`, label: "set point", paths: stepped, stroke: QUIET, width: 1.3, dash: [7, 5] },
    { key: `prediction:${loop}`, label: "prediction", stroke: "#71879c", width: 1.8, dash: [2, 3] },
    ...overlays.map(overlay),
    ...beside.flatMap((other, index) => {
      const look = { stroke: BESIDE[index % BESIDE.length], width: 1.5 };
      const wanted = other.loop && { key: `setpoint:${other.loop}`, label: "its set point", ...look, width: 1, dash: [4, 4] };
      return [{ key: `input:${other.name}`, label: other.name, unit, ...look }, wanted].filter(Boolean);
    }),
  ];
}

// An output is shown over its whole range. An input is never magnified so far that noise looks like trouble.
function scaleFor(kind, range, low, high, softLimits) {
  if (kind === "output" && range) return range;
  if (low == null) return range ?? [0, 1];
  const share = kind === "estimate" ? 0.01 : 0.1;
  const least = Math.min(range ? 0.02 * (range[1] - range[0]) : Infinity, (share * Math.abs(low + high)) / 2 || 1);
  const reach = NEAR * Math.max(high - low, least);
  const near = softLimits.filter((level) => level > low - reach && level < high + reach);
  [low, high] = [Math.min(low, ...near), Math.max(high, ...near)];
  const [middle, half] = [(low + high) / 2, 0.58 * Math.max(high - low, least)];
  return [middle - half, middle + half];
}

// The power of ten that is taken out of an axis whose labels would not fit, as for a rate constant of 7.2e10.
function exponentOf(values) {
  const power = Math.floor(Math.log10(values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0) || 1));
  return power > 4 || power < -2 ? Math.max(power, -30) : 0;
}

function timeLabels(_plot, times, _axis, _space, step) {
  return times.map((time) => {
    const clock = clockText(time);
    if (step >= 86400 || (step >= 60 && clock === "00:00:00")) return dayText(time);
    return step < 60 ? clock : clock.slice(0, 5);
  });
}

function annotate(plot, limits, marks, withSymbols) {
  const { ctx, bbox: { left, top, width, height } } = plot;
  const pixel = devicePixelRatio;
  function rule(colour, dash, ...ends) {
    ctx.strokeStyle = ctx.fillStyle = colour;
    ctx.setLineDash(dash.map((length) => length * pixel));
    ctx.stroke(new Path2D(`M${ends.join(" ")}`));
  }
  ctx.save();
  Object.assign(ctx, { lineWidth: pixel, font: `${11 * pixel}px ${FONT}`, textBaseline: "bottom", textAlign: "left" });
  for (const limit of limits) {
    const y = Math.round(plot.valToPos(limit.value, "y", true)) + 0.5;
    if (y < top || y > top + height) continue;
    rule("#7c858e", [10, 3, 2, 3], left, y, left + width, y);
    ctx.fillStyle = QUIET;
    ctx.fillText(limitText(limit), left + 4 * pixel, y - pixel);
  }
  ctx.textAlign = "center";
  const gravity = ({ kind }) => (kind === "trip") + (kind in MARKS);
  const taken = []; // where symbols would overlap, the gravest has the place
  for (const mark of [...marks].sort((a, b) => gravity(b) - gravity(a))) {
    const x = Math.round(plot.valToPos(mark.time, "x", true)) + 0.5;
    if (x < left || x > left + width + 1) continue;
    const [colour, symbol] = MARKS[mark.kind] ?? PLAIN_MARK;
    rule(`${colour}66`, mark.kind === "trip" ? [] : [2, 3], x, top, x, top + height);
    if (!withSymbols || taken.some((other) => Math.abs(other - x) < 10 * pixel)) continue;
    taken.push(x);
    ctx.fillStyle = colour;
    ctx.fillText(symbol, x, top);
  }
  ctx.restore();
}

function legendEntry({ label, stroke, dash, dots }, keyed) {
  const [key, value] = [keyed && el("i", { class: dots && "dots" }), el("b")];
  if (key) Object.assign(key.style, { borderColor: stroke, borderTopStyle: dash ? (dash[0] > 2 ? "dashed" : "dotted") : "solid" });
  return { node: el("span", {}, key, label, value), value };
}

// `signal` has kind, name, unit and loop; and range and limits, once a runtime has been seen.
// The `first` panel carries the marks' symbols, and a `timed` one a time axis.
export function trendPanel(signal, first, timed) {
  const lines = linesFor(signal);
  const entries = lines.map((line) => legendEntry(line, lines.length > 1));
  const area = el("div", { class: "plot" });
  const factor = el("span", { hidden: "" });
  const legend = el("p", { class: "legend" }, ...entries.map(({ node }) => node), factor);
  const estimated = signal.kind === "estimate";
  const size = signal.loop ? "tall" : signal.overlays.length ? "shared" : estimated && "estimate";
  const node = el("div", { class: ["panel", size, timed && "timed"].filter(Boolean).join(" ") }, legend, area);
  let [view, softLimits] = [{ start: 0, end: 1, marks: [] }, []];
  const axis = { stroke: QUIET, font: `12px ${FONT}`, grid: { stroke: GRID, width: 1 }, ticks: { show: false } };
  const options = {
    width: 300,
    height: 100,
    padding: [first ? 16 : 7, MARGINS.right, timed ? 0 : 7, 0],
    legend: { show: false },
    cursor: { show: false },
    select: { show: false },
    scales: {
      x: { range: () => [view.start, view.end] },
      y: { range: (_plot, low, high) => scaleFor(signal.kind, signal.range, low, high, softLimits) },
    },
    axes: [
      { ...axis, space: 84, size: timed ? 28 : 0, gap: 8, values: timed ? timeLabels : () => [] },
      { ...axis, space: signal.loop ? 34 : estimated ? 16 : 22, size: MARGINS.left, values: (_plot, values) => values.map(shortNumber) },
    ],
    // The last is drawn on top.
    series: [{}, ...lines.map((line) => ({ ...line, dash: line.dash?.map((n) => n * devicePixelRatio), points: line.points ?? { show: false } })).reverse()],
    hooks: { draw: [(plot) => annotate(plot, signal.limits, view.marks, first)] },
  };
  const plot = new uPlot(options, [[], ...lines.map(() => [])], area);
  const sizer = new ResizeObserver(() => area.clientWidth && plot.setSize({ width: area.clientWidth, height: area.clientHeight }));
  sizer.observe(area);

  function draw(next) {
    view = next;
    lines.forEach(({ key }, place) => {
      entries[place].node.hidden = /^(prediction|setpoint)/.test(key) && view.lines.get(key).every((value) => value == null);
    });
    const exponent = estimated ? exponentOf(view.lines.get(signal.series)) : 0;
    const scaled = (values) => (exponent ? values.map((value) => value && value / 10 ** exponent) : values);
    const data = lines.map(({ key }) => scaled(view.lines.get(key)));
    factor.hidden = !exponent;
    setText(factor, `axis × 1e${exponent}`.replace("-", "−"));
    softLimits = [...new Set(data.filter((_, place) => lines[place].auto === false).flat())].filter((level) => level != null);
    plot.setData([view.times, ...data.reverse()], false);
    plot.setScale("x", { min: view.start, max: view.end });
  }
  // With no index, only the unit is shown.
  function read(index) {
    lines.forEach(({ key, unit = "" }, place) => {
      const value = view.lines.get(key)[index];
      const text = estimated ? estimateText(value, unit) : amountText(value, { ...signal, unit }, key.startsWith("setpoint"));
      setText(entries[place].value, index == null ? withDegrees(unit) : text);
    });
  }
  function remove() {
    sizer.disconnect();
    plot.destroy();
  }
  return { node, draw, read, remove };
}
