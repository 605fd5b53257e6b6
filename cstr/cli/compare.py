"""`cstr compare`."""

from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from config.problems import SettingError
from cstr.cli.common import PLOT_FILES, Json, check_writable, show, table, tell
from cstr.cli.simulate import SCENARIO_HELP
from cstr.cli.tune import save_plot, shown_progress

if TYPE_CHECKING:
    from cstr.comparison import Comparison

_USUAL_SAMPLES = 10
_USUAL_ERROR = 0.1


def compare(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP, show_default=False)],
    controller: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this controller. Repeat it for more.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Also run on N plants with random model errors.")
    ] = None,
    error: Annotated[
        list[str] | None,
        typer.Option(metavar="SIZE", help="How far they differ: 10%, or gain=20%, once for each quantity."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Draw other errors.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to save the plot; else in this folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate every configured controller, and rank them."""
    from cstr import comparison

    if plot:
        check_writable(plot, PLOT_FILES)
    if samples is None:
        samples = _USUAL_SAMPLES if error or seed is not None else 0
    errors = _errors(error or [])
    with shown_progress() as progress:
        found = comparison.compare(
            scenario,
            controllers=controller or (),
            samples=samples,
            errors=errors,
            seed=seed,
            progress=progress,
        )
    for warning in found.warnings:
        tell(f"warning: {warning}")
    saved = None
    try:
        saved = save_plot(found.plot, plot, Path(f"{found.scenario}-comparison.png"))
    finally:  # a file that cannot be written must not cost the runs
        show(found.as_dict() | {"plot": saved}, _describe(found, saved), as_json)


def _errors(written: list[str]) -> float | dict[str, float]:
    from config.units import parse_amount

    shares = {}
    for each in written:
        name, _, size = each.rpartition("=")
        amount = parse_amount(size)
        if amount.unit != "%":
            raise SettingError(f"--error {each} is not a percentage", "Write it as in 10% or gain=20%.")
        shares[name.strip()] = amount.number / 100
    if len(shares) < len(written) or ("" in shares and len(shares) > 1):
        raise SettingError("the errors overlap", "Give --error once without a name, or once for each name.")
    return shares.get("", shares or _USUAL_ERROR)


def _describe(found: "Comparison", plot: str | None) -> str:
    from cstr.comparison.results import controlled

    runs = [each.nominal for each in found.controllers.values()]
    signals, parts = controlled(found.controllers.values()), []
    for signal in signals:
        unit = next(run.signals[signal]["unit"] for run in runs if signal in run.signals)
        heading = (
            f"{found.scenario}: {signal}{f' in {unit}' if unit else ''}, integrals over {found.time_unit}"
        )
        parts.append(f"{heading}\n{table(_rows(found, signal, len(signals) == 1))}")
    parts += [_excess_table(found, place) for place in range(len(runs[0].soft_limits))]
    if len(signals) > 1 or (found.factors and len(runs[0].travel) > 1):
        rows = [
            [name, *map(_number, each.nominal.travel.values())] for name, each in found.controllers.items()
        ]
        parts.append(f"Travel\n{table([['controller', *runs[0].travel], *rows])}")
    if len(runs) > 1 and (len(signals) > 1 or runs[0].soft_limits):
        parts.append(f"They are in the order of their errors in {signals[0]} alone.")
    if found.factors:
        sizes = ", ".join(f"{name} {100 * share:g} %" for name, share in found.errors.items())
        count = len(found.factors)
        said = f"Median and worst are of {count} plants (seed {found.seed}), within: {sizes}."
        order = " The order is by the larger of IAE and worst IAE, after any trouble." * (len(runs) > 1)
        parts.append(fill(said + order, 100))
    troubles = []
    for name, each in found.controllers.items():
        if each.nominal.trouble:
            troubles.append(f"{name}: {each.nominal.trouble}")
        if each.troubled:
            first = next(run.trouble for run in each.samples if run.trouble)
            troubles.append(f"{name}, on {each.troubled} of the sampled plants, such as: {first}")
    parts += ["\n".join(troubles), f"The plot is in {plot}." if plot else ""]
    return "\n\n".join(filter(None, parts))


def _rows(found: "Comparison", signal: str, with_travel: bool) -> list[list[str]]:
    rows = []
    for name, each in found.controllers.items():
        if (figures := each.nominal.signals.get(signal)) is None:  # it only limits this measure
            continue
        numbers = {"IAE": figures["iae"], "ISE": figures["ise"]}
        numbers |= {"peak error": figures["peak_error"], "final error": figures["final_error"]}
        numbers["overshoot"] = figures["overshoot"]
        if each.samples:
            median, worst = each.spread(signal).values()
            numbers |= {
                "median IAE": median["iae"],
                "worst IAE": worst["iae"],
                "worst peak": worst["peak_error"],
            }
        elif with_travel:
            numbers |= {f"{output} travel": travel for output, travel in each.nominal.travel.items()}
        rows.append(
            [name, *(_number(value) for value in numbers.values()), "see below" * bool(each.rank()[0])]
        )
    return [["controller", *numbers, ""], *rows]


def _excess_table(found: "Comparison", place: int) -> str:
    from hil.beliefs import limit_title

    rows = []
    for name, each in found.controllers.items():
        limit = each.nominal.soft_limits[place]
        numbers = {"worst excess": limit["worst_excess"], "integrated": limit["integrated_excess"]}
        for key, title in (
            (("worst_excess", "worst excess"), ("integrated_excess", "most integrated"))
            if each.samples
            else ()
        ):
            sampled = [run.soft_limits[place][key] for run in each.samples]
            numbers[f"{title} of samples"] = None if None in sampled else max(sampled)
        rows.append([name, *map(_number, numbers.values()), "by its estimate" * (limit["of"] == "estimate")])
    heading = f"The limit: {limit_title(limit)} {limit['unit']}".strip()
    return f"{heading}\n{table([['controller', *numbers, ''], *rows])}"


def _number(value: float | None) -> str:
    if value is None:
        return "not known"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e8 else f"{value:.4g}"


COMMANDS = (compare,)
