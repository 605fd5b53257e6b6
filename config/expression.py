"""The expression of a computed input or output: parsed by its own small grammar. Nothing is executed."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

from config.problems import SettingError, suggest
from config.terms import (
    FUNCTIONS,
    USE_A_DIFFERENCE,
    WITH_MEMORY,
    Node,
    Term,
    alike,
    called,
    multiplied,
    number,
    raised,
)
from config.units import Conversion, in_base_units, parse_amount

MAX_LENGTH, MAX_DEPTH = 500, 20
_SPLIT = "Split it between several computed values."
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>\[[^\]]*\]|[%°][^\W\d]*|[^\W\d]+)?"
    r"|(?P<name>[^\W\d][\w.]*)|(?P<quote>['\"`])(?P<quoted>.*?)(?P=quote)|(?P<sign>\*\*|\S))"
)


def compile_expression(text: str, unit: str, signal: Callable[[str], Term], period: float) -> Term:
    """In `unit`, or if that is empty in the expression's own. Raises SettingError."""
    term = _Parser(text, signal, period).whole()
    if not any(term.node.signals()):
        raise SettingError("it uses no signal", "For a constant that you can change, use `entered: true`.")
    return _in_unit(term, unit)


def compile_formula(text: str, unit: str, signal: Callable[[str], Term]) -> Term:
    """The same for a model, which has no memory. A plain number is taken to be in `unit` already."""
    parser = _Parser(text, signal, 1.0)
    term = parser.whole()
    nodes = list(term.node.walk())
    if remembering := [node.kind for node in nodes if node.kind in WITH_MEMORY]:
        raise SettingError(
            f"a model's formula cannot use {remembering[0]}", "Make that a state of the model."
        )
    if not any(term.node.signals()):
        raise SettingError("it uses nothing of the model", "Name a state, a signal or a parameter in it.")
    if term.dimension.powers:
        return _in_unit(term, unit)
    if any(_share(each) != 1 for each in parser.units):  # it is made of percentages, and so converts
        return _in_unit(replace(term, unit=term.unit or None), unit)
    factor = 1 / _share(unit)
    if factor != 1 and not any(
        node.kind == "number" and math.isclose(abs(node.number), factor) for node in nodes
    ):
        cause = f"the result is a plain number, which is not turned into {unit}"
        raise SettingError(cause, f"Multiply it by {factor:g}.")
    return replace(term, unit=unit)


def _share(unit: str) -> float:
    """0.01 for a percentage, and so on. One for any unit that is no plain number."""
    to_base, dimension = in_base_units(unit)
    return 1.0 if dimension.powers else to_base.scale


def _in_unit(term: Term, unit: str) -> Term:
    if term.shifted and min(abs(term.levels), abs(term.levels - 1)) > 1e-9:
        cause = "the result is neither a temperature nor a difference of two"
        raise SettingError(cause, f"{USE_A_DIFFERENCE} To correct a probe, use its `calibration`.")
    if term.unit == "" and not term.dimension.powers:
        return replace(term, unit=unit)  # plain numbers throughout
    if not unit and term.unit is None and term.dimension.powers:
        raise SettingError(f"the result has the dimension {term.dimension}", "Add its `unit`.")
    to_base, dimension = in_base_units(unit := unit or term.unit or "")
    if dimension != term.dimension:
        cause = f"the result has the dimension {term.dimension}, but {unit} has {dimension}"
        raise SettingError(
            cause, "Correct the expression or the `unit`. A number can have one, as in 4.2 [kJ/K]."
        )
    offset = 0.0 if term.is_difference else to_base.offset
    return replace(
        term, node=term.node.scaled(Conversion(1 / to_base.scale, -offset / to_base.scale)), unit=unit
    )


class _Parser:
    def __init__(self, text: str, signal: Callable[[str], Term], period: float) -> None:
        if len(text) > MAX_LENGTH:
            raise SettingError(f"it is over {MAX_LENGTH} characters", _SPLIT)
        self.units: set[str] = set()
        """Of the names and numbers that have been read."""
        self._tokens = list(_TOKEN.finditer(text.replace("\N{MINUS SIGN}", "-")))
        self._signal, self._period, self._depth = signal, period, 0

    def whole(self) -> Term:
        term = self._sum()
        if self._tokens:
            raise self._unexpected("one of + - * /")
        return term

    def _sum(self) -> Term:
        term = self._product()
        while sign := self._take("+", "-"):
            left, right = alike(sign, [term, self._product()])
            levels = left.levels + (right.levels if sign == "+" else -right.levels)
            term = Term(
                Node(sign, (left.node, right.node)),
                left.dimension,
                left.unit,
                levels,
                left.shifted or right.shifted,
            )
        return term

    def _product(self) -> Term:
        term = self._atom()
        while sign := self._take("*", "/"):
            term = multiplied(sign, term, self._atom())
        return term

    def _atom(self) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise SettingError(f"it nests deeper than {MAX_DEPTH}", _SPLIT)
        if self._take("-"):
            inner = self._atom()
            is_number = inner.plain is not None
            term = number(-inner.node.number, "") if is_number else multiplied("*", number(-1, ""), inner)
        else:
            if self._take("("):
                term = self._sum()
                self._expect(")")
            else:
                term = self._word()
                self.units.add(term.unit or "")
            if self._take("^", "**"):
                term = raised(term, self._atom())
        self._depth -= 1
        return term

    def _word(self) -> Term:
        if not self._tokens or self._tokens[0]["sign"]:
            raise self._unexpected("a number or a name")
        token = self._tokens.pop(0)
        if token["number"]:
            return number(parse_amount(token["number"]).number, (token["unit"] or "").strip("[]").strip())
        if not (token["name"] and self._take("(")):
            return self._signal(token["name"] or token["quoted"])
        if token["name"].casefold() not in FUNCTIONS:
            raise SettingError(f"there is no function '{token['name']}'", suggest(token["name"], FUNCTIONS))
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._expect(")")
        return called(token["name"].casefold(), arguments, self._period)

    def _take(self, *signs: str) -> str | None:
        return self._tokens.pop(0)["sign"] if self._tokens and self._tokens[0]["sign"] in signs else None

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unexpected(f"'{sign}'")

    def _unexpected(self, wanted: str) -> SettingError:
        found = f"'{self._tokens[0][0].strip()[:30]}'" if self._tokens else "the end"
        return SettingError(
            f"{wanted} is needed before {found}", f"Use + - * / ^ ( ) and {', '.join(FUNCTIONS)}."
        )
