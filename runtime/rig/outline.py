"""What is shown of a controller beside its moves: its soft limits, and the inputs that read its estimates."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from config.problems import SettingError
from config.units import Conversion, conversion
from config.user_code import NotRunHere
from controllers.context import LoopContext, Signal
from controllers.interface import Controller

Declared = tuple[dict[str, tuple[float, float, str]], list[str], dict[str, str]]
"""Soft limits, the inputs that are not controlled, and the model's units. Plain, for a child to send."""


class Tie(NamedTuple):
    """An input that reads what a law estimates."""

    input: Signal
    convert: Conversion


class SoftLimit(NamedTuple):
    low: float | None
    high: float | None
    unit: str
    input: str | None
    """None for a limit on an estimate that nothing reads."""


@dataclass(frozen=True)
class Outline:
    limits: Mapping[str, SoftLimit] = field(default_factory=dict)
    uncontrolled: Mapping[str, int] = field(default_factory=dict)
    """The measures that are only limited, and their places in the loop."""
    ties: Mapping[tuple[str, str], Tie] = field(default_factory=dict)
    """By an estimate's name and unit."""

    def held(self, setpoint: Sequence[float]) -> Sequence[float | None]:
        """The set points, with None for each that is not pursued."""
        if not self.uncontrolled:
            return setpoint
        return [None if place in self.uncontrolled.values() else each for place, each in enumerate(setpoint)]

    def judged(self, measured: Sequence[float], setpoint: Sequence[float]) -> tuple[float, ...]:
        """The measurements as a ramp or soak takes them: one that is only limited keeps nothing waiting."""
        values = list(measured)
        for place in self.uncontrolled.values():
            values[place] = setpoint[place]
        return tuple(values)


NO_OUTLINE = Outline()


def declared(settings: Any, loop: LoopContext, models: Mapping[str, Any]) -> Declared:
    """Raises NotRunHere if that takes a user's model, and this is the control process."""
    limits = settings.limits(loop, models) if hasattr(settings, "limits") else {}
    uncontrolled = settings.uncontrolled(loop) if hasattr(settings, "uncontrolled") else ()
    units: dict[str, str] = {}
    if reactor := getattr(_model_of(settings, models), "reactor", lambda: None)():
        units = {**reactor.SIGNALS, **reactor.OUTPUTS, **reactor.STATES}
    return (
        {str(name): (float(low), float(high), str(unit)) for name, (low, high, unit) in limits.items()},
        sorted(uncontrolled),
        {str(name): str(unit) for name, unit in units.items()},
    )


def outline_of(
    settings: Any, law: Controller, loop: LoopContext, models: Mapping[str, Any], inputs: Mapping[str, Signal]
) -> Outline:
    try:
        limits, uncontrolled, units = declared(settings, loop, models)
    except NotRunHere:
        limits, uncontrolled, units = getattr(law, "declared", ({}, [], {}))
    measured = zip(_model_of(settings, models).outputs, loop.measures, strict=False) if units else ()
    wired = {**loop.disturbances, **loop.states, **dict(measured)}
    ties = {}
    for name, signal in {**inputs, **wired}.items():
        ties[name, signal.unit] = Tie(signal, Conversion())
        if name in units:
            with suppress(SettingError):  # the input has only the name in common
                as_it_is = name in wired and not (units[name] and signal.unit)
                convert = Conversion() if as_it_is else conversion(units[name], signal.unit)
                ties[name, units[name]] = Tie(signal, convert)
    read = {(each.name, each.unit): Tie(each, Conversion()) for each in (*wired.values(), *loop.measures)}
    found = {}
    for name, (low, high, unit) in limits.items():
        if (name, unit) not in read and name in units:  # as the estimate will be
            convert = conversion(unit, units[name]) if unit and units[name] else Conversion()
            low, high, unit = convert(low), convert(high), units[name]
        found[name] = _limit(low, high, unit, (ties | read).get((name, unit)))
    places = {each.name: place for place, each in enumerate(loop.measures) if each.name in uncontrolled}
    return Outline(found, places, ties)


def _model_of(settings: Any, models: Mapping[str, Any]) -> Any:
    return models.get(name) if isinstance(name := getattr(settings, "model", None), str) else None


def _limit(low: float, high: float, unit: str, tie: Tie | None) -> SoftLimit:
    convert = tie.convert if tie else Conversion()
    lowest, highest = (float(f"{convert(end):.12g}") if math.isfinite(end) else None for end in (low, high))
    return SoftLimit(lowest, highest, tie.input.unit if tie else unit, tie.input.name if tie else None)
