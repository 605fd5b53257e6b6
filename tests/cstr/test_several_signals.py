"""Loops of several drives and measures, with their limits and estimates, as a user is shown them."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from config.problems import SettingError
from cstr import read_records
from cstr.console.archive import Archive
from cstr.report.page import render
from hil.lockstep import Lockstep
from hil.scenario import load_scenario
from runtime.isolation.load import load_isolated, retire
from runtime.rig.load import parse_rig
from runtime.rig.retuning import retuned, tuning_of
from tests.believers import column_text
from tests.rigs import HandScan, cstr, cstr_json, scenario_file


def column_scenario(folder, **keys):
    rig = yaml.safe_load(column_text())
    start = {"output_1": 0, "output_2": 0, "output_3": 0}
    return scenario_file(folder, rig=rig, plant=rig["models"]["column"], initial=start, **keys)


def test_simulate_gives_the_excess_and_the_reach_and_no_error_for_what_is_only_limited(tmp_path):
    scenario = column_scenario(tmp_path, duration=60, events=[{"at": 40, "set": {"output_1": 34}}])
    result = cstr_json("simulate", scenario, "--csv", tmp_path / "run.csv", "--plot", tmp_path / "run.png")
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    beyond = [max(float(row["level (cm)"]) - 30, 0) for row in rows]
    assert (list(result["signals"]), result["iae"]) == (["top", "bottom"], result["signals"]["top"]["iae"])
    assert {row["level setpoint (cm)"] for row in rows} == {""}
    [limit], [spell] = result["soft_limits"], result["out_of_reach"]
    assert (limit["name"], limit["side"], limit["of"]) == ("level", "high", "true value")
    assert (limit["worst_excess"], limit["integrated_excess"]) == pytest.approx((4, sum(beyond)), abs=0.01)
    assert (spell["from"], spell["until"]) == (29, None)
    assert spell["message"] == "the set point of top, 60 %, is out of reach: it can rest at 30 %"
    text = cstr("simulate", scenario).stdout
    assert re.search(r"level at most 30 +cm +4 ", text)
    assert "From 29 s to the end, the set point of top" in text


def test_mappings_are_tuned_a_value_at_a_time_and_what_is_shown_follows():
    rig = parse_rig(column_text(move_weights={"steam": 0.5}), Path("column.yaml"))
    shown = tuning_of(rig, "column", "eldmc")
    assert retuned(rig, "column", "eldmc", shown) is rig
    assert (shown["state_limits.level.high"], shown["move_weights.steam"]) == ("30", "0.5")
    with pytest.raises(SettingError, match="no measure 'tpo'"):
        retuned(rig, "column", "eldmc", {"weights.tpo": "2"})
    settings = {"state_limits.level.high": "0.25 m", "weights.level": "1", "weights.top": "0"}
    outline = retuned(rig, "column", "eldmc", settings).loops["column"].outlines["eldmc"]
    assert (outline.limits["level"], outline.held((5, 60, 20))) == ((None, 25, "cm", "level"), [5, None, 20])


@pytest.fixture(scope="module")
def reactor(tmp_path_factory):
    """The van de Vusse rig, with a limit on the jacket that no input reads."""
    folder = tmp_path_factory.mktemp("reactor")
    law = {"nonlinear-eldmc": {"state_limits": {"jacket": {"low": "120 degC"}}}}
    packaged = Path(load_scenario.__code__.co_filename).with_name("scenarios")
    written = yaml.safe_load((packaged / "van-de-vusse.yaml").read_text())
    for name in ("van_de_vusse.py", "van-de-vusse.yaml"):
        (folder / name).write_text((packaged / "rigs" / name).read_text())
    written |= {
        "rig": "van-de-vusse.yaml",
        "override": {"loops": {"product": {"controllers": law, "budget": 60}}},
    }
    written["plant"]["file"] = "van_de_vusse.py"
    with Lockstep(load_scenario(scenario_file(folder, **written)), folder) as rig:
        rig.run(60)
    return rig


def test_estimates_are_recorded_in_their_inputs_units_and_the_run_replays(reactor):
    table, beliefs = read_records(reactor.state_dir), reactor.trace.beliefs
    assert [table.units[f"product estimate {name}"] for name in ("temperature", "jacket")] == ["degC", "K"]
    np.testing.assert_allclose(table["product estimate temperature"], table["temperature"], atol=0.5)
    [jacket] = [each for each in beliefs.true if (each.kind, each.name) == ("estimate", "jacket")]
    assert (beliefs.true[jacket][0], beliefs.values[jacket]) == (401.7, table["product estimate jacket"])
    assert cstr_json("replay", reactor.config_path, "--state-dir", reactor.state_dir)["difference"] is None


def test_the_report_draws_each_estimate_and_limit_where_it_belongs(reactor, monkeypatch):
    drawn = {}
    monkeypatch.setattr("cstr.report.trends.plot_trends", lambda *arguments: drawn.update(arguments[-1]))
    with (archive := Archive(reactor.state_dir)).turn() as records:
        run = records.run()
    page = render(archive, run)
    styles = {name: {each.style: each.values[-1] for each in some} for name, some in drawn.items()}
    assert (styles["temperature"]["high"], styles["jacket\nestimate"]) == (135, {"low": 393.15})
    assert list(styles["product"]) == ["estimate"]
    assert "<td>jacket, as estimated</td><td>K</td><td>0</td>" in page


def test_a_model_that_runs_in_a_child_process_has_the_same_limits_and_estimates(reactor):
    rig = load_isolated(reactor.config_path)
    try:
        loop = HandScan(rig).tick(product=0.9, temperature=134.0).loops["product"]
    finally:
        retire(rig)
    assert loop.outline.limits == reactor.scenario.rig.loops["product"].outlines["nonlinear-eldmc"].limits
    assert loop.estimates["temperature"] == (pytest.approx(134, abs=0.1), "degC", "temperature")
