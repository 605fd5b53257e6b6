"""What an expression's operators and functions do to numbers. Where there is no answer, it is NaN."""

import math
import operator
from collections.abc import Callable, Sequence
from statistics import median

from config.terms import Node

_Function = Callable[[Sequence[float]], float]


def _or_nan(function: Callable[..., float]) -> Callable[..., float]:
    def guarded(*values: float) -> float:
        try:
            return function(*values) if all(map(math.isfinite, values)) else math.nan
        except (ArithmeticError, ValueError):
            return math.nan

    return guarded


OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda above, below: above / below if below else math.nan,
    "^": _or_nan(math.pow),
    "abs": abs,
    "sqrt": _or_nan(math.sqrt),
    "exp": _or_nan(math.exp),
    "ln": _or_nan(math.log),
    "log10": _or_nan(math.log10),
    "min": _or_nan(lambda *values: min(values)),
    "max": _or_nan(lambda *values: max(values)),
    "mean": lambda *values: sum(value / len(values) for value in values),
    "median": _or_nan(lambda *values: median(values)),
}


class Formula:
    """An expression that has no memory, as a quick function of the values of `names`, in that order."""

    def __init__(self, node: Node, names: Sequence[str]) -> None:
        self._node, self._names = node, names
        self.of = _function(node, names)

    def __reduce__(self) -> tuple[type["Formula"], tuple[Node, Sequence[str]]]:
        return Formula, (self._node, self._names)


def _function(node: Node, names: Sequence[str]) -> _Function:
    if node.kind == "signal":
        return operator.itemgetter(names.index(node.name))
    parts, number, offset = [_function(part, names) for part in node.parts], node.number, node.offset
    if node.kind == "number":
        return lambda _: number
    first, last, operation = parts[0], parts[-1], OPERATIONS.get(node.kind)
    if operation is None:
        return lambda values: first(values) * number + offset
    if len(parts) == 2:
        return lambda values: operation(first(values), last(values))
    return lambda values: operation(*[part(values) for part in parts])
