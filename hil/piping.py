"""Works out which quantity of a plant each input reads and each output drives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from config.fields import setting
from config.problems import SettingError, suggest
from config.terms import Node
from config.units import Conversion, conversion
from controllers.context import Signal
from hil.plants.linear import LinearPlant
from hil.scenario_sections import ScenarioFile
from hil.vessels import Vessel
from runtime.rig.checked import Rig
from runtime.rig.curves import Drive

_CHOICES = ("min", "max", "mean", "median", "scaled")


@dataclass(frozen=True)
class Tap:
    vessel: Vessel
    quantity: str
    to_plant: Conversion

    def read(self) -> float:
        return self.from_plant(self.vessel.read(self.quantity))

    def from_plant(self, value: float) -> float:
        return (value - self.to_plant.offset) / self.to_plant.scale


@dataclass(frozen=True)
class Feed:
    """Outputs, and the plant's input that their combined demand is."""

    drive: Drive
    tap: Tap

    def send(self, positions: Mapping[str, float], now: float) -> None:
        demand = self.drive.demand(positions, self.drive.signal.low)
        self.tap.vessel.send(self.tap.quantity, self.tap.to_plant(demand), now)


@dataclass(frozen=True)
class Link:
    """Where each loop of a cascade has a plant of its own: the inner's measurement is the outer's input."""

    source: Tap
    tap: Tap

    def send(self, now: float) -> None:
        self.tap.vessel.send(self.tap.quantity, self.tap.to_plant(self.source.read()), now)


def sensed(file: ScenarioFile, rig: Rig) -> list[str]:
    """The inputs that may read a plant: a device's, and the entered ones that are analyses."""
    entered = (each for each in rig.inputs.values() if each.entered)
    return [*rig.wired_inputs, *(each.name for each in entered if each.analysed or each.name in file.sensors)]


def find_taps(file: ScenarioFile, rig: Rig, vessels: Sequence[Vessel]) -> dict[str, list[Tap]]:
    """For each sensed input that reads a plant. It has several if several loops' own models act on it."""
    taps: dict[str, list[Tap]] = {}
    measured_before: set[str] = set()
    for vessel in vessels:
        contexts = [loop.context for loop in vessel.loops]
        measured = dict.fromkeys(signal.name for context in contexts for signal in context.measures)
        placed = dict(zip(measured, vessel.plant.outputs, strict=False))
        for context in contexts:
            placed |= {signal.name: key for key, signal in {**context.disturbances, **context.states}.items()}
        pairs = {probe: quantity for name, quantity in placed.items() for probe in _probes(rig, name)}
        by_name = vessel.plant.units.keys() - taps.keys() - (file.mentioned & {*vessel.plant.computed})
        pairs |= {name: name for name in rig.inputs if name in by_name}
        pairs |= placed | {name: spec.reads for name, spec in file.sensors.items() if spec.reads}
        probes = {probe for name in measured for probe in _probes(rig, name)}
        for name, quantity in pairs.items():
            if quantity in vessel.plant.units and name in sensed(file, rig):
                tap = _tap(vessel, quantity, rig.inputs[name], "sensors")
                if name not in measured_before:
                    taps[name] = [tap]
                elif name in probes:
                    taps[name] = _added_up(name, [*taps[name], tap])
        measured_before |= probes & taps.keys()
    known = [quantity for vessel in vessels for quantity in vessel.plant.units]
    _check_named({name: spec.reads for name, spec in file.sensors.items()}, known, "sensors", "reads")
    for signal in (signal for loop in rig.loops.values() for signal in loop.context.measures):
        wired = [name for name in rig.file.wired_inputs if name in rig.behind(signal.name)]
        if wired and taps.keys().isdisjoint(wired):
            raise SettingError(f"the plant has no output for '{wired[0]}'", "Give its `reads`.", "sensors")
    return taps


def _probes(rig: Rig, name: str) -> list[str]:
    """The inputs that read the same thing as this one: itself, or those that it chooses between."""

    def chosen(node: Node) -> list[str]:
        if node.kind == "signal":
            return _probes(rig, node.name) if node.name in rig.inputs else []
        return [each for part in node.parts for each in chosen(part)] if node.kind in _CHOICES else []

    expression = rig.inputs[name].expression
    return chosen(expression) if expression else [name]


def _added_up(name: str, taps: list[Tap]) -> list[Tap]:
    if not all(isinstance(tap.vessel.plant, LinearPlant) for tap in taps):
        cause = f"two loops measure '{name}', and only linear models can be added up"
        raise SettingError(cause, "Write a scenario with one `plant` for both.")
    return taps


def find_feeds(
    file: ScenarioFile, rig: Rig, vessels: Sequence[Vessel], taps: Mapping[str, Sequence[Tap]]
) -> tuple[list[Feed], list[Link]]:
    known = [quantity for vessel in vessels for quantity in vessel.plant.units if vessel.takes(quantity)]
    _check_named({name: spec.drives for name, spec in file.actuators.items()}, known, "actuators", "drives")
    feeds, links = list[Feed](), list[Link]()
    for vessel in vessels:
        owned = [name for loop in vessel.loops for name in loop.outputs]
        direct = {name: name for name in owned if name in vessel.plant.inputs}
        direct |= {name: name for name in rig.outputs if not rig.owner_of(name)}
        direct |= {name: spec.drives for name, spec in file.actuators.items() if spec.drives}
        feeds += [
            Feed(rig.outputs[name].as_drive(), _tap(vessel, quantity, rig.outputs[name], "actuators"))
            for name, quantity in direct.items()
            if vessel.takes(quantity)
        ]
        free = [quantity for quantity in vessel.plant.inputs if quantity not in direct.values()]
        for drive in (drive for loop in vessel.loops for drive in loop.drives):
            if (drive.inner and file.plant) or not direct.keys().isdisjoint(drive.curves):
                continue
            if not free:
                cause = f"the plant has no input for '{next(iter(drive.curves))}'"
                raise SettingError(cause, "Give its `drives`.", "actuators")
            if drive.inner:
                links.append(_link(rig, drive.inner, taps, vessel, free.pop(0)))
            else:
                feeds.append(
                    Feed(_unbounded(drive, rig), _tap(vessel, free.pop(0), drive.signal, "actuators"))
                )
    return feeds, links


def _link(rig: Rig, inner: str, taps: Mapping[str, Sequence[Tap]], vessel: Vessel, quantity: str) -> Link:
    for probe in _probes(rig, rig.loops[inner].context.measures[0].name):
        if probe in taps:
            return Link(taps[probe][0], _tap(vessel, quantity, rig.inputs[probe], "sensors"))
    cause = f"no sensor reads what '{inner}' measures, so its model cannot feed the loop's above it"
    raise SettingError(cause, "Write a scenario with one `plant` for both.")


def _unbounded(drive: Drive, rig: Rig) -> Drive:
    """A drive's `range` binds its loop, and not a safe value or a fault."""
    output = rig.outputs.get(drive.signal.name)
    straight = drive.curves == Drive.straight(drive.signal, drive.max_move).curves
    return output.as_drive() if output and straight else drive


def _tap(vessel: Vessel, quantity: str, signal: Signal, section: str) -> Tap:
    unit = vessel.plant.units[quantity]
    with setting(section, signal.name):
        return Tap(vessel, quantity, conversion(signal.unit, unit) if unit and signal.unit else Conversion())


def _check_named(named: Mapping[str, str | None], known: Sequence[str], section: str, key: str) -> None:
    for name, quantity in named.items():
        if quantity and quantity not in known:
            raise SettingError(f"the plant has no '{quantity}'", suggest(quantity, known), section, name, key)
