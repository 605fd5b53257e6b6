"""`eldmc` with several drives and measures. Steady values come from the gain matrices, by hand."""

from dataclasses import replace

import numpy as np
import pytest

from config.problems import SettingError
from controllers.interface import Observation
from tests.controllers.bench import build, loop, run, run_wide, wide_loop
from tests.controllers.plants import Linear

COLUMN = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]  # Wood and Berry, in minutes
PLAIN = {"kind": "eldmc", "moves": 4, "horizon": 30, "move_weights": "20 %"}
BLOCKS = PLAIN | {"horizon": 10, "blocks": {"first": 3, "span": 60}, "load_filter": 4, "end_condition": False}
both_forms = pytest.mark.parametrize("law", [PLAIN, BLOCKS], ids=["plain", "blocks"])


def matrix(rows):
    def element(gain, lag, delay):
        return {"numerator": gain, "denominator": [lag, 1] if lag else [1, 0], "delay": delay} if gain else 0

    return {"kind": "transfer-matrix", "elements": [[element(*each) for each in row] for row in rows]}


class Lags:
    """Elements are (gain, lag, delay), and a lag of 0 is an integrator."""

    def __init__(self, rows, error=0.0, loads=0.0):
        gains, lags, self.delays = np.moveaxis(np.array(rows, float), 2, 0)
        self.poles = np.where(lags > 0, np.exp(-1 / np.maximum(lags, 1e-9)), 1)
        self.pushes = (
            gains * np.where(lags > 0, 1 - self.poles, 1) * (1 + error * (-1) ** np.arange(gains.shape[1]))
        )
        self.parts, self.past, self.loads = 0 * gains, [np.zeros(gains.shape[1])] * 40, np.array(loads)

    def read(self):
        return self.parts.sum(axis=1)

    def step(self, drives, k):
        self.past = [drives + self.loads * (k > 10), *self.past[:-1]]
        felt = np.array(self.past)[self.delays.astype(int), np.arange(len(drives))]
        self.parts = self.poles * self.parts + self.pushes * felt


def close(law, rows, setpoints, ticks=250, span=1.0, max_move=np.inf, ranges=(10, 10, 10), **plant):
    measures = {f"y{i + 1}": (value, -ranges[i], ranges[i]) for i, value in enumerate(setpoints)}
    context = wide_loop(
        1.0, measures, {f"u{i + 1}": (-span, span) for i in range(len(rows[0]))}, (), max_move
    )
    return run_wide(build(law, matrix(rows), context), Lags(rows, **plant), context, ticks)


@both_forms
def test_a_column_with_wrong_gains_and_a_load_has_no_offset(law):
    values, _, last = close(law, COLUMN, [1, 0], 300, 0.4, 0.05, error=0.15, loads=[0, 0.05])
    assert values[-1] == pytest.approx([1, 0], abs=2e-3)
    assert last.reachable is None
    assert last.prediction == pytest.approx([1, 0], abs=2e-3)


@pytest.mark.parametrize("solver", ["highs", "cvxopt"])
def test_loops_that_do_not_interact_move_as_they_would_alone(solver):
    law = PLAIN | {"move_weights": 0.7, "solver": solver}
    together = close(law, [[(2, 10, 1), (0, 0, 0)], [(0, 0, 0), (-3, 5, 2)]], [1, 1.5], 12)[1]
    for drives, gain, lag, delay, setpoint in zip(
        together.T, (2, -3), (10, 5), (1, 2), (1, 1.5), strict=True
    ):
        model = {"kind": "transfer-function", "gain": gain, "time_constants": lag, "delay": delay}
        context = loop(setpoint=setpoint, span=(-1, 1))
        alone = run(build(law, model, context), Linear([gain], [lag, 1], delay=delay), context, 12)[1]
        assert drives == pytest.approx(alone, abs=1e-4)


@both_forms
@pytest.mark.parametrize(
    ("weights", "expected"),
    [({}, [3, 6.6 / 4 - 19.4 * 0.2 / 18.9]), ({"y2": 1.01}, [12.8 / 4 - 18.9 * 6.6 / 4 / 19.4, 0])],
)
def test_out_of_reach_the_less_important_set_point_is_given_up(law, weights, expected):
    values, drives, last = close(law | {"weights": weights}, COLUMN, [3, 0], span=0.25)
    assert values[-1] == pytest.approx(expected, abs=2e-3)
    assert last.reachable == pytest.approx(expected, abs=2e-3)
    assert drives[-1, 0] == pytest.approx(0.25, abs=1e-3)


@both_forms
def test_with_more_measures_than_drives_the_weightiest_are_held(law):
    rows = [[(1, 5, 0), (0, 0, 0)], [(0, 0, 0), (2, 8, 1)], [(1, 4, 1), (1, 6, 0)]]
    values, _, last = close(law | {"weights": {"y2": 0.5}}, rows, [0.3, 0, 0.5], error=0.1)
    assert values[-1] == pytest.approx([0.3, 0.4, 0.5], abs=2e-3)
    assert last.reachable == pytest.approx(values[-1], abs=2e-3)


@both_forms
@pytest.mark.parametrize(("setpoint", "expected"), [(1, [0.2, 0.4]), (2.5, [0.5, 1])])
def test_a_quick_spare_drive_helps_and_goes_back_to_rest_as_far_as_it_can(law, setpoint, expected):
    values, drives, _ = close(
        law | {"rest_at": {"u1": 0.2}, "rest_time": 30}, [[(1, 2, 0), (2, 12, 2)]], [setpoint]
    )
    assert drives[:5, 0].max() > 0.6
    assert drives[-1] == pytest.approx(expected, abs=2e-3)
    assert values[-1] == pytest.approx(setpoint, abs=1e-3)


@both_forms
def test_a_limit_on_what_is_not_controlled_outranks_the_set_point(law):
    law = law | {"weights": {"y2": 0}, "state_limits": {"y2": {"high": 0.6}}}
    values, _, last = close(law, [[(2, 10, 1)], [(3, 3, 0)]], [1, -7], error=0.1)
    assert values[:, 1].max() < 0.6 * 1.11
    assert values[-1] == pytest.approx([0.4, 0.6], abs=1e-3)
    assert last.reachable == pytest.approx([0.4, -7], abs=1e-3)


@pytest.mark.parametrize(
    "rows",
    [
        [[(0.1, 0, 1), (-0.1, 0, 0)], [(1, 5, 0), (2, 5, 1)]],
        [[(0.1, 0, 1), (0.05, 0, 0)], [(0.05, 0, 0), (-0.1, 0, 1)]],
    ],
    ids=["a level", "two levels"],
)
def test_elements_may_integrate(rows):
    values, *_ = close(BLOCKS, rows, [1, 0.5], error=0.1, loads=[0.1, 0])
    assert values[-1] == pytest.approx([1, 0.5], abs=5e-3)


@both_forms
def test_the_units_of_a_measure_do_not_matter(law):
    scaled = [COLUMN[0], [(gain * 1e4, lag, delay) for gain, lag, delay in COLUMN[1]]]
    drives = close(law, scaled, [1, 2e3], 25, ranges=(10, 1e5), error=0.1)[1]
    assert drives == pytest.approx(close(law, COLUMN, [1, 0.2], 25, error=0.1)[1], abs=1e-4)


def test_with_no_time_every_drive_heads_for_the_steady_target():
    context = wide_loop(1.0, {"y1": (1, -9, 9), "y2": (0, -9, 9)}, {"u1": (-1, 1), "u2": (-1, 1)})
    law, seen = build(PLAIN, matrix(COLUMN), context), Observation(np.zeros(2), context.setpoint)
    law.start(seen, np.zeros(2))
    proposal = law.propose(replace(seen, time_limit=0))
    assert proposal.output == pytest.approx(np.linalg.solve([[12.8, -18.9], [6.6, -19.4]], [1, 0]))


def test_each_measure_looks_ahead_along_its_own_ramp():
    context = wide_loop(1.0, {"y1": (0, -9, 9), "y2": (0, -9, 9)}, {"u1": (-1, 1), "u2": (-1, 1)})

    def ramp(k):
        return np.array([0.01, -0.02]) * max(k - 20, 0)

    def sensors(k):
        return {"setpoint": ramp(k), "preview": lambda ahead: ramp(k + ahead)}

    values = run_wide(build(BLOCKS, matrix(COLUMN), context), Lags(COLUMN), context, 80, None, sensors)[0]
    assert values[-1] == pytest.approx(ramp(79), abs=0.04)


@pytest.mark.parametrize(
    ("law", "rows", "key", "cause"),
    [
        ({}, COLUMN[:1], "model", "2 drives and 2 measures"),
        ({}, [[(1, 1, 0), (0, 0, 0)]] * 2, "model", "u2 has no effect"),
        ({}, [COLUMN[0], [(0, 0, 0)] * 2], "model", "no drive has an effect on y2"),
        ({}, [[(1, 1, 0), (1, 1, 35)], [(2, 1, 0), (0, 0, 0)]], "horizon", "after 36 periods"),
        ({"weights": {"y3": 1}}, COLUMN, "weights.y3", "no measure"),
        ({"weights": {"y1": 0, "y2": 0}}, COLUMN, "weights", "no measure is controlled"),
        ({"rest_at": {"u1": 2}}, COLUMN, "rest_at.u1", "outside the drive's range"),
        ({"move_weights": {"u3": 1}}, COLUMN, "move_weights.u3", "no drive"),
        ({"move_weights": "robust"}, COLUMN, "move_weights", "one measure and one drive"),
        ({"load_time": 5}, COLUMN, "load_time", "one measure and one drive"),
        ({"soft_limits": {"high": 1}}, COLUMN, "soft_limits", "several measures"),
        ({"state_limits": {"x": {"high": 1}}}, COLUMN, "state_limits.x", "only the loop's measures"),
    ],
)
def test_refusals(law, rows, key, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        close(PLAIN | law, rows, [0, 0])
    assert ".".join(refusal.value.key) == key


def test_of_two_drives_that_would_do_the_plan_ends_on_the_cheaper():
    law = PLAIN | {"move_weights": {"u1": "10 %", "u2": "90 %"}}
    values, drives, _ = close(law, [[(1, 5, 0), (2, 5, 0)]], [0.1], 60)
    assert (*values[-1], *drives[-1]) == pytest.approx([0.1, 0.1, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("law", "rows", "setpoints"),
    [
        ({"rest_at": {"u1": 0}}, [[(1, 2, 0), (2, 6, 2)]], [1]),
        ({}, [[(1, 5, 0), (2, 6, 1)], [(1, 4, 0), (-1, 6, 0)]], [1, -0.2]),
    ],
    ids=["a spare one", "a lesser measure's"],
)
def test_another_drive_makes_up_for_one_that_within_holds_back(law, rows, setpoints):
    measures = {f"y{i + 1}": (value, -9, 9) for i, value in enumerate(setpoints)}
    context = wide_loop(1.0, measures, {"u1": (-1, 1), "u2": (-1, 1)}, (), 0.1)
    narrowed = {"limits": replace(context.limits, upper=np.array([1, 0.2]))}
    law = build(PLAIN | law, matrix(rows), context)
    values, drives, last = run_wide(law, Lags(rows), context, 80, None, lambda k: narrowed)
    assert (values[-1, 0], *drives[-1]) == pytest.approx([1, 0.6, 0.2], abs=2e-3)
    assert last.reachable is None  # the bound moves, so it says nothing of where the plant can rest


def test_a_limit_with_no_steady_gain_does_not_move_the_target():
    washout = {"numerator": [3, 0], "denominator": [7, 8, 1]}
    model = {"kind": "transfer-matrix", "elements": [[{"gain": 1, "time_constants": [5]}], [washout]]}
    context = wide_loop(1.0, {"y1": (0.3, -9, 9), "y2": (0, -9, 9)}, {"u": (-1, 1)})
    law = build(PLAIN | {"weights": {"y2": 0}, "state_limits": {"y2": {"high": 0.5}}}, model, context)
    seen = Observation(np.array([0.3, 0.6]), context.setpoint, time_limit=0)
    law.start(seen, np.zeros(1))
    assert law.propose(seen).output == pytest.approx([0])


def test_a_load_time_of_half_the_lag_removes_a_load():
    context, model = loop(), {"kind": "transfer-function", "gain": -2, "time_constants": 10, "delay": 2.5}
    plant = Linear([-2], [10, 1], delay=2.5, load=lambda k: 0.1)
    drives = run(build(PLAIN | {"load_time": 5}, model, context), plant, context, 80)[1]
    assert drives[-1] == pytest.approx(-0.1, abs=1e-3)
