"""What a loop is after, and the steady state that comes nearest to it: the end condition."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controllers.eldmc.ranking import Band, in_order_of_rank
from controllers.interface import Limits, Vector

_ROUNDING = 1e-6


class Bound(NamedTuple):
    """A soft limit. The quantities that a law predicts are the measures, and then any others with a limit."""

    quantity: int
    low: float
    high: float
    weight: float
    at_rest: bool = True
    """It also bounds the steady state, where it outranks every set point. The paper's does not."""

    @property
    def negligible(self) -> float:
        """An effect on the quantity that is no more than rounding, beside the limit."""
        return _ROUNDING * (max(abs(end) for end in (self.low, self.high) if math.isfinite(end)) or 1.0)


@dataclass(frozen=True)
class Aims:
    """In the loop's units."""

    weights: Sequence[float] = (1.0,)
    """What a unit of each measure's error costs. With none, a measure is not controlled."""
    ranked: Sequence[int] = (0,)
    """The controlled measures, the most important first."""
    bounds: Sequence[Bound] = ()
    resting: Mapping[int, float] = field(default_factory=dict)
    """Where a drive should be when no set point or limit needs it."""
    rest_periods: float | None = None
    """The time constant with which it goes there. By default as long as the plan."""

    @property
    def limited(self) -> bool:
        """There are limits that outrank the set points."""
        return any(each.at_rest for each in self.bounds)


class Target(NamedTuple):
    drives: list[float]
    measures: list[float]
    """The set points, but for those that are out of reach."""
    in_reach: bool
    origin: Sequence[float]
    """The drives at which the problem was posed."""
    settled: Sequence[float]
    """Where each quantity would settle under those."""
    gains: Sequence[Sequence[float]]
    """Each quantity's, for a whole span of each drive."""

    @property
    def reachable(self) -> Vector | None:
        return None if self.in_reach else np.array(self.measures)


def drive_spans(limits: Limits) -> list[float]:
    return [span if 0 < span < math.inf else 1.0 for span in (limits.upper - limits.lower).tolist()]


class TargetProblem:
    """In order: the drives' ranges, the limits, the set points by their weights, and the resting targets."""

    def __init__(self, aims: Aims, limits: Limits) -> None:
        self._aims, self.spans = aims, drive_spans(limits)
        self.ranges: list[Band] = list(zip(limits.lower.tolist(), limits.upper.tolist(), strict=True))
        bounds = sorted((each for each in aims.bounds if each.at_rest), key=lambda each: -each.weight)
        self._limited = [(each.low, each.high) for each in bounds]
        self._quantities = [*(each.quantity for each in bounds), *aims.ranked]
        self._negligible = list(enumerate(each.negligible for each in bounds))
        self._resting = [(value, value) for value in aims.resting.values()]
        self._own_slopes = np.diag(self.spans).tolist()

    def solve(
        self,
        drives: Sequence[float],
        settled: Sequence[float],
        gains: Sequence[Sequence[float]],
        setpoints: Sequence[float],
        ranges: Sequence[Band] = (),
    ) -> Target:
        """`ranges` take the place of the drives' own."""
        aims, own, count = self._aims, self._own_slopes, len(drives)
        # A limit that no drive can help to keep must not throw one to the end of its range.
        slopes = [gains[each] for each in self._quantities]
        for rank, least in self._negligible:
            if -least <= min(slopes[rank]) and max(slopes[rank]) <= least:
                slopes[rank] = [0.0] * count
        found = in_order_of_rank(
            [
                *drives,
                *(settled[each] for each in self._quantities),
                *(drives[each] for each in aims.resting),
            ],
            [*own, *slopes, *(own[each] for each in aims.resting)],
            [
                *(ranges or self.ranges),
                *self._limited,
                *((setpoints[each], setpoints[each]) for each in aims.ranked),
                *self._resting,
            ],
        )
        measures, in_reach = list(setpoints), True
        for measure, value in zip(aims.ranked, found[count + len(self._limited) :], strict=False):
            if not math.isclose(value, setpoints[measure], abs_tol=1e-9 * max(map(abs, gains[measure]))):
                measures[measure], in_reach = value, False
        return Target(found[:count], measures, in_reach, tuple(drives), settled, gains)
