"""What `cstr check` says of either law where the theorem is silent: several signals, limits, an analyser."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from config.problems import SettingError
from controllers.eldmc.aim_settings import drive_names
from controllers.eldmc.target import Target
from controllers.interface import Observation
from controllers.models.physical_settings import PhysicalSpec
from controllers.tuning.analysers import analysed, behind_analysers
from controllers.tuning.interface import NO_GUARANTEE, Job, Requirements, rounded
from controllers.tuning.plants import plant_for
from controllers.tuning.purpose import Purpose
from controllers.tuning.sensitivity import NUDGE, unhurried
from controllers.tuning.tour import Tour, tour_for

_NEARLY_SINGULAR = 10.0  # the largest relative gain. An error of one part in so many makes it singular
_BARELY_SEEN = 0.2  # of a quantity's largest answer
_FEWEST_TICKS, _MOST_TICKS, _MOST_REACTOR_TICKS = 60, 900, 150


def notes(job: Job) -> Iterator[str]:
    if not job.plain:
        yield f"{NO_GUARANTEE} It was tried on its own model; `cstr tune` tries it on others."
        settings, context = job.existing, job.context
        if len(context.drives) - len(settings.rest_at) > len(context.measures) - len(
            settings.uncontrolled(context)
        ):
            yield (
                "It has a drive to spare, which a controller without `rest_at` leaves wherever the last "
                "upset put it, perhaps at the end of its range."
            )


def warnings(job: Job, sight: int) -> Iterator[SettingError]:
    """`sight` is how many periods the plan spans, after any dead time that it skips."""
    purpose = Purpose.of(job)
    yield from _of_the_limits(purpose)
    yield from _of_the_drives(purpose)
    yield from _of_the_set_points(purpose)
    tour = tour_for(job, Requirements(version=1))
    yield from _of_the_horizon(purpose, sight, tour.seconds)
    if not _settles(job, tour):
        yield SettingError("the loop does not settle on its own model", "Get settings from `cstr tune`.")


def _of_the_limits(purpose: Purpose) -> Iterator[SettingError]:
    job, missed = purpose.job, []
    for name, (at, low, high, *_) in purpose.limits:
        signal = purpose.signals[at]
        below, above = job.interlocks_on(signal.name) if purpose.is_read(at) else (-math.inf, math.inf)
        for key, edge, trips in (("low", low, low <= below), ("high", high, high >= above)):
            if trips and math.isfinite(edge):
                cause = f"the interlock '{job.interlock_at(signal.name, edge)}' trips before this limit acts"
                remedy = "A soft limit is crossed a little at times, so put it well inside the interlock."
                yield SettingError(cause, remedy, "state_limits", name, key)
        if purpose.has_target and isinstance(job.model, PhysicalSpec):
            value, reach = purpose.resting_values[at], np.abs(purpose.responses([100])[0, at]).max()
            if max(low - value, value - high) > 1e-3 * reach:
                missed.append(f"{name} rests at {signal.show(rounded(value))}")
    limited = {bound.quantity for _, bound in purpose.limits}
    for at, measure in enumerate(job.context.measures):
        if at not in purpose.aims.ranked and at not in limited:
            cause = f"{measure.name} has a weight of 0 and no limit, so the plan takes no notice of it"
            yield SettingError(cause, "Give it a weight, or `state_limits`.", "weights", measure.name)
    if missed:
        cause = f"by the model, the drives cannot meet every limit: {' and '.join(missed)}"
        yield SettingError(
            cause, "Check the limits and their units, or widen a drive's range.", "state_limits"
        )


def _of_the_drives(purpose: Purpose) -> Iterator[SettingError]:
    aims, names = purpose.aims, drive_names(purpose.job.context)
    held = list(aims.ranked[: len(names)])
    # Enough periods for every element to show, if the model has no steady gain.
    gains = purpose.gains(20 * len(purpose.model.taps) * purpose.job.context.period)[held]
    gains /= np.abs(gains).max(axis=1, keepdims=True) + 1e-300
    rank, relative = _rank(gains), float(np.abs(gains * np.linalg.pinv(gains).T).max())
    if rank < len(held) or relative > _NEARLY_SINGULAR:
        measures = " and ".join(purpose.signals[at].name for at in held)
        how = "singular" if rank < len(held) else f"nearly singular, with a relative gain of {relative:.3g}"
        remedy = (
            "A small error in the model may send the drives to their ends. Give one measure a weight of 0."
        )
        yield SettingError(f"the gain matrix is {how}: {measures} move together", remedy, "model")
    for drive in aims.resting:
        if _rank(np.delete(gains, drive, axis=1)) < rank:
            cause = f"{names[drive]} is not spare: the set points decide where it rests"
            yield SettingError(cause, "Leave this out.", "rest_at", names[drive])


def _rank(gains: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(gains, tol=1e-6)) if gains.size else 0


def _of_the_set_points(purpose: Purpose) -> Iterator[SettingError]:
    job, context, ranked = purpose.job, purpose.job.context, purpose.aims.ranked
    wanted = {tuple(context.setpoint.tolist()): "the set point"}
    wanted |= {tuple(it): "a program's set point" for it in job.programmed if tuple(it) not in wanted}
    for setpoints, whose in wanted.items():
        outside = [
            (name, at)
            for name, (at, low, high, *_) in purpose.limits
            if at in ranked and not low <= setpoints[at] <= high
        ]
        for name, at in outside:
            cause = f"{whose} of {context.measures[at].show(setpoints[at])} is outside this limit, which wins"
            yield SettingError(cause, "Change one of them.", "state_limits", name)
        if not outside and purpose.has_target and (why := _out_of_reach(purpose, setpoints)):
            remedy = "Change the set point, a limit, or a drive's range."
            yield SettingError(f"by the model, {whose} is out of reach: {why}", remedy)


def _out_of_reach(purpose: Purpose, setpoints: Sequence[float]) -> str:
    measures, ranked = purpose.job.context.measures, purpose.aims.ranked
    if (target := _target(purpose, setpoints)) is None:
        wanted = " and ".join(f"{measures[at].name} at {measures[at].show(setpoints[at])}" for at in ranked)
        return f"no steady state was found with {wanted}"
    return ", and ".join(
        f"{signal.name} comes to {signal.show(rounded(reached))} at best, not {signal.show(asked)}"
        for signal, asked, reached in zip(measures, setpoints, target.measures, strict=True)
        if rounded(asked) != rounded(reached)
    )


def _target(purpose: Purpose, setpoints: Sequence[float]) -> Target | None:
    """A linear model knows no levels, so each drive may go its whole span either way from the set points."""
    if isinstance(purpose.job.model, PhysicalSpec):
        return purpose.reactor_target(setpoints)
    rest, spans = purpose.rest, purpose.spans
    widest = replace(purpose.job.context.limits, lower=rest.drives - spans, upper=rest.drives + spans)
    return purpose.linear_target(rest, rest.measured, purpose.gains(0), np.array(setpoints), widest, False)[0]


def _of_the_horizon(purpose: Purpose, sight: int, seconds: float) -> Iterator[SettingError]:
    period, blocks = purpose.job.context.period, purpose.job.existing.blocks
    skipped = purpose.model.first_shown() - 1 if blocks else np.zeros(len(purpose.signals), int)
    for name, (at, *_) in purpose.limits:
        end = sight + skipped[at]
        steps = np.unique([*np.geomspace(1, max(seconds / period, end), 40).round().astype(int), end])
        sizes = np.abs(purpose.responses(steps.tolist())[:, at]).max(axis=1)
        if purpose.model.stable and (seen := sizes[steps <= end].max() / sizes.max()) < _BARELY_SEEN:
            enough = period * steps[np.argmax(sizes >= 0.5 * sizes.max())]
            cause = f"within the plan {name} makes only {100 * seen:.0f} % of its answer to a move"
            remedy = f"Its limit may be seen too late. Plan for {rounded(enough, 2):g} s or more."
            yield SettingError(cause, remedy, *(("blocks", "span") if blocks else ("horizon",)))


def _settles(job: Job, tour: Tour) -> bool:
    """After a small load on every drive and a small step. A slow loop is not taken for an unstable one."""
    purpose, context, free = tour.purpose, job.context, unhurried(job)
    ranked, spans, rest = list(purpose.aims.ranked), purpose.spans, purpose.rest
    most = _MOST_REACTOR_TICKS if isinstance(job.model, PhysicalSpec) else _MOST_TICKS
    ticks = min(max(needed := math.ceil(1.5 * tour.settling / context.period), _FEWEST_TICKS), most)
    leg = tour.legs[len(ranked) + len(spans) - 1]  # it has every step and every load
    share = NUDGE / (np.abs(leg.load) / spans).max()
    setpoint, load = rest.measured + 4 * share * leg.setpoint, share * leg.load
    controller, plant = behind_analysers(free.build(job.written), context), plant_for(job, rest=rest)
    drives, errors = [], []
    try:
        controller.start(Observation(plant.measured, setpoint, states=plant.states), plant.drives)
        for _ in range(ticks):
            proposal = controller.propose(Observation(plant.measured, setpoint, states=plant.states))
            controller.commit(proposal.output)
            drives.append(proposal.output / spans / NUDGE)
            errors.append((setpoint if proposal.reachable is None else proposal.reachable) - plant.measured)
            plant.advance(proposal.output + load)
    except (ArithmeticError, SettingError):
        return False
    shares = np.abs(errors)[:, ranked] / (4 * share * tour.sizes[ranked])
    _, before, left = (float(third.max()) for third in np.array_split(shares, 3))
    # Only a move that is taken back counts: a drive may still be on its way.
    _, middle, last = (
        float((np.abs(np.diff(third, axis=0)).sum(axis=0) - np.abs(third[-1] - third[0])).max())
        for third in np.array_split(np.array(drives), 3)
    )
    if ticks < needed and analysed(context):
        return bool(np.isfinite(left))
    fades = ticks < needed or not purpose.has_target or left < max(0.1, 0.98 * before)
    return fades and last < max(1.5, 0.9 * middle)
