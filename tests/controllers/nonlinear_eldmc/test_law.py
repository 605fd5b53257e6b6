"""`nonlinear-eldmc` on reactors. What it shares with the other laws is in test_every_law.py."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from config.problems import SettingError
from controllers.eldmc.highs_solver import HighsSolver
from controllers.eldmc.program import SolveFailed
from cstr.tuning import tune
from cstr.tuning.driver import stability_warnings
from hil.scenario import PACKAGED, load_scenario
from hil.simulate import simulate
from tests.controllers.bench import build, loop, morningred, run, see, tick
from tests.controllers.models.test_own_reactors import NETWORK, TANK, write
from tests.controllers.plants import Morningred, PaperReactor, Plant, parallel_rates, runge_kutta
from tests.rigs import cstr_json, lab, merged

RIG = yaml.safe_load((PACKAGED / "rigs/morningred.yaml").read_text())
ANY_REACTORS_LAW, PACKAGED_LAW = (
    each["loops"]["concentration"]["controllers"]["nonlinear-eldmc"]
    for each in (RIG, yaml.safe_load((PACKAGED / "morningred-loads.yaml").read_text())["override"])
)
LAW = PACKAGED_LAW | {"model": "m"}
REACTOR = {"kind": "exothermic-cstr", "output_delay": "0.5 min"}
LOOP = loop(6.0, 0.1, (60, 110), states={"temperature": "K"})


def rig_with(law, **changes):
    rig = merged(RIG, changes)
    return rig | {
        "loops": {
            "concentration": rig["loops"]["concentration"] | {"controller": "it", "controllers": {"it": law}}
        }
    }


def loads(folder, *events, rig=None, **changes):
    """The first two loads of the packaged scenario, and then the feed back to what it was."""
    scenario = yaml.safe_load((PACKAGED / "morningred-loads.yaml").read_text())
    del scenario["override"]
    steps = [event | {"at": f"{at} min"} for event, at in zip(scenario["events"], (1, 5, 9), strict=False)]
    scenario |= {"rig": rig or rig_with(PACKAGED_LAW), "duration": "16 min", "events": [*steps, *events]}
    return simulate(load_scenario(write(folder, "scenario.yaml", scenario | changes)))


def close_the_loop(law, setpoint, ticks, context=LOOP, bias=0.0):
    plant = Morningred(0.1)

    def sensors(k):
        return {"states": {"temperature": plant.state[1] + bias}}

    return run(build(law, REACTOR, context), plant, context, ticks, plant.flow, lambda k: setpoint, sensors)


@pytest.mark.parametrize(
    ("scenario", "least", "most"), [("setpoints", 0.1104, 1.01 * 0.1109), ("loads", 0.0751, 1.01 * 0.0756)]
)
def test_the_packaged_tuning_is_near_the_optimum(scenario, least, most):
    """Between what direct optimisation gives, and 1 % over do-mpc."""
    by_the_rigs_ranges = {"noise": {"concentration": 0.0004, "temperature": 0.0654}}
    law = LAW | {"estimator": LAW["estimator"] | by_the_rigs_ranges}
    assert least < morningred(law, scenario, {"temperature": "K"}) <= most


@pytest.mark.parametrize(("transfer", "rate"), [(0.9, 1.1), (1.1, 0.9)])
def test_no_offset_with_a_wrong_model_and_noise(tmp_path, transfer, rate):
    plant = REACTOR | {"parameters": {"heat_transfer": 7e5 * transfer, "rate_constant": 7.2e10 * rate}}
    sensors = {"concentration": {"noise": 0.0005}, "temperature": {"noise": 0.1}}
    errors = np.array(loads(tmp_path, plant=plant, sensors=sensors).errors("concentration")[-40:])
    assert abs(errors.mean()) < 2e-4
    assert np.abs(errors).max() < 3 * 0.0005


def test_no_offset_with_a_thermocouple_that_reads_5_kelvin_high():
    assert close_the_loop(LAW, 0.07, 150, bias=5.0)[0][-20:] == pytest.approx(0.07, abs=1e-4)


@pytest.mark.parametrize("fault", ["open", "frozen"])
def test_goes_on_without_the_thermocouple(tmp_path, fault):
    rig = rig_with(PACKAGED_LAW) | {"interlocks": {}}
    trace = loads(tmp_path, {"at": "0.5 min", "fault": fault, "input": "temperature"}, rig=rig)
    errors = np.abs(trace.errors("concentration"))
    assert (trace.trip, errors.max() < 0.07, errors[-20:].max() < 1e-4) == (None, True, True)
    assert any("control goes on without it" in event.message for _, event in trace.events) == (
        fault == "open"
    )


@pytest.mark.parametrize(
    ("reactor", "state"), [(NETWORK, "A"), (TANK, "concentration")], ids=["yaml", "class"]
)
def test_a_network_or_a_class_does_as_well_as_the_built_in_reactor(tmp_path, reactor, state):
    model = reactor | {"output_delay": "0.5 min", "operating_point": {"coolant_flow": "100 L/min"}}
    rig = rig_with(ANY_REACTORS_LAW)
    own = loads(tmp_path, rig=rig | {"models": {"reactor": model}})
    assert own.figures()["iae"] == pytest.approx(loads(tmp_path, rig=rig).figures()["iae"], rel=0.02)


def test_with_its_defaults_it_holds_an_unstable_steady_state(tmp_path):
    scenario = yaml.safe_load((PACKAGED / "imc-unstable.yaml").read_text())
    law = {"it": {"kind": "nonlinear-eldmc", "model": "reactor"}}
    scenario |= {
        "rig": "imc-unstable",
        "duration": 500,
        "events": [{"at": 20, "set": {"feed_temperature": "305 K"}}],
        "override": {"loops": {"temperature": {"controllers": law}}},
    }
    errors = np.abs(simulate(load_scenario(write(tmp_path, "s.yaml", scenario), "it")).errors("temperature"))
    assert errors.max() < 1
    assert errors[-50:].max() < 0.15


@pytest.mark.parametrize(("state", "setpoint"), [("concentration", 3.3), ("product", 3.0)])
def test_with_its_defaults_and_no_thermocouple_it_starts_a_cold_reactor(state, setpoint):
    """The concentration's steady state is unstable. The product's is one of two, either side of a peak."""

    class Cold(Plant):
        balances = np.array([10.0, 295.2, 0.0])
        value = 10.0 if state == "concentration" else 0.0

        def step(self, heat, k):
            def rates(x):
                made = 2.63e5 * np.exp(-5.7e4 / (8.345 * x[1])) * x[0]
                return np.array([*parallel_rates(x[0], x[1], heat, 295.2), made - x[2] / 300])

            self.balances = runge_kutta(rates, self.balances, 10, 5)
            self.value = self.balances[0 if state == "concentration" else 2]

    context = loop(10.0, setpoint, (-14, 10))
    law = build({"kind": "nonlinear-eldmc"}, {"kind": "parallel-cstr", "output": state}, context)
    assert run(law, Cold(), context, 110)[0][-10:] == pytest.approx(setpoint, abs=0.01)


def test_cancels_a_disturbance_that_is_measured_before_it_arrives():
    def sensors(k):
        return {"disturbances": {"feed_temperature": 325.2 if k >= 7 else 295.2}}

    context = loop(10.0, 400, (-14, 10), disturbances={"feed_temperature": "K"})
    model = {"kind": "parallel-cstr", "input_delay": 10, "disturbance_delays": {"feed_temperature": 30}}
    law = build({"kind": "nonlinear-eldmc", "move_weights": "1 %"}, model, context)
    kelvin, heat = run(law, PaperReactor(), context, 30, -1.02835, sensors=sensors)
    assert kelvin == pytest.approx(400, abs=0.01)
    assert heat[-1] == pytest.approx(-5.228, abs=0.01)


def test_keeps_to_a_move_limit_and_a_soft_limit():
    context = loop(6.0, 0.1, (60, 110), max_move=1.5, states={"temperature": "K"})
    plant, law = Morningred(0.1), build(LAW | {"soft_limits": {"low": 0.08}}, REACTOR, context)
    values, flows = run(
        law, plant, context, 80, plant.flow, lambda k: 0.08, limits=loop(span=(0, 200)).limits
    )
    assert np.abs(np.diff(flows)).max() == pytest.approx(1.5)
    assert values.min() > 0.08 - 2e-5
    assert values[-1] == pytest.approx(0.08, abs=1e-5)


@pytest.mark.parametrize(("setpoint", "limit"), [(0.005, 60), (0.125, 105), (1.5, 105)])
def test_a_set_point_out_of_reach_takes_the_drive_to_its_limit(setpoint, limit):
    _, flows = close_the_loop(LAW, setpoint, 90, loop(6.0, 0.1, (60, 105), states={"temperature": "K"}))
    assert flows[-10:] == pytest.approx(limit, abs=0.5)


@pytest.mark.parametrize("late", [True, False])
def test_without_a_solve_it_follows_its_plan_and_then_heads_for_the_steady_output(monkeypatch, late):
    def fail(*_):
        raise SolveFailed("singular")

    plant, law = Morningred(0.1), build(LAW, REACTOR, LOOP)
    law.start(see(0.1, 0.07), np.array([plant.flow]))
    plant.step(tick(law, see(0.1, 0.07)), 0)
    monkeypatch.setattr(HighsSolver, "solve", fail)
    for k in range(1, 60):
        proposal = law.propose(see(plant.read(), 0.07, time_limit=0.0 if late else 1.0))
        assert ("following the last plan" if k < 10 else "heading for the steady output") in proposal.warning
        assert proposal.late == late
        law.commit(proposal.output)
        plant.step(proposal.output[0], k)
    assert proposal.output[0] == pytest.approx(Morningred(0.07).flow, abs=0.05)
    monkeypatch.undo()
    assert law.propose(see(plant.read(), 0.07)).warning is None


def test_a_run_with_late_solves_and_a_stall_replays_exactly(tmp_path, monkeypatch):
    def late_at_times(_runner, _loop, _controller, work):
        return work(1e-9 if rig.now() in (10, 12, 30) else np.inf)

    monkeypatch.setattr("runtime.budget.BudgetedRunner.__call__", late_at_times)
    law = {"controller": "it", "controllers": {"it": {"kind": "nonlinear-eldmc", "model": "reactor"}}}
    step = {"at": 4, "setpoint": "402 K"}
    with lab(tmp_path, step, override={"loops": {"temperature": law}}) as rig:
        rig.after_scan = lambda _: rig.pass_time(5.5) if rig.now() == 16 else None
        rig.run(60)
    assert "solver-late" in {event.kind for _, event in rig.trace.events}
    assert cstr_json("replay", "--state-dir", rig.state_dir)["identical"]


def test_tuning_keeps_the_margin_and_check_warns_of_a_loop_that_does_not_settle(tmp_path):
    tuned = tune(write(tmp_path, "rig.yaml", rig_with(ANY_REACTORS_LAW)), spec={"method": "paper"})
    assert (tuned.unmet, tuned.margins["modulus"] >= 0.5) == ([], True)
    assert stability_warnings(write(tmp_path, "rig.yaml", rig_with(tuned.block))) == []
    unstable = yaml.safe_load((PACKAGED / "rigs/imc-unstable.yaml").read_text())
    unstable["loops"]["temperature"]["controllers"]["imc"] = {
        "kind": "nonlinear-eldmc",
        "model": "reactor",
        "moves": 1,
    }
    [warning] = stability_warnings(write(tmp_path, "rig.yaml", unstable))
    assert "does not settle" in warning.cause


@pytest.mark.parametrize(
    ("law", "model", "key", "cause"),
    [
        ({}, {"kind": "pulse-response", "coefficients": [1]}, "model", "kind: eldmc"),
        ({"moves": 30, "horizon": 20}, REACTOR, "moves", "more than the horizon"),
        ({"moves": 3, "move_weights": [1, 1]}, REACTOR, "move_weights", "2 weights for 3 moves"),
        ({"move_weights": "-5 %"}, REACTOR, "move_weights", "negative"),
        ({"move_weights": -1}, REACTOR, "move_weights", "negative"),
        ({}, REACTOR | {"output_delay": "1 h"}, "model", "300 periods late"),
    ],
)
def test_refusals(law, model, key, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        build(LAW | law, model, replace(LOOP, states={}))
    assert refusal.value.key == (key,)
