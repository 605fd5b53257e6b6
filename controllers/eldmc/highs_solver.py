"""The program on HiGHS: one model is kept, so each solve starts from the last one's basis."""

from operator import sub
from typing import Any

import highspy
import numpy as np

from controllers.eldmc.program import Program, SolveFailed, SolveLate
from controllers.interface import Matrix, Vector

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,
    "primal_feasibility_tolerance": 1e-9,
    "simplex_scale_strategy": 0,  # the program comes scaled
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights cost nothing to begin
}
_STATUS = highspy.HighsModelStatus
_FORM = (int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0)


class HighsSolver:
    """Each move, and each priced row's excess, is the difference of a rising and a falling part."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._posed: Program | None = None
        self._rows = np.zeros(0, dtype=np.int32)

    def reset(self) -> None:
        # Passing the model again drops the basis, and all else that earlier solves left behind.
        self._posed = None

    def solve(self, program: Program, bands: Matrix, time_limit: float) -> Vector:
        highs, moves = self._highs, len(program.move_weights)
        if program is self._posed:
            status = highs.changeRowsBounds(len(self._rows), self._rows, bands[0], bands[1])
        else:
            status = self._pose(program, bands)
        if status == highspy.HighsStatus.kError:
            raise SolveFailed("the predictions are out of range")
        # HiGHS measures its limit against all the time that it has ever run.
        highs.setOptionValue("time_limit", highs.getRunTime() + time_limit)
        highs.run()
        if (status := highs.getModelStatus()) == _STATUS.kNotset:
            # Another user has started HiGHS's one pool with more threads. Zero accepts any pool.
            highs.setOptionValue("threads", 0)
            highs.run()
            status = highs.getModelStatus()
        if status != _STATUS.kOptimal:
            late = status == _STATUS.kTimeLimit
            raise SolveLate if late else SolveFailed(highs.modelStatusToString(status).lower())
        parts = highs.getSolution().col_value
        return np.fromiter(map(sub, parts[:moves], parts[moves:]), float)

    def _pose(self, program: Program, bands: Matrix) -> Any:
        if not len(self._rows):
            self._lay_out(program)
        basis = self._highs.getBasis() if self._posed else None
        rows, moves = program.matrix.shape
        self._entries[: 2 * rows * moves].reshape(2, moves, rows)[:] = program.matrix.T, -program.matrix.T
        self._largest[: 2 * moves].reshape(2, moves)[:] = program.max_move
        prices = program.prices[self._priced]
        costs = np.concatenate([program.move_weights, program.move_weights, prices, prices])
        status = self._highs.passModel(
            *(len(costs), rows, len(self._entries), *_FORM),
            *(costs, self._least, self._largest, bands[0], bands[1]),
            *(self._starts, self._places, self._entries, self._continuous),
        )
        if basis and basis.valid:
            self._highs.setBasis(basis)
        self._posed = program
        return status

    def _lay_out(self, program: Program) -> None:
        """Column by column. HiGHS drops the zeros itself."""
        rows, moves = program.matrix.shape
        self._rows = np.arange(rows, dtype=np.int32)
        self._priced = priced = self._rows[np.isfinite(program.prices)]
        lengths = np.repeat([0, rows, 1], [1, 2 * moves, 2 * len(priced)])
        self._starts = lengths.cumsum(dtype=np.int32)
        self._places = np.concatenate([np.tile(self._rows, 2 * moves), priced, priced])
        self._entries = np.repeat([0.0, -1.0, 1.0], [2 * moves * rows, len(priced), len(priced)])
        columns = len(lengths) - 1
        self._least, self._largest = np.zeros(columns), np.full(columns, np.inf)
        self._continuous = np.zeros(columns, dtype=np.int32)
