"""A config file, as written."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from config.fields import ONE_OR_MORE, Duration, Integer, Name, OrSchema, Quantity, Section, Version, keyword
from config.problems import SettingError
from config.units import parse_amount
from controllers.models.kinds import ModelSpec
from drivers.kinds import AnyInput, AnyOutput, DeviceSpec
from drivers.scaling import Scaling
from runtime.rig.loop_sections import LoopSpec, Points
from runtime.rig.recipe_sections import RecipeSpec


def _bytes(written: object) -> int:
    amount = parse_amount(written)
    prefix = re.fullmatch(r"([kmgt])(i?)b", amount.unit.casefold())
    if not prefix:
        raise SettingError(f"'{written}' is not a size", "Write one such as '500 MB'.")
    size = amount.number * (1024 if prefix[2] else 1000) ** ("kmgt".index(prefix[1]) + 1)
    if not 1e6 <= size <= 1e15:
        raise SettingError(f"'{written}' is not a workable size", "Allow at least 1 MB.")
    return int(size)


class _AnyOrigin(Section):
    unit: str = ""
    """The unit of the value, after any scale, offset and calibration."""
    range: tuple[Quantity, Quantity] | None = None
    """[lowest, highest] believable value. A reading outside it is bad."""
    filter: Duration = 0.0
    """The time constant of a lag that smooths it. Interlocks see the value before this."""
    resolution: Quantity | None = None
    """The step between two readings. By default one count of an integer register."""
    noise: Quantity | None = None
    """The standard deviation of its readings. `cstr identify --write` fills it in."""


class ComputedSpec(_AnyOrigin):
    """An input that is worked out from other inputs and from outputs."""

    compute: str
    """An expression with + - * / and min, max, mean, median, abs, rate and total."""


class AnalyserSpec(Section):
    """Results that come seldom and late. An estimator applies each once, at the time of its sample."""

    interval: Duration | None = Field(default=None, gt=0)
    """The usual time between two samples. By default the input's `every`."""
    delay: Duration = 0.0
    """From taking a sample until its result. An entry may give its sample's time instead."""
    counter: Name | None = None
    """An input that changes with each result. By default a result is known by a change in the value."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_mapping(cls, written: object) -> object:
        if not isinstance(written, dict | cls):
            raise SettingError(f"found '{written}'", "Write `analyser: {interval: 15 min, delay: 6 min}`.")
        return written


class _Analysed(_AnyOrigin):
    analyser: AnalyserSpec | None = None
    """Its values are the results of samples."""
    expires: Duration | None = Field(default=None, gt=0)
    """The sample's age at which a value goes bad. An analyser's default is 3 x `interval` + `delay`."""


class EnteredSpec(_Analysed):
    """An input that a person or a script gives, with `cstr enter`."""

    entered: Literal[True]
    """Always true."""
    max_step: Quantity | None = None
    """An entry that is further than this from what was expected must be entered twice."""


class InputSpec(_Analysed, AnyInput):
    calibration: Points | None = None
    """[as read, true] pairs, applied after scale and offset."""
    frozen_after: Duration | None = Field(default=None, gt=0)
    """A reading that has not changed at all for this long is bad."""
    max_step: Quantity | None = None
    """A reading that jumps by more than this is bad, or a result doubted, until the next confirms it."""


def _origin(written: object) -> str:
    keys = set(
        map(keyword, written if isinstance(written, dict) else getattr(written, "model_fields_set", ()))
    )
    is_entry = "entered" in keys or ("expires" in keys and "device" not in keys)
    return "a formula" if "compute" in keys else "an entry" if is_entry else "a device's"


AnyInputSpec = Annotated[
    Annotated[InputSpec, Tag("a device's")]
    | Annotated[ComputedSpec, Tag("a formula")]
    | Annotated[EnteredSpec, Tag("an entry")],
    Discriminator(_origin),
]


class OutputSpec(AnyOutput):
    unit: str = ""
    """The unit of the value."""
    range: tuple[Quantity, Quantity]
    """[lowest, highest] value ever written."""
    safe: Quantity
    """The value when the loop is off, the rig has tripped or the runtime ends."""
    max_move: Quantity | None = None
    """The most that it may change in one period. Going safe ignores this."""
    calibration: Points | None = None
    """[as written, true] pairs. The value written is the one that gives the true value wanted."""

    @property
    def signal_ends(self) -> tuple[float, float] | None:
        return self.signal_range or self._ends

    @property
    def scaling(self) -> Scaling:
        """A switch's 0 and 1 are the ends of the range, unless the file says otherwise."""
        plain_relay = self.is_switch and not self.model_fields_set & {"scale", "offset"}
        if self.time_proportioning and plain_relay and (ends := self._ends):
            return Scaling(ends[1] - ends[0], ends[0])
        return super().scaling

    @property
    def _ends(self) -> tuple[float, float] | None:
        try:
            low, high = (amount.to(self.unit) for amount in self.range)
        except SettingError:
            return None  # reported where the output is resolved
        return (low, high) if low < high else None


class LimitSpec(Section):
    input: Name
    """The input to watch."""
    above: Quantity | None = None
    """The highest value allowed."""
    below: Quantity | None = None
    """The lowest value allowed."""
    rising: Quantity | None = None
    """The fastest rise allowed, such as `20 K/min`."""
    falling: Quantity | None = None
    """The fastest fall allowed, as a positive rate."""
    window: Duration | None = Field(default=None, gt=0, le=3600)
    """The time over which a rate is taken. By default five periods."""
    delay: Duration = 0.0
    """How long the condition must last."""
    deadband: Quantity | None = None
    """How far back inside `above` or `below` the value must come before the condition has gone."""
    message: str = Field(default="", max_length=200)
    """Shown to the operator."""

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if all(bound is None for bound in (self.above, self.below, self.rising, self.falling)):
            raise SettingError("no limit is set", "Give `above`, `below`, `rising` or `falling`.")
        return self


class InterlockSpec(LimitSpec):
    holds: Annotated[list[Name], *ONE_OR_MORE] | None = None
    """Keep only these outputs safe, with an alarm, instead of tripping the rig."""
    latch: bool = False
    """With `holds`: go on holding them until `cstr reset`."""


class AlarmSpec(LimitSpec):
    priority: Literal["low", "medium", "high"] = "medium"
    """How soon an operator should respond."""


class EmergencyStopSpec(Section):
    input: Name
    """The input that the button is wired to."""
    pressed: Annotated[Integer, Field(ge=0, le=1)] = 0
    """What it reads when pressed. With 0, a normally closed contact, a cut wire stops the rig too."""


class SafetySpec(Section):
    bad_readings: Integer = Field(default=3, ge=1, le=1000)
    """This many more bad readings than good, of a measured or interlocked input, trip the rig."""
    failed_writes: Integer = Field(default=3, ge=1, le=1000)
    """This many more failed writes than good, to any output, trip the rig."""
    resume_within: Duration = 0.0
    """After a crash, loops resume only if the runtime is back within this time. By default never."""
    emergency_stop: EmergencyStopSpec | None = None


class RecordsSpec(Section):
    max_size: Annotated[int, BeforeValidator(_bytes), WithJsonSchema({"type": "string"})] = 1_000_000_000
    """The oldest samples are deleted to keep the records under this size. By default 1 GB."""


class RigFile(Section):
    """A cstr rig: its devices, signals, models, loops and protection."""

    version: Version
    """The format of this file."""
    name: Name
    """Names the rig's records and control socket."""
    period: Duration = Field(ge=0.001, le=3600)
    """The time between scans."""
    simulated: bool = False
    """Allows `cstr run --speed`. Never set it on a real rig."""
    devices: dict[Name, Annotated[DeviceSpec, OrSchema({"type": "object", "required": ["profile"]})]]
    inputs: dict[Name, AnyInputSpec]
    outputs: dict[Name, OutputSpec] = Field(default_factory=dict)
    models: dict[Name, ModelSpec] = Field(default_factory=dict)
    loops: dict[Name, LoopSpec] = Field(default_factory=dict)
    interlocks: dict[Name, InterlockSpec] = Field(default_factory=dict)
    alarms: dict[Name, AlarmSpec] = Field(default_factory=dict)
    recipes: dict[Name, RecipeSpec] = Field(default_factory=dict)
    safety: SafetySpec = Field(default_factory=SafetySpec)
    records: RecordsSpec = Field(default_factory=RecordsSpec)

    @property
    def wired_inputs(self) -> dict[str, InputSpec]:
        return {name: spec for name, spec in self.inputs.items() if isinstance(spec, InputSpec)}
