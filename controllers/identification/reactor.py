"""Fits chosen parameters of a physical model, by least squares on its simulated states."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.optimize import least_squares

from config.problems import DesignError
from controllers.identification.noise import half_widths, spread
from controllers.identification.record import Record, usual_interval
from controllers.interface import Matrix, Vector
from controllers.models import steady
from controllers.models.matching import state_showing
from controllers.models.reactor import Blueprint, Reactor, value_of

DELAY = "input_delay"
"""Fitted like a parameter, in seconds."""


@dataclass(frozen=True)
class Trial:
    """A record in the model's units, with the signal of each input and the model's name for each output."""

    record: Record
    signals: Sequence[str]
    states: Sequence[str]
    other_delays: Vector
    """For each input, what is added to `input_delay`; for a disturbance, its whole delay."""
    drives: Vector
    """For each input, whether it is a drive."""


@dataclass(frozen=True)
class ReactorFit:
    values: dict[str, float]
    widths: dict[str, float]
    """Half of each 95 % interval."""
    predicted: Matrix


def simulate(reactor: Reactor, trial: Trial, input_delay: float) -> Matrix:
    """From the first readings. What is not measured starts at rest."""
    record, unit = trial.record, reactor.TIME_UNIT
    delays = trial.other_delays + input_delay * trial.drives
    changes = [held.times + delay for held, delay in zip(record.held, delays, strict=True)]
    edges = np.unique(np.concatenate([[0.0, record.times[-1]], *changes]).clip(0, record.times[-1]))
    levels = np.tile(reactor.nominal_signals(), (len(edges), 1))
    for name, held, at, before in zip(trial.signals, record.held, changes, record.before, strict=True):
        seen = np.searchsorted(at, np.append(-np.inf, edges[:-1]), "right")
        levels[:, list(reactor.SIGNALS).index(name)] = before + np.append(0.0, held.values)[seen]
    state, rows = _start(reactor, trial, levels[0].tolist()), np.searchsorted(record.times, edges)
    states = np.empty((len(record.times), len(state)))

    def rates(state: Vector, _: float, signals: list[float]) -> list[float]:
        return reactor.rates(state.tolist(), signals)

    with warnings.catch_warnings(action="error", category=ODEintWarning):
        for piece, signals in enumerate(levels[1:].tolist()):
            inside = slice(rows[piece], rows[piece + 1])
            # Rounded, because the integrator refuses a first step that is only a rounding error long.
            ahead = np.round(np.append(record.times[inside], edges[piece + 1]) - edges[piece], 7) / unit
            try:
                path = odeint(rates, state, [0.0, *ahead], (signals,), rtol=1e-8, atol=1e-10, mxstep=20_000)
            except ODEintWarning:
                raise ArithmeticError("the model cannot be integrated") from None
            states[inside], state = path[1:-1], path[-1]
    states[rows[-1] :] = state
    acting = levels[np.searchsorted(edges, record.times)]  # a reading is taken before a move

    def column(name: str) -> Vector:
        if name in reactor.STATES:
            return states[:, list(reactor.STATES).index(name)]
        return np.array(
            [value_of(reactor, name, *at) for at in zip(states.tolist(), acting.tolist(), strict=True)]
        )

    return np.column_stack([column(name) for name in trial.states])


def fit_reactor(
    blueprint: Blueprint, values: Mapping[str, float], chosen: Sequence[str], trial: Trial
) -> ReactorFit:
    """`values` has every parameter and DELAY. With none chosen, the model is only run."""
    outputs = trial.record.outputs
    good, scales = np.isfinite(outputs), np.nanstd(outputs, axis=0)
    period = usual_interval(trial.record.times)
    sizes = np.array([abs(values[name]) or (period if name == DELAY else 1.0) for name in chosen])
    lowest = {"positive": 1e-6, "non-negative": 0.0, "any": -np.inf}
    low = [0.0 if name == DELAY else lowest[blueprint.parameters[name].sign] for name in chosen]

    def run(shares: Vector) -> Matrix:
        now = {**values, **dict(zip(chosen, (shares * sizes).tolist(), strict=True))}
        delay = now.pop(DELAY)
        return simulate(blueprint.make(now), trial, delay)

    def errors(shares: Vector) -> Vector:
        return np.asarray(((outputs - run(shares)) / scales).T[good.T])

    start = np.array([np.sign(values[name]) or 0.5 for name in chosen])
    try:
        predicted = run(start)
    except ArithmeticError:
        raise DesignError(
            "the model cannot be integrated over this record", "Check the columns and their units."
        ) from None
    if not chosen:
        return ReactorFit({}, {}, predicted)
    found = least_squares(
        _guarded(errors, int(good.sum())),
        start,
        bounds=(low, np.inf),
        x_scale="jac",
        diff_step=1e-5,
        ftol=1e-4,
        xtol=1e-6,
        max_nfev=40,
    )
    widths = half_widths(spread(found.jac, found.fun), found.fun) * sizes
    named = (dict(zip(chosen, each.tolist(), strict=True)) for each in (found.x * sizes, widths))
    return ReactorFit(next(named), next(named), run(found.x))


def _guarded(errors: Callable[[Vector], Vector], count: int) -> Callable[[Vector], Vector]:
    """A guess that cannot be integrated is only a very bad one."""

    def guarded(shares: Vector) -> Vector:
        try:
            return errors(shares)
        except (ArithmeticError, DesignError):
            return np.full(count, 1e6)

    return guarded


def _start(reactor: Reactor, trial: Trial, signals: list[float]) -> list[float]:
    readings = (float(column[np.isfinite(column)][0]) for column in trial.record.outputs.T)
    first = dict(zip(trial.states, readings, strict=True))
    if "temperature" in first:
        rest = reactor.isothermal_rest(first["temperature"], signals)
    else:
        name = trial.states[0]
        rest = steady.settle(reactor, steady.temperature_for(reactor, name, first[name], signals), signals)
    if first.keys() & reactor.OUTPUTS.keys():
        return state_showing(reactor, rest, first, signals)
    return [first.get(name, value) for name, value in zip(reactor.STATES, rest, strict=True)]
