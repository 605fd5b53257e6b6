"""Every input's present reading: from a device, entered by a person, or computed from other signals."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from drivers.interface import Quality, Sample
from runtime.rig.checked import Input, Rig
from runtime.safety.alarms import Condition
from runtime.safety.analyses import Analyses
from runtime.safety.computing import Computation
from runtime.safety.expectation import Expectation
from runtime.safety.readings import Judge, Reading

_SLACK = 1e-9  # tick times are products of floats
_NOT_READ = Sample(None, Quality.NO_REPLY)
_NOT_ENTERED = Sample(None, Quality.NOT_ENTERED)


class Inputs:
    def __init__(self, rig: Rig) -> None:
        self.readings: Mapping[str, Reading] = {}
        self._judges = {name: Judge(rig.period) for name in rig.inputs}
        self._computations = {
            name: Computation(each.expression) for name, each in rig.inputs.items() if each.expression
        }
        self._expectations: defaultdict[str, Expectation] = defaultdict(Expectation)
        self.analyses: dict[str, Analyses] = {}
        self._due = {name: -math.inf for name, each in rig.inputs.items() if each.every}
        self.taken_at: dict[str, float] = {}
        """When each reading was new, if the rig keeps any for longer than a tick."""
        self.follow(rig)

    def follow(self, rig: Rig) -> None:
        self._rig = rig
        self._wired = list(rig.wired_inputs.values())
        self._entered = [each for each in rig.inputs.values() if each.entered]
        self._computed = rig.computed_in_order
        self._held = [(each, each.sampling) for each in self._wired if each.sampling]
        self.analyses = {
            name: self.analyses.get(name) or Analyses(rig.period, self._expectations[name])
            for name, each in rig.inputs.items()
            if each.sampling
        }

    def enter(self, name: str, value: float, now: float, taken_at: float, may_correct: bool) -> float | None:
        """Returns the value that it corrects, if any."""
        signal = self._rig.inputs[name]
        corrected = self.analyses[name].add(signal, value, taken_at, may_correct)
        self.readings = {**self.readings, name: self._entry(signal, now)}
        return corrected

    def expect(self, names: Collection[str], estimates: Mapping[str, float], tick: int) -> None:
        """Take in what an estimator says of the inputs that it reads."""
        for name in estimates.keys() & names:
            signal, expectation = self._rig.inputs[name], self._expectations[name]
            if signal.sampling:
                expectation.note(tick, estimates[name], signal.sampling.oldest / self._rig.period)
            else:
                expectation.meet_reading(signal, tick, self.readings[name].fresh, estimates[name])

    def conditions(self, now: float, in_use: Collection[str]) -> dict[str, Condition]:
        """`in_use` is what the loops in auto read."""
        present = {}
        for name in sorted(in_use):
            if miss := self._expectations[name].contradiction(now / self._rig.period):
                message = f"{name} keeps contradicting the estimator: {miss}. Check the sensors and the model"
                present[f"contradicted:{name}"] = Condition("high", message)
        for name, analyses in self.analyses.items():
            signal, newest = self._rig.inputs[name], analyses.newest
            if analyses.doubted is not None and not signal.entered:
                said = f"{name} gave {signal.show(analyses.doubted)}, which is implausible"
                present[f"doubted:{name}"] = Condition("medium", f"{said}; it waits for the next result")
            if not (name in in_use and newest and signal.expires and signal.sampling):
                continue
            warning = (signal.sampling.interval + signal.sampling.delay + signal.expires) / 2
            if now - newest[1] >= warning - _SLACK:
                left = math.ceil((signal.expires - warning) / 60)
                message = f"a new result of {name} is overdue; the last one expires within {left} min"
                present[f"overdue:{name}"] = Condition("medium", message)
        return present

    def resting(self, now: float, at_tick: bool) -> set[str]:
        """The inputs that their `every` spares. A pass never changes which of them a tick reads."""
        if not self._due:
            return set()
        early = {name for name, due in self._due.items() if now < due - _SLACK}
        for_ticks = set(filter(self._waits_for_ticks, self._due))
        return early & for_ticks if at_tick else early | for_ticks

    def hurry(self, names: Collection[str], at_tick: bool) -> None:
        """Have these read at the next chance."""
        self._due |= {
            name: -math.inf
            for name in self._due
            if name in names and (at_tick or not self._waits_for_ticks(name))
        }

    def observe(
        self, samples: Mapping[str, Sample], outputs: Mapping[str, float], now: float, tick_time: float | None
    ) -> dict[str, Reading]:
        """The readings that are new. Between ticks, only those that the samples bear on."""
        judges, whole = self._judges, tick_time is not None
        asked_at = now if tick_time is None else tick_time
        kept = self.resting(asked_at, whole)
        fresh = {
            each.name: judges[each.name].judge(each, samples.get(each.name, _NOT_READ), now)
            for each in self._wired
            if (whole or each.name in samples) and each.name not in kept
        }
        for each, sampling in self._held:
            if each.name in fresh:
                counter = (
                    (fresh.get(each.counter) or self.readings.get(each.counter)) if each.counter else None
                )
                count = counter.unfiltered if counter else None
                fresh[each.name] = self.analyses[each.name].held(each, sampling, fresh[each.name], count, now)
        for name in self._due.keys() & fresh.keys():
            good = fresh[name].quality is Quality.GOOD
            self._due[name] = self._next_due(self._rig.inputs[name], asked_at) if good else -math.inf
        if whole:
            fresh |= {each.name: self._entry(each, now) for each in self._entered}
        readings = {**self.readings, **fresh}

        def signal(name: str) -> float | None:
            if name not in readings:
                return None if name in judges else outputs[name]
            # An interlock may watch the formula, and must see even a result that is doubted.
            return readings[name].unfiltered if self._rig.inputs[name].analysed else readings[name].fresh

        for each in self._computed:
            if kept and each.needs and kept.issuperset(each.needs):
                kept.add(each.name)
            elif whole or not fresh.keys().isdisjoint(each.needs):
                value = self._computations[each.name].value(signal, now, kept)
                sample = _lacking(each, readings) if value is None else Sample(value)
                fresh[each.name] = readings[each.name] = judges[each.name].judge(each, sample, now)
        if self._due:
            self.taken_at |= dict.fromkeys(fresh, now)
            readings |= {
                name: replace(readings[name], age=self._age(name, now)) for name in kept & readings.keys()
            }
        self.readings = readings
        return fresh

    def _next_due(self, signal: Input, asked_at: float) -> float:
        """Only a reading finds that a result has expired."""
        due = asked_at + signal.every
        return min(due, self.analyses[signal.name].expiry(signal)) if signal.analysed else due

    def _age(self, name: str, now: float) -> float | None:
        newest = self.analyses[name].newest if name in self.analyses else None
        return now - newest[1] if newest else self._judges[name].age(now)

    def _waits_for_ticks(self, name: str) -> bool:
        return self._rig.inputs[name].every > self._rig.period

    def _entry(self, signal: Input, now: float) -> Reading:
        analyses = self.analyses[signal.name]
        if analyses.newest is None:
            return self._judges[signal.name].judge(signal, _NOT_ENTERED, now)
        (value, since), expired = analyses.newest, analyses.has_expired(signal, now)
        sample = Sample(None, Quality.EXPIRED, "enter it again") if expired else Sample(value)
        return self._judges[signal.name].judge(signal, sample, now, taken_at=since)


def _lacking(signal: Input, readings: Mapping[str, Reading]) -> Sample:
    bad = [name for name in signal.needs if name in readings and readings[name].fresh is None]
    if not bad:
        return Sample(None, Quality.NOT_FINITE, "it divides by zero, or overflows")
    return Sample(None, readings[bad[0]].quality, f"it needs {', '.join(bad)}")
