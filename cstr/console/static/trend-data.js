// Turns the console's history, and the scans seen since, into lines to draw.

import { asList } from "./format.js";

// A panel for each controlled input, then each output, then each other input. A jacket, or the measurement
// of any loop beneath another, is drawn `beside` the input that it serves if they have the same unit.
export function panelsOf(signals) {
  const controlled = Object.entries(signals.loops).flatMap(([owner, { measures }]) =>
    measures.map(([name, unit], index) => ({ kind: "input", name, unit, owner, loop: `${owner}:${index}` })),
  );
  const plain = (kind) => Object.entries(signals[`${kind}s`]).map(([name, unit]) => ({ kind, name, unit }));
  const others = plain("input").filter(({ name }) => !controlled.some((each) => each.name === name));
  const panels = [...controlled, ...plain("output"), ...others].map((panel) => ({ ...panel, beside: [] }));
  const isJacket = ({ kind, name }) => kind === "input" && /jacket/i.test(name);
  // The records know a cascade only by the name of what the outer loop drives.
  const outerOf = ({ owner }) =>
    Object.keys(signals.loops).find((outer) => signals.loops[outer].drives.some(([name]) => name === `${owner} set point`));
  const hosts = panels.filter((panel) => panel.loop && !isJacket(panel) && !outerOf(panel));
  return panels.filter((panel) => {
    const outer = outerOf(panel);
    const host = hosts.find(({ owner, unit }) => unit === panel.unit && (outer ? owner === outer : isJacket(panel)));
    host?.beside.push(panel);
    return !host;
  });
}

// The estimates that no input reads, each as a panel.
export function estimatesOf({ quantities = [] }) {
  const apart = quantities.filter(({ kind, input }) => kind === "estimate" && !input);
  const several = apart.some(({ loop }) => loop !== apart[0].loop);
  return apart.map(({ series, loop, name, unit }) => {
    return { kind: "estimate", series, name, unit, owner: loop, label: several ? `${name} (${loop})` : name, beside: [] };
  });
}

// The estimates and soft limits that belong on a panel. `of` names the input, if that is not the panel's own.
export function overlaysOf({ quantities = [] }, panel) {
  if (panel.kind === "estimate") {
    return quantities.filter(({ kind, loop, name, unit }) => kind !== "estimate" && loop === panel.owner && name === panel.name && unit === panel.unit);
  }
  const inputs = panel.kind === "input" ? [panel, ...panel.beside].map(({ name }) => name) : [];
  return quantities.filter(({ input }) => inputs.includes(input)).map((each) => ({ ...each, of: each.input !== panel.name && each.input }));
}

// One scan's values, under the names that the history uses.
export function sampleOf(rig) {
  const values = new Map();
  for (const kind of ["input", "output"]) {
    for (const [name, { value }] of Object.entries(rig[`${kind}s`])) values.set(`${kind}:${name}`, value);
  }
  for (const [name, loop] of Object.entries(rig.loops)) {
    for (const kind of ["setpoint", "prediction"]) {
      asList(loop[kind]).forEach((value, index) => values.set(`${kind}:${name}:${index}`, value));
    }
    loop.measures.forEach((signal, index) => loop.uncontrolled?.includes(signal.name) && values.delete(`setpoint:${name}:${index}`));
    for (const [key, { value }] of Object.entries(loop.estimates ?? {})) values.set(`estimate:${name}:${key}`, value);
    for (const [key, limit] of Object.entries((loop.mode === "auto" && loop.soft_limits) || {})) {
      for (const side of ["low", "high"]) values.set(`${side}:${name}:${key}`, limit[side]);
    }
  }
  return values;
}

// Each stretch gives two points, its lowest and its highest, the nearer to the one before first.
function throughExtremes({ low, high }) {
  const points = [];
  low.forEach((lowest, index) => {
    const falling = points.at(-1) > (lowest + high[index]) / 2;
    points.push(...(falling ? [high[index], lowest] : [lowest, high[index]]));
  });
  return points;
}

// The records run a few seconds behind the rig, so `recent` scans carry each line up to the present.
export function linesOf(history, recent) {
  const tail = recent.filter(({ time }) => time > history.newest);
  const times = history.time.flatMap((time, index) => [time, time + ((history.time[index + 1] ?? time) - time) / 2]);
  const exact = Object.values(history.series).every(({ low, high }) => low.every((value, index) => value === high[index]));
  const lines = Object.entries(history.series).map(([name, series]) => [
    name,
    [...(exact ? series.low : throughExtremes(series)), ...tail.map(({ values }) => values.get(name) ?? null)],
  ]);
  return { times: [...(exact ? history.time : times), ...tail.map(({ time }) => time)], lines: new Map(lines) };
}
