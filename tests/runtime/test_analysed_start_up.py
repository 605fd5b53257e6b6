"""A jacketed reactor with a thermocouple and a slow assay: starting up, taking over, and wrong results."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml

from config.problems import ConfigError
from cstr.cli.status import describe
from cstr.replay import replay
from hil.scenario import load_scenario
from hil.simulate import simulate
from runtime.records.reader import open_records
from runtime.rig.load import parse_rig
from runtime.scan.supervisor import OverBudget, run_untimed
from runtime.socket import status
from runtime.socket.requests import parse_request, to_command
from tests.believers import record_run
from tests.rigs import HandScan, merged, scenario_file

RIG = yaml.safe_load("""
version: 1
name: assayed
period: 30 s
devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1, port: 15020}
inputs:
  tc: {device: plc, table: input, address: 0, type: int16, scale: 0.1, unit: degC, range: [0, 150]}
  assay: {entered: true, unit: mol/L, range: [0, 2], analyser: {interval: 15 min, delay: 6 min}}
outputs:
  bath: {device: plc, table: holding, address: 0, type: float32, unit: degC, range: [10, 95], safe: 20}
models:
  reactor:
    kind: reaction-network
    volume: 2 L
    feed_flow: 100 mL/min
    feed_temperature: 25 degC
    feed: {A: 2 mol/L, B: 0}
    reactions:
      main:
        {equation: A -> B, rate_constant: 6.4e6 1/s, activation_energy: 60 kJ/mol, reaction_heat: 80 kJ/mol}
    jacket: {heat_transfer: 20 W/K, temperature: 62 degC}
    input: jacket_temperature
    output: A
loops:
  conc:
    measure: assay
    states: {temperature: tc}
    drive: bath
    setpoint: 0.5 mol/L
    start: manual
    controllers:
      law: {kind: nonlinear-eldmc, model: reactor, estimator: {learn: {rate_constant_main: {}}}}
""")
RESTING_BATH = 62.14  # 0.5 mol/L needs k = 0.0025 1/s, so 59.96 degC; the heat balance gives the rest
AT_REST = {"at_rest": {"A": "0.5 mol/L"}}
AUTO = {"action": "mode", "name": "auto"}
DEVICE = {"device": "plc", "table": "input", "address": 2, "type": "float32"}


def simulated(folder, minutes, *events, assay=None, rig=RIG, **keys):
    sensors = {"tc": {"noise": "0.05 K"}} | ({} if assay is None else {"assay": assay})
    plant, duration = RIG["models"]["reactor"], f"{minutes} min"
    keys |= {"rig": rig, "plant": plant, "duration": duration, "sensors": sensors, "events": list(events)}
    return simulate(load_scenario(scenario_file(folder, **keys)))


def estimated(trace, name):
    return np.array(
        next(values for quantity, values in trace.beliefs.values.items() if quantity.name == name)
    )


def entry(value, sampled="6 min ago"):
    return {"action": "enter", "name": "assay", "value": value, "sampled": sampled}


def rig_of(written):
    return parse_rig(yaml.safe_dump(written, sort_keys=False), Path("rig.yaml"))


def by_hand(written=RIG, **options):
    hand = HandScan(rig_of(written), **options)
    hand.tick(tc=60.0, assay=0.5)
    return hand


def with_assay(**keys):
    assay = RIG["inputs"]["assay"] | keys
    if "device" in keys:
        del assay["entered"]
    return RIG | {"inputs": RIG["inputs"] | {"assay": assay}}


def test_a_take_over_is_calm_and_a_cooling_load_is_met_by_heating(tmp_path):
    start = [{"at": 0, "command": each} for each in (entry(0.5), AUTO)]
    trace = simulated(
        tmp_path, 14, *start, {"at": "5 min", "set": {"feed_temperature": "19 degC"}}, **AT_REST
    )
    moved, needed = np.array(trace.outputs["bath"]) - RESTING_BATH, 6 * (4184 * 0.1 / 60) / 20
    assert np.abs(moved[:10]).max() < 1.5
    assert -0.5 < moved[10:].min() < moved[10:].max() < 2 * needed
    assert moved[-6:].mean() == pytest.approx(needed, abs=0.4)


def test_a_warm_up_in_manual_is_followed_and_taken_over(tmp_path):
    heat = {"at": 0, "command": {"action": "output", "value": 65}}
    trace = simulated(tmp_path, 35, heat, {"at": "16 min", "command": AUTO}, assay={})
    assert np.abs(estimated(trace, "A") - trace.inputs["assay"])[30:].max() < 0.06
    assert max(trace.inputs["tc"][33:]) < trace.inputs["tc"][32]
    assert estimated(trace, "rate_constant_main") == pytest.approx(6.4e6, rel=0.02)


def test_a_stale_sample_with_no_history_moves_nothing(tmp_path):
    start = [{"at": 0, "command": each} for each in (entry(1.21), AUTO)]
    trace = simulated(tmp_path, 8, *start, **AT_REST)
    assert trace.outputs["bath"] == pytest.approx([RESTING_BATH] * 16, abs=2)
    assert estimated(trace, "rate_constant_main") == pytest.approx(6.4e6, rel=0.01)


def test_a_fallen_thermocouple_raises_an_alarm_and_the_estimates_stay_possible(tmp_path):
    events = [{"at": 0, "command": AUTO}, {"at": "2 min", "fault": "fallen", "input": "tc"}]
    trace = simulated(tmp_path, 35, *events, assay={}, **AT_REST)
    assert "contradicted:assay" in [event.subject for _, event in trace.events if event.kind == "alarm"]
    assert 0 <= estimated(trace, "A").min() <= estimated(trace, "A").max() <= 2
    assert estimated(trace, "B").min() >= 0


def test_a_failure_outside_auto_trips_nothing_and_replays(tmp_path):
    calls = []

    def overrunning_once(*job):
        calls.append(job)
        if len(calls) == 3:
            raise OverBudget
        return run_untimed(*job)

    hand = by_hand(runner=overrunning_once)
    scans = [hand.record, hand.tick(entry(0.6)), hand.tick(tc=61.0), hand.tick(tc=62.0)]
    assert (hand.record.trip, hand.record.alarms[0].name, len(calls)) == (None, "controller:conc", 3)
    scans += [hand.tick(AUTO), hand.tick(entry(0.7, "last")), hand.tick()]
    assert hand.record.loops["conc"].estimates
    record_run(tmp_path, hand.rig, scans)
    with open_records(tmp_path) as records:
        assert replay(records, records.run(1)).difference is None


def test_the_estimate_goes_on_through_a_trip():
    hand = by_hand()
    hand.ask("stop")
    assert hand.ticks(20, tc=40.0)[-1].loops["conc"].estimates["A"].value > 0.6


def test_a_tank_that_is_not_fed_is_not_followed():
    feed = {"device": "plc", "table": "input", "address": 4, "type": "float32", "unit": "mL/min"}
    hand = HandScan(
        rig_of(
            merged(
                RIG, {"inputs": {"feed": feed}, "loops": {"conc": {"disturbances": {"feed_flow": "feed"}}}}
            )
        )
    )
    assert [bool(hand.tick(feed=flow).loops["conc"].estimates) for flow in (0, 100, 0)] == [False, True, True]
    assert not hand.record.alarms


def test_a_first_entry_is_set_beside_the_estimate():
    hand = by_hand()
    assert "Enter a result" in hand.tick(AUTO).replies[0].message
    assert [hand.tick(entry(1.9)).replies[0].accepted for _ in range(2)] == [False, True]


def test_an_entry_is_corrected_as_the_last_or_by_its_age_a_little_later(monkeypatch):
    hand, wall = by_hand(), datetime.fromisoformat("2025-05-06 14:11").timestamp()
    said = hand.tick(to_command(parse_request(entry(0.85)), hand.rig, "", wall)).replies[0].message
    assert all(words in said for words in ("14:05", "--sampled last"))
    hand.ticks(3)
    assert "replaces 0.85" in hand.tick(entry(0.58)).replies[0].message
    hand.ticks(19)
    assert "replaces 0.58" in hand.tick(entry(0.52, "last")).replies[0].message
    monkeypatch.setattr("cstr.cli.status.timing_line", str)
    shown = status.describe(hand.rig, hand.record) | {"age": 0, "timing": {}}
    assert "sampled 0:18:00 ago, expires in 0:33:00" in describe(shown)
    assert "no recent entry" in by_hand().tick(entry(0.5, "last")).replies[0].message


@pytest.mark.parametrize(
    ("keys", "results", "believed"),
    [
        ({}, [1.7], 0.5),
        ({}, [0.8], 0.8),
        ({"max_step": 0.1}, [0.8], 0.5),
        ({"max_step": 0.1}, [0.8, 1.1], 1.1),
    ],
)
def test_a_devices_result_far_from_the_estimate_waits_for_the_next(keys, results, believed):
    hand = by_hand(with_assay(**DEVICE, **keys | {"analyser": {"interval": "2 min"}}))
    for value in results:
        hand.ticks(4, assay=value)
    assert hand.record.readings["assay"].fresh == believed


def test_max_step_has_an_entry_confirmed_and_then_lets_it_be():
    hand = by_hand(with_assay(max_step=0.1))
    hand.tick(entry(0.5))
    assert [hand.tick(entry(0.7, "now")).replies[0].accepted for _ in range(2)] == [False, True]
    assert hand.record.readings["assay"].fresh == 0.7


def learning(learn):
    law = RIG["loops"]["conc"]["controllers"]["law"] | {"estimator": {"learn": learn}}
    return RIG | {"loops": {"conc": RIG["loops"]["conc"] | {"controllers": {"law": law}}}}


def without(key):
    return RIG | {"models": {"reactor": {k: v for k, v in RIG["models"]["reactor"].items() if k != key}}}


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (with_assay(analyser={"interval": 15}), "quicker than the period"),
        (with_assay(analyser={"interval": 30}), "within a few periods"),
        (learning({"rate_constant_main": {"time": 2}}), "learnt in 2 s"),
        (merged(RIG, {"loops": {"conc": {"start": "auto"}}}), "Start in manual"),
        (merged(RIG, {"models": {"reactor": {"output_delay": "6 min"}}}), "comes on top"),
    ],
)
def test_warnings(written, words):
    assert words in str(rig_of(written).warnings)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (with_assay(analyser=True), "analyser: {interval"),
        (learning(["rate_constant_main"]), "learn: {rate_constant_main: {}}"),
        (learning({"rate_constant_main": None}), "rate_constant_main: {}"),
        (without("output"), "Add `output:` to the model, with one of: A, B"),
        (without("input"), "no `input:`"),
    ],
)
def test_refusals_show_what_to_write(written, words):
    with pytest.raises(ConfigError) as refusal:
        rig_of(written)
    assert words in str(refusal.value)
