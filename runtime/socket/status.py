"""The last scan, as the JSON object that `cstr status`, scripts and the console are given."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from controllers.context import Signal
from runtime.rig.checked import Change, Input, Limit, Loop, Rig
from runtime.rig.outline import Outline
from runtime.rig.retuning import tuning_of
from runtime.safety.outcome import Outcome
from runtime.scan.experiment import Experiment
from runtime.scan.program import Program
from runtime.scan.record import RecipeRecord, ScanRecord


def describe(rig: Rig, record: ScanRecord, safety: Outcome | None = None) -> dict[str, Any]:
    """`safety` is what has come of going safe, while the rig is tripped."""
    seldom = rig.seldom_inputs
    return {
        "version": 1,
        "rig": rig.name,
        "period": rig.period,
        "simulated": rig.file.simulated,
        "tick": record.tick,
        "trip": record.trip and asdict(record.trip),
        "safety": safety and safety.as_dict(),
        "loops": {
            name: _loop(loop, record) | {"outer": rig.outer_of(name)} | _tuning(rig, loop)
            for name, loop in rig.loops.items()
        },
        "inputs": {
            name: _signal(rig.inputs[name])
            | {
                "value": reading.fresh,
                "quality": reading.quality,
                "age": reading.age,
                "detail": reading.detail,
                "source": _source(rig.inputs[name]),
                "expires": rig.inputs[name].expires,
                "seldom": name in seldom,
            }
            for name, reading in record.readings.items()
        },
        "outputs": {
            name: _signal(rig.outputs[name])
            | {"value": output.applied, "safe": rig.outputs[name].safe, "failure": output.failure}
            | {"loop": rig.owner_of(name), "driven_by": output.owner, "held_by": output.held_by}
            | {"remaining": output.until and max(output.until - record.tick * rig.period, 0.0)}
            for name, output in record.outputs.items()
        },
        "recipe": record.recipe and _recipe(record.recipe),
        "last_recipe": record.last_recipe and {"name": record.last_recipe.subject, **record.last_recipe.data},
        "recipes": {name: [step.text for step in steps] for name, steps in rig.recipes.items()},
        "latched": list(record.latched),
        "interlocks": _limits(rig.interlocks),
        "alarm_limits": _limits(rig.alarms),
        "alarms": [asdict(alarm) for alarm in record.alarms],
    }


def headline(record: ScanRecord) -> str:
    if record.trip:
        return f"TRIPPED: {record.trip.cause}"
    return ", ".join(f"{name}: {loop.mode}" for name, loop in record.loops.items()) or "recording"


def _limits(limits: Mapping[str, Limit]) -> dict[str, Any]:
    return {
        name: {
            "input": limit.input.name,
            "above": limit.above,
            "below": limit.below,
            "holds": list(limit.holds),
        }
        for name, limit in limits.items()
    }


def _loop(loop: Loop, record: ScanRecord) -> dict[str, Any]:
    now = record.loops[loop.name]
    last = now.last_experiment
    measured = tuple(record.readings[signal.name].fresh for signal in loop.context.measures)
    return {
        "mode": now.mode,
        "controller": now.controller,
        "measured": _plain(measured),
        "setpoint": _plain(now.setpoint),
        "output": _plain(now.applied),
        "prediction": _plain(now.prediction),
        "prediction_ticks": now.prediction_ticks,
        "estimates": {name: estimate._asdict() for name, estimate in now.estimates.items()},
        "reachable": dict(now.reachable),
        "soft_limits": {name: limit._asdict() for name, limit in now.outline.limits.items()},
        "uncontrolled": list(now.outline.uncontrolled),
        "program": now.program and _program(now.program, measured, now.outline),
        "left_off": now.left_off,
        "experiment": now.experiment and _experiment(now.experiment),
        "last_experiment": last and {"phase": last.data["phase"], "message": last.message},
        "measures": [{"name": signal.name} | _signal(signal) for signal in loop.context.measures],
        "drives": [
            {
                "name": drive.signal.name,
                "outputs": [] if drive.inner else list(drive.curves),
                "loop": drive.inner,
            }
            | _signal(drive.signal)
            for drive in loop.drives
        ],
        "controllers": list(loop.controllers),
        "programs": list(loop.programs),
    }


def _tuning(rig: Rig, loop: Loop) -> dict[str, Any]:
    return {
        "tuning": {name: tuning_of(rig, loop.name, name) for name in loop.controllers},
        "tuned": {name: dict(settings) for name, settings in rig.tuned.get(loop.name, {}).items()},
    }


def _program(program: Program, measured: tuple[float | None, ...], outline: Outline) -> dict[str, Any]:
    good = tuple(value for value in measured if value is not None)
    return {
        "name": program.name,
        "step": program.index + 1,
        "steps": len(program.steps),
        "step_elapsed": program.elapsed,
        "step_duration": program.step_duration,
        "target": _plain(program.step.target),
        "remaining": program.remaining(),
        "held": program.held,
        "overdue": program.overdue,
        "waiting": len(good) < len(measured) or program.waits_for(outline.judged(good, program.setpoint)),
    }


def _source(signal: Input) -> str:
    return "computed" if signal.expression else "entered" if signal.entered else "device"


def _recipe(recipe: RecipeRecord) -> dict[str, Any]:
    place = recipe.place
    step, dose = recipe.steps[place.index], None
    if isinstance(change := step.until, Change):
        dose = {
            "input": change.input.name,
            "unit": change.input.unit,
            "dosed": place.dosed,
            "amount": change.amount,
        }
    return {
        "name": place.name,
        "step": place.index + 1,
        "steps": len(recipe.steps),
        "text": step.text,
        "state": "held"
        if recipe.held
        else "asking"
        if recipe.question
        else "waiting"
        if recipe.waiting_for
        else "running",
        "held": recipe.held,
        "waiting_for": recipe.waiting_for,
        "question": recipe.question,
        "step_elapsed": place.elapsed,
        "step_duration": step.duration or None,
        "dose": dose,
    }


def _experiment(test: Experiment) -> dict[str, Any]:
    return {
        "shape": test.plan.shape,
        "step": test.index + 1,
        "steps": len(test.plan.ends),
        "duration": test.plan.ends[-1],
        "remaining": test.plan.ends[-1] - test.elapsed,
    }


def _signal(signal: Signal) -> dict[str, Any]:
    return {"unit": signal.unit, "range": [signal.low, signal.high] if math.isfinite(signal.low) else None}


def _plain(values: tuple[float | None, ...] | None) -> Any:
    """A single loop's value as a number, a multivariable loop's as a list."""
    return values and (values[0] if len(values) == 1 else list(values))
