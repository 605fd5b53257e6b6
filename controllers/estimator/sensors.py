"""Which of an observation's numbers are news to the filter."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controllers.context import Signal
from controllers.estimator.belief import Reading, Row
from controllers.estimator.process import Process
from controllers.interface import Observation, Result
from controllers.models.physical import Port


class _Analyser(NamedTuple):
    port: Port
    row: Row
    input: str
    interval: int


class Sensors:
    """The loop's measures are late by the model's delay, and its further states are read at once.

    One of those that is missing is left out. So is one that repeats exactly: it may be frozen, and a filter
    that believed it would conclude that the drive has no effect. An analyser gives only its results.
    """

    def __init__(self, process: Process, delay: float, inputs: Mapping[str, Signal]) -> None:
        """`inputs` is by the model's names."""
        model = process.model
        self._period = model.period
        measures = [(port, process.row(port.name, delay)) for port in model.outputs]
        states = [(port, process.row(port.name)) for port in model.measured_states]
        slow = {name: each.sampling for name, each in inputs.items() if each.sampling}
        self._measures = [(at, *each) for at, each in enumerate(measures) if each[0].name not in slow]
        self._states = [each for each in states if each[0].name not in slow]
        self._analysers = [
            _Analyser(port, row, inputs[port.name].name, round(slow[port.name].interval / model.period) or 1)
            for port, row in measures + states
            if port.name in slow
        ]
        self._places = {port.name: at for at, port in enumerate(model.outputs)}
        self.oldest = round(max((each.oldest for each in slow.values()), default=0) / model.period)
        """The greatest age of a sample, in periods. Zero with no analyser."""
        self._last_read: dict[str, float] = {}
        self._known: dict[str, dict[int, float]] = {}

    def forget(self) -> None:
        self._last_read, self._known = {}, {}

    def readings(self, observation: Observation) -> list[Reading]:
        measured = observation.measured.tolist()
        readings = [
            (port.name, row, port.to_model(measured[at]))
            for at, port, row in self._measures
            if not math.isnan(measured[at])
        ]
        for port, row in self._states:
            reading = observation.states.get(port.name)
            if reading is not None and reading != self._last_read.get(port.name):
                self._last_read[port.name] = reading
                readings.append((port.name, row, port.to_model(reading)))
        return readings

    def samples(self, observation: Observation, now: int) -> Iterator[tuple[int, Reading]]:
        """Results that are new or changed, oldest first, each with the number of its sample's period."""
        for analyser in self._analysers:
            port, known = analyser.port, self._known.get(analyser.port.name, {})
            results = observation.results.get(analyser.input)
            if results is None:
                results = self._as_if_sampled(analyser, observation, now)
            self._known[port.name] = listed = {now - round(age / self._period): it for age, it in results}
            for number, value in listed.items():
                if known.get(number) != value:
                    yield number, (port.name, analyser.row, port.to_model(value))

    def _as_if_sampled(self, analyser: _Analyser, observation: Observation, now: int) -> list[Result]:
        """A trial on a model has no analyser, but shows the present value at every tick."""
        name = analyser.port.name
        at = self._places.get(name)
        value = observation.states.get(name) if at is None else observation.measured.item(at)
        return [] if value is None or now % analyser.interval else [Result(0.0, value)]
