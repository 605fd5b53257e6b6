"""Reads the records, whether or not a runtime is writing them."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

from runtime.records import quantities
from runtime.records.files import RECORDS
from runtime.records.quantities import Quantity
from runtime.records.schema import RecordsError, version_of

_PAGE = 1000


@dataclass(frozen=True)
class RecordedTick:
    """Rows of the tables `ticks`, `readings`, `outputs` and `loops`, keyed by name."""

    timing: sqlite3.Row
    readings: dict[str, sqlite3.Row]
    outputs: dict[str, sqlite3.Row]
    loops: dict[tuple[str, int], sqlite3.Row]
    quantities: dict[int, float]
    """By the keys of `Records.quantities`."""


class Records:
    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database

    def runs(self) -> list[sqlite3.Row]:
        return self.database.execute("SELECT * FROM runs ORDER BY id").fetchall()

    def run(self, number: int | None = None) -> sqlite3.Row:
        """By default the latest."""
        runs = {run["id"]: run for run in self.runs()}
        if number is None and runs:
            number = max(runs)
        if number not in runs:
            known = f"Choose one from {min(runs)} to {max(runs)}." if runs else "Run the rig first."
            raise RecordsError(f"The records have no run {number or ''}. {known}".replace(" .", "."))
        return runs[number]

    def configs(self, run: int) -> list[sqlite3.Row]:
        return self.database.execute("SELECT * FROM configs WHERE run = ? ORDER BY rowid", (run,)).fetchall()

    def signals(self, run: int) -> dict[str, Any]:
        """The names and units of a run's inputs, outputs and loops. A reload cannot change them."""
        signals: dict[str, Any] = json.loads(self.configs(run)[0]["signals"])
        return signals

    def quantities(self, run: int) -> dict[int, Quantity]:
        """Every estimate and soft limit that the run has had."""
        return quantities.of_run(self.database, run)

    def last_tick(self, run: int) -> int:
        return self.database.execute("SELECT max(tick) FROM ticks WHERE run = ?", (run,)).fetchone()[0] or 0

    def events(self, run: int) -> Iterator[sqlite3.Row]:
        """Each has the columns of `events`, and the operator's `note`."""
        columns = "*, coalesce(json_extract(data, '$.note'), '') AS note"
        return self.database.execute(f"SELECT {columns} FROM events WHERE run = ? ORDER BY tick, id", (run,))

    def passes(self, tick_id: int) -> str | None:
        """Records of format 1 have none."""
        if self.database.execute("PRAGMA user_version").fetchone()[0] < 2:
            return None
        row = self.database.execute("SELECT data FROM passes WHERE tick_id = ?", (tick_id,)).fetchone()
        return row and str(row["data"])

    def ticks(self, run: int) -> Iterator[RecordedTick]:
        span = self.database.execute("SELECT min(id), max(id) FROM ticks WHERE run = ?", (run,)).fetchone()
        timings = self.database.execute(
            "SELECT * FROM ticks WHERE id BETWEEN ? AND ? ORDER BY id", tuple(span)
        )
        while page := timings.fetchmany(_PAGE):
            yield from with_samples(self.database, page)


def with_samples(database: sqlite3.Connection, timings: list[sqlite3.Row]) -> list[RecordedTick]:
    span = (timings[0]["id"], timings[-1]["id"])

    def by_tick(table: str, *key: str) -> dict[int, dict[Any, sqlite3.Row]]:
        found: dict[int, dict[Any, sqlite3.Row]] = defaultdict(dict)
        key_of = itemgetter(*key)
        for row in database.execute(f"SELECT * FROM {table} WHERE tick_id BETWEEN ? AND ?", span):
            found[row["tick_id"]][key_of(row)] = row
        return found

    tables: tuple[dict[int, Any], ...] = (
        by_tick("readings", "input"),
        by_tick("outputs", "output"),
        by_tick("loops", "loop", "position"),
        quantities.values(database, *span),
    )
    return [RecordedTick(timing, *(table[timing["id"]] for table in tables)) for timing in timings]


@contextmanager
def open_records(folder: Path) -> Iterator[Records]:
    """One consistent, read-only view."""
    path = folder / RECORDS
    try:
        if not path.is_file():
            raise RecordsError(f"There are no records in {folder}. Run the rig first, or give --state-dir.")
        with closing(_connect(path)) as database:
            database.row_factory = sqlite3.Row
            database.execute("BEGIN")
            if version_of(database, path) == 0:
                raise RecordsError(f"{path} is still empty. Run the rig first.")
            yield Records(database)
    except sqlite3.DatabaseError as error:
        raise RecordsError(
            f"{path} cannot be read: {error}. `sqlite3 FILE .recover` may salvage it."
        ) from None


def _connect(path: Path) -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?mode=ro"
    database = sqlite3.connect(address, uri=True, check_same_thread=False)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.DatabaseError as error:
        database.close()
        if not isinstance(error, sqlite3.OperationalError) or Path(f"{path}-wal").exists():
            raise
        # In a read-only folder SQLite cannot make its index file. With no log, no writer is about.
        return sqlite3.connect(f"{address}&immutable=1", uri=True, check_same_thread=False)
    return database
