"""Each time that a set point was out of reach in a simulation."""

from typing import Any

from runtime.rig.checked import Rig
from runtime.scan.record import ScanRecord


class Spells:
    """An alarm that stands while its set point changes gives a spell for each value that was held."""

    def __init__(self, rig: Rig) -> None:
        self._names = {name: [it.name for it in loop.context.measures] for name, loop in rig.loops.items()}
        self.listed: list[dict[str, Any]] = []
        """`until` is None for one that lasted to the end."""
        self._open: dict[str, tuple[dict[str, Any], dict[str, float]]] = {}
        """By loop, with the set points that it is about."""
        self._wanted: dict[str, tuple[dict[str, float], float]] = {}
        """By loop: those that are out of reach, and since when they have had these values."""
        self._words: dict[str, str] = {}

    def add(self, now: float, record: ScanRecord) -> None:
        alarms = {each.name: each.message for each in record.alarms if each.active}
        for name, loop in record.loops.items():
            if (words := alarms.get(f"reach:{name}")) is None:
                self._close(name, now)
                continue
            pairs = zip(self._names[name], loop.setpoint, strict=True)
            wanted = {measure: value for measure, value in pairs if measure in loop.reachable}
            if name not in self._open or wanted != self._wanted[name][0]:
                self._wanted[name] = wanted, now
            since, is_news = self._wanted[name][1], words != self._words.get(name)
            if name not in self._open or (is_news and since < now and wanted != self._open[name][1]):
                self._close(name, since)
                self.listed.append({"loop": name, "from": since, "until": None, "message": words})
                self._open[name] = self.listed[-1], wanted
            self._words[name] = words

    def _close(self, loop: str, time: float) -> None:
        if loop in self._open:
            self._open.pop(loop)[0]["until"] = time
