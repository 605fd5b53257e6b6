"""Each signal's lowest and highest value over blocks of ticks, so that a long trend is quick to read.

A block is written once, when the run has passed its end. So the last stretch of a run, ended or not, has
only finer blocks or plain samples, and `extremes` goes down to those.
"""

import sqlite3
from collections.abc import Iterator
from itertools import pairwise

from runtime.records import quantities

WIDTHS = (1, 16, 256, 4096, 65_536)
"""Ticks to a block. Width 1 is the samples themselves."""

_IN_SPAN = "run = :run AND tick >= :first AND tick < :stop"
_SAMPLED = (
    ("readings", "'input:' || input", "value"),
    ("outputs", "'output:' || output", "applied"),
    ("loops", "'setpoint:' || loop || ':' || position", "setpoint"),
    ("loops", "'prediction:' || loop || ':' || position", "prediction"),
)
_QUANTITIES = ("quantity_values", "'quantity:' || quantity", "value")
_BLOCKS = f"SELECT tick, series, low, high FROM summaries WHERE width = :width AND {_IN_SPAN}"


def summarise(database: sqlite3.Connection, run: int, before: int, newest: int) -> None:
    """Write the blocks that were completed as the run's last tick went from `before` to `newest`."""
    for finer, width in pairwise(WIDTHS):
        first, stop = before // width * width, newest // width * width
        if first == stop:
            return
        database.execute(
            f"INSERT INTO summaries SELECT :stride, :run, * FROM ({_grouped(database, finer)})",
            {"run": run, "first": first, "stop": stop, "width": finer, "stride": width},
        )


def forget(database: sqlite3.Connection, run: int, tick: int) -> None:
    """Delete the blocks that end before this tick of this run."""
    for width in WIDTHS[1:]:
        database.execute(
            "DELETE FROM summaries WHERE width = ? AND (run, tick) <= (?, ?)", (width, run, tick - width)
        )


def round_stride(ticks: float) -> int:
    """About this many ticks, as a whole number of blocks."""
    width = max(width for width in WIDTHS if width <= max(1.5 * ticks, 1))
    return width * max(round(ticks / width), 1)


def extremes(
    database: sqlite3.Connection, run: int, first: int, stop: int, stride: int
) -> Iterator[tuple[int, str, float, float]]:
    """(tick, series, low, high) for every `stride` ticks. The last stride may come in several parts."""
    first -= first % stride
    for width in reversed(WIDTHS):
        if stride % width or first >= stop:
            continue
        span = {"run": run, "first": first, "stop": stop, "width": width, "stride": stride}
        yield from database.execute(_grouped(database, width), span)
        [last] = database.execute(
            f"SELECT max(tick) FROM summaries WHERE width = :width AND {_IN_SPAN}", span
        ).fetchone()
        first = first if last is None else last + width


def _grouped(database: sqlite3.Connection, width: int) -> str:
    return (
        "SELECT tick / :stride * :stride, series, min(low), max(high)"
        f" FROM ({_samples(database) if width == 1 else _BLOCKS}) WHERE low IS NOT NULL GROUP BY 1, 2"
    )


def _samples(database: sqlite3.Connection) -> str:
    return " UNION ALL ".join(
        f"SELECT tick, {series} AS series, {value} AS low, {value} AS high"
        f" FROM ticks CROSS JOIN {table} ON tick_id = id WHERE {_IN_SPAN}"
        for table, series, value in ((*_SAMPLED, _QUANTITIES) if quantities.are_kept(database) else _SAMPLED)
    )
