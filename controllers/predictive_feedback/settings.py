"""The settings of `predictive-feedback`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from config.fields import Name, Quantity, Section, setting
from config.problems import SettingError
from controllers.context import LoopContext
from controllers.estimator.settings import EstimatorSpec, require_physical
from controllers.interface import Controller
from controllers.models.fields import Series
from controllers.models.kinds import ModelSpec
from controllers.models.linear import LinearModel
from controllers.models.physical_settings import PhysicalSpec
from controllers.predictive_feedback.law import (
    PredictiveFeedback,
    Region,
    filter_gains,
    horizons_of,
    step_coefficient,
)
from controllers.predictors.interface import Predictor
from controllers.settings import (
    Penalty,
    Periods,
    Time,
    find_model,
    load_periods,
    periods_in,
    require_horizon,
    require_single_loop,
    require_stable_in_parallel,
    single_loop_model,
)


class RegionSpec(Section):
    """An operating region with a horizon of its own."""

    above: Quantity
    """The measurement at which the region begins. It ends where the next begins."""
    horizon: Periods
    """J in this region."""


class PredictiveFeedbackSpec(Section):
    """Predictive feedback: integrates the filtered error of one prediction."""

    kind: Literal["predictive-feedback"]
    """The control law."""
    model: Name
    """The name of a model under `models`."""
    horizon: Periods | None = None
    """How many periods ahead the prediction looks (J). Longer is slower and more robust."""
    aim: Time | None = None
    """In place of `horizon`: how long past the dead time it looks. A ramp is then followed without a lead."""
    filter: Series = Field(default=[1.0])
    """Weights q0 to qw on the latest predicted errors, before division by the step response at J."""
    gains: Series | None = None
    """In place of `filter`: the weights in units of the drive for each unit of error (q*), not divided."""
    move_penalty: Penalty = 0.0
    """What a squared move costs, against the squared predicted error (rho)."""
    regions: list[RegionSpec] = Field(default=[], max_length=16)
    """Other horizons for higher measurements, in rising order."""
    predictor: Literal["auto", "linear", "nonlinear", "anchored"] = "auto"
    """How a physical model predicts: linearised, run in parallel, or tied to the measured temperature."""
    estimator: EstimatorSpec | None = None
    """In place of `predictor`: predict from a Kalman filter's estimate. `{}` has the defaults."""
    load_filter: Time | None = None
    """On a linear model: estimate a load on the drive, and take changes quicker than this for noise."""
    relinearise: bool = False
    """On a physical model: cut a move back where the gain is higher than at the operating point."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.horizon is None) == (self.aim is None):
            cause = "this key is missing" if self.horizon is None else "`aim` is set too"
            raise SettingError(cause, "Give either `horizon`, in periods, or `aim`, a time.", "horizon")
        if self.load_filter and self.estimator:
            raise SettingError("this does not go with an `estimator`", "Leave one out.", "load_filter")
        if not 0 < sum(self.filter) < 1e30:
            raise SettingError(
                f"the weights add up to {sum(self.filter):g}, so an error would never be removed",
                "Use weights with a positive sum, such as [1]. The model supplies the sign.",
                "filter",
            )
        if self.gains and (self.filter != [1.0] or self.move_penalty):
            remedy = "Leave out `filter` and `move_penalty`, or `gains`."
            raise SettingError("gains are used just as they are written", remedy, "gains")
        if self.estimator and self.predictor != "auto":
            raise SettingError("this does not go with an `estimator`", "Leave one of them out.", "predictor")
        return self

    def build(self, loop: LoopContext, models: Mapping[str, ModelSpec]) -> Controller:
        require_single_loop(self.kind, loop)
        spec = find_model(self.model, loop, models)
        linear = single_loop_model(spec, loop)
        regions = self.schedule(linear, loop)
        return PredictiveFeedback(
            self._predictor(spec, linear, loop, horizons_of(regions)), loop.limits, regions, self.relinearise
        )

    def schedule(self, linear: LinearModel, loop: LoopContext) -> list[Region]:
        regions = [self._region(linear, -math.inf, self._horizon(linear, loop))]
        for index, written in enumerate(self.regions):
            with setting("regions", index):
                with setting("above"):
                    above = written.above.to(loop.measures[0].unit)
                if above <= regions[-1].above:
                    raise SettingError("the regions are out of order", "List the lowest first.", "above")
                regions.append(self._region(linear, above, written.horizon))
        return [_following_ramps(region, linear) for region in regions] if self.aim else regions

    def _horizon(self, linear: LinearModel, loop: LoopContext) -> int:
        dead = (linear.relative_order() or 1) - 1
        return self.horizon or dead + max(round(periods_in(self.aim or 0.0, loop, "aim")), 1)

    def anchored(self, spec: ModelSpec) -> bool:
        """Whether readings correct the model's states."""
        auto = self.predictor == "auto" and isinstance(spec, PhysicalSpec) and spec.output == "temperature"
        return auto or self.predictor == "anchored" or bool(self.estimator or self.load_filter)

    def _region(self, linear: LinearModel, above: float, horizon: int) -> Region:
        if self.gains:
            if not 0 < abs(sum(self.gains)) < 1e30 or (
                linear.stable and sum(self.gains) * linear.gain()[0, 0] < 0
            ):
                cause = f"the gains add up to {sum(self.gains):g}, so an error would never be removed"
                raise SettingError(cause, "Give their sum the sign of the model's gain.", "gains")
            return Region(
                above, horizon, np.array(self.gains), float(linear.step_response(horizon)[-1, 0, 0])
            )
        require_horizon(linear, horizon)
        with setting("aim" if self.aim else "horizon"):
            coefficient = step_coefficient(linear, horizon)
        return Region(above, horizon, filter_gains(self.filter, coefficient, self.move_penalty), coefficient)

    def _predictor(
        self, spec: ModelSpec, linear: LinearModel, loop: LoopContext, steps: list[int]
    ) -> Predictor:
        from controllers.predictors.linear import LinearPredictor
        from controllers.predictors.physical import PhysicalPredictor, can_anchor

        if self.estimator:
            reactor = require_physical(spec, self.model, "Leave it out.", "estimator")
            model = reactor.wired(loop)
            return self.estimator.predictor(model, reactor.point(model, loop), loop, steps)
        # Where a load has to be estimated, that takes about as long as the law looks ahead.
        pole = 1 - 1 / (self._horizon(linear, loop) + 1)
        if not isinstance(spec, PhysicalSpec) and self.predictor not in ("auto", "linear"):
            raise SettingError(f"'{self.model}' is a linear model", "Leave `predictor` out.", "predictor")
        if not isinstance(spec, PhysicalSpec) or self.predictor == "linear":
            periods = load_periods(self.load_filter, loop)
            with setting("model"):
                return LinearPredictor(linear, steps, None if linear.stable else pole, periods)
        if self.load_filter:
            remedy = "Add `predictor: linear`, or use an `estimator`."
            raise SettingError("this is for a linear model", remedy, "load_filter")
        model = spec.wired(loop)
        anchored = self.anchored(spec)
        if anchored and not can_anchor(model):
            missing = "the temperature" if "temperature" in model.reactor.STATES else "any state"
            remedy = "Add it under the loop's `states`."
            raise SettingError(f"the loop does not measure {missing}", remedy, "predictor")
        if not anchored:
            require_stable_in_parallel(linear)
        return PhysicalPredictor(model, steps, anchored, pole)


def _following_ramps(region: Region, linear: LinearModel) -> Region:
    """The forecast leaves out the moves that a ramp will need, and it takes an error to draw each one."""
    error = 1 / (float(linear.gain()[0, 0]) * float(region.gains.sum())) if linear.stable else 0.0
    return replace(region, lead=region.horizon - linear.ramp_shortfall(region.horizon) + error)
