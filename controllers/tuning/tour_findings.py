"""A tour in figures and in words, and what to know of analysers and learning in any trial."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from controllers.context import Signal
from controllers.interface import Vector
from controllers.models.physical_settings import PhysicalSpec
from controllers.tuning.analysers import analysed
from controllers.tuning.interface import Job, rounded
from controllers.tuning.scores import Run
from controllers.tuning.tour import Tour
from controllers.tuning.trials import Watched


def watched(tour: Tour) -> list[Watched]:
    aims = tour.purpose.aims
    edges = {it.quantity: [edge for edge in (it.low, it.high) if math.isfinite(edge)] for it in aims.bounds}
    return [Watched(it, at in aims.ranked, edges.get(at, ())) for at, it in enumerate(tour.purpose.signals)]


def limit_rows(tour: Tour, runs: Mapping[str, Run]) -> list[dict[str, Any]]:
    return [
        {
            "plant": title,
            "limit": name,
            "unit": tour.purpose.signals[bound.quantity].unit,
            "worst_excess": excess.worst,
            "integrated_excess": excess.integral,
            "lasting_excess": excess.lasting,
        }
        for title, run in runs.items()
        for (name, bound), excess in zip(tour.purpose.limits, run.excesses, strict=False)
    ]


def tour_notes(tour: Tour, runs: Mapping[str, Run]) -> Iterator[str]:
    purpose, context = tour.purpose, tour.purpose.job.context
    start, first = purpose.rest.measured, context.measures[purpose.aims.ranked[0]]
    stages, before = [], (np.zeros_like(start), np.zeros(len(context.drives)))
    for leg in tour.legs:
        moved, pushed = np.flatnonzero(leg.setpoint - before[0]), np.flatnonzero(leg.load - before[1])
        levels = np.array([rounded(each) for each in (start + leg.setpoint).tolist()])
        if len(moved):
            stages.append(f"step {_each(context.measures, moved, 'to', levels)}")
        elif leg.load.any():
            loads = np.array([rounded(each, 3) for each in leg.load.tolist()])
            stages.append(f"load {_each(context.drives, pushed, 'by', loads)}")
        else:
            stages.append("take the loads off")
        before = leg.setpoint, leg.load
    scale = (
        f", weighted and scaled to the range of {first.name}" if len(purpose.aims.ranked) > 1 else ""
    ) + f", in {first.unit or 'units'} x s"
    yield (
        f"The trials {'; '.join(stages)}. Gains, lags and dead times are out by {100 * tour.error:.3g} %. "
        f"Errors are summed over time{scale}. "
        f"Travel is the sum of the drives' moves, scaled to the range of {context.drives[0].name}."
    )
    if lost := sorted({at for run in runs.values() for at in run.given_up}):
        yield (
            f"At times the set point of {' or '.join(context.measures[at].name for at in lost)} was out of "
            "reach, and was given up. Whether the loop settles was then judged by what could be reached."
        )
    for name, bound in purpose.limits:
        if bound not in tour.pressed:
            yield f"No set point that was tried presses on the limit on {name}. Simulate what would."
        if not purpose.is_read(bound.quantity):
            yield f"Nothing reads {name}, so its limit is kept only as well as the model knows it."
    if purpose.limits and not isinstance(purpose.job.model, PhysicalSpec):
        yield "A linear model knows no levels, so each measure began at its set point, or inside its limits."


def _each(signals: tuple[Signal, ...], places: np.ndarray, word: str, values: Vector) -> str:
    return " and ".join(f"{signals[at].name} {word} {signals[at].show(values.item(at))}" for at in places)


def estimator_notes(job: Job, block: Mapping[str, Any]) -> Iterator[str]:
    for signal in analysed(job.context):
        assert signal.sampling
        yield (
            f"In the trials {signal.name} is sampled every {signal.sampling.interval:g} s, and each result "
            f"comes {signal.sampling.delay:g} s later. None is missed. The margin is rough: it says nothing "
            "of what is quicker than the samples."
        )
    if getattr(getattr(job.settings(block), "estimator", None), "learn", None):
        yield (
            "The trials learn parameters as the rig would, but their plants differ from the model in other "
            "ways, and the learning is not tuned. Try it with `cstr compare --error NAME=20%`."
        )
