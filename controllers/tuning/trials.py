"""A designed controller, as the runtime builds it, in closed loop with a model as the plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from controllers.context import Signal
from controllers.interface import Controller, Limits, Matrix, Observation, Vector
from controllers.models.kinds import ModelSpec
from controllers.tuning.interface import Job
from controllers.tuning.margins import Complex, LoopGains, filter_response
from controllers.tuning.plants import EXACT, Mismatch, plant_for

_STEP_SHARE = 0.05
_MOST_TICKS = 5000
_PROBE_SHARE = 0.002
_LONGEST_PROBE = 4000


@dataclass(frozen=True)
class Trial:
    """A row for each tick, in the loop's units. The first is at rest, one tick before the step."""

    period: float
    setpoint: Matrix
    measured: Matrix
    drives: Matrix
    skipped: tuple[slice, ...] = ()
    """Rows that were not simulated, and repeat the stretch before them."""
    further: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    """The quantities that have a limit and are not measures."""
    reachable: Matrix | None = None
    """The set points, as far as they were within reach."""

    @property
    def errors(self) -> Matrix:
        return self.setpoint - self.measured


class Watched(NamedTuple):
    signal: Signal
    controlled: bool = True
    limits: Sequence[float] = ()


@dataclass(frozen=True)
class TrialPlot:
    """Trials by their titles, and beside them the gain around each loop that is stable."""

    STYLE: ClassVar[str] = "trials"
    trials: Mapping[str, Trial]
    loop_gains: LoopGains
    beside: Mapping[str, Trial] = field(default_factory=dict, kw_only=True)
    """The PI's trials, under the same titles."""
    watched: Sequence[Watched] = field(default=(), kw_only=True)
    """The measures and the `further` quantities, unless the loop is a plain one."""


def run_trial(
    job: Job,
    block: Mapping[str, Any] | Controller,
    ticks: int,
    *,
    step: float | Vector = 0.0,
    load: float | Vector = 0.0,
    plant: ModelSpec | None = None,
    mismatch: Mismatch = EXACT,
) -> Trial:
    """From rest, `step` is added to the set point and an unmeasured `load` to the drive. Limits apply."""
    spec, limits = plant or job.model, job.context.limits
    controller = job.build(block) if isinstance(block, Mapping) else block
    process = plant_for(job, spec, mismatch)
    applied, target = process.drives, process.measured + step
    rows = [(process.measured, process.measured, applied)]
    controller.start(Observation(process.measured, process.measured, states=process.states), applied)
    controller.propose(Observation(process.measured, process.measured, states=process.states))
    controller.commit(applied)
    for _ in range(ticks):
        proposal = controller.propose(Observation(process.measured, target, states=process.states))
        applied = limits.clip(proposal.output, applied)
        controller.commit(applied)
        rows.append((target, process.measured, applied))
        process.advance(applied + load)
        if not np.abs(process.measured).max() < 1e12:
            break
    setpoint, measured, drives = map(np.array, zip(*rows, strict=True))
    return Trial(job.context.period, setpoint, measured, drives)


def resting_drives(job: Job) -> Vector:
    """Where every trial on the job's model starts."""
    return plant_for(job).drives


def usual_step(job: Job) -> float:
    """A twentieth of the first measure's range, or less if a tenth of the drive's could not hold that."""
    model, limits, measure = job.model.linear(job.context), job.context.limits, job.context.measures[0]
    held = abs(model.gain()[0, 0]) * (limits.upper[0] - limits.lower[0]) / 10 if model.stable else np.inf
    return float(min(held or np.inf, _STEP_SHARE * (measure.high - measure.low)))


def usual_trials(job: Job, block: Mapping[str, Any], ticks: int) -> dict[str, Trial]:
    """A small step in the first set point, and a load of a twentieth of its range on the first drive."""
    limits, ticks = job.context.limits, min(max(ticks, 30), _MOST_TICKS)
    load = _STEP_SHARE * (limits.upper - limits.lower) * np.eye(len(limits.upper))[0]
    step = usual_step(job) / 5 * np.eye(len(job.context.measures))[0]
    return {
        "set point step": run_trial(job, block, ticks, step=step),
        "load on the drive": run_trial(job, block, ticks, load=-load),
    }


def step_figures(trial: Trial) -> dict[str, float]:
    """Of a set point step in the first measure. It has settled once it stays within 5 %."""
    left = trial.errors[1:, 0] / (trial.setpoint[1, 0] - trial.setpoint[0, 0])
    outside = np.flatnonzero(np.abs(left) > 0.05)
    settled = outside[-1] + 1 if len(outside) else 0
    return {
        "overshoot_percent": round(100 * max(0.0, -float(left.min())), 2),
        "settling_time_s": round(float(settled * trial.period), 9) if settled < len(left) else np.inf,
    }


def probe(job: Job, block: Mapping[str, Any], ticks: int, plant: ModelSpec | None = None) -> Complex | None:
    """The gain around any single loop, from how it answers a small load with no limits.

    None if it does not settle. `ticks` is about how long that should take.
    """
    limits = job.context.limits
    span = limits.upper - limits.lower
    wide = Limits(limits.lower - 10 * span, limits.upper + 10 * span, np.array([np.inf]))
    free, load = job.within(limits=wide), _PROBE_SHARE * float(span[0])
    ticks = max(ticks, 60)
    while True:
        try:
            drives = run_trial(free, block, ticks, load=load, plant=plant).drives[:, 0]
        except ArithmeticError:
            return None
        # What reaches the plant is the step response of the sensitivity, 1 / (1 + L).
        reaching = (drives[1:] - drives[0]) / load + 1
        _, middle, last = (
            float(np.ptp(third)) if len(third) else np.inf for third in np.array_split(reaching, 3)
        )
        if len(reaching) < ticks or np.abs(reaching).max() > 200:
            return None
        if last < 2e-3 or (ticks >= _LONGEST_PROBE and last < 0.9 * middle):
            return 1 / (filter_response(np.diff(reaching, prepend=0.0)) + 1e-12) - 1
        if ticks >= _LONGEST_PROBE or last > max(2 * middle, 1.0):
            return None
        ticks = min(3 * ticks, _LONGEST_PROBE)


def settles(job: Job, ticks: int) -> bool:
    """Whether the job's present block answers a small load on its own model without swinging ever further.

    Unlike `probe` it is quick, and does not take a slow loop for an unstable one.
    """
    limits = job.context.limits
    free = job.within(limits=replace(limits, max_move=np.array([np.inf])))
    load, ticks = (
        _PROBE_SHARE * float(limits.upper[0] - limits.lower[0]),
        min(max(ticks, 90), _LONGEST_PROBE // 4),
    )
    try:
        trial = run_trial(free, job.written, ticks, load=load)
    except ArithmeticError:
        return False
    reaching = (trial.drives[1:, 0] - trial.drives[0, 0]) / load + 1
    if len(reaching) < ticks or np.abs(reaching).max() > 20:
        return False
    _, middle, last = (float(np.abs(np.diff(third)).sum()) for third in np.array_split(reaching, 3))
    return last < max(1.5, 0.9 * middle)
