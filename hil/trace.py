"""What a simulation leaves: the true signals at each tick, and the error figures taken from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from config.units import Amount
from hil.beliefs import Beliefs
from hil.bench import Bench
from hil.spells import Spells
from runtime.events import Event
from runtime.rig.checked import Rig
from runtime.safety.computing import Computation
from runtime.safety.modes import Mode, Trip
from runtime.scan.record import ScanRecord


def error_figures(errors: Sequence[float], period: float) -> dict[str, float]:
    """From set point minus measurement at each tick. `period` is in the unit wanted for the integrals."""
    errors = [error for error in errors if not math.isnan(error)] or [0.0]
    size = np.abs(np.array(errors))
    return {
        "iae": float(size.sum() * period),
        "ise": float((size**2).sum() * period),
        "sum_abs_error": float(size.sum()),
        "peak_error": float(size.max()),
        "final_error": errors[-1],
    }


@dataclass
class Trace:
    rig: Rig
    time_unit: str = "s"
    times: list[float] = field(default_factory=list)
    inputs: dict[str, list[float]] = field(default_factory=dict)
    """What a perfect sensor would have read: delayed, but with no lag, noise or fault. NaN for no value."""
    setpoints: dict[str, list[float]] = field(default_factory=dict)
    """By the keys of `measures`. NaN while the controller only limits that measure."""
    outputs: dict[str, list[float]] = field(default_factory=dict)
    """What the devices put out."""
    events: list[tuple[float, Event]] = field(default_factory=list)
    trip: Trip | None = None
    """The first one."""

    def __post_init__(self) -> None:
        self.measures: dict[str, str] = {}
        """The input behind each set point, outer loops first. A second loop on one is `input (loop)`."""
        for loop in self.rig.outer_first:
            for name in (signal.name for signal in self.rig.loops[loop].context.measures):
                self.measures[f"{name} ({loop})" if name in self.measures else name] = name
        self.beliefs = Beliefs(self.rig)
        self.out_of_reach = Spells(self.rig)
        self.controlled: set[str] = set()
        """The loops that have been in auto."""
        self._loops = self.rig.outer_first
        self._entered = [name for name, signal in self.rig.inputs.items() if signal.entered]
        self._computations = {
            each.name: Computation(each.expression) for each in self.rig.computed_in_order if each.expression
        }

    def add(self, bench: Bench, record: ScanRecord) -> None:
        self.times.append(bench.now)
        true: dict[str, float | None] = {name: sensor.true for name, sensor in bench.sensors.items()}
        true |= {name: record.readings[name].value for name in self._entered if name not in true}
        for name, computation in self._computations.items():
            true[name] = computation.value({**bench.outputs, **true}.get, bench.now)
        for name, reading in true.items():
            self.inputs.setdefault(name, []).append(math.nan if reading is None else reading)
        for name, value in bench.outputs.items():
            self.outputs.setdefault(name, []).append(value)
        loops = (record.loops[name] for name in self._loops)
        setpoints = (value for loop in loops for value in loop.outline.held(loop.setpoint))
        for name, setpoint in zip(self.measures, setpoints, strict=True):
            self.setpoints.setdefault(name, []).append(math.nan if setpoint is None else setpoint)
        self.beliefs.add(bench, record)
        self.out_of_reach.add(bench.now, record)
        self.controlled.update(name for name, loop in record.loops.items() if loop.mode is Mode.AUTO)
        self.add_news(bench, record)

    def add_news(self, bench: Bench, record: ScanRecord) -> None:
        """What happened, whether or not in a tick."""
        self.events += [(bench.now, event) for event in record.events]
        self.trip = self.trip or record.trip

    def errors(self, name: str) -> list[float]:
        pairs = zip(self.setpoints[name], self.inputs[self.measures[name]], strict=True)
        return [wanted - value for wanted, value in pairs]

    def figures(self) -> dict[str, Any]:
        """The first measurement's figures, then those of every one under `signals`."""
        period = self.rig.period / Amount(1, self.time_unit).seconds()
        signals = {
            name: error_figures(self.errors(name), period)
            | {"unit": self.rig.inputs[self.measures[name]].unit}
            for name, setpoints in self.setpoints.items()
            if not np.isnan(setpoints).all()
        }
        found = next(iter(signals.values()), {}) | {"time_unit": self.time_unit, "signals": signals}
        return found | {"soft_limits": self.beliefs.excesses(self.inputs, period)}
