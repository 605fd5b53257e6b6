"""Brings a spare drive back to rest.

A price on being away would not: the way back makes some error, and a plan that is made anew each period can
put that off for ever. So while all is quiet, each plan must take a step of it.
"""

from collections.abc import Sequence

from controllers.eldmc.target import Aims, Target, drive_spans
from controllers.interface import Limits, Matrix, Vector

_ERROR, _EXCESS = 0.1, 0.01  # what the way back may cost, as shares of the effect of going it at once


class Returns:
    def __init__(self, aims: Aims, limits: Limits, plan_periods: int) -> None:
        self._aims, self._spans, self._max_move = aims, drive_spans(limits), limits.max_move.tolist()
        self._share = 1 / max(aims.rest_periods or plan_periods, 1.0)

    def due(
        self,
        base: Sequence[float],
        unmoved: Matrix,
        reach: Vector,
        setpoints: Sequence[float],
        target: Target | None,
    ) -> dict[int, float]:
        """The least step of each drive that must take one. `reach` is a span's effect on each quantity."""
        aims, wanted = self._aims, target.measures if target else setpoints
        trouble = [
            abs(unmoved.item(each, 0) - wanted[each]) / reach.item(each) / _ERROR for each in aims.ranked
        ]
        for quantity, low, high, *_ in aims.bounds:
            course = unmoved[quantity].tolist()
            trouble.append(max(max(course) - high, low - min(course)) / reach.item(quantity) / _EXCESS)
        steps = {}
        for drive, resting in aims.resting.items():
            away, most = (target.drives[drive] if target else resting) - base[drive], self._max_move[drive]
            if abs(away) / self._spans[drive] > max(trouble):
                steps[drive] = min(max(self._share * away, -most), most)
        return steps
