"""What the scan and a control law know of each other. Every signal is in the loop's own units."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Limits:
    """Bounds on each drive. `max_move` is per period, and infinite where there is none."""

    lower: Vector
    upper: Vector
    max_move: Vector
    safe: Vector | None = None
    """The demand that the outputs' safe values amount to, where it is known."""

    def clip(self, wanted: Vector, previous: Vector) -> Vector:
        """The nearest output that one move from `previous` may reach."""
        reachable = np.minimum(np.maximum(wanted, previous - self.max_move), previous + self.max_move)
        return np.minimum(np.maximum(reachable, self.lower), self.upper)

    def reach(self, previous: float) -> tuple[float, float]:
        """The lowest and highest output that one move of the first drive may reach."""
        lower, upper, move = self.lower.item(0), self.upper.item(0), self.max_move.item(0)
        return min(max(previous - move, lower), upper), min(max(previous + move, lower), upper)

    def nearest(self, wanted: float, previous: float) -> float:
        """`clip` for a law with one drive."""
        lowest, highest = self.reach(previous)
        return min(max(wanted, lowest), highest)


class Result(NamedTuple):
    """Of an analysis."""

    age: float
    """Seconds since its sample was taken."""
    value: float


@dataclass(frozen=True)
class Observation:
    """One tick's view of the plant. Every number in it is finite."""

    measured: Vector
    setpoint: Vector
    disturbances: Mapping[str, float] = field(default_factory=dict)
    """By the model's name. A lost sensor keeps its last good value; one never read is absent."""
    states: Mapping[str, float] = field(default_factory=dict)
    """Further measured states, by the model's name. One whose reading is bad is absent."""
    elapsed: int = 1
    """Periods since the last proposal. The output last committed was held through all of them."""
    time_limit: float = math.inf
    """Seconds that a solver may take before the law should use its own fallback."""
    preview: Callable[[int], Vector] | None = None
    """The set point that many periods ahead, while a ramp or program makes it known."""
    limits: Limits | None = None
    """This period's, if `within` bounds a drive around a signal. They lie inside the loop's own."""
    results: Mapping[str, Sequence[Result]] = field(default_factory=dict, kw_only=True)
    """By the name of each analysed or entered input among the measures and states: its recent results,
    oldest sample first. `measured` and `states` repeat the last of them until there is a newer."""

    def setpoint_ahead(self, periods: float, measure: int = 0) -> float:
        """One measure's set point that far ahead, as far as it is known."""
        if self.preview is None or periods <= 0:
            return self.setpoint.item(measure)
        whole, share = int(periods), periods % 1
        before = self.preview(whole).item(measure)
        return before + share * (self.preview(whole + 1).item(measure) - before) if share else before


class Estimate(NamedTuple):
    value: float
    unit: str


@dataclass(frozen=True)
class Proposal:
    """A move. The scan limits it, and reports what was applied through `commit`."""

    output: Vector
    prediction: Vector | None = None
    """Where the law expects the measurement to be, `prediction_ticks` periods from now."""
    prediction_ticks: int = 0
    warning: str | None = None
    """Why this move is a fallback. It is recorded as an event."""
    late: bool = False
    """The solver ran out of time. A replay repeats that by giving a time limit of zero."""
    estimates: Mapping[str, Estimate] = field(default_factory=dict, kw_only=True)
    """What the law believes of the plant, by the model's names. They are recorded and trended."""
    reachable: Vector | None = field(default=None, kw_only=True)
    """Where the measures can rest, if a set point is out of reach. One within reach is given as it is."""
    notice: str | None = field(default=None, kw_only=True)
    """Why a built-in law's estimator started afresh in this tick. It is recorded as an event."""


class Controller(Protocol):
    """A control law. A tick is `propose` then `commit`; taking over adds `start` before them."""

    def start(self, observation: Observation, output: Vector) -> None:
        """Forget everything, and take over from `output` as if the plant were at rest."""

    def propose(self, observation: Observation) -> Proposal:
        """The output wanted for the coming period."""

    def commit(self, applied: Vector) -> None:
        """Advance one period with the output that really reached the plant."""


class Tracking(Protocol):
    """A law with an estimator. An analyser's results are old, so it must know what has happened since."""

    def track(self, observation: Observation, acted: Vector, afresh: bool) -> Mapping[str, Estimate]:
        """Follow the plant without being in charge. A `start` in the same tick takes over from the estimate.

        `acted` is the output since the last call of any kind. A measure that has no reading is NaN.
        """
