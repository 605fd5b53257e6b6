"""The linearising feedback, and the integral loop around it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.glc.structure import Response, Structure
from controllers.interface import Limits, Observation, Proposal, Vector
from controllers.predictors.interface import Predictor
from controllers.predictors.predicting import Predicting

_MOST_ITERATIONS = 12


@dataclass(frozen=True)
class Tuning:
    inner: Response
    """What the linearising feedback makes of its reference (beta); without `outer`, of the set point."""
    outer: Response | None = None
    """What the integral loop makes of the set point (gamma)."""
    open_loop: bool = False
    """The linearising feedback sees the model alone, without the measured error."""
    input_penalty: float = 0.0
    """R."""
    input_target: float = 0.0
    lead: float = 0.0
    """How many periods ahead the set point is taken from, while a ramp makes it known."""


def forecast_steps(structure: Structure, inner: Response) -> list[int]:
    """What the law's predictor must forecast: the last readings that are past help, and the horizon."""
    return [*range(structure.relative_order - inner.order, structure.relative_order), structure.horizon]


class Glc(Predicting):
    """Chooses the output for which y(k + r) + sum of beta_l y(k + r - l) = (1 + sum of beta_l) v(k).

    Without an outer loop the forecasts carry the measured error, and the reference (v) is the set point:
    the paper's eq. 36, which is nonlinear MAC. The outer loop is its eq. 29, written around the response
    that past references asked for (xi): v steers that response, as gamma says, to the set point less its
    mismatch with the measurement. It is driven by the reference that the applied output achieves, so it
    cannot wind up. An input penalty adds R (u - target)^2 to the squared miss at the horizon: eq. 60.
    """

    def __init__(self, predictor: Predictor, structure: Structure, limits: Limits, tuning: Tuning) -> None:
        super().__init__(predictor)
        self.structure = structure
        self._limits = limits
        self._tuning = tuning
        self._at_horizon = tuning.inner.later(structure.horizon - structure.relative_order)
        self._requested: deque[float] = deque(maxlen=structure.relative_order)
        self._mismatch = 0.0
        self._forecasts: dict[float, list[float]] = {}

    def start(self, observation: Observation, output: Vector) -> None:
        self._predictor.start(observation, output)
        self._forecasts.clear()
        self._mismatch = 0.0
        if self._tuning.outer:
            self._requested.extend([self._reference_for(float(output[0]))] * self.structure.relative_order)
            self._mismatch = self._measured(observation) - self._requested[0]

    def propose(self, observation: Observation) -> Proposal:
        self._predictor.observe(observation)
        self._forecasts.clear()
        reference, tuning = observation.setpoint_ahead(self._tuning.lead), self._tuning
        if tuning.outer:
            self._compare(self._measured(observation), observation.elapsed)
            requested = list(self._requested)
            wanted = tuning.outer.next(requested, reference - self._mismatch)
            reference = tuning.inner.reference_for(requested, wanted)
        output = self._output_for(reference, observation.limits or self._limits)
        if tuning.outer:
            expected, ahead = self._next_requested(output) + self._mismatch, self.structure.relative_order
        else:
            expected, ahead = self._forecast(output)[-1], self.structure.horizon
        return Proposal(
            np.array([output]), np.array([expected]), ahead, estimates=self._estimates(), notice=self._notice
        )

    def commit(self, applied: Vector) -> None:
        if self._tuning.outer:
            self._requested.append(self._next_requested(float(applied[0])))
        self._predictor.commit(applied)

    def _output_for(self, reference: float, limits: Limits) -> float:
        held, sensitivity = self._predictor.output, self.structure.sensitivity
        penalty, target = self._tuning.input_penalty, self._tuning.input_target

        def miss(output: float) -> float:
            overshoot = (self._reference_for(output) - reference) * self._at_horizon.share
            return overshoot + (penalty * (output - target) / self._slope(output) if penalty else 0.0)

        return _solve(miss, held, sensitivity + penalty / sensitivity, *limits.reach(held))

    def _slope(self, output: float) -> float:
        """Of the forecast at the horizon. Where the drive has lost its effect, a little is assumed."""
        nudge = 1e-4 * float(self._limits.upper[0] - self._limits.lower[0])
        slope = (self._forecast(output + nudge)[-1] - self._forecast(output)[-1]) / nudge
        return slope or 1e-6 * self.structure.sensitivity

    def _compare(self, measured: float, elapsed: int) -> None:
        mismatch = measured - self._requested[0]
        if elapsed == 1:
            self._mismatch = mismatch
            return
        # Nothing was requested of the missed periods, so what happened in them is no evidence of mismatch.
        self._requested.extend([value + mismatch - self._mismatch for value in self._requested])

    def _next_requested(self, output: float) -> float:
        return self._tuning.inner.next(list(self._requested), self._reference_for(output))

    def _reference_for(self, output: float) -> float:
        """The reference that would have the law choose `output`."""
        *earlier, last = self._forecast(output)
        unseen = self._predictor.residual if self._tuning.open_loop else 0.0
        return self._at_horizon.reference_for(earlier, last) - unseen

    def _forecast(self, output: float) -> list[float]:
        if output not in self._forecasts:
            self._forecasts[output] = self._predictor.forecast(output).tolist()
        return self._forecasts[output]


def _solve(
    miss: Callable[[float], float], guess: float, slope: float, lowest: float, highest: float
) -> float:
    """The secant method within bounds. Where `miss` has no zero, the best value that was tried."""
    output = min(max(guess, lowest), highest)
    tried = {output: miss(output)}
    for _ in range(_MOST_ITERATIONS):
        better = min(max(output - tried[output] / slope, lowest), highest)
        if abs(better - output) <= 1e-9 * abs(output) or better in tried:
            break
        tried[better] = miss(better)
        if abs(tried[better]) <= 1e-6 * abs(next(iter(tried.values()))) or tried[better] == tried[output]:
            break
        slope = (tried[better] - tried[output]) / (better - output)
        output = better
    return min(tried, key=lambda trial: abs(tried[trial]))
