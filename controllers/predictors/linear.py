"""A linear model running beside the plant, in deviations from where the law took over."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from config.problems import DesignError
from controllers.interface import Estimate, Matrix, Observation, Vector
from controllers.models.linear import LinearModel
from controllers.predictors.history import History
from controllers.predictors.interface import LONGEST_GAP
from controllers.predictors.load import Loaded, load_filter, load_observer


class Further(NamedTuple):
    """An output of the model that is not one of the loop's measures."""

    name: str
    unit: str
    ahead: int
    """The model is as late as the measures are, so this output's present lies so many periods ahead in it."""
    at_rest: Callable[[Observation, Vector], float]
    """Its value on taking over. From then on it is tied to its reading under `states`, while there is one."""


class LinearPredictor:
    """forecast(k + j) = y(k) + model(k + j) - model(k): the present error is taken to stay.

    Without an `observer_pole` the model runs open loop, which only a stable one can. With it, an observer
    corrects the model and estimates a load on the drive; its errors fade about as fast as that pole.
    With `load_periods`, a Kalman filter does so instead, and forecasts start from its estimate of y(k).
    """

    def __init__(
        self,
        model: LinearModel,
        steps: ArrayLike,
        observer_pole: float | None = None,
        load_periods: float | None = None,
        further: Sequence[Further] = (),
        spans: Sequence[float] = (1.0,),
    ) -> None:
        """`steps` may have a row for each output. `spans` say what is a large move of each drive."""
        outputs, steps = np.arange(len(model.readout)), np.array(steps, ndmin=2)
        self._measures, self._further = len(outputs) - len(further), further
        self._filtered = load_periods is not None
        if load_periods is not None:
            loaded = load_filter(model, load_periods, self._measures, spans)
        elif observer_pole is not None:
            loaded = load_observer(model, observer_pole)
        else:
            loaded = Loaded(model, None, np.zeros((model.drives, 0)))
        self._settling = loaded.settling(model) if model.stable else None
        self._model = model = loaded.model
        self._correction = loaded.gain
        order = len(model.transition)
        self._taps = model.taps.transpose(1, 0, 2).reshape(order, -1)
        self._readout = model.readout[: self._measures]
        times = np.column_stack([[0] * self._measures + [each.ahead for each in further], steps])
        distinct, places = np.unique(times, return_inverse=True)
        with np.errstate(all="ignore"):
            maps = model.forecast_matrices(distinct.tolist())[places.reshape(times.shape), outputs[:, None]]
        if not np.abs(maps).max() < 1e100:
            raise DesignError(
                f"the model runs away within {steps.max()} periods",
                "Use a shorter horizon, or check the model.",
            )
        self._maps = maps.reshape(times.size, -1)
        self._responses = maps[:, 1:, order : order + model.drives].copy()
        self.step_response: Vector = self._responses[0, :, 0]
        self._history = History(len(model.taps), model.drives, dict.fromkeys(model.disturbances, 0.0))
        self._state = np.zeros(order)
        self._origin = self._history.rows[0].copy()
        self._first_measured = self._measured = np.zeros(self._measures)
        self._offsets = np.zeros(len(outputs))
        """What is added to each of the model's outputs."""
        self._course = np.zeros(times.shape)
        """Each output now, and at its steps."""

    @property
    def output(self) -> float:
        return self._history.rows.item(0)

    @property
    def outputs(self) -> Vector:
        return self._history.output

    @property
    def residual(self) -> float:
        return self._offsets.item(0) - self._first_measured.item(0)

    def start(self, observation: Observation, output: Vector) -> None:
        self._history.start(observation, output)
        self._origin = self._history.rows[0].copy()
        self._state = np.zeros_like(self._state)
        self._first_measured = self._measured = np.array(observation.measured, dtype=float)
        self._offsets = np.append(
            self._measured, [each.at_rest(observation, output) for each in self._further]
        )
        self._course = np.zeros_like(self._course) + self._offsets[:, None]

    def observe(self, observation: Observation) -> None:
        if (periods := self._history.periods_passed(observation)) > LONGEST_GAP:
            self.start(observation, self._history.output)
            periods = 0
        measured = observation.measured.copy()
        for left in reversed(range(periods)):
            self._state = self._model.transition.dot(self._state) + self._taps.dot(self._past())
            self._history.shift(1)
            if self._correction is not None:
                # Readings that were missed are taken to lie on a line.
                seen = measured + (self._measured - measured) * (left / periods) if left else measured
                self._state += self._correction.dot(
                    seen - self._first_measured - self._readout.dot(self._state)
                )
        self._history.read(observation)
        self._measured = measured
        course = self._maps.dot(np.concatenate([self._state, self._past()])).reshape(self._course.shape)
        if not self._filtered:
            self._offsets[: self._measures] = measured - course[: self._measures, 0]
        for index, each in enumerate(self._further, self._measures):
            if each.name in observation.states:
                self._offsets[index] = observation.states[each.name] - course[index, 0]
        self._course = course + self._offsets[:, None]

    def forecast(self, output: float) -> Vector:
        return np.asarray(self._course[0, 1:] + self.step_response * (output - self.output))

    def forecasts(self, outputs: Vector) -> Matrix:
        """`forecast` for several drives: a row for each of the model's outputs."""
        return np.asarray(self._course[:, 1:] + self._responses.dot(outputs - self.outputs))

    def settled(self) -> Vector:
        """Where each output of a stable model ends if everything is held."""
        assert self._settling is not None
        held = np.concatenate([self._state, self._history.rows[0] - self._origin])
        return np.asarray(self._offsets + self._settling.dot(held))

    def estimates(self) -> dict[str, Estimate]:
        numbered = enumerate(self._further, self._measures)
        return {each.name: Estimate(self._course.item(index, 0), each.unit) for index, each in numbered}

    def commit(self, applied: Vector) -> None:
        self._history.commit(applied)

    def _past(self) -> Vector:
        return np.asarray(self._history.rows - self._origin).ravel()
