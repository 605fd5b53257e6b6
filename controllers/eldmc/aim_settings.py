"""What both forms of the law are told to aim for: weights, limits and resting targets."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from config.fields import Name, Number, Quantity, Section, between, setting
from config.problems import SettingError, suggest
from controllers.context import LoopContext, Signal
from controllers.eldmc.target import Aims, Bound
from controllers.models.kinds import ModelSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import units_of
from controllers.settings import Time

if TYPE_CHECKING:
    from controllers.models.physical import PhysicalModel, Port

MAX_WEIGHT = 1e12


class SoftLimits(Section):
    """Bounds that a prediction may cross only at a price."""

    low: Quantity | None = None
    """The lower bound."""
    high: Quantity | None = None
    """The upper bound."""
    weight: Number = 100.0
    """What going beyond a bound costs, where a like error costs 1 (w)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low is None and self.high is None:
            raise SettingError("there is no bound", "Give `low`, `high` or both.")
        if not 0 < self.weight <= MAX_WEIGHT:
            raise SettingError(
                f"a weight of {self.weight:g} cannot be used", "Write one such as 100.", "weight"
            )
        return self

    def bounds(self, unit: str) -> tuple[float, float]:
        with setting("low"):
            low = -math.inf if self.low is None else self.low.to(unit)
        with setting("high"):
            high = math.inf if self.high is None else self.high.to(unit)
        if low >= high:
            raise SettingError(f"{self.low} is not below {self.high}", "Swap them.", "low")
        return low, high


class AimSpec(Section):
    model: Name
    """The name of a model under `models`."""
    weights: dict[Name, Annotated[Number, between(0, 1e6)]] = Field(default_factory=dict)
    """By measure: what its error counts for, as a share of its range. By default 1; 0 ignores it."""
    state_limits: dict[Name, SoftLimits] = Field(default_factory=dict)
    """Soft limits that outrank the set points: on a measure, or a reactor's states and computed outputs."""
    rest_at: dict[Name, Quantity] = Field(default_factory=dict)
    """By drive: where a spare one should be when no set point or limit needs it."""
    rest_time: Time | None = None
    """The time constant with which it goes there while errors are small. By default as long as the plan."""
    soft_limits: SoftLimits | None = None
    """Bounds on a loop's one measure. Unlike `state_limits`, they do not move the end condition."""

    def uncontrolled(self, loop: LoopContext) -> set[str]:
        """The measures whose set points are ignored."""
        return {each.name for each in loop.measures if self.weights.get(each.name) == 0}

    def limits(
        self, loop: LoopContext, models: Mapping[str, ModelSpec]
    ) -> dict[str, tuple[float, float, str]]:
        """Ends and unit, by the input that reads each or else by the model's name. It runs no model."""
        found: dict[str, tuple[float, float, str]] = {}
        written = [(loop.measures[0].name, self.soft_limits)] if self.soft_limits else []
        for name, limit in (*written, *self.state_limits.items()):
            signal = _reading_of(name, loop, models[self.model])
            unit = (
                signal.unit
                if signal
                else next((end.unit for end in (limit.low, limit.high) if end and end.unit), "")
            )
            (low, high), key = limit.bounds(unit), signal.name if signal else name
            least, most, _ = found.get(key, (low, high, unit))
            found[key] = max(low, least), min(high, most), unit
        return found

    def soft_band(self, loop: LoopContext) -> tuple[tuple[float, float], float]:
        """`soft_limits` in the measurement's unit, and their weight."""
        if self.soft_limits is None:
            return (-math.inf, math.inf), 0.0
        with setting("soft_limits"):
            if len(loop.measures) > 1:
                raise SettingError("the loop has several measures", "Name the one under `state_limits`.")
            return self.soft_limits.bounds(loop.measures[0].unit), self.soft_limits.weight

    def aims(self, loop: LoopContext, spec: ModelSpec | PhysicalSpec) -> tuple[Aims, list["Port"]]:
        """Also the quantities that have a limit but are not measures."""
        band, weight = self.soft_band(loop)
        if isinstance(spec, PhysicalSpec):
            with setting("model"):  # a model that does not fit the loop is no fault of a limit's
                spec.wired(loop)
        bounds, further = [Bound(0, *band, weight, at_rest=False)] if weight else [], list["Port"]()
        for name, limit in self.state_limits.items():
            with setting("state_limits", name):
                if (signal := _reading_of(name, loop, spec)) in loop.measures:
                    assert signal
                    quantity, unit = loop.measures.index(signal), signal.unit
                else:
                    port, unit = _further(name, signal, loop, spec)
                    if (
                        not signal
                        and limit.low
                        and limit.high
                        and bool(limit.low.unit) != bool(limit.high.unit)
                    ):
                        raise SettingError("only one end has a unit", "Write it on both.")
                    further += [port] * (port not in further)
                    quantity = len(loop.measures) + further.index(port)
                if any(each.at_rest and each.quantity == quantity for each in bounds):
                    raise SettingError("this is limited twice, under two names", "Keep one.")
                bounds.append(Bound(quantity, *limit.bounds(unit), limit.weight))
        weights, ranked = self._weights(loop)
        periods = self.rest_time and self.rest_time / loop.period
        return Aims(weights, ranked, bounds, self.resting(loop), periods), further

    def ranked(self, loop: LoopContext) -> list[int]:
        """The controlled measures' places, the weightiest first."""
        return self._weights(loop)[1]

    def resting(self, loop: LoopContext) -> dict[int, float]:
        """By the drive's place in the loop."""
        found = {}
        for name, amount in self.rest_at.items():
            with setting("rest_at", name):
                drive = loop.drives[index := drive_named(name, loop)]
                if not drive.low <= (value := amount.to(drive.unit)) <= drive.high:
                    cause = f"{amount} is outside the drive's range"
                    raise SettingError(cause, f"Use {drive.show(drive.low)} to {drive.show(drive.high)}.")
            found[index] = value
        return found

    def resting_signals(self, loop: LoopContext, model: "PhysicalModel") -> dict[str, float]:
        ports = model.drives
        return {
            ports[index].name: ports[index].to_model(value) for index, value in self.resting(loop).items()
        }

    def _weights(self, loop: LoopContext) -> tuple[list[float], list[int]]:
        """For a unit of each measure, and their order. One with no range is taken to have the first's."""
        names = [each.name for each in loop.measures]
        for name in self.weights:
            if name not in names:
                raise SettingError(f"the loop has no measure '{name}'", suggest(name, names), "weights", name)
        written = [self.weights.get(name, 1.0) for name in names]
        if not any(written):
            raise SettingError("no measure is controlled", "Give one a weight above 0.", "weights")
        ranges = [each.high - each.low for each in loop.measures]
        first = next(filter(math.isfinite, ranges), 1.0)
        weights = [
            weight * first / (size if math.isfinite(size) else first)
            for weight, size in zip(written, ranges, strict=True)
        ]
        return weights, sorted(
            (index for index, weight in enumerate(written) if weight), key=lambda index: -written[index]
        )


def drive_names(loop: LoopContext) -> list[str]:
    """A cascade's drive goes by its inner loop's name, and a second split by `demand-2`."""
    names = [each.name.removesuffix(" set point") for each in loop.drives]
    return [
        f"{name}-{seen + 1}" if (seen := names[:index].count(name)) else name
        for index, name in enumerate(names)
    ]


def drive_named(name: str, loop: LoopContext) -> int:
    if name not in (names := drive_names(loop)):
        raise SettingError(f"the loop has no drive '{name}'", suggest(name, names))
    return names.index(name)


def _reading_of(name: str, loop: LoopContext, spec: ModelSpec | PhysicalSpec) -> Signal | None:
    """By the model's name for it, or else by the input's."""
    outputs: Sequence[str] = spec.outputs if isinstance(spec, PhysicalSpec) else ()
    read = {each.name: each for each in (*loop.states.values(), *loop.measures)}
    return {**read, **loop.states, **dict(zip(outputs, loop.measures, strict=False))}.get(name)


def _further(
    name: str, signal: Signal | None, loop: LoopContext, spec: ModelSpec | PhysicalSpec
) -> tuple["Port", str]:
    from controllers.models.physical import Port

    measures = [each.name for each in loop.measures]
    if not isinstance(spec, PhysicalSpec):
        remedy = "Give the model an output for it, and the loop a `measure` with a weight of 0. "
        raise SettingError(
            f"a linear model predicts only the loop's measures, and '{name}' is not one",
            remedy + suggest(name, measures),
        )
    model = spec.wired(loop)
    if signal:
        key = (
            name if name in loop.states else next(key for key, each in loop.states.items() if each is signal)
        )
        return next(port for port in model.measured_states if port.name == key), signal.unit
    if name not in (units := units_of(model.reactor)):
        raise SettingError(
            f"the model has no state or computed output '{name}'", suggest(name, [*units, *measures])
        )
    return Port(name), units[name]
