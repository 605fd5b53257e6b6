import json
import math
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml

from controllers.interface import Estimate
from cstr import read_records
from cstr.cli.status import describe as status_text
from cstr.console.history import history
from runtime.isolation.load import load_isolated, retire
from runtime.records.reader import open_records
from runtime.rig.load import parse_rig
from runtime.scheduler import TimingStats
from runtime.socket.status import describe
from tests.believers import Believer, believing, column_text, record_run
from tests.rigs import HandScan, bath, bath_text

JUNK = {
    "rate": (7.2e10, "1/min"),
    "as a list": [np.float32(2), "K"],
    "bare": np.array([3]),
    "nan": (math.nan, "K"),
    "vast": (1e308, "K"),
    "words": ("warm", "K"),
    "three": (1, "K", 3),
    "no unit": (1, None),
    "two\nlines": (1, ""),
    "\ud800": (1, ""),
    "x" * 500: (1, ""),
    "": (1, ""),
    7: (1, ""),
}
KEPT = {"rate": (7.2e10, "1/min", None), "as a list": (2, "K", None), "bare": (3, "", None)}


def told(records, kind):
    return [(record.tick, event) for record in records for event in record.events if event.kind == kind]


@pytest.mark.parametrize(("given", "kept"), [(JUNK, KEPT), ("junk", {}), ([1, 2], {})])
def test_junk_is_left_out_with_one_event_and_the_law_stays_in_charge(given, kept):
    records = HandScan(believing(Believer(estimates=given, reachable="far"))).ticks(3)
    assert records[-1].loops["bath"].estimates == kept
    assert (records[-1].outputs["heater"].applied, records[-1].alarms) == (40, ())
    assert len(told(records, "estimates")) == 1


def test_a_law_that_keeps_inventing_names_is_held_to_the_first_of_them():
    scan, records = HandScan(believing(law := Believer())), []
    for tick in range(3):
        law.remarks = {"estimates": {f"x{tick}.{n}": (n, "") for n in range(50)} | {"x0.0": (tick, "")}}
        records.append(scan.tick())
    assert [len(record.loops["bath"].estimates) for record in records] == [50, 15, 1]
    assert "64" in told(records, "estimates")[0][1].message


def test_a_users_own_objects_cross_from_its_process_as_plain_values(tmp_path):
    (tmp_path / "mine.py").write_text("""
from cstr import Proposal
class Text(str): pass
class Number(float): pass
class Mine:
    def __init__(self, loop): pass
    def start(self, observation, output): pass
    def commit(self, applied): pass
    def propose(self, observation):
        said = {Text("temperature"): (Number(21), Text("degC")), "odd": (self, "K"), self: (1, "K")}
        return Proposal(40, estimates=said, reachable=[Number(45)])
""")
    mine = {
        "controller": "mine",
        "controllers": {"mine": {"kind": "python", "file": "mine.py", "class": "Mine"}},
    }
    (tmp_path / "rig.yaml").write_text(bath_text(loops={"bath": mine}))
    rig = load_isolated(tmp_path / "rig.yaml")
    try:
        loop = HandScan(rig).ticks(30)[-1].loops["bath"]
    finally:
        retire(rig)
    assert (loop.estimates, loop.reachable) == (
        {"temperature": (21, "degC", "temperature")},
        {"temperature": 45},
    )


def flagged(flags):
    scan, records = HandScan(believing(law := Believer())), []
    for flag in flags:
        law.remarks = {"reachable": np.array([flag]) if flag else None}
        records.append(scan.tick())
    return scan, records


def test_a_flickering_finding_raises_one_alarm_and_a_transient_or_a_rare_one_none():
    chance = random.Random(1).random
    shares = [1] * 20 + [0.1] * 300 + [0.7] * 300 + [0.1] * 300
    _, records = flagged([44.0 * (chance() < share) for share in shares])
    [(raised, alarm)], [(cleared, _)] = told(records, "alarm"), told(records, "alarm-cleared")
    assert 320 < raised < 420
    assert 620 < cleared < 800
    assert (alarm.subject, alarm.data["priority"]) == ("reach:bath", "low")
    assert alarm.message == "the set point of temperature, 50 degC, is out of reach: it can rest at 44 degC"


def test_the_alarm_follows_the_resting_place_and_ends_with_auto():
    scan, records = flagged([44.0] * 30 + [41.0] * 30)
    assert len(told(records, "alarm")) == 1
    assert records[-1].alarms[0].message.endswith("41 degC")
    timing = {"age": 0, "timing": TimingStats(1.0).summary() | {"real_time": False}}
    status = json.loads(json.dumps(describe(scan.rig, scan.record) | timing))
    assert "OUT OF REACH; it can rest at 41 degC" in status_text(status)
    record = scan.tick({"action": "mode", "name": "manual"})
    assert (record.alarms[0].active, record.loops["bath"].reachable) == (False, {})


def test_a_shortfall_of_mere_rounding_raises_nothing():
    assert flagged([50 - 1e-7] * 40)[1][-1].alarms == ()


def test_estimates_join_records_that_had_none_and_come_and_go_with_the_law(tmp_path):
    plain = HandScan(bath())
    record_run(tmp_path, plain.rig, plain.ticks(20))
    with closing(sqlite3.connect(tmp_path / "records.sqlite")) as database:
        assert not database.execute("SELECT name FROM sqlite_master WHERE name LIKE 'quantit%'").fetchall()
    scan = HandScan(believing(law := Believer(estimates={"rate": Estimate(7.2e10, "1/min")})))
    scans = scan.ticks(2)
    law.remarks = {"estimates": {"rate": (1.2e9, "1/s"), "temperature": (21.5, "degC")}}
    scans += [scan.tick(), scan.tick({"action": "mode", "name": "manual"})]
    record_run(tmp_path, scan.rig, scans, began=1.7e9 + 100)
    table = read_records(tmp_path)
    np.testing.assert_equal(
        {name: (table.units[name], values) for name, values in table.items() if "estimate" in name},
        {
            "bath estimate rate": ("1/min", [7.2e10, 7.2e10, math.nan, math.nan]),
            "bath estimate rate (1/s)": ("1/s", [math.nan, math.nan, 1.2e9, math.nan]),
            "bath estimate temperature": ("degC", [math.nan, math.nan, 21.5, math.nan]),
        },
    )
    assert len(read_records(tmp_path, run=1)["tick"]) == 20
    with open_records(tmp_path) as records:
        assert records.database.execute("PRAGMA user_version").fetchone()[0] == 2
        whole, earlier = history(records, None, None, 600), history(records, 10, 1.7e9 + 15, 600)
    assert [(each.name, each.unit, each.input) for each in whole.quantities] == [
        ("rate", "1/s", None),
        ("temperature", "degC", "temperature"),
    ]
    assert (set(whole.series["estimate:bath:rate"].high), earlier.quantities) == ({None, 1.2e9}, [])


def test_a_long_trend_keeps_an_estimates_spike_and_retention_takes_the_oldest(tmp_path):
    scan = HandScan(believing(law := Believer(estimates={"heat_release": (5.0, "kW")})))
    scans = scan.ticks(900)
    law.remarks = {"estimates": {"heat_release": (99.0, "kW")}}
    scans.append(scan.tick())
    law.remarks = {}
    record_run(tmp_path, scan.rig, scans + scan.ticks(300), max_size=200_000)
    with open_records(tmp_path) as records:
        trend = history(records, None, None, 10).series["estimate:bath:heat_release"]
        query = "SELECT (SELECT min(id) FROM ticks), (SELECT min(tick_id) FROM quantity_values)"
        oldest_tick, oldest_estimate = records.database.execute(query).fetchone()
    assert len(trend.high) < 20
    assert set(trend.high) - {None} == {5, 99}
    assert 1 < oldest_tick == oldest_estimate


def column(tmp_path, **loop):
    """`level` is only limited, and stands far from its set point of 5."""
    written = yaml.safe_load(column_text())
    written["loops"]["column"] |= loop
    rig = parse_rig(yaml.safe_dump(written, sort_keys=False), tmp_path / "rig.yaml")
    hand = HandScan(believing(Believer(), rig))
    hand.tick(level=29, top=60, bottom=20)
    return hand


def test_a_measure_that_is_only_limited_needs_no_set_point(tmp_path):
    hand = column(tmp_path)
    assert hand.ask("setpoint", value=[50, 30]).accepted
    assert hand.record.loops["column"].setpoint == (5, 50, 30)


def test_a_measure_that_is_only_limited_neither_slows_a_ramp_nor_holds_up_a_soak(tmp_path):
    steps = [
        {"ramp_to": [90, 60, 21], "rate": ["1 cm/s", "1 %/s", "1 %/s"], "within": 2},
        {"soak": "3 s", "within": 2},
    ]
    hand = column(tmp_path, programs={"up": steps})
    hand.ask("program", name="up")
    assert not describe(hand.rig, hand.record)["loops"]["column"]["program"]["waiting"]
    assert hand.ticks(6)[-1].loops["column"].program is None


def test_the_heating_check_spares_a_measure_that_is_held_at_its_limit(tmp_path):
    hand = column(tmp_path, heating_check={"output": "reflux", "above": 30, "rise": 2, "within": "12 s"})
    assert not hand.ticks(20)[-1].trip
    assert "has not risen" in hand.ticks(20, level=5)[-1].trip.cause
