"""How uncertain the filter takes each reading, state and disturbance to be. All is in the model's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from controllers.interface import Matrix, Vector
from controllers.models.integration import Rates, State
from controllers.models.physical import OperatingPoint, PhysicalModel
from controllers.models.reactor import Reactor
from controllers.models.slopes import Slopes, sampled

_UNREAD_AT_START = 0.05  # the share by which a state with no sensor may be out
_STATE_NOISE = 0.1  # in a period, as a share of what the keenest sensor could just see
_DISTINCT = 1e-4  # the share of a reading that the others must leave unexplained
_BETWEEN_SAMPLES = 2.0  # how far a drift moves an analyser's reading, in its noise: the gain is over 0.8
_SAMPLES_TO_SHOW = 3  # on a plant slower than that, a drift is not judged by its first effect
_KEENEST_ANALYSER = 2.5e-3  # of its value: a drift sized for less is lost among the other uncertainties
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
    owners: Mapping[str, int] = field(default_factory=dict)
    """For each other reading, the state whose drift lets the estimate meet it."""


def noise_for(
    model: PhysicalModel,
    point: OperatingPoint,
    readings: Mapping[str, float],
    unmeasured: Mapping[str, float],
    load_periods: float,
    intervals: Mapping[str, float],
) -> Noise:
    """A drift or a bias for each reading, which is what makes the estimate free of offset.

    The temperature has one even without a sensor, as it is the heat balance that models get most wrong.
    Each drift is sized so that the keenest sensor would find it in about `load_periods`. One that belongs to
    an analyser is sized for the periods between its samples, which `intervals` has.
    """
    reactor, names, read = model.reactor, list(model.reactor.STATES), readout(model.reactor, list(readings))
    slopes, sizes = Slopes(point, ()), np.abs(point.state)
    scales = sizes + (sizes == 0)
    shown = dict(zip(readings, slopes.at(read, point.state, point.signals), strict=True))
    owners = _owners(names, {name: row * scales for name, row in shown.items()})
    drifting = [at for at, name in enumerate(names) if at in owners.values() or name == "temperature"]
    by_state = slopes.at(reactor.rates, point.state, point.signals)
    transition, held = _sampled_calmly(by_state, model.tick)
    prompt = [name for name in readings if name not in intervals]
    sensors = np.array([shown[name] / readings[name] for name in prompt]).reshape(-1, len(names))
    responses = [held]
    for _ in range(round(load_periods) - 1):
        responses.append(held + transition @ responses[-1])
    keenest = np.abs(sensors @ responses).max(axis=(0, 1), initial=0.0)
    # A balance that no sensor would notice may drift by only a little of its state.
    drifts = 1 / np.maximum(load_periods * keenest, 100 * load_periods * model.tick / scales)
    biases = {name: readings[name] / load_periods for name in readings if name not in owners}

    # The prompt sensors' own drifts hold their states to the readings, whatever an analyser's does.
    free = np.array([at not in (owners.get(name) for name in prompt) for at in range(len(names))])
    spans = dict[int | str, float]()
    for name, value in zip(readings, read(point.state, point.signals), strict=True):
        if not (periods := intervals.get(name)):
            continue
        change = _BETWEEN_SAMPLES * max(readings[name], _KEENEST_ANALYSER * abs(value))
        change *= min(periods / load_periods, 1.0) / periods**0.5
        if name in biases:
            biases[name], spans[name] = change, periods
            continue
        seen = _most_shown(by_state * free * free[:, None], shown[name] * free, model.tick * periods)
        for at in {owners[name]} | (set() if prompt else set(drifting) - set(owners.values())):
            widest = scales[at] * max(abs(by_state[at, at]), 1 / (model.tick * periods)) / periods**0.5
            drifts[at], spans[at] = change / max(seen[at], 10 * change / widest), periods

    disturbances = np.array([*drifts[drifting], *unmeasured.values(), *biases.values()])
    between = np.array([spans.get(each, 1.0) for each in (*drifting, *unmeasured, *biases)])
    unknown = [readings.get(name, _UNREAD_AT_START * sizes[index]) for index, name in enumerate(names)]
    states = _STATE_NOISE * drifts * load_periods * np.abs(held.diagonal())
    return Noise(
        readings,
        drifting,
        [list(reactor.SIGNALS).index(name) for name in unmeasured],
        np.concatenate([states, disturbances]),
        np.concatenate([unknown, _WIDEST * disturbances * between**0.5]),
        list(biases),
        owners,
    )


def _sampled_calmly(by_state: Matrix, duration: float) -> tuple[Matrix, Matrix]:
    """At an unstable point the response runs away; what the sensors learn early is what counts."""
    transition, held = sampled(by_state, duration)
    return transition / max(1.0, np.abs(np.linalg.eigvals(transition)).max()), held


def _most_shown(by_state: Matrix, row: Vector, interval: float) -> Vector:
    """The most that a unit of each drift does to a reading, over the next few samples."""
    steps = 16
    transition, held = _sampled_calmly(by_state, interval / steps)
    responses = [held]
    for _ in range(steps * _SAMPLES_TO_SHOW - 1):
        responses.append(held + transition @ responses[-1])
    return np.asarray(np.abs(row @ responses).max(axis=0))


def _owners(states: list[str], slopes: Mapping[str, Vector]) -> dict[str, int]:
    """A computed output has the state that it leans on most, once the other readings are met, or none."""
    owners, left = {}, dict(slopes)
    for name in sorted(slopes, key=lambda name: name not in states):
        row = left.pop(name)
        index = int(np.abs(row).argmax())
        if abs(row[index]) > _DISTINCT * np.abs(slopes[name]).max():
            owners[name] = index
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
