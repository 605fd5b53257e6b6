"""The reactors, integrated by LSODA, which copes with the stiffness of a runaway."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from scipy.integrate import odeint
from scipy.optimize import brentq

from config.problems import SettingError
from controllers.models import steady
from controllers.models.parallel_cstr import ParallelCstr
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.python import PythonReactorSpec
from controllers.models.reactor import Blueprint, blueprint_of, parameter, units_of, value_of
from hil.plants import balances


@dataclass(frozen=True)
class _LabParameters(ParallelCstr):
    coil_heat_transfer: float = parameter(0.15, "kW/K")
    coolant_max_flow: float = parameter(6.0, "L/min", "non-negative")
    coolant_temperature: float = parameter(288.0, "K")
    coolant_heat_capacity: float = parameter(4.2, "kJ/(L K)")


class LabRigSpec(PhysicalSpec):
    """`parallel-cstr` with a heater in kW and a cooling coil behind a valve in %."""

    kind: Literal["lab-rig"]

    def balances(self) -> Blueprint:
        return blueprint_of(_LabParameters)


# Written apart from the controllers' models, so that a slip in either shows in the loop.
_BALANCES: dict[str, Callable[[Sequence[float], balances.Values], list[float]]] = {
    "parallel-cstr": balances.parallel_reactions,
    "exothermic-cstr": balances.one_reaction,
    "lab-rig": balances.lab_rig,
}
_LAB_INPUTS = {"heater": "kW", "coolant_valve": "%"}


class ReactorPlant:
    """Starts with its contents, or full of feed, and with its usual signals. A user's class starts cold."""

    def __init__(self, spec: PhysicalSpec, kind: str) -> None:
        self._blueprint, self._reactor = spec.blueprint(), spec.reactor()
        self._balances = _BALANCES.get(kind)
        self.states = list(self._reactor.STATES)
        signals, inputs = dict(self._reactor.SIGNALS), spec.inputs
        self._values = dict(zip(signals, self._reactor.nominal_signals(), strict=True)) | spec.values()
        if kind == "lab-rig":
            del signals["heat"]
            signals |= _LAB_INPUTS
            self._values |= dict.fromkeys(_LAB_INPUTS, 0.0)
            inputs = [each for name in inputs for each in (_LAB_INPUTS if name == "heat" else [name])]
        starts = [f"initial_{name}" for name in self.states]  # a scenario sets the state itself
        parameters = {
            name: each.unit for name, each in self._blueprint.parameters.items() if name not in starts
        }
        self.units: Mapping[str, str] = {**units_of(self._reactor), **parameters, **signals}
        self.computed: Collection[str] = list(self._reactor.OUTPUTS)
        self.steadied = [
            *units_of(self._reactor),
            *(name for name in signals if name in self._reactor.SIGNALS),
        ]
        """What `settle` can be given."""
        self.inputs: Sequence[str] = inputs
        self.outputs: Sequence[str] = spec.outputs
        self.delays: Mapping[str, float] = dict.fromkeys(inputs, spec.input_delay) | spec.disturbance_delays
        self.output_delay = spec.output_delay
        for name in self.states:
            self._values[name] = self._values.get(f"initial_{name}", self._values.get(f"feed_{name}", 0.0))
        if isinstance(spec, PythonReactorSpec):
            cold = self._values.get("feed_temperature", steady.ROOM_TEMPERATURE)
            self._values.update(
                zip(self.states, self._reactor.isothermal_rest(cold, self._signals()), strict=True)
            )

    def get(self, name: str) -> float:
        if name in self.computed:
            return value_of(
                self._reactor, name, [self._values[each] for each in self.states], self._signals()
            )
        return self._values[name]

    def set(self, name: str, value: float) -> None:
        if value == self._values[name]:
            return
        self._values[name] = value
        if name in self._blueprint.parameters:
            # A parameter may fix the usual value of a signal, as the residence time does the feed's flow.
            before = self._reactor.nominal_signals()
            self._reactor = self._blueprint.make(
                {key: self._values[key] for key in self._blueprint.parameters}
            )
            for signal, old, new in zip(
                self._reactor.SIGNALS, before, self._reactor.nominal_signals(), strict=True
            ):
                if new != old and signal not in self.inputs:
                    self._values[signal] = new

    def advance(self, seconds: float) -> None:
        path = odeint(
            lambda state, _: self._rates(state.tolist()),
            [self._values[name] for name in self.states],
            [0.0, seconds],
            rtol=1e-10,
            atol=1e-11,
            mxstep=100_000,
        )
        self._values.update(zip(self.states, path[-1].tolist(), strict=True))

    def settle(self, targets: Mapping[str, float]) -> None:
        """Put the reactor at a steady state with these values. The first inputs that can, hold it there."""
        reactor, names = self._reactor, list(self._reactor.SIGNALS)
        held = {name: value for name, value in targets.items() if name not in names}
        inputs = dict.fromkeys(name if name in names else "heat" for name in self.inputs)
        free = [names.index(name) for name in inputs if name not in targets]
        if len(held) > len(free):
            cause = f"the plant has {len(free)} inputs left to hold {' and '.join(held)}"
            raise SettingError(cause, "Name fewer, or list more under the plant's `input`.")
        signals = [targets.get(name, self._values[name]) for name in names]
        if not held:
            found = [(steady.settle(reactor, self._values.get("temperature", 0.0), signals), signals)]
        for slots in combinations(free, len(held)) if held else ():
            ways = (False, True)[: 1 + steady.is_floating(reactor, held)]
            if found := [
                each for way in ways if (each := steady.holding(reactor, held, signals, slots, way))
            ]:
                break
        if found:
            # Of two, one value alone gives the colder; more give the one that moves the inputs less.
            state, acting = min(found, key=lambda each: math.dist(each[1], signals) * (len(targets) > 1))
            self._values.update(zip((*self.states, *names), (*state, *acting), strict=True))
        if not found or (self._balances is balances.lab_rig and not self._supply_heat()):
            wanted = (f"{name} at {value:g} {self.units[name]}".strip() for name, value in targets.items())
            cause = f"the reactor cannot rest with {' and '.join(wanted)}"
            raise SettingError(cause, "Choose another value, or give `initial` instead.")

    def _supply_heat(self) -> bool:
        """Have the lab rig's heater, or else its valve, give the steady heat."""
        self._values |= {"heater": max(self._values["heat"], 0.0), "coolant_valve": 0.0}

        def warming(opening: float) -> float:
            self._values["coolant_valve"] = opening
            return self._rates([self._values[name] for name in self.states])[1]

        if self._values["heat"] >= 0:
            return True
        if warming(100) > 0:
            return False
        self._values["coolant_valve"] = brentq(warming, 0, 100, xtol=1e-14)
        return True

    def _signals(self) -> list[float]:
        return [self._values[name] for name in self._reactor.SIGNALS]

    def _rates(self, state: list[float]) -> list[float]:
        if self._balances:
            return self._balances(state, self._values)
        return [rate / self._reactor.TIME_UNIT for rate in self._reactor.rates(state, self._signals())]
