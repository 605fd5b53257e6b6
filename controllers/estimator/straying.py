"""The last defence: an estimate that stays far from a good, prompt reading is given up."""

import math
from collections.abc import Mapping, Sequence

from controllers.context import Signal
from controllers.estimator.belief import Belief, Reading
from controllers.estimator.process import Process

_FAR_OF_RANGE, _FAR_OF_VALUE, _FAR_IN_NOISE = 0.05, 0.5, 10.0
_WINDOW_PERIODS, _WINDOW_LOADS = 12, 3
_LEAK = 0.5
_GLANCE = 5  # periods between looks while nothing is amiss, to keep the tick light
_MOST_RESTARTS, _WINDOWS_TO_FORGIVE = 3, 20


class EstimateLost(ArithmeticError):
    """Starting afresh has not helped, so the law must give way."""


class Straying:
    """Its counts leak, so one spike does nothing, and one reading that agrees does not wipe them."""

    def __init__(self, process: Process, point_values: Mapping[str, float], inputs: Mapping[str, Signal]):
        model, noise = process.model, process.noise
        self._window = max(_WINDOW_PERIODS, _WINDOW_LOADS * noise.load_periods)
        self._ports = {port.name: port for port in model.outputs + model.measured_states}
        self._inputs, self._far = inputs, dict.fromkeys(self._ports, math.inf)
        for name, signal in inputs.items():
            scale, span = abs(self._ports[name].scale), signal.high - signal.low
            wide = _FAR_OF_RANGE * span * scale
            if math.isinf(span):
                wide = _FAR_OF_VALUE * abs(point_values[name]) or math.inf
            blur = max(noise.readings[name], signal.noise * scale, signal.resolution * scale)
            self._far[name] = max(wide, _FAR_IN_NOISE * blur)
        self._counts: dict[str, float] = {}
        self._ticks = 0
        self._restarts: list[int] = []

    def forget(self) -> None:
        self._counts, self._restarts = {}, []

    def complaint(self, belief: Belief, readings: Sequence[Reading]) -> str | None:
        """Once a tick, with the belief that these readings have corrected."""
        self._ticks += 1
        if self._ticks % _GLANCE and not self._counts:
            return None
        for name, row, reading in readings:
            if abs((shown := belief.shown(row)) - reading) > self._far[name]:
                self._counts[name] = count = self._counts.get(name, 0.0) + 1
                if count >= self._window:
                    signal, port = self._inputs[name], self._ports[name]
                    believed, read = (
                        signal.show(float(f"{port.to_loop(it):.4g}")) for it in (shown, reading)
                    )
                    return f"its estimate of {signal.name}, {believed}, stayed far from the reading, {read}"
            elif (count := self._counts.pop(name, 0.0) - _LEAK) > 0:
                self._counts[name] = count
        return None

    def restart(self, why: str) -> str:
        """What to record of it. Raises `EstimateLost` if it is one too many."""
        since = self._ticks - _WINDOWS_TO_FORGIVE * self._window
        self._counts, self._restarts = {}, [*(at for at in self._restarts if at > since), self._ticks]
        if len(self._restarts) >= _MOST_RESTARTS:
            raise EstimateLost(f"the estimator keeps losing the plant: {why}. Check the model and the sensor")
        return f"the estimator has started afresh: {why}"
