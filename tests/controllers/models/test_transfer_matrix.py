"""Measured disturbances of a transfer matrix, on Wood and Berry's column with its feed."""

import control
import numpy as np
import pytest

from cstr.comparison.errors import sample
from hil.scenario import load_scenario
from hil.simulate import simulate
from tests.controllers.bench import MODEL
from tests.controllers.imc.loops import WOOD_BERRY, context, lag
from tests.controllers.models.test_own_reactors import write

FEED = [lag(3.8, 14.9, delay=8.1), lag(4.9, 13.2, delay=3.4)]
COLUMN = WOOD_BERRY | {"disturbances": {"steam": [0, lag(1, 5)], "feed": FEED}}


def feed_response(count):
    fine = np.arange(10 * count) / 10
    steps = [
        control.step_response(control.tf(each["gain"], [*each["time_constants"], 1]), fine) for each in FEED
    ]
    return np.transpose(
        [
            np.interp(np.arange(count) - each["delay"], fine, step.outputs)
            for each, step in zip(FEED, steps, strict=True)
        ]
    )


def test_each_element_has_its_own_delay():
    model = MODEL.validate_python(COLUMN).linear(context(2))
    assert (model.drives, model.disturbances) == (2, ("steam", "feed"))
    assert model.step_response(39)[:, :, 3] == pytest.approx(feed_response(40)[1:], abs=1e-9)


def errors(folder, start, measured):
    def wired(table, *names):
        keys = {"device": "plc", "table": table, "type": "float32", "range": [-50, 50]}
        keys |= {"safe": 0} if table == "holding" else {}
        return {name: keys | {"address": 2 * index} for index, name in enumerate(names)}

    column = {"measure": ["top", "bottom"], "drive": ["reflux", "boil"], "setpoint": [0, 0], "start": start}
    column |= {
        "controllers": {"imc": {"kind": "imc", "model": "m", "filter_time": 5}},
        "disturbances": measured,
    }
    rig = {"version": 1, "name": "column", "period": 1, "simulated": True, "models": {"m": COLUMN}}
    rig |= {"devices": {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1"}}, "loops": {"column": column}}
    rig |= {"inputs": wired("input", "top", "bottom", "feed"), "outputs": wired("holding", "reflux", "boil")}
    rig |= {"interlocks": {"high": {"input": "top", "above": 45}}}
    scenario = {"version": 1, "rig": rig, "duration": 90, "events": [{"at": 5, "set": {"feed": 1}}]}
    scenario["initial"] = {"output_1": 0, "output_2": 0, "feed": 0}
    trace = simulate(load_scenario(write(folder, "scenario.yaml", scenario)))
    return np.transpose([trace.inputs["top"], trace.inputs["bottom"]])[5:85]


def test_the_simulated_plant_feels_it_and_imc_feeds_it_forward(tmp_path):
    assert errors(tmp_path, "off", {}) == pytest.approx(feed_response(80), abs=1e-5)
    without, fed = (np.abs(errors(tmp_path, "auto", each)).sum(axis=0) for each in ({}, {"feed": "feed"}))
    assert (fed < without / 4).all()


def test_compare_varies_each_element():
    plants, factors = sample({"m": MODEL.validate_python(COLUMN)}, {"gain": 0.2}, "1")
    assert plants["m"].disturbances["feed"][1].gain == 4.9 * factors["gain_2_feed"] != 4.9


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (FEED[:1], "Give it 2"),
        ([0, 0], "every element is zero"),
        ([0, {"numerator": 1, "denominator": [1, 0]}], "must be stable"),
    ],
)
def test_bad_columns(column, message):
    with pytest.raises(ValueError, match=message):
        MODEL.validate_python(WOOD_BERRY | {"disturbances": {"feed": column}})
