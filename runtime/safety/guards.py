"""All the rig's guards together: what should trip it, what forbids a reset, and what deserves an alarm."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from drivers.interface import Quality, Sample
from runtime.rig.checked import Limit, Rig
from runtime.safety.alarms import Condition
from runtime.safety.counts import Failures, LeakyCount
from runtime.safety.holds import Holds
from runtime.safety.inputs import Inputs
from runtime.safety.limits import LimitWatch
from runtime.safety.modes import Trip
from runtime.safety.readings import Reading

_STALLS_TO_ALARM = 5
_UNENTERED = (Quality.NOT_ENTERED, Quality.EXPIRED)


class Guards:
    def __init__(self, rig: Rig, latched: Iterable[str] = ()) -> None:
        self.inputs = Inputs(rig)
        self.holds = Holds(latched)
        self._now = 0.0
        self._counted = -1
        self._stalls = LeakyCount(leak=0.1)
        self._interlocks: dict[str, LimitWatch] = {}
        self._holding: dict[str, LimitWatch] = {}
        self._alarms: dict[str, LimitWatch] = {}
        self._in_auto: Collection[str] = ()
        self.forgive()
        self.follow(rig)

    @property
    def readings(self) -> Mapping[str, Reading]:
        return self.inputs.readings

    def follow(self, rig: Rig) -> None:
        """Take up a reloaded config. A limit's running delay carries over."""
        self._rig = rig
        self.inputs.follow(rig)
        self._interlocks = _watches(
            {n: it for n, it in rig.interlocks.items() if not it.holds}, self._interlocks
        )
        self._holding = _watches({n: it for n, it in rig.interlocks.items() if it.holds}, self._holding)
        self._alarms = _watches(rig.alarms, self._alarms)
        self._watch_limits(self.readings)

    def note_modes(self, in_auto: Collection[str]) -> None:
        self._in_auto = in_auto

    def unlatch(self) -> list[str]:
        return self.holds.unlatch(self._holding)

    def forgive(self) -> None:
        """After a reset, one glitch again trips nothing."""
        self._bad_readings: dict[str, Failures] = {}
        self._failed_writes: dict[str, Failures] = {}

    def observe_tick(
        self, samples: Mapping[str, Sample], outputs: Mapping[str, float], tick: int, missed: int
    ) -> None:
        self._now = max(tick * self._rig.period, self._now)  # its readings may come after a later pass's
        self._take_in(self.inputs.observe(samples, outputs, self._now, tick * self._rig.period), counts=True)
        self._hurry(at_tick=True)
        self._counted = tick
        self._stalls.add(missed > 0, _STALLS_TO_ALARM)

    def observe_between(
        self, samples: Mapping[str, Sample], outputs: Mapping[str, float], now: float
    ) -> None:
        """Bad ones count towards an alarm, but towards a trip only in place of a tick that is missed."""
        overtaken = int(now / self._rig.period) - 1
        self._now = max(now, self._now)
        self._take_in(self.inputs.observe(samples, outputs, self._now, None), overtaken > self._counted)
        self._hurry(at_tick=False)
        self._counted = max(self._counted, overtaken)

    def note_writes(self, failures: Mapping[str, str]) -> None:
        reasons = {name: f"{name} cannot be written: {reason}" for name, reason in failures.items()}
        _count(self._failed_writes, self._rig.outputs, reasons, self._rig.file.safety.failed_writes)

    def trips(self) -> list[Trip]:
        return [trip for trip, due in self._faults() if due]

    def standing(self) -> list[Trip]:
        """Faults present now, including those that have not lasted long enough to trip."""
        return [trip for trip, _ in self._faults()]

    def conditions(self) -> dict[str, Condition]:
        present = {
            name: Condition(watch.limit.priority, watch.breach or "")
            for name, watch in self._alarms.items()
            if watch.due
        }
        for name, bad in self._bad_readings.items():
            if bad.alarming:
                present[f"sensor:{name}"] = (
                    Condition("high", bad.reason)
                    if self._is_needed(name)
                    else Condition("medium", f"{bad.reason}; control goes on without it")
                )
        for name, failed in self._failed_writes.items():
            if failed.alarming:
                present[f"output:{name}"] = Condition("high", failed.reason)
        if self._stalls.raised:
            present["rig:late"] = Condition(
                "medium",
                "ticks keep being missed: a controller, a bus or the computer is too slow for the period",
            )
        if self.inputs.analyses:
            in_use = {name for loop in self._in_auto for name in self._rig.loops[loop].reads}
            present |= self.inputs.conditions(self._now, in_use)
        return present | self.holds.conditions()

    def _is_vital(self, name: str) -> bool:
        """The rig cannot run without it. A value that waits to be entered troubles only a loop in auto."""
        unentered = self.readings[name].quality in _UNENTERED
        loops = (loop for each, loop in self._rig.loops.items() if each in self._in_auto or not unentered)
        return any(name in loop.needs for loop in loops) or _watched(name, self._interlocks)

    def _is_needed(self, name: str) -> bool:
        return self._is_vital(name) or _watched(name, self._holding)

    def _take_in(self, fresh: Mapping[str, Reading], counts: bool) -> None:
        reasons = {
            name: _why_bad(name, r)
            for name, r in fresh.items()
            if r.quality is not Quality.GOOD
            and (r.quality is not Quality.NOT_ENTERED or self._is_needed(name))
        }
        _count(self._bad_readings, fresh, reasons, self._rig.file.safety.bad_readings, counts)
        self._watch_limits(fresh)

    def _hurry(self, at_tick: bool) -> None:
        """Neither a delay nor the end of a breach waits for an input's `every`."""
        delaying = (watch for watch in self._alarms.values() if not watch.due)
        for watch in (*self._interlocks.values(), *self._holding.values(), *delaying):
            if watch.breach:
                self.inputs.hurry(self._rig.behind(watch.limit.input.name), at_tick)

    def _faults(self) -> Iterator[tuple[Trip, bool]]:
        for name, watch in self._interlocks.items():
            if watch.breach:
                yield Trip(f"interlock:{name}", f"{name}: {watch.breach}"), watch.due
        for name, bad in self._bad_readings.items():
            if bad.failing and self._is_vital(name):
                yield Trip(f"sensor:{name}", bad.reason), bad.due
        for name, failed in self._failed_writes.items():
            if failed.failing:
                yield Trip(f"output:{name}", failed.reason), failed.due

    def _watch_limits(self, readings: Mapping[str, Reading]) -> None:
        for watch in (*self._interlocks.values(), *self._holding.values()):
            if reading := readings.get(name := watch.limit.input.name):
                watch.observe(reading.unfiltered, self.inputs.taken_at.get(name, self._now))
        for watch in self._alarms.values():
            if reading := readings.get(name := watch.limit.input.name):
                watch.observe(reading.fresh, self.inputs.taken_at.get(name, self._now))
        self.holds.update(self._holding)


def _watched(name: str, watches: Mapping[str, LimitWatch]) -> bool:
    return any(watch.limit.input.name == name for watch in watches.values())


def _count(
    tallies: dict[str, Failures],
    tried: Mapping[str, object],
    failed: Mapping[str, str],
    limit: int,
    towards_a_trip: bool = True,
) -> None:
    """Only what has ever failed has a tally, so a sound rig pays nothing."""
    for name in failed:
        tallies.setdefault(name, Failures())
    for name, tally in tallies.items():
        if name in tried:
            tally.count(failed.get(name), limit, towards_a_trip)


def _why_bad(name: str, reading: Reading) -> str:
    if reading.quality is Quality.NOT_ENTERED:
        return f"{name} is waiting for a value to be entered"
    return f"{name} has a bad reading: {reading.quality}" + (f", {reading.detail}" if reading.detail else "")


def _watches(limits: Mapping[str, Limit], old: Mapping[str, LimitWatch]) -> dict[str, LimitWatch]:
    return {
        name: old[name] if name in old and old[name].limit == limit else LimitWatch(limit)
        for name, limit in limits.items()
    }
