"""A reactor as one loop sees it: through that loop's units, delays and period."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from config.problems import DesignError
from controllers.interface import Limits, Matrix, Vector
from controllers.models import steady
from controllers.models.continuous import ContinuousModel
from controllers.models.integration import Rates, State, integrate
from controllers.models.linear import LinearModel
from controllers.models.reactor import Described, Reactor, units_of, value_of
from controllers.models.sampling import forward_euler, split_delay, zero_order_hold

Spans = tuple[tuple[tuple[float, ...], float], ...]
"""The signals that act in turn, each with its length in periods."""
_NUDGE = 1e-6
_STARTS = (None, 0.5, 0.1, 0.9, 0.01)


@dataclass(frozen=True)
class Port:
    """One of the reactor's states, outputs or signals, wired to the loop. `delay` is in seconds."""

    name: str
    scale: float = 1.0
    offset: float = 0.0
    delay: float = 0.0

    def to_model(self, value: float) -> float:
        return value * self.scale + self.offset

    def to_loop(self, value: float) -> float:
        return (value - self.offset) / self.scale


@dataclass(frozen=True)
class OperatingPoint:
    """A steady state, in the model's units."""

    state: list[float]
    signals: list[float]


@dataclass(frozen=True)
class PhysicalModel:
    """The output delay is added to every channel's, so the state is the one that the reading shows."""

    reactor: Reactor
    period: float
    outputs: tuple[Port, ...]
    drives: tuple[Port, ...]
    disturbances: tuple[Port, ...] = ()
    measured_states: tuple[Port, ...] = ()
    output_delay: float = 0.0
    euler: bool = False
    section: Described | None = field(default=None, compare=False, repr=False)
    """What it was made from."""
    resting: tuple[tuple[str, float], ...] = ()
    """Drives that should rest elsewhere than at their nominal signals, in the model's units."""

    @property
    def channels(self) -> tuple[Port, ...]:
        return self.drives + self.disturbances

    @property
    def delays(self) -> tuple[float, ...]:
        return tuple(port.delay + self.output_delay for port in self.channels)

    @property
    def depth(self) -> int:
        """How many periods of past channel values the model needs, the present one included."""
        return max(split_delay(delay, self.period)[0] for delay in self.delays) + 2

    @cached_property
    def tick(self) -> float:
        """The period, in the reactor's unit of time."""
        return self.period / self.reactor.TIME_UNIT

    def index(self, state: str) -> int:
        return list(self.reactor.STATES).index(state)

    def reading(self, port: Port, state: State, past: Matrix, at: float) -> float:
        """What a sensor shows, in the loop's units, of a state that is `at` periods ahead of `past`."""
        if port.name in self.reactor.STATES:
            return port.to_loop(state[self.index(port.name)])
        return port.to_loop(value_of(self.reactor, port.name, state, self.acting(past, at)))

    def acting(self, past: Matrix, at: float) -> list[float]:
        """The signals that a reading feels. It is taken before the drives move, but with the disturbances."""
        lags = (
            max(math.ceil(delay - at + (1e-8 if column < len(self.drives) else -1e-8)), 0)
            for column, delay in enumerate(self._lags)
        )
        return self.signals([past.item(lag, column) for column, lag in enumerate(lags)])

    def value_at(self, name: str, point: OperatingPoint) -> float:
        """Of a state or a computed output, in the model's units."""
        return value_of(self.reactor, name, point.state, point.signals)

    def signals(self, channels: Sequence[float]) -> list[float]:
        """Every signal of the reactor, given the loop's value for each channel."""
        signals = list(self._nominal)
        for (slot, port), value in zip(self._wiring, channels, strict=True):
            signals[slot] = port.to_model(value)
        return signals

    def channels_at(self, point: OperatingPoint) -> Vector:
        """The loop's value for each channel at a steady state."""
        return np.array([port.to_loop(point.signals[slot]) for slot, port in self._wiring])

    def spans(self, past: Matrix, first: float, last: float) -> Spans:
        """From `first` to `last` periods ahead. `past` is newest first; its top row is held."""
        spans: list[tuple[tuple[float, ...], float]] = []
        for lags, length in _schedule(self._lags, first, last):
            signals = tuple(self.signals([past.item(lag, column) for column, lag in enumerate(lags)]))
            if spans and spans[-1][0] == signals:
                length += spans.pop()[1]
            spans.append((signals, length))
        return tuple(spans)

    def through(self, rates: Rates, state: State, spans: Spans) -> State:
        """The state at the end of the spans. Euler's method takes them to be whole periods in all."""
        tick = self.tick
        if not self.euler:
            for signals, length in spans:
                state = integrate(rates, state, signals, length * tick)
            return state
        ends = np.cumsum([0.0, *(length for _, length in spans)])
        for period in range(round(ends[-1])):
            mean = np.diff(np.clip(ends, period, period + 1)) @ [signals for signals, _ in spans]
            state = [
                value + tick * rate for value, rate in zip(state, rates(state, mean.tolist()), strict=True)
            ]
        return state

    def run(self, rates: Rates, state: State, past: Matrix, first: float, last: float) -> State:
        return self.through(rates, state, self.spans(past, first, last))

    def operating_point(self, targets: Mapping[str, float], near: float, limits: Limits) -> OperatingPoint:
        """Where the named states, outputs and drives are steady at these values; if it can be, in range.

        Of several, it is the one nearest to the nominal signals.
        If only drives are named, the state is sought from where the first output is `near`.
        """
        reactor, units, states = self.reactor, units_of(self.reactor), self._held(targets)
        if not states:
            signals = self._stated(targets)
            start = steady.temperature_for(reactor, self.outputs[0].name, near, signals)
            return OperatingPoint(steady.settle(reactor, start, signals), signals)
        beyond_limits: list[OperatingPoint] = []
        for share in _STARTS:
            found = self._steady_from(share, targets, limits)
            if within := [point for point in found if self.reachable(point, targets, limits)]:
                return min(within, key=lambda point: self._distance(point, limits))
            beyond_limits += found
        if beyond_limits:
            return beyond_limits[0]
        wanted = " and ".join(f"{name} at {value:g} {units[name]}".strip() for name, value in states.items())
        raise DesignError(
            f"the model has no steady state with {wanted}",
            "Check the set point and its unit, or give the model an `operating_point` that it can reach.",
        )

    def steady_states(self, targets: Mapping[str, float], limits: Limits) -> list[OperatingPoint]:
        """Every one with these states that a search finds within the drives' range."""
        found: list[OperatingPoint] = []
        spans = limits.upper - limits.lower
        for point in (each for share in _STARTS for each in self._steady_from(share, targets, limits)):
            apart = [np.abs(self.drives_at(point) - self.drives_at(each)) / spans for each in found]
            if self.reachable(point, targets, limits) and all(each.max() > 1e-3 for each in apart):
                found.append(point)
        return found

    def drives_at(self, point: OperatingPoint) -> Vector:
        return self.channels_at(point)[: len(self.drives)]

    @property
    def usual_drives(self) -> Vector:
        """Where each would rest if it could choose, in the loop's units."""
        return self.drives_at(OperatingPoint([], self._stated({})))

    def _held(self, targets: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in targets.items() if name not in self.reactor.SIGNALS}

    def _stated(self, targets: Mapping[str, float]) -> list[float]:
        usual = dict(zip(self.reactor.SIGNALS, self._nominal, strict=True)) | dict(self.resting)
        return [targets.get(name, value) for name, value in usual.items()]

    def _steady_from(
        self, share: float | None, targets: Mapping[str, float], limits: Limits
    ) -> list[OperatingPoint]:
        """Sought from the nominal signals, or with each free drive at this share of its range."""
        signals, free, ranges = self._stated(targets), [], []
        for (slot, port), low, high in zip(self._wiring, limits.lower, limits.upper, strict=False):
            if port.name not in targets:
                free.append(slot)
                least, most = sorted(port.to_model(float(end)) for end in (low, high))
                beyond = most - least  # a set point that is somewhat out of reach still has its point
                ranges.append((least - beyond if least < 0 else -1e-6 * beyond, most + beyond))
                signals[slot] = (
                    signals[slot] if share is None else port.to_model(float(low + share * (high - low)))
                )
        states = self._held(targets)
        floating = steady.is_floating(self.reactor, states)
        found = [
            steady.holding(self.reactor, states, signals, free, way, ranges)
            for way in (False, True)[: 1 + floating]
        ]
        return [OperatingPoint(*each) for each in found if each]

    def reachable(self, point: OperatingPoint, targets: Mapping[str, float], limits: Limits) -> bool:
        """Whether each drive that is not among the `targets` is in range."""
        drives, stated = self.drives_at(point), [port.name in targets for port in self.drives]
        return bool((((limits.lower <= drives) & (drives <= limits.upper)) | stated).all())

    def _distance(self, point: OperatingPoint, limits: Limits) -> float:
        """From the nominal signals. It is rounded, so that of two searches with one result the first wins."""
        apart = (self.drives_at(point) - self.usual_drives) / (limits.upper - limits.lower)
        return round(float(np.abs(apart).sum()), 6)

    def continuous(self, point: OperatingPoint) -> ContinuousModel:
        """The linearisation at `point`, in seconds and the loop's units."""
        reactor = self.reactor
        by_state = _jacobian(lambda state: reactor.rates(state, point.signals), point.state)
        by_signal = _jacobian(lambda signals: reactor.rates(point.state, signals), point.signals)
        order, scales = len(point.state), [port.scale for port in self.channels]
        shown = np.array([self._gradient(port.name, point) / port.scale for port in self.outputs])
        return ContinuousModel(
            a=by_state / reactor.TIME_UNIT,
            b=by_signal[:, self._slots] * scales / reactor.TIME_UNIT,
            c=shown[:, :order],
            d=shown[:, order:][:, self._slots] * scales,
            delays=self.delays,
            disturbances=tuple(port.name for port in self.disturbances),
        )

    def _gradient(self, name: str, point: OperatingPoint) -> Vector:
        """Of a state or an output, by each state and then by each signal."""
        order, at = len(point.state), [*point.state, *point.signals]
        if name in self.reactor.STATES:
            return np.eye(1, len(at), self.index(name)).ravel()
        return _jacobian(lambda both: [value_of(self.reactor, name, both[:order], both[order:])], at).ravel()

    def linearised(self, point: OperatingPoint) -> LinearModel:
        return (forward_euler if self.euler else zero_order_hold)(self.continuous(point), self.period)

    @cached_property
    def _slots(self) -> list[int]:
        return [list(self.reactor.SIGNALS).index(port.name) for port in self.channels]

    @cached_property
    def _wiring(self) -> list[tuple[int, Port]]:
        return list(zip(self._slots, self.channels, strict=True))

    @cached_property
    def _nominal(self) -> list[float]:
        return self.reactor.nominal_signals()

    @cached_property
    def _lags(self) -> tuple[float, ...]:
        return tuple(in_periods(delay, self.period) for delay in self.delays)


def in_periods(delay: float, period: float) -> float:
    return round(sum(split_delay(delay, period)), 9)


@lru_cache(maxsize=8192)
def _schedule(delays: tuple[float, ...], first: float, last: float) -> list[tuple[list[int], float]]:
    """Time, cut wherever a delayed channel changes: each channel's lag in a piece, and the piece's length."""
    changes = {
        round(delay - lag, 9)
        for delay in delays
        for lag in range(max(math.floor(delay - last), 0), math.ceil(delay - first))
    }
    cuts = sorted({first, last, *(at for at in changes if first + 1e-8 < at < last - 1e-8)})
    return [
        ([max(math.ceil(delay - (start + end) / 2), 0) for delay in delays], end - start)
        for start, end in pairwise(cuts)
    ]


def _jacobian(function: Callable[[list[float]], list[float]], at: list[float]) -> Matrix:
    def slopes(index: int, nudge: float) -> Vector:
        above, below = ([*at[:index], at[index] + each, *at[index + 1 :]] for each in (nudge, -nudge))
        return np.asarray(np.subtract(function(above), function(below)) / (2 * nudge))

    def column(index: int) -> Vector:
        nudge = _NUDGE * (abs(at[index]) or 1.0)
        found = slopes(index, nudge)
        # What is zero but for rounding, as is the excess of acid at pH 7, says nothing of its own scale.
        while nudge < _NUDGE**2 and not (
            found.any() and np.allclose(found, slopes(index, 7 * nudge), atol=0)
        ):
            nudge *= 100
            found = slopes(index, nudge)
        return found

    return np.column_stack([column(index) for index in range(len(at))])
