"""The SIMC rule (Skogestad 2003): the PI that every design is set beside, and the scale of its times."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.problems import SettingError
from controllers.context import LoopContext
from controllers.interface import Observation, Proposal, Vector
from controllers.models.linear import LinearModel
from controllers.models.transfer_function import TransferFunctionSpec
from controllers.tuning.interface import Job, Pace, Reduced
from controllers.tuning.margins import ANGLES, plant_response

_MATCHED_LAG = math.radians(135)  # a little beyond where a SIMC loop crosses over


class Settings(NamedTuple):
    gain: float
    integral_time: float
    derivative_time: float


def half_rule(gain: float, lags: Sequence[float], delay: float, period: float, kept: int) -> Reduced:
    """Half of the largest lag that is dropped joins the last one kept, and the rest joins the delay."""
    ordered = [*sorted(lags, reverse=True), 0.0, 0.0, 0.0]
    retained, dropped = [*ordered[:kept], 0.0], ordered[kept:]
    retained[kept - 1] += dropped[0] / 2
    lag, second = sorted(retained[:2], reverse=True)
    lag = max(lag, period / 2)
    return Reduced(gain / lag, lag, delay + sum(dropped) - dropped[0] / 2 + period / 2, second)


def matched(
    response: NDArray[np.complex128], frequencies: Vector, gain: float, period: float, growth: float = 0.0
) -> Reduced:
    """One lag and a delay, with the plant's steady gain and its response where it lags by 135 degrees.

    The gain of a plant that integrates or is unstable is given as infinite, with the sign of its drift.
    `growth` is the rate at which it runs away.
    """
    phase = np.unwrap(np.angle(response * np.sign(gain)))
    phase -= 2 * np.pi * (phase[0] > np.pi / 2)
    falling = np.flatnonzero((phase[:-1] > -_MATCHED_LAG) & (phase[1:] <= -_MATCHED_LAG))
    at = falling[0] + 1 if len(falling) else int(np.argmax(phase))
    if frequencies[at] < growth / 4:  # no PI would hold it, and nothing that slow says what could
        quick = np.flatnonzero(frequencies >= min(growth, frequencies[-1]))
        at = int(quick[np.argmax(phase[quick])])
    frequency, size = float(frequencies[at]), float(abs(response[at]))
    lag = max(math.sqrt(max((gain / size) ** 2 - 1, 0.0)) / frequency, period / 2)
    delay = max((-float(phase[at]) - math.atan(lag * frequency)) / frequency, period / 2)
    return Reduced(gain / lag if math.isfinite(gain) else math.copysign(size * frequency, gain), lag, delay)


def simc(plant: Reduced, response_time: float) -> Settings:
    """K = 1 / (slope (tau_c + delay)), Ti = min(lag, 4 (tau_c + delay)), Td = second lag, in series."""
    span = response_time + plant.delay
    integral_time = min(plant.lag, 4 * span)
    to_parallel = 1 + plant.second_lag / integral_time
    return Settings(
        to_parallel / (plant.slope * span), integral_time * to_parallel, plant.second_lag / to_parallel
    )


def pi_for(pace: Pace) -> tuple[float, float]:
    """The gain and the integral time. With both times alike, they are the rule's."""
    gain, integral_time, _ = simc(pace.reduced, pace.response)
    delay = pace.reduced.delay
    return gain, integral_time * (pace.load + delay) / (pace.response + delay)


def reduced_model(job: Job, lags: int = 1) -> Reduced:
    spec = job.model
    if isinstance(spec, TransferFunctionSpec) and spec.gain:
        job.linear()  # refuses a model that is not of this loop
        return half_rule(spec.gain, spec.time_constants, spec.delay, job.context.period, lags)
    return reduced_path(job.linear(), 0, job.context)


def reduced_path(model: LinearModel, measure: int, context: LoopContext) -> Reduced:
    """From the drive that does most to that measure."""
    spans, period = context.limits.upper - context.limits.lower, context.period
    paths = [
        replace(model, taps=model.taps[:, :, [drive]], readout=model.readout[[measure]], disturbances=())
        for drive in range(model.drives)
    ]
    responses = [plant_response(path) for path in paths]
    strongest = int(np.argmax([abs(response[0]) for response in responses] * spans))
    path, response = paths[strongest].drive_path(), responses[strongest]
    if path.stable:
        gain = float(path.gain()[0, 0])
        if abs(gain) <= 1e-9 * np.abs(response).max():
            raise SettingError("the model's steady gain is zero", "No drive holds a set point. Check it.")
    else:
        gain = math.copysign(math.inf, path.step_response(len(path.taps) + 50)[-1, 0, 0])
    return matched(response, ANGLES / period, gain, period, path.growth / period)


class TextbookPi:
    """u = K e + bias, where the bias follows what was applied with the integral time (external reset)."""

    def __init__(self, gain: float, integral_time: float, period: float) -> None:
        self._gain, self._share = gain, period / max(integral_time, period)
        self._bias = 0.0

    def start(self, observation: Observation, output: Vector) -> None:
        self._bias = output.item(0)

    def propose(self, observation: Observation) -> Proposal:
        return Proposal(self._bias + self._gain * (observation.setpoint - observation.measured))

    def commit(self, applied: Vector) -> None:
        self._bias += self._share * (applied.item(0) - self._bias)
