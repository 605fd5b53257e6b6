"""Samples or events as rows, and as CSV that a spreadsheet opens correctly."""

import csv
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import Any, TextIO

from cstr.batches import Stretch
from runtime.records.quantities import Quantity
from runtime.records.reader import RecordedTick, Records

Row = list[Any]
Column = tuple[str, str]
"""Its name and its unit."""

_WHEN = [("time", "UTC"), ("elapsed", "s"), ("tick", "")]
_EVENT_COLUMNS = [*_WHEN, *((key, "") for key in ("kind", "subject", "message", "who", "note"))]
_RUN = ("run", "")


class Excerpt(Records):
    """Its ticks and events are those of one stretch."""

    stretch: Stretch


def write_csv(rows: Iterator[Row], stream: TextIO, decimal_comma: bool = False) -> int:
    """Returns the number of rows below the header."""
    writer = csv.writer(stream, delimiter=";" if decimal_comma else ",")
    count = -1
    for row in rows:
        writer.writerow([_cell(value, decimal_comma) for value in row])
        count += 1
    return count


def sample_rows(records: Records, run: sqlite3.Row) -> Iterator[Row]:
    return _as_text(_sample_columns(records, run["id"]), _samples(records, Stretch(run)))


def event_rows(records: Records, run: sqlite3.Row) -> Iterator[Row]:
    return _as_text(_EVENT_COLUMNS, _events(records, Stretch(run)))


def batch_rows(parts: Sequence[Excerpt], events: bool) -> Iterator[Row]:
    return _as_text(*joined(parts, events))


def joined(parts: Sequence[Excerpt], events: bool) -> tuple[list[Column], Iterator[Row]]:
    """Stretches of several runs as one table, with every column that any has, and the run's number."""
    own = [
        _numbered([*(_EVENT_COLUMNS if events else _sample_columns(part, part.stretch.run["id"])), _RUN])
        for part in parts
    ]
    columns = list(dict.fromkeys(column for each in own for column in each))

    def rows() -> Iterator[Row]:
        for part, its_columns in zip(parts, own, strict=True):
            places = [its_columns.index(column) if column in its_columns else -1 for column in columns]
            for row in (_events if events else _samples)(part, part.stretch):
                row += [part.stretch.run["id"], None]
                yield [row[place] for place in places]

    return [column for column, _ in columns], rows()


def _numbered(columns: list[Column]) -> list[tuple[Column, int]]:
    """Two may be called the same."""
    return [(column, columns[:place].count(column)) for place, column in enumerate(columns)]


def _as_text(columns: list[Column], rows: Iterator[Row]) -> Iterator[Row]:
    yield headings(columns)
    for time, *rest in rows:
        yield [datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S"), *rest]


def _samples(records: Records, stretch: Stretch) -> Iterator[Row]:
    run = stretch.run["id"]
    signals, estimates = records.signals(run), _estimates(records, run)
    by_tick = groupby(records.events(run), lambda event: event["tick"])
    upcoming = next(by_tick, None)
    for tick in records.ticks(run):
        timing, happened = tick.timing, []
        while upcoming and upcoming[0] <= timing["tick"]:
            happened += [_describe(event) for event in upcoming[1] if event["kind"] != "end"]
            upcoming = next(by_tick, None)
        times = [timing["lateness"], timing["execution"], timing["missed"]]
        estimated = map(tick.quantities.get, estimates)
        yield [*_when(timing, stretch), *_values(signals, tick), *times, " | ".join(happened), *estimated]


def _events(records: Records, stretch: Stretch) -> Iterator[Row]:
    for event in records.events(stretch.run["id"]):
        yield [*_when(event, stretch), *(event[key] for key, _ in _EVENT_COLUMNS[len(_WHEN) :])]


def _estimates(records: Records, run: int) -> dict[int, Column]:
    return {key: column_of(each) for key, each in records.quantities(run).items() if each.kind == "estimate"}


def column_of(quantity: Quantity) -> Column:
    what = "estimate" if quantity.kind == "estimate" else f"{quantity.kind} limit"
    return f"{quantity.loop} {what} {quantity.name}", quantity.unit


def headings(columns: Iterable[Column]) -> Row:
    return [f"{name} ({unit})" if unit else name for name, unit in columns]


def _sample_columns(records: Records, run: int) -> list[Column]:
    signals, columns = records.signals(run), list(_WHEN)
    for name, unit in signals["inputs"].items():
        columns += [(name, unit), (f"{name} quality", "")]
    columns += signals["outputs"].items()
    for name, loop in signals["loops"].items():
        columns += [(f"{name} mode", ""), (f"{name} controller", "")]
        for key, words in (("measures", ("setpoint",)), ("drives", ("proposed", "applied"))):
            for position, (_, unit) in enumerate(loop[key], 1):
                number = f" {position}" if len(loop[key]) > 1 else ""
                columns += [(f"{name} {word}{number}", unit) for word in words]
    columns += [("lateness", "s"), ("execution", "s"), ("missed ticks", ""), ("events", "")]
    return [*columns, *_estimates(records, run).values()]


def _values(signals: dict[str, Any], tick: RecordedTick) -> Iterator[Any]:
    for name in signals["inputs"]:
        yield from (tick.readings[name]["value"], tick.readings[name]["quality"])
    for name in signals["outputs"]:
        yield tick.outputs[name]["applied"]
    for name, loop in signals["loops"].items():
        yield from (tick.loops[name, 0]["mode"], tick.loops[name, 0]["controller"])
        yield from (tick.loops[name, position]["setpoint"] for position in range(len(loop["measures"])))
        for position in range(len(loop["drives"])):
            yield from (tick.loops[name, position]["proposed"], tick.loops[name, position]["applied"])


def _when(row: sqlite3.Row, stretch: Stretch) -> Row:
    return [row["time"], stretch.elapsed(row["tick"]), row["tick"]]


def _describe(event: sqlite3.Row) -> str:
    who = f" (by {event['who']})" if event["who"] else ""
    note = f" [{event['note']}]" if event["note"] else ""
    return f"{event['kind']} {event['subject']}: {event['message']}{who}{note}"


def _cell(value: Any, decimal_comma: bool) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}".replace(".", "," if decimal_comma else ".")
    if not isinstance(value, str):
        return value
    # A spreadsheet set to the other separator would split the text, so a formula could start anywhere.
    text = " ".join(value.split())
    for sign in "=+-@":
        for separator in (",", ";", ", ", "; ", ',"', ';"'):
            text = text.replace(separator + sign, f"{separator}'{sign}")
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
