"""The peers' extended Kalman filter. It has the nominal model and the loop's readings, and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi
import numpy as np

from benchmarks.peers.in_place import InPlace
from benchmarks.peers.reactors import Reactor
from controllers.interface import Observation, Vector

_SUBSTEPS = 4
_SETTLING = 100  # periods


@dataclass(frozen=True)
class Noise:
    """Standard deviations."""

    measure: float | None
    """None where the measure is not read."""
    temperature: float
    drifts: Mapping[str, float]
    """A period's change in each state or condition, or in the measure's `bias`. The rest are exact."""


class Kalman:
    """It estimates the states, the conditions, a bias on the measure, and the measures still on their way."""

    def __init__(self, reactor: Reactor, noise: Noise) -> None:
        self._reactor, self._noise = reactor, noise
        self._names = names = [*reactor.states, *reactor.conditions, "bias"]
        state, drives, conditions = reactor.symbols()
        bias, on_their_way = casadi.SX.sym("bias"), casadi.SX.sym("late", reactor.delay)
        before = casadi.vertcat(state, conditions, bias, on_their_way)
        queue = casadi.vertsplit(casadi.vertcat(state[0], on_their_way))[:-1]
        after = casadi.vertcat(
            reactor.stepper(_SUBSTEPS)(state, drives, conditions), conditions, bias, *queue
        )
        slopes = casadi.densify(casadi.jacobian(after, before).T)
        self._advance = InPlace(casadi.Function("advance", [before, drives], [after, slopes]))
        self._estimate, unit = self._advance.inputs[0], np.eye(before.numel())
        self._drift = sum(np.diag(unit[names.index(name)] * size**2) for name, size in noise.drifts.items())
        self._measure = unit[-1 if reactor.delay else 0] + unit[names.index("bias")]
        self._temperature = unit[1]
        self.state = self._estimate[: len(reactor.states)]
        self.conditions = self._estimate[len(reactor.states) : len(names) - 1]

    @property
    def bias(self) -> float:
        return self._estimate.item(len(self._names) - 1)

    def start(self, observation: Observation, output: Vector) -> None:
        """As if the plant had long rested at these readings."""
        self._estimate[:] = observation.measured[0]
        self._estimate[1 : len(self._names)] = [
            *list(self._reactor.states.values())[1:],
            *self._reactor.conditions.values(),
            0.0,
        ]
        self.state[1] = observation.states["temperature"]
        self._covariance = np.zeros_like(self._drift)
        for _ in range(_SETTLING):
            self.read(observation)
            self.advance(output)

    def read(self, observation: Observation) -> None:
        for name, value in observation.disturbances.items():
            self._estimate[self._names.index(name)] = value
        self._correct(self._temperature, observation.states["temperature"], self._noise.temperature)
        if self._noise.measure is not None:
            self._correct(self._measure, observation.measured[0], self._noise.measure)

    def advance(self, applied: Vector) -> None:
        self._advance.inputs[1][:] = applied
        self._advance()
        self._estimate[:], slopes = self._advance.outputs
        slopes = slopes.reshape(self._drift.shape)
        covariance = slopes @ self._covariance @ slopes.T
        self._covariance = (covariance + covariance.T) / 2 + self._drift

    def _correct(self, row: Vector, reading: float, noise: float) -> None:
        shared = self._covariance @ row
        gain = shared / (row @ shared + noise**2)
        self._estimate += gain * (reading - row @ self._estimate)
        self._covariance -= gain[:, None] * shared
