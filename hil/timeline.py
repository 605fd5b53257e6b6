"""Plays a scenario's events on a bench as plant time passes."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from config.fields import keyword, setting
from config.problems import SettingError, suggest
from config.units import Amount
from hil.bench import Bench
from hil.devices import DeviceServers
from hil.devices.faults import check_fit, make_fault
from hil.scenario_sections import FAULTS_BY_TARGET, EventSpec
from runtime.rig.checked import Rig
from runtime.safety.modes import Refused
from runtime.scan.record import ScanRecord
from runtime.socket.requests import Request, to_command

Action = Callable[[], None]
Timed = tuple[float, Action, float | None]
"""When, what, and how often again."""
_ROOM = Amount(20, "degC")


class Timeline:
    def __init__(self, bench: Bench, rig: Rig) -> None:
        self.bench = bench
        self.servers: DeviceServers | None = None
        """Device faults need them."""
        self._rig = rig
        self._actions: list[tuple[float, int, Action, float | None]] = []
        self._order = itertools.count()
        self._requests: list[Request] = []
        self._answers: dict[str, list[Timed]] = {}
        self._heard: int | None = None
        self._entered: list[Request] = []

    def add(self, event: EventSpec) -> None:
        """Raises SettingError if the event does not fit the rig."""
        actions = list(self._actions_of(event))
        if event.asked is None:
            self._schedule(0.0, actions)
            return
        questions = [step.question for steps in self._rig.recipes.values() for step in steps if step.question]
        if event.asked not in questions:
            raise SettingError("no recipe asks this", suggest(event.asked, questions), "asked")
        self._answers.setdefault(event.asked, []).extend(actions)

    def hear(self, record: ScanRecord) -> None:
        """Sets off the events that follow a question, once for each time that a recipe comes to it."""
        self._confirm(record)
        recipe = record.recipe
        if recipe is None or any(event.data.get("phase") == "started" for event in record.events):
            self._heard = None
        if recipe and recipe.question and recipe.place.index != self._heard:
            self._heard = recipe.place.index
            self._schedule(self.bench.now, self._answers.get(recipe.question, ()))

    def advance_to(self, time: float) -> list[Request]:
        """Returns what the scenario's operator has asked for meanwhile."""
        while self._actions and self._actions[0][0] <= time + 1e-9:
            at, _, action, every = heapq.heappop(self._actions)
            if every:
                self._schedule(at, [(every, action, every)])
            self.bench.advance_to(at)
            action()
        self.bench.advance_to(time)
        requests, self._requests = self._requests, []
        entries = list(self._entries())
        self._entered += entries
        return [*entries, *requests]

    def _confirm(self, record: ScanRecord) -> None:
        """The operator stands by a result that is doubted, unless the scenario has spoilt an analysis."""
        refused = {(it.data.get("name"), it.data.get("age")) for it in record.events if it.kind == "refused"}
        for entry in self._entered:
            name, age = entry.name or "", float(entry.sampled or 0) + self._rig.period
            is_sound, sampling = not self.bench.operated[name].has_failed, self._rig.inputs[name].sampling
            if (name, entry.sampled) in refused and is_sound and sampling and age < sampling.oldest:
                self._ask(entry.model_copy(update={"sampled": age}))
        self._entered = []

    def _entries(self) -> Iterator[Request]:
        """The operator keeps to what the runtime would accept."""
        for name, analyser in self.bench.operated.items():
            signal = self._rig.inputs[name]
            for age, value in analyser.report():
                if signal.sampling and age < signal.sampling.oldest:
                    typed = [Amount(min(max(value, signal.low), signal.high))]
                    yield Request.model_construct(action="enter", name=name, value=typed, sampled=age)

    def _actions_of(self, event: EventSpec) -> Iterator[Timed]:
        if event.fault is not None:
            begin, mend = self._fault(event)
            # A spike is one sample wide unless it says otherwise.
            lasting = event.lasting or (self._rig.period if keyword(event.fault) == "spike" else None)
            self._check_repeat(event, lasting)
            yield event.at, begin, event.every
            if lasting:
                yield event.at + lasting, mend, event.every
        for name, amount in (event.set or {}).items():
            with setting("set", name):
                change = self.bench.change(name, amount)
            yield event.at, change, None
        if event.command or event.setpoint:
            request = event.command or Request.model_construct(action="setpoint", value=event.setpoint)
            request = request.model_copy(update={"loop": request.loop or event.loop})
            self._check(request, "command" if event.command else "setpoint")
            yield event.at, partial(self._ask, request), None

    def _schedule(self, origin: float, actions: Iterable[Timed]) -> None:
        for at, action, every in actions:
            heapq.heappush(self._actions, (origin + at, next(self._order), action, every))

    def _check_repeat(self, event: EventSpec, lasting: float | None) -> None:
        if event.every is None:
            return
        if event.every < (shortest := self._rig.period / 100):
            raise SettingError("this is too often to simulate", f"Use {shortest:g} s or more.", "every")
        ends_by_itself = event.count or keyword(event.fault) == "reboot"
        if lasting >= event.every if lasting else not ends_by_itself:
            raise SettingError(
                "the fault does not end before it comes back", "Give a shorter `for`.", "every"
            )

    def _ask(self, request: Request) -> None:
        self._requests.append(request)

    def _check(self, request: Request, key: str) -> None:
        if request.action in ("status", "reload", "experiment", "attend"):
            raise SettingError(f"a scenario cannot ask for '{request.action}'", "Use another action.", key)
        if request.action == "recipe" and (name := request.name or "") not in self._rig.recipes:
            raise SettingError(f"the rig has no recipe '{name}'", suggest(name, self._rig.recipes), key)
        try:
            to_command(request, self._rig, "")
        except Refused as refusal:
            cause, _, remedy = str(refusal).partition(". ")
            raise SettingError(cause, remedy, key) from None

    def _fault(self, event: EventSpec) -> tuple[Action, Action]:
        target = next(target for target in FAULTS_BY_TARGET if getattr(event, target))
        name, kind = getattr(event, target), keyword(event.fault)
        if name not in (known := getattr(self._rig.file, f"{target}s")):
            raise SettingError(f"the rig has no {target} '{name}'", suggest(name, known), target)
        if kind not in (kinds := FAULTS_BY_TARGET[target]):
            raise SettingError(f"'{kind}' is not a fault of this {target}", suggest(kind, kinds), "fault")
        if target == "device":
            return self._device_fault(name, kind, event)
        if target == "input":
            self.bench.check_sensed(name, target)
        with setting("value"):
            if target == "output":
                stuck_at = event.value.to(known[name].unit) if event.value else None
                actuator = self.bench.actuators[name]
                return partial(actuator.fail, kind, stuck_at), partial(actuator.fail, None)
            sensor = self.bench.sensors[name]
            return partial(sensor.fail, kind, _size(kind, event, known[name].unit)), partial(
                sensor.fail, None
            )

    def _device_fault(self, name: str, kind: str, event: EventSpec) -> tuple[Action, Action]:
        options = {key: getattr(event, key) for key in ("delay", "count", "code")}
        try:
            make_fault(kind, **options)
            check_fit(kind, event.code, name, self._rig.file.devices[name], self._rig.file.outputs)
        except ValueError as error:
            cause, _, remedy = str(error).partition(". ")
            raise SettingError(cause, remedy, "fault") from None

        def servers() -> DeviceServers:
            if self.servers is None:
                raise RuntimeError("a device fault needs the rig to be served over its protocols")
            return self.servers

        return lambda: servers().inject(name, kind, **options), lambda: servers().clear(name)


def _size(kind: str, event: EventSpec, unit: str) -> float:
    if kind == "fallen":
        return (event.value or _ROOM).to(unit)
    if kind not in ("drift", "spike"):
        return 0.0
    if event.value is None:
        raise SettingError(f"a {kind} needs a size", "Add `value`, such as '2 K/min' or '50 K'.")
    return event.value.per_second(unit) if kind == "drift" else event.value.difference(unit)
