"""Reactors and controllers that a user supplies, and reactors with several drives."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from config.problems import ConfigError
from controllers.context import Signal
from controllers.interface import Limits
from hil.scenario import PACKAGED, load_scenario
from hil.simulate import simulate
from runtime.rig.load import load_rig
from tests.controllers.bench import MODEL, build, loop, run, see, tick
from tests.controllers.plants import Plant, parallel_rates, runge_kutta
from tests.rigs import bath_text, merged

MINE = Path(__file__).parents[2] / "fixtures/user/mine.py"
NETWORK = {
    "kind": "reaction-network",
    "feed": {"A": "1 mol/L", "B": 0},
    "reactions": {
        "main": {
            "equation": "A -> B",
            "rate_constant": "7.2e10 1/min",
            "activation_energy": "83.14462618 kJ/mol",
            "reaction_heat": "2e5 cal/mol",
        }
    },
    "volume": "100 L",
    "feed_flow": "100 L/min",
    "feed_temperature": "350 K",
    "heat_capacity": "1 cal/(g K)",
    "coil": {"heat_transfer": "7e5 cal/(min K)", "temperature": "350 K", "heat_capacity": "1 kcal/(L K)"},
    "input": "coolant_flow",
    "output": "A",
}
TANK = {"kind": "python", "file": "mine.py", "class": "Tank", "output": "concentration"}
INTEGRAL = {"kind": "python", "file": "mine.py", "class": "Integral", "settings": {"rate": 0.03}}


def write(folder, name, content):
    shutil.copy(MINE, folder)
    (folder / name).write_text(
        content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    )
    return folder / name


@pytest.mark.parametrize(
    ("reactor", "state"), [(NETWORK, "A"), (TANK, "concentration")], ids=["yaml", "class"]
)
def test_own_reactor_as_model_and_plant_repeats_the_built_in_one(tmp_path, reactor, state):
    rig = yaml.safe_load((PACKAGED / "rigs/morningred.yaml").read_text())
    rig["models"]["reactor"] = reactor | {
        "output_delay": "0.5 min",
        "operating_point": {"coolant_flow": "100 L/min"},
    }
    write(tmp_path, "rig.yaml", rig)
    scenario = yaml.safe_load((PACKAGED / "morningred-setpoints.yaml").read_text())
    del scenario["override"]["loops"]["concentration"]["controllers"]  # they name the built-in one's signals
    scenario |= {"rig": "rig.yaml", "plant": reactor | {"output_delay": "0.5 min"}, "at_rest": {state: 0.09}}
    figures = simulate(load_scenario(write(tmp_path, "scenario.yaml", scenario))).figures()
    assert figures["iae"] == pytest.approx(0.1125, abs=1e-4)


def test_orders_and_stoichiometry_against_the_van_de_vusse_balances():
    reactions = {
        "one": {"equation": "A -> B", "rate_constant": "50 1/h"},
        "two": {"equation": "B -> C", "rate_constant": "100 1/h"},
        "three": {"equation": "2 A -> D", "rate_constant": "5 L/(mol h)"},
    }
    model = {"kind": "reaction-network", "feed": {"A": 10, "B": 0, "C": 0, "D": 0}, "reactions": reactions}
    model |= {
        "volume": "1 L",
        "feed_flow": "30 L/h",
        "feed_temperature": 300,
        "isothermal": True,
        "output": "B",
    }

    class VanDeVusse(Plant):
        state, value = np.array([2.5, 1.0]), 1.0

        def step(self, flow, k):
            def rates(x):
                return np.array(
                    [flow * (10 - x[0]) - 50 * x[0] - 10 * x[0] ** 2, 50 * x[0] - (100 + flow) * x[1]]
                )

            self.state = runge_kutta(rates, self.state, 10 / 3600, 4)
            self.value = self.state[1]

    context = loop(10.0, 1.117, (1, 60), units=("mol/L", "L/h"))
    law = build({"kind": "predictive-feedback", "horizon": 15}, model, context)
    values, flows = run(law, VanDeVusse(), context, 100, 25.0)
    assert (values[-1], flows[-1]) == pytest.approx((1.117, 34.3), rel=2e-3)


def test_two_drives_give_the_square_linearisation_at_the_set_points():
    context = replace(
        loop(),
        measures=(Signal("T", "degC", 0, 200), Signal("A", "mol/L", 0, 10)),
        drives=(Signal("heat", "W", -1e4, 1e4), Signal("flow", "L/min", 0.2, 5)),
        limits=Limits(np.array([-1e4, 0.2]), np.array([1e4, 5]), np.full(2, np.inf)),
        setpoint=np.array([126.85, 1.0]),
    )
    both = {
        "kind": "parallel-cstr",
        "input": ["heat", "feed_flow"],
        "output": ["temperature", "concentration"],
    }
    spec = MODEL.validate_python(both)
    model = spec.wired(context)
    watts, flow = model.channels_at(spec.point(model, context))
    assert parallel_rates(1.0, 400, watts / 1e3, 295.2, 600 / flow) == pytest.approx((0, 0), abs=1e-10)
    continuous = spec.continuous(context)
    assert continuous.c @ continuous.b == pytest.approx(np.array([[1 / 42e3, -104.8 / 600], [0, 9 / 600]]))
    assert spec.linear(context).gain().shape == (2, 2)


def with_own_controller(folder, **changes):
    changes = {"loops": {"bath": {"controller": "mine", "controllers": {"mine": merged(INTEGRAL, changes)}}}}
    return write(folder, "rig.yaml", bath_text(**changes))


def test_own_controller_holds_the_set_point_and_a_reload_sees_an_edit(tmp_path):
    config = with_own_controller(tmp_path)
    assert simulate(load_scenario(config)).figures()["final_error"] == pytest.approx(0, abs=1e-2)
    running = load_rig(config)
    # The same length and second, which would fool Python's own cache.
    (tmp_path / "mine.py").write_text(MINE.read_text().replace("self.output + self", "self.output - self"))
    for rig, move in ((running, 0.03), (load_rig(config), -0.03)):
        law = rig.loops["bath"].controllers["mine"]
        law.start(see(0, 1), np.zeros(1))
        assert tick(law, see(0, 1)) == pytest.approx(move)


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({"file": "yours.py"}, None, r"mine.file: there is no file .*yours.py"),
        ({"class": "Integrl"}, None, "mine.class: .*Did you mean 'Integral'"),
        ({"class": "Tank"}, None, "Tank has no `start`"),
        ({"settings": {"speed": 1}}, None, "unexpected keyword argument 'speed'"),
        ({}, "\nclass Integral\n", "mine.py, line 2: SyntaxError"),
        ({}, "import sys\nsys.exit(3)\n", "mine.py, line 2: SystemExit"),
    ],
)
def test_a_wrong_file_or_class_is_named(tmp_path, changes, code, message):
    config = with_own_controller(tmp_path, **changes)
    if code:
        (tmp_path / "mine.py").write_text(code)
    with pytest.raises(ConfigError, match=message):
        load_rig(config)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (merged(NETWORK, {"reactions": {"main": {"equation": "A -> C"}}}), "main.equation: 'C' is not under"),
        (merged(NETWORK, {"reactions": {"main": {"orders": {"A": 2}}}}), "rate_constant: .*wrong dimension"),
        (NETWORK | {"volume": 0}, "own.volume: .*positive"),
        (NETWORK | {"input": "coolant"}, "own.input: .*Did you mean 'coolant_flow'"),
        (TANK | {"class": "Integral"}, "Integral has no `STATES`"),
        (TANK | {"parameters": {"volum": 1}}, "Did you mean 'volume'"),
    ],
)
def test_a_wrong_reactor_is_named(tmp_path, model, message):
    with pytest.raises(ConfigError, match=message):
        load_rig(write(tmp_path, "rig.yaml", bath_text(models={"own": model})))


def test_a_simulated_reactor_takes_lists_of_inputs_and_outputs(tmp_path):
    rig = yaml.safe_load((PACKAGED / "rigs/glc.yaml").read_text())
    rig["inputs"]["left"] = rig["inputs"]["temperature"] | {"address": 4, "unit": "mol/L", "range": [0, 11]}
    rig["outputs"]["pump"] = rig["outputs"]["heat"] | {
        "address": 2,
        "unit": "L/min",
        "range": [0, 5],
        "safe": 0,
    }
    pid = {"kind": "pid", "gain": 0.3, "integral_time": 40}
    rig["loops"]["left"] = {
        "measure": "left",
        "drive": "pump",
        "setpoint": 1,
        "start": "auto",
        "controllers": {"pid": pid},
    }
    plant = {
        "kind": "parallel-cstr",
        "input": ["heat", "feed_flow"],
        "output": ["temperature", "concentration"],
    }
    scenario = {"version": 1, "rig": rig, "duration": 3000, "plant": plant, "at_rest": {"temperature": 400}}
    outputs = simulate(load_scenario(write(tmp_path, "scenario.yaml", scenario), "pid")).outputs
    balances = parallel_rates(1.0, 400, outputs["heat"][-1], 295.2, 600 / outputs["pump"][-1])
    assert balances == pytest.approx((0, 0), abs=1e-4)
