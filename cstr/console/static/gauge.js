// A value as a figure, and as a bar that shows at a glance where it stands between its limits.

import { el, setText } from "./dom.js";
import { numberText, shortNumber, withDegrees } from "./format.js";

export function figure({ unit, range }, fine = false) {
  const number = el("span", { class: "number" });
  const suffix = el("span", { class: "unit" });
  // The words stand in for the number and the unit when there is no value.
  function show(value, words = ["–", ""]) {
    setText(number, value == null ? words[0] : numberText(value, range, fine));
    setText(suffix, value == null ? words[1] : withDegrees(unit));
  }
  return { node: el("span", {}, number, suffix), show };
}

// Every level at which an input raises an alarm, holds outputs or trips the rig.
export function limitsOf(rig, input) {
  return Object.entries({ alarm: rig.alarm_limits, interlock: rig.interlocks }).flatMap(([kind, limits]) =>
    Object.values(limits)
      .filter((limit) => limit.input === input)
      .flatMap((limit) => ["below", "above"].map((side) => ({ kind: limit.holds?.length ? "hold" : kind, side, value: limit[side] })))
      .filter(({ value }) => value != null),
  );
}

// The levels that a loop's selected controller tries to keep an input within.
export const softLimitsOf = ({ soft_limits: limits = {} }, input) =>
  Object.values(limits)
    .filter((limit) => limit.input === input)
    .flatMap(({ low, high }) => [{ kind: "limit", side: "below", value: low }, { kind: "limit", side: "above", value: high }])
    .filter(({ value }) => value != null);

// What sets a signal's decimals. A computed input may have no range, but then its limits give a sense of scale.
export function scaleOf(rig, kind, name) {
  const reach = kind === "input" ? Math.max(0, ...limitsOf(rig, name).map(({ value }) => Math.abs(value))) : 0;
  return rig[`${kind}s`][name]?.range ?? (reach ? [0, reach] : null);
}

export const limitText = ({ kind, value }) => `${kind === "interlock" ? "trip" : kind} ${shortNumber(value)}`;

// The bar grows from zero where the range has both signs. Without `limits` it has no scale beneath it.
export function gauge(range, limits) {
  if (!range) return { node: null, show() {} };
  const [low, high] = range;
  const percent = (value) => Math.min(Math.max((value - low) / (high - low), 0), 1) * 100;
  function stretch(node, from, to) {
    node.style.left = `${percent(Math.min(from, to))}%`;
    node.style.width = `${Math.abs(percent(to) - percent(from))}%`;
    return node;
  }
  const zones = [...(limits ?? [])].sort((a, b) => (a.kind === "interlock") - (b.kind === "interlock")).map(({ kind, side, value }) =>
    stretch(el("span", { class: kind }), value, side === "above" ? high : low),
  );
  const [fill, target] = ["fill", "target"].map((name) => el("span", { class: name }));
  const scale = limits && [shortNumber(low), limits.map(limitText).join(" · "), shortNumber(high)];
  const node = el(
    "div",
    {},
    el("div", { class: "gauge" }, ...zones, fill, target),
    scale && el("div", { class: "ends" }, ...scale.map((text) => el("span", {}, text))),
  );
  function show(value, wanted) {
    [fill.hidden, target.hidden] = [value == null, wanted == null];
    stretch(fill, limits ? low : 0, value ?? low);
    target.style.left = `${percent(wanted ?? low)}%`;
  }
  return { node, show };
}
