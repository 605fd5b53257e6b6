"""What a single-loop law needs from a running model, linear or not."""

from typing import Protocol

from controllers.interface import Observation, Vector

LONGEST_GAP = 1000
"""After more missed periods than this the plant is taken to be at rest, and the predictor starts afresh."""


class Predictor(Protocol):
    """Made for a fixed, rising list of steps ahead. A tick is `observe`, any forecasts, then `commit`."""

    @property
    def output(self) -> float:
        """The drive as last applied."""

    @property
    def residual(self) -> float:
        """The measurement less the model's own output. Every forecast includes it."""

    def start(self, observation: Observation, output: Vector) -> None:
        """Forget everything, and be at rest with these readings and this output."""

    def observe(self, observation: Observation) -> None:
        """Catch up with the plant, and take in the readings."""

    def forecast(self, output: float) -> Vector:
        """The measurement at each step, if `output` and the disturbances are held from now on."""

    def commit(self, applied: Vector) -> None:
        """Note the output that reached the plant."""
