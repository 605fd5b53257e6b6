"""Judges each sample: calibrated, checked for range, spikes and a frozen sensor, then filtered."""

import math
from dataclasses import dataclass

from drivers.interface import Quality, Sample
from runtime.rig.checked import Input

_LONGEST_SPIKE = 5.0
_JUMPS_IN_A_RUNAWAY = 3


@dataclass(frozen=True, slots=True)
class Reading:
    value: float | None
    """The last good value, which is this tick's only if the quality is good."""
    quality: Quality
    age: float | None
    """Seconds since that value was read."""
    raw: float | None = None
    """This tick's sample, before calibration and judgement."""
    detail: str = ""
    unfiltered: float | None = None
    """What interlocks judge. None unless the quality is good."""

    @property
    def fresh(self) -> float | None:
        return self.value if self.quality is Quality.GOOD else None


class Judge:
    def __init__(self, period: float = 0.0) -> None:
        # A module may repeat one conversion until its next, so a quick second look confirms nothing.
        self._confirming = min(period, _LONGEST_SPIKE) * 0.9
        self._jumped_at = -math.inf
        self._jumps = 0
        """In a row and the same way. Negative when they are downwards."""
        self._good: float | None = None
        self._smooth: float | None = None
        self._good_at = self._already_old = 0.0
        self._previous: float | None = None
        self._changed_at = 0.0

    def judge(self, signal: Input, sample: Sample, now: float, taken_at: float | None = None) -> Reading:
        raw = sample.value if sample.quality is Quality.GOOD else None
        quality, detail = sample.quality, sample.detail
        if raw is not None and math.isfinite(raw):
            value = signal.calibration.extended(raw) if signal.calibration else raw
            quality = self._plausibility(signal, value, now)
            self._previous = value
            if quality is Quality.GOOD:
                kept = math.exp((self._good_at - now) / signal.filter_time) if signal.filter_time else 0.0
                self._smooth = (
                    value + kept * (self._smooth - value) if kept and self._smooth is not None else value
                )
                self._good, self._good_at, self._already_old = value, now, sample.age
            else:
                detail = f"it reads {signal.show(value)}"
        elif quality is Quality.GOOD:
            raw, quality = None, Quality.NOT_FINITE
        age = self.age(now) if taken_at is None or self._good is None else now - taken_at
        return Reading(
            self._smooth, quality, age, raw, detail, self._good if quality is Quality.GOOD else None
        )

    def age(self, now: float) -> float | None:
        return None if self._good is None else now - self._good_at + self._already_old

    def _plausibility(self, signal: Input, value: float, now: float) -> Quality:
        if value != self._previous:
            self._changed_at = now
        if not math.isfinite(value):
            return Quality.NOT_FINITE
        if not signal.low <= value <= signal.high:
            return Quality.OUT_OF_RANGE
        if signal.frozen_after and now - self._changed_at >= signal.frozen_after - 1e-9:
            return Quality.FROZEN
        if signal.max_step and not signal.entered and self._is_spike(value, signal.max_step, now):
            return Quality.SPIKE
        return Quality.GOOD

    def _is_spike(self, value: float, max_step: float, now: float) -> bool:
        step = 0.0 if self._previous is None else value - self._previous
        jump = int(math.copysign(1, step)) if abs(step) > max_step else 0
        self._jumps = self._jumps + jump if jump * self._jumps > 0 else jump
        if self._good is not None and abs(value - self._good) <= max_step:
            return False
        if abs(self._jumps) >= _JUMPS_IN_A_RUNAWAY:
            self._jumped_at = -math.inf
        elif jump:
            self._jumped_at = now
            return True
        return now - self._jumped_at < self._confirming
