"""Linear plants. They rest where `input` and `output` are set before the start; by default at zero."""

import heapq
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from controllers.imc.modes import without_hidden_modes
from controllers.interface import Matrix, Vector
from controllers.models.continuous import ContinuousModel
from controllers.models.pulse_response import PulseResponseSpec
from controllers.models.state_space import StateSpaceSpec


def _numbered(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}_{number}" for number in range(1, count + 1)]


class LinearPlant:
    """Setting an output shifts it, which is a load on it. `gain_factor` scales the effect of the inputs."""

    def __init__(self, model: ContinuousModel, period: float | None = None) -> None:
        """With a period, the model's matrices are discrete."""
        self._model, self._period = without_hidden_modes(model) if model.sources else model, period
        self.inputs: Sequence[str] = _numbered("input", model.drives)
        self.outputs: Sequence[str] = _numbered("output", len(model.c))
        self._channels = [*self.inputs, *model.disturbances]
        self._loads = [f"{name}_load" for name in self.inputs]
        self._values = dict.fromkeys([*self._channels, *self._loads, *self.outputs], 0.0) | {
            "gain_factor": 1.0
        }
        self.units: Mapping[str, str] = dict.fromkeys(self._values, "")
        self.computed: Collection[str] = ()
        # The rig delays a signal as a whole. One that takes several paths is delayed along each, in here.
        self.delays: Mapping[str, float] = (
            {} if model.sources else dict(zip(self._channels, model.delays, strict=True))
        )
        self._travelling: list[tuple[float, int, float]] = []
        self._sent, self._felt = np.zeros((2, len(model.delays)))
        self._now = 0.0
        self.output_delay = 0.0
        self._state = np.zeros(len(self._model.a))
        self._response = np.zeros(len(model.c))
        self._rest: Vector | None = None
        self._phase = 0.0
        self._transition = lru_cache(maxsize=16)(self._exponential)

    def get(self, name: str) -> float:
        return self._values[name] + self._moved(name)

    def set(self, name: str, value: float) -> None:
        self._values[name] = value - self._moved(name)

    def advance(self, seconds: float) -> None:
        if not self._model.sources:
            self._hold(self._deviations(), seconds)
            return
        sent, until = self._deviations()[list(self._model.sources)], self._now + seconds
        for channel in np.flatnonzero(sent != self._sent).tolist():
            heapq.heappush(
                self._travelling, (self._now + self._model.delays[channel], channel, sent[channel])
            )
        self._sent = sent
        while self._travelling and self._travelling[0][0] < until - 1e-9:
            arrives, channel, value = heapq.heappop(self._travelling)
            if arrives > self._now + 1e-9:
                self._hold(self._felt, arrives - self._now)
                self._now = arrives
            self._felt[channel] = value
        self._hold(self._felt, until - self._now)
        self._now = until

    def _hold(self, drive: Vector, seconds: float) -> None:
        model = self._model
        if self._period is None:
            self._state = self._transition(round(seconds, 12)) @ np.concatenate([self._state, drive])
        else:
            self._phase += seconds
            while self._phase >= self._period * (1 - 1e-6):
                self._state, self._phase = model.a @ self._state + model.b @ drive, self._phase - self._period
        self._response = model.c @ self._state + model.d @ drive

    def start(self) -> None:
        """Take the present inputs as the ones at which the plant rests."""
        self._rest = np.array([self._values[name] for name in self._channels])

    def _deviations(self) -> Vector:
        moved: Vector = np.array([self._values[name] for name in self._channels]) - self._rest
        for index, load in enumerate(self._loads):
            moved[index] = self._values["gain_factor"] * moved[index] + self._values[load]
        return moved

    def _moved(self, name: str) -> float:
        return float(self._response[self.outputs.index(name)]) if name in self.outputs else 0.0

    def _exponential(self, seconds: float) -> Matrix:
        """Exact for inputs that are constant over the step, which the rig's event queue ensures."""
        states, channels = self._model.b.shape
        joined = np.vstack(
            [np.hstack([self._model.a, self._model.b]), np.zeros((channels, states + channels))]
        )
        return np.asarray(expm(joined * seconds)[:states])


def from_pulses(spec: PulseResponseSpec, period: float) -> LinearPlant:
    """Each state is what past inputs have yet to add to the output, so many periods ahead."""
    columns = [spec.coefficients, *spec.disturbances.values()]
    length = max(map(len, columns))
    b = np.column_stack([np.pad(column, (0, length - len(column))) for column in columns])
    no_delays = (0.0,) * len(columns)
    model = ContinuousModel(
        np.eye(length, k=1),
        b,
        np.eye(1, length),
        np.zeros((1, len(columns))),
        no_delays,
        tuple(spec.disturbances),
    )
    return LinearPlant(model, spec.period or period)


def from_state_space(spec: StateSpaceSpec) -> LinearPlant:
    continuous = spec.model_copy(update={"period": None}).continuous()
    return LinearPlant(continuous, spec.period)
