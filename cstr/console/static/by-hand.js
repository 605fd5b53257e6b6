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

// The page shows times in the browser's zone, which need not be the rig's, so a time is sent as its age in seconds.
function ageOf(text) {
  const found = /^(?:(\d{4}-\d\d-\d\d)[ T])?([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(text.trim());
  if (!found) return null;
  const [, day, hours, minutes, seconds = 0] = found;
  const [now, then] = [Date.now(), day ? new Date(`${day}T12:00`) : new Date()];
  then.setHours(hours, minutes, seconds, 0);
  if (!day && then - now > 12 * 3600e3) then.setDate(then.getDate() - 1);
  return Number.isNaN(then.getTime()) ? null : (now - then) / 1000;
}

function entryRow(signal) {
  const { name, unit } = signal;
  const form = el(
    "form",
    { class: "row" },
    field(`Value of ${name}`, withDegrees(unit)),
    field(`Sample time of ${name}`, "sampled", { title: "Optional: when, such as 14:05 or 12 min ago; last corrects the last entry" }),
    el("button", {}, "Enter"),
  );
  sendsOnSubmit(form, (value, when) => {
    if (!value) return form.elements[0].focus();
    const sampled = ageOf(when) ?? when;
    if (typeof sampled === "number" && sampled < 0) return say(`The sample's time, ${when}, is in the future.`, "medium");
    return { action: "enter", name, value, ...(when && { sampled }) };
  });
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
