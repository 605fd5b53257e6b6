"""`--kind best`: every kind that fits the loop, on one course."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from config.problems import DesignError, SettingError
from controllers.tuning.findings import by_trial
from controllers.tuning.interface import Job, Requirements, Result, rounded
from controllers.tuning.judge import TARGETS, Judge, Verdict
from controllers.tuning.methods import kinds, method_for

BEST = "best"
_SIMPLEST_FIRST = ("pid", "predictive-feedback", "glc", "imc", "polynomial", "eldmc", "nonlinear-eldmc")
_WORTH_HAVING = 0.03


def best(job: Job, wanted: Requirements, job_of: Callable[[str], Job]) -> tuple[str, Result]:
    """The kind and its design. `job_of` gives each kind's job, with any block that it would replace."""
    judge = Judge.of(job, wanted)
    needs = [f"`{key}`" for key in ("state_limits", "rest_at") if job.written.get(key)]
    needs += ["`weights`"] * (not job.single and bool(job.written.get("weights")))
    tried: dict[str, tuple[Result, Verdict, float]] = {}
    refused: dict[str, SettingError | DesignError] = {}
    order = [
        kind
        for kind in dict.fromkeys([*_SIMPLEST_FIRST, *kinds()])
        if kind in kinds() and method_for(kind).Spec.SETTLES
    ]
    for place, kind in enumerate(order):

        def progress(done: float, doing: str, place: int = place, kind: str = kind) -> None:
            job.progress((place + done) / len(order), f"{kind}: {doing}")

        own = replace(job_of(kind), progress=progress)
        method = method_for(kind).Spec(version=1, kind=kind)
        try:
            method.require_fit(own)
            if needs and not method.KEEPS_LIMITS:
                raise SettingError(f"it cannot keep to the loop's {' or '.join(needs)}", "Name the kind.")
            result, verdict = by_trial(replace(judge, job=own), method)
            tried[kind] = result, verdict, judge.cost(verdict)
        except (SettingError, DesignError) as refusal:
            refused[kind] = refusal
    if not tried:
        raise refused["imc" if job.plain else "eldmc"]  # it takes the widest range of loops
    least = min(cost for _, _, cost in tried.values())
    chosen = next(kind for kind, (_, _, cost) in tried.items() if cost <= least + _WORTH_HAVING)
    result, verdict, cost = tried[chosen]
    rows = [_row(kind, *each[:2]) for kind, each in sorted(tried.items(), key=lambda item: item[1][2])]
    notes = [_reason(chosen, result, verdict, simpler=cost > least)]
    causes: dict[str, list[str]] = {}
    for kind, error in refused.items():
        causes.setdefault(error.cause.replace(f"{kind} controls", "it controls"), []).append(f"`{kind}`")
    for cause, (*others, last) in causes.items():
        which = f"{', '.join(others)} and {last} do" if others else f"{last} does"
        notes.append(f"{which} not fit: {re.sub('^it ', 'each ', cause) if others else cause}.")
    figures = {"recommended": None if result.unmet else chosen, "kinds": rows, **result.figures}
    return chosen, replace(result, figures=figures, notes=[*notes, *result.notes])


def _row(kind: str, result: Result, verdict: Verdict) -> dict[str, Any]:
    row: dict[str, Any] = {"kind": kind, "block": result.block}
    row |= {figure + "_ratio" * bool(verdict.beside): rounded(verdict.mean(figure), 3) for figure in TARGETS}
    row["overshoot_percent"] = round(100 * verdict.overshoot, 1)
    failure = next(iter(verdict.faults.values()), "too little margin")
    return row | {"modulus": rounded(verdict.modulus, 2), "outcome": failure if result.unmet else "passes"}


def _reason(kind: str, result: Result, verdict: Verdict, simpler: bool) -> str:
    if result.unmet:
        return f"No kind passed. `{kind}` came nearest."
    why = (
        "it is the simplest of those that did about as well as the first in the table"
        if simpler
        else "of those that passed, it has the least error, with overshoot and travel counted against each"
    )
    if not verdict.beside:
        return f"`{kind}` is recommended: {why}."
    step, load, travel = (verdict.mean(figure) for figure in TARGETS)
    return (
        f"`{kind}` is recommended: {why}. It has {step:.2g} times the PI's error after the step, "
        f"{load:.2g} times after the load, and {travel:.2g} times its travel."
    )
