"""Feeds a run's recorded readings and commands to the scan again, and compares the outputs."""

import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from controllers.interface import Proposal
from drivers.interface import Quality, Sample
from runtime.records import passes
from runtime.records.reader import RecordedTick, Records
from runtime.records.schema import RecordsError
from runtime.records.store import START_FORMAT
from runtime.rig.checked import Loop, Rig
from runtime.rig.load import parse_rig
from runtime.rig.retuning import retuned, with_tuning
from runtime.scan.commands import Command
from runtime.scan.step import Scan
from runtime.scan.supervisor import Interrupted, OverBudget, Work

TOLERANCE = 1e-9
"""Of an output's range. Another processor may round differently."""

_COMMAND = TypeAdapter(Command)


@dataclass(frozen=True)
class Difference:
    tick: int
    output: str
    recorded: float
    replayed: float


@dataclass(frozen=True)
class Replayed:
    ticks: int
    config: str
    """`recorded`, or `changed` if another was used."""
    difference: Difference | None


def replay(
    records: Records,
    run: sqlite3.Row,
    config: Rig | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Replayed:
    """`config` is used throughout, unless it is one that the run itself used."""
    recorded = {row["tick"]: parse_rig(row["text"], Path(row["path"])) for row in records.configs(run["id"])}
    first = parse_rig(*_first_config(records, run))
    if config is not None and any(config.file == rig.file for rig in (first, *recorded.values())):
        config = None
    if config is not None:
        _check_same_signals(config, first)
    happened: dict[int, list[sqlite3.Row]] = defaultdict(list)
    for event in records.events(run["id"]):
        happened[event["tick"]].append(event)
    runner, label = _RecordedTiming(), "recorded" if config is None else "changed"
    start = START_FORMAT.validate_json(run["start"])
    scan = Scan(config or with_tuning(first, start.tuned), start, runner)
    count = 0
    for count, tick in enumerate(_unbroken(records.ticks(run["id"])), 1):
        index = tick.timing["tick"]
        runner.events = happened.get(index, [])
        commands = _commands(runner.events)
        if config is None:
            commands = [_with_its_rig(command, scan.rig, recorded.get(index)) for command in commands]
        before = passes.from_text(records.passes(tick.timing["id"]))
        scan.interject(*before.get("protect", ()))
        scan.protect(index, _samples(tick))
        scan.interject(*before.get("control", ()))
        scan.control(commands)
        scan.interject(*before.get("commit", ()))
        if difference := _first_difference(scan.rig, tick, scan.outputs):
            return Replayed(count, label, difference)
        scan.commit(
            {name: row["failure"] for name, row in tick.outputs.items() if row["failure"] is not None}
        )
        progress(index)
    if not count:
        raise RecordsError(f"Run {run['id']} has no samples left to replay. Choose another with --run.")
    return Replayed(count, label, None)


class _RecordedTiming:
    """A controller runs out of time in just those ticks in which it did."""

    def __init__(self) -> None:
        self.events: list[sqlite3.Row] = []

    def __call__(self, loop: Loop, controller: str, work: Work) -> Proposal:
        kinds = {
            event["kind"]
            for event in self.events
            if event["subject"] == loop.name and json.loads(event["data"]).get("controller") == controller
        }
        if "interrupted" in kinds:
            raise Interrupted
        if "overrun" in kinds:
            raise OverBudget
        return work(0.0 if "solver-late" in kinds else math.inf)


def _first_config(records: Records, run: sqlite3.Row) -> tuple[str, Path]:
    row = records.configs(run["id"])[0]
    return row["text"], Path(row["path"])


def _check_same_signals(config: Rig, recorded: Rig) -> None:
    for section in ("inputs", "outputs", "loops"):
        if getattr(config, section).keys() != getattr(recorded, section).keys():
            raise RecordsError(f"This config has other {section} than the run had. Use --recorded.")
    if config.period != recorded.period:
        raise RecordsError("This config has another period than the run had. Use --recorded.")


def _unbroken(ticks: Iterator[RecordedTick]) -> Iterator[RecordedTick]:
    expected = 0
    for tick in ticks:
        if tick.timing["tick"] - tick.timing["missed"] != expected:
            raise RecordsError(
                f"The records lack this run's ticks from {expected} on, through retention or a disk fault, "
                "so the controllers' state cannot be rebuilt. Choose another run with --run."
            )
        expected = tick.timing["tick"] + 1
        yield tick


def _samples(tick: RecordedTick) -> dict[str, Sample]:
    return {
        name: Sample(None, Quality(row["quality"])) if row["raw"] is None else Sample(row["raw"])
        for name, row in tick.readings.items()
    }


def _commands(events: list[sqlite3.Row]) -> list[Command]:
    """Those that a tick carried out. A stop that did not wait for one is among the passes."""
    return [
        replace(_COMMAND.validate_json(event["data"]), by=event["who"], confirmed=True)
        for event in events
        if event["kind"] == "command" and not json.loads(event["data"]).get("at_once")
    ]


def _with_its_rig(command: Command, running: Rig, reloaded: Rig | None) -> Command:
    if command.action == "tune":
        tuned = retuned(running, command.loop or "", command.name or "", command.settings or {})
        return replace(command, rig=tuned, made_from=running)
    if command.action == "reload" and reloaded:
        return replace(command, rig=with_tuning(reloaded, command.tuned or {}))
    return command


def _first_difference(rig: Rig, tick: RecordedTick, outputs: Mapping[str, float]) -> Difference | None:
    for name, value in outputs.items():
        then, output = tick.outputs[name]["commanded"], rig.outputs[name]
        if abs(value - then) > TOLERANCE * (output.high - output.low):
            return Difference(tick.timing["tick"], name, then, value)
    return None
