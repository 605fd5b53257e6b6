"""One controller over a course."""

import math
from dataclasses import replace

import numpy as np

from config.problems import SettingError
from controllers.interface import Controller, Limits, Observation, Vector
from controllers.models.kinds import ModelSpec
from controllers.tuning.analysers import analysed, behind_analysers
from controllers.tuning.course import Course, noise_of
from controllers.tuning.interface import Job
from controllers.tuning.plants import LinearPlant, Mismatch, PhysicalPlant, plant_for
from controllers.tuning.scores import Run, scored, scored_tour
from controllers.tuning.tour import Tour
from controllers.tuning.trials import Trial


def rehearse(
    job: Job,
    controller: Controller,
    course: Course,
    mismatch: Mismatch,
    spec: ModelSpec | None,
    quieter: float,
    most_ticks: int,
) -> Run:
    """Noise and counts are divided by `quieter`, where one reading stands for the mean of several."""
    context, tour = job.context, course if isinstance(course, Tour) else None
    plant = plant_for(job, spec, mismatch, tour.purpose.rest if tour else None)
    controller = behind_analysers(controller, context)
    lengths = [min(math.ceil(leg.seconds / context.period), most_ticks) for leg in course.legs]
    sensors = _Sensors(job, course, quieter, sum(lengths))
    origin, applied, (low, high) = plant.measured, plant.drives, _bounds(job, course, plant.measured)
    rows, fault, skipped = [(origin, origin, applied)], None, []
    further, reachable, blur = [plant.further], [origin], sensors.blurs.item(0)
    # A reactor is slow to simulate, so once a leg is at rest its last stretch stands for the remainder.
    may_skip = isinstance(plant, PhysicalPlant) and not (tour or analysed(context))
    window = max(round(4 * course.reduced.delay / context.period), 10) * may_skip
    try:
        controller.start(Observation(origin, origin, states=plant.states), applied)
        for leg, length in zip(course.legs, lengths, strict=True):
            target, first = origin + leg.setpoint, len(rows)
            for tick in range(1, length + 1):
                read, states = sensors.read(plant.measured, plant.states, len(rows) - 1)
                limits = _leashed(job, plant.drives.item(0) + read.item(0) - origin.item(0))
                proposal = controller.propose(Observation(read, target, states=states, limits=limits))
                applied = (limits or context.limits).clip(proposal.output, applied)
                controller.commit(applied)
                rows.append((target, plant.measured, applied))
                further.append(plant.further)
                reachable.append(target if proposal.reachable is None else proposal.reachable)
                plant.advance(applied + leg.load)
                if not all(
                    a < value < b for a, value, b in zip(low, plant.measured.tolist(), high, strict=True)
                ) or (tour and _interlock_met(job, plant, states=True)):
                    raise ArithmeticError
                if window and tick % 4 == 0 and tick > 2 * window and _at_rest(rows[first:], window, blur):
                    skipped.append(slice(len(rows), first + length))
                    rows += [rows[-window + index % window] for index in range(length - tick)]
                    break
    except (
        ArithmeticError,
        SettingError,
    ):  # a user's reactor reports that it has left its range as the latter
        met = _interlock_met(job, plant, states=False) or (tour and _interlock_met(job, plant, states=True))
        fault = f"meets the interlock '{met}'" if met else "is unstable"
    setpoint, measured, drives = map(np.array, zip(*rows, strict=True))
    trial = Trial(context.period, setpoint, measured, drives, tuple(skipped), np.array(further))
    if fault:
        return Run(trial, math.inf, math.inf, math.inf, math.inf, fault)
    if tour:
        return scored_tour(trial, tour, lengths, sensors.blurs, np.array(reachable))
    return scored(trial, course, lengths, blur)


class _Sensors:
    """Further states are read exactly, but on a tour: there their noise may shake a limit."""

    def __init__(self, job: Job, course: Course, quieter: float, ticks: int) -> None:
        context, noise, resolution = job.context, course.noise, course.resolution
        signals, self._names = (
            list(context.measures),
            list(context.states) if isinstance(course, Tour) else [],
        )
        for signal in map(context.states.__getitem__, self._names):
            span = signal.high - signal.low
            noise = np.append(noise, noise_of(signal, span if math.isfinite(span) else 0.0, math.inf))
            resolution = np.append(resolution, signal.resolution)
            signals.append(signal)
        divisors = np.array([1.0 if signal.sampling else quieter for signal in signals])
        self._noise = np.random.default_rng(0).normal(size=(ticks, len(noise))) * noise / divisors
        self._count = np.maximum(resolution / divisors, 1e-9 * np.where(noise > 0, noise, 1e-6))
        blurs = dict(zip(signals, np.hypot(noise, resolution / 2) / divisors, strict=True))
        watched = course.purpose.signals if isinstance(course, Tour) else signals
        self.blurs: Vector = np.array([blurs.get(signal, 0.0) for signal in watched])

    def read(self, measured: Vector, states: dict[str, float], tick: int) -> tuple[Vector, dict[str, float]]:
        names = self._names
        true = np.append(measured, [states.get(name, 0.0) for name in names]) if names else measured
        read = np.rint((true + self._noise[tick]) / self._count) * self._count
        if names and states:
            states = dict(zip(names, read[len(measured) :].tolist(), strict=True))
        return read[: len(measured)], states


def _interlock_met(job: Job, plant: LinearPlant | PhysicalPlant, states: bool) -> str | None:
    """On a further state, or else on a measure."""
    context = job.context
    if states:
        pairs = [(context.states[name], value) for name, value in plant.states.items()]
    else:
        pairs = list(zip(context.measures, plant.measured.tolist(), strict=True))
    return next(filter(None, (job.interlock_at(signal.name, value) for signal, value in pairs)), None)


def _at_rest(rows: list[tuple[Vector, Vector, Vector]], window: int, blur: float) -> bool:
    errors = np.abs([target - measured for target, measured, _ in rows])
    return bool((errors[-window:] < 2 * blur + 0.01 * errors.max(axis=0)).all())


def _bounds(job: Job, course: Course, origin: Vector) -> tuple[list[float], list[float]]:
    """The interlocks that the set point is inside; else far enough out to call it a runaway."""
    low, high = [], []
    for index, setpoint in enumerate((job.context.setpoint if job.plain else origin).tolist()):
        (below, above), far = job.interlocks(index), 2 * course.ranges.item(index)
        low.append(max(below, setpoint - far) if below < setpoint else setpoint - far)
        high.append(min(above, setpoint + far) if above > setpoint else setpoint + far)
    return low, high


def _leashed(job: Job, centre: float) -> Limits | None:
    if math.isinf(job.leash):
        return None
    limits = job.context.limits
    lower, upper = limits.lower.copy(), limits.upper.copy()
    lower[0], upper[0] = np.clip([centre - job.leash, centre + job.leash], lower[0], upper[0])
    return replace(limits, lower=lower, upper=upper)
