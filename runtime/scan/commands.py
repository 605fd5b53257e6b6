"""Operators' commands, already in the loop's units: which operation each calls, and what it answers."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any

from pydantic import GetPydanticSchema

from config.problems import suggest
from controllers.context import Signal
from runtime.rig.checked import Rig, Step, Tuned
from runtime.rig.recipes import spoken
from runtime.safety.modes import Mode, Refused, Trip
from runtime.scan.experiment import Plan
from runtime.scan.loop import LoopRun
from runtime.scan.program import RAMP, Values
from runtime.scan.state import RigState

_Unrecorded = Annotated[Rig | None, GetPydanticSchema(lambda _, handler: handler(None))]


@dataclass(frozen=True)
class Command:
    action: str
    by: str = ""
    loop: str | None = None
    name: str | None = None
    """The mode, controller, alarm, program, recipe or signal that the action is about."""
    values: Values | None = None
    ramp: Step | None = None
    note: str = ""
    plan: Plan | None = None
    rig: _Unrecorded = field(default=None, compare=False, repr=False)
    """For a reload or a tuning: the new config, built off the tick. It is recorded apart from the command."""
    step: int | None = None
    from_setpoint: bool | None = None
    changes: tuple[str, ...] | None = None
    """For a reload or a tuning, in words."""
    warnings: tuple[str, ...] | None = None
    seconds: float | None = None
    lease: str | None = None
    settings: dict[str, str] | None = None
    tuned: Tuned | None = None
    """For a reload: the tuning that it keeps."""
    age: float | None = None
    """For an entry: the seconds since its sample was taken, if that was said."""
    corrects: bool | None = None
    """For an entry: it is of the same sample as the entry before it."""
    wall: float | None = None
    """For an entry: the time of day, which only words the reply."""
    confirmed: bool | None = None
    """For an entry: it is taken even if implausible. A replay has none of the refusals that came before."""
    made_from: _Unrecorded = field(default=None, compare=False, repr=False)
    """For a tuning: the config that `rig` is a change of."""

    def for_record(self) -> dict[str, Any]:
        given = asdict(replace(self, rig=None, made_from=None, by=""))
        return {key: value for key, value in given.items() if value not in (None, "")}


def operator_trip(by: str, note: str = "") -> Trip:
    return Trip("stop", f"stopped by {by or 'an operator'}" + (f": {note}" if note else ""))


def apply(state: RigState, command: Command) -> str:
    """Carry the command out and say what was done, or raise Refused having changed nothing."""
    return _ACTIONS[command.action](state, command)


def _setpoint(state: RigState, command: Command) -> str:
    run, target = _loop(state, command), command.values or ()
    state.refuse_if_led(run.loop.name)
    _check_against_interlocks(state.rig, run, target)
    ended = f", which ends {run.setpoint.program.name}" if run.setpoint.program else ""
    shown = _show(target, run.loop.context.measures)
    if command.ramp:
        return f"{run.loop.name}: ramping to {shown}{_set_out(state, command, RAMP, (command.ramp,), ended)}"
    run.setpoint.place(target)
    return f"{run.loop.name}: set point is {shown}{ended}"


def _output(state: RigState, command: Command) -> str:
    run = _loop(state, command)
    if (mode := state.modes.of(run.loop.name)) is not Mode.MANUAL:
        first = "Reset the trip to manual" if mode is Mode.TRIPPED else "Switch it to manual"
        raise Refused(f"The mode of {run.loop.name} is {mode}. {first} first.")
    if run.experiment:
        raise Refused(f"{run.loop.name} is running an experiment. Choose a mode to end it.")
    if idle := [name for name in run.loop.beneath if state.modes.of(name) is not Mode.AUTO]:
        raise Refused(f"{idle[0]} is not in auto, so it follows no set point. Switch it to auto first.")
    run.drive_by_hand(command.values or ())
    return f"{run.loop.name}: manual output is {_show(command.values or (), run.loop.context.drives)}"


def _mode(state: RigState, command: Command) -> str:
    before = state.modes
    state.switch(command.loop or "", Mode(command.name or ""))
    others = [
        name for name in state.loops if name != command.loop and before.of(name) is not state.modes.of(name)
    ]
    return "; ".join(f"{name}: mode is {state.modes.of(name)}" for name in (command.loop or "", *others))


def _use(state: RigState, command: Command) -> str:
    run, name = _loop(state, command), command.name or ""
    if name not in run.loop.controllers:
        raise Refused(f"{run.loop.name} has no controller '{name}'. {suggest(name, run.loop.controllers)}")
    run.supervisor.choose(name)
    return f"{run.loop.name}: controller is {name}"


def _stop(state: RigState, command: Command) -> str:
    state.trip(operator_trip(command.by, command.note))
    return "stopped: the rig is tripped until a reset"


def _ack(state: RigState, command: Command) -> str:
    return f"acknowledged: {', '.join(state.acknowledge(command.name)) or 'nothing was waiting'}"


def _reset(state: RigState, command: Command) -> str:
    mode = Mode(command.name or "off")
    said = [f"the mode is {mode}"] if state.modes.trip else []
    said += [f"{name} has let go" for name in state.reset(mode)]
    if state.recipe and state.recipe.held:
        said.append(f"{state.recipe.name} stays on hold until it is resumed")
    return f"reset: {'; '.join(said)}"


def _start_program(state: RigState, command: Command) -> str:
    run, name = _loop(state, command), command.name or ""
    if name not in run.loop.programs:
        raise Refused(f"{run.loop.name} has no program '{name}'. {suggest(name, run.loop.programs)}")
    steps = run.loop.programs[name]
    state.refuse_if_led(run.loop.name)
    _check_step(command, len(steps))
    for step in steps:
        _check_against_interlocks(state.rig, run, step.target or ())
    run.setpoint.forget_the_last_run()
    place = f" at step {command.step}" if command.step else ""
    return f"{run.loop.name}: running {name}{place}{_set_out(state, command, name, steps)}"


def _set_out(state: RigState, command: Command, name: str, steps: tuple[Step, ...], ended: str = "") -> str:
    """Start a ramp or program, and say from where."""
    run, index = _loop(state, command), (command.step or 1) - 1
    if command.from_setpoint:
        steps = (*steps[:index], replace(steps[index], from_setpoint=True), *steps[index + 1 :])
    auto = state.modes.of(run.loop.name) is Mode.AUTO
    run.setpoint.start(name, steps, index, state.measured(run.loop.name), auto)
    origin = f" from {_show(run.setpoint.value, run.loop.context.measures)}"
    return origin + ended + ("" if auto else "; its clock runs once the loop is in auto")


def _steer_program(state: RigState, command: Command) -> str:
    run = _loop(state, command)
    if (program := run.setpoint.program) is None:
        raise Refused(f"{run.loop.name} is running no program or ramp.")
    state.refuse_if_led(run.loop.name)
    if command.action == "cancel":
        run.setpoint.place(run.setpoint.value)
    else:
        run.setpoint.hold(command.action == "hold")
    how = {"hold": "on hold", "resume": "running", "cancel": "cancelled"}[command.action]
    return (
        f"{run.loop.name}: {program.name} is {how} at {_show(run.setpoint.value, run.loop.context.measures)}"
    )


def _experiment(state: RigState, command: Command) -> str:
    if command.plan is None:
        raise Refused("No plan came with the experiment.")
    state.begin_experiment(command.loop or "", command.plan)
    return f"{command.loop}: running a {command.plan.shape} test in manual"


def _abort(state: RigState, command: Command) -> str:
    state.end_experiment(command.loop or "", "aborted", command.note or "an operator asked")
    return f"{command.loop}: the experiment is aborted"


def _reload(state: RigState, command: Command) -> str:
    if command.rig is None:
        raise Refused("No config came with the reload.")
    state.reload(command.rig)
    return "\n  ".join(["reloaded the config:", *_changes(command)])


def _tune(state: RigState, command: Command) -> str:
    loop, name = command.loop or "", command.name or ""
    if command.rig is None or command.made_from is not state.rig:
        raise Refused("The settings were changed by another command meanwhile. Look at them, and try again.")
    in_charge = state.modes.of(loop) is Mode.AUTO and state.loops[loop].supervisor.selected == name
    specs = (rig.file.loops[loop].controllers[name] for rig in (state.rig, command.rig))
    if in_charge and {getattr(spec, "raises_when_low", None) for spec in specs} == {True, False}:
        raise Refused(f"That would reverse {name} while it is in charge. Switch {loop} to manual first.")
    state.reload(command.rig)
    lines = [
        f"{loop}: tuned {name}{'' if in_charge else ', which is not in charge now'}:",
        *_changes(command),
    ]
    if name in state.rig.tuned.get(loop, {}):
        lines.append("The config file is not changed: edit it too, or this ends with the run.")
    return "\n  ".join(lines)


def _changes(command: Command) -> list[str]:
    return [
        *(command.changes or ["no setting has changed"]),
        *(f"warning: {w}" for w in command.warnings or ()),
    ]


def _drive(state: RigState, command: Command) -> str:
    output, value = state.rig.outputs[command.name or ""], command.values[0] if command.values else None
    state.drive(output.name, value, command.seconds, command.lease)
    if value is None:
        return f"{output.name} is no longer driven, and is set to {output.show(output.safe)}"
    said = f"{output.name} is driven at {output.show(value)}" + (
        f" for {spoken(command.seconds)}" if command.seconds else ""
    )
    held_by = state.guards.holds.outputs.get(output.name)
    return said + (f", once the interlock {held_by} lets go of it" if held_by else "")


def _enter(state: RigState, command: Command) -> str:
    signal, (value,) = state.rig.inputs[command.name or ""], command.values or ()
    stated = state.age_of_last_entry(signal.name) if command.corrects else command.age
    age = (signal.sampling.delay if signal.sampling else 0.0) if stated is None else stated
    corrected = state.enter(
        signal.name, value, age, signal.analysed or stated is not None, bool(command.confirmed)
    )
    said = f"{signal.name} is {signal.show(value)}"
    if not (age or signal.analysed):
        said += f" for the next {spoken(signal.expires)}" if signal.expires else ""
    else:
        age = state.age_of_last_entry(signal.name) if corrected is not None else age
        when = f"{_roughly(age)} ago" if age else "now"
        if command.wall is not None:
            when = f"{datetime.fromtimestamp(command.wall - age).astimezone():%H:%M %Z}, {when}"
        said = f"{signal.name} was {signal.show(value)} in the sample of {when}"
        if signal.expires:
            left = signal.expires - (state.guards.readings[signal.name].age or 0.0)
            said += f"; the latest sample is good for another {_roughly(left)}"
    if corrected is not None:
        return f"{said}; this replaces {signal.show(corrected)}"
    return said + "; to correct it, enter the right value with `--sampled last`" * signal.analysed


def _roughly(seconds: float) -> str:
    return spoken(round(seconds) if seconds < 120 else round(seconds / 60) * 60)


def _start_recipe(state: RigState, command: Command) -> str:
    name = command.name or ""
    if name not in state.rig.recipes:
        raise Refused(f"There is no recipe '{name}'. {suggest(name, state.rig.recipes)}")
    _check_step(command, len(state.rig.recipes[name]))
    old, index = state.recipe and state.recipe.record().place, (command.step or 1) - 1
    if old and old.name == name and state.recipe and state.recipe.held and command.step is None:
        raise Refused(
            f"{name} is on hold at step {old.index + 1}, and starting it again would repeat what it has done."
            " Resume it, or cancel it first."
        )
    state.start_recipe(name, index)
    said = f"running {name}" + f" from step {command.step}; the steps before it are not done" * bool(index)
    if old:
        said += f"; {old.name}, which was on hold at step {old.index + 1}, is cancelled"
        said += f", and the {old.dosed:.4g} dosed there no longer counts" * bool(old.dosed)
    return said + _still_by_hand(state)


def _still_by_hand(state: RigState) -> str:
    """A pump that was left on, or that waits behind a hold, would run beside the recipe uncounted."""
    outputs, orders = state.rig.outputs, state.orders.standing
    left = [f"{n} at {outputs[n].show(it.value)}" for n, it in orders.items() if it.value != outputs[n].safe]
    return f"; still driven by hand or by a script: {', '.join(left)}" if left else ""


def _steer_recipe(state: RigState, command: Command) -> str:
    if (recipe := state.recipe) is None:
        raise Refused("No recipe is running.")
    if command.action == "recipe-cancel":
        state.cancel_recipe()
        return f"{recipe.name} is cancelled: it drives no output, and its loops stay as they are"
    if command.action == "recipe-hold":
        recipe.hold(f"{command.by or 'an operator'} asked")
        return f"{recipe.name} is on hold" + (
            f"; still driven: {', '.join(recipe.outputs)}" if recipe.outputs else ""
        )
    if command.step not in (None, step := recipe.record().place.index + 1):
        raise Refused(f"{recipe.name} has moved on to step {step}. Look again before you answer.")
    said = recipe.resume() if command.action == "recipe-resume" else recipe.answer()
    state.tidy_up()
    return said + _still_by_hand(state)


def _check_step(command: Command, steps: int) -> None:
    if (command.step or 1) > steps:
        raise Refused(f"{command.name} has no step {command.step}. Choose one from 1 to {steps}.")


def _loop(state: RigState, command: Command) -> LoopRun:
    return state.loops[command.loop or ""]


def _check_against_interlocks(rig: Rig, run: LoopRun, setpoint: Values) -> None:
    for measure, value in zip(run.loop.context.measures, setpoint, strict=False):
        if interlock := rig.interlock_against(measure.name, value):
            raise Refused(f"{measure.show(value)} would trip the interlock '{interlock}'. Stay inside it.")


def _show(values: Values, signals: tuple[Signal, ...]) -> str:
    return ", ".join(signal.show(value) for value, signal in zip(values, signals, strict=True))


_ACTIONS: dict[str, Callable[[RigState, Command], str]] = {
    "setpoint": _setpoint,
    "output": _output,
    "mode": _mode,
    "use": _use,
    "stop": _stop,
    "ack": _ack,
    "reset": _reset,
    "program": _start_program,
    "hold": _steer_program,
    "resume": _steer_program,
    "cancel": _steer_program,
    "experiment": _experiment,
    "abort": _abort,
    "reload": _reload,
    "tune": _tune,
    "drive": _drive,
    "enter": _enter,
    "recipe": _start_recipe,
    # Only a scenario's come this way. The live runtime records them without waiting for a scan.
    "note": lambda _, command: command.note,
    "batch": lambda _, command: command.name or "ended",
    **{f"recipe-{verb}": _steer_recipe for verb in ("hold", "resume", "continue", "cancel")},
}
