"""A rig with some controllers tuned otherwise than its file says. Only those are built anew."""

from dataclasses import replace
from typing import Any

from config.fields import Section
from config.problems import SettingError, suggest
from config.report import Report
from config.user_code import UserClassSpec
from config.yaml_file import Keys
from controllers.kinds import ControllerSpec
from runtime.rig import blocks
from runtime.rig.blocks import Block, Settings
from runtime.rig.checked import Rig, Tuned
from runtime.rig.loops import build_controller
from runtime.rig.outline import outline_of

_NOT_TUNING = ("kind", "file", "class")


class _Entry(Section):
    controller: ControllerSpec


def tuning_of(rig: Rig, loop: str, name: str) -> dict[str, str]:
    """The settings in force, each as `retuned` takes it."""
    spec: Any = rig.file.loops[loop].controllers[name]
    return blocks.flattened(blocks.with_defaults(_block(rig, loop, name), spec)) | {"kind": spec.kind}


def retuned(rig: Rig, loop: str, name: str, settings: Settings) -> Rig:
    """Raises SettingError, with everything that is wrong."""
    if name not in (known := rig.loops[loop].controllers):
        raise SettingError(f"{loop} has no controller '{name}'", suggest(name, known))
    shown, old = tuning_of(rig, loop, name), _block(rig, loop, name)
    try:
        new = blocks.edited(old, {key: text for key, text in settings.items() if shown.get(key) != text})
    except SettingError as error:
        raise SettingError(f"{error.key[0]}: {error.cause}", error.remedy) from None
    for key in _NOT_TUNING:
        if new.get(key) != old.get(key):
            raise SettingError(f"`{key}` makes it another controller", "Edit the config, and reload.")
    return rig if new == old else _with_block(rig, loop, name, new)


def with_tuning(rig: Rig, tuned: Tuned) -> Rig:
    for loop, controllers in tuned.items():
        if loop not in rig.loops:
            raise SettingError(f"there is no loop '{loop}'", suggest(loop, rig.loops))
        for name, settings in controllers.items():
            rig = retuned(rig, loop, name, settings)
    return rig


def carried_over(running: Rig, loaded: Rig) -> tuple[Rig, list[str]]:
    """A newly loaded rig with what was set by command, but for keys that its file changes; and in words."""
    said = []
    for loop, controllers in running.tuned.items():
        for name, settings in controllers.items():
            was, now = (blocks.respelt(each.blocks.get(loop, {}).get(name, {})) for each in (running, loaded))
            same_law = all(was.get(key) == now.get(key) for key in _NOT_TUNING)
            kept = {key: text for key, text in settings.items() if same_law and was.get(key) == now.get(key)}
            try:
                loaded = retuned(loaded, loop, name, kept) if kept else loaded
            except SettingError:
                kept = {}
            for key, text in settings.items():
                fate = "stays" if key in kept else "gives way to the file"
                said.append(f"{key}={text}, set by command on {name} of {loop}, {fate}")
    return loaded, said


def differences(old: Rig, new: Rig, loop: str, name: str) -> tuple[str, ...]:
    was, now = tuning_of(old, loop, name), tuning_of(new, loop, name)
    return tuple(
        f"{key} is now {now.get(key) or 'not set'}; it was {was.get(key) or 'not set'}"
        for key in {**was, **now}
        if was.get(key) != now.get(key)
    )


def _block(rig: Rig, loop: str, name: str) -> dict[str, Any]:
    return blocks.edited(rig.blocks[loop][name], rig.tuned.get(loop, {}).get(name, {}))


def _with_block(rig: Rig, loop: str, name: str, block: Block) -> Rig:
    section, running, written = rig.file.loops[loop], rig.loops[loop], rig.blocks[loop][name]
    report = Report(Keys.of({"controller": Keys.of(block, getattr(written, "file", ""))}), [])
    entry, _ = report.validate(_Entry, report.root)
    if entry and not report.problems:
        with report.checking("controller"):
            _require_same_code(section.controllers[name], entry.controller)
            law = build_controller(entry.controller, running.context, rig.file.models)
    if entry is None or report.problems:
        *others, last = (
            replace(each, file="", line=0, key=each.key.removeprefix("controller").lstrip("."))
            for each in report.problems
        )
        cause = ": ".join(filter(None, [last.key, last.cause]))
        raise SettingError(" ".join([*map(str, others), cause]), last.remedy)
    section = section.model_copy(update={"controllers": section.controllers | {name: entry.controller}})
    outline = outline_of(entry.controller, law, running.context, rig.file.models, rig.inputs)
    running = replace(
        running, controllers={**running.controllers, name: law}, outlines={**running.outlines, name: outline}
    )
    in_file = blocks.respelt(written)
    apart = {
        key: blocks.as_text(block.get(key))
        for key in {**in_file, **block}
        if block.get(key) != in_file.get(key)
    }
    of_loop = {key: each for key, each in {**rig.tuned.get(loop, {}), name: apart}.items() if each}
    return replace(
        rig,
        file=rig.file.model_copy(update={"loops": rig.file.loops | {loop: section}}),
        loops={**rig.loops, loop: running},
        tuned={key: each for key, each in {**rig.tuned, loop: of_loop}.items() if each},
    )


def _require_same_code(old: object, new: object) -> None:
    if isinstance(old, UserClassSpec) and isinstance(new, UserClassSpec) and old.source != new.source:
        raise SettingError(f"{new.file} has been edited since it was loaded", "Reload first.")
