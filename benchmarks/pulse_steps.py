"""A step of `eldmc` on a pulse response, beside cvxopt's solve of the same program."""

from collections.abc import Callable
from statistics import median
from typing import Any

import cvxopt
import numpy as np

from benchmarks.figures import Figure
from benchmarks.stopwatch import Recorded, figure, steps, timed
from controllers.eldmc.highs_solver import HighsSolver
from controllers.eldmc.law import Eldmc
from controllers.eldmc.layout import MoveWeights, Tuning
from controllers.eldmc.program import Program
from controllers.interface import Limits, Matrix, Observation, Vector
from controllers.models.linear import from_pulses

PROGRAMS = {60: (5, 54, 5), 600: (10, 540, 50)}
"""For each length of the pulse response: moves, horizon, and how many times faster ours should be."""


def on_pulses(length: int) -> Figure:
    """Set point steps that meet the move limit, on two lags, with a gain 10 % too high and some noise.

    cvxopt is given both dense and sparse matrices, and the quicker counts.
    """
    moves, horizon, target = PROGRAMS[length]
    lags = np.arange(length) / (length / 8)
    pulses = lags * np.exp(-lags) / (lags * np.exp(-lags)).sum()
    posed: list[tuple[Program, Matrix, Vector]] = []

    class Watched(HighsSolver):
        def solve(self, program: Program, bands: Matrix, time_limit: float) -> Vector:
            posed.append((program, bands, super().solve(program, bands, time_limit)))
            return posed[-1][2]

    limits = Limits(np.array([-1.0]), np.array([1.0]), np.array([0.2]))
    model, tuning = from_pulses(pulses.tolist(), {}), Tuning(horizon, [MoveWeights([0.5] * moves)])
    run, past, noise = (
        Recorded(Eldmc(model, limits, tuning, Watched())),
        np.zeros(length),
        np.random.default_rng(1),
    )
    for tick in range(3 * length):
        measured = 1.1 * pulses @ past + noise.normal(0, 1e-3)
        seen = Observation(np.array([measured]), np.array([(0.5, -0.5, 0.2)[tick // length]]))
        if tick == 0:
            run.start(seen, past[:1])
        past = np.concatenate([run.propose(seen).output, past[:-1]])
        run.commit(past[:1])
    # cvxopt starts cold each time, so a sample of the programs gives its median.
    ours, theirs = [], []
    for tick, took in enumerate(steps(Eldmc(model, limits, tuning, HighsSolver()), [run.ticks]), 1):
        ours.append(took)
        if tick % (length // 6) == 0:
            theirs.append([_cvxopt(*posed[tick], form) for form in (cvxopt.matrix, cvxopt.sparse)])
    quicker = float(np.median(theirs, axis=0).min())
    return figure(
        f"ELDMC step, N = {length}", 1e3 * median(ours), "cvxopt's solve alone", 1e3 * quicker, target
    )


def _cvxopt(program: Program, bands: Matrix, ours: Vector, form: Callable[[Any], Any]) -> float:
    """Seconds for `solvers.lp` with its defaults, on the paper's eq. 2. It must find the cost that we did."""
    moves = len(program.move_weights)
    effect, errors, horizon = program.matrix[moves:], -bands[0, moves:], len(program.matrix) - moves
    move, total, step = np.eye(moves), np.tri(moves)[:-1], np.eye(horizon)
    rows: list[tuple[list[Any], Any]] = [
        ([move, -move, 0], 0.0),
        ([-move, -move, 0], 0.0),
        ([0 * move, move, 0], program.max_move),
        ([total, 0, 0], bands[1, 0]),
        ([-total, 0, 0], -bands[0, 0]),
        ([effect, 0, -step], -errors),
        ([-effect, 0, -step], errors),
    ]
    widths = (moves, moves, horizon)
    matrix = np.block(
        [
            [np.broadcast_to(part, (len(row[0]), width)) for part, width in zip(row, widths, strict=True)]
            for row, _ in rows
        ]
    )
    bounds = np.concatenate([np.broadcast_to(bound, len(row[0])) for row, bound in rows])
    costs = np.concatenate([np.zeros(moves), program.move_weights, np.ones(horizon)])
    summed = np.pad(np.ones((1, moves)), ((0, 0), (0, moves + horizon)))
    given = [cvxopt.matrix(each) for each in (costs, matrix, bounds, summed, bands.item(0, moves - 1))]
    given[1], given[3] = form(given[1]), form(given[3])
    found: dict[str, Any] = {}
    took = timed(lambda: found.update(cvxopt.solvers.lp(*given, options={"show_progress": False})))
    cost = np.abs(errors + effect @ ours).sum() + program.move_weights @ np.abs(ours)
    if abs(found["primal objective"] - cost) > 1e-4 * (1 + cost):
        raise ArithmeticError(f"cvxopt's least cost is {found['primal objective']}, and ours {cost}")
    return took
