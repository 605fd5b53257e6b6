"""Predictive feedback control (Giovanini 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from config.problems import DesignError
from controllers.interface import Limits, Observation, Proposal, Vector
from controllers.models.linear import LinearModel
from controllers.predictors.interface import Predictor
from controllers.predictors.predicting import Predicting

_MOST_CORRECTIONS, _CLOSE_ENOUGH = 4, 1.1


def step_coefficient(model: LinearModel, horizon: int) -> float:
    """The step response at the horizon (a_J), which must already point the way that it ends."""
    response = model.steps_at(np.linspace(1, horizon, min(horizon, 16)).round().astype(int).tolist())
    direction = model.gain()[0, 0] if model.stable else response[-1]
    if response[-1] * direction <= 0 or abs(response[-1]) < 1e-9 * np.abs(response).max():
        raise DesignError(
            f"after {horizon} periods the model's step response is zero, or goes the wrong way",
            "Use a horizon that reaches past the inverse response.",
        )
    return float(response[-1])


@dataclass(frozen=True)
class Region:
    """How the law works while the measurement is above a level."""

    above: float
    horizon: int
    """J."""
    gains: Vector
    """The filter in units of the drive for each unit of error (q*)."""
    step_coefficient: float
    """a_J."""
    lead: float | None = None
    """How many periods ahead a ramp's set point is taken from. The paper's is J."""


def filter_gains(weights: Sequence[float], coefficient: float, move_penalty: float) -> Vector:
    """q* = q / K_J, where K_J = a_J + rho / a_J: eqs. 12 and 26."""
    return np.array(weights, dtype=np.float64) / (coefficient + move_penalty / coefficient)


def horizons_of(regions: Sequence[Region]) -> list[int]:
    """What the law's predictor must forecast."""
    return sorted({region.horizon for region in regions})


class PredictiveFeedback(Predicting):
    """move(k) = sum of q*_j predicted_error(k - j), the paper's eq. 27.

    The predicted error is the set point less the measurement J periods ahead, were the output held. The
    errors of every region's J are kept, so that the filter never mixes two of them. `regions` is in rising
    order, and the first has no lower end. With `relinearise`, a move that a nonlinear predictor says
    would do more than a_J promises is cut back until it does not.
    """

    def __init__(
        self, predictor: Predictor, limits: Limits, regions: Sequence[Region], relinearise: bool = False
    ) -> None:
        super().__init__(predictor)
        self._relinearise = relinearise
        self._limits = limits
        self._regions = regions
        self._horizons = horizons_of(regions)
        leads = {region.horizon: region.lead for region in regions if region.lead is not None}
        self._leads = [leads.get(horizon, horizon) for horizon in self._horizons]
        self._errors = np.zeros((len(regions[0].gains), len(self._horizons)))

    def start(self, observation: Observation, output: Vector) -> None:
        self._predictor.start(observation, output)
        self._errors = np.zeros_like(self._errors)

    def propose(self, observation: Observation) -> Proposal:
        self._predictor.observe(observation)
        held, limits = self._predictor.output, observation.limits or self._limits
        unmoved, measured = self._predictor.forecast(held), self._measured(observation)
        self._errors[1:] = self._errors[:-1]
        for column, ahead in enumerate(self._leads):
            self._errors[0, column] = observation.setpoint_ahead(ahead) - unmoved[column]
        region = [each for each in self._regions if measured > each.above][-1]
        column = self._horizons.index(region.horizon)
        move = float(region.gains @ self._errors[:, column])
        output = limits.nearest(held + move, held)
        expected = unmoved[column] + region.step_coefficient * (output - held)
        for _ in range(_MOST_CORRECTIONS if self._relinearise and move else 0):
            expected = self._predictor.forecast(output)[column]
            excess = (expected - unmoved[column]) / (region.step_coefficient * move)
            if excess < _CLOSE_ENOUGH:
                break
            output = limits.nearest(held + (output - held) / excess, held)
        return Proposal(
            np.array([output]),
            np.array([expected]),
            region.horizon,
            estimates=self._estimates(),
            notice=self._notice,
        )

    def commit(self, applied: Vector) -> None:
        self._predictor.commit(applied)
