"""The two reactors as CasADi sees them: the nominal models of the packaged rigs, in the loops' own units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi
from casadi import SX, exp


@dataclass(frozen=True)
class Reactor:
    equations: Callable[..., list[Any]]
    """The states' rates, from the states, the drives and the conditions, in their order here."""
    states: Mapping[str, float]
    """A rough value of each. The first is the loop's measure, and the second the temperature."""
    drives: Mapping[str, tuple[float, float]]
    """The range of each."""
    conditions: Mapping[str, float]
    """Loads and parameters that may be measured or estimated, with their nominal values."""
    period: float
    """In the equations' unit of time."""
    substeps: int
    """The fewest Runge-Kutta steps a period that control well."""
    delay: int = 0
    """Of the measure, in periods."""
    hottest: float | None = None
    """The soft limit on the temperature."""

    def symbols(self) -> tuple[SX, SX, SX]:
        return SX.sym("x", len(self.states)), SX.sym("u", len(self.drives)), SX.sym("p", len(self.conditions))

    def rates(self, state: SX, drives: SX, conditions: SX) -> SX:
        return casadi.vertcat(*self.equations(*casadi.vertsplit(casadi.vertcat(state, drives, conditions))))

    def stepper(self, substeps: int) -> casadi.Function:
        """From the state, the drives and the conditions to the state a period later."""
        state, *held = self.symbols()
        after, step = state, self.period / substeps
        for _ in range(substeps):
            slopes = [self.rates(after, *held)]
            for share in (0.5, 0.5, 1.0):
                slopes.append(self.rates(after + share * step * slopes[-1], *held))
            after = after + step / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
        return casadi.Function("step", [state, *held], [after])

    @property
    def lower(self) -> list[float]:
        return [low for low, _ in self.drives.values()]

    @property
    def upper(self) -> list[float]:
        return [high for _, high in self.drives.values()]


def _morningred(
    concentration: SX, temperature: SX, flow: SX, feed: SX, feed_temperature: SX, coolant: SX, rate: SX
) -> list[SX]:
    reacting = rate * exp(-1e4 / temperature) * concentration
    cooling = 0.01 * flow * (1 - exp(-700 / flow)) * (temperature - coolant)
    return [feed - concentration - reacting, feed_temperature - temperature + 200 * reacting - cooling]


def _van_de_vusse(
    b: SX, temperature: SX, a: SX, jacket: SX, flow: SX, cooling: SX, feed: SX, feed_temperature: SX
) -> list[SX]:
    coldness = 1 / (temperature + 273.15)
    rate = 1.287e12 * exp(-9758.3 * coldness)
    formed, decayed, paired = rate * a, rate * b, 9.043e9 * exp(-8560 * coldness) * a * a
    released, to_jacket = 11 * decayed + 41.85 * paired - 4.2 * formed, 866.88 * (temperature - jacket)
    return [
        formed - decayed - flow * b,
        flow * (feed_temperature - temperature) + (released - to_jacket / 10.01) / (0.9342 * 3.01),
        flow * (feed - a) - formed - paired,
        (cooling + to_jacket) / 10,
    ]


MORNINGRED = Reactor(
    _morningred,
    states={"concentration": 0.1, "temperature": 438.5},
    drives={"coolant_flow": (60, 110)},
    conditions={
        "feed_concentration": 1.0,
        "feed_temperature": 350.0,
        "coolant_temperature": 350.0,
        "rate_constant": 7.2e10,
    },
    period=0.1,
    substeps=1,
    delay=5,
)
VAN_DE_VUSSE = Reactor(
    _van_de_vusse,
    states={"b": 0.9, "temperature": 134.0, "a": 1.2, "jacket": 129.0},
    drives={"flow": (5, 35), "cooling": (-8500, 0)},
    conditions={"feed": 5.1, "feed_temperature": 130.0},
    period=10 / 3600,
    substeps=1,
    hottest=135.0,
)
