"""The small program that `cstr tune` gives both forms of the law."""

import math
from typing import Any

import numpy as np

from controllers.interface import Limits
from controllers.models.linear import LinearModel
from controllers.tuning.interface import Job, Pace, seconds
from controllers.tuning.purpose import Purpose

_MOVES, _POINTS, _MOST_MORE = 4, 10, 3
_MOST_SPAN = 200  # first blocks
_MOVE_COST = 0.2  # of a move's effect within the first block
_SHARE = "15 %"  # for several: a drive that acts late, or first the wrong way, would be free by that rule


def in_blocks(job: Job, pace: Pace) -> tuple[dict[str, Any], float, float]:
    """The block's keys, a move's weight in units of error, and its largest effect within the plan."""
    model, limits, period = job.linear(), job.context.limits, job.context.period
    span = _span(model, limits, period, pace.response)
    dead, first = (model.relative_order() or 1) - 1, max(round(pace.response / period), 1)
    steps = np.geomspace(first, max(span / period, first + _POINTS), _POINTS).round().astype(int) + dead
    effects = np.abs(model.steps_at(steps.tolist()))
    keys = {
        "moves": _MOVES,
        "horizon": _POINTS,
        "blocks": {"first": seconds(pace.response), "span": seconds(span)},
    }
    return keys, _MOVE_COST * effects.item(0), float(effects.max())


def for_several(job: Job, pace: Pace) -> dict[str, Any]:
    """The keys for a job that is not plain. The plan also spans its slowest lag and its longest delay."""
    model, period = Purpose.of(job).model, job.context.period
    slowest = min(pace.reduced.lag, _MOST_SPAN * pace.response)
    span = max(_span(model, job.context.limits, period, pace.response, slowest), 2 * len(model.taps) * period)
    more = min(int(math.log2(max(span / pace.response / 16, 1))), _MOST_MORE)
    return {
        "moves": _MOVES + more,
        "horizon": _POINTS + 2 * more,
        "blocks": {"first": seconds(pace.response), "span": seconds(span)},
        "move_weights": _SHARE,
    }


def _span(model: LinearModel, limits: Limits, period: float, response: float, least: float = 0.0) -> float:
    """The plan must see as far as it takes to bring a drive back, but not far into a runaway."""
    braking = period * float(((limits.upper - limits.lower) / limits.max_move).max()) / 2
    growth = max(model.drive_path().growth, 1e-12) / period
    return min(max(8 * response, min(braking, 30 * response), least), max(3 / growth, 2 * response))
