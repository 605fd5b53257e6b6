"""What a design is put through: a full-size step and a load, with noise, on plants unlike the model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from config.fields import setting
from config.problems import DesignError, SettingError
from controllers.context import Signal
from controllers.interface import Vector
from controllers.models.kinds import ModelSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.pulse_response import PulseResponseSpec
from controllers.tuning.analysers import lateness
from controllers.tuning.interface import Job, Reduced, Requirements, TrialSpec
from controllers.tuning.plants import Mismatch, plant_for
from controllers.tuning.simc import reduced_model

USUAL_ERROR = 0.15
_LEAST_ERROR, _MOST_ERROR = 0.05, 0.4
STEP_OF_RANGE, STEP_IF_UNSTABLE = 0.07, 0.02
_NOISE_OF_RANGE, _NOISE_OF_STEP = 2e-4, 0.01
_SMALL_STEP = 0.15
_MOST_UNSEEN = 10  # periods


@dataclass(frozen=True)
class Leg:
    setpoint: Vector
    """From where the measures began."""
    load: Vector
    """On each drive."""
    seconds: float
    in_reach: bool = True
    """By the model, every set point can be held."""


@dataclass(frozen=True)
class Course:
    reduced: Reduced
    steps: tuple[float, ...]
    """Where the set point goes. A reactor's goes both ways, as its gain may differ."""
    load: float
    noise: Vector
    resolution: Vector
    error: float
    mismatches: tuple[Mismatch, ...]
    pace: float
    """The closed loop's time constant under the PI that designs are set beside."""
    room: float
    """How far the first drive can go from rest."""
    speed: float
    """How far it can go in a second."""
    ranges: Vector
    """Of the measures. One that has none is given that of which the usual step is the usual share."""

    @property
    def settling(self) -> float:
        """Seconds in which that PI should have put right a small upset."""
        return settling_time(self.reduced.lag, self.pace + self.reduced.delay)

    @property
    def legs(self) -> list[Leg]:
        """A step, the load, and any further step. Each lasts for as long as that PI should take."""
        settling, step = self.settling, self.steps[0]
        legs = [(step, 0.0, settling + 2.5 * self._reaching(step))]
        legs.append((step, self.load, settling + 5 * abs(self.load) / self.speed))
        if len(self.steps) == 1 and self._reaching(step) > self.pace + self.reduced.delay:
            # The limits decide how a full step goes, so only a small one shows what the tuning does.
            legs.append(((1 - _SMALL_STEP) * step, self.load, settling + self._reaching(_SMALL_STEP * step)))
        legs += [(to, self.load, settling + 2.5 * self._reaching(to - step)) for to in self.steps[1:]]
        return [Leg(np.array([to]), np.array([load]), seconds) for to, load, seconds in legs]

    @property
    def seconds(self) -> float:
        return sum(leg.seconds for leg in self.legs)

    def _reaching(self, step: float) -> float:
        """About how long the limits make a step take."""
        push = abs(step / self.reduced.slope)
        return max(push / self.room, 2 * math.sqrt(push / self.speed), push / self.reduced.lag / self.speed)


def settling_time(lag: float, span: float) -> float:
    """`span` is the closed loop's time constant and the dead time together."""
    return 2 * min(lag, 4 * span) + 6 * span


def noise_of(signal: Signal, span: float, step: float) -> float:
    """Its own, or else what is assumed."""
    return signal.noise or signal.resolution / 3 or min(_NOISE_OF_RANGE * span, _NOISE_OF_STEP * abs(step))


def course_for(job: Job, wanted: Requirements) -> Course:
    """Of a single loop."""
    context, asked = job.context, wanted.trial
    limits, measure, model = context.limits, context.measures[0], job.model.linear(context)
    reduced, rest = reduced_model(job), plant_for(job).drives
    require_room(job, rest)
    spans = limits.upper - limits.lower
    spans[0] = min(spans[0], 2 * job.leash)
    fastest = np.abs(np.linalg.eigvals(model.drive_path().transition)).max()
    growing, ranges = fastest > 1 + 1e-9, np.array([each.high - each.low for each in context.measures])
    step = (STEP_IF_UNSTABLE if growing else STEP_OF_RANGE) * ranges[0]
    if growing and math.isinf(step):  # what a twentieth of the drive's range can hold
        step = 0.05 * abs(reduced.slope) * spans[0] * context.period / math.log(fastest)
    if model.stable:
        gain = np.linalg.pinv(model.gain()[:, : model.drives])[:, 0]
        step = min(step, 0.25 / np.abs(gain / spans).max())
    else:  # nothing bounds an integrator's step but the time that it takes
        step = min(step, abs(reduced.slope) * spans[0] * 200 * max(reduced.delay, 10 * context.period))
    steps, ranges = list(_steps(job, step)), np.where(np.isinf(ranges), step / STEP_OF_RANGE, ranges)
    # Towards the middle of the drive's range, and for a linear model against the step, so both can be held.
    middle = (limits.lower[-1] + limits.upper[-1]) / 2
    reactor = isinstance(job.model, PhysicalSpec)
    load = spans[-1] * math.copysign(
        0.05 if reactor or growing else 0.1, rest[-1] - middle if reactor else -steps[0] * reduced.slope
    )
    with setting("trial"):
        if asked.step:
            with setting("step"):
                steps = [asked.step.difference(measure.unit)]
        if asked.load:
            with setting("load"):
                load = asked.load.difference(context.drives[-1].unit)
    resolution = np.array([each.resolution for each in context.measures])
    noise = np.array([noise_of(measure, ranges.item(0), steps[0])])
    # A dead time is not seen in a test until the measurement has moved by more than its noise.
    blur = math.hypot(noise[0], resolution[0] / math.sqrt(12))
    unseen = min(blur / abs(reduced.slope * 0.1 * spans[0]), _MOST_UNSEEN * context.period)
    hidden = max(float(unseen) - reduced.delay, 0.0)
    # Where a small lag that the model lacks, such as the sensor's, would mean a runaway, one is assumed.
    unmodelled = context.period if growing else 0.0
    error = model_error(job.model, asked)
    return Course(
        reduced,
        tuple(map(float, steps)),
        float(load),
        noise,
        resolution,
        error,
        (Mismatch(error, max(hidden, unmodelled)), Mismatch(-error)),
        reduced.delay + 2 * (hidden + lateness(context)),
        float(spans[0]) / 2,
        limits.max_move.item(0) / context.period,
        ranges,
    )


def _steps(job: Job, size: float) -> Iterator[float]:
    """Up, and for a reactor down too: each well short of an interlock, and no further than can be held."""
    setpoint, measure, (below, above) = (
        job.context.setpoint.item(0),
        job.context.measures[0],
        job.interlocks(0),
    )
    low, high = max(below, measure.low), min(above, measure.high)
    up, down = (min(size, room / 2) if room > 0 else size for room in (high - setpoint, setpoint - low))
    if not isinstance(job.model, PhysicalSpec):
        yield up if up >= down / 2 else -down
        return
    held = [
        next((way / 2**cut for cut in range(4) if _can_hold(job, setpoint + way / 2**cut)), 0.0)
        for way in (up, -down)
    ]
    yield from [step for step in held if step] or [up / 16]


def _can_hold(job: Job, level: float) -> bool:
    """With room to spare, and without the gain all but vanishing or changing its sign on the way."""
    there, limits = job.at(level), job.context.limits
    try:
        drives, models = plant_for(there).drives, [each.model.linear(each.context) for each in (job, there)]
    except (SettingError, DesignError):
        return False
    rest = plant_for(job).drives
    needed = rest + 1.6 * (drives - rest)
    if not ((limits.lower <= needed) & (needed <= limits.upper)).all():
        return False
    if not all(model.stable for model in models):
        return True
    here, gain = (model.gain().item(0) for model in models)
    secant = (level - job.context.setpoint.item(0)) / (drives - rest).item(0)
    return gain * here > 0 and gain / secant > 0.4


def require_room(job: Job, rest: Vector) -> None:
    for drive, needed in zip(job.context.drives, rest.tolist(), strict=True):
        if not drive.low <= needed <= drive.high:
            raise SettingError(
                f"the set point needs {drive.name} at {drive.show(needed)}, which is outside its range",
                "Choose a set point that the drive can hold, or check the model's nominal signals.",
            )


def model_error(spec: ModelSpec, asked: TrialSpec) -> float:
    """By default a fit's own, but never so little that a plant could not drift by it."""
    if asked.model_error is not None:
        return asked.model_error.to("%") / 100
    if isinstance(spec, PulseResponseSpec) and spec.error_bounds and sum(spec.coefficients):
        share = sum(spec.error_bounds) / abs(sum(spec.coefficients))
    elif stated := getattr(spec, "uncertainty", None):
        share = stated.to("%") / 100
    else:
        return USUAL_ERROR
    return float(min(max(share, _LEAST_ERROR), _MOST_ERROR))


def coarser(job: Job, periods: int) -> Job:
    """The job at a period that many times as long. What the longer hold adds is taken off the delays."""
    if periods == 1:
        return job
    period, limits = job.context.period, job.context.limits
    models = {
        name: _resampled(spec, periods, (periods - 1) * period / 2) for name, spec in job.models.items()
    }
    slower = job.within(period=periods * period, limits=replace(limits, max_move=periods * limits.max_move))
    return replace(slower, models=models)


def _resampled(spec: ModelSpec, periods: int, spare: float) -> ModelSpec:
    if isinstance(spec, PulseResponseSpec):

        def summed(pulses: list[float]) -> list[float]:
            early = pulses[min(periods // 2, int(np.argmax(np.array(pulses) != 0))) :]
            return list(np.add.reduceat(early, range(0, len(early), periods)).tolist())

        paths = {name: summed(pulses) for name, pulses in spec.disturbances.items()}
        return spec.model_copy(
            update={"coefficients": summed(spec.coefficients), "disturbances": paths, "period": None}
        )
    changes = {}
    for key in ("delay", "input_delay", "output_delay"):
        if cut := min(getattr(spec, key, 0.0), spare):
            changes[key], spare = getattr(spec, key) - cut, spare - cut
    return spec.model_copy(update=changes) if changes else spec
