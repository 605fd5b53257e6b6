import control
import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import solve_ivp

from config.problems import SettingError
from controllers.models import steady
from controllers.models.exothermic_cstr import ExothermicCstr
from controllers.models.parallel_cstr import ParallelCstr
from controllers.predictors.physical import PhysicalPredictor
from tests.controllers.bench import LAW, MODEL, build, loop, see
from tests.controllers.plants import Linear, at_400_kelvin, parallel_rates

TRANSFER, STATE_SPACE = {"kind": "transfer-function"}, {"kind": "state-space", "a": -1, "b": 1, "c": 1}


def spec(model):
    return MODEL.validate_python(dict(model))


def step_response(model, context, count=30, channel=0):
    return spec(model).linear(context).step_response(count)[:, 0, channel]


@pytest.mark.parametrize("delay", [0, 0.6, 2, 5.8])
@pytest.mark.parametrize(
    ("model", "numerator", "denominator"),
    [
        ({"gain": 0.7, "time_constants": ["14 s", 2]}, [0.7], [28, 16, 1]),
        ({"gain": -3, "time_constants": [5, 0, 5]}, [-3], [25, 10, 1]),
        ({"numerator": [-2, 1], "denominator": [0, 4, 1, 1]}, [-2, 1], [4, 1, 1]),
        ({"numerator": 6, "denominator": [1, 2, 0], "time_unit": "min"}, [6], [3600, 120, 0]),
        ({"numerator": 1, "denominator": [30, -1]}, [1], [30, -1]),
    ],
)
def test_a_transfer_function_is_exact_at_the_samples(model, numerator, denominator, delay):
    plant, expected = Linear(numerator, denominator, 2.0, delay), []
    for k in range(30):
        plant.step(1.0, k)
        expected.append(plant.value)
    assert step_response(TRANSFER | model | {"delay": delay}, loop(2.0)) == pytest.approx(expected, abs=1e-9)


def test_feedthrough_shows_at_the_first_reading_after_it_arrives():
    assert step_response(TRANSFER | {"gain": 2, "delay": 1.5}, loop(), 3).tolist() == [0, 2, 2]
    lead = TRANSFER | {"numerator": [3, 1], "denominator": [1, 1]}
    assert step_response(lead, loop(), 4) == pytest.approx(1 + 2 * np.exp(-np.arange(1, 5)))


def test_a_state_space_model_may_have_several_inputs_and_outputs():
    a, b, c = [[-1, 2], [0, -3]], [[1, 0], [2, 1]], [[1, 0], [1, 1]]
    written = {
        "kind": "state-space",
        "a": a,
        "b": b,
        "c": c,
        "disturbances": {"feed": [4, 5]},
        "time_unit": "min",
    }
    sampled = control.c2d(control.ss(a, np.column_stack([b, [4, 5]]), c, 0), 0.1)
    expected = control.step_response(sampled, 0.1 * np.arange(9)).outputs.transpose(2, 0, 1)[1:]
    assert spec(written).linear(loop(6.0)).step_response(8) == pytest.approx(expected)
    with pytest.raises(SettingError, match="2 inputs and 2 outputs"):
        build({"kind": "glc", "alpha": 0.5}, written, loop())


def test_a_discrete_model_needs_the_loops_period():
    model = STATE_SPACE | {"a": 0.5, "period": 2, "delay": 2}
    assert step_response(model, loop(2.0), 4).tolist() == [0, 1, 1.5, 1.75]
    with pytest.raises(SettingError, match="sampled every 2 s"):
        step_response(model, loop(1.0))


@pytest.mark.parametrize(("start", "state"), [(369, (7.931, 310.69, 0.177)), (371, (1.324, 399.96, 4.000))])
def test_the_parallel_reactor_falls_to_either_side_of_its_unstable_state(start, state):
    reactor = ParallelCstr()
    signals = [-1.030, *reactor.nominal_signals()[1:]]
    assert steady.settle(reactor, start, signals) == pytest.approx(state, rel=2e-5, abs=6e-4)


def test_the_exothermic_reactors_steady_state_and_loss_of_stability():
    reactor = ExothermicCstr()
    concentration, temperature = steady.settle(reactor, 440, [103.41, *reactor.nominal_signals()[1:]])
    assert (round(concentration, 4), round(temperature, 2)) == (0.1, 438.54)
    models = [{"kind": "exothermic-cstr", "operating_point": {"coolant_flow": flow}} for flow in (111, 112)]
    assert [spec(model).linear(loop(6.0, 0.1)).stable for model in models] == [True, False]


def test_the_linearisation_is_in_the_loops_units():
    system = control.nlsys(
        lambda t, x, u, _: parallel_rates(*x, *u), lambda t, x, u, _: x[1], inputs=2, states=2
    )
    sampled = control.c2d(control.linearize(system, at_400_kelvin(), [-1.02835, 295.2]), 10)
    by_heat, by_feed = control.step_response(sampled, 10 * np.arange(31)).outputs[0, :, 1:]
    context = loop(10.0, 260.33, units=("degF", "W"), disturbances={"feed_temperature": "degC"})
    model = {"kind": "parallel-cstr"}
    assert step_response(model, context) == pytest.approx(by_heat * 1.8 / 1000, rel=1e-3)
    assert step_response(model, context, channel=1) == pytest.approx(by_feed * 1.8, rel=1e-3)


def test_a_forecast_is_exact_for_delays_that_are_not_whole_periods():
    delays = {"input_delay": 13, "output_delay": 4, "disturbance_delays": {"feed_temperature": 21}}
    model = spec({"kind": "parallel-cstr", **delays}).wired(
        loop(10.0, 400, disturbances={"feed_temperature": "K"})
    )
    predictor = PhysicalPredictor(model, [1, 2, 9], anchored=True)
    predictor.start(see(400, 400, disturbances={"feed_temperature": 295.2}), np.array([-1.02835]))
    predictor.observe(see(400, 400, disturbances={"feed_temperature": 320}))

    def rates(time, state):
        return parallel_rates(*state, 5 if time > 17 else -1.02835, 320 if time > 25 else 295.2)

    expected = solve_ivp(rates, (0, 90), at_400_kelvin(), t_eval=[10, 20, 90], rtol=1e-10, atol=1e-10).y[1]
    assert predictor.forecast(5) == pytest.approx(expected, abs=1e-3)


def test_parameters_are_converted_to_the_models_units():
    parameters = {"residence_time": "4 min", "volume": "12 L", "feed_temperature": "25 degC", "density": 900}
    values = spec({"kind": "parallel-cstr", "parameters": parameters}).values()
    assert [values[name] for name in [*parameters, "gas_constant"]] == [240, 0.012, 298.15, 900, 8.345]


@pytest.mark.parametrize(
    ("model", "key", "cause"),
    [
        ({"parameters": {"residence": 3}}, ("parameters", "residence"), "Did you mean 'residence_time'"),
        ({"parameters": {"volume": "3 kg"}}, ("parameters", "volume"), "wrong dimension"),
        ({"parameters": {"volume": 0}}, ("parameters", "volume"), "positive"),
        ({"disturbance_delays": {"feed": 3}}, ("disturbance_delays", "feed"), "no disturbance"),
        ({"operating_point": {"heat": 1, "temperature": 400}}, ("operating_point",), "exactly 1"),
        (TRANSFER | {"numerator": [1, 1], "denominator": [0, 1]}, ("numerator",), "not proper"),
        (TRANSFER | {"numerator": [1]}, ("denominator",), "missing"),
        (TRANSFER | {"gain": 1, "denominator": [1, 1]}, ("gain",), "mixed"),
        (TRANSFER | {"time_constants": [1]}, ("gain",), "missing"),
        (STATE_SPACE | {"b": [[1], [2]]}, ("b",), "shape"),
        (STATE_SPACE | {"disturbances": {"feed": [1, 2]}}, ("disturbances", "feed"), "one for each state"),
        ({"kind": "pulse-response", "coefficients": [0, 0]}, ("coefficients",), "all zero"),
    ],
)
def test_a_bad_model_is_refused_without_a_loop(model, key, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        spec({"kind": "parallel-cstr"} | model)
    assert refusal.value.errors()[0]["ctx"]["error"].key == key


@pytest.mark.parametrize(
    ("wiring", "cause"),
    [
        ({"units": ("K", "%")}, "no `input:`, so 'drive' is taken for its heat"),
        ({"disturbances": {"feed_temp": "K"}}, "Did you mean 'feed_temperature'"),
        ({"states": {"level": ""}}, "no such state"),
        ({"setpoint": -5}, "no steady state"),
    ],
)
def test_a_loop_that_does_not_fit_the_reactor_is_refused(wiring, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        build({"kind": "glc", "alpha": 0.9}, {"kind": "parallel-cstr"}, loop(**{"setpoint": 400} | wiring))
    assert refusal.value.key == ("model",)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ({"kind": "glc", "model": "m", "alpha": 1}, "below 1"),
        ({"kind": "eldmc", "model": "m", "moves": 2, "horizon": 10**9}, "from 1 to 2000"),
        ({"kind": "eldmc", "model": "m", "moves": 2, "horizon": 9, "move_weights": [1, 2, 3]}, "3 weights"),
        ({"kind": "predictive-feedback", "model": "m", "horizon": 9, "filter": [1, -1]}, "add up to 0"),
        ({"kind": "pid", "gain": 1, "integral_time": 0}, "leave it out"),
    ],
)
def test_bad_tuning_is_refused_without_a_loop(law, cause):
    with pytest.raises(ValidationError, match=cause):
        LAW.validate_python(law)
