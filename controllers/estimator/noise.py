"""How uncertain the filter takes each reading, state and disturbance to be. All is in the model's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.interface import Vector
from controllers.models.integration import Rates, State
from controllers.models.physical import OperatingPoint, PhysicalModel
from controllers.models.reactor import Reactor
from controllers.models.slopes import Slopes, sampled

_UNREAD_AT_START = 0.05  # the share by which a state with no sensor may be out
_STATE_NOISE = 0.1  # in a period, as a share of what the keenest sensor could just see
_DISTINCT = 1e-4  # the share of a reading that the others must leave unexplained
_WIDEST = 30.0  # a disturbance is never taken to be further out than this many periods' changes


@dataclass(frozen=True)
class Noise:
    """Standard deviations. The vectors run over the states, drifts, unmeasured signals and biases."""

    readings: Mapping[str, float]
    """By the name of the state or computed output that is read."""
    drifting: list[int]
    """The states whose balance has an unknown term."""
    unmeasured: list[int]
    """The signals that are estimated."""
    each_period: Vector
    at_start: Vector
    biased: Sequence[str] = ()
    """The computed outputs that have an unknown term of their own."""


def noise_for(
    model: PhysicalModel,
    point: OperatingPoint,
    readings: Mapping[str, float],
    unmeasured: Mapping[str, float],
    load_periods: float,
) -> Noise:
    """A drift for each state that is read, which is what makes the estimate free of offset.

    The temperature has one even without a sensor, as it is the heat balance that models get most wrong.
    Each drift is sized so that the keenest sensor would find it in about `load_periods`.
    """
    reactor = model.reactor
    slopes, sizes = Slopes(point, ()), np.abs(point.state)
    shown = slopes.at(readout(reactor, list(readings)), point.state, point.signals)
    owners = _owners(list(reactor.STATES), dict(zip(readings, shown * (sizes + (sizes == 0)), strict=True)))
    drifting = [at for at, name in enumerate(reactor.STATES) if name in (*owners.values(), "temperature")]
    biased = [name for name in readings if name not in owners]
    transition, held = sampled(slopes.at(reactor.rates, point.state, point.signals), model.tick)
    # At an unstable point the response runs away; what the sensors learn early is what counts.
    transition /= max(1.0, np.abs(np.linalg.eigvals(transition)).max())
    sensors = shown / np.array(list(readings.values()))[:, None]
    responses = [held]
    for _ in range(round(load_periods) - 1):
        responses.append(held + transition @ responses[-1])
    keenest = np.abs(sensors @ responses).max(axis=(0, 1))
    # A balance that no sensor would notice may drift by only a little of its state.
    drifts = 1 / np.maximum(load_periods * keenest, 100 * load_periods * model.tick / (sizes + (sizes == 0)))
    biases = [readings[name] / load_periods for name in biased]
    disturbances = np.array([*drifts[drifting], *unmeasured.values(), *biases])
    unknown = [
        readings.get(name, _UNREAD_AT_START * sizes[index]) for index, name in enumerate(reactor.STATES)
    ]
    states = _STATE_NOISE * drifts * load_periods * np.abs(held.diagonal())
    return Noise(
        readings,
        drifting,
        [list(reactor.SIGNALS).index(name) for name in unmeasured],
        np.concatenate([states, disturbances]),
        np.concatenate([unknown, _WIDEST * disturbances]),
        biased,
    )


def _owners(states: list[str], slopes: Mapping[str, Vector]) -> dict[str, str]:
    """For each reading, the state whose drift lets the estimate meet it.

    A computed output has the one that it leans on most, once the other readings are met. It may have none.
    """
    owners, left = {}, dict(slopes)
    for name in sorted(slopes, key=lambda name: name not in states):
        row = left.pop(name)
        index = int(np.abs(row).argmax())
        if abs(row[index]) > _DISTINCT * np.abs(slopes[name]).max():
            owners[name] = states[index]
            left = {other: each - row * (each[index] / row[index]) for other, each in left.items()}
    return owners


def readout(reactor: Reactor, names: Sequence[str]) -> Rates:
    """These states and computed outputs, as a function of the state and the signals."""
    known = [*reactor.STATES, *reactor.OUTPUTS] if set(names) - set(reactor.STATES) else None
    places = [(known or list(reactor.STATES)).index(name) for name in names]

    def values(state: State, signals: Sequence[float]) -> State:
        every = [*state, *reactor.outputs(state, signals)] if known else state
        return [every[place] for place in places]

    return values
