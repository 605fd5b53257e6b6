"""Builds a scenario's plants, and puts them in their starting state."""

import heapq
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from config.fields import setting
from config.problems import SettingError, suggest
from config.units import Amount
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.pulse_response import PulseResponseSpec
from controllers.models.state_space import StateSpaceSpec
from hil.plants.interface import Plant
from hil.plants.linear import LinearPlant, from_pulses, from_state_space
from hil.plants.reactors import ReactorPlant
from hil.scenario_sections import PlantSpec, ScenarioFile
from runtime.rig.checked import Loop, Rig

_TEMPERATURES = ("temperature", "feed_temperature", "coolant_temperature", "jacket_temperature")
_HOTTEST = 1500  # far beyond this the balances are too stiff to integrate


@dataclass
class Vessel:
    """A plant, the loops that work on it, and the changes still on their way to it."""

    plant: Plant
    loops: Sequence[Loop]
    given: set[str] = field(default_factory=set)
    """The quantities whose starting value the scenario fixes."""
    _upstream: dict[str, float] = field(default_factory=dict)
    _travelling: list[tuple[float, int, str, float]] = field(default_factory=list)
    _order: "itertools.count[int]" = field(default_factory=itertools.count)

    def takes(self, name: str) -> bool:
        """Whether the plant has such a quantity that can be set."""
        return name in self.plant.units and name not in self.plant.computed

    def read(self, name: str) -> float:
        """As a sensor upstream of any delay sees it."""
        return self._upstream[name] if name in self._upstream else self.plant.get(name)

    def send(self, name: str, value: float, now: float) -> None:
        if not (delay := self.plant.delays.get(name)):
            self.plant.set(name, value)
        elif value != self.read(name):
            self._upstream[name] = value
            heapq.heappush(self._travelling, (now + delay, next(self._order), name, value))

    def advance(self, now: float, until: float) -> None:
        while self._travelling and self._travelling[0][0] < until - 1e-9:
            arrives, _, name, value = heapq.heappop(self._travelling)
            if arrives > now + 1e-9:
                self.plant.advance(arrives - now)
                now = arrives
            self.plant.set(name, value)
        self.plant.advance(until - now)

    def convert(self, name: str, amount: Amount) -> float:
        unit = self.plant.units[name]
        if amount.unit and not unit:
            raise SettingError("a linear plant works in its signals' own units", "Write a plain number.")
        value = amount.to(unit)
        if unit == "K" and name in _TEMPERATURES and not 0 < value <= _HOTTEST:
            raise SettingError(f"a reactor cannot be at {value:g} K", f"Keep it between 0 and {_HOTTEST} K.")
        return value


def build_vessels(file: ScenarioFile, rig: Rig) -> list[Vessel]:
    loops = [rig.loops[name] for name in rig.outer_first]
    if file.plant:
        vessels = [Vessel(_plant(file.plant, rig.period), loops)]
    else:
        vessels = [Vessel(_plant(own_model(rig, loop), rig.period), [loop]) for loop in loops]
    for vessel in vessels:
        _settle(vessel, file.at_rest)
        for name, amount in file.initial.items():
            if vessel.takes(name):
                with setting("initial", name):
                    vessel.plant.set(name, vessel.convert(name, amount))
                vessel.given.add(name)
    return vessels


def _settle(vessel: Vessel, at_rest: Mapping[str, Amount]) -> None:
    plant, targets = vessel.plant, {}
    if not at_rest:
        return
    if not isinstance(plant, ReactorPlant):
        cause = "a linear plant always starts at rest"
        raise SettingError(cause, "Use `initial` to say where.", "at_rest", next(iter(at_rest)))
    for name, amount in at_rest.items():
        with setting("at_rest", name):
            if name not in plant.steadied:
                raise SettingError("a steady state is not found from this", suggest(name, plant.steadied))
            targets[name] = vessel.convert(name, amount)
    with setting("at_rest", next(iter(at_rest))):
        plant.settle(targets)
    vessel.given.update(plant.inputs, targets)


def _plant(spec: PlantSpec, period: float) -> Plant:
    if isinstance(spec, PhysicalSpec):
        return ReactorPlant(spec, spec.kind)
    if isinstance(spec, PulseResponseSpec):
        return from_pulses(spec, period)
    return from_state_space(spec) if isinstance(spec, StateSpaceSpec) else LinearPlant(spec.continuous())


def own_model(rig: Rig, loop: Loop) -> PlantSpec:
    controllers = rig.file.loops[loop.name].controllers
    in_turn = [controllers.get(loop.controller), *controllers.values()]
    named = [name for spec in in_turn if isinstance(name := getattr(spec, "model", None), str)]
    for name in named or rig.file.models:
        return rig.file.models[name]
    raise SettingError(
        f"the loop '{loop.name}' has no model to stand in for the plant",
        "Add one under `models`, or write a scenario with a `plant`.",
    )
