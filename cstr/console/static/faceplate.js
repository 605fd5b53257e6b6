// A card for each loop: what it measures, wants and does, above its controls.

import { levelOf } from "./alarms.js";
import { controls, leaderOf } from "./controls.js";
import { $, el, flag, refill, setAttribute, setText, showLevel } from "./dom.js";
import { amountText, asList, estimateText, shortNumber } from "./format.js";
import { figure, gauge, limitsOf, softLimitsOf } from "./gauge.js";
import { tunable } from "./tuning.js";

const MISSING = { "not-entered": "No", expired: "Expired" };

function measure(signal, index, limits, named) {
  const [value, wanted, expected] = [figure(signal), figure(signal, true), figure(signal)];
  const bar = gauge(signal.range, limits);
  const warning = el("span");
  const big = el("p", { class: "measured" }, warning, value.node);
  const horizon = el("span");
  const prediction = el("p", {}, horizon, expected.node);
  const believed = figure(signal);
  const estimate = el("p", {}, "Estimated ", believed.node);
  const [held, unheld] = [el("p", { class: "setpoint" }, "Set point ", wanted.node), el("p", {}, "Not controlled")];
  const aside = el("div", { class: "aside quiet" }, estimate, prediction, held, unheld);
  const reach = el("p", { class: "reach", "data-level": "low" });
  const node = el(
    "div",
    {},
    named && el("p", { class: "quiet" }, signal.name),
    el("div", { class: "figures" }, big, aside),
    bar.node,
    reach,
  );
  function show(loop, rig) {
    const [now, setpoint, ahead] = [loop.measured, loop.setpoint, loop.prediction].map((all) => asList(all)[index]);
    value.show(now, [MISSING[rig.inputs[signal.name].quality] ?? "Bad", "reading"]);
    wanted.show(setpoint);
    expected.show(ahead);
    held.hidden = Boolean(loop.uncontrolled?.includes(signal.name));
    unheld.hidden = !held.hidden;
    bar.show(now, held.hidden ? null : setpoint);
    // Beside a reading of this very scan, it would say the same twice.
    const belief = Object.values(loop.estimates ?? {}).find(({ input }) => input === signal.name);
    estimate.hidden = !belief || (now != null && !rig.inputs[signal.name].seldom);
    believed.show(belief?.value);
    const rest = new Map(Object.entries(loop.reachable ?? {})).get(signal.name);
    const words = rest != null && `Set point out of reach: it can rest at ${amountText(rest, signal)}`;
    reach.hidden = !words;
    refill(reach, words, () => [words && flag("low", words)]);
    prediction.hidden = ahead == null;
    setText(horizon, `Predicted +${shortNumber(loop.prediction_ticks * rig.period)} s `);
    showLevel(big, warning, levelOf(rig, "input", signal.name));
  }
  return { node, show };
}

// Soft limits on what the loop does not measure: a further input, or an estimate.
function otherLimits(measures) {
  const node = el("div");
  function show(loop, rig) {
    const others = Object.entries(loop.soft_limits ?? {}).filter(([, { input }]) => !measures.some(({ name }) => name === input));
    const rows = others.map(([name, { low, high, unit, input }]) => {
      const band = [low != null && `at least ${shortNumber(low)}`, high != null && `at most ${shortNumber(high)}`];
      const now = input ? amountText(rig.inputs[input].value, rig.inputs[input]) : estimateText(loop.estimates[name]?.value, unit);
      return [[input ?? `${name}, estimated`, ...band.filter(Boolean)].join(" · "), now];
    });
    node.hidden = !rows.length;
    refill(node, rows, () => rows.map(([what, now]) => el("p", { class: "figures quiet drive" }, el("span", {}, what), el("span", { class: "number" }, now))));
  }
  return { node, show };
}

function drive(signal, index, named) {
  const [value, bar] = [figure(signal), gauge(signal.range)];
  const title = signal.loop ? `Set point for ${signal.loop}` : named ? signal.name : "Output";
  const label = el("span");
  const node = el("div", { class: "drive" }, el("p", { class: "figures quiet" }, label, value.node), bar.node);
  function show(loop, rig) {
    const held = signal.outputs.filter((name) => rig.outputs[name].held_by);
    setText(label, [title, ...held.map((name) => `${name} held by ${rig.outputs[name].held_by}`)].join(" · "));
    for (const part of [value, bar]) part.show(asList(loop.output)[index]);
  }
  return { node, show };
}

function faceplate({ name, measures, drives, limits, ...choices }) {
  const [mode, led] = [el("span", { class: "mode" }), el("span", { class: "quiet led" })];
  const several = measures.length > 1 || drives.length > 1;
  const parts = [
    ...measures.map((signal, index) => measure(signal, index, limits[index], several || signal.name !== name)),
    otherLimits(measures),
    ...drives.map((signal, index) => drive(signal, index, several)),
    controls(name, { measures, drives, ...choices }),
  ];
  const node = el(
    "section",
    { class: `card faceplate${several ? " several" : ""}`, "aria-label": `Loop ${name}` },
    el("div", { class: "heading" }, el("h2", {}, name), led, mode),
    ...parts.map((part) => part.node),
  );
  function show(rig) {
    const loop = rig.loops[name];
    const leader = loop.mode === "auto" && leaderOf(loop, rig);
    setText(led, leader ? `led by ${leader}` : loop.outer ? `beneath ${loop.outer}` : "");
    setText(mode, leader ? "cascade" : loop.mode);
    setAttribute(mode, "data-mode", loop.mode);
    setAttribute(mode, "data-level", loop.mode === "tripped" ? "trip" : null);
    for (const part of parts) part.show(loop, rig);
  }
  return { node, show };
}

let faceplates = [];

export function showLoops({ rig }) {
  const folded = Object.keys(rig.loops).length > 1; // so that every loop's values fit on the screen
  const shapes = Object.entries(rig.loops).map(([name, loop]) => {
    const { measures, drives, controllers, programs } = loop;
    const limits = measures.map((signal) => [...softLimitsOf(loop, signal.name), ...limitsOf(rig, signal.name)]);
    return { name, measures, drives, controllers, programs, tunings: tunable(loop), limits, folded };
  });
  refill($("#loops"), shapes, () => (faceplates = shapes.map(faceplate)).map((each) => each.node));
  for (const each of faceplates) each.show(rig);
}
