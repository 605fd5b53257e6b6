"""`cstr simulate`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cstr.cli.common import PLOT_FILES, Json, check_writable, show, table, tell

if TYPE_CHECKING:
    from hil.scenario import Scenario
    from hil.trace import Trace

SCENARIO_HELP = "A scenario file, a packaged scenario's name, or a rig's config."


def simulate(
    scenario: Annotated[
        str | None, typer.Argument(help=f"{SCENARIO_HELP} Leave it out to list the packaged ones.")
    ] = None,
    controller: Annotated[str | None, typer.Option(metavar="NAME", help="Use this controller.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a row for each tick.")] = None,
    wire: Annotated[
        bool, typer.Option("--wire", help="Run the real service over the real protocols.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a closed loop in virtual time."""
    from cstr.simulation_files import save_plot, save_table
    from hil import simulate as direct
    from hil.lockstep import simulate_over_the_wire
    from hil.movement import figures
    from hil.scenario import packaged_scenarios

    if scenario is None:
        described = packaged_scenarios()
        show({"scenarios": described}, table([list(row) for row in described.items()]), as_json)
        return
    if plot:
        check_writable(plot, PLOT_FILES)
    if csv:
        check_writable(csv, (".csv", ".txt"))
    loaded = scenario_with_warnings(scenario, controller)
    with progress_bar(loaded.name, loaded.file.duration) as progress:
        trace = (simulate_over_the_wire if wire else direct.simulate)(loaded, progress)
    controllers = ", ".join(loop.controller for loop in loaded.rig.loops.values())
    result = {"scenario": loaded.name, "controller": controllers} | figures(trace, loaded)
    result |= {
        "final_outputs": {name: values[-1] for name, values in trace.outputs.items()},
        "trip": asdict(trace.trip) if trace.trip else None,
        "out_of_reach": trace.out_of_reach.listed,
    }
    show(result, _describe(result, trace), as_json)
    if plot:
        save_plot(plot, loaded, trace, controllers)
    if csv:
        save_table(csv, trace)


def scenario_with_warnings(source: str, controller: str | None = None) -> "Scenario":
    from hil.scenario import load_scenario

    scenario = load_scenario(source, controller)
    for warning in scenario.warnings():
        tell(f"warning: {warning}")
    return scenario


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """On stderr, and only on a terminal."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def _describe(result: dict[str, Any], trace: "Trace") -> str:
    per = result["time_unit"]
    rows = [["", "unit", f"IAE (x {per})", f"ISE (x {per})", "sum |error|", "peak error", "final error"]]
    rows[0].append("overshoot")
    for name, figures in result["signals"].items():
        keys = ("iae", "ise", "sum_abs_error", "peak_error", "final_error", "overshoot")
        rows.append([name, figures["unit"], *(f"{figures[key]:.4g}" for key in keys)])
    others = [(time, event) for time, event in trace.events if not event.subject.startswith("reach:")]
    events = [[f"{time:g} s", e.kind, e.subject, e.message] for time, e in others]
    more = f"\n... and {len(events) - 20} more events" if len(events) > 20 else ""
    travel = ", ".join(f"{name} {size:.4g}" for name, size in result["travel"].items())
    loops = {name: loop.controller for name, loop in trace.rig.loops.items() if loop.controller}
    acting = ", ".join(law for name, law in loops.items() if name in trace.controlled)
    heading = f"{result['scenario']}, under {acting or 'no controller'}"
    for name in (name for name in loops if name not in trace.controlled):
        heading += f"\nThe loop {name} was never in auto. Give it `start: auto`, or add a `mode` command."
    reach = "\n".join(map(_spell_line, result["out_of_reach"][:20]))
    parts = [heading, table(rows), table(_limit_rows(result)), travel and f"Travel: {travel}", reach]
    return "\n\n".join(filter(None, [*parts, table(events[:20]) + more]))


def _limit_rows(result: dict[str, Any]) -> list[list[str]]:
    from hil.beliefs import limit_title

    rows = [
        [
            limit_title(each),
            each["unit"],
            *(f"{each[key]:.4g}" for key in ("worst_excess", "integrated_excess")),
            each["of"],
        ]
        for each in result["soft_limits"]
    ]
    return rows and [["soft limit", "unit", "worst excess", f"excess (x {result['time_unit']})", "of"], *rows]


def _spell_line(spell: dict[str, Any]) -> str:
    until = "the end" if spell["until"] is None else f"{spell['until']:g} s"
    return f"From {spell['from']:g} s to {until}, {spell['message']}."


COMMANDS = (simulate,)
