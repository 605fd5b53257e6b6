"""Chosen parameters of a reactor model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from config.problems import SettingError, suggest
from controllers.identification.reactor import DELAY, Trial, fit_reactor
from controllers.identification.record import Record
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import units_of
from cstr.identification.blocks import figure
from cstr.identification.data import Data, Trace, between, in_units
from cstr.identification.result import Fitted

_MOST_CHANGES = 2000  # each one restarts the integrator


def fit_physical(
    data: Data,
    spec: PhysicalSpec,
    written: dict[str, Any],
    chosen: Sequence[str],
    roles: Sequence[str | None],
    name: str,
) -> Fitted:
    """`written` is the model's block. `roles` has the model's name for each input and output, if given."""
    blueprint, chosen = spec.blueprint(), list(dict.fromkeys(chosen))
    for parameter in chosen:
        if parameter not in (known := [*blueprint.parameters, DELAY]):
            raise SettingError(f"the model has no parameter '{parameter}'", suggest(parameter, known))
    data, trial = _trial(_shortened(data), spec, roles)
    found = fit_reactor(blueprint, spec.values() | {DELAY: spec.input_delay}, chosen, trial)
    sizes = spec.values() | {DELAY: trial.record.times[-1]}
    if vague := [
        key for key in chosen if not found.widths[key] < max(abs(found.values[key]), abs(sizes[key]))
    ]:
        raise SettingError(
            f"there is too little excitation to determine {', '.join(vague)}",
            "Fit fewer parameters, since some can stand in for others; or test over a wider range.",
        )
    units = {key: "s" if key == DELAY else blueprint.parameters[key].unit for key in chosen}
    # A plain number is in the model's own unit, which need not be one that can be spelt.
    values = {key: figure(found.values[key], 6) for key in chosen}
    block = dict(written)
    if DELAY in values:
        block[DELAY] = f"{values[DELAY]:g} s"
    if parameters := {key: value for key, value in values.items() if key != DELAY}:
        block["parameters"] = (block.get("parameters") or {}) | parameters
    if not chosen:
        data.notes.append("No parameter was chosen with --fit, so the model was only run against the data.")
    figures = {
        "order": spec.kind if hasattr(spec, "kind") else "",
        "parameters": {key: {"value": values[key], "unit": units[key]} for key in chosen},
        "uncertainty": {key: figure(found.widths[key], 2) for key in chosen},
    }
    traces = [
        Trace(trial.record.times[good], measured[good], (measured - predicted)[good])
        for measured, predicted in zip(trial.record.outputs.T, found.predicted.T, strict=True)
        for good in [np.isfinite(measured)]
    ]
    return Fitted({name: block}, figures, traces, data)


def _trial(data: Data, spec: PhysicalSpec, roles: Sequence[str | None]) -> tuple[Data, Trial]:
    reactor, count = spec.reactor(), len(data.inputs)
    signals = _assigned(roles[:count], [*spec.inputs, *reactor.SIGNALS], "input")
    states = _assigned(roles[count:], [*spec.outputs, *units_of(reactor)], "state")
    pairs = zip([*data.inputs, *data.outputs], [*signals, *states], strict=True)
    data.notes.append(f"In the model, {', '.join(f'{each.name!r} is {role}' for each, role in pairs)}.")
    others = {key: each for key, each in data.disturbances.items() if key in reactor.SIGNALS.keys() - signals}
    others = {key: each for key, each in others.items() if np.isfinite(each[1]).any()}
    record = data.record
    columns = [_steadied(record.times, values) for _, values in others.values()]
    inputs, before = (
        np.column_stack([record.inputs, *columns]),
        np.append(record.before, [c[0] for c in columns]),
    )
    data = replace(
        data,
        record=Record(record.times, inputs, record.outputs, before),
        inputs=[*data.inputs, *(column for column, _ in others.values())],
    )
    signals += others
    data = in_units(
        data, [reactor.SIGNALS[key] for key in signals], [units_of(reactor)[key] for key in states]
    )
    drives = [key in spec.inputs for key in signals]
    delays = np.array([spec.output_delay + spec.disturbance_delays.get(key, 0.0) for key in signals])
    return data, Trial(data.record, signals, states, delays, np.array(drives))


def _assigned(given: Sequence[str | None], known: list[str], what: str) -> list[str]:
    """Columns without a role take the model's remaining ones in turn."""
    names = list(dict.fromkeys(known))
    for role in filter(None, given):
        if role not in names or given.count(role) > 1:
            raise SettingError(f"the model has no {what} '{role}' to spare", suggest(role, names))
    if len(given) > len(names):
        raise SettingError(f"the model has only {len(names)} {what}s", f"They are: {', '.join(names)}.")
    free = (name for name in names if name not in given)
    return [role or next(free) for role in given]


def _steadied(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A measured disturbance as 200 means, so that its noise does not restart the integrator every tick."""
    good = np.isfinite(values)
    parts = np.array_split(np.interp(times, times[good], values[good]), min(len(times), 200))
    return np.concatenate([np.full(len(part), part.mean()) for part in parts])


def _shortened(data: Data) -> Data:
    changes = np.unique(np.concatenate([each.times for each in data.record.held]))
    if len(changes) <= _MOST_CHANGES:
        return data
    end = float(changes[_MOST_CHANGES])
    data.notes.append(
        f"Only the first {end:g} s were used, in which the inputs change {_MOST_CHANGES} times."
    )
    return between(data, 0.0, end)
