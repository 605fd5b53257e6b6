"""What an estimator has lately said of an input, so that each result can be set beside it."""

import math
from collections import deque

from runtime.rig.checked import Input
from runtime.safety.counts import LeakyCount

SLIGHT = 0.005  # of the range: near zero, a ratio means nothing
_OF_RANGE, _OF_VALUE = 0.05, 0.25
_RESULTS, _READINGS = 2, 20
_MOST_TICKS = 50_000


class Expectation:
    def __init__(self) -> None:
        self._estimates: deque[tuple[int, float]] = deque()
        self._misses: dict[int, str | None] = {}
        """Of the latest results, by the tick of the sample, so that a correction takes a miss back."""
        self._readings = LeakyCount(leak=1.0)
        self._last_miss, self._noted_at = "", -math.inf

    def contradiction(self, tick: float) -> str | None:
        if tick - self._noted_at > _READINGS:  # the law in charge has no estimator
            return None
        misses = list(self._misses.values())
        if len(misses) == _RESULTS and all(misses):
            return misses[-1]
        return self._last_miss if self._readings.raised else None

    def note(self, tick: int, estimate: float, depth: float) -> None:
        """`depth` is how many ticks must be kept."""
        self._estimates.append((tick, estimate))
        self._noted_at = tick
        while self._estimates[0][0] < tick - min(depth, _MOST_TICKS):
            self._estimates.popleft()

    def at(self, tick: int) -> float | None:
        """The estimate of then; for a time before them all, the first."""
        for when, estimate in reversed(self._estimates):
            if when <= tick:
                return estimate if tick - when <= _READINGS else None
        return self._estimates[0][1] if self._estimates else None

    def meet_result(self, signal: Input, tick: int, value: float) -> None:
        if self._estimates and tick >= self._estimates[0][0] and (estimate := self.at(tick)) is not None:
            misses = self._misses | {tick: _miss(signal, value, estimate)}
            self._misses = dict(sorted(misses.items())[-_RESULTS:])

    def meet_reading(self, signal: Input, tick: int, value: float | None, estimate: float) -> None:
        self._noted_at = tick
        miss = None if value is None else _miss(signal, value, estimate)
        self._readings.add(miss is not None, _READINGS)
        self._last_miss = miss or self._last_miss


def _miss(signal: Input, value: float, estimate: float) -> str | None:
    span = signal.high - signal.low
    allowed = _OF_RANGE * span
    if signal.sampling or math.isinf(span):  # a concentration may use little of its range
        allowed = min(allowed, _OF_VALUE * max(abs(value), abs(estimate)))
    if abs(value - estimate) <= max(allowed, signal.blur, SLIGHT * span if math.isfinite(span) else 0.0):
        return None
    return f"{signal.show(float(f'{value:.4g}'))} where it had {signal.show(float(f'{estimate:.4g}'))}"
