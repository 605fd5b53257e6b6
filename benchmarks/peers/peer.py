"""What the peers share: the problem that they solve, and their place in the scan behind the filter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from benchmarks.peers.kalman import Kalman, Noise
from benchmarks.peers.reactors import Reactor
from controllers.interface import Observation, Proposal, Vector

PER_ERROR = 1e3
"""Errors are counted in mmol/L, so the square of one of those is the unit of cost."""


@dataclass(frozen=True)
class Setup:
    reactor: Reactor
    noise: Noise
    move_costs: Sequence[float]
    """Of the square of each drive's move."""
    rests: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where a spare drive should rest, and the cost of the square of its distance from there."""
    excess_cost: float = 0.0
    """Of a kelvin over the limit, for a period."""
    knee: float | None = None
    """An error well beyond this costs by its size, as in the IAE, and not by its square (pseudo-Huber)."""


class Peer(ABC):
    """A controller for the scan."""

    def __init__(self, setup: Setup) -> None:
        self._filter = Kalman(setup.reactor, setup.noise)

    def start(self, observation: Observation, output: Vector) -> None:
        self._applied = output
        self._filter.start(observation, output)

    def propose(self, observation: Observation) -> Proposal:
        self.estimate(observation)
        return self.solve()

    def estimate(self, observation: Observation) -> None:
        self._filter.read(observation)
        self._target = observation.setpoint.item(0) - self._filter.bias

    @abstractmethod
    def solve(self) -> Proposal:
        """The move from the latest estimate."""

    def commit(self, applied: Vector) -> None:
        self._applied = applied
        self._filter.advance(applied)
