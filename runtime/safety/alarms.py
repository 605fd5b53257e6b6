"""Alarm states after ISA-18.2: an alarm is listed until it has both cleared and been acknowledged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from config.problems import suggest
from runtime.events import Event
from runtime.safety.modes import Refused

_URGENCY = {"high": 0, "medium": 1, "low": 2}


@dataclass(frozen=True)
class Condition:
    priority: str
    message: str
    restated: bool = False
    """The listed alarm follows this message, instead of keeping the one that raised it."""


@dataclass(frozen=True)
class Alarm:
    name: str
    priority: str
    message: str
    tick: int
    active: bool = True
    acknowledged: bool = False


class Alarms:
    def __init__(self) -> None:
        self._listed: dict[str, Alarm] = {}

    def listed(self) -> tuple[Alarm, ...]:
        return tuple(
            sorted(self._listed.values(), key=lambda a: (a.acknowledged, _URGENCY[a.priority], a.tick))
        )

    def update(self, present: Mapping[str, Condition], tick: int) -> list[Event]:
        events = []
        for name, condition in present.items():
            old = self._listed.get(name)
            if not (old and old.active) or _URGENCY[condition.priority] < _URGENCY[old.priority]:
                self._listed[name] = Alarm(name, condition.priority, condition.message, tick)
                events.append(Event("alarm", name, condition.message, data={"priority": condition.priority}))
            elif condition.restated and condition.message != old.message:
                self._listed[name] = replace(old, message=condition.message)
        for name, alarm in list(self._listed.items()):
            if alarm.active and name not in present:
                self._settle(replace(alarm, active=False))
                events.append(Event("alarm-cleared", name, "back to normal"))
        return events

    def acknowledge(self, name: str | None) -> list[str]:
        """One alarm, or all of them. Returns those that were waiting for it."""
        if name is not None and name not in self._listed:
            remedy = suggest(name, self._listed) if self._listed else "None is listed."
            raise Refused(f"There is no alarm '{name}'. {remedy}")
        waiting = [a for a in self._listed.values() if name in (None, a.name) and not a.acknowledged]
        for alarm in waiting:
            self._settle(replace(alarm, acknowledged=True))
        return [alarm.name for alarm in waiting]

    def _settle(self, alarm: Alarm) -> None:
        if alarm.acknowledged and not alarm.active:
            del self._listed[alarm.name]
        else:
            self._listed[alarm.name] = alarm
