"""Goals in strict order of rank: each is met as nearly as it can be without any harm to those above it.

It is the simplex method on a handful of rows. A solver's library would take a call for each rank, and one
such call costs more than all of this.
"""

import math
from collections.abc import Sequence

Band = tuple[float, float]

_NEGLIGIBLE = 1e-9  # of a row's steepest slope
_MOST_PIVOTS = 40  # for one goal. Only a cycle could need so many


def in_order_of_rank(
    values: Sequence[float], slopes: Sequence[Sequence[float]], bands: Sequence[Band]
) -> list[float]:
    """Each goal's final value. `slopes` are by the free variables, of which the steepest is moved first."""
    tableau = _Tableau(values, slopes, bands)
    for rank in range(len(bands)):
        for _ in range(_MOST_PIVOTS):
            if not tableau.improve(rank):
                break
    return tableau.values


class _Tableau:
    """A column is a variable, or a goal at the edge of its band. `ways` are those in which it may move."""

    def __init__(
        self, values: Sequence[float], slopes: Sequence[Sequence[float]], bands: Sequence[Band]
    ) -> None:
        self.values = list(values)
        self._rows, self._bands = [list(row) for row in slopes], bands
        self._sizes = [max(map(abs, row)) for row in slopes]
        self._ways: list[tuple[float, ...]] = [(-1.0, 1.0)] * len(slopes[0])

    def improve(self, rank: int) -> bool:
        """One step towards the goal's band. False once there is no more to be had."""
        (low, high), value, row = self._bands[rank], self.values[rank], self._rows[rank]
        if low <= value <= high:
            return False
        edge = low if value < low else high
        felt = [column for column, slope in enumerate(row) if abs(slope) > _NEGLIGIBLE * self._sizes[rank]]
        ways = {column: math.copysign(1, row[column] * (edge - value)) for column in felt}
        if not (helpful := [column for column in felt if ways[column] in self._ways[column]]):
            for column in felt:  # moving it would be at this goal's cost
                self._ways[column] = ()
            return False
        column = max(helpful, key=lambda each: abs(row[each]))
        length, blocker = (edge - value) / (row[column] * ways[column]), rank
        for above in range(rank):
            rate = self._rows[above][column] * ways[column]
            if abs(rate) > _NEGLIGIBLE * self._sizes[above]:
                end = self._bands[above][rate > 0]
                if (room := max((end - self.values[above]) / rate, 0.0)) < length:
                    length, blocker, edge = room, above, end
        self._pivot(column, ways[column] * length, blocker, edge)
        return blocker != rank

    def _pivot(self, column: int, step: float, blocker: int, edge: float) -> None:
        pivot, size = list(self._rows[blocker]), self._sizes[blocker]
        for index, row in enumerate(self._rows):
            if slope := row[column]:
                self.values[index] += slope * step
                share = slope / pivot[column]
                row[:] = [own - share * taken for own, taken in zip(row, pivot, strict=True)]
                row[column] = share * size
        self.values[blocker], (low, high) = edge, self._bands[blocker]
        self._ways[column] = () if low == high else (1.0,) if edge == low else (-1.0,)
