"""The filter: a reactor's present state and unmeasured disturbances, from late and missing readings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.estimator.belief import Belief, Process
from controllers.estimator.noise import Noise
from controllers.estimator.rest import resting_state
from controllers.interface import Estimate, Matrix, Observation, Vector
from controllers.models.integration import Rates, State, with_drift
from controllers.models.physical import OperatingPoint, PhysicalModel, Spans, in_periods
from controllers.models.reactor import Reactor
from controllers.predictors.history import history_for
from controllers.predictors.interface import LONGEST_GAP


class KalmanFilter:
    """The loop's measures are late by the model's delay, and its further states are read at once.

    One of those that is missing is left out. So is one that repeats exactly: it may be frozen, and a filter
    that believed it would conclude that the drive has no effect.
    """

    def __init__(self, model: PhysicalModel, point: OperatingPoint, noise: Noise) -> None:
        self.model = replace(model, output_delay=0.0)
        """The reactor as it is now, not as the late reading shows it."""
        self.history = history_for(self.model)
        self.delay = in_periods(model.output_delay, model.period)
        self._process = process = Process(self.model, point, noise, self.delay)
        self._measures = [(port, process.row(port.name, self.delay)) for port in model.outputs]
        self._sensors = [(port, process.row(port.name)) for port in model.measured_states]
        self._belief = Belief(np.zeros(0), np.zeros((0, 0)), model.reactor)
        self._last_read: dict[str, float] = {}
        self.state: State = list(point.state)
        self.rates: Rates = model.reactor.rates
        """The balances with the drifts as now estimated."""
        self.reactor: Reactor = model.reactor
        """With its parameters as now estimated."""
        self.drift: State = [0.0] * len(point.state)
        """What `rates` adds to the reactor's."""

    def value(self, name: str, state: State, signals: Sequence[float]) -> float:
        """A state or a computed output, in the model's units, with all that has been learnt of it."""
        return self._process.value(self._belief, name, state, signals)

    def estimates(self) -> dict[str, Estimate]:
        """For the records."""
        units = self.reactor.STATES
        return {name: Estimate(value, units[name]) for name, value in zip(units, self.state, strict=True)}

    def earlier(self, periods: float) -> float:
        """The first measure as it was that long ago, at most its delay, in the model's units."""
        return self._belief.shown(self._process.row(self.model.outputs[0].name, periods))

    def spans(self, past: Matrix, first: float, last: float) -> Spans:
        """The model's, with the unmeasured signals as now estimated."""
        return self._process.spans(self._belief, self.model.spans(past, first, last))

    def start(self, observation: Observation, output: Vector) -> None:
        """Take the plant to be at rest: the drifts are what the model lacks for that."""
        model = self.model
        self.history.start(observation, output)
        signals = model.signals(self.history.rows[0].tolist())
        self._last_read = {}
        readings = {name: value for name, _, value in self._readings(observation)}
        state = resting_state(model, readings, signals)
        self._adopt(self._process.at_rest(model.reactor, state, signals, readings))

    def observe(self, observation: Observation) -> None:
        periods = self.history.periods_passed(observation)
        if periods and not (periods <= LONGEST_GAP and self._follow(observation, periods)):
            self.start(observation, self.history.output)
        self.history.read(observation)

    def commit(self, applied: Vector) -> None:
        self.history.commit(applied)

    def _follow(self, observation: Observation, periods: int) -> bool:
        """False if the estimate has left the range in which the model can be integrated."""
        process, belief = self._process, self._belief
        try:
            for _ in range(periods):
                spans = self.model.spans(self.history.rows, 0, 1)
                process.predict(belief, spans)
                self.history.shift(1)
            process.correct(belief, self._readings(observation), spans[-1][0])
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            return False
        self._adopt(belief)
        return math.isfinite(sum(belief.estimate.tolist()))

    def _readings(self, observation: Observation) -> list[tuple[str, list[tuple[int, float]], float]]:
        measured = zip(self._measures, observation.measured.tolist(), strict=True)
        readings = [(port.name, row, port.to_model(value)) for (port, row), value in measured]
        for port, row in self._sensors:
            reading = observation.states.get(port.name)
            if reading is not None and reading != self._last_read.get(port.name):
                self._last_read[port.name] = reading
                readings.append((port.name, row, port.to_model(reading)))
        return readings

    def _adopt(self, belief: Belief) -> None:
        self._belief, self.reactor, self.drift = belief, belief.reactor, self._process.drift(belief)
        self.state = belief.estimate[: self._process.order].tolist()
        self.rates = with_drift(belief.reactor.rates, self.drift)
