"""What a physical model must say about itself. All of it is in the model's own units."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal, NamedTuple, Protocol

from config.problems import SettingError
from config.units import Amount

Sign = Literal["positive", "non-negative", "any"]


class Parameter(NamedTuple):
    default: float
    unit: str
    sign: Sign


def parameter(default: float, unit: str, sign: Sign = "positive") -> Any:
    """A field of a reactor's dataclass that a config may set."""
    return field(default=default, metadata={"parameter": Parameter(default, unit, sign)})


def parameters_of(reactor: type[Any]) -> dict[str, Parameter]:
    """A plain field with a number for its default is a parameter with no unit."""
    return {
        each.name: each.metadata.get("parameter") or Parameter(each.default, "", "any")
        for each in (fields(reactor) if is_dataclass(reactor) else ())
        if each.init and isinstance(each.default, int | float)
    }


class Reactor(Protocol):
    """Mass and heat balances."""

    @property
    def TIME_UNIT(self) -> float:  # noqa: N802
        """Seconds in the unit of time that `rates` uses."""

    @property
    def STATES(self) -> Mapping[str, str]:  # noqa: N802
        """Each state's name and unit, in order. A heat balance's is `temperature`, in K."""

    @property
    def SIGNALS(self) -> Mapping[str, str]:  # noqa: N802
        """Whatever acts from outside, in order. The first is the usual input."""

    @property
    def OUTPUTS(self) -> Mapping[str, str]:  # noqa: N802
        """What is computed from the states, such as pH, in order. `heat_release` is the reactions' heat."""

    def nominal_signals(self) -> list[float]:
        """The value of each signal that is neither driven nor measured."""

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        """The time derivative of each state. It must be finite for any finite arguments."""

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        """The value of each of `OUTPUTS`. It is NaN where a formula has none: see `value_of`."""

    def isothermal_rest(self, temperature: float, signals: Sequence[float]) -> list[float]:
        """The state in which the contents settle when the temperature, if it is a state, is held."""


class Undefined(SettingError, ArithmeticError):
    """A computed output has no value at some state."""


def units_of(reactor: Reactor) -> dict[str, str]:
    """All that a loop can measure or limit: the states, then the computed outputs."""
    return {**reactor.STATES, **reactor.OUTPUTS}


def value_of(reactor: Reactor, name: str, state: Sequence[float], signals: Sequence[float]) -> float:
    """Of a state or a computed output. It is finite, or `Undefined` is raised."""
    if name in reactor.STATES:
        return state[list(reactor.STATES).index(name)]
    value = reactor.outputs(state, signals)[list(reactor.OUTPUTS).index(name)]
    if not math.isfinite(value):
        where = ", ".join(f"{key} = {at:.4g}" for key, at in zip(reactor.STATES, state, strict=True))
        remedy = "Correct its formula, or give it a value for that case under `otherwise`."
        raise Undefined(f"the model's {name} cannot be computed at {where}", remedy)
    return value


@dataclass(frozen=True)
class Blueprint:
    """A kind of reactor, before its parameters have values."""

    parameters: Mapping[str, Parameter]
    make: Callable[[Mapping[str, float]], Reactor]


class Described(Protocol):
    """A reactor as a config has it."""

    @property
    def parameters(self) -> Mapping[str, Amount]:
        """Those that were written."""

    def blueprint(self) -> Blueprint: ...

    def values(self) -> dict[str, float]:
        """Every parameter, in the model's units."""


def blueprint_of(reactor: type[Any]) -> Blueprint:
    return Blueprint(parameters_of(reactor), lambda values: reactor(**values))
