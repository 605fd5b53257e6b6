"""Evaluates a computed input's expression, with the memory that rates and totals need."""

import math
from collections import deque
from collections.abc import Callable, Set
from statistics import median

from config.arithmetic import OPERATIONS
from config.terms import Node


class Slope:
    """Until a whole window has been seen, the change is spread over one, so that noise is not magnified."""

    def __init__(self, window: float) -> None:
        self._window = window
        self._history: deque[tuple[float, float]] = deque()

    def after(self, value: float, now: float) -> float:
        history = self._history
        history.append((now, value))
        while len(history) > 1 and now - history[1][0] >= self._window - 1e-9:
            history.popleft()
        then, earlier = history[0]
        return (value - earlier) / max(now - then, self._window)


class _Total:
    """By the trapezium rule, which also bridges bad readings."""

    def __init__(self) -> None:
        self._sum = 0.0
        self._last: tuple[float, float] | None = None

    def after(self, value: float, now: float) -> float:
        if self._last:
            self._sum += (now - self._last[0]) * (value + self._last[1]) / 2
        self._last = now, value
        return self._sum


class Computation:
    def __init__(self, expression: Node) -> None:
        self._expression = expression
        self._memory: dict[int, Slope | _Total] = {}
        self._results: dict[int, float] = {}
        self._kept: Set[str] = frozenset()

    def value(
        self, signal: Callable[[str], float | None], now: float, kept: Set[str] = frozenset()
    ) -> float | None:
        """None if a signal that it needs is bad. A median needs only most of its own.

        `kept` signals have not been read again, so they tell a rate or a total nothing.
        """
        self._kept = kept
        value = self._of(self._expression, signal, now)
        return value if value is not None and math.isfinite(value) else None

    def _of(self, node: Node, signal: Callable[[str], float | None], now: float) -> float | None:
        if node.kind == "number":
            return node.number
        if node.kind == "signal":
            return signal(node.name)
        parts = (self._of(part, signal, now) for part in node.parts)
        # What is not finite counts as bad, or a total would never recover from it.
        values = [value for value in parts if value is not None and math.isfinite(value)]
        if node.kind == "median":
            return median(values) if 2 * len(values) > len(node.parts) else None
        if len(values) < len(node.parts):
            return None
        if node.kind == "scaled":
            return values[0] * node.number + node.offset
        if node.kind in OPERATIONS:
            return OPERATIONS[node.kind](*values)
        if id(node) not in self._memory:
            self._memory[id(node)] = Slope(node.number) if node.kind == "rate" else _Total()
        elif self._kept and (needs := set(node.signals())) and needs <= self._kept:
            return self._results[id(node)]
        self._results[id(node)] = self._memory[id(node)].after(values[0], now)
        return self._results[id(node)]
