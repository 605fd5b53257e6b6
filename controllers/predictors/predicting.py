"""The part that the laws on a predictor share."""

from typing import TYPE_CHECKING

from controllers.interface import Estimate, Observation, Vector
from controllers.predictors.interface import Predictor

if TYPE_CHECKING:
    from controllers.estimator.kalman import KalmanFilter


class Predicting:
    """What a law on a predictor owes to that predictor's Kalman filter, if it has one."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self.estimator: KalmanFilter | None = getattr(predictor, "estimator", None)

    def retuned_from(self, previous: object) -> bool:
        """Learnt parameters outlast a new tuning. The law still takes over afresh."""
        if self.estimator and (learnt := getattr(previous, "estimator", None)):
            self.estimator.inherit(learnt)
        return False

    def track(self, observation: Observation, acted: Vector, afresh: bool) -> dict[str, Estimate]:
        return self.estimator.track(observation, acted, afresh) if self.estimator else {}

    def _measured(self, observation: Observation) -> float:
        return self.estimator.measured(observation) if self.estimator else observation.measured.item(0)

    @property
    def _notice(self) -> str | None:
        return self.estimator.notice if self.estimator else None

    def _estimates(self) -> dict[str, Estimate]:
        return self.estimator.estimates() if self.estimator else {}
