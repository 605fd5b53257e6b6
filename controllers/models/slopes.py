"""A reactor's linearisation along a path, cheaply enough to take afresh each tick."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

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

    def at(self, rates: Rates, state: State, signals: Sequence[float]) -> Stack:
        return np.asarray(self.along(rates, [(state, signals)])[0])

    def along(self, rates: Rates, path: Sequence[tuple[State, Sequence[float]]]) -> Stack:
        found: list[float] = []
        nudges = []
        for at, acting in path:
            state, signals = list(at), list(acting)
            found += rates(state, signals)
            for values, sizes in ((state, self._states), (signals, self._signals)):
                for index, size in sizes:
                    value = values[index]
                    nudges.append(_NUDGE * (abs(value) + size))
                    values[index] = value + nudges[-1]
                    found += rates(state, signals)
                    values[index] = value
        table = np.array(found).reshape(len(path), 1 + len(self._states) + len(self._signals), -1)
        changes: Stack = table[:, 1:] - table[:, :1]
        return (changes / np.array(nudges, dtype=np.float64).reshape(len(path), -1, 1)).mT


def sampled(slopes: Stack, duration: float) -> tuple[Stack, Stack]:
    """Over `duration`: what a change in the state becomes, and what a constant added to the rates does.

    The exponential is Pade's (1, 2) approximant, which keeps steady gains exact and damps stiff modes.
    """
    order = slopes.shape[-2]
    identity, by_state = np.eye(order), duration * slopes[..., :order]
    held = np.linalg.solve(identity + by_state @ (by_state / 6 - identity * (2 / 3)), identity - by_state / 6)
    return identity + by_state @ held, duration * held


def halfway(before: State, after: State) -> State:
    return [(start + end) / 2 for start, end in zip(before, after, strict=True)]
