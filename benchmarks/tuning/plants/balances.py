"""Three reactors, as a user would write them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from scipy.optimize import brentq

from cstr import parameter
from hil.scenarios.rigs.van_de_vusse import VanDeVusse

__all__ = ["Neutraliser", "SemiBatch", "VanDeVusse"]


@dataclass
class SemiBatch:
    """B is dosed at 4 mol/L into a charge of A. The wetted area grows, and the jacket lags its set point."""

    STATES: ClassVar = {"temperature": "K", "jacket": "K", "volume": "L", "a": "mol", "b": "mol"}
    SIGNALS: ClassVar = {"jacket_setpoint": "K", "dose": "mL/min"}
    rate_constant: float = parameter(0.004, "L/(mol s)")
    reaction_heat: float = parameter(100.0, "kJ/mol")
    heat_transfer: float = parameter(7.0, "W/K")  # for each litre

    def nominal_signals(self) -> list[float]:
        return [323.15, 0.0]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        temperature, jacket, volume, a, b = state
        litres, inflow = max(volume, 0.05), signals[1] / 60_000
        speed = self.rate_constant * math.exp(7000 / 323.15 - 7000 / temperature)
        reacting = speed * max(a, 0) * max(b, 0) / litres
        watts = 1000 * self.reaction_heat * reacting + self.heat_transfer * litres * (jacket - temperature)
        warming = (watts / 4000 + inflow * (295 - temperature)) / litres
        return [warming, (signals[0] - jacket) / 120, inflow, -reacting, 4 * inflow - reacting]


@dataclass
class Neutraliser:
    """Acid, buffer and base in a tank of constant level (Henson and Seborg 1994), with a slow electrode."""

    STATES: ClassVar = {"ph": "pH", "charge": "mmol/L", "carbonate": "mmol/L"}
    SIGNALS: ClassVar = {"base": "mL/s", "acid": "mL/s", "buffer": "mL/s"}
    volume: float = parameter(2900.0, "mL")
    electrode_lag: float = parameter(10.0, "s")

    def nominal_signals(self) -> list[float]:
        return [15.6, 16.6, 0.55]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        (shown, charge, carbonate), (base, acid, buffer) = state, signals

        def imbalance(ph: float) -> float:
            first, second = 10 ** (6.35 - ph), 10 ** (ph - 10.25)
            ions = charge + carbonate * (1 + 2 * second) / (1 + first + second)
            return float(ions / 1000 + 10 ** (ph - 14) - 10**-ph)

        ph = -3 if imbalance(-3) > 0 else 17 if imbalance(17) < 0 else brentq(imbalance, -3, 17, xtol=1e-13)
        flow = base + acid + buffer
        return [
            (ph - shown) / self.electrode_lag,
            (3 * acid - 30 * buffer - 3.05 * base - flow * charge) / self.volume,
            (30 * buffer + 0.05 * base - flow * carbonate) / self.volume,
        ]
