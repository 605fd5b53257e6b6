"""The reactor of the `van-de-vusse` scenario, written as a user would write one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from controllers.models.reactor import parameter

_LITRES = 10.01
_HEAT_CAPACITY = 0.9342 * 3.01 * _LITRES  # kJ/K
_JACKET_HEAT_CAPACITY = 10.0  # kJ/K


@dataclass
class VanDeVusse:
    """A -> B -> C and 2 A -> D in a cooled tank, with the parameters of Klatt and Engell (1998)."""

    STATES: ClassVar = {"b": "mol/L", "a": "mol/L", "temperature": "K", "jacket": "K"}
    SIGNALS: ClassVar = {"dilution": "1/h", "cooling": "kJ/h", "feed": "mol/L", "feed_temperature": "K"}
    OUTPUTS: ClassVar = {"heat_release": "kJ/h"}
    TIME_UNIT = 3600
    forming: float = parameter(1.287e12, "1/h")
    decaying: float = parameter(1.287e12, "1/h")
    pairing: float = parameter(9.043e9, "L/(mol h)")
    heat_transfer: float = parameter(866.88, "kJ/(h K)")

    def nominal_signals(self) -> list[float]:
        return [18.83, -4495.7, 5.1, 403.15]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        (b, a, temperature, jacket), (dilution, cooling, feed, feed_temperature) = state, signals
        formed, decayed, paired, released = self._reactions(b, a, temperature)
        to_jacket = self.heat_transfer * (temperature - jacket)
        return [
            formed - decayed - dilution * b,
            dilution * (feed - a) - formed - paired,
            dilution * (feed_temperature - temperature) + (released - to_jacket) / _HEAT_CAPACITY,
            (cooling + to_jacket) / _JACKET_HEAT_CAPACITY,
        ]

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        return [self._reactions(*state[:3])[-1]]

    def _reactions(self, b: float, a: float, temperature: float) -> tuple[float, float, float, float]:
        arrhenius = math.exp(-9758.3 / temperature)
        formed, decayed = self.forming * arrhenius * a, self.decaying * arrhenius * b
        paired = self.pairing * math.exp(-8560 / temperature) * a * a
        return formed, decayed, paired, _LITRES * (11 * decayed + 41.85 * paired - 4.2 * formed)
