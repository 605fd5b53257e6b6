"""A scenario file, as written."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from config.fields import Duration, Integer, Name, Quantity, Section, Version, by_keyword
from config.problems import SettingError
from controllers.models.kinds import AnyModel
from hil.devices.faults import FAULTS
from hil.plants.reactors import LabRigSpec
from runtime.rig.loop_sections import Quantities
from runtime.socket.requests import Request

PlantSpec = Annotated[LabRigSpec | AnyModel, *by_keyword("kind")]

FAULTS_BY_TARGET = {
    "input": ("open", "frozen", "drift", "spike", "fallen"),
    "output": ("stuck", "dead"),
    "device": FAULTS,
}


class TimingSpec(Section):
    """What is left out is as the config has it."""

    interval: Duration | None = Field(default=None, gt=0)
    delay: Duration | None = None
    jitter: Duration = 0.0
    """The most by which an interval is longer or shorter."""


class SensorSpec(Section):
    reads: str | None = None
    """The plant's quantity. By default the one that the loop or the input's name implies."""
    lag: Duration = 0.0
    noise: Quantity | None = None
    """The standard deviation."""
    resolution: Quantity | None = None
    analyser: TimingSpec | None = None
    """It gives the results of samples. For an entered input, an operator enters them."""


class ActuatorSpec(Section):
    drives: str | None = None
    """The plant's quantity. By default the one that the loop or the output's name implies."""
    travel_time: Duration = 0.0
    """From one end of the range to the other."""


class EventSpec(Section):
    at: Duration = 0.0
    """From the start, or from the question."""
    asked: str | None = None
    """A recipe's question. The event follows each time that it is asked."""
    set: dict[str, Quantity] | None = None
    """New values for the plant's quantities, or for inputs that read none."""
    setpoint: Quantities | None = None
    loop: Name | None = None
    command: Request | None = None
    """Anything that an operator can ask."""
    fault: str | None = None
    input: Name | None = None
    output: Name | None = None
    device: Name | None = None
    lasting: Duration | None = Field(default=None, alias="for")
    every: Duration | None = Field(default=None, gt=0)
    """The fault comes back at this interval, to the end."""
    value: Quantity | None = None
    """A drift's rate, a spike's size, what a fallen sensor reads, or where an output sticks."""
    delay: Duration | None = None
    count: Integer | None = Field(default=None, ge=1)
    code: Integer | None = Field(default=None, ge=1, le=255)

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if "at" not in self.model_fields_set and self.asked is None:
            raise SettingError(
                "the event has no time", "Give `at`, or the question that it follows as `asked`."
            )
        if sum(action is not None for action in (self.set, self.setpoint, self.command, self.fault)) != 1:
            raise SettingError(
                "an event does one thing", "Give one of `set`, `setpoint`, `command`, `fault`."
            )
        if sum(getattr(self, target) is not None for target in FAULTS_BY_TARGET) != (self.fault is not None):
            raise SettingError(
                "a fault has one target", "Give `fault` with one of `input`, `output`, `device`."
            )
        for key in ("lasting", "every", "value", "delay", "count", "code"):
            if self.fault is None and getattr(self, key) is not None:
                raise SettingError("only a fault takes this key", "Remove it.", key.replace("lasting", "for"))
        return self


class ScenarioFile(Section):
    version: Version
    description: str = ""
    rig: Any
    """A config: its path from this file, the name of a packaged one, or the config itself."""
    override: dict[str, Any] = Field(default_factory=dict)
    """Merged into the config. A key with no value is removed."""
    duration: Duration = Field(gt=0)
    time_unit: Literal["s", "min", "h"] = "s"
    """The unit of time in the integrals of the error."""
    seed: Integer = Field(default=1, ge=0)
    plant: PlantSpec | None = None
    """By default each loop runs against its controller's own model."""
    at_rest: dict[str, Quantity] = Field(default_factory=dict, max_length=16)
    """Start a reactor at the steady state in which these states, outputs and signals have these values."""
    initial: dict[str, Quantity] = Field(default_factory=dict)
    """Starting values of the plant's quantities, or of inputs that read none."""
    sensors: dict[Name, SensorSpec] = Field(default_factory=dict)
    actuators: dict[Name, ActuatorSpec] = Field(default_factory=dict)
    events: list[EventSpec] = Field(default_factory=list)

    @property
    def mentioned(self) -> set[str]:
        """Whatever is given a value, at the start or later."""
        return {*self.initial, *(name for event in self.events for name in event.set or ())}
