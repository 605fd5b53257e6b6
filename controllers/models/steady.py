"""A reactor's steady states, found along its temperature: that is where there can be several."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq, minimize_scalar

from controllers.interface import Vector
from controllers.models.reactor import Reactor, Undefined, value_of

_COLDEST, _HOTTEST, _STRIDE = 150, 1000, 2
_LEAST_STAGE = 1 / 16
ROOM_TEMPERATURE = 293.15


def heating(reactor: Reactor, temperature: float, signals: Sequence[float]) -> float:
    """dT/dt once the contents have settled at `temperature`. It is zero at a steady state."""
    rates = reactor.rates(reactor.isothermal_rest(temperature, signals), signals)
    return rates[list(reactor.STATES).index("temperature")]


def settle(reactor: Reactor, temperature: float, signals: Sequence[float]) -> list[float]:
    """The steady state that the heat balance leads to from `temperature`."""
    if "temperature" not in reactor.STATES:
        return reactor.isothermal_rest(temperature, signals)
    near = min(max(temperature, _COLDEST), _HOTTEST)
    stride = _STRIDE if heating(reactor, near, signals) > 0 else -_STRIDE
    while _COLDEST <= near <= _HOTTEST:
        if heating(reactor, near + stride, signals) * stride <= 0:
            near = brentq(lambda at: heating(reactor, at, signals), near, near + stride)
            break
        near += stride
    return reactor.isothermal_rest(near, signals)


def temperature_for(reactor: Reactor, name: str, value: float, signals: Sequence[float]) -> float:
    """The lowest temperature at which a state or output settles to `value`, or else comes closest to it."""
    if name == "temperature":
        return value
    if "temperature" not in reactor.STATES:
        return ROOM_TEMPERATURE
    stride = 5 * _STRIDE
    tried: dict[float, float] = {}

    def excess(temperature: float) -> float:
        state = reactor.isothermal_rest(temperature, signals)
        try:
            tried[temperature] = value_of(reactor, name, state, signals) - value
        except Undefined:  # as is a selectivity, where it is too cold to react
            return math.nan
        return tried[temperature]

    grid = range(_COLDEST, _HOTTEST, stride)
    for (colder, before), (hotter, after) in pairwise((at, excess(at)) for at in grid):
        if before * after <= 0:
            return float(brentq(excess, colder, hotter))
    if len(set(tried.values())) < 2 and name not in reactor.STATES:
        return ROOM_TEMPERATURE
    # A peak between two points of the grid may still reach the value.
    near, side = min(tried, key=lambda at: abs(tried[at])), next(iter(tried.values()))
    if math.isnan(excess(near - stride) + excess(near + stride)):
        return near
    peak = minimize_scalar(lambda at: side * excess(at), bounds=(near - stride, near + stride)).x
    return float(brentq(excess, near - stride, peak) if side * excess(peak) < 0 else peak)


def is_floating(reactor: Reactor, targets: Mapping[str, float]) -> bool:
    """Whether the temperature is among the unknowns."""
    return "temperature" in reactor.STATES and "temperature" not in targets


def start_for(reactor: Reactor, targets: Mapping[str, float], signals: Sequence[float]) -> float:
    """The temperature that is among the targets, or else one that gives the first."""
    anchor = "temperature" if "temperature" in targets else next(iter(targets))
    return temperature_for(reactor, anchor, targets[anchor], signals)


def imbalance(
    reactor: Reactor, targets: Mapping[str, float], temperature: float, signals: Sequence[float]
) -> tuple[list[float], list[float]]:
    """The contents settled at `temperature`; and there, dT/dt and by how much each other target is missed."""
    state = reactor.isothermal_rest(temperature, signals)
    misses = [
        value_of(reactor, name, state, signals) - value
        for name, value in targets.items()
        if name != "temperature"
    ]
    if "temperature" in reactor.STATES:
        misses.insert(0, reactor.rates(state, signals)[list(reactor.STATES).index("temperature")])
    return state, misses


def holding(
    reactor: Reactor,
    targets: Mapping[str, float],
    signals: Sequence[float],
    free: Sequence[int],
    settled: bool = False,
    ranges: Sequence[tuple[float, float]] = (),
) -> tuple[list[float], list[float]] | None:
    """The state and signals at which some states or outputs are steady, sought by moving the `free` signals.

    The search starts at a temperature that gives the first target; if `settled`, at the one to which the
    signals lead from there. One for a computed output is long, so it keeps the signals within any `ranges`.
    """
    floating, start = is_floating(reactor, targets), start_for(reactor, targets, signals)
    if settled and floating:
        start = settle(reactor, start, signals)[list(reactor.STATES).index("temperature")]

    def conditions(unknowns: list[float]) -> tuple[float, list[float]]:
        moved = dict(zip(free, unknowns, strict=False))
        acting = [moved.get(slot, value) for slot, value in enumerate(signals)]
        return unknowns[-1] if floating else start, acting

    def balance(unknowns: list[float]) -> list[float]:
        return imbalance(reactor, targets, *conditions(unknowns))[1]

    def in_range(unknowns: list[float]) -> list[float]:
        if not all(low <= value <= high for value, (low, high) in zip(unknowns, ranges, strict=False)):
            raise ArithmeticError
        return balance(unknowns)

    guess = [signals[slot] for slot in free] + [start] * floating
    if not (
        found := newton(balance, guess)
        if targets.keys() <= reactor.STATES.keys()
        else gradually(in_range, guess)
    ):
        return None
    temperature, acting = conditions(found)
    return (reactor.isothermal_rest(temperature, acting), acting) if temperature > 0 else None


def rest_from(
    reactor: Reactor, start: Sequence[float], temperature: float, signals: Sequence[float]
) -> list[float]:
    """`isothermal_rest` for a reactor that has no formula for it. `start` is where the search begins."""
    loose = [index for index, name in enumerate(reactor.STATES) if name != "temperature"]

    def state_of(contents: Sequence[float]) -> list[float]:
        known = dict(zip(loose, contents, strict=True))
        return [known.get(index, temperature) for index in range(len(start))]

    def balance(contents: Sequence[float]) -> list[float]:
        rates = reactor.rates(state_of(contents), signals)
        return [rates[index] for index in loose]

    guess = [start[index] for index in loose]
    found = newton(balance, guess, positive=True) if loose else []
    if found is None:
        with warnings.catch_warnings(action="ignore"):  # wherever it gets to is a better guess
            path = odeint(
                lambda at, _: balance(at.tolist()), guess, [0, 1e7 / reactor.TIME_UNIT], mxstep=2000
            )
        found = newton(balance, path[1].tolist()) or path[1].tolist()
    return state_of(found)


def gradually(
    balance: Callable[[list[float]], Sequence[float]], guess: Sequence[float]
) -> list[float] | None:
    """Newton's method in stages, each taking out a share of the first excess: for a titration curve."""
    at, left, stage = list(guess), 1.0, 1.0
    try:
        first = np.array(balance(at))
    except (ArithmeticError, ValueError):
        return None
    while left and stage >= _LEAST_STAGE:
        aim = max(left - stage, 0.0)
        if found := newton(lambda trial, aim=aim: (balance(trial) - aim * first).tolist(), at):  # type: ignore[misc]
            at, left, stage = found, aim, 2 * stage
        else:
            stage /= 4
    return None if left else at


def newton(
    balance: Callable[[list[float]], Sequence[float]], guess: Sequence[float], positive: bool = False
) -> list[float] | None:
    """Where `balance` is zero, or None. Its equations and unknowns may differ in size by many powers of ten.

    With `positive`, an unknown falls at most a hundredfold a step.
    """

    def excess(at: Vector) -> Vector:
        try:
            return np.array(balance(at.tolist()), dtype=float)
        except (ArithmeticError, ValueError):
            return np.full(len(at), np.nan)

    at = np.array(guess, dtype=float)
    here = excess(at)
    for _ in range(60):
        sizes = np.where(at == 0, 1.0, np.abs(at))
        nudges = np.diag(1e-7 * np.maximum(sizes, 0.0 if positive else 1e-3 * np.abs(guess)))
        with np.errstate(all="ignore"):
            slopes = np.transpose([excess(at + nudge) - here for nudge in nudges]) / nudges.diagonal()
            try:
                inverse = np.linalg.inv(slopes)
            except np.linalg.LinAlgError:
                return None
            step = -inverse @ here
            if (np.abs(step) <= 1e-10 * sizes + 1e-15).all():
                return list((at + step).tolist())
            # Progress is judged by the next step's length, which no equation's unit can sway.
            weights = 1 / (np.abs(at) + np.abs(step) + 1e-300)
            for share in 0.5 ** np.arange(12):
                trial = np.maximum(at + share * step, at / 100) if positive else at + share * step
                here = excess(trial)
                if np.linalg.norm(inverse @ here * weights) < np.linalg.norm(step * weights):
                    break
            else:
                return None
        at = trial
    return None
