"""Requests as operators send them, checked and converted off the tick into commands for the scan."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from config.fields import Duration, Integer, Name, Section, keyword, setting
from config.problems import Problem, SettingError, suggest
from config.report import Report
from config.units import Amount
from config.yaml_file import Keys
from controllers.context import LoopContext, Signal
from runtime.rig.blocks import as_text
from runtime.rig.checked import Input, Loop, Rig
from runtime.rig.loop_sections import Origin, Quantities, StepSpec
from runtime.rig.loops import levels, resolve_step
from runtime.rig.recipes import spoken
from runtime.rig.retuning import differences, retuned
from runtime.safety.modes import Refused
from runtime.scan.commands import Command
from runtime.scan.experiment import MAX_BITS, Plan, schedule
from runtime.socket.sample_time import age_of

_MODES = {"mode": ("off", "manual", "auto"), "reset": ("off", "manual")}
_FOR_THE_WHOLE_RIG = ("stop", "ack", "reset", "reload", "status")
FOR_THE_LOGBOOK = ("note", "batch")
_Text = Annotated[str, Field(max_length=10_000)]
_Seconds = Annotated[float, Field(strict=True, allow_inf_nan=False)]


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else as_text(value)


class ExperimentSpec(Section):
    shape: Literal["step", "doublet", "prbs"] = "step"
    amplitude: Quantities
    hold: Duration = Field(gt=0)
    baseline: Duration | None = None
    bits: Integer = Field(default=63, ge=7, le=MAX_BITS)
    around: Quantities | None = None
    within: Quantities | None = None

    def plan(self, loop: LoopContext) -> Plan:
        if self.hold < loop.period:
            raise SettingError(f"a hold of {self.hold:g} s is under one period", "Make it longer.")
        amplitudes = _differences(self.amplitude, loop.drives, "amplitude")
        usual = max(10 * loop.period, self.hold / 10)
        baseline = usual if self.baseline is None else self.baseline
        return Plan(
            self.shape,
            *schedule(self.shape, amplitudes, self.hold, baseline, self.bits),
            around=levels(self.around, loop.drives, "around") if self.around else None,
            within=tuple(map(abs, _differences(self.within, loop.measures, "within")))
            if self.within
            else None,
        )


def _differences(amounts: Sequence[Amount], signals: Sequence[Signal], key: str) -> tuple[float, ...]:
    with setting(key):
        if len(amounts) != len(signals) or not all(amount.number for amount in amounts):
            names = ", ".join(signal.name for signal in signals)
            raise SettingError(
                f"the {key} is zero or missing", f"Give one that is not zero for each of: {names}."
            )
        return tuple(amount.difference(signal.unit) for amount, signal in zip(amounts, signals, strict=True))


class Request(Section):
    action: Literal[
        "status", "setpoint", "output", "mode", "use", "stop", "ack", "reset", "reload",
        "program", "hold", "resume", "cancel", "experiment", "attend", "abort", "drive", "enter",
        "recipe", "recipe-hold", "recipe-resume", "recipe-continue", "recipe-cancel", "note", "batch",
        "tune",
    ]  # fmt: skip
    version: Literal[1] = 1
    loop: Name | None = None
    name: str | None = Field(default=None, max_length=200)
    value: Quantities | None = None
    rate: Quantities | None = None
    over: Duration | None = None
    origin: Origin = Field(default="measurement", alias="from")
    step: Integer | None = Field(default=None, ge=1)
    lasting: Duration | None = Field(default=None, alias="for", gt=0)
    sampled: Annotated[str, Field(max_length=100)] | _Seconds | None = None
    """When an entry's sample was taken: `14:05`, `12 min ago`, an age in seconds, or `last` to correct."""
    lease: Name | None = None
    """A script's name for itself. What it drives goes safe unless it keeps sending `attend` with this."""
    experiment: ExperimentSpec | None = None
    settings: dict[_Text, Annotated[_Text, BeforeValidator(_as_typed)]] = Field(default={}, max_length=200)
    note: str = Field(default="", max_length=500)
    via: str = Field(default="", max_length=100)
    """What the sender says it is, such as the console. It is recorded beside the sender's user name."""


def parse_request(written: Any) -> Request:
    if not isinstance(written, dict):
        raise Refused("A request is one JSON object on one line.")
    root = Keys.of(written)
    report = Report(root, [])
    request, _ = report.validate(Request, root)
    if request is None or report.problems:
        raise Refused(" ".join(map(_plainly, report.problems)))
    return request


def _plainly(problem: Problem) -> str:
    """For someone who typed into a field, and has no file with keys in it."""
    field = re.sub(r"\[\d+\]", "", problem.key).rpartition(".")[2]
    where = "" if field in ("", "value") else f" (in '{field}')"
    return f"{problem.cause}{where}. {problem.remedy}".replace("`", "'")


def sender(written: Any, user: str) -> str:
    """Even of a request that cannot be understood."""
    via = written.get("via") if isinstance(written, dict) else None
    return f"{user} via {via[:100]}" if via and isinstance(via, str) else user


def to_command(request: Request, rig: Rig, user: str, wall: float | None = None) -> Command:
    """`wall` is the time of day, in seconds since 1970, where there is one."""
    try:
        return _to_command(request, rig, sender({"via": request.via}, user), wall)
    except SettingError as error:
        raise Refused(str(error).replace("`", "'")) from None


def _to_command(request: Request, rig: Rig, by: str, wall: float | None) -> Command:
    action, name = request.action, request.name
    if action in _MODES:
        name = keyword(name or ("off" if action == "reset" else ""))
        if name not in _MODES[action]:
            raise Refused(f"'{name}' cannot be chosen here. Use one of: {', '.join(_MODES[action])}.")
    if action in _FOR_THE_WHOLE_RIG or action.startswith("recipe"):
        return Command(action, by, name=name, note=request.note, step=request.step)
    if action in FOR_THE_LOGBOOK:
        return _for_the_logbook(request, by)
    if action in ("drive", "enter"):
        return _for_a_signal(request, rig, by, wall)
    loop = find_loop(rig, request.loop)
    if action == "tune":
        return _tuning(request, rig, loop.name, by)
    if action == "experiment" and request.experiment:
        return Command(action, by, loop.name, note=request.note, plan=request.experiment.plan(loop.context))
    values = ramp = None
    if action == "output":
        values = levels(request.value or [], loop.context.drives)
    elif action == "setpoint":
        written = _for_every_measure(request.value or [], loop)
        values = levels(written, loop.context.measures)
        if request.rate and request.over is not None:
            raise Refused("A ramp has a rate or a duration, not both.")
        if request.rate or request.over:
            step = StepSpec.model_construct(ramp_to=written, rate=request.rate, over=request.over)
            ramp = resolve_step(step, loop.context.measures)
    from_setpoint = request.origin == "setpoint" or None
    return Command(
        action,
        by,
        loop.name,
        name,
        values,
        ramp,
        request.note,
        step=request.step,
        from_setpoint=from_setpoint,
    )


def _for_every_measure(amounts: list[Amount], loop: Loop) -> list[Amount]:
    """The set points of those that every controller only limits may be left out, and are the config's."""
    measures, outlines = loop.context.measures, loop.outlines.values()
    idle = [bool(outlines) and all(each.name in it.uncontrolled for it in outlines) for each in measures]
    if len(amounts) != idle.count(False):
        return amounts
    given, usual = iter(amounts), loop.context.setpoint.tolist()
    return [Amount(value) if is_idle else next(given) for value, is_idle in zip(usual, idle, strict=True)]


def _tuning(request: Request, rig: Rig, loop: str, by: str) -> Command:
    if not (request.name and request.settings):
        raise Refused("Name a controller, and give at least one setting, as in gain=2.")
    new = retuned(rig, loop, request.name, request.settings)
    return Command(
        "tune",
        by,
        loop,
        request.name,
        note=request.note,
        rig=new,
        changes=differences(rig, new, loop, request.name),
        settings=request.settings,
        made_from=rig,
    )


def _for_the_logbook(request: Request, by: str) -> Command:
    """A `batch` with no name ends the one that is running."""
    if request.action == "note" and not request.note.strip():
        raise Refused("The note is empty. Write what is to be recorded.")
    name = request.name if request.name is None else request.name.strip()
    if name is not None and not (name and name.isprintable()):
        raise Refused("That is no name for a batch. Give one line of text, such as B-017.")
    return Command(request.action, by, name=name, note=request.note)


def _for_a_signal(request: Request, rig: Rig, by: str, wall: float | None) -> Command:
    """A `drive` with no value lets the output go."""
    name, is_entry = request.name or "", request.action == "enter"
    known: Mapping[str, Signal] = (
        {n: each for n, each in rig.inputs.items() if each.entered} if is_entry else rig.outputs
    )
    if name not in known:
        raise Refused(
            f"There is no {'entered input' if is_entry else 'output'} '{name}'. {suggest(name, known)}"
        )
    values = levels(request.value or [], [known[name]]) if request.value or is_entry else None
    corrects = is_entry and str(request.sampled).strip().casefold() == "last"
    return Command(
        request.action,
        by,
        None,
        name,
        values,
        note=request.note,
        seconds=request.lasting,
        lease=request.lease,
        age=_age(request.sampled, rig.inputs[name], wall) if is_entry and not corrects else None,
        corrects=corrects or None,
        wall=wall if is_entry else None,
    )


def _age(sampled: str | float | None, signal: Input, wall: float | None) -> float | None:
    if sampled is None or signal.sampling is None:
        return None
    if (age := age_of(sampled, wall, oldest := signal.sampling.oldest)) >= oldest:
        cause = f"A sample of {signal.name} is of no use once it is {spoken(oldest)} old"
        raise Refused(f"{cause}. Check its time, or take a new one.")
    return age


def find_loop(rig: Rig, name: str | None) -> Loop:
    if name is None and rig.only_loop:
        return rig.only_loop
    if name is None:
        raise Refused(f"Say which loop. {suggest('', rig.loops)}")
    if name not in rig.loops:
        raise Refused(f"There is no loop '{name}'. {suggest(name, rig.loops)}")
    return rig.loops[name]
