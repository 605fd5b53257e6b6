"""The alarm for a set point that the law finds out of reach. The finding may flicker, so it is counted."""

import math
from collections.abc import Collection, Sequence

from controllers.context import LoopContext, Signal
from controllers.interface import Vector
from runtime.safety.alarms import Condition
from runtime.safety.counts import LeakyCount

_WINDOW_PERIODS = 15
_WINDOW_SECONDS = 30.0
_LEAK = 0.5
_NEGLIGIBLE = 1e-4
"""Of a measure's range."""


class ReachWatch:
    def __init__(self) -> None:
        self.rests: dict[str, float] = {}
        """Where each measure can rest, of those whose set points are judged to be out of reach."""
        self.condition: Condition | None = None
        self._counts: dict[str, LeakyCount] = {}
        self._latest: dict[str, tuple[Signal, float, float]] = {}
        self._since_worded = 0

    @property
    def is_counting(self) -> bool:
        return bool(self._counts)

    def observe(
        self, loop: LoopContext, setpoint: Sequence[float], reachable: Vector | None, ignored: Collection[str]
    ) -> None:
        window = max(_WINDOW_PERIODS, _WINDOW_SECONDS / loop.period)
        any_out = False
        rests = setpoint if reachable is None else reachable.tolist()
        for signal, wanted, rest in zip(loop.measures, setpoint, rests, strict=True):
            is_out = signal.name not in ignored and abs(rest - wanted) > _least_shortfall(signal, wanted)
            if is_out:
                self._latest[signal.name], any_out = (signal, wanted, rest), True
            self._counts.setdefault(signal.name, LeakyCount(_LEAK)).add(is_out, window)
        self._counts = {name: count for name, count in self._counts.items() if count.level}
        raised = {name: self._latest[name][2] for name, count in self._counts.items() if count.raised}
        self._since_worded += 1
        # Words that changed with every tick could not be read, and would be published every tick.
        if raised.keys() != self.rests.keys() or (any_out and self._since_worded >= window):
            message = "; ".join(_words(*self._latest[name]) for name in raised)
            self.condition = Condition("low", message, restated=True) if raised else None
            self._since_worded = 0
        self.rests = raised


def _least_shortfall(signal: Signal, setpoint: float) -> float:
    span = signal.high - signal.low
    return max(signal.resolution, _NEGLIGIBLE * (span if math.isfinite(span) else abs(setpoint)))


def _words(signal: Signal, wanted: float, rest: float) -> str:
    digits = next((n for n in range(4, 7) if f"{rest:.{n}g}" != f"{wanted:.{n}g}"), 6)
    where = signal.show(float(f"{rest:.{digits}g}"))
    return f"the set point of {signal.name}, {signal.show(wanted)}, is out of reach: it can rest at {where}"
