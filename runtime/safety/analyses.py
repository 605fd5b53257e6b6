"""The results of an input that is entered, or that an analyser holds, each at the time of its sample."""

import math
from collections.abc import Sequence
from dataclasses import replace

from controllers.context import Sampling
from controllers.interface import Result
from drivers.interface import Quality
from runtime.rig.checked import Input
from runtime.safety.readings import Reading

_SLACK = 1e-9  # tick times are products of floats
_MOST_KEPT = 64
_NEARLY = 0.9
_SAME_SAMPLE = 90.0  # seconds: people give a sample's time to the minute
_IMPLAUSIBLE = 5.0  # times, either way: a slip of the decimal point is ten
_SLIGHT = 0.005  # of the range: near zero, a ratio means nothing


class Analyses:
    """A sample's time is kept as the number of the nearest tick."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._values: dict[int, float] = {}
        self.doubted: float | None = None
        """A value that was set aside as implausible. The next that agrees with it is believed."""
        self._last_news: tuple[float, float | None] | None = None
        self._news_at = -math.inf

    @property
    def newest(self) -> tuple[float, float] | None:
        """The value of the latest sample, and when that was taken."""
        tick = next(reversed(self._values), None)
        return None if tick is None else (self._values[tick], tick * self._period)

    def recent(self, signal: Input, now: float) -> tuple[Result, ...]:
        # A pass may have seen a result after the time of a tick that is late.
        results = (Result(max(now - tick * self._period, 0.0), value) for tick, value in self._values.items())
        return tuple(each for each in results if each.age < (signal.expires or math.inf) - _SLACK)

    def expiry(self, signal: Input) -> float:
        newest = self.newest
        return newest[1] + signal.expires if newest and signal.expires else math.inf

    def has_expired(self, signal: Input, now: float) -> bool:
        return now >= self.expiry(signal) - _SLACK

    def believes(self, signal: Input, value: float, expected: Sequence[float] = ()) -> bool:
        """Whether it is of the size of the last result, or of something else that is expected."""
        known = [*expected, *(self.newest or ())[:1]]
        agreeing = known if self.doubted is None else [*known, self.doubted]
        believed = not known or any(_of_a_size(signal, value, other) for other in agreeing)
        self.doubted = None if believed else value
        return believed

    def add(self, sampling: Sampling, value: float, taken_at: float, may_correct: bool) -> float | None:
        """Returns the value that it corrects, if there is one for that sample already."""
        tick, values = round(taken_at / self._period), self._values
        nearest = min(values, key=lambda other: abs(other - tick), default=tick)
        if may_correct and abs(nearest - tick) * self._period <= min(_SAME_SAMPLE, sampling.interval / 4):
            tick = nearest
        corrected, values[tick] = values.get(tick), value
        self._values = dict(sorted(values.items())[-_MOST_KEPT:])
        return corrected

    def held(
        self, signal: Input, sampling: Sampling, reading: Reading, count: float | None, now: float
    ) -> Reading:
        """A device's reading, which repeats its last result until there is another."""
        value = reading.unfiltered
        if value is not None and self._is_news(signal, sampling, value, count, now):
            self._news_at = now if self._last_news else -math.inf  # the first may be about to be replaced
            self._last_news = value, count
            if self.believes(signal, value):
                self.add(sampling, value, now - sampling.delay, may_correct=False)
        if (newest := self.newest) is None:
            return reading
        reading = replace(reading, value=newest[0], age=now - newest[1])
        if value is None:
            return reading
        if self.has_expired(signal, now):
            return replace(reading, quality=Quality.EXPIRED, detail="no new result has come", unfiltered=None)
        return reading  # interlocks judge what the device says, believed or not

    def _is_news(
        self, signal: Input, sampling: Sampling, value: float, count: float | None, now: float
    ) -> bool:
        if self._last_news is None:
            return True
        if signal.counter:
            return count is not None and count != self._last_news[1]
        intervals = (now - self._news_at) / sampling.interval
        if signal.every >= sampling.interval and intervals >= _NEARLY:  # a breach hurries the readings
            return True
        # A result that comes as a current flickers, and each flicker is no new analysis.
        return value != self._last_news[0] and intervals >= 0.5


def _of_a_size(signal: Input, value: float, other: float) -> bool:
    span = signal.high - signal.low
    if abs(value - other) <= max(signal.blur, _SLIGHT * span if math.isfinite(span) else 0.0):
        return True
    return value * other > 0 and 1 / _IMPLAUSIBLE < value / other < _IMPLAUSIBLE
