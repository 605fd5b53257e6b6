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


class Layout:
    """What the parameters' values do not change: where each quantity is in [*state, *signals].

    The `states` begin with the `species`. A place is zero for what the tank does not have.
    """

    def __init__(
        self,
        species: Sequence[str],
        reactions: Mapping[str, Reaction],
        feeds: Sequence[str],
        states: Mapping[str, str],
        signals: Mapping[str, str],
    ) -> None:
        self.states, self.signals, self.species = states, signals, range(len(species))
        self.outputs = {} if "heat_release" in {*states, *signals} else {"heat_release": "kW"}
        places = {name: place for place, name in enumerate([*states, *signals]) if place >= len(species)}

        def find(*names: str) -> tuple[int, ...]:
            return tuple(places.get(name, 0) for name in names)

        self.tank = find("temperature", "volume", "heat")
        self.exchangers = find("jacket_temperature", "jacket_setpoint", "coolant_flow", "coolant_temperature")
        self.feeds: list[tuple[str, int, int, int, list[tuple[int, int]]]] = []
        for feed in feeds:
            pump, inlet, bottle = find(f"{feed}_flow", f"{feed}_temperature", f"{feed}_bottle")
            carried = [each for each in enumerate(find(*(f"{feed}_{name}" for name in species))) if each[1]]
            self.feeds.append((f"{feed}_density", pump, inlet, bottle, carried))
        self.reactions = [
            (
                (f"rate_constant_{name}", f"activation_energy_{name}", f"reaction_heat_{name}"),
                [(species.index(each), amount) for each, amount in reaction.made.items() if amount],
                [(species.index(each), order) for each, order in reaction.orders.items()],
            )
            for name, reaction in reactions.items()
        ]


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

    def __init__(self, layout: Layout, values: Mapping[str, float]) -> None:
        self.STATES, self.SIGNALS = layout.states, layout.signals
        self.OUTPUTS: Mapping[str, str] = layout.outputs
        self._layout, self._values = layout, values
        self._volume = values.get("volume", 0.0)
        self._heat_capacity = values["density"] * values["heat_capacity"]
        self._reactions = [
            (values[constant], -values[energy] / GAS_CONSTANT, values[heat], made, orders)
            for (constant, energy, heat), made, orders in layout.reactions
        ]

    def nominal_signals(self) -> list[float]:
        return [self._values.get(name, 0.0) for name in self.SIGNALS]

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        # A law calls this hundreds of times a tick, and a conditional is much quicker than max().
        layout, values, now, changes = self._layout, self._values, [*state, *signals], [0.0] * len(state)
        thermal, filling, heater = layout.tank
        temperature = now[thermal]
        volume = max(now[filling], 1e-12) if filling else self._volume
        turnover = warming = 0.0
        for density, pump, inlet, bottle, carried in layout.feeds:
            flow = now[pump]
            if flow > 0.0:
                if bottle:
                    flow *= min(max(now[bottle] / _DREGS, 0.0), 1.0)
                    changes[bottle] = -flow * values[density]
                dilution = flow / volume
                turnover += dilution
                for index, place in carried:
                    changes[index] += dilution * now[place]
                if inlet:
                    warming += dilution * (now[inlet] - temperature)
        for index in layout.species:
            changes[index] -= turnover * now[index]
        released = self._react(now, temperature, changes)
        if filling:
            changes[filling] = turnover * volume * min((1 - volume / values["overflow"]) / _BRIM, 1.0)
        if heater:
            heat = now[heater]
            jacket, circulator, coil, coolant = layout.exchangers
            if jacket:
                taken = values["jacket_heat_transfer"] * (temperature - now[jacket])
                heat -= taken
                if circulator:
                    following = (now[circulator] - now[jacket]) / values["jacket_lag"]
                    changes[jacket] = following + taken / values.get("jacket_heat_capacity", math.inf)
            if coil and now[coil] > 0.0:
                stream = now[coil] * values["coolant_heat_capacity"]
                heat -= (
                    stream * math.expm1(-values["coil_heat_transfer"] / stream) * (now[coolant] - temperature)
                )
            changes[thermal] = warming + (released + heat / volume) / self._heat_capacity
        return changes

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        now, (thermal, filling, _) = [*state, *signals], self._layout.tank
        released = self._react(now, now[thermal], [0.0] * len(state))
        return [released * (now[filling] if filling else self._volume)] if self.OUTPUTS else []

    def isothermal_rest(self, temperature: float, signals: Sequence[float]) -> list[float]:
        from controllers.models.steady import rest_from

        acting = dict(zip(self.SIGNALS, signals, strict=True))
        start = [self._values.get(f"initial_{name}", acting.get(f"feed_{name}", 0.0)) for name in self.STATES]
        return rest_from(self, start, temperature, signals)

    def _react(self, state: Sequence[float], temperature: float, changes: list[float]) -> float:
        """Adds to each species' rate of change. Returns the heat released in a unit of volume."""
        released, kelvins = 0.0, 1.0 if temperature < 1.0 else temperature
        for constant, activation, heat, made, orders in self._reactions:
            rate = constant * math.exp(activation / kelvins)
            for index, order in orders:
                present = state[index]
                if present <= 0.0:
                    break
                rate *= present if order == 1.0 else present**order if order else present / (present + _TRACE)
            else:
                for index, amount in made:
                    changes[index] += amount * rate
                released += heat * rate
        return released
