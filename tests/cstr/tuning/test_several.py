"""`tune`, `check` and `compare` on loops with several signals, limits or an analyser."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

from config.problems import SettingError
from controllers.context import Sampling, Signal
from controllers.interface import Observation, Proposal
from controllers.tuning import search
from controllers.tuning.analysers import behind_analysers
from controllers.tuning.interface import Requirements
from controllers.tuning.judge import Judge
from controllers.tuning.purpose import Purpose
from controllers.tuning.sensitivity import modulus_of
from cstr.cli.compare import _describe
from cstr.comparison import compare
from cstr.comparison.drawing import draw
from cstr.tuning import stability_warnings, tune
from cstr.tuning.driver import job_for, operating_points
from cstr.tuning.plots.trials import draw as draw_design
from cstr.tuning.siblings import Siblings
from hil.scenario import PACKAGED
from runtime.rig.load import load_rig
from tests.controllers.bench import loop as single_loop
from tests.controllers.eldmc.test_several import BLOCKS, COLUMN, matrix
from tests.controllers.nonlinear_eldmc.test_several import NONLINEAR, RIG, USUAL, drives_for, rest
from tests.rigs import cstr_json, scenario_file

TALL = [[(2, 2, 0)], [(3, 1, 0)]]
LIMITED = {"weights": {"y2": 0}, "state_limits": {"y2": {"high": 0.6}}}
NONE = (0, 0, 0)


@pytest.fixture
def linear(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(rows, block=(), others=(), **loop):
        def wired(letter, table, count, **keys):
            where = {"device": "plc", "table": table, "type": "float32"}
            return {f"{letter}{at + 1}": where | {"address": 2 * at} | keys for at in range(count)}

        inputs = wired("y", "input", len(rows), range=[-10, 10])
        outputs = wired("u", "holding", len(rows[0]), range=[-1, 1], safe=0)
        blocks = {"mpc": BLOCKS | {"model": "m"} | dict(block), **dict(others)}
        usual = {"measure": [*inputs], "drive": [*outputs], "setpoint": [0] * len(rows), "start": "auto"}
        rig = RIG | {"period": 1, "inputs": inputs, "outputs": outputs, "models": {"m": matrix(rows)}}
        rig["loops"] = {"it": usual | {"controller": "mpc", "controllers": blocks} | loop}
        rig["interlocks"] = {"far": {"input": "y1", "above": 9}}
        (tmp_path / "rig.yaml").write_text(yaml.safe_dump(rig, sort_keys=False))
        return tmp_path / "rig.yaml"

    return written


@pytest.fixture
def reactor(tmp_path):
    def written(block, model=(), **loop):
        model = RIG["models"]["reactor"] | {"file": str(PACKAGED / "rigs/van_de_vusse.py")} | dict(model)
        blocks = {"controller": "mpc", "controllers": {"mpc": NONLINEAR | {"model": "reactor"} | block}}
        loops = {"it": RIG["loops"]["product"] | blocks | loop}
        rig = RIG | {"period": 60, "models": {"reactor": model}, "loops": loops}
        (tmp_path / "rig.yaml").write_text(yaml.safe_dump(rig, sort_keys=False))
        return tmp_path / "rig.yaml"

    return written


def job_of(path, name="mpc"):
    rig = load_rig(path)
    return job_for(rig, rig.loops["it"], name, next(iter(rig.file.models)))


def test_the_best_kind_keeps_the_limit_and_is_not_blamed_for_the_set_point_it_gives_up(linear, monkeypatch):
    monkeypatch.setattr(search, "_MOST_TRIES", 1)
    tuned = tune(linear(TALL, LIMITED), kind="best")
    assert (tuned.controller, tuned.unmet) == ("eldmc", [])
    assert {key: tuned.block[key] for key in LIMITED} == LIMITED
    assert tuned.margins["modulus"] >= 0.5
    assert all(row["lasting_excess"] < 0.02 < row["worst_excess"] for row in tuned.figures["limits"])
    for words in ("`weights` and `state_limits` of 'mpc'", "y1 was out of reach", "does not cover this loop"):
        assert words in " ".join(tuned.notes)
    draw_design(figure := Figure(), tuned._rig.loops["it"].context, tuned._result.plot)
    assert "within reach" in [line.get_label() for line in figure.axes[0].lines]


def test_a_law_that_ignores_a_limit_fails_the_course(linear):
    job = job_of(linear(TALL, LIMITED))
    blind = {key: value for key, value in job.written.items() if key != "state_limits"}
    verdict = Judge.of(job, Requirements(version=1)).verdict(lambda _: blind, 1, plants=1, margins=False)
    assert list(verdict.faults.values()) == ["stays beyond the limit on y2"]


def test_the_course_steps_each_controlled_measure_by_rank_and_loads_each_drive(linear):
    rows = [[NONE, (2, 8, 1)], [(1, 5, 0), NONE], [(1, 4, 1), (1, 6, 0)]]
    course = Judge.of(job_of(linear(rows, {"weights": {"y2": 0, "y3": 2}})), Requirements(version=1)).course
    changes = np.diff([np.zeros(5), *(np.append(leg.setpoint, leg.load) for leg in course.legs)], axis=0)
    assert [np.flatnonzero(change).tolist() for change in changes] == [[2], [0], [3], [4]]


@pytest.mark.parametrize("spec", [{"method": "paper"}, {"moves": 5}])
def test_the_papers_method_is_refused_with_the_reason(linear, spec):
    with pytest.raises(SettingError, match="for one measure and drive"):
        tune(linear(COLUMN), spec=spec)


def test_a_kind_that_cannot_keep_a_limit_says_so(linear):
    path = linear(TALL[:1], {"state_limits": {"y1": {"high": 1}}})
    assert tune(path, kind="pid").notes[0] == "Unlike 'mpc', this block keeps no limit on y1."


def test_a_new_block_takes_over_the_estimator_that_learns(reactor):
    block = {"rest_at": {"flow": 18}, "estimator": {"learn": {"forming": {}}}}
    rig = load_rig(path := reactor(block))
    siblings = Siblings(rig, rig.loops["it"])
    assert siblings.bequeathed(job_of(path, "new"), "nonlinear-eldmc")[0].written.items() >= block.items()
    assert list(siblings.shortfalls({"kind": "eldmc"})) == ["Unlike 'mpc', this block learns no parameter."]


@pytest.mark.parametrize("scale", [1, 1e4])
def test_the_margin_of_several_drives_is_the_structured_one_in_any_units(scale):
    # Of a matrix of rank one, mu is the sum of the sizes of the diagonal's elements (Doyle 1982).
    sensitivity = np.outer([1, scale, -2], [0.5, 1 / scale, 0.25])
    assert modulus_of(sensitivity[None]) == pytest.approx(1 / 2, rel=1e-3)


def test_a_reactor_s_trials_start_on_the_limit_that_its_set_point_presses_on(reactor):
    block = {"rest_at": {"flow": 18.83}, "state_limits": {"temperature": {"high": "409 K"}}}
    drives = Purpose.of(job_of(reactor(block, setpoint=0.8))).rest.drives
    assert drives == pytest.approx(drives_for(lambda x, *_: [x[0] - 0.8, x[2] - 409]), rel=1e-3)


def test_an_ignored_set_point_does_not_move_the_operating_point(reactor):
    loop = {"measure": ["temperature", "product"], "setpoint": [25, float(rest(*USUAL)[0])], "states": {}}
    path = reactor(
        {"weights": {"temperature": 0}, "rest_at": {"flow": 18.83}}, {"output": ["temperature", "b"]}, **loop
    )
    assert f"cooling at {USUAL[1]:.0f}" in " ".join(operating_points(load_rig(path))["it"])


def test_in_a_trial_a_result_comes_seldom_and_late():
    class Listener:
        seen = ()

        def start(self, *_): ...
        def commit(self, _): ...
        def propose(self, observation):
            self.seen += (observation,)
            return Proposal(np.zeros(1))

    slow = Signal("y", "", 0, 99, sampling=Sampling(interval=4, delay=3, oldest=99))
    law = behind_analysers(listener := Listener(), replace(single_loop(), period=1.0, measures=(slow,)))
    law.start(Observation(np.zeros(1), np.zeros(1)), np.zeros(1))
    for tick in range(9):
        law.propose(Observation(np.array([tick + 1.0]), np.zeros(1)))
        law.commit(np.zeros(1))
    assert [each.measured.item() for each in listener.seen[-9:]] == [0, 0, 0, 1, 1, 1, 1, 5, 5]
    assert listener.seen[-1].results["y"] == [(8, 1), (4, 5)]


@pytest.mark.parametrize(
    ("rows", "block", "loop", "key", "cause"),
    [
        (TALL[:1], {"state_limits": {"y1": {"low": 1}}}, {}, "state_limits.y1", "outside"),
        (TALL[:1], {"state_limits": {"y1": {"high": 9}}}, {}, "y1.high", "interlock 'far'"),
        (TALL, LIMITED, {"programs": {"up": [{"ramp_to": [5, 0]}]}}, "mpc", "y1 comes to 4 at best, not 5"),
        ([[(1, 2, 0), (1, 2, 0)], [(1, 2, 0), (1.05, 2, 0)]], {}, {}, "model", "relative gain of 21"),
        ([[(1, 2, 0), NONE], [NONE, (1, 2, 0)]], {"rest_at": {"u2": 0}}, {}, "rest_at.u2", "not spare"),
        ([[(2, 2, 0)], [(3, 900, 0)]], LIMITED, {}, "blocks.span", "y2 makes only"),
        (TALL, LIMITED | {"move_weights": 1e6}, {}, "mpc", "does not settle"),
    ],
)
def test_check_warns(linear, rows, block, loop, key, cause):
    [warning] = stability_warnings(linear(rows, block, **loop))
    assert warning.key.endswith(key)
    assert cause in str(warning)


def test_check_says_what_a_reactor_can_reach_and_which_limit_it_cannot_meet(reactor):
    limits = {"temperature": {"high": "130 degC"}, "jacket": {"low": "410 K"}}
    found = " ".join(map(str, stability_warnings(reactor({"state_limits": limits}))))
    assert "cannot meet every limit: jacket rests at" in found
    assert "the set point is out of reach: product comes to" in found


def test_check_notes_once_that_there_is_no_guarantee_and_warns_only_of_a_measure_that_is_ignored(linear):
    other = BLOCKS | {"model": "m", "weights": {"y2": 0}}
    found = cstr_json("check", linear(TALL, LIMITED, {"plain": other}, fallback="plain"))
    guarantee, fallback = found["notes"]["it"]
    keys = [each["key"] for each in found["warnings"] if each["key"].startswith("loops")]
    assert keys == ["loops.it.controllers.plain.weights.y2"]
    assert "does not cover this loop" in guarantee
    assert "'plain', keeps no limit on y2" in fallback


@pytest.mark.parametrize(("weights", "warned"), [("1 %", True), ({"u1": "1 %"}, True), ({"u1": 500}, False)])
def test_the_theorem_is_applied_to_a_share_and_to_a_mapping(linear, weights, warned):
    block = {"blocks": None, "load_filter": None, "end_condition": True, "error_bounds": "10 %"}
    found = stability_warnings(linear(TALL[:1], block | {"move_weights": weights, "moves": 1}))
    assert ["do not guarantee" in str(each) for each in found] == [True] * warned


def test_compare_holds_every_controller_to_a_limit_that_one_has(linear):
    blind = BLOCKS | {"model": "m", "weights": {"y1": 0.5}}
    path = linear(TALL, LIMITED, {"blind": blind})
    scenario = scenario_file(
        path.parent, rig="rig.yaml", duration=40, events=[{"at": 1, "setpoint": [1, 1.5]}]
    )
    comparison = compare(scenario, samples=1)
    found = comparison.as_dict()["controllers"]
    excess = {name: each["soft_limits"][0]["worst_excess"] for name, each in found.items()}
    assert excess["mpc"] < 0.01
    assert excess["blind"] >= 1.5 - 0.6 - 1e-6
    assert [list(found[name]["signals"]) for name in ("mpc", "blind")] == [["y1"], ["y1", "y2"]]
    assert "The limit: y2 at most 0.6" in _describe(comparison, None)
    panels = draw("it", comparison.controllers, "s").subfigs[0].axes
    assert [0.6, 0.6] in [list(line.get_ydata()) for line in panels[1].lines]
