"""A plan's steps as a linear system that varies with time: dx(j + 1) = T(j) dx(j) + H(j) (what is added)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from controllers.eldmc.grid import Grid
from controllers.interface import Matrix
from controllers.models.slopes import Stack, sampled

_HALVINGS = 3


class Linearised(NamedTuple):
    weights: Stack
    """[H, -(I + T) / 2] for each step."""
    band: Matrix
    """All steps' equations together are banded and triangular, so that one call solves them."""
    effects: Stack
    """Steps x states x moves."""

    def correction(self, rates: Matrix, rises: Matrix) -> Matrix:
        """To a guessed path that rises so much in each step, and has these rates in their middles."""
        defects = self.weights @ np.concatenate([rates, rises], axis=1)[:, :, None]
        return _carried(self.band, defects)[:, :, 0]


class Steps:
    def __init__(self, grid: Grid, tick: float, order: int, drive_scales: Sequence[float]) -> None:
        """`tick` is the period, and `drive_scales` a unit of each drive, in the model's units."""
        count, moves = len(grid.points), len(grid.starts)
        self._halvings = _HALVINGS if grid.blocked else 0
        self._durations = grid.lengths[:, None, None] * tick / 2**self._halvings
        self._drive_of = np.repeat(np.arange(len(drive_scales)), moves)
        self.acting: Stack = np.kron(drive_scales, np.arange(moves) <= np.c_[grid.move_at_points])[:, None]
        """Steps x 1 x moves: how far each move has changed its drive."""
        self._identity = np.eye(order)
        step, row, column = np.indices((count - 1, order, order))
        self._in_band = ((step * order + column) * 2 * order + order + row - column).ravel()

    def linearised(self, slopes: Stack) -> Linearised:
        """`slopes` are by the states and then the drives, in the middle of each step."""
        count, order, _ = slopes.shape
        transitions, held = sampled(slopes, self._durations)
        # An approximant follows a growing mode only over a short time, so long steps were halved first.
        for _ in range(self._halvings):
            transitions, held = transitions @ transitions, held + transitions @ held
        band = np.zeros((count * order, 2 * order))
        band.put(self._in_band, -transitions[1:])
        pushes = (held @ slopes[:, :, order:]).take(self._drive_of, axis=2) * self.acting
        weights = np.concatenate([held, (transitions + self._identity) * -0.5], axis=2)
        return Linearised(weights, band, _carried(band, pushes))


def _carried(band: Matrix, added: Stack) -> Stack:
    solved: Stack = dtbtrs(band.T, added.reshape(len(band), -1), "L", "N", "U")[0]
    return solved.reshape(added.shape)
