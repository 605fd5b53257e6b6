"""The commands that change a running rig."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.problems import SettingError
from cstr.cli.common import AnyRig, Failure, Json, StateDir, show
from cstr.cli.process import print_aside
from runtime.socket.wire import STOP_SECONDS, NotRunning, ask

if TYPE_CHECKING:
    from cstr.client import Client

Loop = Annotated[str | None, typer.Option(metavar="NAME", help="Which loop, if the rig has several.")]
Note = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is recorded with the command.")]
From = Annotated[
    str | None,
    typer.Option("--from", metavar="WHERE", help="`setpoint` begins there, instead of at the measurement."),
]


def set_(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CONFIG] [KEY=VALUE]...", help="With --controller, as in gain=2.5."),
    ] = None,
    setpoint: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help='As in "400 K". Repeat it for each measurement.')
    ] = None,
    rate: Annotated[
        list[str] | None, typer.Option(metavar="RATE", help='Ramp there, as in "2 K/min".')
    ] = None,
    over: Annotated[str | None, typer.Option(metavar="TIME", help='Ramp there, as in "10 min".')] = None,
    from_: From = None,
    output: Annotated[list[str] | None, typer.Option(metavar="VALUE", help="For a loop in manual.")] = None,
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="Change its tuning for this run, but not in the file.")
    ] = None,
    loop: Loop = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Change a set point, at once or by a ramp, a manual output, or a controller's tuning."""
    rig, settings = _rig_and_settings(words or [], bool(controller))
    if controller and settings and not (setpoint or output or rate or over or from_):
        done = _client(rig, state_dir).tune(controller, settings, loop=loop, note=note)
    elif controller:
        raise SettingError("set one thing", "Give --controller NAME with only KEY=VALUE, as in gain=2.5.")
    elif setpoint and not output:
        client = _client(rig, state_dir)
        done = client.setpoint(setpoint, rate=rate or None, over=over, from_=from_, loop=loop, note=note)
    elif output and not (setpoint or rate or over or from_):
        done = _client(rig, state_dir).output(output, loop=loop, note=note)
    else:
        remedy = "Give --setpoint, with --rate or --over for a ramp; or --output; or --controller."
        raise SettingError("set one thing", remedy)
    _done(done, as_json)


def mode(
    words: Annotated[list[str], typer.Argument(metavar="[CONFIG] MODE", help="off, manual or auto.")],
    loop: Loop = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Switch a loop to off, manual or auto."""
    rig, [chosen] = _rig_and_words(words, "a mode")
    _done(_client(rig, state_dir).mode(chosen, loop=loop, note=note), as_json)


def use(
    words: Annotated[
        list[str], typer.Argument(metavar="[CONFIG] CONTROLLER", help="Its name in the config.")
    ],
    loop: Loop = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Hand a loop over to another controller, without a bump."""
    rig, [chosen] = _rig_and_words(words, "a controller")
    _done(_client(rig, state_dir).use(chosen, loop=loop, note=note), as_json)


def program(
    rig: AnyRig = None,
    start: Annotated[str | None, typer.Option(metavar="NAME", help="Run this program of the config.")] = None,
    step: Annotated[int | None, typer.Option(metavar="N", help="Start at this step, counted from 1.")] = None,
    from_: From = None,
    hold: Annotated[bool, typer.Option("--hold", help="Stop its clock.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from a hold.")] = False,
    cancel: Annotated[bool, typer.Option("--cancel", help="End it, at the present set point.")] = False,
    loop: Loop = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Start, hold, resume or cancel a ramp-and-soak program."""
    if sum(map(bool, (start, hold, resume, cancel))) != 1:
        raise SettingError("say what to do", "Give one of --start NAME, --hold, --resume or --cancel.")
    if not start and (step is not None or from_):
        raise SettingError("--step and --from say how a program starts", "Give them with --start NAME.")
    client = _client(rig, state_dir)
    if start:
        _done(client.program(start, step=step, from_=from_, loop=loop, note=note), as_json)
    else:
        steer = client.hold if hold else client.resume if resume else client.cancel
        _done(steer(loop=loop, note=note), as_json)


def drive(
    words: Annotated[
        list[str],
        typer.Argument(metavar="[CONFIG] OUTPUT VALUE", help='As in feed "5 mL/min". `safe` lets it go.'),
    ],
    for_: Annotated[str | None, typer.Option("--for", metavar="TIME", help="Then it goes safe.")] = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Set an output that no loop owns, such as a pump or a stirrer."""
    rig, (output, value) = _rig_and_words(words, "an output", "its value")
    _done(_client(rig, state_dir).drive(output, value, for_=for_, note=note), as_json)


def enter(
    words: Annotated[list[str], typer.Argument(metavar="[CONFIG] INPUT VALUE", help="As in conversion 82.")],
    sampled: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="When the sample was taken: 14:05, '12 min ago', or 'last' to correct the last entry.",
        ),
    ] = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Give the value of an input that no device reads, such as an analysis."""
    rig, (name, value) = _rig_and_words(words, "an input", "its value")
    _done(_client(rig, state_dir).enter(name, value, sampled=sampled, note=note), as_json)


def recipe(
    rig: AnyRig = None,
    start: Annotated[str | None, typer.Option(metavar="NAME", help="Run this recipe of the config.")] = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Start at this step, as `check` numbers it.")
    ] = None,
    hold: Annotated[bool, typer.Option("--hold", help="Stop its clock, its ramp and its dose.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from a hold, a trip or a restart.")] = False,
    go_on: Annotated[bool, typer.Option("--continue", help="Answer its question.")] = False,
    cancel: Annotated[
        bool, typer.Option("--cancel", help="End it. The outputs that it drove go safe.")
    ] = False,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Start or steer a recipe."""
    chosen = [
        how
        for how, given in {"hold": hold, "resume": resume, "continue": go_on, "cancel": cancel}.items()
        if given
    ]
    if len(chosen) + bool(start) != 1 or (step is not None and not start):
        raise SettingError(
            "say what to do", "Give one of --start NAME [--step N], --hold, --resume, --continue or --cancel."
        )
    client = _client(rig, state_dir)
    _done(
        client.recipe(start, step=step, note=note) if start else client.steer_recipe(chosen[0], note=note),
        as_json,
    )


def stop(rig: AnyRig = None, note: Note = "", state_dir: StateDir = None, as_json: Json = False) -> None:
    """Trip the rig: every output goes safe, and stays so until a reset."""
    print_aside()
    readable = note[:500].encode(errors="replace").decode()
    request = {"action": "stop", "note": readable, "via": "command line"}
    folder = _client(rig, state_dir).state_dir
    try:
        answer = ask(folder, request, STOP_SECONDS)
    except NotRunning:
        from runtime.last_resort import prevent_resuming

        prevent_resuming(folder, "command line")
        raise
    if answer["ok"] or as_json:
        show(answer, answer["message"], as_json)
    if not answer["ok"]:
        raise Failure(answer["message"])


def ack(
    rig: AnyRig = None,
    alarm: Annotated[str | None, typer.Option(metavar="NAME", help="One alarm. By default all.")] = None,
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Acknowledge alarms."""
    _done(_client(rig, state_dir).ack(alarm, note=note), as_json)


def reset(
    rig: AnyRig = None,
    to: Annotated[str, typer.Option(metavar="MODE", help="off or manual.")] = "off",
    note: Note = "",
    state_dir: StateDir = None,
    as_json: Json = False,
) -> None:
    """Clear a trip, or a latched hold, whose cause has gone."""
    _done(_client(rig, state_dir).reset(to, note=note), as_json)


def reload(rig: AnyRig = None, note: Note = "", state_dir: StateDir = None, as_json: Json = False) -> None:
    """Take up the edited config. If it has errors, the old one keeps running."""
    _done(_client(rig, state_dir).reload(note=note), as_json)


def _client(rig: str | None, state_dir: Path | None) -> "Client":
    from cstr.client import Client

    return Client(rig, state_dir=state_dir, via="command line")


def _rig_and_words(words: list[str], *needed: str) -> tuple[str | None, list[str]]:
    if not 0 <= len(words) - len(needed) <= 1:
        remedy = f"Give the config, then {' and '.join(needed)}. Put a value and its unit in quotes."
        raise SettingError(f"there are too {'many' if len(words) > len(needed) else 'few'} arguments", remedy)
    return (words[0] if len(words) > len(needed) else None), words[-len(needed) :]


def _rig_and_settings(words: list[str], is_tuning: bool) -> tuple[str | None, dict[str, str]]:
    names_rig = bool(words) and ("=" not in words[0] or words[0].endswith((".yaml", ".yml")))
    settings: dict[str, str] = {}
    for word in words[names_rig:]:
        key, equals, text = (part.strip() for part in word.partition("="))
        if not (key and equals):
            remedy = 'Put a value and its unit in quotes, as in integral_time="2 min".'
            raise SettingError(f"'{word}' is not KEY=VALUE", remedy)
        if not is_tuning:
            raise SettingError(f"'{word}' is for no controller", "Add --controller NAME.")
        if key in settings:
            raise SettingError(f"{key} is given twice", "Keep one.")
        settings[key] = text
    return (words[0] if names_rig else None), settings


def _done(message: str, as_json: bool) -> None:
    show({"ok": True, "message": message}, message, as_json)


COMMANDS = (set_, mode, use, program, drive, enter, recipe, stop, ack, reset, reload)
