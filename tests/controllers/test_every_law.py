"""What the interface promises, for each law on each sort of model."""

import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from config.problems import SettingError
from runtime.rig.json_schema import AsWritten
from tests.controllers.bench import LAW, MODEL, build, lab_loop, loop, run, see, tick
from tests.controllers.plants import LabRig, Linear, Morningred

LAG = {
    "kind": "transfer-function",
    "gain": 2,
    "time_constants": [10, 2],
    "delay": 1.5,
    "disturbances": {"feed_temperature": {"gain": 0.5, "time_constants": [10, 2], "delay": 4.5}},
}
PARALLEL = {"kind": "parallel-cstr", "input_delay": 3}
EXOTHERMIC = {"kind": "exothermic-cstr", "output_delay": 30}
LAWS = {
    "glc": {"kind": "glc", "alpha": 0.8},
    "highs": {"kind": "eldmc", "moves": 3, "horizon": 25, "move_weights": 0.001},
    "cvxopt": {"kind": "eldmc", "moves": 3, "horizon": 25, "move_weights": 0.001, "solver": "cvxopt"},
    "loaded": {"kind": "eldmc", "moves": 3, "horizon": 25, "move_weights": 0.001, "load_time": 30},
    "predictive": {"kind": "predictive-feedback", "horizon": 12},
    "pid": {"kind": "pid", "gain": 0.8, "integral_time": 10, "derivative_time": 1},
    "polynomial": {"kind": "polynomial", "numerator": [1.2, -1.55, 0.41], "denominator": [1, -1.3, 0.3]},
}
# Each is taken over at an output that its model disagrees with.
SETTINGS = {
    "linear": (LAG, loop(1.0, 50, disturbances={"feed_temperature": ""}), 37.0, 22.0),
    "parallel": (PARALLEL, lab_loop(), 4.0, 35.0),
    "exothermic": (
        EXOTHERMIC,
        loop(6.0, 0.1, (60, 110), disturbances={"feed_temperature": "K"}),
        80.0,
        352.0,
    ),
}
every_law = pytest.mark.parametrize("name", LAWS)
MODEL_LAWS = ["glc", "highs", "predictive"]
model_laws = pytest.mark.parametrize("name", MODEL_LAWS)
ON_THE_FILTER = {
    "nonlinear": {"kind": "nonlinear-eldmc"},
    "estimated glc": LAWS["glc"] | {"estimator": {}},
    "estimated predictive": LAWS["predictive"] | {"estimator": {}},
}


def in_every_setting(names):
    """The laws on the Kalman filter join in wherever there is a reactor."""
    on_reactors = product(ON_THE_FILTER, ["parallel", "exothermic"])
    return pytest.mark.parametrize(("name", "where"), [*product(names, SETTINGS), *on_reactors])


def taken_over(name, where, reading=True):
    model, context, output, feed = SETTINGS[where]
    law, setpoint = build((LAWS | ON_THE_FILTER)[name], model, context), context.setpoint[0]
    rest = see(setpoint, setpoint, disturbances={"feed_temperature": feed})
    law.start(rest if reading else replace(rest, disturbances={}), np.array([output]))
    return law, rest, output


@in_every_setting(LAWS)
def test_takes_over_without_a_bump_or_a_drift(name, where):
    law, rest, output = taken_over(name, where)
    outputs = [tick(law, replace(rest, elapsed=elapsed)) for elapsed in [1] * 12 + [40, 1, 10**12, 1]]
    assert outputs == pytest.approx([output] * 16, abs=1e-4)


@in_every_setting(MODEL_LAWS)
def test_predicts_the_set_point_at_rest(name, where):
    law, rest, _ = taken_over(name, where)
    proposal = law.propose(rest)
    assert proposal.prediction == pytest.approx(rest.setpoint)
    assert proposal.prediction_ticks >= 1


@in_every_setting(MODEL_LAWS)
def test_a_disturbance_first_read_late_does_not_kick_but_its_changes_count(name, where):
    law, rest, output = taken_over(name, where, reading=False)
    tick(law, replace(rest, disturbances={}))
    assert [tick(law, rest) for _ in range(8)] == pytest.approx([output] * 8, abs=1e-4)
    warmer = replace(rest, disturbances={"feed_temperature": rest.disturbances["feed_temperature"] + 5})
    assert max(abs(tick(law, warmer) - output) for _ in range(5)) > 0.1


@in_every_setting(LAWS)
def test_a_restart_repeats_bit_for_bit(name, where):
    law, rest, output = taken_over(name, where)
    wobbles = 1 + 0.01 * np.random.default_rng(1).normal(size=12)

    def outputs(factors):
        law.start(rest, np.array([output]))
        return [tick(law, replace(rest, measured=rest.measured * factor)) for factor in factors]

    first = outputs(wobbles)
    outputs(wobbles[::-1] ** 3)
    assert outputs(wobbles) == first


@every_law
def test_removes_the_offset_of_a_wrong_model_and_a_load(name):
    context = loop(setpoint=5)
    plant = Linear([2.4], [24, 14, 1], delay=1.8, load=lambda k: 1.0)
    values, _ = run(build(LAWS[name], LAG, context), plant, context, 130)
    assert values[-10:] == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("name", ["glc", "highs", "predictive", "pid", "polynomial"])
def test_does_not_wind_up_behind_limits_that_it_was_not_told_of(name):
    def recovery(stuck):
        context, real = loop(), loop(span=(-1, 1), max_move=0.25).limits
        plant = Linear([2], [20, 12, 1], delay=1.5)
        law = build(LAWS[name], LAG, context)
        return run(law, plant, context, stuck + 80, setpoint=lambda k: 5 if k < stuck else 1, limits=real)[0][
            -80:
        ]

    brief, long = recovery(120), recovery(600)
    assert long == pytest.approx(brief, abs=0.03)
    assert long[15] < 1.5
    assert long[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", ON_THE_FILTER)
def test_on_the_filter_does_not_wind_up_behind_limits_that_it_was_not_told_of(name):
    def recovery(stuck):
        context, real = loop(6.0, 0.1, (60, 110)), loop(span=(95, 104), max_move=2).limits
        law, plant = build(ON_THE_FILTER[name], EXOTHERMIC, context), Morningred(0.1)
        setpoints = [0.12] * stuck + [0.09] * 50
        return run(law, plant, context, len(setpoints), plant.flow, setpoints.__getitem__, limits=real)[0][
            -50:
        ]

    brief, long = recovery(60), recovery(200)
    assert long == pytest.approx(brief, abs=1e-4)
    assert long[15] < 0.097
    assert long[-1] == pytest.approx(0.09, abs=2e-4)


@model_laws
@pytest.mark.parametrize("where", ["linear", "exothermic"])
@pytest.mark.parametrize("missed", [2, 30])
def test_missed_periods_equal_periods_with_the_output_held(name, where, missed):
    (skipping, rest, output), (ticking, _, _) = taken_over(name, where), taken_over(name, where)
    for law, ticks in ((skipping, 1), (ticking, 1 + missed)):
        for _ in range(ticks):
            law.propose(rest)
            law.commit(np.array([output + 1]))
    skipped = skipping.propose(replace(rest, elapsed=1 + missed))
    assert skipped.output == pytest.approx(ticking.propose(rest).output, abs=1e-4)


@pytest.mark.parametrize("output", [0.0, -14.1])
@pytest.mark.parametrize(
    "law",
    [
        {"kind": "glc", "alpha": 0.968},
        {"kind": "predictive-feedback", "horizon": 20},
        {"kind": "pid", "gain": 5, "integral_time": 60},
        {"kind": "polynomial", "numerator": [4.2489, -4.0953]},
        {"kind": "eldmc", "moves": 10, "horizon": 40, "move_weights": 2, "load_time": "10 s"},
        {"kind": "nonlinear-eldmc"},
    ],
    ids=lambda law: law["kind"],
)
def test_takes_the_lab_rig_through_ignition_and_an_upset(law, output):
    context, rig = lab_loop(), LabRig(output)
    built = build(law, {"kind": "parallel-cstr", "input_delay": "2 s"}, context)
    kelvin, _ = run(built, rig, context, rig.UPSET + 150, output, sensors=rig.sensors)
    assert kelvin.max() < 402
    assert kelvin[250:] == pytest.approx(400, abs=1)


@pytest.mark.parametrize(
    "name", [n for n, law in (LAWS | ON_THE_FILTER).items() if "eldmc" not in law["kind"]]
)
def test_refuses_a_loop_with_two_drives(name):
    context = loop()
    with pytest.raises(SettingError, match="one measure with one drive"):
        build((LAWS | ON_THE_FILTER)[name], LAG, replace(context, drives=context.drives * 2))


@pytest.mark.parametrize("adapter", [LAW, MODEL], ids=["controllers", "models"])
def test_every_setting_is_described_in_the_schema_and_the_manual(adapter):
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join(
        page.read_text()
        for page in [
            docs / "models.md",
            docs / "extending.md",
            docs / "estimator.md",
            *docs.glob("controllers/*.md"),
        ]
    )
    for section in adapter.json_schema(schema_generator=AsWritten)["$defs"].values():
        for key, field in section["properties"].items():
            assert field["description"]
            assert key == "kind" or f"`{key}`" in manual


def test_reading_the_settings_loads_no_solver():
    code = "import sys, controllers.kinds; print({'scipy', 'highspy', 'cvxopt'} & set(sys.modules))"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).strip() == "set()"
