"""The estimates and soft limits of the controllers in charge, which come and go during a run.

Their two tables are made with the first of them, and are no part of the format: a release that does not
know them reads and writes the rest as ever, and a rig that has none pays nothing.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from runtime.safety.modes import Mode
from runtime.scan.record import ScanRecord

_TABLES = (
    """CREATE TABLE IF NOT EXISTS quantities (
        id INTEGER PRIMARY KEY, run INTEGER NOT NULL, loop TEXT NOT NULL, kind TEXT NOT NULL,
        name TEXT NOT NULL, unit TEXT NOT NULL, input TEXT)""",
    """CREATE TABLE IF NOT EXISTS quantity_values (
        tick_id INTEGER, quantity INTEGER, value REAL NOT NULL,
        PRIMARY KEY (tick_id, quantity)) WITHOUT ROWID""",
)


class Quantity(NamedTuple):
    loop: str
    kind: str
    """`estimate`; or `low` or `high`, for a soft limit."""
    name: str
    unit: str
    input: str | None
    """The input that reads the same thing, in the same unit."""


def in_scan(scan: ScanRecord, idle_limits: bool = False) -> Iterator[tuple[Quantity, float]]:
    """`idle_limits` includes those of a selected controller whose loop is not in auto."""
    for loop, record in scan.loops.items():
        for name, (value, unit, read_by) in record.estimates.items():
            yield Quantity(loop, "estimate", name, unit, read_by), value
        for name, limit in record.outline.limits.items() if idle_limits or record.mode is Mode.AUTO else ():
            for kind, level in (("low", limit.low), ("high", limit.high)):
                if level is not None:
                    yield Quantity(loop, kind, name, limit.unit, limit.input), level


def by_interest(quantities: Iterable[Quantity]) -> list[Quantity]:
    """The estimates that no input reads: the limited, the heat release, then a law's last, its parameters."""
    apart = [each for each in quantities if each.input is None]
    limited = {(each.loop, each.name) for each in apart if each.kind != "estimate"}
    estimates = [each for each in reversed(apart) if each.kind == "estimate"]
    return sorted(estimates, key=lambda e: ((e.loop, e.name) not in limited, e.name != "heat_release"))


def are_kept(database: sqlite3.Connection) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = 'quantity_values'").fetchone())


def of_run(database: sqlite3.Connection, run: int) -> dict[int, Quantity]:
    """By id, in the order in which they came."""
    query = "SELECT id, loop, kind, name, unit, input FROM quantities WHERE run = ? ORDER BY id"
    rows = database.execute(query, (run,)) if are_kept(database) else ()
    return {number: Quantity(*rest) for number, *rest in rows}


def values(database: sqlite3.Connection, first: int, last: int) -> dict[int, dict[int, float]]:
    """By the ids of the tick and the quantity."""
    found: dict[int, dict[int, float]] = defaultdict(dict)
    query = "SELECT tick_id, quantity, value FROM quantity_values WHERE tick_id BETWEEN ? AND ?"
    for tick_id, quantity, value in database.execute(query, (first, last)) if are_kept(database) else ():
        found[tick_id][quantity] = value
    return found


def insert(database: sqlite3.Connection, run: int, scans: Sequence[tuple[int, ScanRecord]]) -> None:
    """Each scan comes with its tick's id. Nothing is remembered, for the transaction may yet fail."""
    if not (rows := [(tick_id, *each) for tick_id, scan in scans for each in in_scan(scan)]):
        return
    for table in _TABLES:
        database.execute(table)
    ids = {quantity: number for number, quantity in of_run(database, run).items()}
    for _, quantity, _ in rows:
        if quantity not in ids:
            added = database.execute("INSERT INTO quantities VALUES (NULL,?,?,?,?,?,?)", (run, *quantity))
            ids[quantity] = added.lastrowid or 0
    database.executemany(
        "INSERT INTO quantity_values VALUES (?,?,?)", [(key, ids[each], value) for key, each, value in rows]
    )


def forget(database: sqlite3.Connection, run: int, tick_id: int) -> None:
    """Delete what came before this tick of this run."""
    if are_kept(database):
        database.execute("DELETE FROM quantity_values WHERE tick_id < ?", (tick_id,))
        database.execute("DELETE FROM quantities WHERE run < ?", (run,))
