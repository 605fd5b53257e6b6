"""What version 1 of the JSON API takes and gives. Keys may be added to it; none will change or go."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from cstr.console.link import State
from cstr.console.tokens import Right

_Amounts = float | str | list[float | str]


class Command(BaseModel):
    """The runtime checks and records it, as it does the command of the same name."""

    model_config = ConfigDict(extra="forbid", strict=True)

    action: Literal[
        "setpoint", "output", "mode", "use", "program", "hold", "resume", "cancel", "abort",
        "stop", "ack", "reset", "reload", "drive", "enter", "tune", "note", "batch",
        "recipe", "recipe-hold", "recipe-resume", "recipe-continue", "recipe-cancel",
    ]  # fmt: skip
    loop: str | None = Field(None, description="Needed if the rig has several.")
    name: str | None = Field(
        None, description="The mode, controller, program, alarm, signal, recipe or batch."
    )
    value: _Amounts | None = Field(None, description='In the signal\'s unit, or as in "400 K".')
    rate: _Amounts | None = Field(None, description='Ramp to a set point, as in "2 K/min".')
    over: float | str | None = Field(None, description='Ramp to a set point, as in "10 min".')
    lasting: float | str | None = Field(None, alias="for", description='How long to drive, as in "10 min".')
    sampled: float | str | None = Field(
        None, description='When an entry\'s sample was taken: "14:05" at the rig, or "12 min ago".'
    )
    step: int | None = Field(None, description="Where a recipe or program starts, from 1.")
    settings: dict[str, float | str] | None = Field(None, description="To tune, as the config has them.")
    note: str = Field("", description="Why. It is recorded with the command.")


class Outcome(BaseModel):
    ok: bool
    message: str


class Fault(BaseModel):
    name: str
    label: str
    active: bool


class Status(BaseModel):
    state: State = Field(description="Values are current only when this is `live`.")
    message: str = Field(description="Why it is not.")
    rig: str
    time: float = Field(description="The console's clock, in seconds since 1970.")
    runtime: dict[str, Any] | None = Field(description="What `cstr status --json` prints.")
    config_problems: list[str] = Field(description="What is wrong with the config as it is on disk now.")
    mqtt: str | None = Field(description="`connected`, or why not; null when MQTT is not in use.")
    right: Right | None = Field(description="What the token sent with this request allows.")
    token_command: str = Field(description="What prints this console's token, on its machine.")
    faults: list[Fault] = Field(description="Empty, except under `cstr demo --console`.")


class Series(BaseModel):
    """The extremes from each `time` to the next; null where there was no good value."""

    low: list[float | None]
    high: list[float | None]


class Mark(BaseModel):
    time: float
    kind: str
    subject: str
    message: str
    count: int = Field(description="How many events of its kind it stands for.")


class Quantity(BaseModel):
    series: str
    loop: str
    kind: str = Field(description="`estimate`; or `low` or `high`, for a soft limit.")
    name: str
    unit: str
    input: str | None = Field(description="The input that reads the same thing, in the same unit.")


class History(BaseModel):
    """Times are seconds since 1970, and null while nothing has been recorded."""

    start: float | None = None
    end: float | None = None
    oldest: float | None = None
    newest: float | None = None
    signals: dict[str, Any] | None = Field(default=None, description="The latest run's names and units.")
    time: list[float] = []
    series: dict[str, Series] = Field(
        default={},
        description="By input:NAME, output:NAME, setpoint:LOOP:N, prediction:LOOP:N and KIND:LOOP:NAME.",
    )
    quantities: list[Quantity] = Field(default=[], description="The estimates and soft limits in this span.")
    marks: list[Mark] = []


class Event(BaseModel):
    id: int
    time: float
    kind: str
    subject: str
    message: str
    who: str
    note: str


class Run(BaseModel):
    id: int
    rig: str
    time: float
    period: float
    speed: float


class Batch(BaseModel):
    label: str = Field(description="Its name, numbered if that has been used more than once.")
    kind: str = Field(description="`batch` if somebody named it, or `recipe`.")
    started: float
    ended: float | None
