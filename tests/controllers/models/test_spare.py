"""Where a reactor rests whose drives and measures differ in number."""

from dataclasses import replace

import numpy as np
import pytest

from controllers.context import Signal
from controllers.interface import Limits
from hil.plants.reactors import ReactorPlant
from hil.scenario import PACKAGED
from tests.controllers.bench import MODEL, loop
from tests.controllers.models.test_computed import TANK

VAN_DE_VUSSE = {
    "kind": "python",
    "file": str(PACKAGED / "rigs/van_de_vusse.py"),
    "class": "VanDeVusse",
    "input": ["dilution", "cooling"],
    "output": "b",
}


def rest(model, setpoints, spans, resting=None):
    lower, upper = np.array(spans, dtype=float).T
    context = replace(
        loop(),
        measures=tuple(Signal("y", "", 0, 1e3) for _ in setpoints),
        drives=tuple(Signal("u", "", *span) for span in spans),
        limits=Limits(lower, upper, np.full(len(spans), np.inf)),
        setpoint=np.array(setpoints, dtype=float),
    )
    spec = MODEL.validate_python(model)
    wired = spec.wired(context)
    return wired.drives_at(spec.point(wired, context, resting))


# B = feed_A k / (k + q), with k = 3e-5 m3/s. The nominal signals are q = 1e-5 and feed_A = 2.
@pytest.mark.parametrize(
    ("b", "most_feed", "resting", "expected"),
    [
        (1.0, 4, None, (3e-5, 2)),
        (1.0, 1.5, None, (1.5e-5, 1.5)),
        (2.7, 4, None, (2e-6, 2.88)),
        (1.0, 4, {"feed_A": 3}, (6e-5, 3)),
        (1.0, 4, {"feed_flow": 4.5e-5}, (4.5e-5, 2.5)),
        (1.0, 2, {"feed_flow": 4.5e-5}, (3e-5, 2)),
        (1.0, 4, {"feed_flow": 6e-5, "feed_A": 3}, (6e-5, 3)),
    ],
)
def test_a_spare_drive_is_as_near_to_its_usual_value_as_can_be(b, most_feed, resting, expected):
    model = TANK | {"input": ["feed_flow", "feed_A"], "output": "B"}
    assert rest(model, [b], [(2e-6, 1e-4), (0, most_feed)], resting) == pytest.approx(expected, rel=2e-3)


def test_the_first_measure_that_the_drive_can_hold_is_held():
    model = TANK | {"output": ["conversion", "B"]}
    assert rest(model, [60, 1], [(2e-6, 1e-4)]) == pytest.approx([2e-5])
    assert rest(model, [99, 1], [(2e-6, 1e-4)]) == pytest.approx([3e-5])


def test_van_de_vusse_rests_at_klatt_and_engells_point():
    assert rest(VAN_DE_VUSSE, [0.9], [(5, 35), (-8500, 0)]) == pytest.approx([18.83, -4495.7], rel=0.01)


@pytest.mark.parametrize(
    "targets",
    [
        {"b": 0.9, "dilution": 18.83},
        {"b": 0.9, "temperature": 407.29},
        {"dilution": 18.83, "cooling": -4495.7},
    ],
)
def test_a_plant_with_two_inputs_starts_at_rest(targets):
    plant = ReactorPlant(MODEL.validate_python(VAN_DE_VUSSE), "python")
    plant.settle(targets)
    plant.advance(600)
    assert {name: plant.get(name) for name in targets} == pytest.approx(targets)
    assert (plant.get("a"), plant.get("temperature")) == pytest.approx((1.235, 407.29), rel=5e-3)


def test_a_plant_cannot_hold_more_than_it_has_inputs_for():
    plant = ReactorPlant(MODEL.validate_python(VAN_DE_VUSSE), "python")
    with pytest.raises(ValueError, match="1 inputs left to hold b and a"):
        plant.settle({"b": 0.9, "a": 1.2, "cooling": -4000})
