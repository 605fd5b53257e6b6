"""A controller block as text, and its place in a config. An edit touches only the values that change."""

import itertools
import os
import shutil
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from config import yaml_file
from config.fields import Name, Section, keyword
from config.problems import ConfigError, Problem, SettingError
from config.report import Report, spelt
from controllers.kinds import ControllerSpec
from controllers.tuning.interface import Job
from runtime.rig.blocks import edited
from runtime.rig.checked import Rig
from runtime.rig.load import parse_rig

_BY_HAND = "Paste the block in by hand."


class _Controllers(Section):
    controllers: dict[Name, ControllerSpec]


def as_yaml(name: str, block: Mapping[str, Any]) -> str:
    lines = "\n".join(f"{key}: {flow(value, 100 - len(key))}" for key, value in block.items())
    return f"{flow(name)}:\n{textwrap.indent(lines, '  ')}\n"


def check_block(job: Job, name: str, block: Mapping[str, Any]) -> None:
    """Read the printed text back, and build it."""
    problems: list[Problem] = []
    text = f"controllers:\n{textwrap.indent(as_yaml(name, block), '  ')}"
    report = Report(yaml_file.parse(text, "the designed block", problems), problems)
    if read := report.validate(_Controllers, report.root)[0]:
        with report.checking("controllers", name):
            read.controllers[name].build(job.context, job.models)
    report.raise_problems()


def written_block(rig: Rig, loop: str, name: str) -> dict[str, Any]:
    """With each key spelt as the manual has it, and with whatever `cstr set` has changed."""
    block = plain(_at(yaml_file.parse(rig.text, "", []), "loops", loop, "controllers", name))
    if changed := rig.tuned.get(loop, {}).get(name):
        return edited(block, changed)
    return {keyword(key).replace("-", "_"): value for key, value in block.items()}


def write_block(path: Path, rig: Rig, loop: str, name: str, block: Mapping[str, Any]) -> Path:
    """Returns the backup. The file is replaced in one step, and only if it then means what it should."""
    if not path.is_file() or yaml_file.read_text(path) != rig.text:
        raise SettingError(f"{path} has changed since it was read", "Tune again.")
    try:
        text = _edited(rig, loop, name, block)
        new = parse_rig(text, path)
    except (yaml.YAMLError, ConfigError, LookupError):
        new = None
    if (
        new is None
        or written_block(new, loop, name) != block
        or _rest(new, loop, name) != _rest(rig, loop, name)
    ):
        raise SettingError(f"{path} cannot be edited safely, perhaps because of an alias", _BY_HAND)
    return replace_config(path, text)


def replace_config(path: Path, text: str) -> Path:
    """In one step, with the file's own line ends. Returns the backup."""
    target = path.resolve()
    names = (target.with_name(f"{target.name}.bak{number or ''}") for number in itertools.count())
    backup = shutil.copy2(target, next(each for each in names if not each.exists()))
    draft = Path(shutil.copy2(target, target.with_name(f".{target.name}.{os.getpid()}")))
    try:
        with draft.open(
            "w", encoding="utf-8", newline="\r\n" if b"\r" in target.read_bytes() else "\n"
        ) as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return Path(backup)


def _edited(rig: Rig, loop: str, name: str, block: Mapping[str, Any]) -> str:
    text, place, written = rig.text.rstrip("\n") + "\n", ("loops", loop), rig.file.loops[loop]
    if not written.controllers:
        return set_key(text, place, "controllers", {name: block})
    if name not in written.controllers:
        # With a second controller, the loop must say that the first stays in charge.
        text = text if written.controller else set_key(text, place, "controller", rig.loops[loop].controller)
        return set_key(text, (*place, "controllers"), name, block)
    old = written_block(rig, loop, name)
    if old.keys() - block.keys():
        return set_key(text, (*place, "controllers"), name, block)
    for key, value in block.items():
        if old.get(key) != value:
            text = set_key(text, (*place, "controllers", name), key, value)
    return text


def set_key(text: str, place: tuple[str, ...], key: str, value: Any) -> str:
    parent: Any = yaml.compose(text.replace("\t", " ").replace("\xa0", " "), yaml.SafeLoader)
    for part in place:
        parent = _entry(parent, part)[1]
    column = parent.value[0][0].start_mark.column
    shown = " " + flow(value, 100 - column)
    if "\n" in shown and isinstance(value, Mapping) and not parent.flow_style:
        shown = "\n" + as_yaml(key, value).split("\n", 1)[1].rstrip()
    shown = shown.replace("\n", "\n" + " " * column)
    try:
        old_key, old = _entry(parent, key)
    except LookupError:
        end = _end(parent.value[-1][1])
        if parent.flow_style:
            return f"{text[:end]}, {flow(key)}:{shown}{text[end:]}"
        end = text.index("\n", end)
        return f"{text[:end]}\n{' ' * column}{flow(key)}:{shown}{text[end:]}"
    start, end = old_key.end_mark.index, _end(old)
    # Comments within the old value move up, rather than being lost.
    comments = [line[line.index(" #") + 1 :] for line in text[start:end].split("\n") if " #" in line]
    above = "".join(f"{comment}\n{' ' * old_key.start_mark.column}" for comment in comments)
    first = old_key.start_mark.index
    return f"{text[:first]}{above}{text[first:start]}:{shown}{text[end:]}"


def _entry(mapping: Any, key: str) -> Any:
    entries = {name.value: (name, value) for name, value in mapping.value}
    return entries[spelt(entries, key)]


def _end(node: Any) -> int:
    """An indented mapping or list is marked as ending after the comments that follow it."""
    if isinstance(node, yaml.ScalarNode) or node.flow_style:
        return int(node.end_mark.index)
    return _end(node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1])


def flow(value: Any, width: int = 100) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=width)
    return text.strip()[1:-1]


def _rest(rig: Rig, loop: str, name: str) -> tuple[Any, str]:
    """Everything that an edit must leave as it was."""
    whole = plain(yaml_file.parse(rig.text, "", []))
    section = _at(whole, "loops", loop)
    section.pop(spelt(section, "controller"), None)
    others = section.pop(spelt(section, "controllers"), None) or {}
    others.pop(name, None)
    return (whole, others), rig.loops[loop].controller if others else ""


def _at(node: Any, *path: str) -> Any:
    for part in path:
        node = node[spelt(node, part)]
    return node


def plain(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: plain(value) for key, value in node.items()}
    return [plain(item) for item in node] if isinstance(node, list) else node
