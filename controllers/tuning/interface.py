"""What a tuning method is given, and what it gives back.

A method is `tuning.py` in a law's folder. It defines `Spec`, a subclass of `Requirements` whose keys all
have defaults. Its `candidate` gives a block for a `Pace`, which is searched by trial; its `design` is the
kind's own method, as its paper has it.
The module may define `warnings(job) -> Iterable[SettingError]`: the stability conditions that
`job.existing` fails, each keyed from that controller's block. `cstr check` calls it, so it must be quick.
It prints once for each loop whatever `notes(job) -> Iterable[str]` gives, which is no fault.
A method refuses bad input with `SettingError`, keyed from the top of the specification, or `DesignError`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from config.fields import Name, Number, Quantity, Section, Version, setting
from config.problems import SettingError, suggest
from controllers.context import LoopContext
from controllers.interface import Controller
from controllers.kinds import ControllerSpec
from controllers.models.fields import Names
from controllers.models.kinds import ModelSpec
from controllers.models.linear import LinearModel
from controllers.models.physical_settings import PhysicalSpec
from controllers.settings import require_single_loop, single_loop_model

Progress = Callable[[float, str], None]
"""Told the share of the work that is done, from 0 to 1, and what is being worked on."""

AIM_KEYS = ("weights", "state_limits", "rest_at", "rest_time")
"""What a block says of its loop's purpose. No design decides these, and a new block takes them over."""

_CONTROLLER: TypeAdapter[ControllerSpec] = TypeAdapter(ControllerSpec)


def quiet(done: float, doing: str) -> None:
    """The `Progress` that shows nothing."""


class Reduced(NamedTuple):
    """slope exp(-delay s) / ((s + 1 / lag) (second_lag s + 1)). An integrator's lag is infinite."""

    slope: float
    lag: float
    delay: float
    second_lag: float = 0.0


@dataclass(frozen=True)
class Pace:
    """The two times, in seconds, from which every kind's block follows."""

    response: float
    """About how long the loop takes to answer, after its dead time."""
    load: float
    """About how long it takes to find a load."""
    reduced: Reduced


@dataclass(frozen=True)
class Interlock:
    name: str
    input: str
    below: float
    above: float


@dataclass(frozen=True)
class Job:
    context: LoopContext
    models: Mapping[str, ModelSpec]
    model_name: str
    """The model to design on. One of `models`; empty only when `warnings` is given a law without one."""
    existing: Any = None
    """The settings of the controller that is being retuned or checked, such as a `GlcSpec`; or None."""
    written: Mapping[str, Any] = field(default_factory=dict)
    """The same block as its file has it, so that a design can keep what it does not decide."""
    progress: Progress = quiet
    programmed: Sequence[Sequence[float]] = ()
    """Where the loop's programs take the set points."""
    guards: Sequence[Interlock] = ()
    leash: float = math.inf
    """How far the first drive may be from the first measure, if `within` ties it to that."""
    stopwatch: Callable[[], float] = float
    """Seconds of work so far. By default it stands still."""
    _linear: dict[str, LinearModel] = field(default_factory=dict, init=False, repr=False)

    @property
    def model(self) -> ModelSpec:
        return self.models[self.model_name]

    @property
    def targets(self) -> list[float]:
        """Where the programs take the first set point."""
        return [each[0] for each in self.programmed]

    @property
    def single(self) -> bool:
        return len(self.context.measures) == len(self.context.drives) == 1

    @property
    def plain(self) -> bool:
        """A single loop that has only a set point to hold, as the papers have it."""
        return self.single and not (self.written.get("state_limits") or self.written.get("rest_at"))

    def interlocks(self, measure: int) -> tuple[float, float]:
        """The nearest below and above, on the measure with this index."""
        return self.interlocks_on(self.context.measures[measure].name)

    def interlocks_on(self, name: str) -> tuple[float, float]:
        guards = [each for each in self.guards if each.input == name]
        return max((each.below for each in guards), default=-math.inf), min(
            (each.above for each in guards), default=math.inf
        )

    def interlock_at(self, measure: str, value: float) -> str | None:
        met = (
            each
            for each in self.guards
            if each.input == measure and (value <= each.below or value >= each.above)
        )
        return next((each.name for each in met), None)

    def kept(self, kind: str, *dropped: str) -> dict[str, Any]:
        """The present block on the job's model, without these keys."""
        block = {key: value for key, value in self.written.items() if key not in dropped}
        return block | {"kind": kind, "model": self.model_name}

    def load_estimator(self, pace: Pace) -> dict[str, Any]:
        """The keys with which a law finds a load: from a reactor's balances, or else at the drive."""
        if isinstance(self.model, PhysicalSpec):
            return {"estimator": {**(self.written.get("estimator") or {}), "load_time": seconds(pace.load)}}
        return {"load_filter": seconds(pace.load)}

    def linear(self, name: str | None = None) -> LinearModel:
        """A model of one drive and one measure, sampled and if need be linearised. By default the job's."""
        name = name or self.model_name
        if name not in self.models:
            raise SettingError(f"there is no model '{name}'", suggest(name, self.models))
        if name not in self._linear:
            self._linear[name] = single_loop_model(self.models[name], self.context)
        return self._linear[name]

    def linear_if_any(self) -> LinearModel | None:
        """For a law that needs no model: the job's, unless there is none or it is not of this loop."""
        try:
            return self.linear() if self.model_name else None
        except SettingError:
            return None

    def within(self, **changes: Any) -> "Job":
        """The same job, with fields of the loop's context changed."""
        return replace(self, context=replace(self.context, **changes))

    def at(self, level: float) -> "Job":
        """The same job with the set point, and so a reactor's operating point, at this level."""
        spec = self.model
        stated = isinstance(spec, PhysicalSpec) and spec.operating_point
        moved = spec.model_copy(update={"operating_point": None}) if stated else spec
        setpoint = np.array([level, *self.context.setpoint[1:]])
        return replace(self.within(setpoint=setpoint), models={**self.models, self.model_name: moved})

    def settings(self, block: Mapping[str, Any]) -> ControllerSpec:
        try:
            return _CONTROLLER.validate_python(dict(block))
        except ValidationError as invalid:
            error = invalid.errors()[0].get("ctx", {}).get("error")
            raise error if isinstance(error, SettingError) else invalid from None

    def build(self, block: Mapping[str, Any]) -> Controller:
        """A fresh controller, just as the runtime would build it from this block."""
        return self.settings(block).build(self.context, self.models)


class Plot(Protocol):
    """The data for a design's plot. A `TrialPlot` suits most laws."""

    STYLE: ClassVar[str]
    """The module of `cstr.tuning.plots` that draws it."""


@dataclass(frozen=True)
class Result:
    block: Mapping[str, Any]
    """What goes under the controller's name in a config, with `kind`. Numbers are printed as given."""
    figures: Mapping[str, Any]
    """Numbers, text, and lists and mappings of them. A time is in seconds. Infinity is shown as none."""
    plot: Plot
    margins: Mapping[str, Any] = field(default_factory=dict)
    """In the same form as `figures`. See `controllers.tuning.margins`."""
    notes: Sequence[str] = ()
    unmet: Sequence[str] = ()
    """A sentence for each requirement that the block fails, with the best value reached."""


class TrialSpec(Section):
    """What every design is tried with."""

    step: Quantity | None = None
    """The set point's. By default 7 % of the measure's range, or what can be held."""
    load: Quantity | None = None
    """An unmeasured step in the drive. By default a tenth of its range."""
    model_error: Quantity | None = None
    """How far gain, lags and dead time may each be out. By default the fit's own, or else 15 %."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, amount in (("step", self.step), ("load", self.load)):
            if amount and not 1e-30 < abs(amount.number) < 1e30:
                raise SettingError(f"{amount} would try nothing", "Write the largest that is likely.", key)
        with setting("model_error"):
            if self.model_error and not (self.model_error.unit == "%" and 0 <= self.model_error.number <= 60):
                raise SettingError(f"{self.model_error} cannot be tried", "Write from 0 % to 60 %.")
        return self


class Requirements(Section):
    """A specification file. Without one, a method is given the defaults."""

    version: Version
    kind: str | None = None
    """The kind of controller to design."""
    model: Name | None = None
    """The name of a model in the config."""

    method: Literal["trial", "paper"] | None = None
    """By default `trial`, unless a key of the kind's own is given or the block has its paper's form."""
    trial: TrialSpec = Field(default_factory=TrialSpec)
    other_models: Names | None = None
    """Models that the plant may also be like."""
    modulus_margin: Annotated[Number, Field(ge=0, lt=1)] = 0.5
    """The least |1 + L| on each model. 0.5 ensures a gain margin of 2 and a phase margin of 29 degrees."""

    PAPER_KEYS: ClassVar[tuple[str, ...]] = ()
    """Keys of a block that only the kind's own method serves."""
    FIRST_TRY: ClassVar[tuple[float, float]] = (0.0, 0.8)
    """Where the search begins: the two times, in doublings of the PI's."""
    SETTLES: ClassVar[bool] = True
    """A kind that cycles by nature has only its own method, and is not tried."""
    ON_THE_EQUATIONS: ClassVar[bool] = False
    """It runs a reactor's own equations, not their linearisation."""
    KEEPS_LIMITS: ClassVar[bool] = False
    """Its blocks take the `AIM_KEYS`. The kind's own method is then only for a `plain` job."""
    TEXTBOOK_FIRST: ClassVar[bool] = False
    """The rule's own times stand if they pass, and are not bettered."""

    def by_trial(self, job: Job) -> bool:
        own = sorted(self.model_fields_set - (Requirements.model_fields.keys() - set(self.PAPER_KEYS)))
        if self.method == "trial" and (unfit := [key for key in own if key not in Requirements.model_fields]):
            raise SettingError("this key is for the kind's own method", "Leave it or `method` out.", unfit[0])
        if self.KEEPS_LIMITS and self.method != "trial" and not job.plain:
            theirs = [key for key in own if key not in Requirements.model_fields]
            if self.method == "paper" or theirs:
                raise SettingError(
                    "the paper's method is for one measure and drive, without `state_limits` or `rest_at`",
                    "Leave this out, and the loop is designed by trial.",
                    "method" if self.method else theirs[0],
                )
            return True
        if self.method:
            return self.method == "trial"
        return not own and not self.in_paper_form(job)

    def in_paper_form(self, job: Job) -> bool:
        return any(job.written.get(key) for key in self.PAPER_KEYS)

    def require_fit(self, job: Job) -> None:
        """Refuses a loop or a model that the kind cannot serve."""
        if not self.KEEPS_LIMITS:
            require_single_loop(self.kind or "this kind", job.context)

    def candidate(self, job: Job, pace: Pace) -> dict[str, Any]:
        raise NotImplementedError

    def tick_cost(self, job: Job) -> float:
        """Of a candidate's trial, where a plain linear law's is one."""
        return 1.0

    def remarks(self, job: Job) -> list[str]:
        """What to say of any design by trial."""
        return []

    def design(self, job: Job) -> Result:
        raise NotImplementedError


def beyond_the_paper(what: str) -> str:
    return (
        f"With {what}, this block is outside its paper's guarantee, and rests on the trials and margins "
        "above. For the paper's own form, specify `method: paper`."
    )


NO_GUARANTEE = (
    "The paper's guarantee is for one measure and one drive, without `state_limits` or `rest_at`, so it "
    "does not cover this loop."
)
UNPROVEN = f"{NO_GUARANTEE} The block rests on the trials and margins above."


def seconds(time: float) -> str:
    return f"{rounded(time):.12g} s"


def rounded(value: float, digits: int = 4) -> float:
    """To that many significant digits, for a block that people will read."""
    return float(f"{value:.{digits}g}")


def ladder(first: int, last: int, rungs: int) -> list[int]:
    """Every whole number from first to last, or about `rungs` of them in a steady ratio."""
    if last - first < rungs:
        return list(range(first, last + 1))
    return sorted({round(value) for value in np.geomspace(first, last, rungs).tolist()})
