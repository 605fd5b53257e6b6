"""What the law predicts: its measures and whatever has a limit, be they states or computed from them."""

from collections.abc import Sequence

import numpy as np

from controllers.estimator.kalman import KalmanFilter
from controllers.interface import Matrix
from controllers.models.integration import State
from controllers.models.physical import OperatingPoint, Port
from controllers.models.slopes import Slopes, Stack

_THERMAL_REACH = 0.03  # of the absolute temperature: rates are exponential in it


class Quantities:
    def __init__(self, estimator: KalmanFilter, point: OperatingPoint, ports: Sequence[Port]) -> None:
        reactor = estimator.model.reactor
        states = list(reactor.STATES)
        self._filter, self.ports = estimator, ports
        self.slots = [list(reactor.SIGNALS).index(port.name) for port in estimator.model.drives]
        """Where the drives are among the signals."""
        self._computed = [port.name for port in ports if port.name not in states]
        self.places = [[*states, *self._computed].index(port.name) for port in ports]
        """Among the states, followed by what `computed` gives."""
        self._places = np.array(self.places)
        self._scales = np.array([[port.scale] for port in ports])
        self._offsets = np.array([[port.offset] for port in ports])
        self.thermal = [index for index, unit in enumerate(reactor.STATES.values()) if unit == "K"]
        self._sizes = [
            (_THERMAL_REACH if index in self.thermal else 1.0, abs(value) or 1.0)
            for index, value in enumerate(point.state)
        ]

    @property
    def any_computed(self) -> bool:
        return bool(self._computed)

    def computed(self, state: State, signals: Sequence[float]) -> list[float]:
        return [self._filter.value(name, state, signals) for name in self._computed]

    def reaches(self, state: State) -> list[float]:
        """For each state, a change over which the slopes of the rates may become quite different."""
        return [
            share * max(abs(value), usual) for value, (share, usual) in zip(state, self._sizes, strict=True)
        ]

    def signal_reaches(self, usual: Sequence[float], spans: Sequence[float]) -> list[float]:
        """The same for each signal. A drive's is its span."""
        model = self._filter.model
        units = model.reactor.SIGNALS.values()
        found = [
            (abs(value) or 1.0) * (_THERMAL_REACH if unit == "K" else 1.0)
            for value, unit in zip(usual, units, strict=True)
        ]
        for slot, port, span in zip(self.slots, model.drives, spans, strict=True):
            found[slot] = abs(span * port.scale)
        return found

    def with_computed(
        self, slopes: Slopes, path: Matrix, effects: Stack, acting: Stack
    ) -> tuple[Matrix, Stack]:
        """The states at each point and the moves' effects on them, followed by the computed outputs'."""
        order = effects.shape[1]
        found, by = slopes.along(self.computed, path, np.arange(len(path)))
        direct = by[:, :, order:].repeat(effects.shape[2] // len(self.slots), axis=2) * acting
        values = np.hstack([path[:, :order], found])
        return values, np.concatenate([effects, by[:, :, :order] @ effects + direct], axis=1)

    def shown(self, values: Matrix) -> Matrix:
        """Quantities x points, in the loop's units."""
        return np.asarray((values.T.take(self._places, axis=0) - self._offsets) / self._scales)

    def effect(self, effects: Stack) -> Stack:
        return np.asarray(effects.swapaxes(0, 1).take(self._places, axis=0) / self._scales[:, :, None])
