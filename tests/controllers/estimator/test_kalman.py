"""The Kalman filter, and the integration and linearisation under it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from config.problems import SettingError
from controllers.estimator.kalman import KalmanFilter
from controllers.estimator.noise import Noise
from controllers.estimator.settings import EstimatorSpec
from controllers.models.integration import integrate
from controllers.models.physical import OperatingPoint, PhysicalModel, Port
from tests.controllers.bench import MODEL, build, loop, morningred, see
from tests.controllers.plants import Morningred, runge_kutta

REACTOR = {"kind": "exothermic-cstr", "output_delay": "0.5 min"}
LOOP = loop(6.0, 0.1, (60, 110), units=("mol/L", "L/min"), states={"temperature": "K"})


def estimator(model=REACTOR, **settings):
    spec = MODEL.validate_python(dict(model))
    wired = spec.wired(LOOP)
    return EstimatorSpec.model_validate(settings).build(wired, spec.point(wired, LOOP), LOOP)


class TwoLags:
    TIME_UNIT = 1.0
    STATES = {"late": "", "prompt": ""}  # noqa: RUF012
    OUTPUTS = {}  # noqa: RUF012
    SIGNALS = {"drive": "", "load": ""}  # noqa: RUF012

    def nominal_signals(self):
        return [0.0, 0.0]

    def rates(self, state, signals):
        return [0.1 * (state[1] - state[0]), 0.2 * (sum(signals) - state[1])]

    def isothermal_rest(self, temperature, signals):
        return [sum(signals)] * 2


@pytest.mark.parametrize("short", [32, 0], ids=["multiplied out", "as for a long delay"])
def test_on_a_linear_model_it_is_the_textbook_filter_on_a_stack_of_past_states(monkeypatch, short):
    monkeypatch.setattr("controllers.estimator.process._SHORT", short)
    ports = {"outputs": (Port("late"),), "drives": (Port("drive"),), "measured_states": (Port("prompt"),)}
    model = PhysicalModel(TwoLags(), 1.0, **ports, output_delay=3.0)
    each_period, at_start = np.array([0.01, 0.02, 0.003, 0.05]), np.array([0.1, 0.1, 0.3, 1.0])
    noise = Noise({"late": 0.1, "prompt": 0.2}, [0], [1], each_period, at_start)
    ours = KalmanFilter(model, OperatingPoint([0.0, 0.0], [0.0, 0.0]), noise)

    # Four copies of [late, prompt, drift, load], newest first.
    continuous = np.zeros((5, 5))
    continuous[:2] = [[-0.1, 0.1, 1, 0, 0], [0, -0.2, 0, 0.2, 0.2]]
    a, b = np.eye(16, k=-4), np.zeros(16)
    a[:4, :4], b[:4] = expm(continuous)[:4, :4], expm(continuous)[:4, 4]
    x, p = np.zeros(16), np.kron(np.ones((4, 4)), np.diag(at_start**2))
    random = np.random.default_rng(3)
    ours.start(see(0, 0, states={"prompt": 0.0}), np.zeros(1))
    for k in range(60):
        drive, elapsed = random.normal(), 1 + 4 * (k % 11 == 10)
        late, prompt = random.normal(0, 0.3, 2)
        for _ in range(elapsed):
            x, p = a @ x + b * drive, a @ p @ a.T + np.diag(np.pad(each_period**2, (0, 12)))
        read = 1 if k % 4 == 0 else 2
        c = np.eye(16)[[12, 1][:read]]
        gain = p @ c.T @ np.linalg.inv(c @ p @ c.T + np.diag([0.01, 0.04][:read]))
        x, p = x + gain @ ([late, prompt][:read] - c @ x), p - gain @ c @ p
        ours.commit(np.array([drive]))
        ours.observe(see(late, 0, states={"prompt": prompt} if read == 2 else {}, elapsed=elapsed))
        assert [*ours.state, ours.earlier(3)] == pytest.approx(x[[0, 1, 12]], abs=1e-3)


def follow(kalman, plant, ticks, thermocouple=True):
    """The estimate's error at each tick, under a drive that keeps moving."""
    errors = []
    for k in range(ticks):
        seen = see(plant.read(), 0.1, states={"temperature": plant.state[1]} if thermocouple else {})
        if k == 0:
            kalman.start(seen, np.array([plant.flow]))
        kalman.observe(seen)
        errors.append(kalman.state - plant.state)
        flow = plant.flow - 4 * np.sin(k / 7) ** 2
        kalman.commit(np.array([flow]))
        plant.step(flow, k)
    return np.abs(errors)


def test_finds_an_unmeasured_feed_before_the_late_reading_shows_it():
    kalman = estimator(unmeasured={"feed_concentration": "0.01 mol/L"})
    plant = Morningred(0.1, lambda k: (1.05 if k >= 30 else 1.0, 350.0))
    errors = follow(kalman, plant, 35)
    assert errors[-1, 0] < 0.1 * abs(plant.state[0] - plant.read())
    assert kalman.spans(kalman.history.rows, 0, 1)[0][0][1] == pytest.approx(1.05, abs=0.005)


def test_a_delay_that_is_not_whole_periods():
    class Later(Morningred):
        def step(self, drive, k):
            for half in range(2):
                self.state = runge_kutta(lambda x: self.rates(x, drive, 1.0, 350.0), self.state, 0.05, 3)
                if half == 0:
                    self.line.append(self.state[0])
            self.value = self.line.popleft()

    right, rounded = (estimator(REACTOR | {"output_delay": delay}) for delay in (33, 30))
    assert follow(right, Later(0.1), 80, False)[:, 0].max() < 1e-4
    assert follow(rounded, Later(0.1), 80, False)[:, 0].max() > 3e-4


def test_disturbances_that_one_sensor_cannot_tell_apart_do_not_carry_the_estimate_away():
    kalman = estimator(unmeasured={"feed_concentration": 0.01, "feed_temperature": 0.5, "feed_flow": 1})
    assert (follow(kalman, Morningred(0.1), 1000, False)[-100:] < [1e-4, 0.05]).all()


@pytest.mark.parametrize(
    "law", [{"kind": "predictive-feedback", "horizon": 7}, {"kind": "glc", "alpha": 0.5}], ids=["pf", "glc"]
)
def test_it_brings_the_other_laws_near_the_best_rejection_of_loads(law):
    assert morningred(law | {"estimator": {"load_time": 12}}, "loads", {"temperature": "K"}) < 0.09


@pytest.mark.parametrize("quickness", [1.0, 1e3, 1e7])
def test_integration_agrees_with_radau_however_stiff_the_model(quickness):
    def rates(x, signals):
        return [signals[0] - quickness * x[0] ** 2, quickness * x[0] ** 2 - x[1]]

    path = solve_ivp(lambda _, x: rates(x, [2.0]), (0, 3), [1.0, 0.0], "Radau", rtol=1e-9, atol=1e-12)
    assert integrate(rates, [1.0, 0.0], [2.0], 3.0) == pytest.approx(path.y[:, -1], rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "key", "cause"),
    [
        ({"noise": {"temprature": 1}}, ("noise", "temprature"), "Did you mean 'temperature'"),
        ({"noise": {"temperature": 1}}, ("noise", "temperature"), "does not read"),
        ({"noise": {"concentration": 0}}, ("noise", "concentration"), "standard deviation"),
        ({"noise": {"concentration": "1 K"}}, ("noise", "concentration"), "mol/L"),
        ({"unmeasured": {"coolant_flow": 1}}, ("unmeasured", "coolant_flow"), "drives or measures"),
        ({"unmeasured": {"feed": 1}}, ("unmeasured", "feed"), "no signal"),
        ({"unmeasured": {"feed_flow": -1}}, ("unmeasured", "feed_flow"), "standard deviation"),
    ],
)
def test_refusals(settings, key, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        build({"kind": "nonlinear-eldmc", "estimator": settings}, REACTOR, replace(LOOP, states={}))
    assert refusal.value.key == ("estimator", *key)


@pytest.mark.parametrize(
    "law", [{"kind": "glc", "alpha": 0.5}, {"kind": "predictive-feedback", "horizon": 7}]
)
def test_a_linear_model_has_no_estimator(law):
    with pytest.raises(SettingError, match="linear model"):
        build(law | {"estimator": {}}, {"kind": "pulse-response", "coefficients": [1]}, loop())
