// What an operator can do to one loop.

import { commandButton, say } from "./commands.js";
import { el, setAttribute, setText } from "./dom.js";
import { asList, withDegrees } from "./format.js";
import { field, lacksUnit, sendsOnSubmit } from "./forms.js";
import { programControls } from "./program.js";
import { tuner } from "./tuning.js";

function choice(label, loop, action, options) {
  const buttons = options.map(([name, text]) => commandButton(text, { action, loop, name }));
  const node = el("div", { class: "choice", role: "group", "aria-label": label }, ...buttons);
  function show(chosen, disabled = false) {
    buttons.forEach((button, index) => {
      setAttribute(button, "aria-pressed", options[index][0] === chosen);
      button.disabled = disabled;
    });
  }
  return { node, show };
}

// "2 K/min" is a rate and "10 min" a duration. A bare number could be either.
function rampOf(text) {
  if (!text) return {};
  if (lacksUnit(text)) return null;
  return text.includes("/") ? { rate: text.split(";") } : { over: text };
}

// Of several values, one that is left empty stays as it is.
function entry(label, loop, action, signals, ramp) {
  const several = signals.length > 1;
  const fields = signals.map(({ name, unit }) =>
    several ? field(`${label} of ${name}`, `${name}, ${withDegrees(unit)}`) : field(label, withDegrees(unit)),
  );
  const button = el("button", { "aria-label": `Set the ${label.toLowerCase()}` }, "Set");
  let present = [];
  const node = sendsOnSubmit(el("form", { class: "row" }, ...fields, ramp, button), (...texts) => {
    const [typed, how] = [texts.slice(0, fields.length), rampOf(texts[fields.length])];
    if (!typed.some(Boolean)) return fields[0].focus();
    if (!how) return say("Give the ramp a unit, as in 2 K/min or 10 min.", "medium");
    return { action, loop, value: typed.map((text, index) => text || present[index]), ...how };
  });
  function show(values, disabled = false, unused = []) {
    present = asList(values);
    for (const control of node.elements) control.disabled = disabled;
    fields.forEach((each, index) => {
      each.hidden = unused.includes(signals[index].name);
      if (each.hidden) each.value = "";
    });
  }
  return { node, show };
}

// The loop that is giving this one its set point, if any is.
export const leaderOf = ({ outer }, rig) => (outer && ["manual", "auto"].includes(rig.loops[outer].mode) ? outer : null);

export function controls(name, { measures, drives, controllers, programs, tunings, folded }) {
  const hint = "Optional: a rate such as 2 K/min, or a time such as 10 min";
  const ramp = field("Ramp", "ramp", { class: "ramp", title: hint });
  const mode = choice("Mode", name, "mode", [["off", "Off"], ["manual", "Manual"], ["auto", "Auto"]]);
  const setpoint = entry("Set point", name, "setpoint", measures, ramp);
  const output = entry("Manual output", name, "output", drives);
  const controller = choice("Controller", name, "use", controllers.map((each) => [each, each]));
  const program = programControls(name, programs);
  const tuners = tunings.map((each) => tuner(name, each));
  const labelled = (text, part) => [el("span", { class: "quiet" }, text), part.node];
  const grid = el(
    "div",
    { class: "controls" },
    ...labelled("Mode", mode),
    ...labelled("Set point", setpoint),
    ...labelled("Output", output),
    ...(controllers.length ? labelled("Controller", controller) : []),
    ...program.starter,
    ...tuners.map((each) => each.node),
  );
  const summary = el("summary");
  const node = el("div", {}, folded ? el("details", {}, summary, grid) : grid, program.running);
  function show(loop, rig) {
    setText(summary, loop.controller ? `Operate (${loop.controller})` : "Operate");
    mode.show(loop.mode, loop.mode === "tripped");
    setpoint.show(loop.setpoint, Boolean(leaderOf(loop, rig)), loop.uncontrolled);
    output.show(loop.output, loop.mode !== "manual" || Boolean(loop.experiment));
    controller.show(loop.controller);
    program.show(loop);
    tuners.forEach((each, index) => {
      each.node.hidden = tunings[index][0] !== loop.controller && !each.node.open;
      each.show(loop);
    });
  }
  return { node, show };
}
