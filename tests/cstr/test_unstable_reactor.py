"""What `check`, `set`, `tune` and `simulate` say of a reactor with a spare drive, at an unstable point."""

from pathlib import Path

import pytest

from config.problems import ConfigError
from controllers.tuning.interface import Requirements
from controllers.tuning.operating import start_up_notes
from controllers.tuning.tour import tour_for
from cstr.cli.check import _summary
from cstr.cli.run import _tuning_warnings
from cstr.tuning.driver import job_for, operating_points
from runtime.rig.load import parse_rig
from runtime.rig.retuning import retuned
from tests.believers import column_text
from tests.cstr.test_several_signals import column_scenario
from tests.rigs import cstr, cstr_json

RIG = """
version: 1
name: unstable
period: 5 s
devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1}
inputs:
  conv: {device: plc, table: input, address: 0, type: float32, unit: "%", range: [-5, 105]}
  temp: {device: plc, table: input, address: 2, type: float32, unit: degC, range: [-20, 200]}
outputs:
  feed: {device: plc, table: holding, address: 0, type: float32, unit: mL/min, range: [0, 400], safe: 0}
  jacket: {device: plc, table: holding, address: 2, type: float32, unit: degC, range: [-15, 90], safe: 5}
models:
  reactor:
    kind: reaction-network
    volume: 2 L
    feed_flow: 200 mL/min
    feed_temperature: 20 degC
    feed: {A: 4 mol/L, B: 0}
    reactions:
      main:
        {equation: A -> B, rate_constant: 2.24e9 1/s, activation_energy: 75 kJ/mol, reaction_heat: 200 kJ/mol}
    jacket: {heat_transfer: 30 W/K, temperature: 16 degC}
    computed:
      conversion: {compute: "100 * (1 - A / feed_A)", unit: "%"}
    input: [feed_flow, jacket_temperature]
    output: conversion
loops:
  x:
    measure: conv
    states: {temperature: temp}
    drive: [feed, jacket]
    setpoint: 70
    controllers:
      mpc:
        kind: nonlinear-eldmc
        model: reactor
        state_limits: {temperature: {high: 65 degC}, heat_release: {high: 1600 W}}
        rest_at: {feed: 250 mL/min}
interlocks:
  hot: {input: temp, above: 85}
"""


def rig_of(old="", new=""):
    return parse_rig(RIG.replace(old, new), Path("rig.yaml"))


def test_it_is_linearised_on_the_limit_that_keeps_a_drive_from_rest():
    # 1600 W is 70 % of 4 mol/L at 200 kJ/mol and this flow.
    assert f"feed at {1600 / (0.7 * 4 * 200) * 60:.4g} mL/min" in operating_points(rig_of())["x"][0]


def test_a_design_begins_quicker_than_the_runaway_and_says_that_no_cold_start_is_tried():
    rig = rig_of(RIG[RIG.index("        state_limits") : RIG.index("interlocks")])
    job = job_for(rig, rig.loops["x"], "mpc", "reactor")
    assert tour_for(job, Requirements(version=1)).pace < 60
    [note] = start_up_notes(job)
    assert "from cold was not tried. A tank of unreacted feed can ignite" in note


def test_limits_are_shown_as_understood_and_their_sensor_should_be_watched():
    rig = rig_of("1600 W", "1600")
    assert "at most 1600 kW" in _summary(rig)
    assert [each.key for each in rig.warnings if "frozen_after" in each.remedy] == ["inputs.temp"]
    assert not any("frozen_after" in it.remedy for it in rig_of("200]", "200], frozen_after: 5 min").warnings)


@pytest.mark.parametrize(
    "change", [("[feed, jacket]", "[jacket, feed]"), ("[feed_flow, jacket_temperature]", "feed_flow")]
)
def test_a_model_that_does_not_fit_the_drives_is_not_blamed_on_a_limit(change):
    with pytest.raises(ConfigError, match=r"controllers\.mpc\.model: "):
        rig_of(*change)


def test_a_change_by_command_is_checked_as_it_was_set():
    rig = parse_rig(column_text(), Path("column.yaml"))
    for settings, words in (
        ({"state_limits.top.high": "10"}, "is outside this limit"),
        ({"state_limits": ""}, "level has a weight of 0 and no limit"),
    ):
        assert words in " ".join(
            _tuning_warnings(retuned(rig, "column", "eldmc", settings), "column", "eldmc")
        )


def test_a_new_set_point_out_of_reach_is_a_new_spell(tmp_path):
    scenario = column_scenario(tmp_path, duration=110, events=[{"at": 50, "setpoint": [5, 70, 20]}])
    first, second = cstr_json("simulate", scenario)["out_of_reach"]
    assert (first["until"], second["from"], second["until"]) == (50, 50, None)
    assert ("top, 60 %" in first["message"], "top, 70 %" in second["message"]) == (True, True)


def test_a_loop_that_was_never_in_auto_is_not_said_to_be_under_its_controller(tmp_path):
    scenario = column_scenario(
        tmp_path, duration=5, events=[{"at": 0, "command": {"action": "mode", "name": "off"}}]
    )
    assert "under no controller\nThe loop column was never in auto" in cstr("simulate", scenario).stdout
