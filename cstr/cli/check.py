"""`cstr check`."""

from collections.abc import Iterator
from dataclasses import asdict
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cstr.cli.common import Config, Failure, Json, load_and_warn, show, table, tell

if TYPE_CHECKING:
    from controllers.context import Sampling
    from runtime.rig.checked import Input, Rig
    from runtime.rig.curves import Drive


def check(
    config: Config,
    probe: Annotated[
        bool, typer.Option("--probe", help="Also read and time the devices. Nothing is written.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Find the mistakes in a config, and the controllers that may not be stable."""
    from cstr.tuning.driver import notes_for, operating_points, warnings_for

    rig = load_and_warn(config)
    unstable = warnings_for(rig, config)
    for warning in unstable:
        tell(f"warning: {warning}")
    result = {"ok": True, "problems": [], "warnings": [asdict(each) for each in (*rig.warnings, *unstable)]}
    points, notes = operating_points(rig), notes_for(rig)
    result |= _understood(rig) | {"operating_points": points, "notes": notes}
    text = f"{rig.name}: the config is valid. A scan every {rig.period:g} s.\n{_summary(rig)}"
    for name, sentences in points.items():
        text += "\n\n" + fill(f"For the loop {name}, {' '.join(sentences)}", 100)
    for name, sentences in notes.items():
        text += "\n\n" + fill(f"Note on the loop {name}: {' '.join(sentences)}", 100)
    if not probe:
        show(result, text, as_json)
        return
    from cstr.probe import describe_probe, probe_rig

    found = probe_rig(rig)
    show(result | {"ok": found["ok"], "probe": found}, f"{text}\n\n{describe_probe(rig, found)}", as_json)
    if not found["ok"]:
        raise Failure(f"The rig is not ready to run: {'; '.join(found['failures'])}.")


def _understood(rig: "Rig") -> dict[str, Any]:
    return {
        "rig": rig.name,
        "period": rig.period,
        "loops": {
            name: {
                "setpoint": loop.context.setpoint.tolist(),
                "start": loop.start,
                "controller": loop.controller,
            }
            for name, loop in rig.loops.items()
        },
        "safe": rig.safe_outputs,
        "recipes": {name: [step.text for step in steps] for name, steps in rig.recipes.items()},
        "interlocks": {name: {"above": it.above, "below": it.below} for name, it in rig.interlocks.items()},
    }


def _summary(rig: "Rig") -> str:
    """The numbers as they were understood, in each signal's unit, so that a wrong unit stands out."""
    rows = []
    for name, loop in rig.loops.items():
        pairs = zip(loop.context.measures, loop.context.setpoint, strict=True)
        targets = ", ".join(f"{signal.name} at {signal.show(value)}" for signal, value in pairs)
        control = f"{loop.controller or 'no controller'}, starting in {loop.start}"
        rows.append(["  loop", name, f"{targets}, by {' and '.join(map(_moved, loop.drives))}; {control}"])
        for law, outline in loop.outlines.items():
            for limited, soft in outline.limits.items():
                ends = {"at least": soft.low, "at most": soft.high}
                words = [
                    f"{word} {end:.6g} {soft.unit}".strip() for word, end in ends.items() if end is not None
                ]
                rows.append(
                    ["  soft limit", soft.input or limited, f"{' and '.join(words)}, under {law} of {name}"]
                )
        rows += [["  learns", name, text] for text in _learning(rig, name)]
    for name, each in rig.inputs.items():
        if each.sampling and (
            each.analysed or any(name in it.reads for it in rig.loops.values() if it.tracking)
        ):
            rows.append(["  analyser", name, _sampling(each, each.sampling)])
    for name, output in rig.outputs.items():
        limits = f"{output.low:g} to {output.show(output.high)}"
        rows.append(["  output", name, f"{limits}; safe at {output.show(output.safe)}"])
    for name, limit in rig.interlocks.items():
        signal = limit.input
        levels = {"above": limit.above, "below": limit.below}
        rates = {"rising": limit.rising, "falling": limit.falling}
        bounds = [f"{word} {signal.show(value)}" for word, value in levels.items() if value is not None]
        bounds += [f"{word} over {signal.show(value * 60)}/min" for word, value in rates.items() if value]
        delay = f" for {limit.delay:g} s" if limit.delay else ""
        holds = f" holds {' and '.join(limit.holds)}{' until a reset' * limit.latch}" if limit.holds else ""
        rows.append(["  interlock", name, f"{signal.name} {' or '.join(bounds)}{delay}{holds}"])
    lines = [table(rows)]
    for name, steps in rig.recipes.items():
        lines += [
            f"\nThe recipe {name}:",
            *(f"{number:4}. {step.text}" for number, step in enumerate(steps, 1)),
        ]
        lines.append("      At its end, the outputs that it drove go safe.")
    return "\n".join(lines)


def _sampling(signal: "Input", sampling: "Sampling") -> str:
    from runtime.rig.recipes import spoken

    late = f", its result {spoken(sampling.delay)} later" if sampling.delay else ""
    lasts = f"expires {spoken(signal.expires)} after its sample" if signal.expires else "never expires"
    step = f"; doubted if out by over {signal.show(signal.max_step)}" if signal.max_step else ""
    return f"a sample every {spoken(sampling.interval)}{late}; {lasts}{step}"


def _learning(rig: "Rig", loop: str) -> Iterator[str]:
    from runtime.rig.recipes import spoken

    for law, settings in rig.file.loops[loop].controllers.items():
        if (estimator := getattr(settings, "estimator", None)) is None:
            continue
        for name, spec in estimator.learn.items():
            time = spec.time or estimator.learning_time(rig.loops[loop].context)
            yield f"{name}, by {law}: from {spec.range[0]} to {spec.range[1]}, in about {spoken(time)}"


def _moved(drive: "Drive") -> str:
    unit = "K" if drive.signal.unit == "degC" else drive.signal.unit
    bound = f" within {drive.within:g} {unit} of {drive.of.name}" if drive.of else ""
    return " and ".join(drive.curves) + bound


COMMANDS = (check,)
