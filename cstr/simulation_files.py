"""What `cstr simulate` saves: a plot, and a table with a row for each tick."""

import math
from collections.abc import Sequence
from pathlib import Path

from cstr.export import Column, column_of, headings, write_csv
from cstr.overlays import lay_out
from hil.scenario import Scenario
from hil.trace import Trace

_MOST_ESTIMATE_PANELS = 6


def save_plot(path: Path, scenario: Scenario, trace: Trace, controllers: str) -> None:
    from cstr.plots import plot_trends

    beliefs = trace.beliefs
    layout = lay_out(beliefs.values, beliefs.readings, _MOST_ESTIMATE_PANELS, beliefs.true)
    units = {name: signal.unit for name, signal in {**trace.rig.outputs, **trace.rig.inputs}.items()}
    units |= {label: units[name] for label, name in trace.measures.items()}
    units |= {label: each.unit for label, each in layout.panels.items()}
    measured = {label: trace.inputs[name] for label, name in trace.measures.items()}
    drawn = {behind for name in trace.measures.values() for behind in trace.rig.behind(name)}
    others = {name: trace.inputs[name] for name in trace.rig.wired_inputs if name not in drawn}
    below = {name: trace.inputs[name] for name in trace.inputs if name in layout.overlays.keys() - measured}
    below |= trace.outputs | {name: values for name, values in others.items() if min(values) < max(values)}
    below |= {label: beliefs.values[each] for label, each in layout.panels.items()}
    timed = [event for event in scenario.file.events if event.asked is None]
    marks = [(event.at, ", ".join(event.set or [event.fault or ""])) for event in timed]
    marks += [(time, "trip") for time, event in trace.events if event.kind == "trip"]
    steps = {time: event for time, event in trace.events if event.data.get("phase") in ("step", "question")}
    marks += [(time, f"step {event.data['step']}") for time, event in steps.items() if time]
    title = f"{scenario.name}, under {controllers}"
    plot_trends(path, title, trace.times, measured, trace.setpoints, below, units, marks, {}, layout.overlays)


def save_table(path: Path, trace: Trace) -> None:
    rig, beliefs = trace.rig, trace.beliefs
    columns: list[tuple[Column, Sequence[float]]] = [(("elapsed", "s"), trace.times)]
    for name, signal in rig.inputs.items():
        columns.append(((name, signal.unit), trace.inputs[name]))
        if name in beliefs.readings:
            columns.append(((f"{name} reading", signal.unit), beliefs.readings[name]))
    for label, name in trace.measures.items():
        columns.append(((f"{label} setpoint", rig.inputs[name].unit), trace.setpoints[label]))
    columns += [((name, rig.outputs[name].unit), values) for name, values in trace.outputs.items()]
    for each, values in beliefs.values.items():
        columns.append((column_of(each), values))
        if each.kind == "estimate" and each in beliefs.true:
            columns.append(((f"{each.loop} true {each.name}", each.unit), beliefs.true[each]))
    ticks = zip(*(values for _, values in columns), strict=True)
    rows = [[None if math.isnan(value) else float(value) for value in tick] for tick in ticks]
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        write_csv(iter([headings(column for column, _ in columns), *rows]), stream)
