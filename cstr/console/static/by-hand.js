// What no loop looks after: outputs such as pumps and stirrers, and values that are typed in.

import { isUnknown, levelOf } from "./alarms.js";
import { commandButton, say } from "./commands.js";
import { $, el, refill, setText, showLevel } from "./dom.js";
import { amountText, durationText, withDegrees } from "./format.js";
import { field, lacksUnit, sendsOnSubmit } from "./forms.js";
import { figure } from "./gauge.js";

const DRIVERS = { recipe: "the recipe", script: "a script", operator: "an operator" };

function driverText({ driven_by: driver, held_by: interlock, remaining, failure }, rig) {
  const left = remaining == null ? "" : `, ${durationText(remaining)} to go`;
  const driven = driver && `${interlock ? "wanted" : "driven"} by ${DRIVERS[driver] ?? driver}${left}`;
  const held = interlock && `held by ${interlock}${rig.latched.includes(interlock) ? " until a reset" : ""}`;
  return [failure && `not written: ${failure}`, held, driven].filter(Boolean).join("; ") || "not driven";
}

const roughly = (seconds) => durationText(seconds).replace(/min \d+ s$/, "min");

function ageText({ value, age, expires }) {
  if (age == null) return "not entered yet";
  const lapse = value == null ? ", expired" : expires ? `, good for ${roughly(expires - age)}` : "";
  return `${roughly(age)} ago${lapse}`;
}

function row(kind, signal, form, describe) {
  const [value, warning, state] = [figure(signal), el("span"), el("span", { class: "quiet" })];
  const shown = el("span", { class: "tag" }, warning, value.node);
  const node = el(
    "div",
    { class: "by-hand", role: "group", "aria-label": `${kind} ${signal.name}` },
    el("p", { class: "figures" }, el("span", {}, el("b", {}, signal.name), " ", state), shown),
    form,
  );
  function show(rig) {
    const now = rig[`${kind}s`][signal.name];
    const unknown = isUnknown(rig, kind, signal.name);
    value.show(unknown ? null : now.value, [unknown ? "Unknown" : "–", ""]);
    setText(state, describe(now, rig));
    showLevel(shown, warning, levelOf(rig, kind, signal.name));
  }
  return { node, show };
}

function outputRow(signal) {
  const { name, unit, safe } = signal;
  const form = el(
    "form",
    { class: "row" },
    field(`Value of ${name}`, withDegrees(unit)),
    field(`Time for ${name}`, "for", { title: "Optional: how long, such as 10 min" }),
    el("button", {}, "Set"),
    commandButton("Release", { action: "drive", name }, { title: `Back to its safe value, ${amountText(safe, signal)}` }),
  );
  sendsOnSubmit(form, (value, time) => {
    if (!value) return form.elements[0].focus();
    if (lacksUnit(time)) return say("Give the time a unit, as in 10 min.", "medium");
    return { action: "drive", name, value, ...(time && { for: time }) };
  });
  return row("output", signal, form, driverText);
}

function entryRow(signal) {
  const { name, unit } = signal;
  const form = el(
    "form",
    { class: "row" },
    field(`Value of ${name}`, withDegrees(unit)),
    field(`Sample time of ${name}`, "sampled", { title: "Optional: when, such as 14:05 or 12 min ago" }),
    el("button", {}, "Enter"),
  );
  sendsOnSubmit(form, (value, sampled) =>
    value ? { action: "enter", name, value, ...(sampled && { sampled }) } : form.elements[0].focus(),
  );
  return row("input", signal, form, ageText);
}

const shapesOf = (signals, wanted) =>
  Object.entries(signals)
    .filter(([, signal]) => wanted(signal))
    .map(([name, { unit, range, safe }]) => ({ name, unit, range, safe }));

let rows = [];

export function showByHand({ rig }) {
  const outputs = shapesOf(rig.outputs, ({ loop }) => !loop);
  const entries = shapesOf(rig.inputs, ({ source }) => source === "entered");
  $("#by-hand").hidden = !outputs.length && !entries.length;
  refill($("#by-hand"), [outputs, entries], () => {
    rows = [...outputs.map(outputRow), ...entries.map(entryRow)];
    return rows.map(({ node }) => node);
  });
  for (const each of rows) each.show(rig);
}
