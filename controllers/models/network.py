"""The balances of `reaction-network`, in kmol, m3, kg, kJ, K and s."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

GAS_CONSTANT = 8.314462618
_TRACE = 1e-8  # kmol/m3: where a reactant that the rate does not depend on runs out
_DREGS = 1e-4  # kg: over the last of a bottle, its flow fades
_BRIM = 1e-4  # over this share of the volume, the overflow sets in


@dataclass(frozen=True)
class Reaction:
    made: Mapping[str, float]
    """Kilomoles of each species for one of the reaction; negative for those that it uses."""
    orders: Mapping[str, float]


class Network:
    """dC/dt = sum(q (Cf - C)) / V + sum of made r,  r = k0 exp(-E / (R T)) product of C^order
    dT/dt = sum(q (Tf - T)) / V + (sum(-dH r) + H / V) / (rho c)
    H = Q + UAj (Tj - T) + w (1 - exp(-UAc / w)) (Tc - T)
    dV/dt = sum(q) until it overflows,  dTj/dt = (Tset - Tj) / lag + UAj (T - Tj) / Cj,  dm/dt = -rho_f q

    `w` is the coolant's flow times its heat capacity, and `m` what is left in a feed's bottle. `values` holds
    the parameters and each signal's usual value; those of a reaction end in its name, and those of a feed
    begin with its. T, V, Tj and m have a balance only if they are among the `states`.
    """

    TIME_UNIT = 1.0
    OUTPUTS: Mapping[str, str] = {"heat_release": "kW"}

    def __init__(
        self,
        species: Sequence[str],
        reactions: Mapping[str, Reaction],
        feeds: Sequence[str],
        states: Mapping[str, str],
        signals: Mapping[str, str],
        values: Mapping[str, float],
    ) -> None:
        """The `states` begin with the `species`."""
        self.STATES, self.SIGNALS = states, signals
        self._values = values
        self._others = list(states)[len(species) :]
        self._feeds = [
            (f"{feed}_flow", f"{feed}_temperature", f"{feed}_bottle", f"{feed}_density", carried)
            for feed in feeds
            for carried in [[f"{feed}_{name}" for name in species]]
        ]
        self._reactions = [
            (
                values[f"rate_constant_{name}"],
                values[f"activation_energy_{name}"],
                values[f"reaction_heat_{name}"],
                [(species.index(each), amount) for each, amount in reaction.made.items()],
                [(species.index(each), order) for each, order in reaction.orders.items()],
            )
            for name, reaction in reactions.items()
        ]

    def nominal_signals(self) -> list[float]:
        return [self._values.get(name, 0.0) for name in self.SIGNALS]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        values, count = self._values, len(state) - len(self._others)
        now = dict(zip(self.SIGNALS, signals, strict=True))
        now.update(zip(self._others, state[count:], strict=True))
        temperature = now["temperature"]
        volume = max(now["volume"], 1e-12) if "volume" in now else values["volume"]
        changes, others = [0.0] * count, {}
        inflow = warming = 0.0
        for flow_of, temperature_of, bottle, density, carried in self._feeds:
            flow = max(now[flow_of], 0.0)
            if bottle in now:
                flow *= min(max(now[bottle] / _DREGS, 0.0), 1.0)
                others[bottle] = -flow * values[density]
            inflow += flow
            for index, name in enumerate(carried):
                changes[index] += flow / volume * (now.get(name, 0.0) - state[index])
            warming += flow / volume * (now.get(temperature_of, temperature) - temperature)
        released = self._react(state, temperature, changes)
        if "temperature" in self.STATES:
            gained = released + self._heat_in(temperature, now) / volume
            others["temperature"] = warming + gained / (values["density"] * values["heat_capacity"])
        if "volume" in now:
            others["volume"] = inflow * min((1 - volume / values["overflow"]) / _BRIM, 1.0)
        if "jacket_setpoint" in now:
            jacket = now["jacket_temperature"]
            taken = values["jacket_heat_transfer"] * (temperature - jacket)
            following = (now["jacket_setpoint"] - jacket) / values["jacket_lag"]
            others["jacket_temperature"] = following + taken / values.get("jacket_heat_capacity", math.inf)
        return changes + [others[name] for name in self._others]

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        now = {**self._values, **dict(zip((*self.SIGNALS, *self.STATES), (*signals, *state), strict=True))}
        return [self._react(state, now["temperature"], [0.0] * len(state)) * now["volume"]]

    def isothermal_rest(self, temperature: float, signals: Sequence[float]) -> list[float]:
        from controllers.models.steady import rest_from

        acting = dict(zip(self.SIGNALS, signals, strict=True))
        start = [self._values.get(f"initial_{name}", acting.get(f"feed_{name}", 0.0)) for name in self.STATES]
        return rest_from(self, start, temperature, signals)

    def _react(self, state: Sequence[float], temperature: float, changes: list[float]) -> float:
        """Adds to each species' rate of change. Returns the heat released in a unit of volume."""
        released = 0.0
        for constant, energy, heat, made, orders in self._reactions:
            rate = constant * math.exp(-energy / (GAS_CONSTANT * max(temperature, 1.0)))
            for index, order in orders:
                present = max(state[index], 0.0)
                rate *= present**order if order else present / (present + _TRACE)
            for index, amount in made:
                changes[index] += amount * rate
            released += heat * rate
        return released

    def _heat_in(self, temperature: float, acting: Mapping[str, float]) -> float:
        heat = acting["heat"]
        if "jacket_temperature" in acting:
            heat += self._values["jacket_heat_transfer"] * (acting["jacket_temperature"] - temperature)
        if acting.get("coolant_flow", 0.0) > 0:
            stream = acting["coolant_flow"] * self._values["coolant_heat_capacity"]
            conductance = -stream * math.expm1(-self._values["coil_heat_transfer"] / stream)
            heat += conductance * (acting["coolant_temperature"] - temperature)
        return heat
