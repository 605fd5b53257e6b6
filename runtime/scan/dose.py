"""How much an input has changed during a step: the amount dosed, as a balance tells it."""

from collections import deque
from statistics import median

from runtime.rig.checked import Change

_SAMPLES = 3
_DRIP_SECONDS = 10.0
_JUMP, _FASTEST = 0.1, 4.0
"""Of the amount, and of the flow. Beyond these, somebody has touched the bottle."""
_QUIET = 0.01
"""Of the amount. A smaller change in a pause is noise, which must not add up over many pauses."""
_TOO_FAR = 1.5
"""Of the amount: the most that is believed of a time when no runtime was watching."""
_USUAL_SECONDS, _USUAL_PERIODS = 200.0, 100
"""What a dose is expected to take, if its output's unit tells no flow."""


class Dose:
    """It counts the median of three readings, so a knock on the bench neither ends it nor adds to it."""

    def __init__(
        self, change: Change, period: float, dosed: float = 0.0, reading: float | None = None
    ) -> None:
        self._change, self._period = change, period
        self._dripping = max(_DRIP_SECONDS, _SAMPLES * period)
        self.dosed = dosed
        self.reading = reading
        """What the input read at `dosed`, for the next run to count on from. None while nothing can flow."""
        self.done = False
        self.fault: str | None = None
        self._recent: deque[float] = deque(maxlen=_SAMPLES)
        self._origin: float | None = None
        self._running = self._without_progress = self._since_mark = self._idle = 0.0
        self._first = self._mark = dosed
        self._confirming = 0
        """Readings still to come, with the pump off, before it is believed to be complete."""
        self._doubtful = False
        """The last reading jumped. The pump waits for the next, as what flows meanwhile cannot be counted."""

    @property
    def wants_more(self) -> bool:
        return not (self._origin is None or self.done or self._confirming or self._doubtful or self.fault)

    def try_again(self) -> None:
        self.fault, self._without_progress = None, 0.0

    def observe(self, value: float | None, seconds: float, ran: bool) -> None:
        """`ran` says whether the outputs were on since the last tick. None is a bad reading."""
        change = self._change
        self._since_mark += seconds * ran
        self._idle = 0.0 if ran else self._idle + seconds * (value is not None)
        if value is None:
            return
        self._recent.append(latest := change.sign * value)
        if len(self._recent) < _SAMPLES:
            return
        steady = median(self._recent)
        if self._origin is None:
            self._count_what_was_missed(steady)
            self._origin, self._first, self._mark = steady - self.dosed, self.dosed, self.dosed
        self._running += seconds * ran
        gained, resting = steady - self._origin, self._idle > self._dripping
        touched = change.patience and not self._is_believable(gained - self.dosed)
        if self.fault or touched or resting:
            if abs(gained - self.dosed) > max(_QUIET * change.amount, 2 * change.input.blur):
                self._origin = steady - self.dosed  # a bottle may be changed during a pause
            if touched and (ran or self._confirming or self._doubtful):
                self.fault, self._confirming = f"{change.input.name} has jumped: was something moved?", 0
        else:
            self.dosed = max(self.dosed, gained) if ran or not self._confirming else max(gained, 0.0)
        self._doubtful = bool(
            change.patience
            and ran
            and not touched
            and not self._is_believable(latest - self._origin - self.dosed)
        )
        if self._doubtful and self._is_believable((before := self._recent[-2] - self._origin) - self.dosed):
            self.dosed = max(self.dosed, before)
        self.reading = None if resting else change.sign * (self._origin + self.dosed)
        if not (self.fault or self._doubtful):
            self._judge(latest - self._origin, seconds * ran)

    @property
    def _flow(self) -> float:
        return (self.dosed - self._first) / self._running if self._running else 0.0

    def _is_believable(self, gain: float) -> bool:
        change = self._change
        expected = change.flow or change.amount / max(_USUAL_SECONDS, _USUAL_PERIODS * self._period)
        slack = max(_JUMP * change.amount, 2 * change.input.blur)
        most = _FASTEST * max(expected, self._flow) * (self._since_mark + self._dripping)
        return -slack <= gain <= slack + most

    def _count_what_was_missed(self, steady: float) -> None:
        """An earlier run may have ended with the pump on."""
        change = self._change
        meanwhile = 0.0 if self.reading is None else steady - change.sign * self.reading
        if not change.patience or (self._is_believable(min(meanwhile, 0.0)) and meanwhile <= self._room):
            self.dosed += max(meanwhile, 0.0)
        else:
            shown = change.input.show(round(abs(meanwhile), 6))
            self.fault = f"{change.input.name} has changed by {shown} between runs, which is not counted"

    @property
    def _room(self) -> float:
        return max(_TOO_FAR * self._change.amount - self.dosed, _JUMP * self._change.amount)

    def _judge(self, latest: float, ran_for: float) -> None:
        change, stride = self._change, self._flow * self._period
        if self._confirming:
            self._confirming -= 1
            self.done = (
                not self._confirming and self.dosed + max(stride, change.amount / 500) >= change.amount
            )
        elif latest + stride / 2 >= change.amount:
            self._confirming = _SAMPLES - 1
        elif self.dosed >= self._mark + change.progress:
            self._mark, self._without_progress, self._since_mark = self.dosed, 0.0, 0.0
        elif change.patience:
            self._without_progress += ran_for
            if self._without_progress >= change.patience:
                self.fault = (
                    f"{change.input.name} has changed by less than {change.input.show(change.progress)} "
                    f"in {change.patience:g} s: is the bottle empty, or the line blocked?"
                )
