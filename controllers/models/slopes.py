"""A reactor's linearisation along a path, cheaply enough to take afresh each tick."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from operator import sub

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from controllers.models.integration import Rates, State
from controllers.models.physical import OperatingPoint

Stack = NDArray[np.float64]
"""One matrix, or one for each point of a path."""

_NUDGE = 1e-7


class Slopes:
    """The derivatives of the rates, or a like function, by each state and then by the signals in `slots`.

    A value near zero is nudged by a share of its size at `usual`, so that the change is not lost to rounding.
    """

    def __init__(self, usual: OperatingPoint, slots: Sequence[int]) -> None:
        self._states = [(index, abs(value) or 1.0) for index, value in enumerate(usual.state)]
        self._signals = [(slot, abs(usual.signals[slot]) or 1.0) for slot in slots]
        self._columns = np.array([*range(len(usual.state)), *(len(usual.state) + slot for slot in slots)])
        self._sizes = np.array([size for _, size in self._states + self._signals])
        self._picks = np.eye(len(usual.state) + len(usual.signals))[self._columns]

    def at(self, rates: Rates, state: State, signals: Sequence[float]) -> Stack:
        return self.linearised(rates, state, signals)[:, 1:]

    def linearised(self, rates: Rates, state: State, signals: Sequence[float]) -> Stack:
        """The function's own values as a first column, and then its slopes."""
        state, signals = list(state), list(signals)
        found, nudges = [rates(state, signals)], []
        for values, sizes in ((state, self._states), (signals, self._signals)):
            for index, size in sizes:
                value = values[index]
                nudges.append(_NUDGE * (abs(value) + size))
                values[index] = value + nudges[-1]
                found.append([*map(sub, rates(state, signals), found[0])])
                values[index] = value
        return np.asarray(np.array(found).T / [1.0, *nudges])

    def along(self, rates: Rates, path: Stack, knots: NDArray[np.int_]) -> tuple[Stack, Stack]:
        """The values at each row of `path`, which has the states and then the signals; the slopes at some."""
        centres, order = path.take(knots, axis=0), len(self._states)
        nudges = _NUDGE * (np.abs(centres.take(self._columns, axis=1)) + self._sizes)[:, :, None]
        rows = np.concatenate([path, (centres[:, None] + nudges * self._picks).reshape(-1, path.shape[1])])
        found = values_along(rates, rows, order)
        values = found[: len(path)]
        changes = found[len(path) :].reshape(*nudges.shape[:2], -1) - values.take(knots, axis=0)[:, None]
        return values, (changes / nudges).mT


def values_along(rates: Rates, path: Stack, order: int) -> Stack:
    """At each row, which has so many states and then the signals."""
    answers = map(rates, path[:, :order].tolist(), path[:, order:].tolist())
    return np.fromiter(chain.from_iterable(answers), float).reshape(len(path), -1)


def sampled(slopes: Stack, duration: float | Stack) -> tuple[Stack, Stack]:
    """Over `duration`: what a change in the state becomes, and what a constant added to the rates does.

    The exponential is Pade's (1, 2) approximant, which keeps steady gains exact and damps stiff modes.
    """
    order = slopes.shape[-2]
    (identity, two_thirds), by_state = _identities(order), duration * slopes[..., :order]
    sixth = by_state / 6
    below, above = identity + by_state @ (sixth - two_thirds), identity - sixth
    held = solved(below, above) if slopes.ndim == 2 else np.linalg.solve(below, above)
    return identity + by_state @ held, duration * held


def solved(matrix: Stack, columns: Stack) -> Stack:
    """`np.linalg.solve` for one small matrix, without the checks that are most of its time."""
    *_, solution, singular = dgesv(matrix, columns)
    if singular:
        raise np.linalg.LinAlgError("singular matrix")
    return np.asarray(solution)


@cache
def _identities(order: int) -> tuple[Stack, Stack]:
    return np.eye(order), np.eye(order) * (2 / 3)


def halfway(before: State, after: State) -> State:
    return [(start + end) / 2 for start, end in zip(before, after, strict=True)]
