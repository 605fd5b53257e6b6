"""What a law is shown of the rig in one tick."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from controllers.interface import Limits, Observation, Vector
from runtime.rig.checked import Loop, Rig
from runtime.safety.analyses import Analyses
from runtime.safety.readings import Reading
from runtime.scan.program import Values
from runtime.scan.setpoint import Setpoint


def observation_of(
    rig: Rig,
    loop: Loop,
    setpoint: Setpoint,
    readings: Mapping[str, Reading],
    analyses: Mapping[str, Analyses],
    tick: int,
    limits: Limits | None = None,
) -> Observation:
    """Without `limits` it is for a law that only tracks, and a measure that is bad is NaN."""
    context, now = loop.context, tick * rig.period
    fresh = [readings[signal.name].fresh for signal in context.measures]
    measured = tuple(math.nan if value is None else value for value in fresh)
    disturbances = {key: readings[signal.name].value for key, signal in context.disturbances.items()}
    states = {key: readings[signal.name].fresh for key, signal in context.states.items()}
    return Observation(
        np.array(measured),
        np.array(setpoint.value),
        {key: value for key, value in disturbances.items() if value is not None},
        {key: value for key, value in states.items() if value is not None},
        preview=_preview(setpoint, measured, rig.period) if limits else None,
        limits=None if limits is context.limits else limits,
        results={
            name: analyses[name].recent(rig.inputs[name], now) for name in loop.reads if name in analyses
        },
    )


def _preview(setpoint: Setpoint, measured: Values, period: float) -> Callable[[int], Vector] | None:
    program = setpoint.program
    if program is None or program.held or program.is_outrun_by(setpoint.judged(measured)):
        return None
    return lambda ticks: np.array(program.foreseen(ticks * period))
