import itertools

import numpy as np
import pytest

from config.problems import SettingError
from controllers.eldmc.cvxopt_solver import CvxoptSolver
from controllers.eldmc.highs_solver import HighsSolver
from controllers.eldmc.law import Eldmc
from controllers.eldmc.layout import MoveWeights, Tuning
from controllers.eldmc.program import Program, SolveFailed, SolveLate, dynamic_matrix
from controllers.models.linear import from_pulses
from tests.controllers.bench import build, loop, run, see, tick
from tests.controllers.plants import Linear, Pulses

G, E = np.array([0, -1, 2, 0]), np.array([0.12, 0.10, 0.08, 0.05])
LAG = {"kind": "transfer-function", "gain": 2, "time_constants": [10, 2], "delay": 1}
ELDMC = {"kind": "eldmc", "moves": 4, "horizon": 30, "move_weights": 0.5}
both_solvers = pytest.mark.parametrize("solver", ["highs", "cvxopt"])


def paper_case(plant, **settings):
    context = loop(setpoint=0.05, span=(-0.2, 0.2), max_move=0.2)
    law = {"kind": "eldmc", "moves": 2, "horizon": 3, "move_weights": 2.7, **settings}
    model = {"kind": "pulse-response", "coefficients": G.tolist()}
    return run(build(law, model, context), Pulses(plant, -0.05), context, 40)


@both_solvers
@pytest.mark.parametrize(("weight", "first", "end"), [(0.4, -0.05, -0.10), (2.7, 0, -0.05)])
def test_without_the_end_condition_the_papers_offsets_remain(solver, weight, first, end):
    values, drives = paper_case(G, end_condition=False, move_weights=weight, solver=solver)
    assert (drives[0], values[-1]) == pytest.approx((first, end), abs=1e-6)


@both_solvers
@pytest.mark.parametrize(
    ("plant", "total", "first"),
    [(G, 0.4, [0.1, 0.1, 0.1]), (G - E, 0.6154, [0.1, 0.112, 0.1234]), (G + E, 0.4531, [0.1, 0.088, 0.0794])],
)
def test_with_it_the_papers_sums_follow(solver, plant, total, first):
    values, drives = paper_case(plant, solver=solver)
    assert abs(values - 0.05).sum() == pytest.approx(total, abs=5e-5)
    assert drives[:3] == pytest.approx(first, abs=5e-5)


def cost(program, bands, moves):
    rows, priced = program.matrix @ moves, np.isfinite(program.prices)
    excess = np.maximum(0, np.maximum(rows - bands[1], bands[0] - rows))
    assert excess[~priced].max() < 1e-6
    assert (abs(moves) <= program.max_move + 1e-6).all()
    return program.move_weights @ abs(moves) + program.prices[priced] @ excess[priced]


@pytest.mark.parametrize("seed", range(24))
def test_both_solvers_reach_the_same_cost_as_the_program_changes(seed):
    random, solvers = np.random.default_rng(seed), (HighsSolver(), CvxoptSolver(lambda: 0))
    moves, largest = int(random.integers(1, 6)), [0.1, np.inf][seed % 2]
    prices = np.repeat([np.inf, 1, [0, 20, 20][seed % 3]], [moves, 15, 15])
    for turn in range(3):
        if turn != 1:
            effect = dynamic_matrix(np.cumsum(random.uniform(-0.05, 0.2, 15)), moves)
            weights = random.uniform(0, 1, moves) * (seed % 5 > 0)
            program = Program(
                np.vstack([np.tri(moves), effect, effect]), prices, weights, np.full(moves, largest)
            )
        down, errors = -random.choice([0, 0.3, 1]), random.normal(0, 0.3, 15)
        total = np.clip(random.normal(), max(down, -moves * largest), min(down + 1, moves * largest))
        room = [(down, down + 1)] * (moves - 1) + [(total, total) if seed % 4 else (down, down + 1)]
        band = np.array([[-0.1], [[np.inf, 0.2][seed % 3 % 2]]])
        bands = np.hstack([np.transpose(room), [-errors, -errors], band - errors]).copy()
        costs = [cost(program, bands, solver.solve(program, bands, 60)) for solver in solvers]
        assert costs[0] == pytest.approx(costs[1], rel=1e-5)


@pytest.mark.parametrize("gain", [2e-6, 0.002, -100, 1e6])
@both_solvers
def test_the_size_of_the_gain_does_not_matter(solver, gain):
    def drives(gain):
        context = loop(setpoint=5 * gain, span=(-10, 10), max_move=3)
        law = build(
            {**ELDMC, "move_weights": abs(gain) / 4, "solver": solver}, {**LAG, "gain": gain}, context
        )
        return run(law, Linear([gain], [20, 12, 1], delay=1), context, 12)[1]

    assert drives(gain) == pytest.approx(drives(1), abs=1e-3)


@both_solvers
def test_an_end_condition_out_of_reach_is_approached_at_the_move_limit(solver):
    context = loop(setpoint=1000, span=(0, 10), max_move=0.5)
    _, drives = run(build({**ELDMC, "solver": solver}, LAG, context), Linear([2], [20, 12, 1]), context, 24)
    assert drives == pytest.approx(np.minimum(0.5 * np.arange(1, 25), 10), abs=1e-5)


def test_takes_over_from_outside_the_range():
    law = build(ELDMC, LAG, loop(span=(0, 10), max_move=0.5))
    law.start(see(0, 0), np.array([20.0]))
    proposal = law.propose(see(0, 0))
    assert (proposal.output[0], proposal.warning) == (10, None)


@both_solvers
def test_a_soft_limit_trims_an_overshoot(solver):
    def peak(**settings):
        context = loop(setpoint=1, span=(-5, 5), units=("degC", ""))
        model = {"kind": "transfer-function", "numerator": 1, "denominator": [9, 2, 1]}
        law = build({**ELDMC, "move_weights": 3, "solver": solver, **settings}, model, context)
        return run(law, Linear([1], [9, 2, 1]), context, 25)[0].max()

    assert peak() > 1.2
    assert peak(soft_limits={"high": "274.2 K", "weight": 1000}) < 1.051


@both_solvers
def test_with_no_time_it_follows_its_last_plan_and_then_the_steady_output(solver):
    context, plant = loop(setpoint=4, span=(0, 5)), Linear([2], [20, 12, 1], delay=1)
    law = build({**ELDMC, "solver": solver}, LAG, context)
    law.start(see(0, 4), np.zeros(1))
    plant.step(tick(law, see(0, 4)), 0)
    proposals = []
    for k in range(1, 6):
        proposals.append(law.propose(see(plant.value, 4, time_limit=0)))
        law.commit(proposals[-1].output)
        plant.step(proposals[-1].output[0], k)
    assert all(proposal.late and "ran out of time" in proposal.warning for proposal in proposals)
    assert ["last plan" in proposal.warning for proposal in proposals] == [True] * 3 + [False] * 2
    assert [proposal.output[0] for proposal in proposals] == pytest.approx([5, 5, 2, 2, 2], abs=1e-5)
    assert law.propose(see(plant.value, 4)).warning is None


@both_solvers
def test_a_replay_of_a_late_solve_is_identical(solver):
    def outputs(short):
        law = build({**ELDMC, "solver": solver}, LAG, loop(span=(-5, 5)))
        law.start(see(0, 0), np.zeros(1))
        readings = np.random.default_rng(2).normal(size=10)
        return [tick(law, see(y, 0, time_limit=short if k == 4 else 60)) for k, y in enumerate(readings)]

    assert outputs(1e-12) == outputs(0)


def test_a_failed_solve_has_the_same_fallback_but_is_not_late():
    class Broken:
        def solve(self, program, bands, time_limit):
            raise SolveFailed("singular")

        def reset(self):
            pass

    law = Eldmc(from_pulses([1, 1], {}), loop().limits, Tuning(3, [MoveWeights([0])]), Broken())
    law.start(see(0, 6), np.zeros(1))
    proposal = law.propose(see(0, 6))
    assert (proposal.output[0], proposal.late) == (3, False)
    assert "failed (singular)" in proposal.warning


def test_cvxopt_stops_at_its_deadline():
    program = Program(np.ones((3, 1)), np.ones(3), np.ones(1), np.ones(1))
    with pytest.raises(SolveLate):
        CvxoptSolver(itertools.count().__next__).solve(program, np.ones((2, 3)), 2)


@pytest.mark.parametrize(
    ("law", "model", "key", "cause"),
    [
        ({}, {"kind": "transfer-function", "numerator": 1, "denominator": [1, 0]}, "model", "integrates"),
        ({}, {"kind": "pulse-response", "coefficients": [1, -1]}, "model", "gain is zero"),
        ({}, {**LAG, "delay": 40}, "horizon", "first shows after 41"),
        ({}, {**LAG, "delay": "9 h"}, "model", "more than 2000 periods"),
        ({"model": "n"}, LAG, "model", "no model 'n'"),
    ],
)
def test_refusals(law, model, key, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        build({**ELDMC, **law}, model, loop())
    assert refusal.value.key == (key,)
