"""A computed output may be far from a line, as a titration curve is. Its reading is met on the curve.

The estimate holds the output's tangent, which is linear in the states and so can be carried and corrected
exactly. A correction along the tangent to the reading itself would be far too small from a flat tail, and
far too large from the steep part.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from controllers.models.reactor import Reactor, value_of

_MOST_WIDENINGS = 16
_STRAIGHT = 0.01  # the share of a correction by which a tangent may miss
_NUDGE = 1e-5


class Curve(NamedTuple):
    """An output at one time, along the state whose drift lets the estimate meet it."""

    reactor: Reactor
    name: str
    state: Sequence[float]
    signals: Sequence[float]
    owner: int
    value: float
    slope: float
    usual_slope: float
    """At the operating point, for which the filter's speed was set."""

    def __call__(self, tangent: float) -> float:
        """The output where its tangent has that value."""
        state = list(self.state)
        state[self.owner] += (tangent - self.value) / self.slope
        return value_of(self.reactor, self.name, state, self.signals)

    def steepness(self, tangent: float) -> float:
        """There, as a multiple of the tangent's. More than the usual would make the filter quicker than it
        was told to be, and drown its other sensors."""
        nudge = _NUDGE * (abs(self.state[self.owner] * self.slope) + abs(tangent - self.value)) or _NUDGE
        most = abs(self.usual_slope / self.slope)
        return min(max((self(tangent + nudge) - self(tangent - nudge)) / (2 * nudge), -most), most)


def step_to(missed: Callable[[float], float], noise: float) -> float | None:
    """Where `missed` is zero, or None. On a straight line it would fall by one for a step of one."""
    from scipy.optimize import brentq

    near, far = 0.0, (first := missed(0.0))
    if not math.isfinite(first):
        return None
    for widening in range(_MOST_WIDENINGS):
        left = missed(far)
        if not widening and abs(left) <= _STRAIGHT * max(abs(first), noise):
            return far + left
        if left * first < 0:
            return float(brentq(missed, near, far, xtol=1e-6 * abs(far), disp=False))
        if not abs(left) <= abs(first):  # beyond a peak
            return None
        near, far = far, 3 * far
    return None
