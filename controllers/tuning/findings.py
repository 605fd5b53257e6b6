"""A design as it is handed over: its trials in figures and in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from config.problems import SettingError
from controllers.tuning.analysers import lateness
from controllers.tuning.interface import Job, Requirements, Result, rounded
from controllers.tuning.judge import TARGETS, Judge, Verdict
from controllers.tuning.margins import Complex, filter_response, margins
from controllers.tuning.operating import operating_figures, operating_notes, start_up_notes
from controllers.tuning.scores import UNSETTLED, Run
from controllers.tuning.search import Search
from controllers.tuning.sensitivity import modulus_of
from controllers.tuning.simc import simc
from controllers.tuning.tour_findings import estimator_notes, limit_rows, tour_notes, watched
from controllers.tuning.trials import TrialPlot, step_figures

_WORDS = {"setpoint_error": "error after the step", "load_error": "error after the load", "travel": "travel"}
_MUCH_OVERSHOOT = 0.25


def design(job: Job, wanted: Requirements) -> Result:
    """By trial, unless the specification or the present block asks for the kind's own method."""
    if not wanted.SETTLES:
        if unused := sorted(wanted.model_fields_set & {"method", "trial", "other_models", "modulus_margin"}):
            raise SettingError("this kind never settles, so it is not tried", "Leave it out.", unused[0])
        return wanted.design(job)
    if wanted.by_trial(job):
        wanted.require_fit(job)
        return by_trial(Judge.of(job, wanted), wanted)[0]
    result = wanted.design(job)
    job.progress(0.96, "trying the design")
    try:
        judge = Judge.of(job, wanted)
    except SettingError as error:
        if error.key[:1] in (("trial",), ("other_models",)):
            raise
        return replace(result, notes=[*result.notes, f"It could not be tried: {error.cause}."])
    asked = "modulus_margin" in wanted.model_fields_set and "stable" not in result.margins
    verdict = judge.verdict(lambda _: result.block, 1, margins=asked)
    slow = [
        f"On a plant that is {title}, it had not settled when the trial ended."
        for title, fault in verdict.faults.items()
        if fault == UNSETTLED
    ]
    return replace(
        result,
        figures={**result.figures, **_figures(judge, verdict)},
        notes=[*result.notes, *_notes(judge, verdict), *slow, *estimator_notes(job, result.block)],
        unmet=[*result.unmet, *_unmet(judge, verdict, patient=True)],
    )


def by_trial(judge: Judge, method: Requirements) -> tuple[Result, Verdict]:
    job = judge.job
    pace, verdict = Search(judge, method).run()
    block, first = method.candidate(job, pace), next(iter(verdict.runs.values())).trial
    ticks = round(judge.course.legs[0].seconds / verdict.period)
    figures: dict[str, Any] = {"time_constant_s": rounded(pace.response), "load_time_s": rounded(pace.load)}
    if len(first.measured) > 2 and not judge.tour:
        figures |= step_figures(
            replace(first, setpoint=first.setpoint[:ticks], measured=first.measured[:ticks])
        )
    # The first step alone may show none, where the drive's limit holds it back.
    figures["overshoot_percent"] = round(100 * verdict.overshoot, 1)
    gains: dict[str, Complex | None] = {
        name: None if pulses is None else 1 / (filter_response(pulses[:, 0, 0]) + 1e-12) - 1
        for name, pulses in verdict.sensitivities.items()
        if job.single and not lateness(job.context)
    }
    found: dict[str, dict[str, Any]] = {
        name: {"stable": pulses is not None}
        | (margins(gain, verdict.period) if (gain := gains.get(name)) is not None else {})
        | ({} if pulses is None else {"modulus": modulus_of(pulses)})
        for name, pulses in verdict.sensitivities.items()
    }
    own = found.pop(job.model_name) | ({"other_models": found} if found else {})
    plot = TrialPlot(
        _trials(verdict.runs),
        gains,
        beside=_trials(verdict.beside),
        watched=watched(judge.tour) if judge.tour else (),
    )
    notes = [*_notes(judge, verdict), *estimator_notes(job, block), *method.remarks(job)]
    unmet = list(_unmet(judge, verdict, patient=False))
    return Result(block, figures | _figures(judge, verdict), plot, own, notes, unmet), verdict


def _trials(runs: Mapping[str, Run]) -> dict[str, Any]:
    return {f"a plant that is {title}": run.trial for title, run in runs.items()}


def _figures(judge: Judge, verdict: Verdict) -> dict[str, Any]:
    rows = [
        {
            "plant": title,
            "controller": name,
            "setpoint_error": run.setpoint_error,
            "load_error": run.load_error,
            "overshoot_percent": round(100 * run.overshoot, 1),
            "travel": run.travel,
            "outcome": run.fault or "settles",
        }
        for title in verdict.runs
        for name, runs in (("this one", verdict.runs), ("textbook PI", verdict.beside))
        if (run := runs.get(title))
    ]
    ratios = (
        {"times_the_pi": {each: rounded(verdict.mean(each), 3) for each in TARGETS}} if verdict.beside else {}
    )
    limits = (
        {"limits": limit_rows(judge.tour, verdict.runs)}
        if judge.job.written.get("state_limits") and judge.tour
        else {}
    )
    return {**operating_figures(judge.job), "trials": rows, **limits, **ratios}


def _course_notes(judge: Judge) -> Iterator[str]:
    job, course = judge.job, judge.course
    measure, drive = job.context.measures[0], job.context.drives[-1]
    origin = job.context.setpoint.item(0)
    yield from operating_notes(job, [origin + step for step in course.steps])
    levels = dict.fromkeys(leg.setpoint.item(0) for leg in course.legs)
    steps = " and then to ".join(measure.show(origin + rounded(level, 3)) for level in levels)
    yield (
        f"The trials step the set point from {measure.show(origin)} to {steps}, and add a load of "
        f"{drive.show(rounded(course.load, 3))} to {drive.name}. "
        f"Gain, lags and dead time are each out by {100 * course.error:.3g} %. "
        f"Errors are summed over time, in {measure.unit or 'units'} x s. "
        "Travel is the sum of the drive's moves."
    )


def _notes(judge: Judge, verdict: Verdict) -> Iterator[str]:
    job, course = judge.job, judge.course
    yield from (
        (*operating_notes(job), *tour_notes(judge.tour, verdict.runs)) if judge.tour else _course_notes(judge)
    )
    yield from start_up_notes(job)
    for measure, noise in zip(job.context.measures, course.noise.tolist(), strict=True):
        if not (measure.noise or measure.resolution):
            yield (
                f"The noise of {measure.name} is not known, so {measure.show(rounded(noise, 2))} was "
                "assumed. Give the input its `noise` and `resolution`."
            )
    if verdict.period > job.context.period:
        yield f"To save time, the trials ran at a period of {verdict.period:g} s. The block is for the rig's."
    if verdict.beside:
        gain, integral_time, _ = simc(course.reduced, course.pace)
        calmed = ", slowed down for this sensor, drive and plant" * (course.pace > course.reduced.delay)
        yield f"The PI is the SIMC rule's{calmed}: gain {gain:.4g}, integral time {integral_time:.4g} s."
    if _MUCH_OVERSHOOT < verdict.overshoot < math.inf:
        yield (
            f"It overshoots by up to {100 * verdict.overshoot:.0f} % of a step. Where that matters, ramp the "
            "set point, or look for a kind with less in the table of `--kind best`."
        )
    for figure, most in TARGETS.items():
        if (ratio := verdict.worst(figure)) > most:
            yield (
                f"Its {_WORDS[figure]} is up to {ratio:.3g} times the PI's, where {most:g} is the aim. "
                "`--kind best` shows whether another kind suits this plant better."
            )
    if judge.margin <= verdict.modulus < judge.wanted.modulus_margin:
        yield f"An unstable plant limits any controller's modulus margin. This one has {verdict.modulus:.2g}."


def _unmet(judge: Judge, verdict: Verdict, patient: bool) -> Iterator[str]:
    """A design that is `patient` was asked to be as slow as it is."""
    course = judge.course
    measure = judge.job.context.measures[judge.tour.purpose.aims.ranked[0] if judge.tour else 0]
    smaller = f"`trial: {{step: {measure.show(rounded(course.steps[0] / 4, 2))}}}`"
    for title, fault in verdict.faults.items():
        if not (patient and fault == UNSETTLED):
            yield (
                f"On a plant that is {title}, the loop {fault}. Try `--kind best`; or, if the set point will "
                f"only ramp or take small steps, specify {smaller}."
            )
    for name, pulses in verdict.sensitivities.items():
        if pulses is None:
            yield f"The loop is unstable on the model '{name}'."
        elif (modulus := modulus_of(pulses)) < judge.margin:
            yield f"The modulus margin on '{name}' is {modulus:.3g}, below {judge.margin:g}."
