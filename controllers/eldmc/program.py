"""The linear program of the paper's eq. 1, as a solver is given it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from controllers.interface import Matrix, Vector


@dataclass(frozen=True)
class Program:
    """Minimise sum move_weights |moves| + sum prices (distance of matrix @ moves from its band).

    An error is a row whose band has no width, a soft limit one whose band has, and a drive's range one with
    an infinite price. The planner scales it so that its numbers are near one.
    """

    matrix: Matrix
    prices: Vector
    move_weights: Vector
    max_move: Vector


class SolveFailed(Exception):
    """The solver gave no plan."""


class SolveLate(SolveFailed):
    """The solver ran out of time."""


class Solver(Protocol):
    def solve(self, program: Program, bands: Matrix, time_limit: float) -> Vector:
        """The best moves, given the rows' lower and upper ends. Raises `SolveFailed`.

        Every program has the shape of the first, and its infinite prices. The same one again costs less.
        """

    def reset(self) -> None:
        """Forget earlier solves, so that the next result does not depend on them."""


def dynamic_matrix(step_response: Vector, moves: int) -> Matrix:
    """The effect of each move (column) on each predicted measurement (row)."""
    horizon = len(step_response)
    return np.column_stack([np.pad(step_response, (move, 0))[:horizon] for move in range(moves)])
