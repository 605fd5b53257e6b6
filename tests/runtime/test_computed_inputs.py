"""Inputs that are computed, filtered or entered."""

import math

import pytest

from config.problems import ConfigError
from drivers.interface import Quality
from runtime.safety.modes import Refused
from tests.jacketed import Reactor, jacketed

READ = {"probe_a": 50.0, "probe_b": 52.0, "jacket": 30.0, "bottle": 400.0}


def computing(expression, unit=None, **changes):
    plant = Reactor(
        jacketed(inputs={"x": {"compute": expression} | ({"unit": unit} if unit else {})}, **changes)
    )
    plant.says = dict(READ)
    return plant


@pytest.mark.parametrize(
    ("expression", "unit", "value"),
    [
        ("abs(probe_a - probe_b)", "K", 2),
        ("probe_b - jacket", "degF", 39.6),
        ("mean(probe_a, probe_b)", "K", 324.15),
        ("(probe_a + probe_b) / 2", "degC", 51),
        ("probe_a + 5 K", None, 55),
        ("min(probe_a, 40)", None, 40),
        ("median(probe_a, probe_b, jacket)", "degC", 50),
        ("1 - 2 * -bottle / 4", "kg", 0.201),
        ("(probe_a - jacket) * 12 [W/K]", "kW", 0.24),
        ("stirrer / 2", "rpm", 150),
        ("sqrt(bottle ^ 2) * log10(bottle / 4 g)", "g", 800),
    ],
)
def test_arithmetic_keeps_its_units(expression, unit, value):
    assert computing(expression, unit).tick().readings["x"].fresh == pytest.approx(value)


@pytest.mark.parametrize(
    ("expression", "unit", "words"),
    [
        ("__import__('os').system('true')", None, "no function"),
        ("probe_a * * 2", None, "is needed before"),
        ("probe_a + bottle", None, "same kind of unit"),
        ("probe_a + probe_b", "degC", "neither a temperature nor a difference"),
        ("probe_a * bottle", None, "zero is arbitrary"),
        ("bottle", "degC", "dimension"),
        ("probe_c", None, "probe_a|probe_b"),
        ("x + 1", None, "x needs x"),
        ("(" * 30 + "bottle" + ")" * 30, None, "nests deeper"),
        ("bottle" + " + bottle" * 100, None, "characters"),
    ],
)
def test_a_faulty_expression_is_refused_at_load(expression, unit, words):
    with pytest.raises(ConfigError, match=words):
        computing(expression, unit)


def test_it_is_bad_when_one_that_it_needs_is_but_a_median_outvotes_one():
    for expression, value in (
        ("max(probe_a, probe_b, jacket)", None),
        ("median(probe_a, probe_b, jacket)", 41),
    ):
        plant = computing(expression)
        plant.says["probe_a"] = None
        assert plant.tick().readings["x"].fresh == value


def test_a_loop_on_a_median_runs_on_with_one_dead_probe():
    third = {"device": "plc", "table": "input", "address": 8, "type": "float32", "unit": "degC"}
    plant = Reactor(jacketed(inputs={"c": third, "reactor": {"compute": "median(probe_a, probe_b, c)"}}))
    plant.says["c"] = None
    plant.ask("mode", name="auto")
    plant.run(60)
    assert (plant.modes, plant.alarms) == (("auto", "auto"), {"sensor:c"})
    plant.says["probe_a"] = None
    assert plant.run(10).trip.source == "sensor:reactor"


def test_a_rate_and_a_total():
    inputs = {
        "flow": {"compute": "-rate(bottle, 20 s)", "unit": "g/min"},
        "fed": {"compute": "total(feed)", "unit": "mL"},
    }
    plant = Reactor(jacketed(inputs=inputs))
    plant.ask("drive", name="feed", value=6, **{"for": "2 min"})
    assert plant.run(60).readings["flow"].fresh == pytest.approx(6)
    assert plant.run(100).readings["fed"].fresh == pytest.approx(12)


def test_a_filter_is_a_lag_and_interlocks_see_past_it():
    plant = Reactor(jacketed())
    plant.says = {"probe_a": 20.0}
    plant.tick()
    plant.says = {"probe_a": 90.0}
    assert plant.tick().readings["reactor"].fresh == pytest.approx(90 - 70 * math.exp(-2 / 4), abs=0.1)
    assert plant.record.trip.source == "interlock:too_hot"


def test_an_entered_value_is_converted_checked_and_expires():
    plant = Reactor(jacketed())
    assert (plant.run(20).readings["conversion"].quality, plant.alarms) == (Quality.NOT_ENTERED, set())
    with pytest.raises(Refused, match="outside"):
        plant.ask("enter", name="conversion", value=120)
    with pytest.raises(Refused, match="no entered input"):
        plant.ask("enter", name="jacket", value=20)
    plant.ask("enter", name="conversion", value="82 %")
    assert plant.record.readings["conversion"].fresh == 82
    assert (plant.run(58).readings["conversion"].fresh, plant.record.readings["conversion"].age) == (82, 58)
    assert plant.tick().readings["conversion"].quality is Quality.EXPIRED


def test_a_wild_value_overflows_neither_the_scan_nor_a_total():
    inputs = {
        "mass": {"entered": True, "unit": "kg"},
        "huge": {"entered": True, "unit": "h"},
        "middle": {"compute": "mean(mass, mass)"},
        "sum": {"compute": "total(huge)", "unit": "h*h"},
    }
    plant = Reactor(jacketed(inputs=inputs))
    for value in (1e308, 1, 1):
        plant.tick(*({"action": "enter", "name": name, "value": value} for name in ("mass", "huge")))
    assert None not in (plant.tick().readings[name].fresh for name in inputs)
