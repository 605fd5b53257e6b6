"""A reactor's course under a plan, and what each move would change in it."""

import math
from collections.abc import Sequence

import numpy as np

from controllers.eldmc.grid import Grid
from controllers.estimator.kalman import KalmanFilter
from controllers.interface import Matrix, Vector
from controllers.models.integration import State, integrate
from controllers.models.physical import OperatingPoint
from controllers.models.slopes import Slopes, Stack, values_along
from controllers.nonlinear_eldmc.quantities import Quantities
from controllers.nonlinear_eldmc.steps import Linearised, Steps

_TOLERANCE = 1e-4  # of a path that is only the centre of a linearisation, and is taken afresh each tick
_KNOTS, _CORRECTIONS = 5, 2
# As shares of a reach, over which slopes may become quite different:
_SAME_SLOPES = 0.02
_GOOD_GUESS, _HOPELESS = 0.05, 0.7
_STILL_LINEAR = 0.2


class Path:
    """x(j + 1) = x(j) + H(j) (f(c(j)) + A(j) (x(j) - c(j))), where c(j) is step j's middle on a guessed path.

    The guess is the last period's prediction, so nothing is integrated. The slopes A are taken at a few steps
    and interpolated, and kept while the path stays where it was. If two corrections do not settle it, or
    there is no guess, the path is integrated instead, and the slopes are taken at every step.
    """

    def __init__(
        self,
        estimator: KalmanFilter,
        point: OperatingPoint,
        grid: Grid,
        watched: Quantities,
        spans: Sequence[float],
    ) -> None:
        self._filter, self._watched = estimator, watched
        model, order, count = estimator.model, len(point.state), len(grid.points)
        self._order, self._slopes = order, Slopes(point, watched.slots)
        self._lengths, self._move_in = (grid.lengths * model.tick).tolist(), np.array(grid.move_at_points)
        scales, offsets = np.array([(port.scale, port.offset) for port in model.drives]).T
        self._steps = Steps(grid, model.tick, order, scales.tolist())
        self._to_model, self._drive_columns = (
            (scales[:, None], offsets[:, None]),
            order + np.array(watched.slots),
        )
        self._signal_reaches = watched.signal_reaches(point.signals, spans)
        self._every = np.arange(count)
        self._knots = np.unique(((count - 1) * np.linspace(0, 1, _KNOTS) ** 2).round().astype(int))
        self._spread = _interpolation(self._every, self._knots)
        times = np.append(0, grid.points)
        self._shift = _interpolation(times + 1, times)
        self._middles = (np.eye(count, count + 1) + np.eye(count, count + 1, 1)) / 2
        self._nodes: Matrix | None = None
        """The state at each step's start, and at the end."""
        self._linear: Linearised
        self._about, self._reactor = np.zeros(0), model.reactor
        """The states and signals at which it was linearised, and with which parameters."""
        self._reaches = self._state_reaches = np.zeros(0)
        self._effect: Stack | None = None

    def forget(self) -> None:
        self._nodes = None

    def move_on(self, periods: int) -> None:
        self._nodes = self._shift.dot(self._nodes) if periods == 1 and self._nodes is not None else None

    def predict(
        self, start: State, levels: Matrix, signals: Sequence[Sequence[float]]
    ) -> tuple[Matrix, Stack]:
        """Quantities x points under these outputs; and the dynamic matrix there. Raises `ArithmeticError`."""
        path, (scales, offsets) = np.empty((len(self._every), self._order + len(signals[0]))), self._to_model
        path[:, self._order :] = signals
        path[:, self._drive_columns] = (levels * scales + offsets).take(self._move_in, axis=1).T
        guess, self._nodes, watched = self._nodes, None, self._watched
        if guess is None or (nodes := self._corrected(start, guess, path)) is None:
            nodes = self._integrated(start, path)
        self._nodes = nodes
        if watched.any_computed:
            path[:, : self._order] = nodes[1:]
            values, effects = watched.with_computed(
                self._slopes, path, self._linear.effects, self._steps.acting
            )
            return watched.shown(values), watched.effect(effects)
        if self._effect is None:
            self._effect = watched.effect(self._linear.effects)
        return watched.shown(nodes[1:]), self._effect

    def follow(self, change: Vector) -> bool:
        """The plan has changed by these moves, which gives the next guess. True if that is near the last."""
        assert self._nodes is not None
        moved = self._linear.effects @ change
        self._nodes[1:] += moved
        return _within(moved, _STILL_LINEAR, self._state_reaches)

    def _corrected(self, start: State, nodes: Matrix, path: Matrix) -> Matrix | None:
        reactor, nodes[0] = self._filter.reactor, start
        for _ in range(_CORRECTIONS):
            path[:, : self._order] = self._middles.dot(nodes)
            try:
                if reactor is self._reactor and _within(path - self._about, _SAME_SLOPES, self._reaches):
                    rates = values_along(reactor.rates, path, self._order)
                else:
                    rates = self._linearise(start, path, self._knots)
            except (ArithmeticError, ValueError):  # a guess may lie where the model is not defined
                break
            correction = self._linear.correction(rates + self._filter.drift, nodes[1:] - nodes[:-1])
            nodes[1:] += correction
            if _within(correction, _GOOD_GUESS, self._state_reaches):
                return nodes
            if not _within(correction, _HOPELESS, self._state_reaches):
                break
        return None

    def _integrated(self, start: State, path: Matrix) -> Matrix:
        states, rates = [start], self._filter.rates
        for signals, length in zip(path[:, self._order :].tolist(), self._lengths, strict=True):
            states.append(integrate(rates, states[-1], signals, length, _TOLERANCE))
        nodes = np.array(states)
        path[:, : self._order] = self._middles.dot(nodes)
        self._linearise(start, path, self._every)
        if not math.isfinite(self._linear.effects.sum()):
            raise ArithmeticError("the slopes are not finite")
        return nodes

    def _linearise(self, start: State, path: Matrix, knots: np.ndarray) -> Matrix:
        """Returns the rates along the path."""
        self._reactor, self._about, self._effect = self._filter.reactor, path.copy(), None
        self._reaches = np.array([*self._watched.reaches(start), *self._signal_reaches])
        self._state_reaches = self._reaches[: self._order]
        rates, slopes = self._slopes.along(self._reactor.rates, path, knots)
        if len(knots) < len(path):
            slopes = self._spread.dot(slopes.reshape(len(knots), -1)).reshape(len(path), self._order, -1)
        self._linear = self._steps.linearised(slopes)
        return rates


def _within(changes: Matrix, share: float, reaches: Vector) -> bool:
    """False too if any is not a number."""
    sizes = changes / reaches
    # The sum of squares is much the quicker to find, and usually decides.
    return bool(np.vdot(sizes, sizes) < share**2 or np.abs(sizes).max() < share)


def _interpolation(wanted: np.ndarray, known: np.ndarray) -> Matrix:
    """Wanted x known. Beyond the last, a value is held."""
    return np.column_stack([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
