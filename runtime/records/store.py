"""Puts batches of ticks into the database, and keeps it under its size."""

import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from itertools import zip_longest
from pathlib import Path

from pydantic import TypeAdapter

from runtime.events import Event
from runtime.records import passes, quantities, summaries
from runtime.records.files import identity, set_aside
from runtime.records.schema import open_for_writing
from runtime.rig.checked import Rig
from runtime.scan.record import ScanRecord
from runtime.scan.start import Start

COMPANIONS = ("-wal", "-shm")
START_FORMAT = TypeAdapter(Start)


@dataclass(frozen=True)
class RunHeader:
    time: float
    speed: float
    start: Start
    config_path: Path


@dataclass(frozen=True, slots=True)
class Timed:
    scan: ScanRecord
    lateness: float
    execution: float
    missed: int


@dataclass(frozen=True, slots=True)
class Entry:
    """One tick, or events alone, with the config in force."""

    rig: Rig
    tick: int
    time: float
    events: tuple[Event, ...]
    timed: Timed | None = None
    once_written: Callable[[], None] | None = None


class Store:
    def __init__(self, path: Path, header: RunHeader) -> None:
        self._path = path
        self._header = header
        self._connection: sqlite3.Connection | None = None
        self._identity: tuple[int, int] | None = None
        self._run: int | None = None
        self._rig: Rig | None = None

    def append(self, entries: Sequence[Entry]) -> None:
        """All or nothing, and synced to disk."""
        if (database := self._connection) is None:
            if identity(self._path) != self._identity:
                self._run = self._rig = None
            database = self._connection = open_for_writing(self._path)
            self._identity = identity(self._path)
        with database:
            run = self._run or self._insert_run(database, entries[0].rig)
            rig, before = self._rig, _last_tick(database, run)
            scans = []
            for entry in entries:
                if entry.rig is not rig:
                    rig = entry.rig
                    config = (
                        run,
                        entry.tick,
                        str(self._header.config_path),
                        rig.text,
                        json.dumps(_signals(rig)),
                    )
                    database.execute("INSERT INTO configs VALUES (?,?,?,?,?)", config)
                _insert_events(database, run, entry)
                if entry.timed:
                    scans.append((_insert_tick(database, run, entry, entry.timed), entry.timed.scan))
            quantities.insert(database, run, scans)
            summaries.summarise(database, run, before, _last_tick(database, run))
        self._run, self._rig = run, rig

    def restore(self) -> bool:
        """If the file has been deleted or moved, copy it back out of the connection that is still open."""
        if (database := self._connection) is None or identity(self._path) == self._identity:
            return False
        draft = self._path.with_name(f"{self._path.name}.new")
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as copy:
            database.backup(copy)
        database.execute("PRAGMA wal_checkpoint(PASSIVE)")  # so that a file that was moved is whole
        self.close()
        if self._path.exists():
            set_aside(self._path)
        for companion in COMPANIONS:
            Path(f"{self._path}{companion}").unlink(missing_ok=True)
        draft.rename(self._path)
        self._identity = identity(self._path)
        return True

    def trim(self, max_size: int) -> None:
        """Delete the oldest samples. Trips and what operators did or wrote are kept."""
        if (database := self._connection) is None:
            return
        pages, size = (database.execute(f"PRAGMA {key}").fetchone()[0] for key in ("page_count", "page_size"))
        if pages * size <= max_size:
            return
        first, last = database.execute(
            "SELECT (SELECT min(id) FROM ticks), (SELECT max(id) FROM ticks)"
        ).fetchone()
        if first is None:
            return
        # A bounded bite, so that the next batch of samples is not kept waiting.
        cut = first + min(int((last - first) * (1 - 0.95 * max_size / (pages * size))), 20_000)
        with database:
            for table in ("readings", "outputs", "loops", "passes"):
                database.execute(f"DELETE FROM {table} WHERE tick_id < ?", (cut,))
            database.execute("DELETE FROM ticks WHERE id < ?", (cut,))
            database.execute(
                "DELETE FROM events WHERE kind NOT IN"
                " ('trip', 'command', 'start', 'end', 'recipe', 'dose', 'note', 'batch')"
                " AND (run, tick) < (SELECT run, tick FROM ticks ORDER BY id LIMIT 1)"
            )
            oldest = database.execute("SELECT run, tick FROM ticks ORDER BY id LIMIT 1").fetchone()
            summaries.forget(database, *oldest)
            quantities.forget(database, oldest[0], cut)
        database.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(PASSIVE);")

    def close(self, *, forget_run: bool = False) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
        if forget_run:
            self._run = self._rig = None

    def _insert_run(self, database: sqlite3.Connection, rig: Rig) -> int:
        header = self._header
        start = START_FORMAT.dump_json(header.start).decode()
        row = (rig.name, header.time, rig.period, header.speed, version("cstr-runtime"), start)
        return database.execute("INSERT INTO runs VALUES (NULL,?,?,?,?,?,?)", row).lastrowid or 0


def _last_tick(database: sqlite3.Connection, run: int) -> int:
    return database.execute("SELECT max(tick) FROM ticks WHERE run = ?", (run,)).fetchone()[0] or 0


def _insert_events(database: sqlite3.Connection, run: int, entry: Entry) -> None:
    when = (run, entry.tick, entry.time)
    for event in entry.events:
        texts = (text.encode(errors="replace").decode() for text in (event.subject, event.message, event.by))
        row = (*when, event.kind, *texts, json.dumps(event.data, default=str))
        database.execute("INSERT INTO events VALUES (NULL,?,?,?,?,?,?,?,?)", row)


def _insert_tick(database: sqlite3.Connection, run: int, entry: Entry, timed: Timed) -> int:
    """Returns its id."""
    when = (run, entry.tick, entry.time)
    timing = (round(timed.lateness, 6), round(timed.execution, 6), timed.missed)
    key = database.execute("INSERT INTO ticks VALUES (NULL,?,?,?,?,?,?)", (*when, *timing)).lastrowid
    if timed.scan.passes:
        database.execute("INSERT INTO passes VALUES (?,?)", (key, passes.as_text(timed.scan.passes)))
    database.executemany(
        "INSERT INTO readings VALUES (?,?,?,?,?)",
        [(key, name, r.fresh, r.quality, r.raw) for name, r in timed.scan.readings.items()],
    )
    database.executemany(
        "INSERT INTO outputs VALUES (?,?,?,?,?)",
        [(key, name, o.commanded, o.applied, o.failure) for name, o in timed.scan.outputs.items()],
    )
    database.executemany(
        "INSERT INTO loops VALUES (?,?,?,?,?,?,?,?,?)",
        [
            (key, name, position, loop.mode, loop.controller, *values)
            for name, loop in timed.scan.loops.items()
            for position, values in enumerate(
                zip_longest(
                    loop.outline.held(loop.setpoint), loop.proposed or (), loop.applied, loop.prediction or ()
                )
            )
        ],
    )
    return key or 0


def _signals(rig: Rig) -> dict[str, object]:
    """Names and units, so that the records can be read without loading their config."""
    return {
        "inputs": {name: signal.unit for name, signal in rig.inputs.items()},
        "outputs": {name: signal.unit for name, signal in rig.outputs.items()},
        "seldom": rig.seldom_inputs,
        "loops": {
            name: {
                "measures": [[signal.name, signal.unit] for signal in loop.context.measures],
                "drives": [[signal.name, signal.unit] for signal in loop.context.drives],
                "outputs": list(loop.outputs),
                "beneath": list(loop.beneath),
            }
            for name, loop in rig.loops.items()
        },
    }
