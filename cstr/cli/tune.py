"""`cstr tune`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cstr.cli.common import PLOT_FILES, Config, Failure, Json, check_writable, show, table, tell

if TYPE_CHECKING:
    from cstr.tuning import Tuned

_TABLES = {
    "kinds": "Every kind that fits, best first",
    "trials": "Trials",
    "limits": "How far each limit was crossed",
}


def tune(
    config: Config,
    loop: Annotated[str | None, typer.Option(metavar="NAME", help="Needed with several loops.")] = None,
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="The one to retune, or a new one's name.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="KIND", help="Design a controller of this kind, or the `best`."),
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="The model to design on.")] = None,
    spec: Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML file of requirements.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to save the plot; else in this folder.")
    ] = None,
    write: Annotated[
        bool, typer.Option("--write", help="Put the block in the config, with a backup.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Design a controller from a model, and print its block and margins."""
    from cstr import tuning

    if plot:
        check_writable(plot, PLOT_FILES)
    with shown_progress() as progress:
        tuned = tuning.tune(
            config, loop=loop, controller=controller, kind=kind, model=model, spec=spec, progress=progress
        )
    keys = ("loop", "controller", "model", "block", "yaml", "figures", "margins", "notes", "unmet")
    result = (
        {"ok": not tuned.unmet} | {key: getattr(tuned, key) for key in keys} | {"plot": None, "backup": None}
    )
    try:
        result["plot"] = save_plot(tuned.plot, plot, Path(f"{config.stem}-{tuned.controller}-tuning.png"))
        if write and not tuned.unmet:
            result["backup"] = str(tuned.write())
    finally:  # a file that cannot be written must not cost the design
        show(result, _describe(tuned, result, config), as_json)
    if tuned.unmet:
        raise Failure(f"The design does not meet its requirements.{' Nothing was written.' if write else ''}")


def save_plot(draw: Callable[[Path], None], asked: Path | None, usual: Path) -> str | None:
    try:
        draw(asked or usual)
    except OSError as error:
        if asked:
            raise
        tell(f"warning: {usual} cannot be saved: {error.strerror}. Choose a place with --plot.")
        return None
    return str(asked or usual)


@contextmanager
def shown_progress() -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal; elsewhere a line for each fifth of the work."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console, told = Console(stderr=True), set()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("loading", total=1)

        def advance(done: float, doing: str) -> None:
            bar.update(task, completed=done, description=escape(doing))
            if not console.is_terminal and done < 1 and int(5 * done) not in told:
                told.add(int(5 * done))
                tell(f"{done:4.0%} {doing}")

        yield advance


def _describe(tuned: "Tuned", result: Mapping[str, Any], config: Path) -> str:
    """All but the block is comment, so the whole of it can be pasted."""
    figures = {key: value for key, value in tuned.figures.items() if key not in _TABLES}
    parts = [
        f"{title}\n{_grid(tuned.figures[key])}" for key, title in _TABLES.items() if tuned.figures.get(key)
    ]
    parts += [
        f"{title}\n{table(list(_rows(values)))}"
        for title, values in (("Figures", figures), ("Margins", tuned.margins))
        if values
    ]
    parts += ["\n".join(fill(note[:1].upper() + note[1:], 100) for note in tuned.notes)]
    parts += ["\n".join(fill(f"NOT MET: {sentence}", 100) for sentence in tuned.unmet)]
    files = [f"The plot is in {result['plot']}."] if result["plot"] else []
    if result["backup"]:
        files.append(
            f"Written to {config}; the old file is {result['backup']}. A running rig needs `cstr reload`.\n"
            "A new controller does not displace the one in charge until `cstr use`."
        )
    elif not tuned.unmet:
        files.append("The config is unchanged. Paste the block in, or add --write.")
    lines = "\n\n".join(filter(None, [*parts, "\n".join(files)])).split("\n")
    heading = f"# For loops.{tuned.loop}.controllers, designed on the model '{tuned.model}'"
    return "\n".join([heading, tuned.yaml, *(f"# {line}".rstrip() for line in lines)])


def _grid(rows: list[Mapping[str, Any]]) -> str:
    rows = [{key: value for key, value in row.items() if key != "block"} for row in rows]
    headings = [key.replace("_percent", " %").replace("_ratio", " / PI").replace("_", " ") for key in rows[0]]
    return table([["", *headings], *(["", *map(_shown, row.values())] for row in rows)])


def _rows(values: Mapping[str, Any], indent: str = "  ") -> Iterator[list[str]]:
    for key, value in values.items():
        label = indent + key.replace("_", " ")
        if value and isinstance(value, Mapping):
            yield [label, ""]
            yield from _rows(value, indent + "  ")
        else:
            yield [label, _shown(value)]


def _shown(value: Any) -> str:
    if value == {}:
        return "none"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}: {_shown(each)}' for key, each in value.items())}}}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


COMMANDS = (tune,)
