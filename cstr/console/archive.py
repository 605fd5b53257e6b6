"""Reads the records in short turns, with rests between.

SQLite cannot restart its log while someone is reading, so one long read, or short ones that overlap, would
make the recorder's log grow without bound. Each turn opens the file afresh, and so finds new records when
damaged ones have been set aside.
"""

import io
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from cstr.batches import Stretch
from cstr.export import Excerpt, Row, write_csv
from runtime.records.quantities import Quantity
from runtime.records.reader import RecordedTick, Records, open_records, with_samples
from runtime.records.schema import RecordsError

PAGE = 500
_LONGEST_REST = 0.2

Item = TypeVar("Item")


class Archive:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._turn = threading.Lock()
        self._rested_at = 0.0

    @contextmanager
    def turn(self) -> Iterator[Records]:
        with self._turn:
            time.sleep(max(self._rested_at - time.monotonic(), 0))
            began = time.monotonic()
            try:
                with open_records(self.folder) as records:
                    yield records
            finally:
                ended = time.monotonic()
                self._rested_at = ended + min(ended - began, _LONGEST_REST)


class PagedRun(Excerpt):
    """What an export asks of one run, as far as it had got at the start, a page to a turn."""

    def __init__(self, archive: Archive, number: int, stretch: Stretch | None = None) -> None:
        self._archive = archive
        with archive.turn() as records:
            self.header = records.run(number)
            self._signals = records.signals(number)
            self._quantities = records.quantities(number)
            self.stretch = stretch or Stretch(self.header)
            self.last = min(records.last_tick(number), self.stretch.last)

    def signals(self, run: int) -> dict[str, Any]:
        return self._signals

    def quantities(self, run: int) -> dict[int, Quantity]:
        return self._quantities

    def events(self, run: int) -> Iterator[sqlite3.Row]:
        query = (
            "SELECT *, coalesce(json_extract(data, '$.note'), '') AS note FROM events"
            " WHERE run = ? AND (tick, id) > (?, ?) AND tick <= ? AND id >= ? AND id < ?"
            " ORDER BY tick, id LIMIT ?"
        )
        part = self.stretch

        def page(database: sqlite3.Connection, after: sqlite3.Row | None) -> list[sqlite3.Row]:
            place = (after["tick"], after["id"]) if after else (part.first, -1)
            limits = (part.last, part.events.start, part.events.stop, PAGE)
            return database.execute(query, (run, *place, *limits)).fetchall()

        return self._pages(page)

    def ticks(self, run: int) -> Iterator[RecordedTick]:
        def page(database: sqlite3.Connection, after: RecordedTick | None) -> list[RecordedTick]:
            timings = database.execute(
                "SELECT * FROM ticks WHERE run = ? AND tick > ? AND tick <= ? ORDER BY tick LIMIT ?",
                (run, after.timing["tick"] if after else self.stretch.first - 1, self.last, PAGE),
            ).fetchall()
            return with_samples(database, timings) if timings else []

        return self._pages(page)

    def _pages(self, page: Callable[[sqlite3.Connection, Item | None], list[Item]]) -> Iterator[Item]:
        items: list[Item] = []
        while True:
            with self._archive.turn() as records:
                same = "SELECT 1 FROM runs WHERE id = :id AND time = :time"
                if not records.database.execute(same, dict(self.header)).fetchone():
                    raise RecordsError("The records were replaced during the download. Try again.")
                items = page(records.database, items[-1] if items else None)
            yield from items
            if len(items) < PAGE:
                return


def csv_chunks(rows: Iterator[Row], decimal_comma: bool) -> Iterator[bytes]:
    """The same bytes as `cstr export --output` writes."""
    encoding = "utf-8-sig"
    while some := list(islice(rows, PAGE)):
        text = io.StringIO()
        write_csv(iter(some), text, decimal_comma)
        yield text.getvalue().encode(encoding)
        encoding = "utf-8"
