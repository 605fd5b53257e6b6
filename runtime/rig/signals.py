"""Inputs, outputs and the limits on them, converted to each signal's own unit."""

import math
from collections.abc import Callable
from dataclasses import replace

from config.fields import setting
from config.problems import SettingError
from config.terms import Term
from config.units import Amount
from controllers.context import Signal
from runtime.rig.checked import Input, Limit, Output
from runtime.rig.curves import Curve
from runtime.rig.sections import (
    AlarmSpec,
    ComputedSpec,
    EmergencyStopSpec,
    EnteredSpec,
    InputSpec,
    InterlockSpec,
    LimitSpec,
    OutputSpec,
)


def curve(points: list[tuple[float, float]]) -> Curve:
    return Curve(*zip(*points, strict=True))


def level(amount: Amount, signal: Signal, *key: str | int) -> float:
    """A value that must lie in the signal's range."""
    with setting(*key):
        value = _value(amount, signal)
        if not signal.low <= value <= signal.high:
            raise SettingError(
                f"{signal.show(value)} is outside the range of {signal.name}, "
                f"{signal.low:g} to {signal.show(signal.high)}",
                "Choose a value in that range. A plain number is in the signal's own unit.",
            )
    return value


def positive(amount: Amount, convert: Callable[[Amount, str], float], unit: str, *key: str | int) -> float:
    """A difference or a rate that must be above zero."""
    with setting(*key):
        value = convert(amount, unit)
        if not 0 < value < math.inf:
            raise SettingError(f"'{amount}' is not above zero", "Write a positive amount.")
    return value


def resolve_input(name: str, spec: InputSpec | EnteredSpec | ComputedSpec, term: Term | None = None) -> Input:
    """`term` is a computed one's expression."""
    unit, is_difference = (term.unit or "", term.is_difference) if term else (spec.unit, False)
    ends = span(spec.range, unit, is_difference) if spec.range else (-math.inf, math.inf)
    signal = Input(name, unit, *ends, filter_time=spec.filter, is_difference=is_difference)
    if isinstance(spec, ComputedSpec):
        return replace(signal, expression=term.node if term else None)
    max_step = positive(spec.max_step, Amount.difference, unit, "max_step") if spec.max_step else None
    if isinstance(spec, EnteredSpec):
        return replace(signal, entered=True, max_step=max_step)
    return replace(
        signal,
        calibration=_calibration(spec.calibration),
        frozen_after=spec.frozen_after,
        every=spec.every or 0.0,
        max_step=max_step,
    )


def _value(amount: Amount, signal: Signal) -> float:
    is_difference = isinstance(signal, Input) and signal.is_difference
    return amount.difference(signal.unit) if is_difference else amount.to(signal.unit)


def resolve_output(name: str, spec: OutputSpec) -> Output:
    signal = Signal(name, spec.unit, *span(spec.range, spec.unit))
    calibration = _calibration(spec.calibration)
    if calibration and spec.time_proportioning:
        cause = "a switched output is either off or fully on, so it has no curve"
        raise SettingError(cause, "Remove it, and put the true power in `range`.", "calibration")
    return Output(
        name,
        spec.unit,
        signal.low,
        signal.high,
        safe=level(spec.safe, signal, "safe"),
        max_move=max_move(spec.max_move, spec.unit),
        calibration=calibration and calibration.inverse(),
    )


def max_move(amount: Amount | None, unit: str) -> float:
    return positive(amount, Amount.difference, unit, "max_move") if amount else math.inf


def resolve_limit(spec: LimitSpec, watched: Input, period: float) -> Limit:
    bounds: dict[str, float] = {}
    for key, amount in (("above", spec.above), ("below", spec.below)):
        if amount:
            with setting(key):
                bounds[key] = _value(amount, watched)
    if bounds.get("below", -math.inf) >= bounds.get("above", math.inf):
        raise SettingError("`below` is not under `above`, so no value is allowed", "Swap them.", "below")
    with setting("deadband"):
        deadband = abs(spec.deadband.difference(watched.unit)) if spec.deadband else 0.0
    return Limit(
        watched,
        bounds.get("above"),
        bounds.get("below"),
        rising=positive(spec.rising, Amount.per_second, watched.unit, "rising") if spec.rising else None,
        falling=positive(spec.falling, Amount.per_second, watched.unit, "falling") if spec.falling else None,
        window=spec.window or 5 * period,
        delay=spec.delay,
        deadband=deadband,
        priority=spec.priority if isinstance(spec, AlarmSpec) else "high",
        message=spec.message,
        holds=tuple(spec.holds or ()) if isinstance(spec, InterlockSpec) else (),
        latch=isinstance(spec, InterlockSpec) and spec.latch,
    )


def resolve_emergency_stop(spec: EmergencyStopSpec, button: Input) -> Limit:
    above, below = (0.5, None) if spec.pressed else (None, 0.5)
    return Limit(button, above, below, message="the emergency stop is pressed")


def span(written: tuple[Amount, Amount], unit: str, is_difference: bool = False) -> tuple[float, float]:
    with setting("range"):
        low, high = (amount.difference(unit) if is_difference else amount.to(unit) for amount in written)
        if low >= high:
            raise SettingError(f"{low:g} is not below {high:g}", "Write [lowest, highest].")
    return low, high


def _calibration(points: list[tuple[float, float]] | None) -> Curve | None:
    if points and len({true for _, true in points}) < len(points):
        raise SettingError("two points have the same true value", "Keep one of them.", "calibration")
    return curve(points) if points else None
