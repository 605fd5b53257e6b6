"""Both laws on the van de Vusse reactor, with flow and cooling. Steady values come from `fsolve`."""

import numpy as np
import pytest
import yaml
from scipy.optimize import fsolve, minimize_scalar

from hil.lockstep import simulate_over_the_wire
from hil.scenario import PACKAGED, load_scenario
from tests.controllers.bench import run_wide
from tests.controllers.models.test_own_reactors import write
from tests.controllers.plants import runge_kutta

RIG = yaml.safe_load((PACKAGED / "rigs/van-de-vusse.yaml").read_text())
NONLINEAR = {"kind": "nonlinear-eldmc", "horizon": 10, "moves": 4, "blocks": {"first": 30, "span": 600}}
LINEAR = NONLINEAR | {"kind": "eldmc", "move_weights": "15 %", "load_filter": 60}
both_laws = pytest.mark.parametrize("law", [NONLINEAR, LINEAR], ids=["nonlinear", "linear"])
USUAL = [18.83, -4495.7]


def rates(state, flow, cooling):
    """Klatt and Engell (1998), in hours."""
    b, a, kelvin, jacket = state
    k1, k3 = 1.287e12 * np.exp(-9758.3 / kelvin), 9.043e9 * np.exp(-8560 / kelvin)
    heat = (11 * k1 * b + 41.85 * k3 * a * a - 4.2 * k1 * a + 866.88 * (jacket - kelvin) / 10.01) / (
        0.9342 * 3.01
    )
    warming = (cooling + 866.88 * (kelvin - jacket)) / 10
    return np.array(
        [
            k1 * (a - b) - flow * b,
            flow * (5.1 - a) - k1 * a - k3 * a * a,
            flow * (403.15 - kelvin) + heat,
            warming,
        ]
    )


def rest(flow, cooling):
    return fsolve(rates, [0.9, 1.2, 407, 401], (flow, cooling))


def drives_for(misses):
    return fsolve(lambda drives: misses(rest(*drives), *drives), USUAL)


class Reactor:
    def __init__(self, shown):
        self.state, self.shown, self.states = rest(*USUAL), shown, []

    def read(self):
        return (self.state - [0, 0, 273.15, 0])[self.shown]

    def step(self, drives, k):
        self.state = runge_kutta(lambda x: rates(x, *[*drives, USUAL[1]][:2]), self.state, 20 / 3600, 2)
        self.states.append(self.state)


def close(folder, law, wanted, ticks=130, model=(), **loop):
    file = str(PACKAGED / "rigs/van_de_vusse.py")
    loop = RIG["loops"]["product"] | {"controllers": {"it": law | {"model": "reactor"}}} | loop
    loop = {key: value for key, value in loop.items() if key != "controller"}
    model = RIG["models"]["reactor"] | {"file": file} | dict(model)
    rig = RIG | {"period": 20, "models": {"reactor": model}, "loops": {"product": loop}}
    built = load_scenario(write(folder, "rig.yaml", rig)).rig.loops["product"]
    context = built.context
    plant = Reactor([0, 2][: len(context.measures)])

    def sensors(k):
        return {
            "setpoint": np.array(wanted, ndmin=1),
            "states": dict.fromkeys(context.states, plant.state[2] - 273.15),
        }

    _, drives, last = run_wide(
        built.controllers["it"], plant, context, ticks, USUAL[: len(context.drives)], sensors
    )
    return np.array(plant.states), drives, last


@both_laws
def test_the_flow_leaves_its_rest_only_as_far_as_the_temperature_limit_demands(tmp_path, law):
    law = law | {"rest_at": {"flow": 18.83}, "state_limits": {"temperature": {"high": "409 K"}}}
    states, drives, last = close(tmp_path, law, 0.8)
    assert drives[-1] == pytest.approx(drives_for(lambda x, *_: [x[0] - 0.8, x[2] - 409]), rel=5e-3)
    assert (states[:, 2].max() < 409.3, last.reachable) == (True, None)


@both_laws
def test_a_limit_on_a_state_that_nothing_reads(tmp_path, law):
    law = law | {"rest_at": {"flow": 18.83}, "state_limits": {"jacket": {"low": "126 degC"}}}
    states, _, last = close(tmp_path, law, 0.96)
    slack = 0.05 if law["kind"] == "nonlinear-eldmc" else 1.0  # a linear model is not told of its error there
    assert states[-1, 0] == pytest.approx(0.96, abs=1e-3)
    assert states[-1, 3] == pytest.approx(399.15, abs=slack)
    assert last.estimates["jacket"] == (pytest.approx(399.15, abs=0.05), "K")


def test_a_limit_on_a_computed_output_outranks_the_set_point(tmp_path):
    computed = {"computed": {"conversion": {"compute": "100 * (1 - a / feed)", "unit": "%"}}}
    law = NONLINEAR | {"rest_at": {"flow": 18.83}, "state_limits": {"conversion": {"low": 76}}}
    states, _, last = close(tmp_path, law, 0.95, model=computed)
    assert states[-1, 1] == pytest.approx(5.1 * 0.24, abs=2e-3)
    assert last.reachable == pytest.approx(states[-1, :1], abs=2e-3)


@pytest.mark.parametrize("first", ["product", "temperature"])
def test_of_two_set_points_out_of_reach_together_the_weightier_is_held(tmp_path, first):
    loop = {"measure": ["product", "temperature"], "setpoint": [0.9, 134.15], "states": {}}
    law, model = NONLINEAR | {"weights": {first: 2}}, {"output": ["b", "temperature"]}
    states, _, last = close(tmp_path, law, [1.05, 139], model=model, **loop)
    held = {"product": lambda x: x[0] - 1.05, "temperature": lambda x: x[2] - 412.15}[first]
    expected = rest(*drives_for(lambda x, flow, _: [held(x), flow - 35]))[[0, 2]]
    assert states[-1, [0, 2]] == pytest.approx(expected, abs=5e-3, rel=1e-4)
    assert last.reachable == pytest.approx(expected - [0, 273.15], abs=5e-3, rel=1e-4)


def test_a_set_point_beyond_the_turn_of_the_gain_curve_is_reported_and_the_drive_rests_there(tmp_path):
    least = minimize_scalar(lambda flow: rest(flow, USUAL[1])[0], bounds=(6, 15))
    *_, last = close(tmp_path, NONLINEAR, 0.7, 40, model={"input": "dilution"}, drive="flow")
    assert last.reachable == pytest.approx([least.fun], abs=2e-3)


def test_the_packaged_scenario_over_the_wire():
    trace = simulate_over_the_wire(load_scenario("van-de-vusse", "resting-flow"))
    errors, times = np.abs(trace.errors("product")), np.array(trace.times)
    assert trace.trip is None
    assert max(trace.inputs["temperature"]) < 135.3
    assert errors[((times > 700) & (times < 1500)) | (times > 3300)].mean() < 2 * 0.002  # the noise
    assert np.mean(np.array(trace.outputs["flow"])[(times > 2200) & (times < 2600)]) == pytest.approx(
        18.83, abs=0.5
    )


def test_a_spare_drive_with_nowhere_to_rest_is_used_as_the_limit_needs_it(tmp_path):
    states, drives, last = close(
        tmp_path, NONLINEAR | {"state_limits": {"temperature": {"high": "407.5 K"}}}, 1.0, 70
    )
    assert states[-1, 0] == pytest.approx(1.0, abs=1e-3)
    assert (states[:, 2].max() < 407.6, last.reachable) == (True, None)
    assert rest(*drives[-1])[0] == pytest.approx(1.0, abs=5e-3)


@pytest.mark.parametrize("wanted", [1.4, 2.0])
def test_far_out_of_reach_the_target_is_the_nearest_corner(tmp_path, wanted):
    *_, last = close(tmp_path, NONLINEAR, wanted, 25)
    assert last.reachable == pytest.approx(rest(35, -8500)[:1], abs=5e-3)
