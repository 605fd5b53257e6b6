"""From the loop's aims and a dynamic matrix to the program's rows and prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from controllers.eldmc.grid import Grid
from controllers.eldmc.program import Program
from controllers.eldmc.target import Aims, drive_spans
from controllers.interface import Limits, Matrix, Vector

_FAINTEST = 1e-6  # of an effect at the operating point: less is not scaled up any further
_END_PRICE = 2.0  # times that of a like error through the whole plan
_EASING, _FIRM_GRIP = 0.9, 0.4
_LEAST_USE = 0.01  # of the best drive's effect: what one that serves only a limit is priced by


class MoveWeights(NamedTuple):
    """Of one drive."""

    each: Sequence[float]
    """r_0 to r_p, in units of error for a unit of the drive."""
    relative: bool = False
    """They are shares of a move's largest effect within the horizon instead, however that changes."""


@dataclass(frozen=True)
class Tuning:
    horizon: int
    """nh."""
    move_weights: Sequence[MoveWeights]
    end_condition: bool = True
    aims: Aims = field(default_factory=Aims)
    observer_pole: float | None = None
    """With it, errors are put down to a load on the drive. The paper takes them to stay as they are."""
    load_periods: float | None = None
    """Of a Kalman filter for that load, in place of the pole."""
    blocks: tuple[int, int] | None = None
    """The periods of the first block and of the whole plan. Then `horizon` counts points, not periods."""
    slow_drives: bool = False
    """There is a move limit, so a plan with limits must know how long it takes to brake within a block."""

    @cached_property
    def moves(self) -> int:
        """Of each drive. Any that are added within the first block weigh as its own does."""
        return len(self.grid.starts)

    @property
    def loose_end(self) -> bool:
        """There is a spare drive with nowhere to rest, so many outputs meet the end condition."""
        return self.end_condition and len(self.move_weights) > len(self.aims.ranked) + len(self.aims.resting)

    @property
    def yielding_end(self) -> bool:
        """The end condition has a price, so that a limit can outrank it."""
        return self.end_condition and self.aims.limited

    @cached_property
    def grid(self) -> Grid:
        moves = len(self.move_weights[0].each)
        if self.blocks:
            grid = Grid.in_blocks(moves, self.horizon, *self.blocks)
            return grid.with_early_points(self.slow_drives) if self.aims.limited else grid
        return Grid.every_period(moves, self.horizon)


class Posed(NamedTuple):
    effect: Matrix
    """Quantities x points x moves, in the loop's units. One drive's moves come before the next's."""
    program: Program
    scales: Vector
    """What a unit of each row is, in the loop's units."""
    reach: Vector
    """The largest effect that a whole span of a drive has on each quantity."""
    scaling: Matrix
    """From an `effect` to shares of that."""
    ends: list[list[float]]
    """The rows of a loose end condition."""


class Layout:
    """The rows come in groups that share a band: each drive's levels and its last one, each row of a
    yielding and of a loose end condition, each controlled measure's points, and each limit's.

    Solvers' tolerances are absolute, so all is in shares of a drive's span, or of the largest effect of one.
    """

    def __init__(self, effect: Matrix, limits: Limits, tuning: Tuning, ends: int) -> None:
        """`effect` is the dynamic matrix at the operating point."""
        aims, grid, moves = tuning.aims, tuning.grid, tuning.moves
        spans, points = np.array(drive_spans(limits)), len(grid.points)
        self._aims, self._moves = aims, moves
        self.spans: Vector = np.repeat(spans, moves)
        travel = np.outer(limits.max_move, grid.move_periods)
        self.travel: list[float] = travel.sum(axis=1).tolist()
        """How far each drive can go within the plan."""
        self._max_move = travel.ravel() / self.spans
        self.watched = np.array([*aims.ranked, *(bound.quantity for bound in aims.bounds)])
        """The quantity behind each group of points."""
        yielding = len(spans) * tuning.yielding_end
        sizes = [moves - 1, 1] * len(spans) + [1] * (yielding + ends) + [points] * len(self.watched)
        self.groups = np.repeat(np.arange(len(sizes)), sizes)
        self.first_point = len(self.groups) - points * len(self.watched)
        self.easing = np.ravel(
            [_easing(effect[each.quantity, :, ::moves] * spans) for each in aims.bounds if each.at_rest]
        )
        """How much of a slight excess the last rows let stand, or noise at a limit would jolt the drives."""
        sooner = np.eye(moves)
        if grid.blocked:  # they begin anew each period, so a share of each move passes to the one before
            shares = 1 / np.diff(grid.starts)
            sooner += np.diag(shares, 1) - np.diag(np.append(0.0, shares))
        self.a_period_on: Matrix = block_diag(*[sooner] * len(spans)) / self.spans
        """From the moves that a plan has left to the program's that have the same effect."""
        levels = block_diag(*[np.tri(moves)] * len(spans))
        self._levels = np.vstack([levels, levels[moves - 1 :: moves][:yielding]])
        self._hard, self._ends = np.full(len(levels), math.inf), np.ones(yielding + ends)
        self._end_price = _END_PRICE * grid.error_weights.sum()
        self._fixed_scales = np.concatenate([self.spans, spans[:yielding], np.ones(ends)])
        self._error_weights = grid.error_weights
        self._limit_prices = np.ravel([each.weight * grid.limit_weights for each in aims.bounds])
        self._weights = np.pad(aims.weights, (0, len(effect) - len(aims.weights)))
        self._relative = np.array([[each.relative] for each in tuning.move_weights])
        written = np.array([each.each for each in tuning.move_weights], dtype=float)
        self._move_weights = np.pad(written, ((0, 0), (moves - written.shape[1], 0)), "edge")
        self._spans = spans
        self._faintest = _FAINTEST * self._reaches(effect)
        for each in aims.bounds:  # where the reagents are spent, nothing may have an effect on it
            if each.at_rest and each.quantity not in aims.ranked:
                self._faintest[each.quantity] = np.maximum(self._faintest[each.quantity], each.negligible)

    def pose(self, effect: Matrix, ends: list[list[float]]) -> Posed:
        aims, watched = self._aims, self.watched
        reaches = np.maximum(self._reaches(effect), self._faintest)
        reach, uses = reaches.max(axis=1), (reaches * self._weights[:, None]).max(axis=0)
        unit = uses.max()
        uses = np.maximum(uses / unit, _LEAST_USE)
        errors = [aims.weights[each] * reach[each] / unit for each in aims.ranked]
        moves = self._move_weights * np.where(self._relative, uses[:, None], self._spans[:, None] / unit)
        prices = [
            self._hard,
            self._ends * (self._end_price + moves.max()),
            *(price * self._error_weights for price in errors),
            self._limit_prices,
        ]
        scaled = self.spans / reach[:, None, None]
        program = Program(
            np.concatenate(
                [
                    self._levels,
                    *([np.repeat(ends, self._moves, axis=1)] if ends else ()),
                    *(effect * scaled)[watched],
                ]
            ),
            np.concatenate(prices),
            moves.ravel(),
            self._max_move,
        )
        scales = np.concatenate([self._fixed_scales, reach[watched].repeat(len(self._error_weights))])
        return Posed(effect, program, scales, reach, scaled, ends)

    def _reaches(self, effect: Matrix) -> Matrix:
        """Quantities x drives."""
        by_drive = np.abs(effect).reshape(*effect.shape[:2], -1, self._moves)
        return np.asarray(by_drive.max(axis=(1, 3)) * self._spans)


def _easing(steps: Matrix) -> Vector:
    """For each point, from the step responses. It is large until the drives that matter take hold."""
    sizes = np.maximum.accumulate(np.abs(steps))
    matters = sizes[-1] > sizes[-1].max() / 5
    grip = (sizes[:, matters] / sizes[-1, matters]).min(axis=1, initial=1.0)
    return np.asarray(_EASING * np.maximum(1 - grip / _FIRM_GRIP, 0.0))
