"""Results that come seldom and late, readings of computed outputs, and parameters that are learnt."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

from config.problems import SettingError
from controllers.context import Sampling, Signal
from controllers.estimator.belief import Belief
from controllers.estimator.past import Past
from controllers.estimator.settings import EstimatorSpec
from controllers.interface import Result
from tests.controllers.bench import MODEL, build, loop, see

PERIOD = 6.0
PROMPT = loop(PERIOD, 0.1, (60, 110), units=("mol/L", "L/min"), states={"temperature": "K"})
SLOW = replace(PROMPT, measures=(Signal("assay", "mol/L", 0, 2, sampling=Sampling(120, 60, 3600)),))
REACTOR = {"kind": "exothermic-cstr"}
FLOW = np.array([100.0])


def kalman(context=PROMPT, model=REACTOR, **settings):
    spec = MODEL.validate_python(dict(model))
    wired = spec.wired(context)
    noise = {
        port.name: 0.1 if port.name == "temperature" else 1e-4
        for port in wired.outputs + wired.measured_states
    }
    return EstimatorSpec.model_validate({"noise": noise, **settings}).build(
        wired, spec.point(wired, context), context
    )


def at_rest(rate=1.0, transfer=1.0, feed=1.0):
    """Giovanini (2003), appendix C, at 100 L/min of coolant."""

    def balances(state):
        reacting = rate * 7.2e10 * math.exp(-1e4 / state[1]) * state[0]
        cooling = 1 + (1 - math.exp(-7 * transfer))
        return [feed - state[0] - reacting, cooling * (350 - state[1]) + 200 * reacting]

    return fsolve(balances, [0.08, 443.0])


def watch(estimator, ticks, seen, start=True):
    for k in range(ticks):
        if k == 0 and start:
            estimator.start(seen(0), FLOW)
        estimator.observe(seen(k))
        estimator.commit(FLOW)
    return {name: each.value for name, each in estimator.estimates().items()}


def reading(state, k, noise=None):
    concentration, temperature = state + (noise.normal(0, [5e-4, 0.1]) if noise else [0, 1e-9 * (k % 2)])
    return see(concentration, 0.1, states={"temperature": temperature})


def analysed(*arrivals):
    """Each result is the tick that it comes at, the tick of its sample, and its value."""

    def seen(k):
        known = dict(sorted({taken: value for comes, taken, value in arrivals if comes <= k}.items()))
        results = [Result((k - taken) * PERIOD, value) for taken, value in known.items()]
        temperature = 441 + math.sin(k / 9)
        return see(results[-1].value, 0.1, states={"temperature": temperature}, results={"assay": results})

    return seen


FIRST = (0, -20, 0.088)
LEARNING = {"learn": {"rate_constant": {}}}


@pytest.mark.parametrize(
    "arrivals",
    [
        [FIRST, (22, 9, 0.08), (45, 30, 0.09)],
        [FIRST, (31, 30, 0.09), (44, 9, 0.08)],
        [FIRST, (12, 9, 0.1), (33, 30, 0.09), (40, 9, 0.08)],
        [(0, -50, 0.05), (11, 9, 0.08), (20, -20, 0.088), (25, -60, 0.3), (30, 30, 0.09)],
    ],
    ids=["late", "out of order", "corrected", "older than the take-over"],
)
def test_a_late_result_gives_the_estimate_that_it_would_have_given_on_time(arrivals):
    on_time = watch(kalman(SLOW, **LEARNING), 48, analysed(FIRST, (9, 9, 0.08), (30, 30, 0.09)))
    assert watch(kalman(SLOW, **LEARNING), 48, analysed(*arrivals)) == pytest.approx(on_time, rel=1e-12)
    assert watch(kalman(SLOW, **LEARNING), 48, analysed(FIRST)) != pytest.approx(on_time, rel=1e-3)


def test_an_old_sample_is_worked_in_over_several_ticks():
    without, on_time, late = (analysed(FIRST, *more) for more in ([], [(5, 5, 0.08)], [(200, 5, 0.08)]))
    estimator = kalman(SLOW)
    assert watch(estimator, 201, late) == watch(kalman(SLOW), 201, without)
    assert watch(estimator, 1, lambda _: late(201), start=False) == watch(kalman(SLOW), 202, on_time)


def test_missed_ticks_lose_nothing_that_an_old_sample_still_needs():
    brief = replace(SLOW, measures=(replace(SLOW.measures[0], sampling=Sampling(120, 60, 1200)),))
    found = []
    for comes in (5, 195):
        estimator, seen = kalman(brief), analysed(FIRST, (comes, 5, 0.08))
        watch(estimator, 196, seen)
        watch(estimator, 1, lambda _, seen=seen: replace(seen(395), elapsed=200), start=False)
        found.append(watch(estimator, 1, lambda _, seen=seen: seen(396), start=False))
    assert found[0] == found[1]


def test_results_remove_a_load_in_a_few_samples_without_overshoot():
    before, after, estimator = at_rest(), at_rest(feed=1.05), kalman(SLOW)
    errors = []
    for k in range(140):
        state, taken = after if k else before, (k - 10) // 20 * 20
        result = Result((k - taken) * PERIOD, (after if taken > 0 else before)[0])
        seen = replace(reading(state, k), measured=np.array([result.value]), results={"assay": [result]})
        errors.append(watch(estimator, 1, lambda _, seen=seen: seen, k == 0)["concentration"] - after[0])
    left = np.array(errors[29::20]) / errors[29]
    assert abs(errors[29]) > 1e-3
    assert left[1] < 0.3
    assert left.min() > -0.02
    assert abs(left[-1]) < 0.005


@pytest.mark.parametrize(
    ("formula", "states", "of"),
    [
        ("1 - concentration / feed_concentration", {}, lambda c: 1 - c),
        ("-log10(concentration / 1 [mol/L])", {}, lambda c: -math.log10(c)),
        ("1 - concentration / feed_concentration", {"concentration": "mol/L"}, lambda c: 0.97 - c),
    ],
    ids=["conversion", "logarithm", "biased beside its own state"],
)
def test_no_offset_on_a_computed_output(formula, states, of):
    model = REACTOR | {"computed": {"shown": {"compute": formula}}, "output": "shown", "output_delay": 9}
    estimator = kalman(loop(PERIOD, of(0.1), (60, 110), states={"temperature": "K", **states}), model)

    def seen(k):
        concentration, temperature = (at_rest() if k < 5 else [0.01, 445.0]) + np.array([1e-9, 1e-9]) * (
            k % 2
        )
        return see(of(concentration), 0, states={"temperature": temperature, "concentration": concentration})

    found = watch(estimator, 80, seen)
    assert [found["shown"], found["concentration"], found["temperature"]] == pytest.approx(
        [of(0.01), 0.01, 445], rel=1e-3
    )


def test_a_rate_constant_is_found_on_taking_over_and_a_load_is_not_taken_for_it():
    estimator = kalman(**LEARNING)
    right, loaded = at_rest(rate=1.1), at_rest(rate=1.1, feed=1.05)
    assert watch(estimator, 1, lambda k: reading(right, k))["rate_constant"] == pytest.approx(7.92e10, 1e-4)
    found = watch(estimator, 200, lambda k: reading(loaded, k), start=False)
    assert found["rate_constant"] == pytest.approx(7.92e10, 5e-3)
    assert [found["concentration"], found["temperature"]] == pytest.approx(loaded, 1e-4)
    # What reacts is what comes in and does not leave: 100 L/min, at 200 kcal/mol.
    assert found["heat_release"] == pytest.approx((1.05 - loaded[0]) * 100 * 200 * 4.184 / 60, 5e-3)


@pytest.mark.parametrize(("rate", "learnt"), [(1.1, 1.1), (2.5, 2.0)], ids=["free", "bounded"])
def test_a_later_change_is_learnt_through_noise_and_within_bounds(rate, learnt):
    noise, before, after = np.random.default_rng(1), at_rest(), at_rest(rate=rate)
    estimator = kalman(learn={"rate_constant": {"time": "3 min"}})
    found = watch(estimator, 300, lambda k: reading(after if k else before, k, noise))
    assert found["rate_constant"] == pytest.approx(learnt * 7.2e10, 5e-3)


def test_fouling_is_followed_in_the_unit_that_was_written():
    estimator = kalman(learn={"heat_transfer": {"range": ["5 kW/K", "60 kW/K"], "time": "2 min"}})
    states = [at_rest(transfer=share) for share in np.linspace(0.5, 0.3, 21)]
    watch(estimator, 320, lambda k: reading(states[min(k // 10, 20)], k))
    assert estimator.estimates()["heat_transfer"] == (pytest.approx(0.3 * 7e5 * 4.184 / 6e4, 0.01), "kW/K")


@pytest.mark.parametrize(
    "law",
    [
        {"kind": "glc", "alpha": 0.5},
        {"kind": "predictive-feedback", "horizon": 7},
        {"kind": "nonlinear-eldmc"},
    ],
    ids=lambda law: law["kind"],
)
def test_what_is_learnt_outlasts_a_new_tuning_and_a_take_over_that_is_not_at_rest(law):
    context = replace(PROMPT, states={"temperature": Signal("probe", "degC", 0, 300)})
    first, second = (build(law | {"estimator": LEARNING}, REACTOR, context) for _ in range(2))
    first.start(reading(at_rest(rate=1.1) - [0, 273.15], 0), FLOW)
    assert not second.retuned_from(first)
    second.start(seen := reading(at_rest(rate=0.7) - [0, 273.15], 0), FLOW)
    estimates = second.propose(seen).estimates
    assert estimates["rate_constant"] == (pytest.approx(7.92e10, 1e-4), "1/min")
    assert estimates["temperature"] == (pytest.approx(seen.states["temperature"]), "degC")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"learn": {"rate_constnt": {}}}, "Did you mean 'rate_constant'"),
        ({"learn": {"rate_constant": {"range": ["110 %", "200 %"]}}}, "no range around"),
        ({"learn": {"heat_transfer": {"range": ["0 %", "200 %"]}}}, "not a possible"),
        ({"learn": {"heat_transfer": {"range": ["1 K", "200 %"]}}}, "cal"),
        ({"learn": {"feed_temperature": {}}}, "is a signal of the model"),
        ({"learn": {"rate_constant": {}, "activation_temperature": {}}}, "cannot tell"),
        ({"learn": {"heat_transfer": {}}, "unmeasured": {"feed_temperature": 0.1}}, "from feed_temperature"),
    ],
)
def test_what_cannot_be_learnt_is_refused(settings, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        kalman(**settings)
    assert refusal.value.key[:2] == ("estimator", "learn")


def test_a_stream_of_old_samples_does_not_keep_the_rerun_from_ending():
    def stream(value):
        return analysed(FIRST, *((k, k - 170, value) for k in range(171, 180)))

    low, high = (watch(kalman(SLOW), 180, stream(value))["concentration"] for value in (0.08, 0.09))
    assert high > low


def test_the_past_of_a_long_delay_fits_in_memory():
    belief, past = Belief(np.zeros(300), np.zeros((300, 300)), None), Past(lambda *_: None, 14_400, 1.0)
    tracemalloc.start()
    past.begin(belief)
    for _ in range(2000):
        past.add(((), []), belief)
    used = tracemalloc.get_traced_memory()[0] * 14_400 / 2000
    tracemalloc.stop()
    assert used < 50e6


def test_a_fault_in_a_users_class_is_not_taken_for_a_lost_estimate(monkeypatch):
    estimator = kalman()
    watch(estimator, 2, lambda k: reading(at_rest(), k))

    def fail(*_):
        raise SettingError("Tank.rates raised KeyError", "Mend it.")

    monkeypatch.setattr(type(estimator.model), "through", fail)
    with pytest.raises(SettingError, match="KeyError"):
        estimator.observe(reading(at_rest(), 2))
