"""The small program that `cstr tune` gives both forms of the law."""

import math
from typing import Any

import numpy as np

from controllers.eldmc.aim_settings import drive_names
from controllers.interface import Limits
from controllers.models.linear import LinearModel
from controllers.tuning.interface import Job, Pace, rounded, seconds
from controllers.tuning.purpose import Purpose

_MOVES, _POINTS, _MOST_POINTS = 4, 10, 16
_MOST_SPAN = 200  # first blocks
_MOVE_COST = 0.2  # of a move's effect within the first block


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
    """The keys for a job that is not plain. Each drive's moves are priced as if it were alone."""
    purpose, period = Purpose.of(job), job.context.period
    model, limits = purpose.model, job.context.limits
    longest = [_MOST_SPAN * pace.response if model.stable else 0.0, pace.reduced.lag]
    span = max(_span(model, limits, period, pace.response, min(longest)), 2 * len(model.taps) * period)
    first = max(round(pace.response / period), 1)
    points = _POINTS + min(2 * int(math.log2(max(span / pace.response / 16, 1))), _MOST_POINTS - _POINTS)
    ages = np.geomspace(first, max(span / period, first + points), points).round().astype(int)
    worth = np.pad(purpose.aims.weights, (0, len(purpose.further)))[:, None]
    shares = {}
    for drive, name in enumerate(drive_names(job.context)):
        steps = ages + (model.relative_order(drive) or 1) - 1
        effects = np.abs(purpose.responses(steps.tolist())[:, :, [drive]])
        effects = (effects * worth if (effects * worth).any() else effects).max(axis=(1, 2))
        shares[name] = f"{rounded(100 * _MOVE_COST * effects[0] / effects.max(), 2):g} %"
    return {
        "moves": _MOVES + (points - _POINTS) // 2,
        "horizon": points,
        "blocks": {"first": seconds(pace.response), "span": seconds(span)},
        "move_weights": shares if len(set(shares.values())) > 1 else shares[name],
    }


def _span(model: LinearModel, limits: Limits, period: float, response: float, least: float = 0.0) -> float:
    """The plan must see as far as it takes to bring a drive back, but not far into a runaway."""
    braking = period * float(((limits.upper - limits.lower) / limits.max_move).max()) / 2
    growth = math.log(max(np.abs(np.linalg.eigvals(model.drive_path().transition)).max(), 1 + 1e-12)) / period
    return min(max(8 * response, min(braking, 30 * response), least), max(3 / growth, 2 * response))
