"""The model as the filter has it: what carries a belief through a period, and what readings show of it."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray

from controllers.estimator.balances import readout
from controllers.estimator.belief import Belief, Linearised, Reading, Row
from controllers.estimator.curves import Curve, step_to
from controllers.estimator.noise import Doubt, Hidden, Noise
from controllers.interface import Matrix, Vector
from controllers.models.integration import Rates, State, with_drift
from controllers.models.physical import OperatingPoint, PhysicalModel, Spans
from controllers.models.reactor import Reactor, value_of
from controllers.models.slopes import Slopes, halfway, sampled

_LEAST_SAY = 0.01  # of an output's uncertainty: a state with less does not tell where it is on its curve
_SHORT = 32
_SILENT = 6  # periods without news from a sensor
_KNOWN_AT_START = 0.05  # of the widest: about what a drift does between two samples
_NEAR = partial(math.isclose, rel_tol=2e-4)  # a tenth of a kelvin, or half a per cent in a rate


class Process:
    """dx/dt = rates(x, signals) + drift, where drifts, unmeasured signals and biases are random walks.

    The computed outputs that are read, and each measure's past values as far back as its delay, are part of
    the estimate. A late reading then corrects the present by covariance.
    """

    def __init__(
        self,
        model: PhysicalModel,
        point: OperatingPoint,
        noise: Noise,
        delay: float,
        ranges: Mapping[str, Sequence[float]],
        analysed: Collection[str],
    ) -> None:
        """`ranges` bounds the estimates of what is read."""
        self.model, self.noise = model, noise
        self.slopes = Slopes(point, noise.unmeasured)
        self.order = order = len(point.state)
        self.first_signal = order + len(noise.drifting)
        self._first_bias = self.first_signal + len(noise.unmeasured)
        self._walked = len(noise.each_period)
        self.biases = {name: place for place, name in enumerate(noise.biased, self._first_bias)}
        self.computed = [name for name in noise.readings if name not in model.reactor.STATES]
        self.places = {name: place for place, name in enumerate(model.reactor.STATES)}
        self.places |= {name: place for place, name in enumerate(self.computed, self._walked)}
        self._usual_slopes = self.slopes.at(readout(model.reactor, self.computed), point.state, point.signals)
        self._lines: dict[str, list[int]] = {}
        carried = list(range(self._walked + len(self.computed)))
        for port in model.outputs:
            line = [self.places[port.name], *range(len(carried), len(carried) + math.ceil(delay))]
            self._lines[port.name] = line
            carried += line[:-1]
        self._carried = np.array(carried)
        self._transition = np.eye(len(carried))[carried]
        self._moving = self._transition[:order, : self._first_bias]  # a view, filled in each period
        self._growth = self._growth_of(noise.each_period, noise.hidden)
        self._analysed = analysed
        self._exact = np.ones(self._walked)
        self._exact[list(noise.analysed)] = 0.0
        prompt = {name: each for name, each in noise.hidden.items() if name not in analysed}
        self._prompt_growth = self._growth_of(noise.each_period * self._exact, prompt)
        widest = noise.at_start**2 + sum(
            it.way**2 * it.change**2 * it.periods for it in noise.hidden.values()
        )
        self._widest = list(enumerate(widest[order:].tolist(), order))
        self._drifting = np.array(noise.drifting, dtype=int)
        usual = [*point.state, *[0.0] * len(noise.drifting), *(point.signals[at] for at in noise.unmeasured)]
        self._positive = [place for place, value in enumerate(usual) if value > 0]
        # Between results nothing else keeps a drift from carrying the estimate where no reactor can be.
        floors = {place: (0.0, math.inf) for place in self._positive if place < order and ranges}
        bounds = floors | {
            self.places[name]: (max(low, 0.0) if self.places[name] in floors else low, high)
            for name, (low, high) in ranges.items()
        }
        self._bounds = sorted(bounds.items(), reverse=True)  # the states last, as outputs move them

    def row(self, name: str, late: float = 0.0) -> Row:
        """Between whole periods a measure is taken to lie on a line."""
        line, share = self._lines.get(name) or [self.places[name]], late % 1
        whole = line[math.floor(late)]
        return [(whole, 1 - share), (line[math.ceil(late)], share)] if share else [(whole, 1.0)]

    def drift(self, belief: Belief) -> list[float]:
        drift = [0.0] * self.order
        for place, index in enumerate(self.noise.drifting, self.order):
            drift[index] = belief.estimate.item(place)
        return drift

    def acting(self, belief: Belief, signals: Sequence[float]) -> tuple[float, ...]:
        """The signals, with the unmeasured ones as estimated."""
        acting = list(signals)
        for place, slot in enumerate(self.noise.unmeasured, self.first_signal):
            acting[slot] = belief.estimate.item(place)
        return tuple(acting)

    def spans(self, belief: Belief, spans: Spans) -> Spans:
        if not self.noise.unmeasured:
            return spans
        return tuple((self.acting(belief, signals), length) for signals, length in spans)

    def value(self, belief: Belief, name: str, state: State, signals: Sequence[float]) -> float:
        bias = belief.estimate.item(self.biases[name]) if name in self.biases else 0.0
        return value_of(belief.reactor, name, state, signals) + bias

    def values(self, belief: Belief, signals: Sequence[float]) -> list[float]:
        """The states, computed outputs, unmeasured signals and learnt parameters."""
        estimate, reactor = belief.estimate.tolist(), belief.reactor
        state = estimate[: self.order]
        outputs = list(reactor.outputs(state, self.acting(belief, signals))) if reactor.OUTPUTS else []
        for name, place in self.biases.items():
            outputs[list(reactor.OUTPUTS).index(name)] += estimate[place]
        return [*state, *outputs, *estimate[self.first_signal : self._first_bias], *belief.learnt.values()]

    def at_rest(
        self,
        reactor: Reactor,
        state: State,
        signals: Sequence[float],
        readings: Mapping[str, float],
        doubts: Mapping[str, Doubt],
    ) -> Belief:
        """The drifts and biases are what the model lacks to rest there, and to show those readings."""
        noise, size = self.noise, len(self._carried)
        belief, rates = Belief(np.zeros(size), np.zeros((size, size)), reactor), reactor.rates(state, signals)
        belief.estimate[: self._first_bias] = [
            *state,
            *(-rates[index] for index in noise.drifting),
            *(signals[slot] for slot in noise.unmeasured),
        ]
        for name, place in self.biases.items():
            if name in readings:
                belief.estimate[place] = readings[name] - value_of(reactor, name, state, signals)
        spread = noise.at_start.copy()
        # A large drift may only say that the reactor is not at rest, so it is no surer than it is large.
        drifts = slice(self.order, self.first_signal)
        spread[drifts] = np.maximum(spread[drifts], np.abs(belief.estimate[drifts]))
        widest = [(place, max(most, spread.item(place) ** 2)) for place, most in self._widest]
        spread[[at for at in noise.analysed if at >= self.order]] *= _KNOWN_AT_START
        for name in noise.readings.keys() - readings.keys() - set(self.computed):
            spread[self.places[name]] *= 100
        ways, is_state = [], np.arange(self._walked) < self.order
        for name in (name for name in doubts if name in noise.hidden):
            way = noise.hidden[name].way
            ways += [doubts[name].lasting * way, doubts[name].passing * way * is_state]
        belief.covariance[: self._walked, : self._walked] = np.diag(spread**2) + sum(
            map(np.outer, ways, ways)
        )
        if noise.analysed:
            belief.prompt = np.pad(np.diag((spread * self._exact) ** 2), (0, size - self._walked))
        self._compute(belief, signals)
        now = np.arange(size)
        for line in self._lines.values():
            now[line] = line[0]
        curves = _taken(belief.curves, now)
        prompt = None if belief.prompt is None else belief.prompt[np.ix_(now, now)]
        return Belief(
            belief.estimate[now],
            belief.covariance[np.ix_(now, now)],
            reactor,
            prompt=prompt,
            curves=curves,
            widest=widest,
        )

    def predict(self, belief: Belief, spans: Spans) -> None:
        """Raises `ArithmeticError` or `LinAlgError` where the model cannot be integrated."""
        order, rates, spans = self.order, belief.reactor.rates, self.spans(belief, spans)
        before = belief.estimate[:order].tolist()
        after = self.model.through(with_drift(rates, self.drift(belief)), before, spans)
        middle, signals, kept = halfway(before, after), spans[-1][0], belief.linearised
        here = (*middle, *signals)
        if not (kept and kept.reactor is belief.reactor and all(map(_NEAR, here, kept.about))):
            belief.linearised = kept = Linearised(
                belief.reactor, here, self._moving_at(rates, middle, signals)
            )
        self._moving[:] = kept.moving
        belief.covariance = self._grown(belief.covariance, self._growth, belief.widest)
        if belief.prompt is not None:
            belief.prompt = self._grown(belief.prompt, self._prompt_growth, belief.widest)
        belief.estimate = belief.estimate.take(self._carried)
        belief.estimate[:order] = after
        if belief.curves:
            belief.curves = _taken(belief.curves, self._carried)
        self._compute(belief, spans[-1][0])

    def correct(self, belief: Belief, readings: Sequence[Reading]) -> None:
        predicted = belief.estimate.tolist()
        noises = self._noises(belief, readings) if self.noise.helpers else self.noise.readings
        for name, row, reading in readings:
            belief.correct(row, reading, noises[name], name not in self._analysed)
        self._keep_positive(belief, predicted)
        for place, (low, high) in self._bounds:
            if not low <= (value := belief.shown([(place, 1.0)])) <= high:
                self._put(belief, place, min(max(value, low), high))

    def _put(self, belief: Belief, place: int, value: float) -> None:
        """A computed output is moved by the state or the bias that it rests on."""
        now = belief.estimate.item(place)
        step: float | None = None
        if curve := belief.curves.get(place):
            with suppress(ArithmeticError, ValueError):
                if step := step_to(lambda step: value - curve(now + step), 0.0):
                    belief.estimate[curve.owner] += step / curve.slope
        elif place >= self._walked and (bias := self.biases.get(self.computed[place - self._walked])):
            belief.estimate[bias] += value - now
        belief.estimate[place] = now + (step or 0.0) if curve else value

    def _noises(self, belief: Belief, readings: Sequence[Reading]) -> Mapping[str, float]:
        """For this period, which it counts against each helper that is not among the readings."""
        heard, before = [reading[0] for reading in readings], belief.unheard
        belief.unheard = {name: before.get(name, 0) + 1 for name in self.noise.helpers if name not in heard}
        return self.noise.alone if max(belief.unheard.values(), default=0) >= _SILENT else self.noise.readings

    def _growth_of(self, each_period: Vector, hidden: Mapping[str, Hidden]) -> Matrix:
        ways = [each.change * each.way for each in hidden.values()]
        growth = np.diag(each_period**2) + sum(map(np.outer, ways, ways))
        return np.pad(growth, (0, len(self._carried) - self._walked))

    def _grown(self, covariance: Matrix, growth: Matrix, caps: Sequence[tuple[int, float]]) -> Matrix:
        covariance = self._carry(covariance)
        # Disturbances that the sensors cannot tell apart would otherwise grow more uncertain for ever.
        for place, widest in caps:
            if (excess := covariance.item(place, place) / widest) > 1:
                covariance[place] /= math.sqrt(excess)
                covariance[:, place] /= math.sqrt(excess)
        covariance += growth
        return covariance

    def _keep_positive(self, belief: Belief, predicted: Sequence[float]) -> None:
        """A linear correction knows nothing of a concentration's floor."""
        for place in self._positive:
            if belief.estimate.item(place) < predicted[place] / 10 > 0:
                belief.estimate[place] = predicted[place] / 10

    def _moving_at(self, rates: Rates, state: State, signals: Sequence[float]) -> Matrix:
        slopes = self.slopes.at(rates, state, signals)
        transition, held = sampled(slopes, self.model.tick)
        return np.concatenate(
            [transition, held.take(self._drifting, 1), held.dot(slopes[:, self.order :])], 1
        )

    def _carry(self, covariance: Matrix) -> Matrix:
        """F P F', where all but the states' rows of F only copy. A short one is quicker multiplied out."""
        if len(covariance) <= _SHORT:
            covariance = self._transition.dot(covariance).dot(self._transition.T)
        else:
            for _ in range(2):
                carried = covariance.take(self._carried, 0)
                carried[: self.order] = self._moving.dot(covariance[: self._first_bias])
                covariance = carried.T
        return (covariance + covariance.T) * 0.5

    def _compute(self, belief: Belief, signals: Sequence[float]) -> None:
        """Set the computed outputs, and their covariance, from the rest."""
        if not self.computed:
            return
        order, walked = self.order, self._walked
        state, these = belief.estimate[:order].tolist(), slice(walked, walked + len(self.computed))
        slopes = self.slopes.at(readout(belief.reactor, self.computed), state, signals)
        rows = np.zeros((len(self.computed), walked))
        rows[:, :order], rows[:, self.first_signal : self._first_bias] = slopes[:, :order], slopes[:, order:]
        for name, place in self.biases.items():
            rows[self.computed.index(name), place] = 1.0
        belief.estimate[these] = [self.value(belief, name, state, signals) for name in self.computed]
        for covariance in (
            (belief.covariance,) if belief.prompt is None else (belief.covariance, belief.prompt)
        ):
            covariance[these] = shared = rows.dot(covariance[:walked])
            covariance[:, these] = shared.T
            own = shared[:, :walked].dot(rows.T)
            covariance[these, these] = (own + own.T) / 2
        covariance = belief.covariance
        belief.curves = curves = {at: each for at, each in belief.curves.items() if at >= these.stop}
        for place, (name, row) in enumerate(zip(self.computed, rows.tolist(), strict=True), walked):
            if (owner := self.noise.owners.get(name)) is None:
                continue
            if row[owner] ** 2 * covariance.item(owner, owner) > _LEAST_SAY**2 * covariance[place, place] > 0:
                value, usual = belief.estimate.item(place), self._usual_slopes.item(place - walked, owner)
                curves[place] = Curve(belief.reactor, name, state, signals, owner, value, row[owner], usual)


def _taken(curves: Mapping[int, Curve], places: NDArray[np.int_]) -> dict[int, Curve]:
    return {new: curves[old] for new, old in enumerate(places.tolist()) if old in curves}
