"""The results of an input that is entered, or that an analyser holds, each at the time of its sample."""

import math
from collections.abc import Sequence
from dataclasses import replace

from controllers.context import Sampling
from controllers.interface import Result
from drivers.interface import Quality
from runtime.rig.checked import Input
from runtime.safety.expectation import SLIGHT, Expectation
from runtime.safety.readings import Reading

_SLACK = 1e-9  # tick times are products of floats
_MOST_KEPT = 64
_NEARLY = 0.9
_SAME_SAMPLE = 150.0  # seconds: people give a sample's time to the minute, or repeat its age a little later
_IMPLAUSIBLE = 5.0  # times, either way: a slip of the decimal point is ten
_FAR = 0.25  # of the range, from an estimate


class Analyses:
    """A sample's time is kept as the number of the nearest tick."""

    def __init__(self, period: float, expectation: Expectation) -> None:
        self._period, self._expectation = period, expectation
        self._values: dict[int, float] = {}
        self.doubted: float | None = None
        """A value that was set aside as implausible. The next that agrees with it is believed."""
        self.last_added: float | None = None
        """The time of the sample whose result came last."""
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

    def doubt(
        self,
        signal: Input,
        value: float,
        taken_at: float,
        setpoints: Sequence[float] = (),
        held: bool = False,
    ) -> float | None:
        """What was expected instead, if it is far from the last result, the estimate and all else known.

        `setpoints` count if they are `held`, or else only where nothing more is known.
        """
        estimate = self._expectation.at(round(taken_at / self._period))
        known = [*(self.newest or ())[:1], *([] if estimate is None else [estimate])]
        known += setpoints if held or not known else ()
        far = math.inf if estimate is None else _FAR * (signal.high - signal.low)
        before, self.doubted = self.doubted, None
        if not known or any(_is_near(signal, value, other, far) for other in known):
            return None
        if before is not None:
            # A device's results may be running away, each far from the one before.
            is_further = not signal.entered and (value - before) * (before - known[0]) > 0
            if is_further or _is_near(signal, value, before, far):
                return None
        self.doubted = value
        return known[0] if estimate is None else estimate

    def add(self, signal: Input, value: float, taken_at: float, may_correct: bool) -> float | None:
        """Returns the value that it corrects, if there is one for that sample already."""
        tick, values = round(taken_at / self._period), self._values
        nearest = min(values, key=lambda other: abs(other - tick), default=tick)
        window = min(_SAME_SAMPLE, signal.sampling.interval / 4) if signal.sampling else 0.0
        if may_correct and abs(nearest - tick) * self._period <= window:
            tick = nearest
        corrected, values[tick] = values.get(tick), value
        self._values = dict(sorted(values.items())[-_MOST_KEPT:])
        self.last_added = tick * self._period
        self._expectation.meet_result(signal, tick, value)
        return corrected

    def held(
        self, signal: Input, sampling: Sampling, reading: Reading, count: float | None, now: float
    ) -> Reading:
        """A device's reading, which repeats its last result until there is another."""
        value = reading.unfiltered
        if value is not None and self._is_news(signal, sampling, value, count, now):
            self._news_at = now if self._last_news else -math.inf  # the first may be about to be replaced
            self._last_news = value, count
            taken_at = now - sampling.delay
            if not self._values or self.doubt(signal, value, taken_at) is None:
                self.add(signal, value, taken_at, may_correct=False)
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


def _is_near(signal: Input, value: float, other: float, far: float) -> bool:
    span, distance = signal.high - signal.low, abs(value - other)
    if signal.max_step:
        return distance <= signal.max_step
    if distance <= max(signal.blur, SLIGHT * span if math.isfinite(span) else 0.0):
        return True
    return distance <= far and value * other > 0 and 1 / _IMPLAUSIBLE < value / other < _IMPLAUSIBLE
