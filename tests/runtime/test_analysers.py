"""Results that are entered with their sample's time, or that a device holds."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from pydantic import TypeAdapter

from config.problems import ConfigError
from controllers.interface import Proposal
from cstr.replay import replay
from hil.scenario import PACKAGED, load_scenario
from hil.simulate import simulate
from runtime.records.reader import open_records
from runtime.rig.load import parse_rig
from runtime.safety.modes import Refused
from runtime.scan.commands import Command
from runtime.socket.requests import parse_request, to_command
from tests.believers import record_run
from tests.rigs import HandScan, merged, scenario_file

MORNINGRED = yaml.safe_load((PACKAGED / "rigs" / "morningred.yaml").read_text())
TIMING = {"interval": "2 min", "delay": "1 min"}
HELD = MORNINGRED["inputs"]["concentration"] | {"analyser": TIMING}
ENTERED = {"entered": True, "unit": "mol/L", "range": [0, 2], "analyser": TIMING}
LAW = {"kind": "glc", "model": "reactor", "alpha": 0.5, "estimator": {}}


def config(concentration, laws=(), inputs=(), **loop):
    written = merged(MORNINGRED, {"loops": {"concentration": {"controller": "law", **loop}}})
    loops = {"concentration": written["loops"]["concentration"] | {"controllers": {"law": LAW, **dict(laws)}}}
    return written | {
        "loops": loops,
        "inputs": written["inputs"] | {"concentration": concentration, **dict(inputs)},
    }


def rig_with(*arguments, **keys):
    return parse_rig(yaml.safe_dump(config(*arguments, **keys), sort_keys=False), Path("rig.yaml"))


class Watched(HandScan):
    """Its law only notes the results that it is given."""

    def __init__(self, *arguments, **keys):
        rig = rig_with(*arguments, **keys)
        rig.loops["concentration"].controllers["law"] = self
        super().__init__(rig)
        self.values |= {"concentration": 0.1, "temperature": 440.0, "coolant_temperature": 350.0}

    def start(self, *_):
        pass

    commit = start

    def propose(self, observation):
        self.results = list(observation.results["concentration"])
        return Proposal(np.array([100.0]))

    def enter(self, value, **more):
        return self.ask("enter", name="concentration", value=value, **more)

    @property
    def alarms(self):
        return {alarm.name for alarm in self.record.alarms if alarm.active}


def age(sampled, clock="14:17"):
    request = parse_request({"action": "enter", "name": "concentration", "value": 0.1, "sampled": sampled})
    wall = clock and datetime.fromisoformat(f"2025-05-06 {clock}").timestamp()
    command = to_command(request, LONG_LIVED, "tester", wall)
    assert TypeAdapter(Command).validate_python(command.for_record()).age == command.age  # as a replay has it
    return command.age


LONG_LIVED = rig_with(ENTERED | {"expires": "1 h"})


def test_a_sample_time_is_a_clock_time_or_an_age():
    ways = ["14:05", "14:05:00", "2025-05-06 14:05", "12 min ago", "0.2 h", 720, 720.0]
    assert [age(each) for each in ways] == [720] * len(ways)
    assert (age("23:58", "00:10"), age("now")) == (720, 0)


@pytest.mark.parametrize(
    ("sampled", "clock", "cause"),
    [
        ("14:20", "14:17", "in the future.*It is 14:17"),
        ("-5 min", "14:17", "in the future"),
        ("13:05", "14:17", "no use once it is 1 h old"),
        ("22:00", "00:10", "no use once it is 1 h old"),
        ("14:05", None, "no time of day"),
        *(
            (text, "14:17", "not a sample's time")
            for text in ("12", "14.05", "25:00", "3 kg", "", "2025-13-01 1:00")
        ),
    ],
)
def test_a_bad_sample_time_is_refused(sampled, clock, cause):
    with pytest.raises(Refused, match=cause):
        age(sampled, clock)


def test_entries_reach_the_law_in_the_order_of_their_samples_and_can_be_corrected():
    hand = Watched(ENTERED)
    hand.enter(0.11)
    hand.enter(0.12, sampled="186 s ago")
    assert (hand.results, hand.record.readings["concentration"].fresh) == ([(186, 0.12), (66, 0.11)], 0.11)
    assert "this replaces 0.12 mol/L" in hand.enter(0.13, sampled="3 min ago").message
    assert hand.results == [(192, 0.13), (72, 0.11)]


def test_a_slip_of_the_decimal_point_must_be_confirmed():
    hand = Watched(ENTERED)
    assert "about 0.1 mol/L was expected" in hand.enter(1.0).message  # the set point
    assert hand.enter(0.1).accepted
    assert [hand.enter(value, sampled="now").accepted for value in (1.0, 0.01, 1.0, 1.0)] == [False] * 3 + [
        True
    ]
    assert [value for _, value in hand.results] == [0.1, 1.0]


@pytest.mark.parametrize("concentration", [ENTERED, HELD], ids=["entered", "held"])
def test_with_no_new_result_an_alarm_comes_and_then_a_trip(concentration):
    hand = Watched(concentration)
    hand.enter(0.1) if concentration is ENTERED else hand.tick()
    alarms = {}
    while not hand.record.trip and hand.index < 100:
        age = hand.tick().readings["concentration"].age
        alarms.setdefault(frozenset(hand.alarms), age)
    assert alarms[frozenset({"overdue:concentration"})] == 300  # halfway from the usual 3 min to 7 min
    assert (hand.record.trip.source, age) == ("sensor:concentration", 420 + 2 * 6)


def test_a_held_value_is_a_result_when_it_changes_unless_it_is_wild():
    hand = Watched(HELD)
    hand.ticks(3)
    hand.ticks(5, concentration=0.11)
    hand.ticks(5, concentration=0.1101)
    assert hand.results == [(132, 0.1), (114, 0.11)]
    hand.ticks(12, concentration=1.1)
    assert (hand.alarms, hand.results[-1].value) == ({"doubted:concentration"}, 0.11)
    hand.tick(concentration=1.2)
    assert (hand.alarms, hand.results[-1]) == (set(), (60, 1.2))


@pytest.mark.parametrize(
    "keys", [{"every": "2 min", "analyser": {"delay": 60}}, {"analyser": TIMING | {"counter": "count"}}]
)
def test_equal_results_are_told_apart_by_a_counter_or_by_every(keys):
    hand = Watched(
        HELD | keys, inputs={"count": {"device": "plc", "table": "input", "address": 9, "type": "uint16"}}
    )
    for k in range(41):
        hand.tick(count=k // 20)
    assert hand.results == [(300, 0.1), (180, 0.1), (60, 0.1)]


def test_a_fallback_must_be_slow_enough_for_the_analyser():
    quick, patient = ({"kind": "pid", "gain": 50, "integral_time": time} for time in ("30 s", "3 min"))
    with pytest.raises(ConfigError, match="`integral_time` of 180 s or more"):
        rig_with(ENTERED, {"pid": quick}, fallback="pid")
    assert not any(
        "pid" in str(each) for each in rig_with(ENTERED, {"pid": patient}, fallback="pid").warnings
    )
    plain = rig_with({"entered": True, "unit": "mol/L"}, {"pid": quick}, fallback="pid")
    assert all(words in str(plain.warnings) for words in ("would go on acting", "for ever"))


@pytest.mark.parametrize(
    ("concentration", "cause"),
    [
        (HELD | {"analyser": {}}, "how often"),
        (HELD | {"expires": "3 min"}, "180 s old"),
        (HELD | {"filter": 5}, "later"),
        (HELD | {"analyser": TIMING | {"counter": "nothing"}}, "no device reads"),
        (HELD | {"analyser": {"interval": 5, "delay": "5 min"}}, "under way"),
        (MORNINGRED["inputs"]["concentration"] | {"expires": 60}, "only an analyser"),
    ],
)
def test_refusals(concentration, cause):
    with pytest.raises(ConfigError, match=cause):
        rig_with(concentration)


@pytest.mark.parametrize(
    ("concentration", "law"),
    [
        (ENTERED, {"kind": "nonlinear-eldmc", "model": "reactor"}),
        (HELD, LAW),
        (HELD, {"kind": "predictive-feedback", "model": "reactor", "horizon": 7, "estimator": {}}),
    ],
    ids=lambda each: each.get("kind", ""),
)
def test_the_true_value_reaches_its_set_point_before_a_result_shows_it(tmp_path, concentration, law):
    timing = {"interval": "3 min", "delay": "2 min"}
    path = scenario_file(
        tmp_path,
        rig=config(concentration | {"analyser": timing}, {"law": law}),
        duration="14 min",
        plant={"kind": "exothermic-cstr", "output_delay": 30, "parameters": {"rate_constant": 7.92e10}},
        at_rest={"concentration": 0.1},
        sensors={"concentration": {"analyser": {"jitter": "30 s"}}},
        events=[{"at": 6, "setpoint": 0.08}],
    )
    trace = simulate(load_scenario(path))
    errors = np.abs(trace.errors("concentration"))
    assert errors[25:].max() < 0.1 * errors.max()
    assert errors[-20:].max() < 0.01 * errors.max()
    assert not [event for _, event in trace.events if event.kind != "command"]


def test_a_thermocouples_first_wobble_is_not_put_down_to_the_analysed_state(tmp_path):
    rig = yaml.safe_load((PACKAGED / "rigs" / "van-de-vusse.yaml").read_text())
    scenario = yaml.safe_load((PACKAGED / "van-de-vusse.yaml").read_text())
    rig["inputs"]["product"]["analyser"] = {"interval": "3 min"}
    rig["models"]["reactor"]["file"] = scenario["plant"]["file"] = str(PACKAGED / "rigs" / "van_de_vusse.py")
    path = scenario_file(tmp_path, **scenario | {"rig": rig, "duration": "4 min", "events": []})
    assert np.abs(simulate(load_scenario(path)).errors("product")).max() < 0.02


def test_an_entry_that_had_to_be_confirmed_replays(tmp_path):
    hand = HandScan(rig_with(ENTERED))
    hand.values |= {"temperature": 440.0, "coolant_temperature": 350.0}
    entry = {"action": "enter", "name": "concentration", "sampled": "now"}
    scans = [hand.tick(entry | {"value": value}) for value in (0.1, 0.6, 0.6)] + hand.ticks(3)
    assert [scan.replies[0].accepted for scan in scans[:3]] == [True, False, True]
    record_run(tmp_path, hand.rig, scans)
    with open_records(tmp_path) as records:
        assert replay(records, records.run(1)).difference is None


def guarded(concentration, *interlocks, **more):
    """Its interlocks are given as (input, keys)."""
    written = config(concentration, **more)
    written["interlocks"] = {f"i{n}": {"input": name, **keys} for n, (name, keys) in enumerate(interlocks)}
    hand = HandScan(parse_rig(yaml.safe_dump(written, sort_keys=False), Path("rig.yaml")))
    hand.values |= {"concentration": 0.1, "temperature": 440.0, "coolant_temperature": 350.0}
    return hand


@pytest.mark.parametrize("concentration", [ENTERED, HELD], ids=["entered", "held"])
@pytest.mark.parametrize("watched", ["concentration", "twice"])
def test_doubt_keeps_no_value_from_an_interlock(concentration, watched):
    twice = {"compute": "2 * concentration", "unit": "mol/L"}
    hand = guarded(concentration, (watched, {"above": 0.7}), inputs={"twice": twice})
    for value in (0.1, 0.9):
        if concentration is ENTERED:
            hand.ask("enter", name="concentration", value=value)
        hand.ticks(1, concentration=value)
    assert hand.record.trip.source == "interlock:i0"


def test_a_result_expires_on_time_between_two_readings():
    hand = Watched(HELD | {"every": "100 s"})
    while (reading := hand.tick().readings["concentration"]).fresh:
        assert reading.age < 420
    assert (reading.quality, reading.age) == ("expired", 420)


def test_a_hurried_reading_is_no_new_result_and_confirms_no_wild_one():
    analyser = HELD | {"every": "2 min", "analyser": {"delay": 60}}
    hand = guarded(analyser, ("concentration", {"above": 0.7, "delay": "90 s"}))
    hand.ticks(20)
    hand.ticks(14, concentration=0.9)
    assert hand.record.readings["concentration"].fresh == 0.1
    assert "doubted:concentration" in {alarm.name for alarm in hand.record.alarms}
