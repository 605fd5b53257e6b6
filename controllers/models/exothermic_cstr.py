"""The reactor of Morningred et al. (1992), as given by Giovanini (2003), appendix C."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from controllers.models.fields import Names
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import Blueprint, blueprint_of, parameter

_KW_PER_CALORIE_A_MINUTE = 4.184e-3 / 60


@dataclass(frozen=True)
class ExothermicCstr:
    """One first-order reaction, cooled through a coil. Time is in minutes.

    dCa/dt = q / V (Ca0 - Ca) - k Ca,  k = k0 exp(-E / (R T))
    dT/dt  = q / V (T0 - T) + (-dH k Ca + w (1 - exp(-hA / w)) (Tc - T) / V) / (rho c),  w = qc rhoc cc

    `reaction_heat` is -dH, `activation_temperature` is E / R and `heat_transfer` is hA.
    """

    TIME_UNIT: ClassVar[float] = 60.0
    STATES: ClassVar[Mapping[str, str]] = {"concentration": "mol/L", "temperature": "K"}
    SIGNALS: ClassVar[Mapping[str, str]] = {
        "coolant_flow": "L/min",
        "feed_concentration": "mol/L",
        "feed_temperature": "K",
        "coolant_temperature": "K",
        "feed_flow": "L/min",
    }
    OUTPUTS: ClassVar[Mapping[str, str]] = {"heat_release": "kW"}

    feed_flow: float = parameter(100.0, "L/min")
    volume: float = parameter(100.0, "L")
    feed_concentration: float = parameter(1.0, "mol/L", "non-negative")
    feed_temperature: float = parameter(350.0, "K")
    coolant_temperature: float = parameter(350.0, "K")
    heat_transfer: float = parameter(7.0e5, "cal/(min K)")
    rate_constant: float = parameter(7.2e10, "1/min", "non-negative")
    activation_temperature: float = parameter(1.0e4, "K", "non-negative")
    reaction_heat: float = parameter(2.0e5, "cal/mol", "any")
    density: float = parameter(1000.0, "g/L")
    heat_capacity: float = parameter(1.0, "cal/(g K)")
    coolant_density: float = parameter(1000.0, "g/L")
    coolant_heat_capacity: float = parameter(1.0, "cal/(g K)")

    def nominal_signals(self) -> list[float]:
        return [0.0, self.feed_concentration, self.feed_temperature, self.coolant_temperature, self.feed_flow]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        concentration, temperature = state
        coolant_flow, feed_concentration, feed_temperature, coolant_temperature, feed_flow = signals
        dilution = feed_flow / self.volume if feed_flow > 0 else 0.0
        reacting = self._arrhenius(temperature) * concentration if concentration > 0 else 0.0
        stream = coolant_flow * self.coolant_density * self.coolant_heat_capacity
        conductance = -stream * math.expm1(-self.heat_transfer / stream) if stream > 0 else 0.0
        gained = (
            self.reaction_heat * reacting + conductance * (coolant_temperature - temperature) / self.volume
        )
        return [
            dilution * (feed_concentration - concentration) - reacting,
            dilution * (feed_temperature - temperature) + gained / (self.density * self.heat_capacity),
        ]

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        concentration, temperature = state
        reacting = self._arrhenius(temperature) * max(concentration, 0.0)
        return [self.reaction_heat * reacting * self.volume * _KW_PER_CALORIE_A_MINUTE]

    def isothermal_rest(self, temperature: float, signals: Sequence[float]) -> list[float]:
        _, feed_concentration, _, _, feed_flow = signals
        dilution = feed_flow / self.volume
        left = dilution / (dilution + self._arrhenius(temperature)) if dilution > 0 else 0.0
        return [feed_concentration * left, temperature]

    def _arrhenius(self, temperature: float) -> float:
        return self.rate_constant * math.exp(
            -self.activation_temperature / (1.0 if temperature < 1 else temperature)
        )


class ExothermicCstrSpec(PhysicalSpec):
    """A stirred tank with one exothermic reaction, driven by coolant flow in L/min."""

    kind: Literal["exothermic-cstr"]
    """The kind of model."""
    outputs: Names = Field(default=["concentration"], alias="output")
    """The state or computed output that the loop measures, or one for each of its measures."""

    def balances(self) -> Blueprint:
        return blueprint_of(ExothermicCstr)
