"""A titration curve, an estimate that strays, and a thermocouple that falls silent."""

from dataclasses import replace

import numpy as np
import pytest

from controllers.context import Signal
from controllers.estimator.process import Process
from controllers.estimator.settings import EstimatorSpec
from controllers.estimator.straying import EstimateLost
from tests.controllers.bench import MODEL, loop, see
from tests.controllers.estimator.test_slow_results import FLOW, PROMPT, at_rest, kalman, reading, watch

TANK = """
import math
from dataclasses import dataclass

@dataclass
class Tank:
    STATES = {"excess": "mol/L"}
    SIGNALS = {"base": "mL/s"}
    OUTPUTS = {"ph": "pH"}

    def nominal_signals(self):
        return [10.0]

    def rates(self, state, signals):
        return [(1e-4 * (signals[0] - 10) - state[0]) / 60]

    def outputs(self, state, signals):
        return [7 + math.asinh(state[0] / 2e-6) / math.log(10)]
"""


@pytest.mark.parametrize("delay", [0, 7.5, 10])
def test_an_estimate_follows_a_titration_curve_from_tail_to_tail(tmp_path, delay):
    (tmp_path / "tank.py").write_text(TANK)
    section = {"kind": "python", "file": str(tmp_path / "tank.py"), "class": "Tank", "output": "ph"}
    spec = MODEL.validate_python(section | {"output_delay": delay})
    context = replace(loop(5.0, 7.0, (0, 20)), measures=(Signal("ph", "pH", 0, 14),))
    wired = spec.wired(context)
    estimator = EstimatorSpec().build(wired, spec.point(wired, context), context)
    # The plant's acid is a fifth stronger than the model's. It is stepped every 2.5 s, exactly.
    excess, base, errors = [-7e-4] * 5, np.array([5.0]), []
    shown = np.arcsinh(excess[0] / 2e-6) / np.log(10)
    for k in range(150):
        shown += 0.8 * (
            np.arcsinh(excess[-1 - round(delay / 2.5)] / 2e-6) / np.log(10) - shown
        )  # a probe's lag
        seen = see(7 + shown, 7)
        if k == 0:
            estimator.start(seen, base)
        estimator.observe(seen)
        errors.append(abs(estimator.state[0] - excess[-1]))
        estimator.commit(base := np.array([5.0 if k // 30 % 2 else 18.0]) + (k > 60))
        for _ in range(2):
            rest = 1.1e-4 * base[0] - 1.25e-3
            excess.append(rest + (excess[-1] - rest) * np.exp(-2.5 / 60))
        assert estimator.notice is None
    assert max(errors) < 1.5e-4  # of a swing of 1.3e-3


def notices(estimator, ticks, value):
    found = {}
    for k in range(ticks):
        estimator.observe(reading(at_rest() + np.array([value(k), 0]), k))
        estimator.commit(FLOW)
        found |= {k: estimator.notice} if estimator.notice else {}
    return found


@pytest.fixture
def deaf(monkeypatch):
    """A filter that no reading corrects."""
    estimator = kalman(replace(PROMPT, measures=(Signal("a", "mol/L", 0, 0.4),)))
    watch(estimator, 2, lambda k: reading(at_rest(), k))
    monkeypatch.setattr(Process, "correct", lambda *_: None)
    return estimator


def test_an_estimate_that_stays_far_starts_afresh_though_some_readings_agree(deaf):
    [(tick, words)] = notices(deaf, 27, lambda k: 0.03 * (k % 4 != 2)).items()
    assert 17 <= tick <= 22  # 14 far, less half of the 4 that agreed, from when it is first seen
    assert "started afresh: its estimate of a, 0.088" in words
    assert deaf.state[0] == pytest.approx(at_rest()[0] + 0.03, abs=2e-3)


def test_spikes_do_not_restart_it(deaf):
    assert not notices(deaf, 80, lambda k: 0.2 * (k % 4 == 0))


def test_a_filter_that_keeps_straying_fails(deaf):
    with pytest.raises(EstimateLost, match="keeps losing the plant"):
        notices(deaf, 55, lambda k: 0.025 * (1 + k))


def test_without_its_thermocouple_a_noisy_measure_does_not_shake_the_temperature():
    def scatter(noise):
        context = replace(PROMPT, measures=(Signal("a", "mol/L", 0, 0.4, noise=noise),))
        estimator, random, found = kalman(context), np.random.default_rng(1), []
        watch(estimator, 3, lambda k: reading(at_rest(), k))
        for error in random.normal(0, 2e-3, 80):
            estimator.observe(see(at_rest()[0] + error, 0.1, states={"temperature": at_rest()[1]}))
            estimator.commit(FLOW)
            found.append(estimator.state[1])
        return np.std(found[30:])

    assert scatter(2e-3) < scatter(0.0) / 2
