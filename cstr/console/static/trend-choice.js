// Which of the estimates that no input reads have a panel. A law may give dozens.

import { $, el, refill, setText } from "./dom.js";
import { recall, remember } from "./storage.js";

const AT_FIRST = 4;
const KEY = "cstr-estimates";

function recalled() {
  try {
    return new Map(JSON.parse(recall(KEY)));
  } catch {
    return new Map();
  }
}

const choices = recalled();

// `estimates` come with the most telling first. Returns those to draw.
export function chooseEstimates(estimates, redraw) {
  const isShown = ({ series }, place) => choices.get(series) ?? place < AT_FIRST;
  const shown = estimates.filter(isShown);
  const toggle = (each, place) => {
    function click() {
      choices.set(each.series, !isShown(each, place));
      remember(KEY, JSON.stringify([...choices]));
      redraw();
    }
    return el("button", { click }, each.label);
  };
  const buttons = $("#estimates .row");
  $("#estimates").hidden = !estimates.length;
  setText($("#estimates summary"), `Estimates: ${shown.length} of ${estimates.length} shown`);
  refill(buttons, estimates, () => estimates.map(toggle));
  estimates.forEach((each, place) => buttons.children[place].setAttribute("aria-pressed", isShown(each, place)));
  return shown;
}
