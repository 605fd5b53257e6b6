"""Warnings: settings that load, but that a careful engineer would query."""

from collections.abc import Iterator, Mapping

from config.problems import SettingError
from drivers.assembly import wiring_warnings
from drivers.scaling import Span
from runtime.rig.analysers import analyser_warnings
from runtime.rig.checked import Loop, Rig
from runtime.rig.seldom import seldom_warnings

_LONGEST_BLIND = 1.5


def advise(rig: Rig, spans: Mapping[str, Span]) -> Iterator[SettingError]:
    yield from wiring_warnings(rig.file.devices, rig.file.wired_inputs, rig.file.outputs, spans)
    yield from _on_interlocks(rig)
    yield from _on_loops(rig)
    yield from _on_soft_limits(rig)
    yield from _on_pace(rig)
    yield from seldom_warnings(rig)
    yield from analyser_warnings(rig)
    yield from _on_protection(rig)
    for name, device in rig.file.devices.items():
        if device.timeout > rig.period / 2:
            cause = (
                f"a timeout of {device.timeout:g} s is over half the period, so a silent device costs ticks"
            )
            yield SettingError(cause, "Shorten it, or lengthen the period.", "devices", name, "timeout")


def _on_protection(rig: Rig) -> Iterator[SettingError]:
    """Interlocks wait for the reads and writes of their bus, and for any device on it that is silent."""
    file = rig.file
    watched = {file.wired_inputs[name].device for name in rig.interlocked_inputs}
    for bus, name in {file.devices[name].bus: name for name in sorted(watched, reverse=True)}.items():
        sharing = {other: spec for other, spec in file.devices.items() if spec.bus == bus}
        reads = sum(
            sharing[i.device].usual_exchange for i in file.wired_inputs.values() if i.device in sharing
        )
        writes = sum(sharing[o.device].usual_write for o in file.outputs.values() if o.device in sharing)
        seconds = max(reads, writes) + max(spec.timeout for spec in sharing.values())
        if seconds > _LONGEST_BLIND and rig.period > 1:
            yield SettingError(
                f"{bus} can be busy for {seconds:.2g} s, so its interlocks cannot be judged once a second",
                "Shorten `timeout` or `pause`, raise the baud rate, or give those inputs their own port.",
                *("devices", name),
            )


def _on_pace(rig: Rig) -> Iterator[SettingError]:
    for name, output in rig.file.outputs.items():
        if output.write_every and output.write_every > rig.period:
            yield SettingError(
                f"to spare the device's memory, a new value reaches it only every {output.write_every:g} s",
                "Tune its loop for that delay, or use a channel that does not wear.",
                *("outputs", name, "write_every"),
            )


def _on_interlocks(rig: Rig) -> Iterator[SettingError]:
    for name, limit in rig.interlocks.items():
        watched = limit.input
        for source in sorted(rig.behind(watched.name) - {watched.name}):
            if lag := rig.inputs[source].filter_time:
                cause = (
                    f"{watched.name} is computed from {source} after its filter, so this acts {lag:g} s late"
                )
                yield SettingError(
                    cause, f"Move the `filter` to {watched.name}.", "interlocks", name, "input"
                )
        for key, bound, unseen in (
            ("above", limit.above, limit.above is not None and limit.above >= watched.high),
            ("below", limit.below, limit.below is not None and limit.below <= watched.low),
        ):
            if bound is not None and unseen:
                cause = (
                    f"{watched.show(bound)} is not inside the range of {watched.name}, so it is never seen"
                )
                yield SettingError(cause, "Check the number and its unit.", "interlocks", name, key)


def _on_loops(rig: Rig) -> Iterator[SettingError]:
    for name, loop in rig.loops.items():
        for measure, setpoint in zip(loop.context.measures, loop.context.setpoint, strict=True):
            if interlock := rig.interlock_against(measure.name, setpoint):
                cause = f"{measure.show(setpoint)} is beyond the interlock '{interlock}', which will trip"
                yield SettingError(cause, "Change one of them.", "loops", name, "setpoint")
        if (budget := rig.file.loops[name].budget) and budget > max(rig.period, 1.0):
            cause = f"a budget of {budget:g} s is over the period, so a slow controller costs ticks"
            yield SettingError(cause, "Shorten it, or lengthen the period.", "loops", name, "budget")
        yield from (warning.under("loops", name) for warning in _on_programs(loop))
        for drive in (drive for drive in loop.drives if drive.inner):
            inner = rig.loops[drive.inner or ""].context.measures[0]
            for end in (drive.signal.low, drive.signal.high):
                if interlock := rig.interlock_against(inner.name, end):
                    cause = f"a set point of {inner.show(end)} would trip the interlock '{interlock}'"
                    yield SettingError(cause, "Narrow the drive's `range`.", "loops", name, "drive")
        if all(limit.holds for limit in rig.interlocks.values()):
            yield SettingError("no interlock protects this loop", "Add `interlocks:`.", "loops", name)
    driven = {output for loop in rig.loops.values() for output in loop.outputs}
    driven |= {output for steps in rig.recipes.values() for step in steps for output in step.drive}
    for name in rig.outputs.keys() - driven:
        remedy = "It stays at its safe value until `cstr drive` sets it."
        yield SettingError("no loop or recipe drives this output", remedy, "outputs", name)


def _on_soft_limits(rig: Rig) -> Iterator[SettingError]:
    """An estimator leaves out a reading under `states` that repeats, and the operator would never know."""
    for loop in rig.loops.values():
        limited = {limit.input for outline in loop.outlines.values() for limit in outline.limits.values()}
        for name in (signal.name for signal in loop.context.states.values() if signal.name in limited):
            sources = [rig.inputs[each] for each in rig.behind(name)]
            if not any(each.frozen_after or each.analysed for each in sources):
                cause = (
                    f"a soft limit of the loop '{loop.name}' relies on it, and nothing tells if it freezes"
                )
                yield SettingError(cause, "Give it `frozen_after`.", "inputs", name)


def _on_programs(loop: Loop) -> Iterator[SettingError]:
    for program, steps in loop.programs.items():
        for index, step in enumerate(steps):
            if step.at_most and not step.within:
                key = ("programs", program, index, "at_most")
                yield SettingError("this step waits for nothing", "Add `within`, or remove this.", *key)
