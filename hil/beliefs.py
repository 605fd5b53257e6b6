"""A simulation's estimates and soft limits, beside what was really so in the plant."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.interface import Vector
from hil.bench import Bench
from runtime.records.quantities import Quantity, in_scan
from runtime.rig.checked import Rig
from runtime.scan.record import ScanRecord


def excess_over(limit: Quantity, levels: ArrayLike, values: ArrayLike) -> Vector:
    """At each tick. Zero where either is missing."""
    beyond = np.subtract(values, levels) * (1 if limit.kind == "high" else -1)
    return np.where(beyond > 0, beyond, 0.0)


def excess_figures(
    limit: Quantity, levels: Sequence[float], values: ArrayLike, period: float, are_true: bool
) -> dict[str, Any]:
    excess = excess_over(limit, levels, values)
    return {
        "loop": limit.loop,
        "name": limit.name,
        "side": limit.kind,
        "limit": next(level for level in reversed(levels) if not math.isnan(level)),
        "unit": limit.unit,
        "worst_excess": float(excess.max()),
        "integrated_excess": float(excess.sum() * period),
        "of": "true value" if are_true else "estimate",
    }


def limit_title(figures: Mapping[str, Any]) -> str:
    side = "at most" if figures["side"] == "high" else "at least"
    return f"{figures['name']} {side} {figures['limit']:.6g}"


class Beliefs:
    """Every list has a value for each tick, and NaN where there was none."""

    def __init__(self, rig: Rig) -> None:
        self.values: dict[Quantity, list[float]] = {}
        self.true: dict[Quantity, list[float]] = {}
        """The plant's quantity of the same name, where it has one."""
        self.readings: dict[str, list[float]] = {name: [] for name in rig.seldom_inputs}
        self._probes: dict[Quantity, Callable[[], float]] = {}
        self._ticks = 0

    def add(self, bench: Bench, record: ScanRecord) -> None:
        now = dict(in_scan(record, idle_limits=True))
        for quantity in (each for each in now if each not in self.values):
            self.values[quantity] = [math.nan] * self._ticks
            # A limit on an input has the input's name, which in the plant may mean something else.
            is_the_models = quantity.kind == "estimate" or quantity.input is None
            if is_the_models and (probe := bench.probe(quantity.loop, quantity.name, quantity.unit)):
                self._probes[quantity], self.true[quantity] = probe, [math.nan] * self._ticks
        for quantity, values in self.values.items():
            values.append(now.get(quantity, math.nan))
        for quantity, probe in self._probes.items():
            self.true[quantity].append(probe())
        for name, values in self.readings.items():
            values.append(math.nan if (reading := record.readings[name].fresh) is None else reading)
        self._ticks += 1

    def excesses(self, inputs: Mapping[str, Sequence[float]], period: float) -> list[dict[str, Any]]:
        """For each soft limit. `period` is in the unit wanted for the integral."""
        found = []
        for limit, levels in self.values.items():
            if limit.kind != "estimate":
                true = inputs[limit.input] if limit.input else self.true.get(limit)
                values = true or self.values.get(limit._replace(kind="estimate")) or math.nan
                found.append(excess_figures(limit, levels, values, period, bool(true)))
        return found
