"""The settings of `eldmc`."""

import math
import time
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from config.fields import Duration, Name, setting
from config.problems import SettingError, suggest
from config.units import Amount
from controllers.context import LoopContext
from controllers.eldmc.aim_settings import AimSpec, SoftLimits
from controllers.eldmc.plan_settings import (
    Blocks,
    ByDrive,
    Numbers,
    Share,
    check_moves,
    check_weights,
    form_of,
    move_weights_for,
    plain_form_of,
)
from controllers.eldmc.program import Solver
from controllers.eldmc.robustness import Uncertainty, bounds_between, robust_weights, whole_response
from controllers.interface import Controller
from controllers.models.fields import Bounds, Names
from controllers.models.kinds import ModelSpec
from controllers.models.pulse_response import PulseResponseSpec
from controllers.settings import Periods, Time, find_model, load_periods, single_loop_model

_MAX_CVXOPT_WEIGHT = 1e6

ErrorBounds = Annotated[Annotated[Bounds, Tag("numbers")] | Share, Discriminator(plain_form_of)]
_Weights = Annotated[
    Numbers | Share | ByDrive | Annotated[Literal["robust"], Tag("a word")], Discriminator(form_of)
]


class EldmcSpec(AimSpec):
    """Linear dynamic matrix control with an end condition: a linear program plans the next moves."""

    kind: Literal["eldmc"]
    """The control law."""
    model: Name
    """The name of a stable model under `models`. A physical one is linearised."""
    moves: Periods
    """How many moves are planned (p + 1)."""
    horizon: Periods
    """Over how many periods the error is summed (nh). With `blocks`, at how many points."""
    blocks: Blocks | None = None
    """For a plant that is slow beside the period. The law then also looks ahead along a ramp."""
    move_weights: _Weights = Field(default=[0.0])
    """What a unit of move costs in units of error (r): one number, one for each move, a share, or `robust`.
    Several drives may each have their own, by name."""
    error_bounds: ErrorBounds | None = None
    """How far each pulse coefficient may be out (E): a list, or a percentage. By default the model's."""
    other_models: Names | None = None
    """Models that the plant may also be like. The error bounds are widened to cover them."""
    end_condition: bool = True
    """End each plan at the output that holds the set point. Without it an offset may remain."""
    load_time: Duration | None = None
    """Estimate an unmeasured load on the drive within about this time. It rejects slow upsets sooner."""
    load_filter: Time | None = None
    """In place of `load_time`: a Kalman filter for that load, which takes quicker changes for noise."""
    solver: Literal["highs", "cvxopt"] = "highs"
    """HiGHS starts from the last solution, and is much the quicker."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_moves(self.moves, self.horizon)
        if isinstance(self.error_bounds, Amount) and not 0 <= self.error_bounds.number < 100:
            raise SettingError(
                f"{self.error_bounds} is out of range", "Write less than 100 %.", "error_bounds"
            )
        if self.load_filter and self.load_time is not None:
            raise SettingError("`load_filter` is set too", "Leave one of them out.", "load_time")
        limits: dict[tuple[str, ...], SoftLimits | None] = {
            ("soft_limits",): self.soft_limits,
            **{("state_limits", n): v for n, v in self.state_limits.items()},
        }
        for key, limit in limits.items():
            if self.solver == "cvxopt" and limit and limit.weight > _MAX_CVXOPT_WEIGHT:
                remedy = f"Write {_MAX_CVXOPT_WEIGHT:g} or less, or use `solver: highs`."
                raise SettingError("cvxopt cannot solve with so large a weight", remedy, *key, "weight")
        if isinstance(self.move_weights, list):
            with setting("move_weights"):
                check_weights(self.move_weights, self.moves)
        if self.move_weights == "robust":
            if self.blocks:
                raise SettingError("robust weights are for a move a period", "Leave it out.", "blocks")
            if not self.end_condition:
                raise SettingError("robust weights need the end condition", "Leave it out.", "end_condition")
        return self

    def build(self, loop: LoopContext, models: Mapping[str, ModelSpec]) -> Controller:
        from controllers.eldmc.fit import linear_model, require_effects, require_grip, require_sight
        from controllers.eldmc.law import Eldmc, effect_of, steps_for
        from controllers.eldmc.layout import Tuning

        spec = find_model(self.model, loop, models)
        self._require_the_papers_loop(loop)
        aims, ports = self.aims(loop, spec)
        model, further = linear_model(self, spec, loop, ports)
        require_effects(model, loop, ports)
        if isinstance(weights := self.move_weights, str):
            known = self.uncertainty(loop, models)
            with setting("move_weights"):
                weights = (aims.weights[0] * robust_weights(known, self.moves, self.horizon)).tolist()
        for name in self.other_models or ():
            _other_model(name, models)
        check_moves(self.moves, self.horizon, len(loop.drives))
        tuning = Tuning(
            self.horizon,
            move_weights_for(weights, [0.0], self.moves, loop),
            self.end_condition,
            aims,
            None if self.load_time is None else math.exp(-loop.period / max(self.load_time, loop.period)),
            load_periods(self.load_filter, loop),
            self.blocks.periods(loop) if self.blocks else None,
            bool(np.isfinite(loop.limits.max_move).any()),
        )
        with np.errstate(all="ignore"):  # a model that runs away is refused below
            effect = np.nan_to_num(effect_of(model, tuning, steps_for(model, tuning, further)), nan=1)
            require_sight(effect, model, tuning, loop)
            require_grip(effect, tuning, loop, self.state_limits)
        with setting("model"):
            return Eldmc(model, loop.limits, tuning, self._solver(), further)

    def in_the_papers_form(self, loop: LoopContext) -> bool:
        """Whether the loop is one that the theorem speaks of."""
        return len(loop.measures) == len(loop.drives) == 1 and not (self.state_limits or self.rest_at)

    def _require_the_papers_loop(self, loop: LoopContext) -> None:
        if self.in_the_papers_form(loop):
            return
        cause = "this is for one measure and one drive, without `state_limits` or `rest_at`"
        if self.move_weights == "robust":
            raise SettingError(cause, "Write a share such as `15 %`, or run `cstr tune`.", "move_weights")
        if self.error_bounds is not None:
            raise SettingError(cause, "Leave it out.", "error_bounds")
        if self.load_time is not None:
            raise SettingError(cause, "Use `load_filter`.", "load_time")

    def uncertainty(self, loop: LoopContext, models: Mapping[str, ModelSpec]) -> Uncertainty:
        """The model, its error bounds and the limits, as the paper's theorem takes them."""
        spec = models[self.model]
        with setting("model"):
            pulses = whole_response(single_loop_model(spec, loop))
        stated = self.error_bounds or (spec.error_bounds if isinstance(spec, PulseResponseSpec) else None)
        with setting("error_bounds"):
            given = (
                np.abs(pulses) * stated.to("%") / 100
                if isinstance(stated, Amount)
                else np.array(stated or [0.0])
            )
        others = [_other_model(name, models) for name in self.other_models or ()]
        with setting("other_models"):
            responses = [whole_response(single_loop_model(other, loop)) for other in others]
        (low, high), weight = self.soft_band(loop)
        setpoint, limits = float(loop.setpoint[0]), loop.limits
        return Uncertainty(
            pulses,
            bounds_between(pulses, responses, given),
            span=float(limits.upper[0] - limits.lower[0]),
            max_move=float(limits.max_move[0]),
            band=(low - setpoint, high - setpoint),
            limit_weight=weight,
        )

    def _solver(self) -> Solver:
        if self.solver == "cvxopt":
            from controllers.eldmc.cvxopt_solver import CvxoptSolver

            return CvxoptSolver(time.perf_counter)
        from controllers.eldmc.highs_solver import HighsSolver

        return HighsSolver()


def _other_model(name: str, models: Mapping[str, ModelSpec]) -> ModelSpec:
    if name not in models:
        raise SettingError(f"there is no model '{name}'", suggest(name, models), "other_models")
    return models[name]
