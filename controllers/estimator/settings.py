"""The `estimator` settings, which the laws on a physical model share."""

from typing import TYPE_CHECKING

from pydantic import Field

from config.fields import MAX_HORIZON, Duration, Quantity, Section, setting
from config.problems import SettingError
from config.units import Amount
from controllers.context import LoopContext
from controllers.models.fields import check_names
from controllers.models.kinds import ModelSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import units_of, value_of
from controllers.predictors.interface import Predictor

if TYPE_CHECKING:
    from controllers.estimator.kalman import KalmanFilter
    from controllers.models.physical import OperatingPoint, PhysicalModel

LOAD_PERIODS = 4
_NOISE_OF_RANGE = 2e-4
_NOISE_OF_VALUE = 5e-3  # for a range so wide that it says nothing of the sensor
_LONGEST_DELAY = 300  # periods: the covariance grows as its square


class EstimatorSpec(Section):
    """An extended Kalman filter: the reactor's present state and its unmeasured disturbances."""

    load_time: Duration | None = Field(default=None, gt=0)
    """About how soon an unmeasured upset or a model's error is found. By default four periods."""
    noise: dict[str, Quantity] = Field(default_factory=dict)
    """The standard deviation of each reading, by the model's name for its state."""
    unmeasured: dict[str, Quantity] = Field(default_factory=dict)
    """Signals of the model to estimate, each with its likely change in a period (a standard deviation)."""

    def build(self, model: "PhysicalModel", point: "OperatingPoint", loop: LoopContext) -> "KalmanFilter":
        from controllers.estimator.kalman import KalmanFilter
        from controllers.estimator.noise import noise_for

        if model.output_delay > _LONGEST_DELAY * loop.period:
            raise SettingError(
                f"the estimator cannot follow a reading that is over {_LONGEST_DELAY} periods late",
                "Lengthen the period, or check the model's `output_delay`.",
                "model",
            )
        periods = min(max(self.load_time / loop.period, 1), MAX_HORIZON) if self.load_time else LOAD_PERIODS
        with setting("estimator"):
            readings, unmeasured = self._readings(model, point, loop), self._unmeasured(model)
        return KalmanFilter(model, point, noise_for(model, point, readings, unmeasured, periods))

    def predictor(
        self, model: "PhysicalModel", point: "OperatingPoint", loop: LoopContext, steps: list[int]
    ) -> Predictor:
        from controllers.predictors.estimated import EstimatedPredictor

        return EstimatedPredictor(self.build(model, point, loop), steps)

    def _readings(
        self, model: "PhysicalModel", point: "OperatingPoint", loop: LoopContext
    ) -> dict[str, float]:
        ports, signals = model.outputs + model.measured_states, (*loop.measures, *loop.states.values())
        check_names(self.noise, units_of(model.reactor), "state", "noise")
        for name in self.noise.keys() - {port.name for port in ports}:
            raise SettingError(
                f"the loop does not read {name}", "Add it under the loop's `states`.", "noise", name
            )
        readings = {}
        for port, signal in zip(ports, signals, strict=True):
            if port.name in self.noise:
                written = _size(self.noise[port.name], signal.unit, "noise", port.name)
                readings[port.name] = written * abs(port.scale)
            else:
                by_range = _NOISE_OF_RANGE * (signal.high - signal.low) * abs(port.scale)
                by_value = _NOISE_OF_VALUE * abs(
                    value_of(model.reactor, port.name, point.state, point.signals)
                )
                readings[port.name] = min(by_range, by_value or 1.0)
        return readings

    def _unmeasured(self, model: "PhysicalModel") -> dict[str, float]:
        units = model.reactor.SIGNALS
        check_names(self.unmeasured, units, "signal", "unmeasured")
        for name in self.unmeasured.keys() & {port.name for port in model.channels}:
            raise SettingError(f"the loop drives or measures {name}", "Leave it out.", "unmeasured", name)
        return {
            name: _size(amount, units[name], "unmeasured", name) for name, amount in self.unmeasured.items()
        }


def require_physical(spec: ModelSpec, name: str, remedy: str, key: str) -> PhysicalSpec:
    if not isinstance(spec, PhysicalSpec):
        raise SettingError(f"'{name}' is a linear model, with no balances to estimate from", remedy, key)
    return spec


def _size(amount: Amount, unit: str, *key: str) -> float:
    with setting(*key):
        value = amount.difference(unit)
        if not 1e-15 <= value <= 1e15:
            raise SettingError(f"{amount} cannot be a standard deviation", "Write a small, positive amount.")
    return value
