"""Trends from the records, thinned to each stretch's lowest and highest value so that spikes survive.

The wall clock may step, so a tick's place in time comes from its number, counted back from its run's last
label. A run that would then overlap the next is moved to just before it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cstr.console.shapes import History, Mark, Quantity, Series
from runtime.records import quantities, summaries
from runtime.records.reader import Records

_MARKED = (
    "'trip', 'alarm', 'fallback', 'command', 'program', 'experiment',"
    " 'recipe', 'note', 'batch', 'start', 'end'"
)
_MARK_PLACES = 100

Key = str | quantities.Quantity
Extremes = dict[Key, tuple[float, float]]


@dataclass(frozen=True)
class _Run:
    number: int
    first: int
    last: int
    origin: float
    interval: float

    def time(self, tick: float) -> float:
        return round(self.origin + tick * self.interval, 4)

    def ticks_within(self, start: float, end: float) -> tuple[int, int]:
        """With one beyond each end, so that a line reaches the edges."""
        first = math.floor((start - self.origin) / self.interval)
        last = math.ceil((end - self.origin) / self.interval)
        return max(first, self.first), min(last, self.last) + 1


def history(records: Records, span: float | None, end: float | None, points: int) -> History:
    """With no `end`, up to the newest sample; from the oldest, unless `span` is shorter."""
    if not (runs := _placed_runs(records)):
        return History()
    oldest, newest = runs[0].time(runs[0].first), runs[-1].time(runs[-1].last)
    end = newest if end is None else end
    start = max(min(oldest, end - 1), end - (span or math.inf))
    signals = records.signals(runs[-1].number)
    units = _units(signals)
    rows: list[tuple[float, Extremes]] = []
    marks: list[Mark] = []
    recorded: list[quantities.Quantity] = []
    for run in runs:
        first, stop = run.ticks_within(start, end)
        if first < stop:
            ticks = (end - start) / run.interval
            # A signal that had another unit in an earlier run cannot share an axis with today's.
            comparable = {name for name, _ in units.items() & _units(records.signals(run.number)).items()}
            own = {f"quantity:{key}": each for key, each in records.quantities(run.number).items()}
            wanted = {name: name for name in comparable} | own
            rows += _rows(records, run, first, stop, summaries.round_stride(ticks / points), wanted)
            marks += _marks(records, run, first, stop, math.ceil(ticks / _MARK_PLACES))
            recorded += own.values()
    shown = _shown(recorded, rows, signals["inputs"])
    keys: dict[str, Key] = {name: name for name in units} | {each.series: key for key, each in shown.items()}
    series = {}
    for name, key in keys.items():
        pairs = [found.get(key, (None, None)) for _, found in rows[:-1]]
        series[name] = Series(low=[low for low, _ in pairs], high=[high for _, high in pairs])
    return History(
        start=start, end=end, oldest=oldest, newest=newest, signals=signals,
        time=[time for time, _ in rows[:-1]], series=series, marks=marks, quantities=list(shown.values()),
    )  # fmt: skip


def _shown(
    recorded: list[quantities.Quantity], rows: list[tuple[float, Extremes]], inputs: dict[str, str]
) -> dict[quantities.Quantity, Quantity]:
    """Those with values here, the most telling first. One that has changed its unit is shown in the last."""
    last_seen = {key: place for place, (_, found) in enumerate(rows) for key in found} if recorded else {}
    present = [each for each in dict.fromkeys(recorded) if each in last_seen]
    latest = {each[:3]: each for each in sorted(present, key=last_seen.__getitem__)}
    present = [each for each in present if latest[each[:3]] == each]
    return {
        each: Quantity(
            **(each if inputs.get(each.input or "") == each.unit else each._replace(input=None))._asdict(),
            series=f"{each.kind}:{each.loop}:{each.name}",
        )
        for each in (*quantities.by_interest(present), *present)
    }


def _placed_runs(records: Records) -> list[_Run]:
    placed: list[_Run] = []
    for run in records.database.execute(
        "SELECT runs.id, period / speed AS interval, tick, ticks.time - lateness - execution AS due,"
        " (SELECT min(tick) FROM ticks WHERE run = runs.id) AS first FROM runs CROSS JOIN ticks"
        " ON ticks.id = (SELECT id FROM ticks WHERE run = runs.id ORDER BY tick DESC LIMIT 1)"
        " ORDER BY runs.id DESC"
    ):
        interval, last = run["interval"], run["tick"]
        due = min(run["due"], placed[-1].time(placed[-1].first) - interval) if placed else run["due"]
        placed.append(_Run(run["id"], run["first"], last, due - last * interval, interval))
    return placed[::-1]


def _units(signals: dict[str, Any]) -> dict[str, str]:
    units = {
        f"{kind}:{name}": unit for kind in ("input", "output") for name, unit in signals[f"{kind}s"].items()
    }
    for name, loop in signals["loops"].items():
        for position, (_, unit) in enumerate(loop["measures"]):
            units |= {f"{kind}:{name}:{position}": unit for kind in ("setpoint", "prediction")}
    return units


def _rows(
    records: Records, run: _Run, first: int, stop: int, stride: int, wanted: Mapping[str, Key]
) -> Iterator[tuple[float, Extremes]]:
    """An empty row breaks the line: after a stall, and at the end of the run."""
    found: dict[int, Extremes] = defaultdict(dict)
    for tick, name, low, high in summaries.extremes(records.database, run.number, first, stop, stride):
        if key := wanted.get(name):
            lowest, highest = found[tick].get(key, (low, high))
            found[tick][key] = (min(low, lowest), max(high, highest))
    ticks = sorted(found)
    for tick, following in zip(ticks, [*ticks[1:], math.inf], strict=False):
        place = max(tick, run.first)
        yield run.time(place), found[tick]
        if following - tick > max(stride, 3):
            yield run.time(min(tick + stride - 1, run.last) + 0.5), {}


def _marks(records: Records, run: _Run, first: int, stop: int, stride: int) -> Iterator[Mark]:
    """Events of one kind that lie close together are one mark, which tells of the first."""
    for tick, kind, subject, message, count in records.database.execute(
        "SELECT min(tick), kind, subject, message, count(*) FROM events"
        f" WHERE run = ? AND tick >= ? AND tick < ? AND kind IN ({_MARKED}) AND subject != 'rig:tripped'"
        " GROUP BY tick / ?, kind ORDER BY 1",
        (run.number, first, stop, max(stride, 1)),
    ):
        yield Mark(time=run.time(tick), kind=kind, subject=subject, message=message, count=count)
