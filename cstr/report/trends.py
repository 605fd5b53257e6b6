"""The report's charts: each loop with its own set point, a cascade on one chart, then every other signal."""

import base64
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from controllers.interface import Vector
from cstr.overlays import Layout, Overlay, lay_out
from cstr.plots import plot_trends
from cstr.report.history import History, extremes
from cstr.report.story import Happening

_MARK_PLACES = 50
_MARKS_BY_GRAVITY = ("trip", "fallback", "note", "recipe", "command")
_PANELS_A_PLOT = 6
_MOST_ESTIMATE_PANELS = 12


@dataclass(frozen=True)
class Curve:
    input: str
    label: str
    unit: str
    values: Vector
    setpoint: Vector
    beneath: tuple["Curve", ...] = ()


def charts(history: History) -> list[Curve]:
    """An inner loop joins its outer loop's chart if it has the same unit."""
    loops, columns = history.signals["loops"], history.columns
    users = Counter(name for loop in loops.values() for name, _ in loop["measures"])

    def family(loop: str) -> list[tuple[str, str, str]]:
        own = [(loop, name, unit) for name, unit in loops[loop]["measures"]]
        return own + [each for inner in loops[loop].get("beneath", ()) for each in family(inner)]

    def curve(loop: str, name: str, unit: str, *beneath: Curve) -> Curve:
        label = f"{name} ({loop})" if users[name] > 1 else name
        return Curve(name, label, unit, columns["input", name], columns["setpoint", loop, name], beneath)

    found, inner = [], {name for loop in loops.values() for name in loop.get("beneath", ())}
    for outermost in (name for name in loops if name not in inner):
        left = family(outermost)
        while left:
            loop, name, unit = left.pop(0)
            joining = [each for each in left if each[0] != loop and each[2] == unit]
            left = [each for each in left if each not in joining]
            found.append(curve(loop, name, unit, *(curve(*each) for each in joining)))
    return found


def trends(history: History, events: Sequence[Happening]) -> Iterator[str]:
    signals, measured, marks = history.signals, charts(history), _marks(history, events)
    drawn = {name for loop in signals["loops"].values() for name, _ in loop["measures"]}
    seldom = {name: history.columns["input", name] for name in signals.get("seldom", ())}
    layout = lay_out(history.quantities, seldom, _MOST_ESTIMATE_PANELS)
    others = [("output", name) for name in signals["outputs"]]
    others += [("input", name) for name in signals["inputs"] if name not in drawn]
    others = [key for key in others if np.isfinite(history.columns[key]).any() or key[1] in layout.overlays]
    others.sort(key=lambda key: key[1] not in layout.overlays)
    while measured or others:
        levels, measured = measured[:2], measured[2:]
        room = 0 if measured else _PANELS_A_PLOT - len(levels)
        steps, others = others[:room], others[room:]
        yield _picture(history, levels, {key[1]: history.columns[key] for key in steps}, marks, layout)
    apart = [(label, history.quantities[each]) for label, each in layout.panels.items()]
    for first in range(0, len(apart), _PANELS_A_PLOT):
        yield _picture(history, [], dict(apart[first : first + _PANELS_A_PLOT]), marks, layout)


def _overlays(level: Curve, layout: Layout) -> list[Overlay]:
    """Those of a cascade's inner loops say whose they are."""
    return layout.overlays.get(level.input, []) + [
        each._replace(label=f"{inner.label}: {each.label}")
        for inner in level.beneath
        for each in layout.overlays.get(inner.input, [])
    ]


def _picture(
    history: History,
    levels: list[Curve],
    steps: dict[str, Vector],
    marks: list[tuple[float, str]],
    layout: Layout,
) -> str:
    curves = [each for level in levels for each in (level, *level.beneath)]
    overlays = {level.label: _overlays(level, layout) for level in levels}
    overlays |= {name: layout.overlays[name] for name in steps if name in layout.overlays}
    over = [each.values for some in overlays.values() for each in some]
    rows = extremes([*(c.values for c in curves), *(c.setpoint for c in curves), *steps.values(), *over])
    restarts = np.flatnonzero(np.diff(history.columns["run",][rows])) + 1

    def thin(values: Vector) -> list[float]:
        """With a break in the line wherever the runtime was down."""
        return list(np.insert(values[rows], restarts, np.nan))

    seconds, picture = history.seconds[rows], io.BytesIO()
    units = history.signals["outputs"] | history.signals["inputs"]
    plot_trends(
        picture,
        "",
        list(np.insert(seconds, restarts, seconds[restarts - 1])),
        {level.label: thin(level.values) for level in levels},
        {level.label: thin(level.setpoint) for level in levels},
        {name: thin(values) for name, values in steps.items()},
        units
        | {c.label: c.unit for c in levels}
        | {label: each.unit for label, each in layout.panels.items()},
        marks,
        {
            level.label: [(c.label, thin(c.values), thin(c.setpoint)) for c in level.beneath]
            for level in levels
        },
        {
            name: [o._replace(values=np.array(thin(o.values))) for o in some]
            for name, some in overlays.items()
        },
    )
    names = escape(", ".join([*(curve.label for curve in curves), *steps]).replace("\n", " "))
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="Trends of {names}" src="data:image/png;base64,{encoded}">'


def _marks(history: History, events: Sequence[Happening]) -> list[tuple[float, str]]:
    """Where labels would overlap, the gravest event has the place, and counts the rest."""
    first, last = history.seconds[[0, -1]]
    near: dict[float, list[str]] = {}
    for kind in _MARKS_BY_GRAVITY:
        for event in events:
            if event.kind == kind and first <= (time := event.elapsed) <= last:
                place = next((at for at in near if abs(at - time) <= (last - first) / _MARK_PLACES), time)
                near.setdefault(place, []).append(_label(event))
    return [(at, f"{label} +{len(rest)}" if rest else label) for at, (label, *rest) in near.items()]


def _label(event: Happening) -> str:
    if event.kind == "recipe":
        phase = event.data["phase"]
        return f"step {event.data['step']}" if phase in ("step", "question") else str(phase)
    return event.subject if event.kind == "command" else event.kind
