"""The reactor of Soroush and Kravaris, eq. 62: A to U1, A to U2 and A to the product D."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import Blueprint, blueprint_of, parameter


@dataclass(frozen=True)
class ParallelCstr:
    """Three parallel reactions of order 3, 1/2 and 1, with heat added or removed directly.

    dCA/dt = (CAi - CA) / tau - r1 - r2 - rd
    dT/dt  = (Ti - T) / tau + (sum(-dH r) + Q / V) / (rho c)
    dCD/dt = rd - CD / tau

    `reaction_heat` is -dH, positive for a reaction that heats the tank.
    """

    TIME_UNIT: ClassVar[float] = 1.0
    STATES: ClassVar[Mapping[str, str]] = {
        "concentration": "kmol/m3",
        "temperature": "K",
        "product": "kmol/m3",
    }
    SIGNALS: ClassVar[Mapping[str, str]] = {
        "heat": "kW",
        "feed_temperature": "K",
        "feed_concentration": "kmol/m3",
        "feed_flow": "m3/s",
    }
    OUTPUTS: ClassVar[Mapping[str, str]] = {"heat_release": "kW"}

    residence_time: float = parameter(300.0, "s")
    volume: float = parameter(0.01, "m3")
    density: float = parameter(1000.0, "kg/m3")
    heat_capacity: float = parameter(4.2, "kJ/(kg K)")
    feed_temperature: float = parameter(295.2, "K")
    feed_concentration: float = parameter(10.0, "kmol/m3", "non-negative")
    # Not 8.314: only this value gives the paper's three steady states.
    gas_constant: float = parameter(8.345, "kJ/(kmol K)")
    rate_constant_1: float = parameter(2.0e3, "m6/(kmol2 s)", "non-negative")
    rate_constant_2: float = parameter(3.4e6, "kmol^0.5/(m^1.5 s)", "non-negative")
    rate_constant_d: float = parameter(2.63e5, "1/s", "non-negative")
    activation_energy_1: float = parameter(4.9e4, "kJ/kmol", "non-negative")
    activation_energy_2: float = parameter(6.5e4, "kJ/kmol", "non-negative")
    activation_energy_d: float = parameter(5.7e4, "kJ/kmol", "non-negative")
    reaction_heat_1: float = parameter(4.5e4, "kJ/kmol", "any")
    reaction_heat_2: float = parameter(5.0e4, "kJ/kmol", "any")
    reaction_heat_d: float = parameter(6.0e4, "kJ/kmol", "any")

    def nominal_signals(self) -> list[float]:
        return [0.0, self.feed_temperature, self.feed_concentration, self.volume / self.residence_time]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        concentration, temperature, product = state
        heat, feed_temperature, feed_concentration, feed_flow = signals
        dilution = max(feed_flow, 0.0) / self.volume
        to_u1, to_u2, to_d, released = self._reactions(concentration, temperature)
        return [
            dilution * (feed_concentration - concentration) - to_u1 - to_u2 - to_d,
            dilution * (feed_temperature - temperature)
            + (released + heat / self.volume) / (self.density * self.heat_capacity),
            to_d - dilution * product,
        ]

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        return [self._reactions(state[0], state[1])[-1] * self.volume]

    def isothermal_rest(self, temperature: float, signals: Sequence[float]) -> list[float]:
        _, _, feed_concentration, feed_flow = signals
        dilution = feed_flow / self.volume
        if dilution <= 0 or feed_concentration <= 0:
            return [0.0, temperature, 0.0]
        k1, k2, kd, _ = self._reactions(1.0, temperature)
        # In the root of CA the balance is convex and rising, so Newton's method descends onto its zero.
        root = math.sqrt(feed_concentration)
        for _ in range(200):
            excess = k1 * root**6 + k2 * root + (kd + dilution) * root**2 - dilution * feed_concentration
            step = excess / (6 * k1 * root**5 + k2 + 2 * (kd + dilution) * root)
            root -= step
            if step <= 1e-14 * root:
                break
        return [root**2, temperature, kd * root**2 / dilution]

    def _reactions(self, concentration: float, temperature: float) -> tuple[float, float, float, float]:
        """The three rates, and their heat in a unit of volume."""
        present, thermal = max(concentration, 0.0), self.gas_constant * max(temperature, 1.0)
        to_u1 = self.rate_constant_1 * math.exp(-self.activation_energy_1 / thermal) * present**3
        to_u2 = self.rate_constant_2 * math.exp(-self.activation_energy_2 / thermal) * math.sqrt(present)
        to_d = self.rate_constant_d * math.exp(-self.activation_energy_d / thermal) * present
        released = self.reaction_heat_1 * to_u1 + self.reaction_heat_2 * to_u2 + self.reaction_heat_d * to_d
        return to_u1, to_u2, to_d, released


class ParallelCstrSpec(PhysicalSpec):
    """A stirred tank with three parallel reactions, driven by heat in kW."""

    kind: Literal["parallel-cstr"]
    """The kind of model."""

    def balances(self) -> Blueprint:
        return blueprint_of(ParallelCstr)
