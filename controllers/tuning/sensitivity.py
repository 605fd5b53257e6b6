"""How a controller answers small signals: its margin, and what it makes of noise."""

import math
from dataclasses import replace

import numpy as np

from config.problems import SettingError
from controllers.interface import Controller, Matrix, Observation, Vector
from controllers.models.kinds import ModelSpec
from controllers.tuning.analysers import analysed, behind_analysers, by_sample
from controllers.tuning.interface import Job
from controllers.tuning.plants import LinearPlant, PhysicalPlant, Rest, plant_for

NUDGE = 0.002  # of a drive's range
_GONE = 0.004 * NUDGE
_NOISE_TICKS = 12
_BALANCING_ROUNDS = 8


def unhurried(job: Job) -> Job:
    """Without move limits, for small signals."""
    limits = job.context.limits
    return job.within(limits=replace(limits, max_move=np.full_like(limits.max_move, np.inf)))


def sensitivity(
    job: Job, controller: Controller, ticks: int, spec: ModelSpec | None = None, rest: Rest | None = None
) -> Matrix | None:
    """The pulse response of 1 / (1 + L), as ticks x drives x drives, from small loads. None if it grows.

    With a `rest`, the loop has its configured set points, so that it leans on any limit that they press on.
    """
    limits, columns = job.context.limits, []
    spans, controller = limits.upper - limits.lower, behind_analysers(controller, job.context)
    patient = bool(analysed(job.context))
    for pushed in np.eye(len(spans)):
        plant, reaching = plant_for(job, spec, rest=rest), []
        setpoint, held = job.context.setpoint if rest else plant.measured, plant.drives
        size = math.copysign(NUDGE, (plant.drives - limits.lower - spans / 2) @ pushed)
        load = size * spans * pushed
        try:
            controller.start(Observation(plant.measured, setpoint, states=plant.states), held)
            if rest:
                held = brought_to_rest(controller, plant, setpoint, spans, ticks)
            for tick in range(1, ticks + 1):
                reaching.append(tick_of(controller, plant, setpoint, load) + load)
                if not (np.abs(reaching[-1] - load - held) < 0.2 * spans).all():
                    return None
                if tick % 10 == 0 and tick > 20 and not patient:
                    # A spare drive need never undo its load.
                    end = reaching[-1] if rest and tick > ticks / 3 else held
                    if (np.abs(reaching[-tick // 4 :] - end) < _GONE * spans).all():
                        break
        except (ArithmeticError, SettingError):
            return None
        shares = (np.array(reaching) - held) / (size * spans)
        _, middle, last = (float(np.ptp(third, axis=0).max()) for third in np.array_split(shares, 3))
        if len(reaching) == ticks and not last < max(0.05, 0.9 * middle):
            return None
        shares = by_sample(shares, job.context)
        columns.append(np.pad(np.diff(shares, axis=0, prepend=0.0), ((0, ticks - len(shares)), (0, 0))))
    return np.stack(columns, axis=2)


def tick_of(
    controller: Controller, plant: LinearPlant | PhysicalPlant, setpoint: Vector, load: Vector
) -> Vector:
    applied = controller.propose(Observation(plant.measured, setpoint, states=plant.states)).output
    controller.commit(applied)
    plant.advance(applied + load)
    return applied


def brought_to_rest(
    controller: Controller, plant: LinearPlant | PhysicalPlant, setpoint: Vector, spans: Vector, ticks: int
) -> Vector:
    """The drives, once they have all but stopped. The law may prefer a rest a little way from the plant's."""
    drives = [plant.drives]
    for tick in range(1, 2 * ticks):
        drives.append(tick_of(controller, plant, setpoint, 0 * spans))
        if tick % 3 == 0 and (np.ptp(drives[-4 - tick // 4 :], axis=0) < _GONE * spans).all():
            break
    return drives[-1]


def modulus_of(pulses: Matrix | None) -> float:
    """The least distance from instability: one over the sensitivity's peak.

    With several drives, each is scaled at each frequency to even out what it gives to the others and takes
    from them (Osborne's balancing). The largest singular value then bounds the structured one: the margin
    is for independent errors in each drive's path, and depends neither on units nor on spare drives.
    """
    if pulses is None:
        return 0.0
    response, drives = np.fft.rfft(pulses, 8 * len(pulses), axis=0), pulses.shape[1]
    if drives == 1:
        return 1 / float(np.abs(response).max())
    for drive in [*range(drives)] * _BALANCING_ROUNDS:
        others = np.arange(drives) != drive
        row, column = (
            np.linalg.norm(each, axis=1) + 1e-9
            for each in (response[:, drive, others], response[:, others, drive])
        )
        scale = np.sqrt(column / row)[:, None]
        response[:, drive] *= scale
        response[:, :, drive] /= scale
    return 1 / float(np.linalg.norm(response, 2, axis=(1, 2)).max())


def noise_gain(job: Job, controller: Controller, size: float) -> float:
    """How far the first drive moves from period to period, for a unit of white noise in its measure."""
    plant = plant_for(job)
    origin, drives = plant.measured, [plant.drives]
    controller.start(Observation(origin, origin, states=plant.states), plant.drives)
    for tick in range(_NOISE_TICKS):
        read = origin + size * (tick == 1) * np.eye(len(origin))[0]
        drives.append(controller.propose(Observation(read, origin, states=plant.states)).output)
        controller.commit(drives[-1])
    return float(np.linalg.norm(np.diff(drives, axis=0)[:, 0])) / size
