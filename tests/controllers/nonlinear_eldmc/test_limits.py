"""`state_limits` and the steady target, on reactors that ignite, run out or follow a ramp."""

from dataclasses import replace

import numpy as np
import pytest

from config.problems import SettingError
from controllers.eldmc.fit import operating_point
from controllers.interface import Observation
from tests.controllers.bench import LAW, MODEL, build, run_wide, wide_loop
from tests.controllers.plants import Morningred, parallel_rates, runge_kutta

PLAIN = {"kind": "nonlinear-eldmc", "moves": 4, "horizon": 20}
BLOCKS = PLAIN | {"horizon": 10, "blocks": {"first": 12, "span": 300}}
REACTION = {"equation": "A + B -> C", "rate_constant": 1e7, "activation_energy": 6e4, "reaction_heat": 1e5}
BATCH = {
    "kind": "reaction-network",
    "volume": "800 mL",
    "reactions": {"main": REACTION},
    "jacket": {"heat_transfer": "8 W/K", "temperature": "20 degC"},
    "input": "jacket_temperature",
    "input_delay": 40,
}


class Heated:
    """The reactor of Soroush and Kravaris, lit and at rest at 380 K, with its concentration measured."""

    def __init__(self):
        self.state, self.hottest = np.array([3.0, 380.0]), 0.0
        for _ in range(60):
            self.state[0] += 30 * parallel_rates(*self.state, 0, 295.2)[0]
        self.heat = -42 * parallel_rates(*self.state, 0, 295.2)[1]

    def read(self):
        return self.state[:1]

    def step(self, drives, k):
        self.state = runge_kutta(lambda x: np.array(parallel_rates(*x, drives[0], 295.2)), self.state, 4, 2)
        self.hottest = max(self.hottest, self.state[1])


@pytest.mark.parametrize("law", [PLAIN, BLOCKS], ids=["plain", "blocks"])
def test_a_right_model_comes_up_to_a_limit_without_crossing_it(law):
    context, plant = wide_loop(4.0, {"a": (0.5, 0, 10)}, {"heat": (-14, 10)}, ["temperature"]), Heated()
    model = {"kind": "parallel-cstr", "output": "concentration"}
    law = build(law | {"state_limits": {"temperature": {"high": 390}}, "move_weights": "3 %"}, model, context)
    run_wide(law, plant, context, 30, [plant.heat], lambda k: {"states": {"temperature": plant.state[1]}})
    assert plant.hottest == pytest.approx(390, abs=0.1)


@pytest.mark.parametrize(("present", "out_of_reach"), [(0.1, False), (0.07, True)])
def test_a_ramp_is_out_of_reach_only_once_it_has_passed_where_the_reactor_can_rest(present, out_of_reach):
    context, plant = wide_loop(6.0, {"a": (0.1, 0, 1)}, {"flow": (60, 110)}), Morningred(0.1)
    law = build(
        BLOCKS | {"state_limits": {"temperature": {"high": 445}}}, {"kind": "exothermic-cstr"}, context
    )
    seen = Observation(np.array([0.1]), np.array([present]), preview=lambda n: np.array([present - n / 1500]))
    law.start(seen, np.array([plant.flow]))
    at_the_limit = 1 / (1 + 7.2e10 * np.exp(-1e4 / 445))
    assert law.propose(seen).reachable == (pytest.approx([at_the_limit], abs=1e-3) if out_of_reach else None)


def test_a_spare_drive_makes_up_for_one_that_within_holds_back():
    context = wide_loop(6.0, {"a": (0.1, 0, 1)}, {"flow": (60, 110), "coolant": (330, 370)})
    model = {"kind": "exothermic-cstr", "input": ["coolant_flow", "coolant_temperature"]}
    law, plant = build(PLAIN | {"rest_at": {"coolant": 350}}, model, context), Morningred(0.1)
    narrowed = replace(context.limits, upper=np.array([95, 370]))
    seen = Observation(np.array([0.1]), context.setpoint, time_limit=0, limits=narrowed)
    law.start(seen, np.array([plant.flow, 350]))
    flow, coolant = law.propose(seen).output
    assert flow == 95
    assert plant.rates(plant.state, flow, 1.0, coolant) == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize("excess", [0, 1])
def test_only_the_nonlinear_law_can_limit_the_heat_of_a_batch(excess):
    context = wide_loop(10.0, {"t": (320, 270, 420)}, {"jacket": (270, 370)}, ["A", "B"])
    model = BATCH | {"contents": {"A": 1, "B": 1 + excess, "C": 0}}
    seen = Observation(np.array([305.0]), context.setpoint, states={"A": 1, "B": 1 + excess})

    def first_move(**settings):
        law = build(BLOCKS | settings, model, context)
        law.start(seen, np.array([305.0]))
        return law.propose(seen).output[0] - 305

    limits = {"heat_release": {"high": "30 W"}}
    assert first_move(state_limits=limits) < 0 < first_move()
    with pytest.raises(SettingError, match="no drive has an effect on heat_release"):
        first_move(state_limits=limits, kind="eldmc", load_filter=60)


def test_laws_that_hold_different_measures_at_one_number_do_not_share_a_point():
    context = wide_loop(2.0, {"a": (2, 0, 10), "d": (2, 0, 10)}, {"heat": (-14, 10)})
    section = {"kind": "parallel-cstr", "output": ["concentration", "product"]}
    models = {"m": MODEL.validate_python(section)}
    for place, ignored in ((0, "d"), (2, "a")):
        settings = LAW.validate_python(PLAIN | {"model": "m", "weights": {ignored: 0}})
        assert operating_point(settings, models["m"], context)[1].state[place] == pytest.approx(2)


def test_the_ends_of_a_limit_that_nothing_reads_both_have_a_unit_or_neither():
    context = wide_loop(6.0, {"a": (0.1, 0, 1)}, {"flow": (60, 110)})
    law = PLAIN | {"state_limits": {"temperature": {"low": "100 degC", "high": 445}}}
    with pytest.raises(SettingError, match="only one end has a unit"):
        build(law, {"kind": "exothermic-cstr"}, context)


class Jacketed:
    """A -> B in 2 L, fed with 4 mol/L at 20 degC. The drives are in L/s and K."""

    def __init__(self, heat, state):
        self.heat, self.state, self.hottest = heat, np.array(state), 0.0
        self.model = {
            "kind": "reaction-network",
            "volume": 0.002,
            "feed": {"A": 4},
            "feed_flow": 3e-6,
            "feed_temperature": 293.15,
            "reactions": {
                "main": {
                    "equation": "A ->",
                    "rate_constant": 2.24e9,
                    "activation_energy": 75e3,
                    "reaction_heat": 1e3 * heat,
                }
            },
            "jacket": {"heat_transfer": 0.03, "temperature": 290},
            "input": ["feed_flow", "jacket_temperature"],
            "output": "A",
        }

    def rates(self, state, flow, jacket):
        reacting, dilution = 2.24e9 * np.exp(-75e3 / (8.314463 * state[1])) * state[0], flow / 0.002
        warming = (self.heat * reacting + 0.015 * (jacket - state[1])) / 4.18
        return np.array([dilution * (4 - state[0]) - reacting, dilution * (293.15 - state[1]) + warming])

    def read(self):
        return self.state[:1]

    def step(self, drives, k):
        self.state = runge_kutta(lambda x: self.rates(x, *drives), self.state, 5, 2)
        self.hottest = max(self.hottest, self.state[1])

    def run(self, law, setpoint, outputs, **estimator):
        drives = {"feed": (0, 7e-6), "jacket": (258, 363)}
        context = wide_loop(5.0, {"a": (1.2, 0, 4)}, drives, ["temperature"], np.array([3.3e-7, 3]))
        law = law | {
            "state_limits": {"temperature": {"high": 333}},
            "estimator": {"noise": {"temperature": 0.1}, **estimator},
        }

        def sensors(k):
            return {"setpoint": np.array([setpoint]), "states": {"temperature": self.state[1]}}

        return run_wide(build(law, self.model, context), self, context, 70, outputs, sensors)[2]


def test_a_limit_outranks_an_end_condition_that_the_move_limits_keep_far_off():
    plant = Jacketed(200, [1.2, 331.0])
    flow = -0.002 * plant.rates(plant.state, 0, 0)[0] / 2.8
    jacket = -plant.rates(plant.state, flow, 0)[1] * 4.18 / 0.015
    plant.run({"kind": "nonlinear-eldmc", "rest_at": {"feed": 4e-6}}, 0.04, [flow, jacket])
    assert plant.hottest < 333.5
    assert plant.state[0] < 0.9


def test_a_limit_is_judged_within_a_first_block_that_is_longer_than_an_ignition():
    plant = Jacketed(100, [4.0, 293.15])
    plant.run(BLOCKS | {"blocks": {"first": 250, "span": 2000}}, 1.2, [0, 293.15])
    assert 320 < plant.hottest < 338


def test_a_slow_filter_that_takes_over_a_moving_reactor_keeps_to_its_thermocouple():
    plant = Jacketed(100, [4.0, 293.15])
    last = plant.run(BLOCKS, 1.2, [0, 278.15], load_time=640)
    assert last.estimates["temperature"].value == pytest.approx(plant.state[1], abs=1.5)


def test_a_batch_whose_reagents_are_read_is_held_at_its_set_point():
    def rates(state, jacket):
        reacting = 1e7 * np.exp(-6e4 / (8.314463 * state[2])) * state[0] * state[1]
        return np.array([-reacting, -reacting, (100 * reacting + 0.01 * (jacket - state[2])) / 4.18])

    model = BATCH | {"contents": {"A": 1, "B": 1, "C": 0}, "input_delay": 0}
    context = wide_loop(10.0, {"t": (320, 270, 400)}, {"jacket": (270, 370)}, ["A", "B"])
    law, state, jacket = build(BLOCKS, model, context), np.array([1, 1, 293.0]), np.array([293.0])
    for k in range(80):
        seen = Observation(state[2:], context.setpoint, states={"A": state[0], "B": state[1]})
        if k == 0:
            law.start(seen, jacket)
        law.commit(jacket := law.propose(seen).output)
        state = runge_kutta(lambda x, held=jacket[0]: rates(x, held), state, 10, 1)
    assert state[2] == pytest.approx(320, abs=0.1)
