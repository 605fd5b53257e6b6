"""What the reactors' sections share: parameters with units, and the wiring to a loop."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from config.fields import Duration, Name, Quantity, Section, setting
from config.problems import SettingError, suggest
from config.units import Conversion, conversion
from controllers.context import LoopContext, Signal
from controllers.models.computed import FormulaSpec, with_formulas
from controllers.models.continuous import ContinuousModel
from controllers.models.fields import MAX_ORDER, Names, check_delays, check_names
from controllers.models.linear import LinearModel
from controllers.models.reactor import Blueprint, Parameter, Reactor, units_of

if TYPE_CHECKING:
    from controllers.models.physical import OperatingPoint, PhysicalModel, Port

_MOST_POINTS = 32
_ROUNDING = 1e-15
_POINTS: dict[tuple[object, ...], tuple["PhysicalSpec", "OperatingPoint"]] = {}
"""Each entry keeps its section alive, so that no other can have its `id`."""


def check_parameter(name: str, parameter: Parameter) -> None:
    value, unit, sign = parameter
    if (sign == "positive" and value < 1e-30) or (sign != "any" and value < 0) or abs(value) > 1e30:
        remedy = "Check its exponent." if value > 0 or sign == "any" else f"Write a {sign} value."
        raise SettingError(f"{value:g} {unit} is not a possible {name}", remedy)


class PhysicalSpec(Section):
    """What every reactor's section has."""

    outputs: Names = Field(default=["temperature"], alias="output")
    """The state or computed output that the loop measures, or one for each of its measures."""
    input: Names | None = None
    """The signal that the loop drives, or one for each of its drives. By default the model's first."""
    parameters: dict[str, Quantity] = Field(default_factory=dict)
    """Parameters that differ from the defaults. A plain number is in the model's own unit."""
    computed: Annotated[dict[Name, FormulaSpec], Field(max_length=MAX_ORDER)] = Field(default_factory=dict)
    """Further outputs, such as a conversion, by name."""
    input_delay: Duration = 0.0
    """From writing a drive until the reactor feels it."""
    output_delay: Duration = 0.0
    """From the reactor's state until the measurement shows it."""
    disturbance_delays: dict[str, Duration] = Field(default_factory=dict)
    """For each disturbance, from its sensor until the reactor feels it."""
    operating_point: dict[str, Quantity] | None = None
    """Where to linearise: one state, output or input for each input. By default the set points."""

    def balances(self) -> Blueprint:
        """The kind's own reactor, without what is under `computed`."""
        raise NotImplementedError

    def blueprint(self) -> Blueprint:
        plain = self.balances()
        return with_formulas(plain, plain.make(self.values()), self.computed) if self.computed else plain

    def remedy_for(self, name: str, known: Collection[str]) -> str:
        """For a name that should be a state's or an output's, and is not."""
        return suggest(name, known)

    def ready(self) -> bool:
        """Whether `blueprint` can be called yet."""
        return True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ready():
            self.check_against_reactor()
        return self

    def check_against_reactor(self) -> None:
        reactor = self.reactor()
        for key, what, names, known, remedy in (
            ("output", "state or output", self.outputs, units_of(reactor), self.remedy_for),
            ("input", "signal", self.input or [], reactor.SIGNALS, suggest),
        ):
            for name in names:
                if name not in known:
                    raise SettingError(f"the model has no {what} '{name}'", remedy(name, known), key)
            if len(set(names)) < len(names):
                raise SettingError("a name is listed twice", "List each once.", key)
        check_names(self.disturbance_delays, self.disturbance_names(), "disturbance", "disturbance_delays")
        self._stated_point()

    @property
    def output(self) -> str:
        """The first."""
        return self.outputs[0]

    @property
    def inputs(self) -> list[str]:
        return self.input or list(self.reactor().SIGNALS)[:1]

    def values(self) -> dict[str, float]:
        """Every parameter, in the model's units."""
        table = self.balances().parameters
        check_names(self.parameters, table, "parameter", "parameters")
        values = {name: parameter.default for name, parameter in table.items()}
        for name, amount in self.parameters.items():
            with setting("parameters", name):
                values[name] = amount.to(table[name].unit)
                check_parameter(name, table[name]._replace(default=values[name]))
        return values

    def reactor(self) -> Reactor:
        return self.blueprint().make(self.values())

    def disturbance_names(self) -> list[str]:
        driven = self.inputs
        return [name for name in self.reactor().SIGNALS if name not in driven]

    def wired(self, loop: LoopContext, euler: bool = False) -> "PhysicalModel":
        """The reactor in a loop's units, and at its period."""
        from controllers.models.physical import PhysicalModel

        reactor = self.reactor()
        shown = units_of(reactor)
        for what, measured, known, remedy in (
            ("disturbance", loop.disturbances, self.disturbance_names(), suggest),
            ("state or output", loop.states, list(shown), self.remedy_for),
        ):
            for name in measured:
                if name not in known:
                    cause = f"the loop measures '{name}', but the model has no such {what}"
                    raise SettingError(cause, remedy(name, known))
        measures, drives = (
            _paired(self.outputs, loop.measures, "output"),
            _paired(self.inputs, loop.drives, "input"),
        )
        for key, is_given, paired, units in (
            ("output", "outputs" in self.model_fields_set, measures, shown),
            ("input", bool(self.input), drives, reactor.SIGNALS),
        ):
            for name, signal in () if is_given else paired.items():
                _check_default(key, name, units, signal)
        model = PhysicalModel(
            reactor,
            loop.period,
            outputs=tuple(_port(name, shown, signal) for name, signal in measures.items()),
            drives=tuple(
                _port(name, reactor.SIGNALS, signal, self.input_delay) for name, signal in drives.items()
            ),
            disturbances=tuple(
                _port(name, reactor.SIGNALS, signal, self.disturbance_delays.get(name, 0.0))
                for name, signal in loop.disturbances.items()
            ),
            measured_states=tuple(_port(name, shown, signal) for name, signal in loop.states.items()),
            output_delay=self.output_delay,
            euler=euler,
            section=self,
        )
        check_delays(model.delays, loop.period)
        return model

    def point(
        self,
        model: "PhysicalModel",
        loop: LoopContext,
        resting: Mapping[str, float] | None = None,
        near: "OperatingPoint | None" = None,
    ) -> "OperatingPoint":
        """The steady state that is stated, or else the one at the loop's set points.

        Spare drives are as near as can be to their nominal signals, or to `resting`, in the model's units.
        With `near`, it is sought only from there and within the drives' range; failing that, it is `near`.
        """
        from controllers.models.spare import point_at, point_near

        if resting:
            check_names(resting, [port.name for port in model.drives], "input")
            model = replace(model, resting=tuple(resting.items()))
        pairs = zip(model.outputs, loop.setpoint.tolist(), strict=True)
        setpoints = {port.name: port.to_model(value) for port, value in pairs}
        # A design builds many laws on one model, and the search is the slowest part of building one.
        key = (
            id(self),
            *setpoints.items(),
            model.drives,
            model.resting,
            near and tuple(near.state),
            *loop.limits.lower,
            *loop.limits.upper,
        )
        if (known := _POINTS.get(key)) is None:
            if len(_POINTS) >= _MOST_POINTS:
                _POINTS.clear()
            if near:
                found = point_near(model, setpoints, loop.limits, near)
            elif stated := self._stated_point():
                found = model.operating_point(stated, setpoints[self.output], loop.limits)
            else:
                found = point_at(model, setpoints, loop.limits)
            if any(port.name not in model.reactor.STATES for port in model.outputs):
                # Sizes are taken from here, and the excess of acid at pH 7 is zero but for rounding.
                found = replace(found, state=[each if abs(each) > _ROUNDING else 0.0 for each in found.state])
            known = _POINTS[key] = self, found
        return replace(known[1], state=list(known[1].state), signals=list(known[1].signals))

    def linear(self, loop: LoopContext) -> LinearModel:
        from controllers.models.sampling import zero_order_hold

        return zero_order_hold(self.continuous(loop), loop.period)

    def continuous(self, loop: LoopContext) -> ContinuousModel:
        """The linearisation in seconds and the loop's units. Each channel's delay includes the output's."""
        from controllers.models.idle import without_idle_modes

        model = self.wired(loop)
        return without_idle_modes(model.continuous(self.point(model, loop)))

    def _stated_point(self) -> Mapping[str, float]:
        if self.operating_point is None:
            return {}
        reactor, inputs = self.reactor(), self.inputs
        units = {**units_of(reactor), **{name: reactor.SIGNALS[name] for name in inputs}}
        check_names(self.operating_point, units, "state, output or input", "operating_point")
        if len(self.operating_point) != len(inputs):
            raise SettingError(
                "one value for each input fixes a steady state",
                f"Give exactly {len(inputs)} of: {', '.join(units)}.",
                "operating_point",
            )
        point = {}
        for name, amount in self.operating_point.items():
            with setting("operating_point", name):
                point[name] = amount.to(units[name])
        return point


def _paired(names: list[str], signals: tuple[Signal, ...], key: str) -> dict[str, Signal]:
    if len(names) != len(signals):
        raise SettingError(
            f"the model's `{key}` is {', '.join(names)}, which does not match the loop",
            f"List one for each of: {', '.join(signal.name for signal in signals)}.",
        )
    return dict(zip(names, signals, strict=True))


def _check_default(key: str, name: str, units: Mapping[str, str], signal: Signal) -> None:
    """A unit that does not fit what the user never chose is the sign of a forgotten key."""

    def fits(other: str) -> bool:
        try:
            return bool(_port(other, units, signal))
        except SettingError:
            return False

    if not fits(name):
        choices = ", ".join([other for other in units if fits(other)] or units)
        raise SettingError(
            f"the model has no `{key}:`, so '{signal.name}' is taken for its {name}, which it cannot be",
            f"Add `{key}:` to the model, with one of: {choices}.",
        )


def _port(name: str, units: Mapping[str, str], signal: Signal, delay: float = 0.0) -> "Port":
    from controllers.models.physical import Port

    try:
        to_model = conversion(signal.unit, units[name]) if signal.unit and units[name] else Conversion()
    except SettingError as error:
        raise SettingError(
            f"'{signal.name}' cannot be the model's {name}: {error.cause}", error.remedy
        ) from None
    return Port(name, to_model.scale, to_model.offset, delay)
