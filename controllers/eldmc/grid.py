"""When a plan moves, and where its errors are judged."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from controllers.interface import Vector


@dataclass(frozen=True)
class Grid:
    """In periods. The paper's has a move and a point for every period."""

    starts: tuple[int, ...]
    """Of each move, from now."""
    points: tuple[int, ...]
    """From when a move first acts, if the grid is in blocks; else from now."""
    blocked: bool = False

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

    @property
    def lengths(self) -> Vector:
        """The periods that lead up to each point."""
        return np.diff(self.points, prepend=0).astype(float)

    @property
    def error_weights(self) -> Vector:
        """Each point counts for the time around it, the first as one."""
        around = (self.lengths + np.append(self.lengths[1:], self.lengths[-1])) / 2
        return np.asarray(around / around[0])

    @property
    def move_periods(self) -> Vector:
        """How many periods' travel each move may take. A ramp acts like a step at its middle."""
        if not self.blocked:
            return np.ones(len(self.starts))
        return np.append(max(self.points[0] / 2, 1.0), np.diff(self.starts))

    @property
    def move_at_points(self) -> list[int]:
        """The last move that has been made before each point."""
        return [bisect_left(self.starts, point) - 1 for point in self.points]
