"""A run's records as arrays, and the figures taken from them."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.interface import Vector
from cstr.console.archive import PagedRun
from hil.trace import error_figures
from runtime.records.quantities import Quantity


@dataclass(frozen=True)
class History:
    period: float
    signals: dict[str, Any]
    columns: dict[tuple[str, ...], Vector]
    """A bad reading is NaN."""
    modes: dict[str, Counter[str]]
    in_charge: dict[str, dict[str, list[int]]]
    """By loop and controller, the rows in auto."""
    faults: Counter[tuple[str, str]]
    """Ticks by signal and by what was wrong with it."""
    quantities: dict[Quantity, Vector]
    """NaN while there was none."""

    @property
    def seconds(self) -> Vector:
        return self.columns["seconds",]

    @property
    def durations(self) -> Vector:
        """How long each row's outputs stood. After a run's last tick, that is not known."""
        return np.append(np.where(np.diff(self.columns["run",]), 0.0, np.diff(self.seconds)), 0.0)

    def errors(self, loop: str, measure: str, controllers: Iterable[str]) -> dict[str, float] | None:
        """Over the ticks in auto, under those controllers, that had a good reading."""
        errors = self.columns["setpoint", loop, measure] - self.columns["input", measure]
        chosen = np.zeros(len(errors), dtype=bool)
        for controller in controllers:
            chosen[self.in_charge[loop][controller]] = True
        counted = errors[chosen & np.isfinite(errors)]
        if not len(counted):
            return None
        return error_figures(counted.tolist(), self.period) | {"rms": float(np.sqrt(np.mean(counted**2)))}


def read_history(parts: Sequence[PagedRun]) -> History | None:
    """Of runs with the same signals and period. None if they have no samples."""
    run = parts[0].header
    signals = parts[0].signals(run["id"])
    columns: dict[tuple[str, ...], array[float]] = defaultdict(lambda: array("d"))
    modes: dict[str, Counter[str]] = defaultdict(Counter)
    faults: Counter[tuple[str, str]] = Counter()
    in_charge: dict[str, dict[str, list[int]]] = {name: defaultdict(list) for name in signals["loops"]}
    named = {part: part.quantities(part.header["id"]) for part in parts}
    quantities = {each: array("d") for of_run in named.values() for each in of_run.values()}
    ticks = ((part, tick) for part in parts for tick in part.ticks(part.header["id"]))
    for row, (part, tick) in enumerate(ticks):
        columns["seconds",].append(part.stretch.elapsed(tick.timing["tick"]))
        for key in ("run", "lateness", "execution", "missed"):
            columns[key,].append(tick.timing[key])
        for name, reading in tick.readings.items():
            columns["input", name].append(math.nan if reading["value"] is None else reading["value"])
            faults[name, reading["quality"]] += reading["quality"] not in ("good", "not-entered")
        for name, output in tick.outputs.items():
            columns["output", name].append(output["applied"])
            faults[name, "not written"] += output["failure"] is not None
        for name, loop in signals["loops"].items():
            state = tick.loops[name, 0]
            modes[name][state["mode"]] += 1
            if state["mode"] == "auto":
                in_charge[name][state["controller"]].append(row)
            for position, (measure, _) in enumerate(loop["measures"]):
                setpoint = tick.loops[name, position]["setpoint"]
                columns["setpoint", name, measure].append(math.nan if setpoint is None else setpoint)
        now = {named[part][key]: value for key, value in tick.quantities.items()}
        for quantity, values in quantities.items():
            values.append(now.get(quantity, math.nan))
    if not columns:
        return None
    arrays = {key: np.array(values) for key, values in columns.items()}
    had = {key: np.array(values) for key, values in quantities.items() if np.isfinite(values).any()}
    return History(run["period"], signals, arrays, modes, in_charge, +faults, had)


def extremes(series: list[Vector], buckets: int = 1000) -> list[int]:
    """The rows to draw: in each stretch, every series' lowest and highest, and its first gap."""
    length = len(series[0])
    if length <= 4 * buckets:
        return list(range(length))
    kept = {0, length - 1}
    for rows in np.array_split(np.arange(length), buckets):
        for values in series:
            part = values[rows]
            gaps = np.isnan(part)
            picks = (
                np.where(gaps, np.inf, part).argmin(),
                np.where(gaps, -np.inf, part).argmax(),
                gaps.argmax(),
            )
            kept.update(int(rows[pick]) for pick in picks)
    return sorted(kept)
