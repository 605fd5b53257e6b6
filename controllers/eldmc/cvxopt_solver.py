"""The program on cvxopt's interior-point solver, in the inequality form of the paper's eq. 2."""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
from cvxopt import misc, solvers
from scipy import sparse

from controllers.eldmc.program import Program, SolveFailed, SolveLate
from controllers.interface import Matrix, Vector

_OPTIONS = {"show_progress": False, "abstol": 1e-9, "reltol": 1e-8, "feastol": 1e-8, "maxiters": 60}
_GOOD_ENOUGH = 1e-6


class CvxoptSolver:
    """The variables are the moves, then bounds on their sizes (mu), the errors (v) and the excess (epsilon).

    cvxopt has no time limit of its own, so `stopwatch` (seconds) is read at each iteration.
    """

    def __init__(self, stopwatch: Callable[[], float]) -> None:
        self._stopwatch = stopwatch
        self._posed: Program | None = None

    def _pose(self, program: Program) -> None:
        self._posed, priced = program, _priced(program)
        rows, move = sparse.csr_array(program.matrix), sparse.eye_array(len(program.move_weights))
        excess = sparse.eye_array(len(priced), format="csc")[:, priced]
        self._matrix = sparse.block_array(
            [
                [move, -move, None],
                [-move, -move, None],
                [None, move, None],
                [rows, None, -excess],
                [-rows, None, -excess],
                [None, None, -sparse.eye_array(excess.shape[1])],
            ],
            format="csr",
        )
        # A size that costs nothing would be unbounded.
        weights = np.maximum(np.append(program.move_weights, program.prices[priced]), 1e-9)
        self._costs = np.append(np.zeros(move.shape[0]), weights)

    def reset(self) -> None:
        """Nothing is kept between solves."""

    def solve(self, program: Program, bands: Matrix, time_limit: float) -> Vector:
        if program is not self._posed:
            self._pose(program)
        deadline = self._stopwatch() + time_limit
        moves, priced, narrow = len(program.move_weights), _priced(program), bands[0] == bands[1]
        fixed = narrow & np.isinf(program.prices)
        # Rows that do not apply are infinite.
        lower, upper = np.where(fixed | (program.prices == 0), [[-np.inf], [np.inf]], bands)
        floors = np.where(narrow[priced], np.inf, 0.0)
        bounds = np.concatenate([np.zeros(2 * moves), program.max_move, upper, -lower, floors])
        binding = np.isfinite(bounds)
        inequalities = _sparse(self._matrix[binding])
        equalities = _sparse(self._matrix[3 * moves + np.flatnonzero(fixed)])
        totals = bands[0, fixed].tolist()
        factor = misc.kkt_chol2(inequalities, {"l": int(binding.sum()), "q": [], "s": []}, equalities)

        def factor_in_time(scaling: Any) -> Any:
            if self._stopwatch() > deadline:
                raise SolveLate
            return factor(scaling)

        try:
            result = solvers.conelp(
                cvxopt.matrix(self._costs),
                inequalities,
                cvxopt.matrix(bounds[binding]),
                A=equalities,
                b=cvxopt.matrix(totals, (len(totals), 1), "d"),
                kktsolver=factor_in_time,
                options=_OPTIONS,
            )
        except (ArithmeticError, ValueError) as error:
            raise SolveFailed(str(error)) from error
        if result["status"] != "optimal" and not _nearly_optimal(result):
            raise SolveFailed(result["status"])
        return np.array(result["x"], dtype=np.float64)[:moves, 0]


def _priced(program: Program) -> Any:
    return np.isfinite(program.prices) & (program.prices > 0)


def _sparse(matrix: Any) -> Any:
    entries = matrix.tocoo()
    return cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape)


def _nearly_optimal(result: dict[str, Any]) -> bool:
    """With the output pinned at a limit there is no interior, and the last digits cannot be had."""
    if result["status"] != "unknown":
        return False
    gap = result["gap"] / max(1.0, abs(result["primal objective"]))
    return bool(max(gap, result["primal infeasibility"], result["dual infeasibility"]) < _GOOD_ENOUGH)
