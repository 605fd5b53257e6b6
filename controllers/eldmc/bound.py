"""ELDMC's bound on the summed error, and the horizons that minimise it (Genceli and Nikolaou 1993)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from controllers.eldmc.highs_solver import HighsSolver
from controllers.eldmc.program import Program, dynamic_matrix
from controllers.eldmc.robustness import Uncertainty, robust_weights
from controllers.interface import Vector
from controllers.tuning.interface import ladder

_WORTH_HAVING = 0.01  # a larger program must lower the bound by this share


class Choice(NamedTuple):
    moves: int
    horizon: int
    bound: float


def error_bound(known: Uncertainty, weights: Vector, horizon: int, step: float) -> float:
    """Phi(0), from rest with the drive at mid-range and the measurement `step` below the set point."""
    response = np.cumsum(np.pad(known.pulses, (0, horizon)))[:horizon]
    effect = dynamic_matrix(response, len(weights))
    gain, (low, high) = abs(known.gain), known.band
    scale = gain * known.span
    rows = [np.tri(len(weights)), effect / gain, effect / gain]
    counts = [len(weights) - 1, 1, horizon, horizon]
    prices = np.repeat([np.inf, np.inf, 1.0, known.limit_weight], counts)
    end = step / known.gain / known.span
    bands = [(-0.5, 0.5), (end, end), (step / scale,) * 2, ((low + step) / scale, (high + step) / scale)]
    program = Program(
        np.vstack(rows), prices, weights / gain, np.full(len(weights), known.max_move / known.span)
    )
    moves = HighsSolver().solve(program, np.repeat(bands, counts, axis=0).T.copy(), np.inf) * known.span
    errors = np.append(0.0, effect @ moves) - step
    excess = np.maximum(np.maximum(errors - high, low - errors), 0.0)
    return float(np.abs(errors).sum() + known.limit_weight * excess.sum() + weights @ np.abs(moves))


def settling_periods(known: Uncertainty, share: float) -> int:
    """Until no more than this share of the response is still to come."""
    left = np.cumsum(np.abs(known.pulses[::-1]))[::-1]
    return int((left > share * left[0]).sum())


def candidates(
    known: Uncertainty, moves: Sequence[int], longest: int, shortest: int
) -> list[tuple[int, int]]:
    """Moves and horizons that meet eq. 9, up to where the horizon sees the whole response."""
    settling = settling_periods(known, 1e-4)
    pairs = []
    for count in moves:
        first = max(count + 1, shortest)
        last = max(first, min(count + settling, longest))
        pairs += [(count, horizon) for horizon in ladder(first, last, 8)]
    return pairs


def try_horizons(
    known: Uncertainty, pairs: Sequence[tuple[int, int]], step: float, progress: Callable[[float, str], None]
) -> list[Choice]:
    """Each pair's bound with its own robust weights, for the worse of a step up and a step down."""
    tried = []
    for index, (moves, horizon) in enumerate(pairs):
        progress(index / len(pairs), f"bounding the error for {moves} moves over {horizon} periods")
        weights = robust_weights(known, moves, horizon)
        steps = (step, -step) if known.limit_weight else (step,)
        tried.append(
            Choice(moves, horizon, max(error_bound(known, weights, horizon, each) for each in steps))
        )
    return tried


def best(tried: Sequence[Choice]) -> Choice:
    """The smallest program whose bound is as good as the least."""
    least = min(choice.bound for choice in tried)
    good = [choice for choice in tried if choice.bound <= least * (1 + _WORTH_HAVING)]
    return min(good, key=lambda choice: (choice.moves * choice.horizon, choice.bound))
