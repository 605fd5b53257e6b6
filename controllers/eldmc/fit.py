"""A loop's model as the law needs it, and whether the two fit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from config.fields import setting
from config.problems import SettingError
from controllers.context import LoopContext
from controllers.eldmc.aim_settings import AimSpec
from controllers.eldmc.layout import Tuning
from controllers.eldmc.target import Bound, drive_spans
from controllers.estimator.rest import resting_state
from controllers.interface import Matrix, Observation, Vector
from controllers.models.idle import without_idle_modes
from controllers.models.kinds import ModelSpec
from controllers.models.linear import LinearModel
from controllers.models.physical import OperatingPoint, PhysicalModel, Port
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import units_of, value_of
from controllers.models.sampling import zero_order_hold
from controllers.predictors.history import history_for
from controllers.predictors.linear import Further
from controllers.settings import require_horizon, single_loop_model


def operating_point(
    settings: AimSpec, spec: PhysicalSpec, loop: LoopContext
) -> tuple[PhysicalModel, OperatingPoint]:
    with setting("model"):
        model = spec.wired(loop)
    resting = settings.resting_signals(loop, model)
    # The weightiest set points fix the point, and one that is ignored must not.
    ranked = settings.ranked(loop) if spec.operating_point is None else list(range(len(model.outputs)))
    held = replace(model, outputs=tuple(model.outputs[each] for each in ranked))
    aimed = replace(loop, setpoint=loop.setpoint[ranked])
    with setting("model"):
        point = spec.point(held, aimed, resting)
    if spec.operating_point or len(ranked) >= len(model.drives) or not settings.state_limits:
        return model, point
    # A limit outranks where a spare drive would like to rest, and the reactor may be quite another there.
    aims, further = settings.aims(loop, spec)
    limited = [((*model.outputs, *further)[each.quantity], each) for each in aims.bounds if each.at_rest]
    for port, edge in _crossed(limited, model, point):
        if port not in held.outputs:
            pressed = replace(aimed, setpoint=np.append(aimed.setpoint, edge))
            there = spec.point(replace(held, outputs=(*held.outputs, port)), pressed, resting, point)
            if not _crossed(limited, model, there):
                return model, there
    return model, point


def _crossed(
    limited: Sequence[tuple[Port, Bound]], model: PhysicalModel, point: OperatingPoint
) -> list[tuple[Port, float]]:
    """Each quantity that is beyond a limit there, with that limit."""
    crossed = []
    for port, bound in limited:
        value = port.to_loop(model.value_at(port.name, point))
        if not math.isclose(
            edge := min(max(value, bound.low), bound.high), value, rel_tol=1e-6, abs_tol=1e-9
        ):
            crossed.append((port, edge))
    return crossed


def linear_model(
    settings: AimSpec, spec: ModelSpec | PhysicalSpec, loop: LoopContext, further: Sequence[Port] = ()
) -> tuple[LinearModel, list[Further]]:
    """Its outputs are the measures, and then the `further` quantities."""
    drives, measures = len(loop.drives), len(loop.measures)
    if drives == measures == 1 and not further:
        return single_loop_model(spec, loop), []
    if isinstance(spec, PhysicalSpec):
        model, point = operating_point(settings, spec, loop)
        with setting("model"):
            wider = replace(model, outputs=(*model.outputs, *further)).continuous(point)
            linear = zero_order_hold(without_idle_modes(wider), loop.period)
        units = units_of(model.reactor) | {name: signal.unit for name, signal in loop.states.items()}
        late = round(model.output_delay / loop.period)
        return linear, [
            Further(port.name, units[port.name], late, partial(_at_rest, model, port)) for port in further
        ]
    with setting("model"):
        linear = spec.linear(loop)
        if (linear.drives, len(linear.readout)) != (drives, measures):
            raise SettingError(
                f"the model has {linear.drives} inputs and {len(linear.readout)} outputs, "
                f"but the loop has {drives} drives and {measures} measures",
                "Use a `transfer-matrix` with a row for each measure, and in it an element for each drive.",
            )
    return linear, []


def require_effects(model: LinearModel, loop: LoopContext, further: Sequence[Port]) -> None:
    """Every drive moves something, and each measure and `further` quantity is moved by a drive."""
    pulses = model.pulse_response(len(model.taps) + len(model.transition))
    moved = np.abs(pulses[:, :, : model.drives]).max(axis=0) > 0
    named = [("model", each.name) for each in loop.measures] + [
        ("state_limits", each.name) for each in further
    ]
    for (key, name), is_moved in zip(named, moved.any(axis=1), strict=False):
        if not is_moved:
            cause = f"in the model, no drive has an effect on {name}"
            raise SettingError(cause, "Check the model, or leave it out.", key)
    for drive, moves in zip(loop.drives, moved.any(axis=0), strict=True):
        if not moves:
            raise SettingError(
                f"in the model, {drive.name} has no effect",
                "Check the model, or leave that drive out.",
                "model",
            )


def require_sight(effect: Matrix, model: LinearModel, tuning: Tuning, loop: LoopContext) -> None:
    """A drive that the plan never saw act would be moved blindly."""
    seen = np.abs(effect).reshape(*effect.shape[:2], model.drives, -1).max(axis=(1, 3)) > 0
    if len(effect) == model.drives == 1 and not tuning.blocks:
        require_horizon(model, tuning.horizon)
    elif not (seen.any(axis=0).all() and seen.any(axis=1).all()):
        longest = max(
            *model.first_shown(), *(model.relative_order(drive) or 1 for drive in range(model.drives))
        )
        raise SettingError(
            f"some moves first show after {longest} periods, which is beyond the plan",
            f"Plan for well over {longest * loop.period:g} s.",
            *(("blocks", "span") if tuning.blocks else ("horizon",)),
        )


def require_grip(effect: Matrix, tuning: Tuning, loop: LoopContext, limited: Iterable[str]) -> None:
    """Rounding must not pass for an effect, or the limit would be accepted and never kept."""
    reaches = (np.abs(effect) * np.repeat(drive_spans(loop.limits), tuning.moves)).max(axis=(1, 2))
    for name, bound in zip(limited, (each for each in tuning.aims.bounds if each.at_rest), strict=True):
        if reaches[bound.quantity] <= bound.negligible:
            cause = f"where the model is linearised, no drive has an effect on {name}"
            raise SettingError(cause, "Use `kind: nonlinear-eldmc`, or leave it out.", "state_limits", name)


def _at_rest(model: PhysicalModel, port: Port, observation: Observation, output: Vector) -> float:
    history, seen = history_for(model), observation.states
    history.start(observation, output)
    signals = model.signals(history.rows[0].tolist())
    readings = {
        each.name: each.to_model(seen[each.name]) for each in model.measured_states if each.name in seen
    }
    readings |= {
        each.name: each.to_model(value)
        for each, value in zip(model.outputs, observation.measured.tolist(), strict=True)
    }
    return port.to_loop(value_of(model.reactor, port.name, resting_state(model, readings, signals), signals))
