"""Outputs that are computed from a reactor's states."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from controllers.estimator.rest import resting_state
from controllers.identification.reactor import Trial, simulate
from controllers.identification.record import Record
from controllers.models.reactor import Undefined, value_of
from controllers.tuning.plants import EXACT, PhysicalPlant
from hil.plants.reactors import ReactorPlant
from tests.controllers.bench import MODEL, build, loop, run

FILE = Path(__file__).parents[2] / "fixtures/user/neutraliser.py"
PH = {"kind": "python", "file": str(FILE), "class": "Neutraliser", "output": "ph", "output_delay": 10}
CONVERSION = {"compute": "100 * (1 - A / feed_A)", "unit": "%"}
# With the flow q in L/s, the conversion is k / (k + q).
TANK = {
    "kind": "reaction-network",
    "isothermal": True,
    "volume": "1 L",
    "feed": {"A": 2, "B": 0},
    "feed_flow": "0.01 L/s",
    "feed_temperature": 300,
    "reactions": {"main": {"equation": "A -> B", "rate_constant": 0.03, "reaction_heat": 5e4}},
    "computed": {"conversion": CONVERSION, "made": {"compute": "feed_flow * B", "unit": "mol/s"}},
    "output": "conversion",
}


def spec(model, **changes):
    return MODEL.validate_python(model | changes)


def tank_loop(setpoint=60, unit="%", **keys):
    return loop(5.0, setpoint, (0.002, 0.1), units=(unit, "L/s"), **keys)


def formula(compute, **keys):
    return spec(TANK, computed={"conversion": CONVERSION, "x": {"compute": compute, **keys}}).reactor()


@pytest.mark.parametrize(
    ("compute", "unit", "expected"),
    [
        ("100 * (feed_A - A) / feed_A", "%", 75),
        ("100 % * (1 - A / feed_A)", "%", 75),
        ("100 - conversion", "%", 25),
        ("conversion * B / (feed_A - A)", "%", 50),
        ("-log10(A / 1 [mol/L])", "pH", math.log10(2)),
        ("sqrt(A^2 + 0.11 [mol2/L2])", "mmol/L", 600),
        ("-2^2 + 10 ** -(B / A) + ln(exp(B / A))", "", 2 - 4 + 0.01),
        ("temperature", "degC", 26.85),
        ("volume / feed_flow", "min", 100 / 60),
        ("heat_release", "W", 750),
    ],
)
def test_formulas_and_their_units(compute, unit, expected):
    reactor = pickle.loads(pickle.dumps(formula(compute, unit=unit)))
    assert value_of(reactor, "x", [0.5, 1.0], reactor.nominal_signals()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("compute", "unit", "message"),
    [
        ("1 - A / feed_A", "%", "Multiply it by 100"),
        ("log10(A)", "", "Divide it by its unit"),
        ("A + volume", "", "is given both"),
        ("rate(A)", "", "cannot use rate"),
        ("feed_a", "", "Did you mean 'feed_A'"),
        ("x + 1", "", "only those above"),
        ("2 + 2", "", "nothing of the model"),
    ],
)
def test_bad_formulas(compute, unit, message):
    with pytest.raises(ValueError, match=message):
        formula(compute, unit=unit)


def test_zero_over_zero_fails_only_what_needs_it():
    reactor, fresh = formula("max(B / (feed_A - A), 0)"), [2.0, 0.0]
    signals = reactor.nominal_signals()
    assert value_of(reactor, "conversion", fresh, signals) == 0
    with pytest.raises(Undefined, match=r"x cannot be computed at A = 2.*otherwise"):
        value_of(reactor, "x", fresh, signals)
    assert value_of(formula("B / (feed_A - A)", otherwise=1), "x", fresh, signals) == 1


@pytest.mark.parametrize("stated", [None, {"conversion": "60 %"}])
def test_a_conversion_is_linearised_where_it_is_held(stated):
    context = tank_loop(10 if stated else 60, disturbances={"feed_A": "mol/L"})
    tank = spec(TANK, operating_point=stated)
    assert tank.linear(context).gain()[0] == pytest.approx([-100 * 0.03 / 0.05**2, 0], abs=1e-4)
    assert tank.continuous(context).d[0] == pytest.approx([0, 100 * 0.8 / 2**2])


def test_an_output_that_a_drive_moves_at_once():
    tank, context = spec(TANK, output="made"), tank_loop(0.024, "mol/s", states={"conversion": "%"})
    plant = PhysicalPlant(tank, context, EXACT, None)
    assert plant.states == pytest.approx({"conversion": 60})
    plant.advance(plant.drives + 1e-6)
    first = tank.linear(context).step_response(1).item(0)
    assert (plant.measured[0] - 0.024) / 1e-6 == pytest.approx(first, rel=1e-3)
    euler = tank.wired(context, euler=True)
    assert euler.linearised(tank.point(euler, context)).gain().item(0) == pytest.approx(2 * 0.6**2)


def test_a_state_is_found_from_a_computed_reading():
    model = spec(TANK).wired(tank_loop())
    assert resting_state(model, {"conversion": 40}, model.signals([0.01])) == pytest.approx([1.2, 3.6])
    model = spec(PH).wired(loop(5.0, 7, (0, 30)))
    for ph in (3, 10):
        state = resting_state(model, {"ph": ph}, model.signals([15.6]))
        assert value_of(model.reactor, "ph", state, []) == pytest.approx(ph)


def test_identification_simulates_a_computed_output():
    times = np.arange(0.0, 100, 10)
    record = Record(times, np.full((10, 1), 2e-5), np.full((10, 1), 75.0), np.array([1e-5]))
    trial = Trial(record, ["feed_flow"], ["conversion"], np.zeros(1), np.ones(1))
    assert simulate(spec(TANK).reactor(), trial, 0.0)[:, 0] == pytest.approx(60 + 15 * np.exp(-0.05 * times))


def test_a_strong_acid_at_ph_7_where_its_state_is_zero():
    ph = "-log10((x + sqrt(x^2 + 4e-14 [mol2/L2])) / 2 [mol/L])".replace("x", "(A - B)")
    feeds = {"base": {"contains": {"B": 1e-3}, "flow": "0.009 L/s"}}
    changes = {"feed": {"A": 1e-3, "B": 0}, "feeds": feeds, "input": "base_flow", "output": "ph"}
    inert = {"main": {"equation": "A -> B", "rate_constant": 0}}
    tank = spec(TANK | changes, reactions=inert, computed={"ph": {"compute": ph, "unit": "pH"}})
    gain = 1e-3 / 0.02 / (2e-7 * math.log(10))
    assert tank.linear(tank_loop(7, "pH")).gain().item(0) == pytest.approx(gain, rel=1e-3)


class Stepped:
    """The simulator's plant, at rest at a value of its output."""

    def __init__(self, model, value, delay, scale=1.0):
        self.plant, self.scale = ReactorPlant(model, model.kind), scale
        self.plant.settle({model.output: value})
        self.past = [value] * (delay + 1)
        self.value, self.drive = value, self.plant.get(model.inputs[0]) / scale

    def read(self):
        return self.past[0]

    def step(self, drive, _):
        self.plant.set(self.plant.inputs[0], drive * self.scale)
        self.plant.advance(5.0)
        self.value = self.plant.get(self.plant.outputs[0])
        self.past = [*self.past[1:], self.value]


LAWS = {
    "imc": {"kind": "imc", "filter_time": 40},
    "eldmc": {"kind": "eldmc", "horizon": 30, "moves": 2},
    "predictive-feedback": {"kind": "predictive-feedback", "horizon": 10},
    "glc": {"kind": "glc", "alpha": 0.85},
}


@pytest.mark.parametrize("law", LAWS)
def test_laws_hold_a_ph(law):
    plant, context = Stepped(spec(PH, parameters={"volume": 2500}), 7, 2), loop(5.0, 7, (0, 30))
    assert plant.drive == pytest.approx(15.55, abs=0.01)  # the paper has 15.6 mL/s for pH 7.02
    values, _ = run(build(LAWS[law], PH, context), plant, context, 120, plant.drive, lambda _: 6.5)
    assert values[-10:] == pytest.approx(6.5, abs=0.01)


@pytest.mark.parametrize("states", [{}, {"B": "mol/L", "made": "mol/s"}])
@pytest.mark.parametrize("law", ["glc", "predictive-feedback"])
def test_laws_hold_a_conversion_with_wrong_kinetics(law, states):
    plant = Stepped(spec(TANK, parameters={"rate_constant_main": 0.036}), 60, 0, 1e-3)
    context = tank_loop(states=states)

    def sensors(_):
        return {"states": {name: plant.plant.get(name) for name in states}}

    controller = build(LAWS[law], TANK, context)
    _, flows = run(controller, plant, context, 100, plant.drive, lambda _: 75, sensors)
    assert flows[-1] == pytest.approx(0.036 / 3, rel=2e-3)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('{"ph": "pH"}', '["ph"]', "write it as in"),
        ('{"ph": "pH"}', '{"ph": "pH", "base": "mL/s"}', "'base' is also"),
        ("outputs(self, state, signals)", "outputs(self)", "give the class a method"),
        ("return [brentq(imbalance, -3, 17, xtol=1e-13)]", "return {'ph': 7}", "Return a number for each"),
        ("return [brentq", "return [brent", r"own.py, line \d+: NameError"),
    ],
)
def test_outputs_that_cannot_be_used_matter_only_when_named(tmp_path, old, new, fault):
    (tmp_path / "own.py").write_text(FILE.read_text().replace(old, new))
    own = PH | {"file": str(tmp_path / "own.py")}
    assert spec(own, output="charge").reactor().OUTPUTS == {}
    with pytest.raises(ValueError, match=fault):
        spec(own)


def test_a_species_may_be_called_heat_release():
    reactor = spec(TANK, feed={"A": 2, "B": 0, "heat_release": 3}).reactor()
    assert list(reactor.OUTPUTS) == ["conversion", "made"]
    assert value_of(reactor, "conversion", [1, 1, 3], reactor.nominal_signals()) == 50
