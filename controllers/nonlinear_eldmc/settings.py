"""The settings of `nonlinear-eldmc`."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field

from config.fields import Name
from config.problems import SettingError
from config.units import Amount
from controllers.context import LoopContext
from controllers.eldmc.aim_settings import AimSpec
from controllers.eldmc.plan_settings import (
    Blocks,
    ByDrive,
    Numbers,
    Share,
    check_moves,
    form_of,
    listed_moves,
    move_weights_for,
    plain_form_of,
)
from controllers.eldmc.target import drive_spans
from controllers.estimator.settings import EstimatorSpec, require_physical
from controllers.interface import Controller
from controllers.models.kinds import ModelSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.settings import Periods, find_model

if TYPE_CHECKING:
    from controllers.eldmc.layout import Tuning

_HORIZONS = (20, 40)
_MOVES = 10
_SPENT = 1e-9
_MOVE_WEIGHT = Amount(15, "%")


def _form_of(written: object) -> str:
    return form_of(written) if isinstance(written, dict) else plain_form_of(written)


class NonlinearEldmcSpec(AimSpec):
    """ELDMC's linear program on a reactor's own equations, starting from a Kalman filter's estimate."""

    kind: Literal["nonlinear-eldmc"]
    """The control law."""
    model: Name
    """The name of a physical model under `models`."""
    horizon: Periods | None = None
    """Over how many periods after the dead time the error is summed. By default 20 to 40, from the model."""
    moves: Periods | None = None
    """How many moves are planned. By default 10."""
    blocks: Blocks | None = None
    """For a reactor that is slow beside the period. Then `horizon` counts points, and ramps are foreseen."""
    move_weights: Annotated[Numbers | Share | ByDrive, Discriminator(_form_of)] = Field(
        default_factory=lambda: _MOVE_WEIGHT
    )
    """A move's cost, as a share of its largest effect; or in units of error, for all moves or for each.
    Several drives may each have their own, by name."""
    estimator: EstimatorSpec = Field(default_factory=EstimatorSpec)
    """The Kalman filter's settings."""

    def build(self, loop: LoopContext, models: Mapping[str, ModelSpec]) -> Controller:
        from controllers.eldmc.fit import operating_point
        from controllers.eldmc.highs_solver import HighsSolver
        from controllers.nonlinear_eldmc.law import NonlinearEldmc

        spec = require_physical(
            find_model(self.model, loop, models), self.model, "Use `kind: eldmc`.", "model"
        )
        tuning, further = self.tuning(spec, loop), self.aims(loop, spec)[1]
        model, point = operating_point(self, spec, loop)
        estimator = self.estimator.build(model, point, loop)
        return NonlinearEldmc(estimator, point, loop.limits, tuning, HighsSolver(), further)

    def tuning(self, spec: PhysicalSpec, loop: LoopContext) -> "Tuning":
        """With the defaults taken from the step responses at the operating point."""
        from controllers.eldmc.fit import linear_model, operating_point, require_effects
        from controllers.eldmc.layout import Tuning
        from controllers.models.idle import without_idle_modes

        aims, further = self.aims(loop, spec)
        linear = linear_model(self, spec, loop, further)[0]
        model, point = operating_point(self, spec, loop)
        # Where a reagent is spent, the drives have lost the effects that they have while it reacts.
        require_effects(linear, loop, further if min(map(abs, point.state)) > _SPENT else ())
        measures, (shortest, longest) = len(loop.measures), _HORIZONS
        dead = int(linear.first_shown()[:measures].min()) - 1
        with np.errstate(all="ignore"):
            steps = linear.step_response(dead + (self.horizon or longest))[dead:, :, : linear.drives]
            responses = np.abs(steps * drive_spans(loop.limits)).max(axis=2)
        if not (responses.max(axis=0) <= 1e6 * responses[:3].max(axis=0))[:measures].all():
            cause = f"the model runs away within {len(responses)} periods"
            raise SettingError(cause, "Use a shorter horizon, or a shorter period.", "horizon")
        moves = self.moves or listed_moves(self.move_weights)
        risen = int(np.argmax(responses >= 0.9 * responses.max(axis=0), axis=0).max()) + 1
        horizon = self.horizon or max(min(2 * risen, longest), shortest, 2 * moves)
        moves = moves or min(_MOVES, math.ceil(horizon / 2))
        check_moves(moves, horizon, len(loop.drives))
        # A batch has no steady state to end at but its own end.
        settles = len(without_idle_modes(model.continuous(point)).a) == len(point.state)
        weights = move_weights_for(self.move_weights, _MOVE_WEIGHT, moves, loop)
        return Tuning(
            horizon,
            weights,
            settles,
            aims,
            blocks=self.blocks.periods(loop) if self.blocks else None,
            slow_drives=bool(np.isfinite(loop.limits.max_move).any()),
        )
