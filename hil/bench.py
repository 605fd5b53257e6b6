"""The simulated rig behind the devices: plants, sensors and actuators, in plant time."""

import math
import threading
from collections.abc import Callable
from functools import partial

from config.fields import setting
from config.problems import SettingError, suggest
from config.units import Amount, conversion
from hil.analyser import Analyser
from hil.instruments import Actuator, Sensor
from hil.piping import Tap, find_feeds, find_taps
from hil.plants.linear import LinearPlant
from hil.scenario_sections import ActuatorSpec, ScenarioFile, SensorSpec, TimingSpec
from hil.vessels import build_vessels
from runtime.rig.checked import Input, Rig


class Bench:
    """`sense` and `actuate` work in device values: the config's calibration is taken to be right."""

    def __init__(self, file: ScenarioFile, rig: Rig) -> None:
        self.now = 0.0
        self.lock = threading.RLock()
        self._rig = rig
        _check_signal_names(file, rig)
        self._vessels = build_vessels(file, rig)
        self._taps = find_taps(file, rig, self._vessels)
        self._feeds, self._links = find_feeds(file, rig, self._vessels, self._taps)
        self._constants = {n: _unremarkable(rig, n) for n in rig.wired_inputs if n not in self._taps}
        self.adrift = {name: value for name, value in self._constants.items() if name not in file.mentioned}
        """The inputs that read no plant and are given no value, with the one that they are left at."""
        self.sensors: dict[str, Sensor] = {}
        for name, amount in file.initial.items():
            with setting("initial", name):
                change = self.change(name, amount)
            if name in self._constants:
                change()
        self.actuators = self._start_actuators(file)
        self._start_plants()
        for name in dict.fromkeys([*rig.wired_inputs, *self._taps]):
            with setting("sensors", name):
                spec = file.sensors.get(name, SensorSpec())
                self.sensors[name] = self._sensor(rig.inputs[name], spec, file.seed)
        for name in file.sensors:
            self.check_sensed(name, "sensors", name)
        self._wire_counters()
        typed = {
            event.command.name for event in file.events if event.command and event.command.action == "enter"
        }
        self.operated = {
            name: sensor
            for name, sensor in self.sensors.items()
            if isinstance(sensor, Analyser)
            and rig.inputs[name].entered
            and (name not in typed or file.sensors.get(name, SensorSpec()).analyser)
        }
        """The inputs whose results the simulated operator enters."""
        lags = [sensor.lag / 2 for sensor in self.sensors.values()]
        travels = [actuator.travel_time / 10 for actuator in self.actuators.values()]
        self._longest_step = max(min(rig.period, *filter(None, lags + travels), math.inf), rig.period / 20)

    def sense(self, name: str) -> float | None:
        with self.lock:
            value = self.sensors[name].read()
        calibration = self._rig.inputs[name].calibration
        return calibration.inverse().extended(value) if calibration and value is not None else value

    def check_sensed(self, name: str, *key: str) -> None:
        if name in self.sensors:
            return
        if self._rig.inputs[name].entered:
            remedy = "Under `sensors`, give it an `analyser` and the quantity that it `reads`."
            raise SettingError(f"'{name}' is entered, so it has no sensor", remedy, *key)
        remedy = f"Name an input that a device reads: {', '.join(self._rig.wired_inputs)}."
        raise SettingError(f"'{name}' is computed, so it has no sensor", remedy, *key)

    def actuate(self, name: str, value: float) -> None:
        with self.lock:
            self.actuators[name].commanded = self._rig.outputs[name].from_device(value)

    @property
    def outputs(self) -> dict[str, float]:
        """What the devices are really putting out."""
        return {name: actuator.commanded for name, actuator in self.actuators.items()}

    def true(self, quantity: str) -> float:
        """A plant's state, input or parameter, in the plant's own unit."""
        return next(v.plant.get(quantity) for v in self._vessels if quantity in v.plant.units)

    def probe(self, loop: str, quantity: str, unit: str) -> Callable[[], float] | None:
        """What reads a quantity of the loop's plant, if it has one of that name and kind."""
        for vessel in self._vessels:
            if quantity in vessel.plant.units and any(each.name == loop for each in vessel.loops):
                try:
                    convert = conversion(vessel.plant.units[quantity] or unit, unit)
                except SettingError:
                    return None
                read = partial(vessel.plant.get, quantity)
                return lambda: convert(read())
        return None

    def advance_to(self, time: float) -> None:
        with self.lock:
            start = self.now
            steps = math.ceil((time - start) / self._longest_step - 1e-6)
            for step in range(1, steps + 1):
                self._step(start + (time - start) * step / steps)

    def change(self, name: str, amount: Amount) -> Callable[[], None]:
        """Checks a new value now, and returns what makes the change."""
        changes = [(v, v.convert(name, amount)) for v in self._vessels if v.takes(name)]
        constant = {name: amount.to(self._rig.inputs[name].unit)} if name in self._constants else {}
        if not (changes or constant):
            if name in self._rig.inputs and self._rig.inputs[name].entered:
                raise SettingError(f"'{name}' is entered", "Use a `command` with `action: enter`.")
            if any(name in v.plant.computed for v in self._vessels):
                raise SettingError(f"'{name}' is computed", "Set what it is computed from, or use `at_rest`.")
            known = [*(quantity for v in self._vessels for quantity in v.plant.units), *self._constants]
            raise SettingError(f"the plant has no '{name}'", suggest(name, known))

        def make() -> None:
            with self.lock:
                self._constants |= constant
                for vessel, value in changes:
                    vessel.send(name, value, self.now)
                for sensor in self.sensors.values():
                    sensor.follow(self.now)

        return make

    def _step(self, until: float) -> None:
        positions = {name: actuator.move(until - self.now) for name, actuator in self.actuators.items()}
        for feed in self._feeds:
            feed.send(positions, self.now)
        for link in self._links:
            link.send(self.now)
        for vessel in self._vessels:
            vessel.advance(self.now, until)
        self.now = until
        for sensor in self.sensors.values():
            sensor.follow(until)

    def _start_actuators(self, file: ScenarioFile) -> dict[str, Actuator]:
        positions = self._rig.safe_outputs
        for feed in self._feeds:
            tap = feed.tap
            if tap.quantity in tap.vessel.given:
                positions |= feed.drive.split(tap.read())
            tap.vessel.plant.set(
                tap.quantity, tap.to_plant(feed.drive.demand(positions, feed.drive.signal.low))
            )
        return {
            name: Actuator(output, positions[name], file.actuators.get(name, ActuatorSpec()).travel_time)
            for name, output in self._rig.outputs.items()
        }

    def _start_plants(self) -> None:
        for name, tap in ((name, tap) for name, taps in self._taps.items() for tap in taps):
            plant = tap.vessel.plant
            if isinstance(plant, LinearPlant) and tap.quantity not in {*tap.vessel.given, *plant.inputs}:
                plant.set(tap.quantity, _unremarkable(self._rig, name))
        for vessel in reversed(self._vessels):  # inner before outer
            for link in self._links:
                if link.tap.vessel is vessel:
                    vessel.plant.set(link.tap.quantity, link.tap.to_plant(link.source.read()))
            if isinstance(vessel.plant, LinearPlant):
                vessel.plant.start()

    def _sensor(self, signal: Input, spec: SensorSpec, seed: int) -> Sensor:
        taps = self._taps.get(signal.name, [])
        tap = taps[0] if taps else None
        noise, resolution = (
            abs(a.difference(signal.unit)) if a else 0.0 for a in (spec.noise, spec.resolution)
        )
        source = _superposed(taps) if taps else partial(self._constants.__getitem__, signal.name)
        name, rest = f"{seed} {signal.name}", (_delay(tap), spec.lag, noise, resolution, self._rig.period)
        if spec.analyser or signal.sampling:
            return Analyser(source, name, _timing(signal, spec.analyser or TimingSpec()), *rest)
        return Sensor(source, name, *rest)

    def _wire_counters(self) -> None:
        for name, analyser in list(self.sensors.items()):
            if isinstance(analyser, Analyser) and (counter := self._rig.inputs[name].counter):
                self.adrift.pop(counter, None)
                del self.sensors[counter]  # so that it follows after its analyser
                self.sensors[counter] = Sensor(partial(getattr, analyser, "count"), counter)


def _timing(signal: Input, spec: TimingSpec) -> tuple[float, float, float]:
    interval, delay = (signal.sampling.interval, signal.sampling.delay) if signal.sampling else (0.0, 0.0)
    if not (interval := spec.interval or interval):
        raise SettingError("it does not say how often samples are taken", "Add `interval`.", "analyser")
    if spec.jitter >= interval:
        raise SettingError("this is as long as the interval", "Shorten it.", "analyser", "jitter")
    return interval, delay if spec.delay is None else spec.delay, spec.jitter


def _superposed(taps: list[Tap]) -> Callable[[], float]:
    """The first plant's value, and what each other has changed by."""
    offset = sum(tap.read() for tap in taps[1:])
    return (lambda: sum(tap.read() for tap in taps) - offset) if taps[1:] else taps[0].read


def _delay(tap: Tap | None) -> float:
    return tap.vessel.plant.output_delay if tap and tap.quantity in tap.vessel.plant.outputs else 0.0


def _unremarkable(rig: Rig, name: str) -> float:
    """A starting value for a signal that the scenario is silent on: room temperature or zero, if allowed."""
    signal = rig.inputs[name]
    try:
        usual = Amount(20, "degC").to(signal.unit)
    except SettingError:
        usual = 0.0
    setpoints = [
        value
        for loop in rig.loops.values()
        for measure, value in zip(loop.context.measures, loop.context.setpoint.tolist(), strict=True)
        if name in rig.behind(measure.name)
    ]
    middle = (signal.low + signal.high) / 2
    for value in (usual, *setpoints, 1.0, middle):
        if signal.low <= value <= signal.high and not rig.interlock_against(name, value):
            return float(value)
    return usual


def _check_signal_names(file: ScenarioFile, rig: Rig) -> None:
    for section, kind, known in (("sensors", "input", rig.inputs), ("actuators", "output", rig.outputs)):
        for name in getattr(file, section):
            if name not in known:
                raise SettingError(f"the rig has no {kind} '{name}'", suggest(name, known), section, name)
