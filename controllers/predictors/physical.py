"""A reactor model running beside the plant."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from controllers.interface import Matrix, Observation, Vector
from controllers.models import steady
from controllers.models.integration import State, with_drift
from controllers.models.physical import PhysicalModel, Spans
from controllers.models.sampling import split_delay
from controllers.predictors.history import history_for
from controllers.predictors.interface import LONGEST_GAP


def can_anchor(model: PhysicalModel) -> bool:
    """Whether the loop reads the temperature; of a reactor that has none, any state.

    Tied to a concentration alone, a heat balance would run away. A computed output ties no state.
    """
    states = model.reactor.STATES
    read = [port.name for port in model.outputs + model.measured_states if port.name in states]
    return "temperature" in read if "temperature" in states else bool(read)


class PhysicalPredictor:
    """forecast(k + j) = y(k) + model(k + j) - model(k), integrating the reactor's own equations.

    Unless `anchored`, the model runs in parallel with the plant. Anchored, it is a reduced-order
    observer: the measured states follow their readings and only the others are simulated, so it cannot
    ignite at another time than the plant. Its forecasts then show any model error as a steady creep.
    With a `drift_pole`, that is learnt and taken out; without one, the law must have integral action.
    """

    def __init__(
        self, model: PhysicalModel, steps: Sequence[int], anchored: bool, drift_pole: float | None = None
    ) -> None:
        self._model = model
        self._anchored = anchored
        self._drift_pole = drift_pole
        self._port = model.outputs[0]
        # Until the drive's delay has passed, every candidate output gives the same forecast.
        self._lead = min(split_delay(model.delays[0], model.period)[0], steps[0])
        self._legs = list(pairwise([self._lead, *steps]))
        self._lead_legs = [(0, self._lead)] if anchored else list(pairwise(range(self._lead + 1)))
        self._history = history_for(model)
        # Further states are read at once, so they wait for the delayed output to catch up with them.
        self._waiting: deque[Mapping[str, float]] = deque(maxlen=round(model.output_delay / model.period) + 1)
        self._state: State = ()
        self._state_after_lead: State = ()
        self._drift: tuple[float, ...] = ()
        # Period by period, a model in parallel has been through most of the dead time on earlier ticks.
        self._through = lru_cache(maxsize=2 * (self._lead + len(steps)) + 16)(self._integrated)
        self.residual = 0.0

    @property
    def output(self) -> float:
        return self._history.rows.item(0)

    def start(self, observation: Observation, output: Vector) -> None:
        self._history.start(observation, output)
        self._waiting.clear()
        self._waiting.append(dict(observation.states))
        model, reactor = self._model, self._model.reactor
        signals, tied = model.signals(self._history.rows[0].tolist()), self._anchors(observation)
        if tied:
            temperature = tied[model.index("temperature")] if "temperature" in reactor.STATES else 0.0
            self._state = _tie(reactor.isothermal_rest(temperature, signals), tied)
        else:
            measured = self._port.to_model(observation.measured.item(0))
            temperature = steady.temperature_for(reactor, self._port.name, measured, signals)
            self._state = steady.settle(reactor, temperature, signals)
        creep = enumerate(reactor.rates(self._state, signals))
        learning = tied if self._drift_pole is not None else {}
        self._drift = tuple(-rate if index in learning else 0.0 for index, rate in creep)
        self._look_ahead(observation)

    def observe(self, observation: Observation) -> None:
        periods = self._history.periods_passed(observation)
        if periods > LONGEST_GAP:
            self.start(observation, self._history.output)
        elif periods:
            self._waiting.extend([dict(observation.states)] * periods)
            if tied := self._anchors(observation):
                self._follow(periods, tied)
            else:
                self._state = self._run(self._state, self._history.rows, 0, periods)
            self._history.shift(periods)
        self._history.read(observation)
        self._look_ahead(observation)

    def forecast(self, output: float) -> Vector:
        past = self._history.holding(output)
        state, shown = self._state_after_lead, []
        for first, last in self._legs:
            state = self._run(state, past, first, last) if last > first else state
            shown.append(self._model.reading(self._port, state, past, last) + self.residual)
        return np.array(shown)

    def commit(self, applied: Vector) -> None:
        self._history.commit(applied)

    def _run(self, state: State, past: Matrix, first: int, last: int) -> State:
        return self._through(tuple(state), self._drift, self._model.spans(past, first, last))

    def _integrated(self, state: State, drift: State, spans: Spans) -> State:
        return self._model.through(with_drift(self._model.reactor.rates, drift), state, spans)

    def _anchors(self, observation: Observation) -> dict[int, float]:
        """The readings that states are tied to now, in the model's units, by the state's index."""
        if not self._anchored:
            return {}
        model, states = self._model, self._waiting[0]
        read = {
            port.name: port.to_model(states[port.name])
            for port in model.measured_states
            if port.name in states
        }
        read[self._port.name] = self._port.to_model(observation.measured.item(0))
        if "temperature" in model.reactor.STATES and "temperature" not in read:
            return {}
        return {model.index(name): value for name, value in read.items() if name in model.reactor.STATES}

    def _follow(self, periods: int, tied: Mapping[int, float]) -> None:
        """Advance with the tied states on a line to their readings, and see where they would have got to."""
        before, duration = self._state, periods * self._model.tick
        rates = with_drift(self._model.reactor.rates, self._drift)

        def along_readings(timed: State, signals: Sequence[float]) -> State:
            *state, share = timed
            for index, reading in tied.items():
                state[index] = before[index] + share * (reading - before[index])
            return [*rates(state, signals), 1 / duration]

        expected = self._model.run(along_readings, [*before, 0.0], self._history.rows, 0, periods)[:-1]
        self._state = _tie(expected, tied)
        if self._drift_pole is not None:
            gain = (1 - self._drift_pole**periods) / duration
            misses = zip(self._drift, self._state, expected, strict=True)
            self._drift = tuple(drift + gain * (read - modelled) for drift, read, modelled in misses)

    def _look_ahead(self, observation: Observation) -> None:
        state, rows = self._state, self._history.rows
        self.residual = observation.measured.item(0) - self._model.reading(self._port, state, rows, 0)
        for first, last in self._lead_legs:
            state = self._run(state, rows, first, last)
        self._state_after_lead = state


def _tie(state: State, tied: Mapping[int, float]) -> State:
    return [tied.get(index, value) for index, value in enumerate(state)]
