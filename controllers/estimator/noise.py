"""How uncertain the filter takes each reading, state and disturbance to be. All is in the model's units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controllers.interface import Vector
from controllers.models.physical import OperatingPoint, PhysicalModel
from controllers.models.slopes import Slopes, sampled

_UNREAD_AT_START = 0.05  # the share by which a state with no sensor may be out
_STATE_NOISE = 0.1  # in a period, as a share of what the keenest sensor could just see
_WIDEST = 30.0  # a disturbance is never taken to be further out than this many periods' changes


@dataclass(frozen=True)
class Noise:
    """Standard deviations. The vectors run over the states, the drifts, and the unmeasured signals."""

    readings: Mapping[str, float]
    """By the name of the state that is read."""
    drifting: list[int]
    """The states whose balance has an unknown term."""
    unmeasured: list[int]
    """The signals that are estimated."""
    each_period: Vector
    at_start: Vector

    @property
    def first_disturbance(self) -> int:
        return len(self.each_period) - len(self.drifting) - len(self.unmeasured)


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
    drifting = [index for index, name in enumerate(reactor.STATES) if name in (*readings, "temperature")]
    transition, held = sampled(Slopes(point, ()).at(reactor.rates, point.state, point.signals), model.tick)
    # At an unstable point the response runs away; what the sensors learn early is what counts.
    transition /= max(1.0, np.abs(np.linalg.eigvals(transition)).max())
    sensors = np.array([np.eye(len(held))[model.index(name)] / size for name, size in readings.items()])
    responses = [held]
    for _ in range(round(load_periods) - 1):
        responses.append(held + transition @ responses[-1])
    keenest = np.abs(sensors @ responses).max(axis=(0, 1))
    sizes = np.abs(point.state)
    # A balance that no sensor would notice may drift by only a little of its state.
    drifts = 1 / np.maximum(load_periods * keenest, 100 * load_periods * model.tick / (sizes + (sizes == 0)))
    disturbances = np.array([*drifts[drifting], *unmeasured.values()])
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
    )
