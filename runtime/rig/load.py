"""Loads a config, or says everything that is wrong with it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from config import yaml_file
from config.expression import compile_expression
from config.fields import setting
from config.problems import ConfigError, KeyPath, Problem, SettingError, suggest
from config.report import AlreadyReported, Report, spelt, stated
from config.terms import Node, Term
from drivers.assembly import wiring_errors
from drivers.profiles.merge import with_profiles
from drivers.scaling import Span
from runtime.rig.advice import advise
from runtime.rig.analysers import analyser_errors, with_sampling
from runtime.rig.checked import Input, Limit, Loop, Output, Rig
from runtime.rig.loops import LoopResolver
from runtime.rig.precision import with_precision
from runtime.rig.recipes import resolve_recipe
from runtime.rig.sections import ComputedSpec, RigFile
from runtime.rig.seldom import seldom_errors
from runtime.rig.signals import resolve_emergency_stop, resolve_input, resolve_limit, resolve_output

_STAND_INS: dict[str | int, Any] = {"version": 1, "name": "rig", "period": 1, "devices": {}, "inputs": {}}
_NAMED_ENTRIES = ("devices", "inputs", "outputs", "models", "loops", "interlocks", "alarms", "recipes")
_LONGEST_CHAIN = 8
_WIRING = ("version", "name", "period", "devices", "inputs", "outputs")


def load_rig(path: Path) -> Rig:
    return parse_rig(yaml_file.read_text(path), path)


def parse_rig(text: str, path: Path, *, wiring_only: bool = False) -> Rig:
    """`wiring_only` reads just the devices and signals: enough to make the rig safe, and quick."""
    problems: list[Problem] = []
    root = yaml_file.parse(text, str(path), problems)
    if wiring_only:
        if isinstance(inputs := root.get(spelt(root, "inputs")), dict):
            for name in [name for name, spec in inputs.items() if spelt(spec, "compute")]:
                del inputs[name]
        for key in set(root) - {spelt(root, key) for key in _WIRING}:
            del root[key]
    return resolve_rig(Report(root, problems), text, path.parent, to_run=not wiring_only)


def resolve_rig(report: Report, text: str, folder: Path, *, to_run: bool = True) -> Rig:
    file = _validate(report, folder)
    outputs: dict[str, Output] = {}
    for name, output_spec in file.outputs.items():
        with report.checking("outputs", name):
            outputs[name] = resolve_output(name, output_spec)
    inputs = _inputs(report, file, outputs)
    _check_wiring(report, file, outputs)
    if to_run:  # making it safe must not depend on the period
        _check_lapses(report, file)
    rig = Rig(
        file,
        text,
        inputs,
        outputs,
        _loops(LoopResolver(file, inputs, outputs, folder, report)),
        _limits(report, file, inputs, "interlocks") | _emergency_stop(report, file, inputs),
        _limits(report, file, inputs, "alarms"),
    )
    _check_ownership(report, rig)
    recipes = {
        name: resolve_recipe(rig, report, steps, "recipes", name) for name, steps in file.recipes.items()
    }
    rig = replace(rig, recipes=recipes)
    for error in (*seldom_errors(rig), *analyser_errors(rig)):
        report.report(error)
    report.raise_problems()
    for warning in advise(rig, spans(outputs)):
        report.warn(warning)
    report.warnings += yaml_file.code_page_warnings(text, report.root.file)
    blocks = {name: _blocks(report, name, loop) for name, loop in rig.loops.items()}
    return replace(rig, warnings=tuple(sorted(report.warnings)), blocks=blocks)


def _blocks(report: Report, name: str, loop: Loop) -> dict[str, yaml_file.Keys]:
    written = stated(stated(stated(report.root, "loops"), name), "controllers")
    return {each: stated(written, each) for each in loop.controllers}


def spans(outputs: Mapping[str, Output]) -> dict[str, Span]:
    """Each output's range and safe value as its device sees them."""
    found = {}
    for name, output in outputs.items():
        low, high = sorted(map(output.to_device, (output.low, output.high)))
        found[name] = Span(low, high, output.to_device(output.safe))
    return found


def _validate(report: Report, folder: Path) -> RigFile:
    """Set each faulty entry aside and try again, so that the sound ones are still cross-checked."""
    for section in _NAMED_ENTRIES:
        if (spelling := spelt(report.root, section)) and report.root[spelling] is None:
            report.root[spelling] = {}  # a heading whose entries are all commented out
    written: Any = with_profiles(report, folder)
    for _ in range(4):
        file, faults = report.validate(RigFile, written)
        if file:
            return file
        for entry in {_entry(fault) for fault in faults}:
            report.broken.add(entry)
            written = _without(written, entry)
            if len(entry) == 1 and entry[0] in _STAND_INS:
                written[entry[0]] = _STAND_INS[entry[0]]
    raise ConfigError(report.problems)


def _entry(fault: KeyPath) -> KeyPath:
    if fault[:1] == ("loops",) and fault[2:3] in (("controllers",), ("programs",)):
        return fault[:4]
    return fault[:2] if fault and fault[0] in _NAMED_ENTRIES else fault[:1]


def _without(node: Any, path: KeyPath) -> Any:
    """A copy that lacks one entry. The original stays whole, for its line numbers."""
    spelling = spelt(node, path[0]) if path else None
    if spelling is None or not isinstance(node, dict):
        return node
    smaller = node.located_copy() if isinstance(node, yaml_file.Keys) else dict(node)
    if len(path) == 1:
        del smaller[spelling]
    else:
        smaller[spelling] = _without(node[spelling], path[1:])
    return smaller


def _check_wiring(report: Report, file: RigFile, outputs: Mapping[str, Output]) -> None:
    for section, points in (("inputs", file.wired_inputs), ("outputs", file.outputs)):
        for name, point in points.items():
            with report.checking(section, name, "device"):
                report.find(file.devices, ("devices",), point.device)
    for error in wiring_errors(file.devices, file.wired_inputs, file.outputs, spans(outputs)):
        report.report(error)
    for name, device in file.devices.items():
        if device.watchdog and device.watchdog < 2 * file.period and ("period",) not in report.broken:
            cause = f"a watchdog of {device.watchdog:g} s could expire between two scans"
            report.report(SettingError(cause, "Make it at least two periods.", "devices", name, "watchdog"))
    for name, output in file.outputs.items():
        relay = output.time_proportioning
        if relay and relay.cycle < 2 * file.period and ("period",) not in report.broken:
            cause = (
                f"a relay switches only at a scan, so a cycle of {relay.cycle:g} s has no room for a pulse"
            )
            key = ("outputs", name, "time_proportioning", "cycle")
            report.report(SettingError(cause, "Make it at least two periods, and better ten.", *key))


def _check_lapses(report: Report, file: RigFile) -> None:
    for name, output in file.outputs.items():
        if (lapse := output.lapses_after) and file.period > 0.8 * lapse and ("period",) not in report.broken:
            cause = f"the device drops '{name}' {lapse:g} s after each write, and uses a value of its own"
            report.report(
                SettingError(cause, f"Use {0.8 * lapse:g} s or less, or another channel.", "period")
            )


def _inputs(report: Report, file: RigFile, outputs: Mapping[str, Output]) -> dict[str, Input]:
    inputs: dict[str, Input] = {}

    def resolve(name: str, *wanted_by: str) -> None:
        spec, term = file.inputs[name], None
        with report.checking("inputs", name):
            if isinstance(spec, ComputedSpec):
                with setting("compute"):
                    term = compile_expression(
                        spec.compute, spec.unit, partial(signal, (*wanted_by, name)), file.period
                    )
            resolved = with_sampling(resolve_input(name, spec, term), spec, file.period)
            inputs[name] = with_precision(resolved, file, inputs)

    def signal(chain: tuple[str, ...], name: str) -> Term:
        if name in chain or len(chain) > _LONGEST_CHAIN:
            circle = " needs ".join((*chain[chain.index(name) if name in chain else 0 :], name))
            raise SettingError(f"it never comes down to a reading: {circle}", "Break that chain.")
        if name in file.inputs and name not in inputs and ("inputs", name) not in report.broken:
            resolve(name, *chain)
        if report.broken & {("inputs", name), ("outputs", name)}:
            raise AlreadyReported
        if (found := inputs.get(name) or outputs.get(name)) is None:
            quoting = " Put a name that has '-' in quotes." * any("-" in each for each in file.inputs)
            raise SettingError(
                f"there is no input or output '{name}'", suggest(name, [*file.inputs, *outputs]) + quoting
            )
        return Term.of(
            Node("signal", name=name), found.unit, isinstance(found, Input) and found.is_difference
        )

    for name in file.inputs:
        if name not in inputs and ("inputs", name) not in report.broken:
            resolve(name)
    return {name: inputs[name] for name in file.inputs if name in inputs}


def _loops(resolver: LoopResolver) -> dict[str, Loop]:
    loops: dict[str, Loop] = {}
    for name, spec in resolver.file.loops.items():
        with resolver.report.checking("loops", name):
            loops[name] = resolver.resolve(name, spec)
    return loops


def _check_ownership(report: Report, rig: Rig) -> None:
    owners: dict[str, str] = {}
    for name, loop in rig.loops.items():
        with report.checking("loops", name, "drive"):
            for driven in (each for drive in loop.drives for each in drive.curves):
                if driven in owners:
                    cause = f"'{driven}' is already driven by the loop '{owners[driven]}'"
                    raise SettingError(cause, "Give each output one owner.")
                owners[driven] = name
            chain = [name]
            while len(chain) <= len(rig.loops) and (outer := rig.outer_of(chain[-1])):
                chain.append(outer)
            if name in chain[1:]:
                raise SettingError(
                    "the cascade comes back to this loop", "Let its last loop drive an output."
                )
    for name, limit in rig.interlocks.items():
        with report.checking("interlocks", name, "holds"):
            for output in limit.holds:
                report.find(rig.outputs, ("outputs",), output)


def _limits(report: Report, file: RigFile, inputs: Mapping[str, Input], section: str) -> dict[str, Limit]:
    limits = {}
    for name, spec in getattr(file, section).items():
        with report.checking(section, name):
            watched = report.find(inputs, ("inputs",), spec.input, "input")
            limits[name] = resolve_limit(spec, watched, file.period)
    return limits


def _emergency_stop(report: Report, file: RigFile, inputs: Mapping[str, Input]) -> dict[str, Limit]:
    if spec := file.safety.emergency_stop:
        with report.checking("safety", "emergency_stop", "input"):
            # The space keeps this name apart from any that a user can choose.
            return {
                "emergency stop": resolve_emergency_stop(spec, report.find(inputs, ("inputs",), spec.input))
            }
    return {}
