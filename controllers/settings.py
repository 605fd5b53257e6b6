"""What the laws' settings share."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from config.fields import MAX_HORIZON, Duration, Integer, Number, setting
from config.problems import SettingError, suggest
from controllers.context import LoopContext
from controllers.models.kinds import ModelSpec
from controllers.models.linear import LinearModel
from controllers.models.physical_settings import PhysicalSpec


def _periods(count: int) -> int:
    if not 1 <= count <= MAX_HORIZON:
        raise SettingError(f"{count} periods is out of range", f"Write a number from 1 to {MAX_HORIZON}.")
    return count


Periods = Annotated[Integer, AfterValidator(_periods)]
Penalty = Annotated[Number, Field(ge=0, le=1e30)]
Time = Annotated[Duration, Field(gt=0)]

_LONGEST = 10**6  # periods


def periods_in(time: float, loop: LoopContext, *key: str) -> float:
    if time > _LONGEST * loop.period:
        raise SettingError("this is over a million periods", "Check its unit.", *key)
    return time / loop.period


def load_periods(load_filter: float | None, loop: LoopContext) -> float | None:
    return None if load_filter is None else periods_in(load_filter, loop, "load_filter")


def require_single_loop(kind: str, loop: LoopContext) -> None:
    if len(loop.measures) != 1 or len(loop.drives) != 1:
        raise SettingError(
            f"{kind} controls one measure with one drive, "
            f"but this loop has {len(loop.measures)} and {len(loop.drives)}",
            "Split it into loops of one measure and one drive.",
            "kind",
        )


def find_model(name: str, loop: LoopContext, models: Mapping[str, ModelSpec]) -> ModelSpec:
    if name not in models:
        raise SettingError(f"there is no model '{name}'", suggest(name, models), "model")
    # A loop may measure a disturbance for another controller's model, but not for none at all.
    known = {disturbance for model in models.values() for disturbance in model.disturbance_names()}
    if own := models[name].disturbance_names():
        for measured in loop.disturbances:
            if measured not in known:
                cause = f"the loop measures '{measured}', but the model has no such disturbance"
                raise SettingError(cause, suggest(measured, own), "model")
    return models[name]


def single_loop_model(spec: ModelSpec | PhysicalSpec, loop: LoopContext) -> LinearModel:
    """The model, sampled and if need be linearised, for a law with one measure and one drive."""
    with setting("model"):
        model = spec.linear(loop)
        if model.drives != 1 or len(model.readout) != 1:
            raise SettingError(
                f"the model has {model.drives} inputs and {len(model.readout)} outputs, not one of each",
                "Keep one column of `b` and one row of `c`; list other inputs under `disturbances`.",
            )
        if model.relative_order() is None:
            raise SettingError("the drive has no effect on the model's output", "Check the model's numbers.")
    return model


def require_horizon(model: LinearModel, horizon: int) -> None:
    order = model.relative_order() or 1
    if horizon < order:
        raise SettingError(
            f"a move first shows after {order} periods, which is beyond the horizon of {horizon}",
            f"Use a horizon well above {order}.",
            "horizon",
        )


def require_stable_in_parallel(model: LinearModel) -> None:
    if not model.stable:
        raise SettingError(
            "the reactor is unstable at its operating point, so a model run in parallel would part from it",
            "Measure the temperature (as `measure`, or under `states`), and anchor the model to it.",
            "model",
        )
