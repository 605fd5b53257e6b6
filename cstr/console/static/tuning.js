// A controller's settings, and fields to change them while it runs.

import { el, setText } from "./dom.js";
import { withDegrees } from "./format.js";
import { field, sendsOnSubmit } from "./forms.js";

const IDENTITY = ["kind", "file", "class"]; // changing these would make it another controller

// A rate constant's bounds come with all their zeros.
const shortened = (text) => text.replace(/(?<![\w.])\d{8,}(\.0)?(?![\w.])/g, (long) => Number(long).toExponential().replace("+", ""));

// [controller, its keys], for each controller that has any to change.
export const tunable = (loop) =>
  Object.entries(loop.tuning ?? {})
    .map(([name, settings]) => [name, Object.keys(settings).filter((key) => !IDENTITY.includes(key))])
    .filter(([, keys]) => keys.length);

export function tuner(loop, [name, keys]) {
  const values = keys.map(() => el("span", { class: "number" }));
  const form = el(
    "form",
    { class: "tuning" },
    ...keys.flatMap((key, index) => {
      const label = key.replaceAll("_", " ").replaceAll(".", ": ");
      return [el("span", { class: "quiet" }, label), values[index], field(`New ${label}`, "new")];
    }),
    el("button", {}, "Apply"),
  );
  sendsOnSubmit(form, (...typed) => {
    const settings = Object.fromEntries(keys.map((key, index) => [key, typed[index]]).filter(([, text]) => text));
    return { action: "tune", loop, name, settings };
  });
  const node = el("details", { "aria-label": `Tuning of ${name}` }, el("summary", {}, `Tune ${name}`), form);
  function show({ tuning }) {
    keys.forEach((key, index) => setText(values[index], withDegrees(shortened(tuning[name][key] || "–"))));
  }
  return { node, show };
}
