"""The `estimator` settings, which the laws on a physical model share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pydantic import Field, field_validator

from config.fields import MAX_HORIZON, Duration, Quantity, Section, setting
from config.problems import SettingError
from config.units import Amount, conversion
from controllers.context import LoopContext, Signal
from controllers.models.fields import check_names
from controllers.models.kinds import ModelSpec
from controllers.models.physical_settings import PhysicalSpec, check_parameter
from controllers.models.reactor import Parameter, units_of, value_of
from controllers.predictors.interface import Predictor

if TYPE_CHECKING:
    from controllers.estimator.kalman import KalmanFilter
    from controllers.estimator.learning import Learning
    from controllers.models.physical import OperatingPoint, PhysicalModel, Port

LOAD_PERIODS = 4
_NOISE_OF_RANGE = 2e-4
_NOISE_OF_AN_ANALYSIS = 2e-3  # of the range
_NOISE_OF_VALUE = 5e-3  # for a range so wide that it says nothing of the sensor
_LONGEST_DELAY = 300  # periods: the covariance grows as its square
_LOADS_TO_LEARN, _SAMPLES_TO_LEARN = 25, 3


class LearnSpec(Section):
    """A parameter of the model that is estimated while the loop runs."""

    range: tuple[Quantity, Quantity] = (Amount(50, "%"), Amount(200, "%"))
    """[lowest, highest] value. A percentage is of the model's value. By default 50 % to 200 %."""
    time: Duration | None = Field(default=None, gt=0)
    """About how soon a change in it is learnt. By default 25 times `load_time`, or three analyses."""

    def bounds(self, name: str, parameter: Parameter) -> list[float]:
        """`parameter` has the model's value for its default."""
        value, unit, _ = parameter
        ends = sorted(end.number / 100 * value if end.unit == "%" else end.to(unit) for end in self.range)
        for end in ends:
            check_parameter(name, parameter._replace(default=end))
        if not ends[0] <= value <= ends[1] or ends[1] - ends[0] <= 1e-6 * abs(value):
            cause = f"{ends[0]:g} to {ends[1]:g} is no range around the model's {value:g} {unit}".strip()
            raise SettingError(cause, "Give a lowest and a highest value, with the model's between them.")
        return ends


class EstimatorSpec(Section):
    """An extended Kalman filter: the reactor's present state and its unmeasured disturbances."""

    load_time: Duration | None = Field(default=None, gt=0)
    """About how soon an unmeasured upset or a model's error is found. By default four periods."""
    noise: dict[str, Quantity] = Field(default_factory=dict)
    """The standard deviation of each reading, by the model's name for its state."""
    unmeasured: dict[str, Quantity] = Field(default_factory=dict)
    """Signals of the model to estimate, each with its likely change in a period (a standard deviation)."""
    learn: dict[str, LearnSpec] = Field(default_factory=dict)
    """Parameters of the model to estimate. `{}` after a name has the defaults."""

    @field_validator("learn", mode="before")
    @classmethod
    def _by_name(cls, written: object) -> object:
        if isinstance(written, list | str):
            names = [
                each
                for each in (written if isinstance(written, list) else [written])
                if isinstance(each, str)
            ]
            example = ", ".join(f"{name[:40]}: {{}}" for name in names[:4] or ["rate_constant"])
            raise SettingError(
                "each parameter needs its settings, even if empty", f"Write `learn: {{{example}}}`."
            )
        for name, spec in written.items() if isinstance(written, dict) else ():
            if spec is None:
                raise SettingError("found nothing", f"Write `{name}: {{}}` for the defaults.", name)
        return written

    def build(self, model: "PhysicalModel", point: "OperatingPoint", loop: LoopContext) -> "KalmanFilter":
        from controllers.estimator.kalman import KalmanFilter
        from controllers.estimator.noise import noise_for, wary_when_alone

        if model.output_delay > _LONGEST_DELAY * loop.period:
            raise SettingError(
                f"the estimator cannot follow a reading that is over {_LONGEST_DELAY} periods late",
                "Lengthen the period, or check the model's `output_delay`.",
                "model",
            )
        periods = self._load_periods(loop)
        ports, signals = model.outputs + model.measured_states, (*loop.measures, *loop.states.values())
        inputs = {port.name: signal for port, signal in zip(ports, signals, strict=True)}
        intervals = {
            name: max(each.sampling.interval / loop.period, 1)
            for name, each in inputs.items()
            if each.sampling
        }
        with setting("estimator"):
            readings, unmeasured = self._readings(model, point, inputs), self._unmeasured(model)
            noise = noise_for(model, point, readings, unmeasured, periods, intervals, bool(self.learn))
            noise = wary_when_alone(noise, model, inputs)
            learning = self._learning(model, self._learning_periods(loop))
            shown_in = self._written_units(model)
            shown_in |= {port.name: (port, unit) for port in ports if (unit := inputs[port.name].unit)}
            return KalmanFilter(model, point, noise, inputs, learning, shown_in)

    def predictor(
        self, model: "PhysicalModel", point: "OperatingPoint", loop: LoopContext, steps: list[int]
    ) -> Predictor:
        from controllers.predictors.estimated import EstimatedPredictor

        return EstimatedPredictor(self.build(model, point, loop), steps)

    def learning_time(self, loop: LoopContext) -> float:
        """For a parameter that has no `time` of its own."""
        return self._learning_periods(loop) * loop.period

    def _load_periods(self, loop: LoopContext) -> float:
        return min(max(self.load_time / loop.period, 1), MAX_HORIZON) if self.load_time else LOAD_PERIODS

    def _learning_periods(self, loop: LoopContext) -> float:
        read = (*loop.measures, *loop.states.values())
        slowest = max((each.sampling.interval for each in read if each.sampling), default=0.0)
        return max(_LOADS_TO_LEARN * self._load_periods(loop), _SAMPLES_TO_LEARN * slowest / loop.period)

    def _readings(
        self, model: "PhysicalModel", point: "OperatingPoint", inputs: Mapping[str, Signal]
    ) -> dict[str, float]:
        from controllers.estimator.noise import usual_sizes

        ports = model.outputs + model.measured_states
        check_names(self.noise, units_of(model.reactor), "state", "noise")
        for name in self.noise.keys() - {port.name for port in ports}:
            raise SettingError(
                f"the loop does not read {name}", "Add it under the loop's `states`.", "noise", name
            )
        readings, sizes = {}, usual_sizes(model.reactor, point)
        for port in ports:
            signal = inputs[port.name]
            if port.name in self.noise:
                written = _size(self.noise[port.name], signal.unit, "noise", port.name)
                readings[port.name] = written * abs(port.scale)
            elif signal.sampling and signal.noise:
                readings[port.name] = signal.noise * abs(port.scale)
            else:
                share = _NOISE_OF_AN_ANALYSIS if signal.sampling else _NOISE_OF_RANGE
                by_range = share * (signal.high - signal.low) * abs(port.scale)
                value = value_of(model.reactor, port.name, point.state, point.signals)
                by_value = _NOISE_OF_VALUE * sizes.get(port.name, abs(value))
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

    def _learning(self, model: "PhysicalModel", usual_periods: float) -> "Learning | None":
        from controllers.estimator.learning import Learning, Unknown

        if not (self.learn and model.section):
            return None
        blueprint, values, unknowns = model.section.blueprint(), model.section.values(), {}
        check_names(self.learn, blueprint.parameters, "parameter", "learn")
        for name, spec in self.learn.items():
            if name in model.reactor.SIGNALS:
                cause = f"{name} is a signal of the model, which only starts from this value"
                remedy = f"Estimate it under `unmeasured`, as `{name}:` and its likely change in a period."
                raise SettingError(cause, remedy, "learn", name)
            with setting("learn", name, "range"):
                low, high = spec.bounds(name, blueprint.parameters[name]._replace(default=values[name]))
            periods = spec.time / model.period if spec.time else usual_periods
            unknowns[name] = Unknown(values[name], low, high, periods)
        return Learning(unknowns, lambda learnt: blueprint.make({**values, **learnt}))

    def _written_units(self, model: "PhysicalModel") -> dict[str, tuple["Port", str]]:
        """Of the unmeasured signals and learnt parameters: the unit that the user wrote, or the model's."""
        from controllers.models.physical import Port

        units = {name: (model.reactor.SIGNALS[name], [it]) for name, it in self.unmeasured.items()}
        if self.learn and (section := model.section):
            table = section.blueprint().parameters
            for name, spec in self.learn.items():
                ends = [end for end in spec.range if end.unit != "%"]
                units[name] = table[name].unit, [*ends, section.parameters.get(name, Amount(0))]
        shown = {}
        for name, (own, amounts) in units.items():
            unit = next((amount.unit for amount in amounts if amount.unit), own)
            convert = conversion(unit, own)
            shown[name] = Port(name, convert.scale, convert.offset), unit
        return shown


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
