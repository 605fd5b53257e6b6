// The reactor with its live values. A config does not describe pipework, so a part is drawn only for a
// signal whose name says what it is. Every other signal is listed beneath.

import { isUnknown, levelOf } from "./alarms.js";
import { $, el, refill, setAttribute, showLevel } from "./dom.js";
import { figure, scaleOf } from "./gauge.js";

const named = (wanted, pattern) => ({ kind, name }) => kind === wanted && pattern.test(name);

// In order of claim. A place that is listed twice goes to the second only if no signal suits the first.
const PLACES = [
  ["probe", ({ controlled }) => controlled],
  ["stirrer", ({ name }) => /stir|agitat/i.test(name)],
  ["bottle", named("input", /bottle|balance|scale/i)],
  ["feed", (signal) => named("output", /feed|dos(e|ing)|pump|^flow$/i)(signal) && !/cool|chill|jacket|bath|heat|out|drain|vac/i.test(signal.name)],
  ["feed", ({ name }) => /feed|inlet|dosing/i.test(name) && !/jacket/i.test(name)],
  ["heater", named("output", /heat/i)],
  ["coil", named("output", /cool|chill/i)],
  ["jacket", named("input", /jacket/i)],
  ["bath", named("output", /bath|circulator|thermostat|jacket/i)],
];
const SHARED = { jacket: "coil", bath: "heater" }; // the one's value stands where the other's would

const MISSING = { "not-entered": "–", expired: "Expired" };

function partsFor({ kind, name, place }) {
  const more = { coil: /valve/i.test(name) && "valve", feed: kind === "output" && !/valve|heat/i.test(name) && "pump", bath: "jacket", bottle: "feed" };
  return [place, more[place], /jacket/i.test(name) && "jacket", place === "jacket" && "jacket-probe"];
}

function signalsOf(rig) {
  const measured = Object.values(rig.loops).filter(({ outer }) => !outer).flatMap((loop) => loop.measures.map(({ name }) => name));
  const inside = measured.filter((name) => !/feed|inlet|outlet|jacket|cool/i.test(name));
  const main = inside.find((name) => /temp/i.test(name)) ?? inside[0];
  const signals = ["input", "output"].flatMap((kind) =>
    Object.entries(rig[`${kind}s`]).map(([name, { unit }]) => {
      return { kind, name, unit, range: scaleOf(rig, kind, name), controlled: kind === "input" && name === main };
    }),
  );
  for (const [place, suits] of PLACES) {
    if (signals.some((each) => each.place && [place, SHARED[place]].includes(each.place))) continue;
    const signal = signals.find((each) => !each.place && suits(each));
    if (signal) signal.place = place;
  }
  return signals;
}

function tag(signal) {
  const { kind, name, place } = signal;
  const [value, warning] = [figure(signal), el("span")];
  const node = el("p", { class: "tag", "data-place": place }, el("span", { class: "quiet" }, name), warning, value.node);
  function show(rig) {
    const now = rig[`${kind}s`][name];
    value.show(isUnknown(rig, kind, name) ? null : now.value, [kind === "output" ? "Unknown" : (MISSING[now.quality] ?? "Bad"), ""]);
    node.classList.toggle("long", value.node.textContent.length > 8);
    setAttribute(node, "title", [name, now.failure, now.detail].filter(Boolean).join(": "));
    showLevel(node, warning, levelOf(rig, kind, name));
  }
  return { node, show, place };
}

let tags = [];

export function showDiagram({ rig }) {
  const signals = signalsOf(rig);
  refill($("#placed"), signals, () => {
    tags = signals.map(tag);
    const drawn = signals.flatMap(partsFor);
    for (const part of document.querySelectorAll("[data-part]")) {
      part.classList.toggle("absent", !drawn.includes(part.dataset.part));
    }
    $("#unplaced").replaceChildren(...tags.filter(({ place }) => !place).map(({ node }) => node));
    return tags.filter(({ place }) => place).map(({ node }) => node);
  });
  for (const each of tags) each.show(rig);
}
