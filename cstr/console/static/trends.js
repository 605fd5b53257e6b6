// Which stretch of time the trends show, and keeping them up to date.

import { read } from "./api.js";
import { $, refill, setAttribute, setText } from "./dom.js";
import { timeText } from "./format.js";
import { limitsOf, scaleOf } from "./gauge.js";
import { eventText } from "./records.js";
import { chooseEstimates } from "./trend-choice.js";
import { estimatesOf, linesOf, overlaysOf, panelsOf, sampleOf } from "./trend-data.js";
import { trendPanel } from "./trend-panel.js";
import { followPointer } from "./trend-pointer.js";

const [SHORTEST, LONGEST] = [10, 10 * 365 * 86400];
const RECENT_SCANS = 120;

let wanted = { span: 600, end: null }; // with no end, it follows the present
let held = { at: -Infinity }; // the last answer: { wanted, history, at }
let [sight, view, pointer, problem] = [null, null, null, ""];
let [panels, recent, loading] = [[], [], false];

async function load() {
  if (loading) return;
  loading = true;
  const asked = wanted;
  const points = Math.min(Math.max(Math.round($("#chart").clientWidth * 0.75), 200), 1200);
  try {
    const history = await read(`history?span=${asked.span}&points=${points}${asked.end ? `&end=${asked.end}` : ""}`);
    [held, problem] = [{ wanted: asked, history }, history.signals ? "" : "Nothing has been recorded yet."];
  } catch (error) {
    problem = error.status ? error.message : "The history did not arrive.";
  }
  [held.at, loading] = [performance.now(), false];
  if (asked !== wanted) return load();
  draw();
}

function buildPanels(history, rig) {
  const shapes = [...panelsOf(history.signals), ...chooseEstimates(estimatesOf(history), draw)].map((shape) => {
    const overlays = overlaysOf(history, shape);
    const seldom = history.signals.seldom?.includes(shape.name) && overlays.some(({ kind, of }) => kind === "estimate" && !of);
    const limits = rig && shape.kind === "input" ? limitsOf(rig, shape.name) : [];
    return { ...shape, limits, overlays, seldom, range: rig && shape.kind !== "estimate" ? scaleOf(rig, shape.kind, shape.name) : null };
  });
  const timed = ({ loop }, index) => index === shapes.length - 1 || Boolean(loop && shapes.length > 5);
  refill($("#panels"), shapes, () => {
    for (const panel of panels) panel.remove();
    panels = shapes.map((shape, index) => trendPanel(shape, index === 0, timed(shape, index)));
    return panels.map(({ node }) => node);
  });
}

function draw() {
  const { history } = held;
  if (history?.signals) {
    const following = !held.wanted.end;
    const { times, lines } = linesOf(history, following ? recent : []);
    const end = following ? Math.max(history.end, times.at(-1) ?? 0) : history.end;
    const start = Math.max(end - held.wanted.span, Math.min(history.oldest, end - 60));
    view = { times, lines, start, end, following, marks: history.marks };
    buildPanels(history, sight.rig);
    for (const panel of panels) panel.draw(view);
  }
  showReading();
}

function showReading() {
  if (!view) return setText($("#reading"), problem);
  const { times, start, end, marks, following } = view;
  if (pointer == null) {
    for (const panel of panels) panel.read(following && sight.live ? times.length - 1 : null);
    const key = "● event  ▲ alarm  ■ trip. Drag to zoom.";
    return setText($("#reading"), problem || `${timeText(start)} to ${timeText(end)} · ${key}`);
  }
  const time = start + pointer * (end - start);
  for (const panel of panels) panel.read(times.findLastIndex((each) => each <= time));
  const near = marks.filter((mark) => Math.abs(mark.time - time) < (end - start) / 80);
  const texts = near.slice(0, 3).map((mark) => eventText(mark) + (mark.count > 1 ? ` (and ${mark.count - 1} more)` : ""));
  setText($("#reading"), [timeText(time), ...texts].join(" · "));
}

function choose(span, end = null) {
  span = Math.min(Math.max(span, SHORTEST), LONGEST);
  const { oldest, newest } = held.history ?? {};
  wanted = { span, end: end && end < newest ? Math.max(end, oldest + span / 2) : null };
  showChoice();
  load();
}

function showChoice() {
  for (const button of $("#spans").children) {
    setAttribute(button, "aria-pressed", Number(button.dataset.span) === wanted.span);
  }
  setAttribute($("#now"), "aria-pressed", !wanted.end);
}

function move({ span, zoom = 1, shift = 0 }) {
  if (span) return choose(Number(span));
  if (!view) return;
  const shown = view.end - view.start;
  const end = view.end + shown * shift + (shown * (zoom - 1)) / 2;
  choose(shown * zoom, view.following && !shift ? null : end);
}

for (const button of document.querySelectorAll("#trends .heading button")) {
  button.addEventListener("click", () => (button.id === "now" ? choose(wanted.span) : move(button.dataset)));
}
followPointer({
  point(place) {
    pointer = place;
    showReading();
  },
  zoom: (from, to) => view && choose((to - from) * (view.end - view.start), view.start + to * (view.end - view.start)),
});
showChoice();

export function showTrends(next) {
  const changed = next.rig?.tick !== sight?.rig?.tick || next.live !== sight?.live;
  sight = next;
  if (changed) {
    const { live, rig, seenAt } = sight;
    const scan = live ? { time: seenAt, values: sampleOf(rig) } : { time: seenAt + 0.5, values: new Map() };
    // The empty one breaks the lines.
    if (rig) recent = [...recent.filter(({ time }) => time < scan.time).slice(-RECENT_SCANS), scan];
    draw();
  }
  const pause = view ? Math.min(Math.max(wanted.span * 2, 4000), 30_000) : 1000;
  const due = (!wanted.end || problem) && performance.now() - held.at > pause;
  if (due && !document.hidden && sight.state !== "lost" && sight.state !== "shut") load();
}
