"""A reactor model that starts each forecast from the Kalman filter's estimate."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controllers.estimator.kalman import KalmanFilter
from controllers.interface import Observation, Vector
from controllers.models.integration import State
from controllers.models.physical import in_periods


class EstimatedPredictor:
    """The filter's disturbances take up all that the model misses, so no residual is added to a forecast."""

    residual = 0.0

    def __init__(self, estimator: KalmanFilter, steps: Sequence[int]) -> None:
        self.estimator = estimator
        model = estimator.model
        self._port = model.outputs[0]
        # A late reading will show, at its first steps, what has already happened.
        times = [round(step - estimator.delay, 9) for step in steps]
        self._past = [-time for time in times if time <= 0]
        ahead = times[len(self._past) :]
        self._lead = min([in_periods(model.delays[0], model.period) // 1, *ahead])
        self._legs = list(pairwise([self._lead, *ahead]))
        self._known: list[float] = []
        self._state_after_lead: State = ()

    @property
    def output(self) -> float:
        return self.estimator.history.rows.item(0)

    def start(self, observation: Observation, output: Vector) -> None:
        self.estimator.start(observation, output)
        self._look_ahead()

    def observe(self, observation: Observation) -> None:
        self.estimator.observe(observation)
        self._look_ahead()

    def forecast(self, output: float) -> Vector:
        estimator = self.estimator
        past, state, shown = estimator.history.holding(output), self._state_after_lead, [*self._known]
        for first, last in self._legs:
            spans = estimator.spans(past, first, last)
            state = estimator.model.through(estimator.rates, state, spans)
            acting = (spans or estimator.spans(past, last - 0.5, last))[-1][0]
            shown.append(estimator.value(self._port.name, state, acting))
        return np.array([self._port.to_loop(value) for value in shown])

    def commit(self, applied: Vector) -> None:
        self.estimator.commit(applied)

    def _look_ahead(self) -> None:
        estimator = self.estimator
        self._known = [estimator.earlier(periods) for periods in self._past]
        spans = estimator.spans(estimator.history.rows, 0, self._lead)
        self._state_after_lead = estimator.model.through(estimator.rates, estimator.state, spans)
