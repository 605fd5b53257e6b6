"""The load filter, plans in blocks, looking ahead, and limits that move."""

import control
import highspy
import numpy as np
import pytest

from config.problems import SettingError
from controllers.context import LoopContext, Signal
from controllers.interface import Limits, Observation
from controllers.models.linear import LinearModel
from controllers.models.pulse_response import PulseResponseSpec
from controllers.models.transfer_function import TransferFunctionSpec
from controllers.predictors.load import load_filter
from controllers.tuning.interface import Job
from controllers.tuning.plants import plant_for
from controllers.tuning.trials import run_trial

BLOCKS = {"moves": 4, "horizon": 10, "blocks": {"first": 10, "span": 100}, "end_condition": False}
LAWS = {
    "glc": {"alpha": 0.86, "aim": 10, "load_filter": 8},
    "predictive-feedback": {"aim": 10, "load_filter": 8},
    "eldmc": BLOCKS | {"load_filter": 8, "move_weights": 1e-3},
}


def lag(**keys):
    return TransferFunctionSpec.model_validate({"kind": "transfer-function", "delay": 3, **keys})


HOURS = lag(gain=200, time_constants=[10_000])
INTEGRATOR = lag(numerator=[0.02], denominator=[1, 0])
QUICK = lag(gain=1, time_constants=[15])
PULSES = PulseResponseSpec(kind="pulse-response", coefficients=[0, 0, *(0.02 * 0.99 ** np.arange(900))])


def job(model, max_move=np.inf):
    limits = Limits(np.zeros(1), np.full(1, 100.0), np.full(1, max_move))
    signals = (Signal("y", "", 0, 100),), (Signal("u", "", 0, 100),)
    return Job(LoopContext(1.0, *signals, limits, np.full(1, 50.0)), {"m": model}, "m")


def block(kind, **keys):
    return {"kind": kind, "model": "m", **LAWS.get(kind, {}), **keys}


def test_the_load_filter_is_a_kalman_filter_with_the_time_asked_for():
    loaded, gain, _ = load_filter(LinearModel(np.eye(1), np.full((1, 1, 1), 0.02), np.eye(1)), 200)
    poles = np.linalg.eigvals((np.eye(2) - np.outer(gain, loaded.readout)) @ loaded.transition)
    speed = abs(np.log(poles[0]))
    assert speed == pytest.approx(1 / 200, rel=0.03)
    # For two integrators, the poles' speed is the fourth root of the ratio of the two noises.
    theirs = control.dlqe(loaded.transition, [[0], [1]], loaded.readout, speed**4 / 0.02**2, 1)[0]
    assert loaded.transition @ gain[:, 0] == pytest.approx(np.ravel(theirs), rel=1e-2)


@pytest.mark.parametrize("model", [HOURS, INTEGRATOR, PULSES], ids=["hours", "integrator", "pulses"])
@pytest.mark.parametrize("kind", LAWS)
def test_a_load_on_a_slow_plant_is_gone_in_minutes_within_a_tight_move_limit(kind, model):
    errors = np.abs(run_trial(job(model, 0.2), block(kind), 200, load=-2.0).errors)
    assert errors[-20:].max() < 0.01 * errors.max()


@pytest.mark.parametrize("model", [QUICK, INTEGRATOR], ids=["lag", "integrator"])
@pytest.mark.parametrize("kind", LAWS)
def test_a_ramp_is_followed_within_a_period(kind, model):
    plant, law, slope = plant_for(job(model)), job(model).build(block(kind)), 0.05
    law.start(Observation(plant.measured, plant.measured), plant.drives)
    for tick in range(120):

        def ramp(ahead, tick=tick):
            return np.array([50 + slope * (tick + ahead)])

        output = law.propose(Observation(plant.measured, ramp(0), preview=ramp)).output
        law.commit(output)
        plant.advance(output)
    assert plant.measured == pytest.approx(ramp(1), abs=slope / 2)


@pytest.mark.parametrize("kind", [*LAWS, "imc"])
def test_a_law_keeps_to_this_period_s_limits(kind):
    law, at = job(QUICK).build(block(kind, **({"filter_time": 5} if kind == "imc" else {}))), np.full(1, 50.0)
    near = Limits(at - 3, at + 3, np.full(1, np.inf))
    law.start(Observation(at, at), at)
    assert law.propose(Observation(at, at + 20, limits=near)).output == pytest.approx([53])


def first_move(**keys):
    law, at = (
        job(QUICK).build({"kind": "eldmc", "model": "m", "moves": 3, "horizon": 30, **keys}),
        np.full(1, 50.0),
    )
    law.start(Observation(at, at), at)
    proposal = law.propose(Observation(at, at + 5))
    assert proposal.warning is None
    return proposal.output


@pytest.mark.parametrize("high", [45, 53, 60])
def test_cvxopt_solves_with_the_largest_weight_that_it_accepts(high):
    keys = {"move_weights": 0.5, "soft_limits": {"high": high, "weight": 1e6}}
    assert first_move(solver="cvxopt", **keys) == pytest.approx(first_move(**keys), abs=0.05)
    with pytest.raises(SettingError, match="or use `solver: highs`"):
        first_move(solver="cvxopt", soft_limits={"high": high, "weight": 1e8})


def test_highs_solves_beside_another_user_with_two_threads():
    alone, other = first_move(), highspy.Highs()
    other.resetGlobalScheduler(True)
    try:
        other.setOptionValue("output_flag", False)
        other.setOptionValue("threads", 2)
        other.addVar(0, 1)
        other.run()
        assert first_move() == pytest.approx(alone)
    finally:
        other.resetGlobalScheduler(True)
