"""Learns parameters: a lasting drift that they can explain is handed over to them, a little at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from config.problems import SettingError
from controllers.estimator.balances import making_up, readout
from controllers.estimator.belief import Belief
from controllers.estimator.process import Process
from controllers.interface import Matrix, Vector
from controllers.models.integration import Rates, State
from controllers.models.physical import OperatingPoint
from controllers.models.reactor import Reactor

STRIDE = 4
"""Periods between two hand-overs."""
_FAINT = 0.03  # an effect below this share of the usual one teaches nothing
_CHOOSINESS = 8  # the power of the share explained: half explained is a load, nine tenths a parameter
_SMOOTHING = 5  # the drifts are averaged over this fraction of the learning time
_LONGEST_STEP = 0.1  # of a parameter's range
_SETTLED = 1e-5  # of a parameter's range
_FITTING_STEPS = 25
_BEYOND_NOISE = 3.0  # standard deviations of the one set of readings that a take-over has


@dataclass(frozen=True)
class Unknown:
    """A parameter to learn, in the model's units."""

    start: float
    low: float
    high: float
    periods: float
    """The time constant of the hand-over."""


@dataclass(frozen=True)
class Learning:
    unknowns: Mapping[str, Unknown]
    make: Callable[[Mapping[str, float]], Reactor]
    """The model's reactor, with these values for the unknowns."""


class Learner:
    """Each hand-over leaves every balance and every reading as it was, so it moves no output.

    The filter's drifts stay as quick as ever and keep the estimate free of offset. Drifts that the parameters
    explain only in part are taken for a load, and stay. With no drift left, nothing moves.
    """

    def __init__(self, process: Process, point: OperatingPoint, learning: Learning) -> None:
        noise, order, unknowns = process.noise, process.order, learning.unknowns
        self.unknowns, self._process, self.make = unknowns, process, learning.make
        self._low, self._high = np.array([(each.low, each.high) for each in unknowns.values()]).T
        drifts = {index: place for place, index in enumerate(noise.drifting, order)}
        self._own = noise.own_places
        spare = [index for index, place in drifts.items() if place not in self._own]
        self._spare = [drifts[index] for index in spare]
        self._signals = list(range(process.first_signal, process.first_signal + len(noise.unmeasured)))
        picks = np.eye(order + len(self._own))
        self._by_others = np.hstack([picks[:, spare], picks[:, order:] * list(noise.readings.values())])
        rates = [min(STRIDE / each.periods, 1.0) for each in unknowns.values()]
        self._rates = np.array(rates + [max(rates)] * len(self._signals))
        self._widths = np.concatenate([self._high - self._low, noise.at_start[self._signals]])

        usual = self.resumed({})
        effects = self._effects(self.make(usual), usual, point.state, point.signals)
        reach = effects[order:, : len(self._widths)] * self._widths
        self._blur = np.linalg.norm(effects[order:, -len(self._own) :], axis=1)
        # Each balance that the parameters bear on counts alike, and one that they hardly move not at all.
        size = np.linalg.norm(reach[:, : len(unknowns)], axis=1)
        self._weights = size / (size**2 + noise.each_period[self._own] ** 2)
        self._scales = self._widths / np.maximum(self._check(self._weights[:, None] * reach), _FAINT)

    def resumed(self, learnt: Mapping[str, float]) -> dict[str, float]:
        return {
            name: min(max(learnt.get(name, each.start), each.low), each.high)
            for name, each in self.unknowns.items()
        }

    def fitted(self, rest: Callable[[Belief], Belief], belief: Belief, signals: Sequence[float]) -> Belief:
        """The whole hand-over at once. `rest` makes a belief afresh with another's parameters and signals."""
        lack = np.abs(belief.estimate[self._own]) * self._weights
        if (
            not belief.estimate[self._spare].any()
            and lack.max() < _BEYOND_NOISE * (self._blur * self._weights).max()
        ):
            return belief
        fitted, whole = belief.copy(), np.ones(len(self._rates))
        for _ in range(_FITTING_STEPS):
            if not self._hand_over(fitted, signals, whole, 1.0):
                break
            fitted = rest(fitted)
        ends = [(each.low, each.high) for each in self.unknowns.values()]
        # A fit that needs a bound says rather that the reactor is not at rest.
        bounded = any(value in both for value, both in zip(fitted.learnt.values(), ends, strict=True))
        return belief if bounded else fitted

    def step(self, belief: Belief, signals: Sequence[float]) -> None:
        self._hand_over(belief, signals, self._rates, min(_SMOOTHING * self._rates.item(-1), 1.0))

    def _hand_over(self, belief: Belief, signals: Sequence[float], rates: Vector, freshness: float) -> bool:
        """False if there was next to nothing to hand over."""
        estimate, order, count = belief.estimate, self._process.order, len(self.unknowns)
        state, acting = estimate[:order], self._process.acting(belief, signals)
        effects = self._effects(belief.reactor, belief.learnt, state.tolist(), acting)[:, : -len(self._own)]
        by_cause, by_spare = effects[order:, : len(rates)], effects[order:, len(rates) :]
        lack = estimate[self._own] - by_spare @ estimate[self._spare]
        belief.lack = lack = belief.lack + freshness * (lack - belief.lack)

        slopes, missed = self._weights[:, None] * by_cause * self._scales, self._weights * lack
        wanted = -np.linalg.solve(slopes.T @ slopes + _FAINT**2 * np.eye(len(rates)), slopes.T @ missed)
        wanted /= max(np.abs(wanted * self._scales / self._widths).max() / 2, 1.0)
        left = missed + slopes @ wanted
        trust = max(1 - (left @ left) / (missed @ missed + 1e-300), 0.0) ** _CHOOSINESS
        values, change = np.array([*belief.learnt.values()]), trust * rates * wanted * self._scales
        change /= max(np.abs(change / self._widths).max() / _LONGEST_STEP, 1.0)
        learnt = np.clip(values + change[:count], self._low, self._high)
        change[:count] = learnt - values
        if not np.abs(change / self._widths).max() > _SETTLED * rates.min():
            return False
        spared = -trust * rates.item(-1) * estimate[self._spare]
        moved = effects @ np.concatenate([change, spared])
        estimate[:order] = np.where(state > 0, np.maximum(state + moved[:order], state / 2), state)
        estimate[self._own] += moved[order:]
        estimate[self._signals] += change[count:]
        estimate[self._spare] += spared
        belief.lack = lack + by_cause @ change
        belief.learnt = dict(zip(self.unknowns, learnt.tolist(), strict=True))
        belief.reactor = self.make(belief.learnt)
        return True

    def _effects(
        self, reactor: Reactor, learnt: Mapping[str, float], state: State, signals: Sequence[float]
    ) -> Matrix:
        """How the states, and then the readings' drifts, must move for no rate and no reading to change.

        There is a column for each parameter, each unmeasured signal, each drift that has no reading, and
        each reading's noise.
        """
        process, balances = self._process, self._balances(reactor)
        slopes, here = process.slopes.at(balances, state, signals), np.array(balances(state, signals))
        by_parameter = []
        for name, each in self.unknowns.items():
            nudge = 1e-6 * (each.high - each.low) * (1 if 2 * learnt[name] < each.low + each.high else -1)
            nudged = self._balances(self.make({**learnt, name: learnt[name] + nudge}))
            by_parameter.append((nudged(state, signals) - here) / nudge)
        causes = np.column_stack([*by_parameter, slopes[:, process.order :], self._by_others])
        return making_up(slopes[:, : process.order], [*process.noise.readings], process.noise.owners, causes)

    def _balances(self, reactor: Reactor) -> Rates:
        read = readout(reactor, list(self._process.noise.readings))
        return lambda state, signals: [*reactor.rates(state, signals), *read(state, signals)]

    def _check(self, reach: Matrix) -> Vector:
        """The size of each column. Each parameter must do to the readings what nothing before it does."""
        sizes, names = np.linalg.norm(reach, axis=0), list(self.unknowns)
        signals = list(self._process.model.reactor.SIGNALS)
        rivals = [signals[slot] for slot in self._process.noise.unmeasured]
        for index, name in enumerate(names):
            if sizes[index] < _FAINT / 10:
                remedy = "Read a state that it acts on, or leave it out."
                raise SettingError(f"at rest, no reading depends on {name}", remedy, "learn", name)
            others = np.delete(reach, range(index, len(names)), axis=1)
            alike = others @ np.linalg.lstsq(others, reach[:, index], rcond=1e-6)[0]
            if np.linalg.norm(reach[:, index] - alike) < _FAINT * sizes[index]:
                cause = f"the readings cannot tell {name} from {', '.join([*names[:index], *rivals])}"
                raise SettingError(cause, "Leave one out, or read another state.", "learn", name)
        return np.asarray(sizes)
