"""How uncertain the filter takes each reading, state and disturbance to be. All is in the model's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from controllers.context import Signal
from controllers.estimator.balances import making_up, owners_of, readout
from controllers.interface import Matrix, Vector
from controllers.models.idle import STILL
from controllers.models.physical import OperatingPoint, PhysicalModel
from controllers.models.reactor import Reactor
from controllers.models.slopes import Slopes, sampled

_UNREAD_AT_START = 0.05  # the share by which a state with no sensor may be out
_UNREAD_KELVIN = 2.0  # the same for a jacket or a wall, whose distance from absolute zero says nothing
_STATE_NOISE = 0.1  # in a period, as a share of what the keenest sensor could just see
_BETWEEN_SAMPLES = 2.0  # how far a drift moves an analyser's reading, in its noise: the gain is over 0.8
_SAMPLES_TO_SHOW = 3  # on a plant slower than that, a drift is not judged by its first effect
_KEENEST_ANALYSER = 2.5e-3  # of its value: a drift sized for less is lost among the other uncertainties
_SPENT = 1e-3  # of the largest like state
_WIDEST = 30.0  # a disturbance is never taken to be further out than this many periods' changes


class Doubt(NamedTuple):
    """How far an analysed quantity may be from where the filter begins."""

    lasting: float
    passing: float
    """As the reactor was not at rest."""


class Hidden(NamedTuple):
    """A change that only one reading shows."""

    way: Vector
    """The move to another state of rest that raises that reading by one."""
    change: float
    """As likely in a period."""
    periods: float
    """How many of those may add up."""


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
    hidden: Mapping[str, Hidden] = field(default_factory=dict)
    """By the reading's name."""
    analysed: Sequence[int] = ()
    """Beside prompt sensors: the places of the analysers' drifts and biases, and of the states that drift."""
    load_periods: float = 1.0
    """About how soon a drift is found."""
    helpers: Sequence[str] = ()
    """The prompt readings under `states`, if it matters to `alone` whether they are heard."""
    alone: Mapping[str, float] = field(default_factory=dict)
    """What stands for `readings` while one of those is silent."""

    @property
    def own_places(self) -> list[int]:
        """Where in the vectors each reading's drift or bias is."""
        first_bias = len(self.each_period) - len(self.biased)
        first_drift = first_bias - len(self.unmeasured) - len(self.drifting)
        return [
            first_drift + self.drifting.index(self.owners[name])
            if name in self.owners
            else first_bias + self.biased.index(name)
            for name in self.readings
        ]


def noise_for(
    model: PhysicalModel,
    point: OperatingPoint,
    readings: Mapping[str, float],
    unmeasured: Mapping[str, float],
    load_periods: float,
    intervals: Mapping[str, float],
    learning: bool,
) -> Noise:
    """A drift or a bias for each reading, which is what makes the estimate free of offset.

    The temperature has one even without a sensor, as it is the heat balance that models get most wrong.
    Each drift is sized so that the keenest sensor would find it in about `load_periods`. One that belongs to
    an analyser is sized for the periods between its samples, which `intervals` has.
    """
    reactor, names, read = model.reactor, list(model.reactor.STATES), readout(model.reactor, list(readings))
    slopes, sizes = Slopes(point, ()), np.abs(point.state)
    scales = np.array([size or 1.0 for size in usual_sizes(reactor, point).values()])
    shown = dict(zip(readings, slopes.at(read, point.state, point.signals), strict=True))
    owners = owners_of(names, {name: row * scales for name, row in shown.items()})
    drifting = [at for at, name in enumerate(names) if at in owners.values() or name == "temperature"]
    by_state = slopes.at(reactor.rates, point.state, point.signals)
    prompt = [name for name in readings if name not in intervals]
    sensors = np.array([shown[name] / readings[name] for name in prompt]).reshape(-1, len(names))
    keenest, held = _most_shown(by_state, sensors, model.tick, round(load_periods))
    # A balance that no sensor would notice may drift by only a little of its state.
    drifts = 1 / np.maximum(load_periods * keenest, 100 * load_periods * model.tick / scales)

    changes = {name: readings[name] / load_periods for name in prompt}
    between = np.ones(len(names))
    # The prompt sensors' own drifts hold their states to the readings, whatever an analyser's does.
    free = np.array([at not in (owners.get(name) for name in prompt) for at in range(len(names))])
    values = dict(zip(readings, read(point.state, point.signals), strict=True))
    for name, periods in intervals.items():
        noise = max(readings[name], _KEENEST_ANALYSER * abs(values[name]))
        changes[name] = _BETWEEN_SAMPLES * noise * min(periods / load_periods, 1.0) / periods**0.5
        interval, row = model.tick * periods, (shown[name] * free)[None]
        seen, _ = _most_shown(by_state * free * free[:, None], row, interval / 16, 16 * _SAMPLES_TO_SHOW)
        widest = scales * np.maximum(np.abs(by_state.diagonal()), 1 / interval) / (10 * periods**0.5)
        slow = 1 / np.maximum(seen / changes[name], 1 / widest)
        unowned = [] if prompt else [at for at in drifting if at not in owners.values()]
        for at in [*unowned, *([owners[name]] if name in owners else [])]:
            drifts[at], between[at] = min(slow[at], drifts[at]) if prompt else slow[at], periods

    biased = [name for name in readings if name not in owners]
    disturbances = np.array([*drifts[drifting], *unmeasured.values(), *(changes[name] for name in biased)])
    waits = np.array([*between[drifting], *(intervals.get(name, 1.0) for name in (*unmeasured, *biased))])
    unknown = [
        readings.get(
            name, _UNREAD_KELVIN if unit == "K" and name != "temperature" else _UNREAD_AT_START * size
        )
        for (name, unit), size in zip(reactor.STATES.items(), sizes, strict=True)
    ]
    states = _STATE_NOISE * drifts * load_periods * np.abs(held.diagonal())
    sized = Noise(
        readings,
        drifting,
        [list(reactor.SIGNALS).index(name) for name in unmeasured],
        np.concatenate([states, disturbances]),
        np.concatenate([unknown, _WIDEST * disturbances * waits**0.5]),
        biased,
        owners,
    )
    # A keen sensor sees the others' drifts too, and leaves them only a slow say. That will do for a
    # thermocouple that helps one measure along, but not where each reading must be met.
    helping = len(model.outputs) == 1 and not learning and all(name in names for name in readings)
    heeded = {name: changes[name] / 2 for name in prompt if len(prompt) > 1 and not helping}
    heeded |= {name: changes[name] for name in intervals if prompt}
    slopes_of_all = np.vstack([by_state, *shown.values()])
    hidden = {
        name: Hidden(
            _shown_only_by(name, sized, slopes_of_all), change, _WIDEST**2 * intervals.get(name, 1.0)
        )
        for name, change in heeded.items()
        if name in owners
    }
    own = [at for name, at in zip(readings, sized.own_places, strict=True) if name in intervals]
    own += [owners[name] for name in intervals if name in owners]
    return replace(sized, hidden=hidden, analysed=own if prompt else (), load_periods=load_periods)


def usual_sizes(reactor: Reactor, point: OperatingPoint) -> dict[str, float]:
    """Of the states. A batch rests only once its reagents are spent, so theirs is that of what they made."""
    sizes = dict(zip(reactor.STATES, map(abs, point.state), strict=True))
    if settles(reactor, point, point.state, point.signals):
        return sizes
    largest = {
        unit: max(sizes[name] for name in sizes if reactor.STATES[name] == unit)
        for unit in reactor.STATES.values()
    }
    return {
        name: largest[unit] if sizes[name] < _SPENT * largest[unit] else sizes[name]
        for name, unit in reactor.STATES.items()
    }


def settles(
    reactor: Reactor, usual: OperatingPoint, state: Sequence[float], signals: Sequence[float]
) -> bool:
    """Whether the contents forget their past there. Those of a batch do not."""
    slopes = Slopes(usual, ()).at(reactor.rates, state, signals)
    return bool(np.abs(np.linalg.eigvals(slopes)).min() > STILL * reactor.TIME_UNIT)


def wary_when_alone(noise: Noise, model: PhysicalModel, inputs: Mapping[str, Signal]) -> Noise:
    """A measure is trusted beyond its real noise, so that loads are found in `load_time`.

    That is safe while a thermocouple holds the temperature. Without it, the measure's noise is taken for
    swings in the temperature, which the law then answers. So it is trusted no more than its input says.
    """
    alone = dict(noise.readings)
    for port in model.outputs:
        if not (signal := inputs[port.name]).sampling:
            stated = max(signal.noise, signal.resolution / 12**0.5) * abs(port.scale)
            alone[port.name] = max(alone[port.name], stated)
    helpers = [port.name for port in model.measured_states if not inputs[port.name].sampling]
    return noise if alone == noise.readings else replace(noise, helpers=helpers, alone=alone)


def _most_shown(by_state: Matrix, sensors: Matrix, duration: float, steps: int) -> tuple[Vector, Matrix]:
    """The most that a unit of each drift does to any sensor in so many steps, and to the states in one."""
    transition, held = sampled(by_state, duration)
    # At an unstable point the response runs away; what the sensors learn early is what counts.
    transition /= max(1.0, np.abs(np.linalg.eigvals(transition)).max())
    responses = [held]
    for _ in range(steps - 1):
        responses.append(held + transition @ responses[-1])
    return np.abs(sensors @ responses).max(axis=(0, 1), initial=0.0), held


def _shown_only_by(name: str, noise: Noise, by_state: Matrix) -> Vector:
    """The move to another state of rest that raises this reading by one, and no other."""
    order, readings, way = by_state.shape[1], list(noise.readings), np.zeros(len(noise.each_period))
    cause = -np.eye(len(by_state))[:, [order + readings.index(name)]]
    way[[*range(order), *noise.own_places]] = making_up(by_state, readings, noise.owners, cause)[:, 0]
    return way
