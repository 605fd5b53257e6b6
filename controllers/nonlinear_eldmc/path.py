"""A reactor's course under a plan, and what each move would change in it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dtbtrs

from controllers.eldmc.grid import Grid
from controllers.estimator.kalman import KalmanFilter
from controllers.interface import Matrix, Vector
from controllers.models.integration import State, integrate
from controllers.models.physical import OperatingPoint
from controllers.models.slopes import Slopes, Stack, sampled
from controllers.nonlinear_eldmc.quantities import Quantities

_TOLERANCE = 1e-4  # of a path that is only the centre of a linearisation, and is taken afresh each tick
_HALVINGS = 3
_NEAR = 0.05  # of a state's reach: a guess that is further out is not good enough to linearise about
_STILL_LINEAR = 0.2
_KNOTS = 5


class Path:
    """x(j + 1) = x(j) + H(j) (f(c(j)) + A(j) (x(j) - c(j))), where c(j) is step j's middle on a guessed path.

    The guess is the last period's prediction, and the slopes A are taken at a few steps and interpolated, so
    nothing is integrated. If the result is far from the guess, or there is none, the path is integrated
    instead, and the slopes are taken at every step.
    """

    def __init__(
        self, estimator: KalmanFilter, point: OperatingPoint, grid: Grid, watched: Quantities
    ) -> None:
        self._filter, self._watched = estimator, watched
        model, order, steps, moves = estimator.model, len(point.state), len(grid.points), len(grid.starts)
        self._order, self._slopes = order, Slopes(point, watched.slots)
        self._halvings = _HALVINGS if grid.blocked else 0
        self._lengths = grid.lengths * model.tick
        self._durations = self._lengths[:, None, None] / 2**self._halvings
        self._move_in = np.array(grid.move_at_points)
        scales, offsets = np.array([(port.scale, port.offset) for port in model.drives]).T
        self._to_model = scales[:, None], offsets[:, None]
        self._drive_columns = order + np.array(watched.slots)
        # The first column of the effects is the path's own correction, and the others are the moves.
        self._sources = np.append(0, 1 + np.repeat(np.arange(len(scales)), moves))
        made = np.arange(moves) <= self._move_in[:, None]
        self._acting = np.hstack([np.ones((steps, 1)), np.kron(scales, made)])[:, None]
        self._every = np.arange(steps)
        self._knots = np.unique(((steps - 1) * np.linspace(0, 1, _KNOTS) ** 2).round().astype(int))
        self._spread = _interpolation(self._every, self._knots)
        times = np.append(0, grid.points)
        self._shift = _interpolation(times + 1, times)
        self._band = np.zeros((steps * order, 2 * order))
        step, row, column = np.indices((steps - 1, order, order))
        self._in_band = ((step * order + column) * 2 * order + order + row - column).ravel()
        self._nodes: Matrix | None = None
        """The state at each step's start, and at the end."""
        self._effects: Stack = np.zeros(0)
        self._reaches: Vector = np.zeros(0)

    def forget(self) -> None:
        self._nodes = None

    def move_on(self, periods: int) -> None:
        self._nodes = self._shift @ self._nodes if periods == 1 and self._nodes is not None else None

    def predict(self, start: State, levels: Matrix, signals: Matrix) -> tuple[Matrix, Stack]:
        """Quantities x points under these outputs; and the dynamic matrix there. Raises `ArithmeticError`."""
        path = np.empty((len(self._every), self._order + signals.shape[1]))
        path[:, self._order :] = signals
        scales, offsets = self._to_model
        path[:, self._drive_columns] = (levels * scales + offsets).take(self._move_in, axis=1).T
        last, self._nodes, self._reaches = self._nodes, None, np.array(self._watched.reaches(start))
        if last is None or (nodes := self._corrected(start, last, path)) is None:
            nodes = self._integrated(start, path)
        self._nodes = nodes
        path[:, : self._order] = nodes[1:]
        return self._watched.along(self._slopes, path, self._effects, self._acting[:, :, 1:])

    def follow(self, change: Vector) -> bool:
        """The plan has changed by these moves, which gives the next guess. True if that is near the last."""
        assert self._nodes is not None
        moved = self._effects @ change
        self._nodes[1:] += moved
        return bool((np.abs(moved) / self._reaches).max() < _STILL_LINEAR)

    def _corrected(self, start: State, nodes: Matrix, path: Matrix) -> Matrix | None:
        nodes[0] = start
        try:
            correction = self._linearise(nodes, path, self._knots)
        except (ArithmeticError, ValueError):  # a guess may lie where the model is not defined
            return None
        if not (np.abs(correction) / self._reaches).max() < _NEAR:
            return None
        nodes[1:] += correction
        return nodes

    def _integrated(self, start: State, path: Matrix) -> Matrix:
        states, rates = [start], self._filter.rates
        for signals, length in zip(path[:, self._order :].tolist(), self._lengths.tolist(), strict=True):
            states.append(integrate(rates, states[-1], signals, length, _TOLERANCE))
        nodes = np.array(states)
        self._linearise(nodes, path, self._every)
        if not math.isfinite(self._effects.sum()):
            raise ArithmeticError("the slopes are not finite")
        return nodes

    def _linearise(self, nodes: Matrix, path: Matrix, knots: np.ndarray) -> Matrix:
        """Sets each move's effect on the states, and returns the correction to `nodes`."""
        order, steps = self._order, len(path)
        halves = (nodes[1:] - nodes[:-1]) / 2
        path[:, :order] = nodes[:-1] + halves
        rates, slopes = self._slopes.along(self._filter.reactor.rates, path, knots)
        if len(knots) < steps:
            slopes = (self._spread @ slopes.reshape(len(knots), -1)).reshape(steps, order, -1)
        transitions, held = sampled(slopes, self._durations)
        # An approximant follows a growing mode only over a short time, so long steps were halved first.
        for _ in range(self._halvings):
            transitions, held = transitions @ transitions, held + transitions @ held
        pushes = slopes[:, :, order - 1 :]
        pushes[:, :, 0] = rates + self._filter.drift
        added = (held @ pushes).take(self._sources, axis=2) * self._acting
        added[:, :, 0] -= halves + (transitions @ halves[:, :, None])[:, :, 0]
        # S(j + 1) = T(j) S(j) + added(j) is a banded triangular system, which one call solves.
        self._band.put(self._in_band, -transitions[1:])
        solved = dtbtrs(self._band.T, added.reshape(steps * order, -1), "L", "N", "U")[0].reshape(added.shape)
        self._effects = solved[:, :, 1:]
        return np.asarray(solved[:, :, 0])


def _interpolation(wanted: Sequence[int] | np.ndarray, known: np.ndarray) -> Matrix:
    """Wanted x known. Beyond the last, a value is held."""
    return np.column_stack([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
