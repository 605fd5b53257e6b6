"""The `transfer-function` section."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from config.fields import Duration, Name, Quantity, Section, as_list
from config.problems import SettingError
from config.units import Amount
from controllers.context import LoopContext
from controllers.models.continuous import ContinuousModel, from_lags, from_polynomials, with_disturbance
from controllers.models.fields import MAX_ORDER, Coefficient, TimeUnit, check_delays
from controllers.models.linear import LinearModel

_MAX_DEGREE = 12
_Polynomial = Annotated[
    list[Coefficient], Field(min_length=1, max_length=_MAX_DEGREE + 1), BeforeValidator(as_list)
]
_FORMS = "Give either `gain` with `time_constants`, or `numerator` with `denominator`."


class TransferPath(Section):
    """How one signal reaches the measurement."""

    gain: Coefficient | None = None
    """The settled change of the measurement for one unit of the signal, in the loop's units."""
    time_constants: Annotated[list[Duration], Field(max_length=_MAX_DEGREE), BeforeValidator(as_list)] = (
        Field(default=[])
    )
    """First-order lags in series."""
    numerator: _Polynomial | None = None
    """Coefficients in s, highest power first."""
    denominator: _Polynomial | None = None
    """Coefficients in s, highest power first."""
    time_unit: TimeUnit = "s"
    """The unit of time of the polynomials. It does not apply to `delay`."""
    delay: Duration = 0.0
    """Dead time. It need not be a whole number of periods."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.numerator is None and self.denominator is None:
            self._check_lags()
            return self
        if self.gain is not None or self.time_constants:
            raise SettingError(
                "two forms are mixed", _FORMS, "time_constants" if self.gain is None else "gain"
            )
        degrees = []
        for key, polynomial in (("numerator", self.numerator), ("denominator", self.denominator)):
            if polynomial is None or not any(polynomial):
                raise SettingError(
                    f"the {key} is missing or zero", "Write its coefficients, as in [10, 1].", key
                )
            degrees.append(len(np.trim_zeros(polynomial, "f")))
        if degrees[0] > degrees[1]:
            raise SettingError(
                "the numerator's degree is above the denominator's, so the model is not proper",
                "Write the highest power first, and add the lag that the real plant has.",
                "numerator",
            )
        return self

    def _check_lags(self) -> None:
        if self.gain is None:
            raise SettingError("the gain is missing", _FORMS, "gain")
        if self.gain == 0:
            raise SettingError("a gain of zero has no effect", "Write the plant's steady gain.", "gain")
        if self.time_unit != "s":
            raise SettingError(
                "`time_unit` is for polynomials",
                "Give each time constant its unit, as in '2 min'.",
                "time_unit",
            )
        if any(0 < constant < 1e-9 for constant in self.time_constants):
            raise SettingError("a time constant is under a nanosecond", "Leave it out.", "time_constants")

    def require_stable(self, *key: str | int) -> None:
        """Of a disturbance's path, which no feedback can steady."""
        if (np.linalg.eigvals(self.path().a).real >= 0).any():
            remedy = "Use a state-space model, in which it can share the plant's states."
            raise SettingError("a disturbance's own path must be stable", remedy, *key)

    def path(self) -> ContinuousModel:
        if self.numerator and self.denominator:
            seconds = Amount(1, self.time_unit).seconds()
            return from_polynomials(self.numerator, self.denominator, self.delay, seconds)
        return from_lags(self.gain or 0.0, self.time_constants, self.delay)


class TransferFunctionSpec(TransferPath):
    """A linear model of one drive and one measurement, in the loop's units."""

    kind: Literal["transfer-function"]
    """The kind of model."""
    disturbances: Annotated[dict[Name, TransferPath], Field(max_length=MAX_ORDER)] = Field(
        default_factory=dict
    )
    """For each disturbance that a loop may measure, its own path to the measurement."""
    uncertainty: Quantity | None = None
    """How far the gain, lags and delay may be out, as a percentage. `cstr tune` tries designs with that."""

    @model_validator(mode="after")
    def _check_disturbances(self) -> Self:
        if self.uncertainty and not (self.uncertainty.unit == "%" and self.uncertainty.number >= 0):
            raise SettingError(
                f"{self.uncertainty} is not a percentage", "Write one such as '10 %'.", "uncertainty"
            )
        for name, disturbance in self.disturbances.items():
            disturbance.require_stable("disturbances", name)
        return self

    def disturbance_names(self) -> list[str]:
        return list(self.disturbances)

    def continuous(self) -> ContinuousModel:
        model = self.path()
        for name, disturbance in self.disturbances.items():
            model = with_disturbance(model, name, disturbance.path())
        return model

    def linear(self, loop: LoopContext) -> LinearModel:
        from controllers.models.sampling import zero_order_hold

        model = self.continuous()
        check_delays(model.delays, loop.period)
        return zero_order_hold(model, loop.period)
