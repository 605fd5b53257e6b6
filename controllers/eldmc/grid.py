"""When a plan moves, and where its errors are judged."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from controllers.interface import Vector

_EARLY = (0.04, 0.12, 0.3, 0.6)  # of the first block


@dataclass(frozen=True)
class Grid:
    """In periods. The paper's has a move and a point for every period."""

    starts: tuple[int, ...]
    """Of each move, from now."""
    points: tuple[int, ...]
    """From when a move first acts, if the grid is in blocks; else from now."""
    blocked: bool = False
    early: int = 0
    """So many of the points lie within the first block. Only limits are judged there."""

    @classmethod
    def every_period(cls, moves: int, horizon: int) -> "Grid":
        return cls(tuple(range(moves)), tuple(range(1, horizon + 1)))

    @classmethod
    def in_blocks(cls, moves: int, horizon: int, first: int, span: int) -> "Grid":
        """Points from `first` to `span` in a steady ratio. Later moves are made at some of them."""
        points: list[int] = []
        for point in np.geomspace(first, max(span, first), horizon).tolist():
            points.append(max(round(point), points[-1] + 1 if points else 1))
        return cls((0, *(points[move * horizon // moves] for move in range(moves - 1))), tuple(points), True)

    def with_early_points(self, moves_too: bool) -> "Grid":
        """A reactor can ignite, and burn out, within one block."""
        early = sorted({round(self.points[0] * share) for share in _EARLY} - {0, self.points[0]})
        starts = (0, *early, *self.starts[1:]) if moves_too else self.starts
        return replace(self, starts=starts, points=(*early, *self.points), early=len(early))

    @property
    def lengths(self) -> Vector:
        """The periods that lead up to each point."""
        return np.diff(self.points, prepend=0).astype(float)

    @property
    def error_weights(self) -> Vector:
        """Each point counts for the time around it, the first as one."""
        lengths = np.diff(self.points[self.early :], prepend=0)
        around = (lengths + np.append(lengths[1:], lengths[-1])) / 2
        return np.pad(around / around[0], (self.early, 0))

    @property
    def limit_weights(self) -> Vector:
        """The same, with the early points together as one."""
        return np.append(np.ones(self.early) / max(self.early, 1), self.error_weights[self.early :])

    @property
    def move_periods(self) -> Vector:
        """How many periods' travel each move may take. A ramp acts like a step at its middle."""
        if not self.blocked:
            return np.ones(len(self.starts))
        return np.append(max(min((self.points[self.early], *self.starts[1:])) / 2, 1.0), np.diff(self.starts))

    @property
    def move_at_points(self) -> list[int]:
        """The last move that has been made before each point."""
        return [bisect_left(self.starts, point) - 1 for point in self.points]
