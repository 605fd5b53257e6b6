"""The end condition of a loop with a drive to spare: any outputs that hold the steady target will do."""

import math
from collections.abc import Sequence

from controllers.eldmc.ranking import Band
from controllers.eldmc.target import Aims, Target

_SAME_GAINS = 0.03  # of the largest


class LooseEnd:
    """A row for each set point and limit: its steady gains, which the drives' total moves must answer."""

    def __init__(self, aims: Aims, spans: Sequence[float]) -> None:
        self._measures, self._spans = aims.ranked, spans
        self._bounds = [each for each in aims.bounds if each.at_rest]
        self._quantities = [*aims.ranked, *(each.quantity for each in self._bounds)]
        self.unknown = [[0.0] * len(spans)] * len(self._quantities)
        """The rows, until there is a target."""

    def rows(self, target: Target, last: list[list[float]]) -> list[list[float]]:
        """Each scaled to a largest gain of one. They are the `last` ones, if those are much the same."""
        rows = [[gain / _size(target, each) for gain in target.gains[each]] for each in self._quantities]
        pairs = (pair for new, old in zip(rows, last, strict=True) for pair in zip(new, old, strict=True))
        return last if all(abs(new - old) <= _SAME_GAINS for new, old in pairs) else rows

    def bands(self, target: Target | None, base: Sequence[float]) -> list[Band]:
        """For moves from `base`. Without a target they bind nothing."""
        if target is None:
            return [(-math.inf, math.inf)] * len(self._quantities)
        wanted = [(target.measures[each],) * 2 for each in self._measures]
        # A limit that the target itself cannot keep must not pull the plan's end away from it.
        for quantity, low, high, *_ in self._bounds:
            value = self._settled(target, quantity, target.drives)
            wanted.append((min(low, value), max(high, value)))
        bands = []
        for quantity, (low, high) in zip(self._quantities, wanted, strict=True):
            value, size = self._settled(target, quantity, base), _size(target, quantity)
            bands.append(((low - value) / size, (high - value) / size))
        return bands

    def _settled(self, target: Target, quantity: int, drives: Sequence[float]) -> float:
        value, parts = (
            target.settled[quantity],
            zip(target.gains[quantity], drives, target.origin, self._spans, strict=True),
        )
        return value + sum(gain * (at - origin) / span for gain, at, origin, span in parts)


def _size(target: Target, quantity: int) -> float:
    return max(map(abs, target.gains[quantity])) or 1.0
