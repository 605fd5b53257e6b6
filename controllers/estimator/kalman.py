"""The filter: a reactor's present state and unmeasured disturbances, from late and missing readings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.estimator.noise import Noise
from controllers.estimator.rest import resting_state
from controllers.interface import Estimate, Matrix, Observation, Vector
from controllers.models.integration import Rates, State, with_drift
from controllers.models.physical import OperatingPoint, PhysicalModel, Spans, in_periods
from controllers.models.reactor import Reactor, value_of
from controllers.models.slopes import Slopes, halfway, sampled
from controllers.predictors.history import history_for
from controllers.predictors.interface import LONGEST_GAP


class KalmanFilter:
    """dx/dt = rates(x, signals) + drift, where the drifts and the unmeasured signals are random walks.

    The estimate is [x(k), drifts, unmeasured signals, y(k - 1), y(k - 2), ...]. It keeps the past values of
    the loop's measure y as far back as its delay, so a late reading corrects the present through their
    covariance. Further states are read at once. One that is missing is left out. So is one that repeats
    exactly: it may be frozen, and a filter that believed it would conclude that the drive has no effect.
    """

    def __init__(self, model: PhysicalModel, point: OperatingPoint, noise: Noise) -> None:
        self.model = replace(model, output_delay=0.0)
        """The reactor as it is now, not as the late reading shows it."""
        self.history = history_for(self.model)
        self.delay = in_periods(model.output_delay, model.period)
        self._noise = noise
        self._slopes = Slopes(point, noise.unmeasured)
        self._order = order = len(point.state)
        self._first_signal, self._first_past = order + len(noise.drifting), len(noise.each_period)
        self._shown = model.index(model.outputs[0].name)
        self._line = [self._shown, *range(self._first_past, self._first_past + math.ceil(self.delay))]
        self._carried = np.array([*range(self._first_past), *self._line[:-1]])
        picks = np.eye(len(self._carried))
        self._late_row = np.sum(
            [weight * picks[index] for index, weight in self._weights(self.delay)], axis=0
        )
        self._sensors = [(port, picks[model.index(port.name)].copy()) for port in model.measured_states]
        self._growth = np.pad(noise.each_period**2, (0, len(self._line) - 1))
        usual = [
            *point.state,
            *[0.0] * len(noise.drifting),
            *(point.signals[slot] for slot in noise.unmeasured),
        ]
        self._positive = [index for index, value in enumerate(usual) if value > 0]
        self._estimate: Vector = np.zeros(len(picks))
        self._covariance: Matrix = picks
        self._last_read: dict[str, float] = {}
        self.rates: Rates = model.reactor.rates
        """The balances with the drifts as now estimated."""
        self.reactor: Reactor = model.reactor
        """With its parameters as now estimated."""
        self.drift: State = [0.0] * order
        """What `rates` adds to the reactor's."""

    def value(self, name: str, state: State, signals: Sequence[float]) -> float:
        """A state or a computed output, in the model's units, with all that has been learnt of it."""
        return value_of(self.reactor, name, state, signals)

    def estimates(self) -> dict[str, Estimate]:
        """For the records."""
        units = self.reactor.STATES
        return {name: Estimate(value, units[name]) for name, value in zip(units, self.state, strict=True)}

    @property
    def state(self) -> State:
        return list(self._estimate[: self._order].tolist())

    def earlier(self, periods: float) -> float:
        """The measure as it was that long ago, at most its delay, in the model's units."""
        return sum(weight * self._estimate.item(index) for index, weight in self._weights(periods))

    def spans(self, past: Matrix, first: float, last: float) -> Spans:
        """The model's, with the unmeasured signals as now estimated."""
        spans = self.model.spans(past, first, last)
        if not self._noise.unmeasured:
            return spans
        return tuple((self._with_estimates(signals), length) for signals, length in spans)

    def start(self, observation: Observation, output: Vector) -> None:
        """Take the plant to be at rest: the drifts are what the model lacks for that."""
        model, noise = self.model, self._noise
        self.history.start(observation, output)
        signals, seen = model.signals(self.history.rows[0].tolist()), observation.states
        readings = {
            port.name: port.to_model(seen[port.name]) for port, _ in self._sensors if port.name in seen
        }
        readings[model.outputs[0].name] = model.outputs[0].to_model(observation.measured.item(0))
        self._last_read = dict(seen)
        state = resting_state(model, readings, signals)
        drifts = -np.array(model.reactor.rates(state, signals))[noise.drifting]
        past = [state[self._shown]] * (len(self._line) - 1)
        self._estimate = np.array([*state, *drifts, *(signals[slot] for slot in noise.unmeasured), *past])
        spread = noise.at_start.copy()
        for port, _ in self._sensors:
            if port.name not in readings:
                spread[model.index(port.name)] *= 100
        self._covariance = np.diag(spread**2)[
            np.ix_(*[[*range(self._first_past), *[self._shown] * len(past)]] * 2)
        ]
        self._take_up_drifts()

    def observe(self, observation: Observation) -> None:
        periods = self.history.periods_passed(observation)
        if periods and not (periods <= LONGEST_GAP and self._follow(observation, periods)):
            self.start(observation, self.history.output)
        self.history.read(observation)

    def commit(self, applied: Vector) -> None:
        self.history.commit(applied)

    def _follow(self, observation: Observation, periods: int) -> bool:
        """False if the estimate has left the range in which the model can be integrated."""
        try:
            for _ in range(periods):
                self._predict()
        except (ArithmeticError, np.linalg.LinAlgError):
            return False
        predicted, port = self._estimate.tolist(), self.model.outputs[0]
        self._correct(self._late_row, port.to_model(observation.measured.item(0)), port.name)
        for port, row in self._sensors:
            reading = observation.states.get(port.name)
            if reading is not None and reading != self._last_read.get(port.name):
                self._last_read[port.name] = reading
                self._correct(row, port.to_model(reading), port.name)
        for index in self._positive:  # a linear correction knows nothing of a concentration's floor
            if self._estimate.item(index) < predicted[index] / 10 > 0:
                self._estimate[index] = predicted[index] / 10
        self._take_up_drifts()
        return math.isfinite(self._estimate.sum())

    def _predict(self) -> None:
        before, spans, order = self.state, self.spans(self.history.rows, 0, 1), self._order
        after = self.model.through(self.rates, before, spans)
        slopes = self._slopes.at(self.reactor.rates, halfway(before, after), spans[-1][0])
        transition, held = sampled(slopes, self.model.tick)
        moving = np.concatenate([transition, held[:, self._noise.drifting], held @ slopes[:, order:]], axis=1)
        covariance = self._covariance
        for _ in range(2):  # F P F', where all but the states' rows of F only copy
            carried = covariance[self._carried]
            carried[:order] = moving @ covariance[: self._first_past]
            covariance = carried.T
        self._covariance = (covariance + covariance.T) / 2
        self._bound_disturbances()
        self._covariance.flat[:: len(covariance) + 1] += self._growth
        self._estimate = self._estimate[self._carried]
        self._estimate[:order] = after
        self.history.shift(1)

    def _bound_disturbances(self) -> None:
        """Disturbances that the sensors cannot tell apart would otherwise grow more uncertain for ever."""
        for index in range(self._order, self._first_past):
            excess = self._covariance.item(index, index) / self._noise.at_start.item(index) ** 2
            if excess > 1:
                self._covariance[index] /= math.sqrt(excess)
                self._covariance[:, index] /= math.sqrt(excess)

    def _correct(self, row: Vector, reading: float, name: str) -> None:
        shared = self._covariance @ row
        gain = shared / (float(row @ shared) + self._noise.readings[name] ** 2)
        self._estimate += gain * (reading - float(row @ self._estimate))
        self._covariance -= gain[:, None] * shared

    def _take_up_drifts(self) -> None:
        drift = [0.0] * self._order
        for place, index in enumerate(self._noise.drifting, self._order):
            drift[index] = self._estimate.item(place)
        self.drift, self.rates = drift, with_drift(self.reactor.rates, drift)

    def _with_estimates(self, signals: Sequence[float]) -> tuple[float, ...]:
        acting = list(signals)
        for place, slot in enumerate(self._noise.unmeasured, self._first_signal):
            acting[slot] = self._estimate.item(place)
        return tuple(acting)

    def _weights(self, periods: float) -> list[tuple[int, float]]:
        """Between whole periods the measure is taken to lie on a line."""
        share = periods % 1
        return [(self._line[math.floor(periods)], 1 - share), (self._line[math.ceil(periods)], share)]
