"""A model's `computed` section: outputs as formulas of its states, signals and parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from config.arithmetic import Formula
from config.expression import compile_formula
from config.fields import Number, Section, setting
from config.problems import SettingError, suggest
from config.terms import Node, Term
from controllers.models.reactor import Blueprint, Reactor


class FormulaSpec(Section):
    """An output that is computed from the model."""

    compute: str
    """A formula of states, signals, parameters and earlier outputs, as in `100 * (1 - A / feed_A)`."""
    unit: str = ""
    """Of the result. By default the formula's own."""
    otherwise: Number | None = None
    """The value where the formula has none, as at 0 / 0. Without it, what needs the output fails there."""


@dataclass(frozen=True)
class _Formulas:
    """Each is a function of [state, signals, `parameters`, the outputs before it]."""

    units: Mapping[str, str]
    parameters: Sequence[str]
    each: Sequence[tuple[Formula, float]]
    """With its value where it has none."""


class _Extended:
    """A reactor with further outputs."""

    def __init__(self, reactor: Reactor, formulas: _Formulas, values: Mapping[str, float]) -> None:
        self.TIME_UNIT, self.STATES, self.SIGNALS = reactor.TIME_UNIT, reactor.STATES, reactor.SIGNALS
        self.OUTPUTS = formulas.units
        self.rates, self.isothermal_rest = reactor.rates, reactor.isothermal_rest
        self.nominal_signals = reactor.nominal_signals
        self._own, self._formulas = reactor.outputs, formulas.each
        self._parameters = [values[name] for name in formulas.parameters]

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        values = [*state, *signals, *self._parameters, *self._own(state, signals)]
        for formula, otherwise in self._formulas:
            value = formula.of(values)
            values.append(value if math.isfinite(value) else otherwise)
        return values[-len(self.OUTPUTS) :]


def with_formulas(plain: Blueprint, example: Reactor, written: Mapping[str, FormulaSpec]) -> Blueprint:
    """`example` is any reactor that `plain` makes."""
    parameters = {name: each.unit for name, each in plain.parameters.items()}
    tables = (example.STATES, example.SIGNALS, parameters, example.OUTPUTS)
    formulas = _compiled(tuple(written.items()), *(tuple(table.items()) for table in tables))
    return Blueprint(plain.parameters, lambda values: _Extended(plain.make(values), formulas, values))


@lru_cache(maxsize=32)
def _compiled(
    written: tuple[tuple[str, FormulaSpec], ...], *tables: tuple[tuple[str, str], ...]
) -> _Formulas:
    states, signals, parameters, outputs = map(dict, tables)
    # A parameter with a signal's name is only its usual value.
    parameters = {name: unit for name, unit in parameters.items() if name not in states | signals}
    known = {
        name: Term.of(Node("signal", name=name), unit)
        for name, unit in (states | signals | parameters | outputs).items()
    }

    def named(name: str) -> Term:
        if name not in known:
            later = name in dict(written)
            remedy = "A formula can use only those above it." if later else suggest(name, known)
            raise SettingError(f"the model has no state, signal or parameter '{name}'", remedy)
        return known[name]

    nodes = []
    for name, spec in written:
        if name in known:
            raise SettingError(f"the model already has a '{name}'", "Choose another name.", "computed", name)
        with setting("computed", name, "compute"):
            term = compile_formula(spec.compute, spec.unit, named)
        outputs[name] = term.unit or ""
        known[name] = Term.of(Node("signal", name=name), outputs[name], term.is_difference)
        nodes.append((term.node, math.nan if spec.otherwise is None else spec.otherwise))
    used = {name for node, _ in nodes for name in node.signals()}
    needed = [name for name in parameters if name in used]
    names = [*states, *signals, *needed, *outputs]
    return _Formulas(outputs, needed, [(Formula(node, names), otherwise) for node, otherwise in nodes])
