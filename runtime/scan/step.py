"""One scan: judge, protect, obey commands, propose, limit, gate; then commit what was written.

It has no I/O and reads no clock, so the same start, samples, passes and commands give the same outputs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

from drivers.interface import Sample
from runtime.events import Event
from runtime.rig.checked import Rig
from runtime.safety.alarms import Condition
from runtime.safety.gate import gate
from runtime.safety.modes import Mode, Refused, Trip
from runtime.safety.readings import Reading
from runtime.scan.commands import Command, apply
from runtime.scan.record import OutputRecord, Pass, Reply, ScanRecord
from runtime.scan.start import Start
from runtime.scan.state import RigState
from runtime.scan.supervisor import ControlLost, Interrupted, Runner, run_untimed

_NO_FAILURES: Mapping[str, str] = MappingProxyType({})
_NO_TROUBLES: Mapping[str, Condition] = MappingProxyType({})
TOO_EARLY_TO_RESET = "The rig has tripped since this reset was sent. See why, then reset again."


class Scan:
    """A tick is `protect`, `control` and `commit`. `interject` may come at any time, even from the runner."""

    def __init__(self, rig: Rig, start: Start, runner: Runner = run_untimed) -> None:
        self._events: list[Event] = []
        self._state = RigState(rig, start, runner, self._events)
        self._tick = -1
        self._seconds = 0.0
        self._readings: Mapping[str, Reading] = {}
        self._replies: list[Reply] = []
        self._passes: dict[str, list[Pass]] = {}
        self._next_part = "protect"
        self._applied = dict(start.outputs)
        self._failures = _NO_FAILURES
        self._trip_shown = start.trip
        self._held: dict[str, str] = {}
        """A hold may begin at any time, but ends only at a tick."""
        self._urgent: set[str] = set()
        self._commanded = rig.safe_outputs | {name: start.outputs[name] for name in self.driven}

    @property
    def rig(self) -> Rig:
        return self._state.rig

    @property
    def trip(self) -> Trip | None:
        return self._state.modes.trip

    @property
    def has_just_tripped(self) -> bool:
        """Since this tick began."""
        return self.trip is not None and self.trip is not self._trip_shown

    @property
    def outputs(self) -> dict[str, float]:
        """The value to write to every output."""
        return dict(self._commanded)

    @property
    def driven(self) -> list[str]:
        state = self._state
        loops = (loop for name, loop in self.rig.loops.items() if state.modes.of(name).drives_outputs)
        owned = [*(name for loop in loops for name in loop.outputs), *state.loose_outputs()]
        return [name for name in owned if name not in self._held] if self._held else owned

    @property
    def drives_without_a_loop(self) -> bool:
        return bool(self._state.loose_outputs())

    @property
    def leases(self) -> set[str]:
        return {order.lease for order in self._state.orders.standing.values() if order.lease}

    @property
    def has_timers(self) -> bool:
        return any(order.until is not None for order in self._state.orders.standing.values())

    def resting(self, now: float, *, at_tick: bool) -> set[str]:
        """The inputs that are not due. Their samples would be ignored."""
        return self._state.guards.inputs.resting(now, at_tick)

    def take_urgent(self) -> set[str]:
        """The outputs that a hold or an expiry has made safe, and that must not wait for a tick's write."""
        urgent, self._urgent = self._urgent, set()
        return urgent

    def step(
        self, tick: int, samples: Mapping[str, Sample], commands: Sequence[Command] = ()
    ) -> dict[str, float]:
        """For a caller that has nothing to do between `protect` and `control`."""
        self.protect(tick, samples)
        self.control(commands)
        return self.outputs

    def protect(self, tick: int, samples: Mapping[str, Sample]) -> None:
        state, ticks = self._state, tick - self._tick
        self._seconds = ticks * self.rig.period if self._readings else 0.0
        self._tick, self._next_part, self._trip_shown = tick, "control", self.trip
        state.guards.observe_tick(samples, self._applied, tick, missed=ticks - 1)
        self._readings = state.guards.readings
        state.trip_on_guards()
        self._held = {}
        if state.orders.standing or state.guards.holds.outputs:
            self._cut_off(state.orders.over(tick * self.rig.period), "its time is up")
        for name, run in state.loops.items():
            if cause := run.heating_fault(
                state.modes.of(name), self._readings, self._applied, tick * self.rig.period
            ):
                state.trip(Trip(f"heating:{name}", cause))

    def control(self, commands: Sequence[Command] = ()) -> None:
        state, just_tripped = self._state, self.has_just_tripped
        self._next_part = "commit"
        state.advance(self._seconds, self._tick * self.rig.period)
        self._replies = [self._obey(command, just_tripped) for command in commands]
        if any(reply.accepted for reply in self._replies):  # a replay has no others
            state.trip_on_guards()  # a reload may have moved a limit
            entered = {
                name: state.guards.readings[name] for name, each in self.rig.inputs.items() if each.entered
            }
            self._readings, self._held = {**self._readings, **entered}, dict(state.guards.holds.outputs)
        wanted: dict[str, float] = {}
        analyses = state.guards.inputs.analyses
        for name, run in state.loops.items():
            try:
                wanted |= run.wanted(state.modes, self._readings, self._applied, self._tick, analyses)
            except ControlLost as lost:
                state.trip(Trip(f"controller:{name}", f"{name}: {lost}"))
            except Interrupted:
                break
        self._look_on()
        for name, value in state.loose_outputs().items():
            wanted[name] = self.rig.outputs[name].moved(self._applied[name], value)
        self._commanded, self._urgent = gate(self.rig, state.modes, wanted, self._held), set()

    def interject(self, *passes: Pass) -> None:
        for news in passes:
            self._take_in(news)

    def commit(
        self, failures: Mapping[str, str] = _NO_FAILURES, troubles: Mapping[str, Condition] = _NO_TROUBLES
    ) -> ScanRecord:
        """Take in which writes failed and why, and what is wrong outside the scan, such as a full disk."""
        self._applied |= {name: value for name, value in self._commanded.items() if name not in failures}
        self._failures = failures
        self._state.guards.note_writes(failures)
        if failures:
            self._state.trip_on_guards()
        for run in reversed(list(self._state.loops.values())):
            run.commit(self._applied, self._readings)
            if run.loop.tracking:
                self._state.guards.inputs.expect(run.loop.reads, run.remarks.of_inputs(), self._tick)
        if self._state.recipe:
            self._state.recipe.wrote(self._applied)
        passes, self._passes, self._next_part = self._passes, {}, "protect"
        return self._record(self._readings, troubles, tuple(self._replies), passes)

    def news(
        self, troubles: Mapping[str, Condition] = _NO_TROUBLES, events: Sequence[Event] = ()
    ) -> ScanRecord:
        """How things stand apart from a tick, with these events and those that no record has had yet."""
        self._events += events
        return replace(self._record(self._state.guards.readings, troubles, (), {}), tick=max(self._tick, 0))

    def _look_on(self) -> None:
        """No estimate is worth keeping safe outputs waiting."""
        state = self._state
        if self.has_just_tripped:
            return
        for name, run in state.loops.items():
            if run.loop.tracking and state.modes.of(name) is not Mode.AUTO:
                try:
                    run.look_on(self._readings, state.guards.inputs.analyses, self._tick)
                except Interrupted:
                    return

    def _take_in(self, news: Pass) -> None:
        self._passes.setdefault(self._next_part, []).append(news)
        if news.samples:
            self._state.guards.observe_between(news.samples, self._applied, news.now)
            self._state.trip_on_guards()
        if news.stop:
            command = Command("stop", news.stop[0], note=news.stop[1])
            message = apply(self._state, command)
            self._events.append(
                Event("command", "stop", message, command.by, command.for_record() | {"at_once": True})
            )
        orders = self._state.orders
        self._cut_off(orders.over(news.now), "its time is up")
        self._cut_off(
            [name for lease in news.lapsed for name in orders.leased_to(lease)], "its script has gone"
        )
        self._applied |= {name: self.rig.outputs[name].safe for name in news.made_safe}
        if self.trip:
            self._commanded = self.rig.safe_outputs

    def _cut_off(self, released: Sequence[str], why: str) -> None:
        state = self._state
        self._held |= state.guards.holds.outputs
        if released:
            state.orders.withdraw(released)
            self._events += [Event("drive", name, f"{name} is no longer driven: {why}") for name in released]
        for name in (*released, *self._held):
            if self._commanded[name] != (safe := self.rig.outputs[name].safe):
                self._commanded[name] = safe
                self._urgent.add(name)

    def _owner(self, output: str) -> tuple[str | None, float | None]:
        state = self._state
        if order := state.orders.standing.get(output):
            return "script" if order.lease else "operator", order.until
        return "recipe" if state.recipe and output in state.recipe.outputs else None, None

    def _record(
        self,
        readings: Mapping[str, Reading],
        troubles: Mapping[str, Condition],
        replies: tuple[Reply, ...],
        passes: Mapping[str, Sequence[Pass]],
    ) -> ScanRecord:
        state = self._state
        events = (*self._events, *state.alarms.update({**troubles, **state.conditions()}, max(self._tick, 0)))
        self._events.clear()
        outputs = {
            name: OutputRecord(
                value, self._applied[name], self._failures.get(name), *self._owner(name), self._held.get(name)
            )
            for name, value in self._commanded.items()
        }
        loops = {name: state.loops[name].record(state.modes.of(name)) for name in self.rig.loops}
        return ScanRecord(
            self._tick,
            readings,
            outputs,
            loops,
            self.trip,
            state.alarms.listed(),
            events,
            replies,
            passes,
            state.recipe.record() if state.recipe else None,
            state.last_recipe,
            state.guards.holds.latched,
        )

    def _obey(self, command: Command, just_tripped: bool) -> Reply:
        try:
            if just_tripped and command.action == "reset":
                raise Refused(TOO_EARLY_TO_RESET)
            reply = Reply(True, apply(self._state, command))
        except Refused as refusal:
            reply = Reply(False, str(refusal))
        kind = "command" if reply.accepted else "refused"
        self._events.append(Event(kind, command.action, reply.message, command.by, command.for_record()))
        return reply
