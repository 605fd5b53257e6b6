"""What has changed in a config, and whether that can be taken up while it runs."""

import json
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from config import yaml_file
from config.problems import ConfigError, KeyPath, dotted
from runtime.isolation.load import isolating, load_isolated, retire
from runtime.rig.checked import Rig
from runtime.rig.retuning import carried_over
from runtime.safety.modes import Refused
from runtime.scan.commands import Command

_LIVE_KEYS = {
    "inputs": {
        "range",
        "calibration",
        "frozen_after",
        "max_step",
        "filter",
        "expires",
        "analyser",
        "resolution",
        "noise",
    },
    "outputs": {"max_move"},
}


@dataclass(frozen=True)
class Reloader:
    path: Path
    further_warnings: Callable[[Rig], Iterable[str]] = lambda _: ()
    """What `cstr check` finds beyond the loader's own."""
    tuning_warnings: Callable[[Rig, str, str], Iterable[str]] = lambda *_: ()
    """The same, for one controller of one loop as it is in memory."""

    def complete(self, command: Command, running: Rig) -> Command:
        """The command, with the new config and what there is to say of it."""
        try:
            rig = load_isolated(self.path)
        except ConfigError as error:
            raise Refused(
                f"The old config is still running, because the new one has errors:\n{error}"
            ) from None
        if fixed := list(_changes_that_need_a_restart(running, rig)):
            raise Refused(f"The old config is still running. A change to {', '.join(fixed)} needs a restart.")
        old, new = (yaml_file.parse(each.text, "", []) for each in (running, rig))
        warnings = dict.fromkeys([*map(str, rig.warnings), *self.further_warnings(rig)])
        with isolating():
            tuned, fates = carried_over(running, rig)
        retire(rig, keep=tuned)
        changes = (*_changes(old, new), *fates)
        return replace(
            command, rig=tuned, tuned=tuned.tuned or None, changes=changes, warnings=tuple(warnings)
        )

    def checked(self, tuning: Command) -> Command:
        if not (tuning.rig and tuning.loop and tuning.name):
            return tuning
        return replace(tuning, warnings=tuple(self.tuning_warnings(tuning.rig, tuning.loop, tuning.name)))


def _changes(old: Any, new: Any, path: KeyPath = ()) -> Iterator[str]:
    """In the file's own words. A whole section that comes or goes is told entry by entry."""
    if len(path) == 1 and any(isinstance(each, dict) for each in (old, new)):
        old, new = old or {}, new or {}
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _changes(old.get(key), new.get(key), (*path, key))
    elif old is None and new is not None:
        yield f"{dotted(path)} is added: {_shown(new)}"
    elif new is None and old is not None:
        yield f"{dotted(path)} is removed; it was {_shown(old)}"
    elif old != new:
        yield f"{dotted(path)} is now {_shown(new)}; it was {_shown(old)}"


def _shown(value: Any) -> str:
    return textwrap.shorten(json.dumps(value, ensure_ascii=False).replace('"', ""), 200)


def _changes_that_need_a_restart(old: Rig, new: Rig) -> Iterator[str]:
    for key in ("name", "period", "simulated", "devices"):
        if getattr(old.file, key) != getattr(new.file, key):
            yield key
    before, after = _wiring(old), _wiring(new)
    yield from sorted(key for key in before.keys() | after.keys() if before.get(key) != after.get(key))


def _wiring(rig: Rig) -> dict[str, object]:
    found: dict[str, object] = {
        f"{section}.{name}": {key: value for key, value in spec if key not in live}
        for section, live in _LIVE_KEYS.items()
        for name, spec in getattr(rig.file, section).items()
    }
    for name, loop in rig.loops.items():
        drives = [(drive.signal.unit, list(drive.curves)) for drive in loop.drives]
        found[f"what loops.{name} measures or drives"] = (rig.file.loops[name].measure, drives)
    return found
