"""What is held against a controller, once it has run a course."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controllers.eldmc.target import Bound
from controllers.interface import Matrix, Vector
from controllers.tuning.course import Course, Leg
from controllers.tuning.tour import Tour
from controllers.tuning.trials import Trial

UNSETTLED, OSCILLATES = "does not settle", "oscillates"
_AT_THE_END = 0.01  # of a drive's span
_SLIGHT = 0.05  # of a usual change


class Excess(NamedTuple):
    """Of the true value, over one limit."""

    worst: float
    integral: float
    lasting: float
    """The most that was left at the end of a leg."""
    share: float
    """The worst, as a share of a usual change."""


@dataclass(frozen=True)
class Run:
    """Errors are of the true measurements, summed over time. Further signals are scaled by their ranges."""

    trial: Trial
    setpoint_error: float
    load_error: float
    overshoot: float
    """As a share of the step."""
    travel: float
    fault: str | None = None
    excesses: Sequence[Excess] = ()
    given_up: Sequence[int] = ()
    """The measures whose set points were out of reach in some leg."""


def scored(trial: Trial, course: Course, lengths: list[int], blur: float) -> Run:
    legs = np.split(trial.errors[1:, 0], np.cumsum(lengths)[:-1])
    sums = [float(np.abs(leg).sum()) * trial.period for leg in legs]
    steps = np.diff([0.0, *(leg.setpoint.item(0) for leg in course.legs)])
    overshoot = max(
        float((-leg * np.sign(step)).max() - blur) / abs(step)
        for leg, step in zip(legs, steps, strict=True)
        if step
    )
    travel = float(np.abs(np.diff(trial.drives, axis=0)).sum())
    faults = {_fault(leg, abs(course.steps[0]), blur) for leg in legs}
    fault = next((each for each in (OSCILLATES, UNSETTLED) if each in faults), None)
    # Each step counts as if it were the size of the first.
    stepped = float(
        np.mean([total * abs(steps[0] / step) for total, step in zip(sums, steps, strict=True) if step])
    )
    return Run(trial, stepped, sums[1], max(overshoot, 0.0), travel, fault)


def scored_tour(trial: Trial, tour: Tour, lengths: list[int], blurs: Vector, reachable: Matrix) -> Run:
    """`reachable` is what the law said that it could hold at each tick. `blurs` are of every quantity."""
    purpose, cuts = tour.purpose, np.cumsum(lengths)[:-1]
    ranked, weights = list(purpose.aims.ranked), np.array(purpose.aims.weights)
    weights = weights / weights[ranked[0]]
    values = np.hstack([trial.measured, trial.further])[1:]
    parts = (np.split(each, cuts) for each in (values, trial.drives[1:], trial.setpoint[1:], reachable[1:]))
    steps = np.diff([0 * weights, *(leg.setpoint for leg in tour.legs)], axis=0)
    sums, overshoot, faults, given_up = [0.0, 0.0], 0.0, set[str | None](), set[int]()
    lasting, aims = np.zeros(len(purpose.aims.bounds)), [trial.setpoint[:1]]
    for leg, step, shown, drives, wanted, said in zip(tour.legs, steps, *parts, strict=True):
        ends, stuck = _end(shown), _stuck(tour, _end(drives))
        aim = _aim(tour, wanted[0], _end(said), ends, stuck, blurs)
        lost = [it for it in ranked if abs(aim[it] - wanted[0, it]) > _SLIGHT * tour.sizes[it]]
        given_up.update(lost)
        aims.append(np.tile(aim, (len(shown), 1)))
        errors = (wanted[0] if leg.in_reach else aim) - shown[:, : len(aim)]
        sums[not step.any()] += float(np.abs(errors[:, ranked]).sum(axis=0) @ weights[ranked]) * trial.period
        overshoot = max([overshoot, *_overshoots(leg, step, errors, blurs)])
        faults |= {_fault(aim[it] - shown[:, it], tour.sizes[it], blurs[it]) for it in ranked}
        for index, bound in enumerate(purpose.aims.bounds):
            at, left = bound.quantity, float(excess_over(bound, ends[bound.quantity]))
            lasting[index] = max(lasting[index], left)
            faults.add(OSCILLATES if _swings(shown[:, at], 2 * blurs[at] + 0.04 * tour.sizes[at]) else None)
            # A state that nothing reads is only as right as the model, and a drive at its end can do no more.
            if left > 2 * blurs[at] + _SLIGHT * tour.sizes[at] and purpose.is_read(at) and not stuck:
                faults.add(f"stays beyond the limit on {purpose.signals[at].name}")
    excesses = []
    for bound, left in zip(purpose.aims.bounds, lasting.tolist(), strict=True):
        over = excess_over(bound, values[:, bound.quantity])
        worst = float(over.max())
        excesses.append(
            Excess(worst, float(over.sum()) * trial.period, left, worst / tour.sizes[bound.quantity])
        )
    travel = float((np.abs(np.diff(trial.drives, axis=0)) * purpose.spans[0] / purpose.spans).sum())
    fault = min(filter(None, faults), key=lambda each: (each == UNSETTLED, each), default=None)
    trial = replace(trial, reachable=np.vstack(aims))
    return Run(trial, sums[0], sums[1], overshoot, travel, fault, excesses, sorted(given_up))


def excess_over(bound: Bound, values: Vector | float) -> Vector:
    """Zero for a value that the plant lacks."""
    return np.asarray(np.fmax(np.fmax(bound.low - values, values - bound.high), 0.0))


def _end(rows: Matrix) -> Vector:
    return np.asarray(rows[-max(len(rows) // 6, 1) :].mean(axis=0))


def _stuck(tour: Tour, drives: Vector) -> int:
    limits = tour.purpose.job.context.limits
    room = np.minimum(drives - limits.lower, limits.upper - drives)
    return int((room < _AT_THE_END * tour.purpose.spans).sum())


def _aim(tour: Tour, wanted: Vector, said: Vector, ends: Vector, stuck: int, blurs: Vector) -> Vector:
    """Where the measures should end. Without a steady target, each drive that is free should hold one."""
    purpose = tour.purpose
    if purpose.has_target:
        return said
    binding = sum(
        min(ends[at] - low, high - ends[at]) < 2 * blurs[at] + _SLIGHT * tour.sizes[at]
        for at, low, high, *_ in purpose.aims.bounds
    )
    nearest_first = sorted(purpose.aims.ranked, key=lambda at: abs(wanted[at] - ends[at]) / tour.sizes[at])
    aim, excused = wanted.copy(), nearest_first[max(len(purpose.spans) - stuck - binding, 0) :]
    aim[excused] = ends[excused]
    return aim


def _overshoots(leg: Leg, step: Vector, errors: Matrix, blurs: Vector) -> list[float]:
    stepped = np.flatnonzero(step) if leg.in_reach else ()
    return [float(((-errors[:, at] * np.sign(step[at])).max() - blurs[at]) / abs(step[at])) for at in stepped]


def _swings(values: Vector, small: float) -> bool:
    late = values[len(values) // 2 :]
    swings = late - late.mean()
    return bool(np.count_nonzero(np.diff(np.sign(swings[np.abs(swings) > small]))) >= 2)


def _fault(errors: Vector, step: float, blur: float) -> str | None:
    """Judged on the second half of a leg, against its largest error and what the sensor can tell."""
    late, peak = errors[len(errors) // 2 :], float(np.abs(errors).max())
    if _swings(errors, 2 * blur + min(0.04 * step, max(0.2 * peak, 0.005 * step))):
        return OSCILLATES
    left = float(np.abs(late[len(late) * 2 // 3 :]).max())
    return (
        UNSETTLED if left > 2 * blur + max(0.1 * step if peak >= step else 0.3 * peak, 0.01 * step) else None
    )
