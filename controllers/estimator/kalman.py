"""The filter: a reactor's present state, disturbances and parameters, from late and missing readings."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from controllers.context import Signal
from controllers.estimator.belief import Belief
from controllers.estimator.learning import STRIDE, Learner, Learning
from controllers.estimator.noise import Noise
from controllers.estimator.past import Past, Period
from controllers.estimator.process import Process
from controllers.estimator.rest import Start, resting_state
from controllers.estimator.sensors import Sensors
from controllers.estimator.straying import Straying
from controllers.interface import Estimate, Matrix, Observation, Vector
from controllers.models.integration import Rates, State, with_drift
from controllers.models.physical import OperatingPoint, PhysicalModel, Port, Spans, in_periods
from controllers.models.reactor import Reactor, units_of
from controllers.predictors.history import history_for
from controllers.predictors.interface import LONGEST_GAP

_BREAKDOWN = (ArithmeticError, np.linalg.LinAlgError)
_BROKEN = "the model cannot be integrated from its estimate"


class KalmanFilter:
    """A tick is `observe`, then `commit`."""

    def __init__(
        self,
        model: PhysicalModel,
        point: OperatingPoint,
        noise: Noise,
        inputs: Mapping[str, Signal] = MappingProxyType({}),
        learning: Learning | None = None,
        shown_in: Mapping[str, tuple[Port, str]] = MappingProxyType({}),
    ) -> None:
        """`inputs` is what reads each quantity. `shown_in` has the units of `estimates`."""
        self.model = replace(model, output_delay=0.0)
        """The reactor as it is now, not as the late reading shows it."""
        self.history = history_for(self.model)
        self.delay = in_periods(model.output_delay, model.period)
        slow = [name for name, each in inputs.items() if each.sampling]
        ranges = {
            port.name: sorted(map(port.to_model, (inputs[port.name].low, inputs[port.name].high)))
            for port in (model.outputs + model.measured_states if slow else ())
        }
        self._process = process = Process(self.model, point, noise, self.delay, ranges, slow)
        self._start = Start(self.model, point, {name: ranges[name] for name in slow})
        self._straying = Straying(process, {name: model.value_at(name, point) for name in inputs}, inputs)
        # A batch is emptied and charged unseen.
        self._tracks = bool(slow) and self._start.settles(point.state, point.signals)
        self._sensors = sensors = Sensors(process, self.delay, inputs)
        self._past = Past(self._advance, sensors.oldest, model.period) if sensors.oldest else None
        self._learner = Learner(process, point, learning) if learning else None
        self._slow_measure = bool((first := inputs.get(model.outputs[0].name)) and first.sampling)
        signals = list(model.reactor.SIGNALS.items())
        units = units_of(model.reactor) | dict(signals[slot] for slot in noise.unmeasured)
        names = [*units, *(learning.unknowns if learning else ())]
        self._shown = [(name, *shown_in.get(name, (Port(name), units.get(name, "")))) for name in names]
        self._belief = Belief(np.zeros(0), np.zeros((0, 0)), model.reactor)
        self._now = 0
        """Periods since the take-over."""
        self._signals: Sequence[float] = point.signals
        self._earlier_samples: dict[str, tuple[int, float]] = {}
        """The latest of each analyser's from before the take-over."""
        self._has_begun = self._tracked = False
        self._taking_over: Callable[[], Belief] = self._belief.copy
        self.state: State = list(point.state)
        self.rates: Rates = model.reactor.rates
        """The balances with the drifts as now estimated."""
        self.reactor: Reactor = model.reactor
        """With its parameters as now estimated."""
        self.drift: State = [0.0] * len(point.state)
        """What `rates` adds to the reactor's."""
        self.notice: str | None = None
        """Why it started afresh in this tick, if it did."""

    def value(self, name: str, state: State, signals: Sequence[float]) -> float:
        """A state or a computed output, in the model's units, with all that has been learnt of it."""
        return self._process.value(self._belief, name, state, signals)

    def estimates(self) -> dict[str, Estimate]:
        """For the records: the states, computed outputs, unmeasured signals and learnt parameters."""
        values = self._process.values(self._belief, self._signals)
        return {
            name: Estimate((value - port.offset) / port.scale, unit)
            for (name, port, unit), value in zip(self._shown, values, strict=True)
        }

    def earlier(self, periods: float) -> float:
        """The first measure as it was that long ago, at most its delay, in the model's units."""
        return self._belief.shown(self._process.row(self.model.outputs[0].name, periods))

    def measured(self, observation: Observation) -> float:
        """The first measure's reading, or for an analyser's what it would be now, in the loop's units."""
        if self._slow_measure:
            return self.model.outputs[0].to_loop(self.earlier(self.delay))
        return observation.measured.item(0)

    def spans(self, past: Matrix, first: float, last: float) -> Spans:
        """The model's, with the unmeasured signals as now estimated."""
        return self._process.spans(self._belief, self.model.spans(past, first, last))

    def inherit(self, previous: "KalmanFilter") -> None:
        """Start from the parameters that another filter on the same model has learnt."""
        if self.model.section == previous.model.section:
            self._belief.learnt = previous._belief.learnt

    def track(self, observation: Observation, acted: Vector, afresh: bool) -> dict[str, Estimate]:
        """Nothing is learnt meanwhile: outside auto, the reactor may not even be fed."""
        if not self._tracks:
            return {}
        if self._has_begun and not afresh:
            self.history.commit(acted)
            self.observe(observation, learns=False)
        else:
            try:
                self._begin(observation, acted)
                # With the feed off, nothing says what the tank holds.
                self._has_begun = self._has_begun and self._start.settles(self.state, self._signals)
            except _BREAKDOWN:
                self._has_begun = False
        self._tracked = self._has_begun
        return self.estimates() if self._has_begun else {}

    def start(self, observation: Observation, output: Vector) -> None:
        """Go on from what has just been tracked, or else take the plant to be at rest."""
        self._straying.forget()
        if self._tracked:
            self.history.commit(output)
            self.history.read(observation)
        else:
            self._begin(observation, output)
        self._tracked = False

    def observe(self, observation: Observation, learns: bool = True) -> None:
        """Raises `EstimateLost` if it has had to start afresh too often, while its law is in charge."""
        periods, self.notice = self.history.periods_passed(observation), None
        if periods > LONGEST_GAP:
            self._begin(observation, self.history.output)
        elif periods and (why := self._follow(observation, periods, learns)):
            self._belief.learnt = {}  # they may be what broke the model
            self.notice = self._straying.restart(why) if learns else None
            self._begin(observation, self.history.output)
        self.history.read(observation)

    def commit(self, applied: Vector) -> None:
        self.history.commit(applied)

    def _begin(self, observation: Observation, output: Vector) -> None:
        """At rest, if enough is read to say where. Only what has been learnt of the parameters is kept."""
        self.history.start(observation, output)
        self._sensors.forget()
        self._now, self._signals = 0, self.model.signals(self.history.rows[0].tolist())
        readings = {name: value for name, _, value in self._sensors.readings(observation)}
        samples = self._sensors.samples(observation, 0)
        self._earlier_samples = {name: (number, value) for number, (name, _, value) in samples}
        self._has_begun = self._start.is_fixed_by(readings.keys() | self._earlier_samples.keys())
        if not self._has_begun:
            return
        learnt, signals, setpoints = self._belief.learnt, self._signals, observation.setpoint.tolist()
        self._taking_over = lambda: self._at_rest(learnt, readings, signals, setpoints)
        self._adopt(self._taking_over())
        if self._past:
            self._past.begin(self._belief)

    def _at_rest(
        self,
        learnt: Mapping[str, float],
        prompt: Mapping[str, float],
        signals: Sequence[float],
        setpoints: Sequence[float],
    ) -> Belief:
        def model_of(reactor: Reactor) -> PhysicalModel:
            return self.model if reactor is self.model.reactor else replace(self.model, reactor=reactor)

        def rest(reactor: Reactor, values: Mapping[str, float], acting: Sequence[float]) -> Belief:
            state = resting_state(model_of(reactor), readings, acting)
            return replace(self._process.at_rest(reactor, state, acting, readings, doubts), learnt=values)

        def again(like: Belief) -> Belief:
            return rest(like.reactor, like.learnt, self._process.acting(like, signals))

        learner = self._learner
        values = learner.resumed(learnt) if learner else {}
        reactor = learner.make(values) if learner else self.model.reactor
        samples = {name: value for name, (_, value) in self._earlier_samples.items()}
        readings, doubts = self._start.believed(model_of(reactor), prompt, samples, signals, setpoints)
        belief = rest(reactor, values, signals)
        # A sample is no proof of rest, so it is not fitted at once.
        if learner is None or self._past or learnt.keys() >= values.keys():
            return belief
        try:
            return learner.fitted(again, belief, signals)
        except (*_BREAKDOWN, ValueError):  # the fit may try values at which the model is not defined
            return belief

    def _follow(self, observation: Observation, periods: int, learns: bool) -> str | None:
        """Why the estimate must be given up, if it must."""
        belief, past, readings = self._belief, self._past, self._sensors.readings(observation)
        try:
            for left in range(periods - 1, -1, -1):
                spans = self.model.spans(self.history.rows, 0, 1)
                period = spans, [] if left else readings, learns
                self._now, self._signals = self._now + 1, spans[-1][0]
                self._advance(belief, self._now, period)
                self.history.shift(1)
                if past:
                    past.add(period, belief)
            if past:
                self._take_results(observation, past)
                belief = past.catch_up() or belief
        except _BREAKDOWN:
            return _BROKEN
        self._adopt(belief)
        is_finite = math.isfinite(sum(belief.estimate.tolist()))
        return self._straying.complaint(belief, readings if learns else ()) if is_finite else _BROKEN

    def _take_results(self, observation: Observation, past: Past) -> None:
        for number, reading in self._sensors.samples(observation, self._now):
            name, _, value = reading
            if number > 0:
                past.sample(number, reading)
            elif number >= self._earlier_samples.get(name, (number,))[0]:
                self._earlier_samples[name] = number, value
                past.begin_instead(self._taking_over())

    def _advance(self, belief: Belief, number: int, period: Period) -> None:
        spans, readings, learns = period
        self._process.predict(belief, spans)
        self._process.correct(belief, readings)
        if self._learner and learns and number % STRIDE == 0:
            self._learner.step(belief, spans[-1][0])

    def _adopt(self, belief: Belief) -> None:
        self._belief, self.reactor, self.drift = belief, belief.reactor, self._process.drift(belief)
        self.state = belief.estimate[: self._process.order].tolist()
        self.rates = with_drift(belief.reactor.rates, self.drift)
