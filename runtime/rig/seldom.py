"""What an input's `every` costs the things that rely on it."""

from collections.abc import Iterator

from config.problems import SettingError
from runtime.rig.checked import Change, Input, Rig

_READINGS_TO_JUDGE_FROZEN = 3


def seldom_behind(rig: Rig, name: str, longer_than: float) -> Iterator[Input]:
    behind = (rig.inputs[each] for each in sorted(rig.behind(name)))
    return (each for each in behind if each.every > longer_than)


def seldom_errors(rig: Rig) -> Iterator[SettingError]:
    if stop := rig.file.safety.emergency_stop:
        for button in seldom_behind(rig, stop.input, 0.0):
            yield _about(button, "an emergency stop must be read all the time", "Remove it.")
    doses = (step.until for steps in rig.recipes.values() for step in steps if step.drive)
    for name in sorted({dose.input.name for dose in doses if isinstance(dose, Change)}):
        for balance in seldom_behind(rig, name, rig.period):
            cause = "a recipe doses by this input, and would pump on between two readings"
            yield _about(balance, cause, "Remove it.")


def seldom_warnings(rig: Rig) -> Iterator[SettingError]:
    for name, limit in rig.interlocks.items():
        for each in seldom_behind(rig, limit.input.name, min(rig.period, 1.0)):
            cause = f"the interlock '{name}' can act {each.every:g} s late"
            yield _about(each, cause, "Check that the plant can wait that long.")
    for kind, limits in (("interlock", rig.interlocks), ("alarm", rig.alarms)):
        for name, limit in limits.items():
            if (limit.rising or limit.falling) and limit.input.expression:
                for each in seldom_behind(rig, limit.input.name, limit.window / 2):
                    cause = f"the {kind} '{name}' can take the step between two readings for a fast change"
                    yield _about(each, cause, f"Give it a `window` of {2 * each.every:g} s or more.")
    for name, loop in rig.loops.items():
        for each in (each for needed in loop.needs for each in seldom_behind(rig, needed, rig.period)):
            if each.analysed:
                continue
            cause = f"the loop '{name}' sees a new value only every {each.every:g} s, as a step"
            yield _about(each, cause, "Tune it for that delay, without derivative action, or see `analyser`.")
    for each in rig.inputs.values():
        if each.frozen_after and each.frozen_after < (least := _READINGS_TO_JUDGE_FROZEN * each.every):
            cause = "a few equal readings are enough for `frozen_after`"
            yield _about(each, cause, f"Make that {least:g} s or more.")


def _about(signal: Input, cause: str, remedy: str) -> SettingError:
    return SettingError(cause, remedy, "inputs", signal.name, "every")
