"""Sampled linear models, in deviations from rest and in the loop's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Matrix, Vector


@dataclass(frozen=True)
class LinearModel:
    """x(k+1) = transition x(k) + sum over lags of taps[lag] w(k - lag), and y(k) = readout x(k).

    The channels of w are the drives, followed by the named disturbances. Delays and pulse responses
    live in `taps` (lags x states x channels), so they add no states.
    """

    transition: Matrix
    taps: NDArray[np.float64]
    readout: Matrix
    disturbances: tuple[str, ...] = ()

    @property
    def drives(self) -> int:
        return int(self.taps.shape[2]) - len(self.disturbances)

    @property
    def stable(self) -> bool:
        return bool(np.abs(np.linalg.eigvals(self.transition)).max() < 1 - 1e-9)

    @property
    def growth(self) -> float:
        """The rate, in a period, of the mode that runs away fastest. Zero if none does."""
        return math.log(max(np.abs(np.linalg.eigvals(self.transition)).max(), 1.0))

    def gain(self) -> Matrix:
        """The settled change of each output for a unit of each channel. The model must be stable."""
        settled = np.linalg.solve(np.eye(len(self.transition)) - self.transition, self.taps.sum(axis=0))
        return self.readout @ settled

    def pulse_response(self, count: int) -> NDArray[np.float64]:
        """g(1) to g(count), each of them outputs x channels."""
        state = np.zeros(self.taps.shape[1:])
        response = np.empty((count, len(self.readout), self.taps.shape[2]))
        for lag in range(count):
            state = self.transition @ state + (self.taps[lag] if lag < len(self.taps) else 0.0)
            response[lag] = self.readout @ state
        return response

    def step_response(self, count: int) -> NDArray[np.float64]:
        return np.cumsum(self.pulse_response(count), axis=0)

    def relative_order(self, channel: int = 0) -> int | None:
        """After how many periods a channel first shows in an output. None if it never does."""
        response = self.pulse_response(len(self.taps) + len(self.transition))
        sizes = np.abs(response[:, :, channel]).max(axis=1)
        return int(np.argmax(sizes > 1e-10 * sizes.max())) + 1 if sizes.any() else None

    def first_shown(self) -> NDArray[np.int_]:
        """For each output, after how many periods any drive first shows in it. One if none ever does."""
        sizes = np.abs(self.pulse_response(len(self.taps) + len(self.transition))[:, :, : self.drives])
        return np.asarray((sizes > 1e-10 * sizes.max(axis=0)).any(axis=2).argmax(axis=0) + 1)

    def forecast_matrices(self, steps: Sequence[int]) -> NDArray[np.float64]:
        """For each of `steps`, the map from [x(k), w(k), w(k-1), ...] to y(k + step) with w(k) held."""
        lags, order, channels = self.taps.shape
        by_lag = self.taps.transpose(1, 0, 2).reshape(order, -1)
        held = np.cumsum(self.taps, axis=0)
        state = np.eye(order, order + lags * channels)
        wanted, found, reached = set(steps), {0: self.readout @ state}, min(max(steps), lags)
        for ahead in range(reached):
            state = self.transition @ state
            state[:, order : order + channels] += held[min(ahead, lags - 1)]
            pending = by_lag[:, (ahead + 1) * channels :]
            state[:, order + channels : order + channels + pending.shape[1]] += pending
            if ahead + 1 in wanted:
                found[ahead + 1] = self.readout @ state
        # Once every delay has passed, powers of one matrix reach any step, however far.
        holding = np.eye(order + channels)
        holding[:order] = np.hstack([self.transition, held[-1]])
        state = np.vstack([state, np.eye(channels, state.shape[1], order)])
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable model's far future is not finite
            for step in sorted(wanted - found.keys()):
                state, reached = np.linalg.matrix_power(holding, step - reached) @ state, step
                found[step] = self.readout @ state[:order]
        return np.array([found[step] for step in steps])

    def steps_at(self, steps: Sequence[int]) -> Vector:
        """The first output's answer to a step in the first drive, after each of these numbers of periods."""
        return np.asarray(self.forecast_matrices(steps)[:, 0, len(self.transition)])

    def ramp_shortfall(self, steps: int) -> float:
        """In periods: how far a forecast with the drive held falls behind a ramp that is being followed.

        It is what the next `steps` moves would add. An integrator follows a ramp without any.
        """
        if not self.stable or steps < 1 or not (gain := float(self.gain()[0, 0])):
            return 0.0
        at = np.unique(np.linspace(0, steps, 65).round().astype(int))
        return float(np.interp(np.arange(1, steps + 1), at, self.steps_at(at.tolist())).sum() / gain)

    def driven_states(self) -> NDArray[np.bool_]:
        """Which states lie between a drive and an output."""
        feeds = self.transition != 0
        moved, seen = (
            np.any(self.taps[:, :, : self.drives] != 0, axis=(0, 2)),
            np.any(self.readout != 0, axis=0),
        )
        for _ in feeds:
            moved, seen = moved | (feeds @ moved), seen | (seen @ feeds)
        return np.asarray(moved & seen)

    def drive_path(self) -> "LinearModel":
        """The model with only its drives and its driven states."""
        kept = self.driven_states()
        return LinearModel(
            self.transition[np.ix_(kept, kept)], self.taps[:, kept, : self.drives], self.readout[:, kept]
        )

    def strongest_path(self, output: int, step: int, spans: Sequence[float]) -> "LinearModel":
        """To one output, from the drive whose whole span has moved it furthest after so many periods."""
        order = len(self.transition)
        drive = int(
            np.abs(self.forecast_matrices([step])[0, output, order : order + self.drives] * spans).argmax()
        )
        return LinearModel(self.transition, self.taps[:, :, [drive]], self.readout[[output]])

    def with_loads(self, directions: Matrix | None = None) -> "LinearModel":
        """The model with further, constant states: unmeasured loads, by default one on each drive."""
        directions = np.eye(self.drives) if directions is None else directions
        order, loads = len(self.transition), directions.shape[1]
        transition = np.eye(order + loads)
        transition[:order] = np.hstack(
            [self.transition, self.taps.sum(axis=0)[:, : self.drives] @ directions]
        )
        taps = np.pad(self.taps, ((0, 0), (0, loads), (0, 0)))
        return replace(
            self, transition=transition, taps=taps, readout=np.pad(self.readout, ((0, 0), (0, loads)))
        )


def from_pulses(coefficients: Sequence[float], disturbances: Mapping[str, Sequence[float]]) -> LinearModel:
    """y(k) = sum of g(j) w(k - j), for j from 1."""
    responses = [coefficients, *disturbances.values()]
    taps = np.zeros((max(map(len, responses)), 1, len(responses)))
    for channel, response in enumerate(responses):
        taps[: len(response), 0, channel] = response
    return LinearModel(np.zeros((1, 1)), taps, np.ones((1, 1)), tuple(disturbances))


# Single-loop models as polynomials in 1/z, constant term first.
def transfer(model: LinearModel) -> tuple[Vector, Vector]:
    """The numerator and denominator from the drive to the output."""
    path = model.drive_path()
    denominator = np.array(np.poly(path.transition).real, dtype=np.float64)
    terms = int(np.flatnonzero(path.taps.any(axis=(1, 2)))[-1]) + len(denominator) - 1
    return np.append(0.0, np.convolve(path.pulse_response(terms)[:, 0, 0], denominator)[:terms]), denominator


def product(*factors: Vector) -> Vector:
    return np.asarray(reduce(np.convolve, factors))


def total(first: Vector, second: Vector) -> Vector:
    longer, shorter = sorted((first, second), key=len, reverse=True)
    return np.concatenate([longer[: len(shorter)] + shorter, longer[len(shorter) :]])


def is_stable(polynomial: Vector) -> bool:
    """Schur and Cohn's test: far quicker than finding the roots of a long pulse response."""
    while len(polynomial) > 1:
        if not abs(polynomial[-1]) < abs(polynomial[0]):
            return False
        polynomial = (polynomial - polynomial[-1] / polynomial[0] * polynomial[::-1])[:-1] / polynomial[0]
    return True
