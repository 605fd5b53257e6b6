"""Lays the report out. Everything from the records is escaped on its way in."""

import sqlite3
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby, product

import numpy as np

from cstr.batches import Batch, Stretch, local_time
from cstr.cli.status import clock_time
from cstr.console.archive import Archive, PagedRun
from cstr.missing import what_is_missing
from cstr.report import story
from cstr.report.history import History, read_history
from cstr.report.markup import figure, head, table, unit_text
from cstr.report.story import Happening
from cstr.report.trends import trends
from hil.beliefs import excess_over
from runtime.records.schema import RecordsError

_SECONDS_IN = {"s": 1, "min": 60, "h": 3600}


def render(archive: Archive, what: sqlite3.Row | Batch, title: str | None = None) -> str:
    """Of a run or a batch."""
    batch, stretches = (what, what.stretches) if isinstance(what, Batch) else (None, [Stretch(what)])
    parts, run = [PagedRun(archive, each.run["id"], each) for each in stretches], stretches[0].run
    # A restart within a batch may have brought other signals, which cannot share a chart or a sum.
    groups = [list(g) for _, g in groupby(parts, lambda p: (p.signals(p.header["id"]), p.header["period"]))]
    histories = [(group[0].header, history) for group in groups if (history := read_history(group))]
    events = [Happening.of(row, part.stretch) for part in parts for row in part.events(part.header["id"])]
    with archive.turn() as records:  # last, for retention may have been at work meanwhile
        configs = [
            (each, row) for each in stretches for row in _in_force(records.configs(each.run["id"]), each)
        ]
        missing = [sentence for each in stretches for sentence in what_is_missing(records, each)]
    if not (histories or missing or batch):
        raise RecordsError(f"Run {run['id']} has no samples. Choose another with --run.")
    which = f"{batch.kind} {batch.label}" if batch else f"run {run['id']}"
    end = max([h.seconds[-1] + h.period for _, h in histories] + [e.elapsed for e in events], default=0.0)
    page = [
        head(title or f"{run['rig']}, {which}"),
        f"<p>{escape(run['rig'])}, {escape(which)}.</p>" * bool(title),
    ]
    page += _overview(batch, stretches, end, events, missing)
    page += [*story.notes(events), *story.recipes(events, end), *story.doses(events)]
    for header, history in histories:
        since = f", from run {header['id']}" * (len(histories) > 1)
        page += [f"<h2>Trends{since}</h2>", *trends(history, events)]
        page += [f"<h2>Control{since}</h2>", *_control(history)]
        page += [*_soft_limits(history, since), *_estimates(history, since)]
        page += _loose_outputs(history, since)
        page += [f"<h2>Signals{since}</h2>", *_signals(history)]
        page += [f"<h2>Timing{since}</h2>", *_timing(header, history)]
    page += [*story.reloads(events), *story.everything(events), "<h2>Config</h2>"]
    for stretch, config in configs:
        since = clock_time(stretch.elapsed(max(config["tick"], stretch.first)))
        page.append(f"<details><summary>{escape(config['path'])}, from {since}</summary>")
        page.append(f"<pre>{escape(config['text'])}</pre></details>")
    return "\n".join([*page, "</html>\n"])


def _in_force(configs: list[sqlite3.Row], stretch: Stretch) -> list[sqlite3.Row]:
    earlier = [row for row in configs if row["tick"] < stretch.first]
    return earlier[-1:] + [row for row in configs if stretch.first <= row["tick"] <= stretch.last]


def _overview(
    batch: Batch | None,
    stretches: Sequence[Stretch],
    lasted: float,
    events: Sequence[Happening],
    missing: Sequence[str],
) -> Iterator[str]:
    run = stretches[0].run
    sped = f", simulated at {run['speed']:g} times real time" if run["speed"] != 1 else ""
    started = local_time(batch.started if batch else run["time"], "%F %T %Z (UTC%z)")
    yield f"<p>Started {escape(started)} and ran for {clock_time(lasted)}{sped},"
    yield f"under cstr {escape(run['release'])}."
    if batch:
        ending = f"{batch.outcome} {local_time(batch.ended)}" if batch.ended else ""
        yield (
            f"It {'was ' * (batch.outcome == 'cancelled')}{ending}."
            if ending
            else f"It has no end: {batch.outcome}."
        )
        yield f"Recorded in run{'s' * (len(stretches) > 1)} {', '.join(str(s.run['id']) for s in stretches)}."
    elif ends := [event.message for event in events if event.kind == "end"]:
        yield escape(f"Ended because {ends[-1]}.")
    else:
        yield "No end is recorded: it is still running, or it crashed, or its disk failed."
    yield "</p>"
    if missing:
        yield f'<p class="trouble"><b>The records are incomplete.</b> {escape(" ".join(missing))}'
        yield "This page covers only what is left.</p>"
    for stretch in stretches[1:11]:
        yield f'<p class="trouble"><b>The runtime was restarted at {clock_time(stretch.offset)}.</b>'
        yield "Nothing was recorded while it was down.</p>"
    for trip in [event for event in events if event.kind == "trip"][:10]:
        yield f'<p class="trouble"><b>Tripped at {clock_time(trip.elapsed)}:</b> {escape(trip.message)}</p>'


def _loose_outputs(history: History, since: str) -> Iterator[str]:
    loops = history.signals["loops"].values()
    if not all("outputs" in loop for loop in loops):  # records of format 1 do not say
        return
    owned, rows = {name for loop in loops for name in loop["outputs"]}, []
    for name, unit in history.signals["outputs"].items():
        if name not in owned:
            values, seconds = history.columns["output", name], history.durations
            levels = [
                f"{figure(level)} {unit_text(unit)} for {clock_time(seconds[values == level].sum())}"
                for level in np.unique(values[seconds > 0])[:9]
            ]
            amount, _, per = (word.strip() for word in unit.rpartition("/"))
            is_flow = per in _SECONDS_IN and amount not in ("", "1")
            total = f"{figure(float(values @ seconds) / _SECONDS_IN[per])} {amount}" if is_flow else ""
            rows.append([name, total, "; ".join(levels) if len(levels) < 9 else "many: see its trend"])
    if rows:
        yield f"<h2>Outputs without a loop{since}</h2>"
        yield "<p>A total is the setting times the time. It is not a measurement.</p>"
        yield table(["Output", "Total", "Settings"], rows)


def _control(history: History) -> Iterator[str]:
    rows, keys = [], ("iae", "ise", "rms", "peak_error", "final_error")
    for name, loop in history.signals["loops"].items():
        modes = ", ".join(
            f"{mode} {clock_time(n * history.period)}" for mode, n in history.modes[name].items()
        )
        used = history.in_charge[name]
        parts = [(list(used), modes)]
        if len(used) > 1:
            parts += [([one], f"auto {clock_time(len(used[one]) * history.period)}") for one in used]
        held = [m for m in loop["measures"] if np.isfinite(history.columns["setpoint", name, m[0]]).any()]
        for (measure, unit), (controllers, times) in product(held, parts):
            figures = history.errors(name, measure, controllers)
            cells = [figure(figures[key]) if figures else "" for key in keys]
            rows.append([name, measure, unit_text(unit), ", ".join(controllers), *cells, times])
    if not rows:
        yield "<p>The rig has no loops.</p>"
        return
    yield "<p>Errors are set point minus measurement, over the ticks in auto with a good reading."
    yield "IAE and ISE are the integrals, over seconds, of their size and their square.</p>"
    measures = {name for loop in history.signals["loops"].values() for name, _ in loop["measures"]}
    if held_ones := sorted(measures.intersection(history.signals.get("seldom", ()))):
        yield f"<p>Each reading of {escape(', '.join(held_ones))} counts from its arrival until the next."
        yield "So a change of set point shows as an error for that long, whatever the true value did.</p>"
    errors = ["IAE", "ISE", "RMS", "Peak", "Final"]
    yield table(["Loop", "Measure", "Unit", "Controller", *errors, "Time in each mode"], rows)


def _soft_limits(history: History, since: str) -> Iterator[str]:
    rows = []
    for limit, levels in history.quantities.items():
        if limit.kind != "estimate":
            estimate = history.quantities.get(limit._replace(kind="estimate"), np.nan)
            excess = excess_over(
                limit, levels, history.columns["input", limit.input] if limit.input else estimate
            )
            sizes = [figure(float(size)) for size in (excess.max(), excess.sum() * history.period)]
            beyond = clock_time(np.count_nonzero(excess) * history.period)
            were = ", ".join(f"{level:.6g}" for level in list(dict.fromkeys(levels[np.isfinite(levels)]))[:9])
            name = limit.name if limit.input else f"{limit.name}, as estimated"
            rows.append([limit.loop, name, unit_text(limit.unit), *sizes, beyond, f"{limit.kind} {were}"])
    if rows:
        yield f"<h2>Soft limits{since}</h2><p>While in force. The excess is integrated over seconds.</p>"
        yield table(["Loop", "On", "Unit", "Worst excess", "Integrated", "Time beyond", "Limit"], rows)


def _estimates(history: History, since: str) -> Iterator[str]:
    rows = []
    for each, values in history.quantities.items():
        if each.kind == "estimate":
            had = values[np.isfinite(values)]
            figures = [figure(float(value)) for value in (had[0], had.min(), had.mean(), had.max(), had[-1])]
            rows.append([each.loop, each.name, unit_text(each.unit), *figures, each.input or ""])
    if rows:
        yield f"<h2>Estimates{since}</h2><p>What the controllers believed. They are not measurements.</p>"
        yield table(
            ["Loop", "Estimate", "Unit", "First", "Lowest", "Mean", "Highest", "Last", "Read by"], rows
        )


def _signals(history: History) -> Iterator[str]:
    rows = []
    for kind in ("input", "output"):
        for name, unit in history.signals[f"{kind}s"].items():
            good = (values := history.columns[kind, name])[np.isfinite(values)]
            spread = [figure(float(of(good))) if len(good) else "" for of in (np.min, np.mean, np.max)]
            faults = ", ".join(
                f"{what} {n}" for (signal, what), n in history.faults.items() if signal == name
            )
            rows.append([name, unit_text(unit), *spread, faults or "none"])
    yield table(["Signal", "Unit", "Lowest", "Mean", "Highest", "Ticks with a fault"], rows)


def _timing(run: sqlite3.Row, history: History) -> Iterator[str]:
    columns = history.columns
    overruns = int((columns["execution",] > run["period"] / run["speed"]).sum())
    yield f"<p>{len(history.seconds)} scans, one each {run['period']:g} s; "
    yield f"{columns['missed',].sum():.0f} missed; {overruns} overruns.</p>"
    rows = [
        [key.capitalize(), *(f"{value * 1e3:.2f}" for value in np.percentile(columns[key,], [50, 99, 100]))]
        for key in ("lateness", "execution")
    ]
    yield table(["ms", "Median", "99th percentile", "Longest"], rows)
