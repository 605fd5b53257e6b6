"""The parts of an expression, and how their units combine. Every number in a tree is in SI base units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from config.problems import SettingError
from config.units import Conversion, Dimension, in_base_units

_OF_SEVERAL = ("min", "max", "mean", "median")
_OF_A_NUMBER = ("exp", "ln", "log10")
WITH_MEMORY = ("rate", "total")
FUNCTIONS = (*_OF_SEVERAL, "abs", "sqrt", *_OF_A_NUMBER, *WITH_MEMORY)
_SECOND, _KELVIN = Dimension(frozenset({("[time]", 1)})), Dimension(frozenset({("[temperature]", 1)}))
USE_A_DIFFERENCE = "Subtract another temperature first, as in (probe - 20 degC)."


@dataclass(frozen=True)
class Node:
    """`kind` is an operator, a function, `number`, `signal`, or `scaled` for value * number + offset."""

    kind: str
    parts: tuple["Node", ...] = ()
    number: float = 0.0
    """Also the window of a `rate`, in seconds."""
    offset: float = 0.0
    name: str = ""

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def signals(self) -> Iterator[str]:
        return (node.name for node in self.walk() if node.kind == "signal")

    def scaled(self, by: Conversion) -> "Node":
        return self if by == Conversion() else Node("scaled", (self,), by.scale, by.offset)


@dataclass(frozen=True)
class Term:
    node: Node
    dimension: Dimension
    unit: str | None
    """In which a plain number beside it is meant. None where a product leaves that open."""
    levels: float = 0.0
    """How many temperatures it adds up to: 1 for a temperature or a mean, 0 for a difference."""
    shifted: bool = False
    """One of them is on a scale, like degC, whose zero is not absolute."""

    @staticmethod
    def of(node: Node, unit: str, is_difference: bool = False) -> "Term":
        to_base, dimension = in_base_units(unit)
        is_level = dimension == _KELVIN and not is_difference
        scaled = node.scaled(to_base if is_level else Conversion(to_base.scale))
        return Term(scaled, dimension, unit, float(is_level), is_level and to_base.offset != 0)

    @property
    def plain(self) -> float | None:
        return self.node.number if self.node.kind == "number" and self.unit == "" else None

    @property
    def is_difference(self) -> bool:
        return self.dimension == _KELVIN and abs(self.levels) < 1e-9


def number(value: float, unit: str) -> Term:
    """In K it is a difference, and in degC a temperature."""
    to_base, _ = in_base_units(unit)
    return Term.of(Node("number", number=value), unit, is_difference=not to_base.offset)


def alike(what: str, terms: list[Term]) -> list[Term]:
    """A plain number takes the unit of the others."""
    model = next((term for term in terms if term.plain is None), terms[0])
    matched = []
    for term in terms:
        if term.plain is not None and model.unit:
            is_difference = what in "+-" or model.is_difference
            if what == "-" and model.shifted and not model.is_difference:
                cause = f"{term.plain:g} could be a temperature or a difference"
                raise SettingError(cause, f"Write {term.plain:g} {model.unit} or {term.plain:g} K.")
            term = Term.of(term.node, model.unit, is_difference)
        if term.dimension != model.dimension:
            cause = f"'{what}' is given both {model.dimension} and {term.dimension}"
            raise SettingError(
                cause, "Give every part the same kind of unit. A number can have one, as in 5 K."
            )
        matched.append(term)
    return matched


def multiplied(sign: str, left: Term, right: Term) -> Term:
    node = Node(sign, (left.node, right.node))
    if right.plain == 0 and sign == "/":
        raise SettingError("it divides by zero", "Correct the number.")
    if right.plain is not None:
        return replace(
            left, node=node, levels=left.levels * (right.plain if sign == "*" else 1 / right.plain)
        )
    if left.plain is not None and sign == "*":
        return replace(right, node=node, levels=right.levels * left.plain)
    _refuse_shifted(sign, left, right)
    dimension = left.dimension.times(right.dimension, 1 if sign == "*" else -1)
    return Term(node, dimension, "" if left.unit == right.unit == "" else None)


def raised(base: Term, power: Term) -> Term:
    _refuse_shifted("^", base)
    _require_number("a power", power)
    if power.plain is None:
        _require_number("what is raised to a varying power", base)
    dimension = Dimension().times(base.dimension, power.plain or 0)
    return Term(Node("^", (base.node, power.node)), dimension, "" if base.unit == "" else None)


def _require_number(what: str, term: Term) -> None:
    if term.dimension.powers:
        cause = f"{what} must be a plain number, but has the dimension {term.dimension}"
        raise SettingError(cause, "Divide it by its unit, as in log10(acid / 1 [mol/L]).")


def called(function: str, arguments: list[Term], period: float) -> Term:
    if function in _OF_SEVERAL:
        terms = alike(function, arguments)
        # Beside a temperature, 300 K is one too.
        first, shifted = max(terms, key=lambda term: abs(term.levels)), any(term.shifted for term in terms)
        return replace(first, node=Node(function, tuple(term.node for term in terms)), shifted=shifted)
    term, *rest = arguments
    if len(rest) > (function == "rate"):
        raise SettingError(f"{function} is given {len(arguments)} values", "Give it one.")
    if function == "rate":
        window = _seconds(rest[0]) if rest else 5 * period
        return Term(Node("rate", (term.node,), window), term.dimension.times(_SECOND, -1), None)
    _refuse_shifted(function, term)
    if function == "sqrt":
        return replace(raised(term, number(0.5, "")), node=Node("sqrt", (term.node,)))
    if function in _OF_A_NUMBER:
        _require_number(f"what {function} is given", term)
        return Term(Node(function, (term.node,)), Dimension(), "")
    if function == "abs":
        return replace(term, node=Node("abs", (term.node,)))
    return Term(Node("total", (term.node,)), term.dimension.times(_SECOND, 1), None)


def _seconds(window: Term) -> float:
    node = window.node
    seconds = node.number * (node.parts[0].number if node.kind == "scaled" else 1)
    is_a_number = not any(node.signals()) and node.kind in ("number", "scaled")
    if not (is_a_number and (window.unit == "" or window.dimension == _SECOND) and 0 < seconds <= 3600):
        raise SettingError("the window of a rate is a time, up to an hour", "Write rate(bottle, 30 s).")
    return seconds


def _refuse_shifted(what: str, *terms: Term) -> None:
    if any(term.shifted and not term.is_difference for term in terms):
        raise SettingError(
            f"'{what}' means nothing for a temperature whose zero is arbitrary", USE_A_DIFFERENCE
        )
