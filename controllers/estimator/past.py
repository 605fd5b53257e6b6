"""The filter's recent past, so that a late result is applied at its sample's time and the rest is redone."""

from collections.abc import Callable

from controllers.estimator.belief import Belief, Reading
from controllers.models.physical import Spans

Period = tuple[Spans, list[Reading], bool]
"""What acted during it, what was read at its end, and whether parameters may be learnt from it."""

_CLOSEST_MARKS = 8  # periods
_MARKS_BYTES = 32e6  # a long delay makes each mark large, so they then stand further apart
# Periods redone in one tick. A count and not a time, so that a run replays exactly.
_PACE_A_SECOND, _SLOWEST, _FASTEST = 40, 24, 160


class Past:
    """Periods are numbered from the take-over. While a second belief catches up, the first stays in use."""

    def __init__(self, advance: Callable[[Belief, int, Period], None], depth: int, period: float) -> None:
        """`advance` takes a belief through one period. `depth` is the oldest sample's age, in periods."""
        self._advance, self._oldest = advance, depth
        self._every = _CLOSEST_MARKS
        self._pace = min(max(round(_PACE_A_SECOND * period), _SLOWEST), _FASTEST)
        self._periods: dict[int, Period] = {}
        self._samples: dict[int, dict[str, Reading]] = {}
        self._marks: dict[int, Belief] = {}
        self._behind: tuple[int, Belief] | None = None
        self._redo_from: int | None = None
        """The next rerun's mark. One under way ends first, or a stream of old samples would let none end."""
        self._first = self._now = 0

    def begin(self, belief: Belief) -> None:
        self._periods, self._samples, self._marks = {}, {}, {0: belief.copy()}
        self._behind, self._redo_from, self._first, self._now = None, None, 0, 0
        size = belief.covariance.nbytes * (1 if belief.prompt is None else 2)
        self._every = max(_CLOSEST_MARKS, round(self._oldest * size / _MARKS_BYTES))

    def add(self, period: Period, belief: Belief) -> None:
        """`belief` is the one at its end."""
        self._now = now = self._now + 1
        self._periods[now] = period
        self._mark(now, belief)
        needed = min(now - self._depth, self._behind[0] if self._behind else now)
        while self._first < needed and self._first != self._redo_from:
            for kept in (self._periods, self._samples, self._marks):
                kept.pop(self._first, None)
            self._first += 1

    def sample(self, number: int, reading: Reading) -> None:
        """A second result for the same sample takes the place of the first."""
        mark = (number - 1) // self._every * self._every
        if mark > self._now - self._depth:
            self._samples.setdefault(number, {})[reading[0]] = reading
            if self._behind is None or number <= self._behind[0]:
                self._redo_from = mark if self._redo_from is None else min(mark, self._redo_from)

    def begin_instead(self, belief: Belief) -> None:
        """As if the take-over had been from this belief."""
        if self._now < self._depth:
            self._marks[0], self._redo_from = belief, 0

    def catch_up(self) -> Belief | None:
        """One tick's share of the work. Once it is done, the present belief with its results in it."""
        if self._behind is None:
            if self._redo_from is None:
                return None
            self._behind, self._redo_from = (self._redo_from, self._marks[self._redo_from].copy()), None
        done, belief = self._behind
        last = min(done + self._pace, self._now)
        for number in range(done + 1, last + 1):
            spans, readings, learns = self._periods[number]
            readings = [*readings, *self._samples.get(number, {}).values()]
            self._advance(belief, number, (spans, readings, learns))
            self._mark(number, belief)
        self._behind = None if last == self._now else (last, belief)
        return None if self._behind else belief

    @property
    def _depth(self) -> int:
        return self._oldest + 2 * self._every

    def _mark(self, number: int, belief: Belief) -> None:
        if number % self._every == 0:
            self._marks[number] = belief.copy()
