"""The settings of `glc`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from config.fields import Name, Number, Quantity, Section, setting
from config.problems import SettingError
from controllers.context import LoopContext
from controllers.estimator.settings import EstimatorSpec, require_physical
from controllers.glc.law import Glc, Tuning, forecast_steps
from controllers.glc.structure import Response, Structure, analyse
from controllers.models.fields import Series
from controllers.models.kinds import ModelSpec
from controllers.models.linear import LinearModel, is_stable
from controllers.models.physical_settings import PhysicalSpec
from controllers.settings import (
    Penalty,
    Time,
    find_model,
    load_periods,
    periods_in,
    require_single_loop,
    require_stable_in_parallel,
    single_loop_model,
)

if TYPE_CHECKING:
    from controllers.models.physical import PhysicalModel

GlcForm = Literal["auto", "measured-state", "reduced-observer", "open-loop-observer", "mac"]
ANCHORED = ("measured-state", "reduced-observer")


class GlcSpec(Section):
    """Globally linearising control: inverts the model, for a linear response after the dead time."""

    kind: Literal["glc"]
    """The control law."""
    model: Name
    """The name of a model under `models`."""
    alpha: Number | None = None
    """The share of the error left after each period: exp(-period / the wanted time constant)."""
    gamma: Series | None = None
    """In place of alpha: y(k + r) + gamma1 y(k + r - 1) + ... is to be a multiple of the set point."""
    beta: Series | None = None
    """The same for the linearising feedback inside the integral loop. By default the same as that loop's."""
    structure: GlcForm = "auto"
    """Where the model's states come from."""
    input_penalty: Penalty = 0.0
    """What the square of the drive's distance from `input_target` costs, against the squared error (R)."""
    input_target: Quantity | None = None
    """The drive that costs nothing. The default is zero."""
    discretisation: Literal["accurate", "euler"] = "accurate"
    """How a physical model is stepped over one period."""
    estimator: EstimatorSpec | None = None
    """Take a physical model's states and disturbances from a Kalman filter. `{}` has the defaults."""
    load_filter: Time | None = None
    """On a linear model: estimate a load on the drive, and take changes quicker than this for noise."""
    aim: Time | None = None
    """Meet the response this long past the dead time, which is calmer, and look ahead along a ramp."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.alpha is None) == (self.gamma is None):
            remedy = "Give either `alpha`, such as 0.9, or `gamma`."
            raise SettingError(
                "this key is missing" if self.alpha is None else "gamma is set too", remedy, "alpha"
            )
        if self.alpha is not None and not 0 <= self.alpha < 1:
            raise SettingError(
                f"alpha is {self.alpha:g}, but must be at least 0 and below 1",
                "Use exp(-period / the wanted time constant), such as 0.9.",
                "alpha",
            )
        if other := next((key for key in ("estimator", "load_filter") if getattr(self, key)), None):
            for key, usual in (("structure", "auto"), ("beta", None), ("discretisation", "accurate")):
                if getattr(self, key) != usual:
                    raise SettingError(f"this does not go with `{other}`", "Leave one of them out.", key)
        for key in ("beta", "gamma"):
            if not is_stable(np.array([1.0, *(getattr(self, key) or ())])):
                raise SettingError(
                    f"z^r + {key}1 z^(r-1) + ... has a root outside the unit circle, so the loop is unstable",
                    "For poles at p and q, write [-(p + q), p q].",
                    key,
                )
        return self

    @property
    def overall(self) -> Response:
        return Response(tuple(-each for each in self.gamma) if self.gamma else (self.alpha or 0.0,))

    @property
    def inner(self) -> Response:
        return Response(tuple(-each for each in self.beta)) if self.beta else self.overall

    def form(self, spec: ModelSpec | PhysicalSpec, loop: LoopContext) -> GlcForm:
        """The structure, with `auto` decided."""
        from controllers.predictors.physical import can_anchor

        if self.structure != "auto":
            return self.structure
        if self.estimator or self.load_filter:  # its disturbances do the work of the integral loop
            return "mac"
        if isinstance(spec, PhysicalSpec) and can_anchor(spec.wired(loop)):
            return "reduced-observer"
        return "open-loop-observer" if self.beta else "mac"

    def build(self, loop: LoopContext, models: Mapping[str, ModelSpec]) -> Glc:
        require_single_loop(self.kind, loop)
        spec = find_model(self.model, loop, models)
        if self.estimator:
            require_physical(spec, self.model, "Leave it out.", "estimator")
        if self.load_filter and isinstance(spec, PhysicalSpec):
            remedy = f"Write `estimator: {{load_time: {self.load_filter:g} s}}`."
            raise SettingError("this is for a linear model", remedy, "load_filter")
        return self._on_reactor(spec, loop) if isinstance(spec, PhysicalSpec) else self._on_linear(spec, loop)

    def _on_linear(self, spec: ModelSpec, loop: LoopContext) -> Glc:
        from controllers.predictors.linear import LinearPredictor

        if self.discretisation == "euler":
            raise SettingError("a linear model is always sampled exactly", "Leave it out.", "discretisation")
        if self.structure in ANCHORED:
            raise SettingError("a linear model has no states to measure", "Leave it out.", "structure")
        model, form = single_loop_model(spec, loop), self.form(spec, loop)
        if not model.stable and (self.structure != "auto" or self.beta):
            cause = "the model integrates or is unstable, so it cannot run open loop"
            raise SettingError(
                cause, "Leave out `structure` and `beta`.", "beta" if self.beta else "structure"
            )
        structure = self._analyse(model, loop)
        periods = load_periods(self.load_filter, loop)
        slowest = float(np.abs(np.roots([-1, *self.overall.weights])).max())
        with setting("model"):
            steps = forecast_steps(structure, self.inner)
            predictor = LinearPredictor(model, steps, None if model.stable else slowest, periods)
        return Glc(predictor, structure, loop.limits, self._tuning(form, loop, model, structure))

    def _on_reactor(self, spec: PhysicalSpec, loop: LoopContext) -> Glc:
        from controllers.predictors.physical import PhysicalPredictor

        with setting("model"):
            model = spec.wired(loop, euler=self.discretisation == "euler")
            point = spec.point(model, loop)
            linearised = model.linearised(point)
        structure, form = self._analyse(linearised, loop), self.form(spec, loop)
        tuning = self._tuning(form, loop, spec.linear(loop) if self.aim else linearised, structure)
        steps = forecast_steps(structure, self.inner)
        if self.estimator:
            estimated = self.estimator.predictor(model, point, loop, steps)
            return Glc(estimated, structure, loop.limits, tuning)
        if form in ANCHORED:
            _require_readings(model, linearised, every_state=form == "measured-state")
        else:
            require_stable_in_parallel(linearised)
        predictor = PhysicalPredictor(model, steps, form in ANCHORED)
        return Glc(predictor, structure, loop.limits, tuning)

    def aim_periods(self, loop: LoopContext) -> int:
        return max(round(periods_in(self.aim, loop, "aim")), 1) if self.aim else 0

    def _analyse(self, model: LinearModel, loop: LoopContext) -> Structure:
        order = model.relative_order() or 1
        for key, response in (("gamma", self.overall), ("beta", self.inner)):
            if response.order > order:
                cause = f"there are {response.order} coefficients, but the relative order is {order}"
                raise SettingError(cause, f"Give at most {order}.", key)
        aim = self.aim_periods(loop)
        with setting("aim" if aim else "model"):
            return analyse(model, self.inner, aim)

    def _tuning(self, form: GlcForm, loop: LoopContext, model: LinearModel, structure: Structure) -> Tuning:
        if form == "mac" and self.beta:
            raise SettingError("`mac` has no inner loop", "Leave it out.", "beta")
        with setting("input_target"):
            target = self.input_target.to(loop.drives[0].unit) if self.input_target else 0.0
        outer = None if form == "mac" else self.overall
        lead = 0.0
        if self.aim:
            # The reference that the law would need, were the measurement a ramp of one a period.
            *earlier, horizon = forecast_steps(structure, self.inner)
            reached = horizon - model.ramp_shortfall(horizon - 1)
            lead = self.inner.later(horizon - structure.relative_order).reference_for(earlier, reached)
        return Tuning(self.inner, outer, form == "open-loop-observer", self.input_penalty, target, lead)


def _require_readings(model: "PhysicalModel", linearised: LinearModel, every_state: bool) -> None:
    from controllers.predictors.physical import can_anchor

    read = {port.name for port in model.outputs + model.measured_states}
    needed = zip(model.reactor.STATES, linearised.driven_states(), strict=False)
    missing = [name for name, matters in needed if matters and every_state and name not in read]
    if missing or not can_anchor(model):
        anchor = "temperature" if "temperature" in model.reactor.STATES else "any state"
        cause = f"the loop does not measure {', '.join(missing) or anchor}"
        raise SettingError(cause, "Add it under the loop's `states`, or leave `structure` out.", "structure")
