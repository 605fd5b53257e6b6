"""Which of a law's estimates are kept. One that an input reads is put into that input's unit."""

import math
from collections.abc import Mapping

from controllers.interface import Estimate
from controllers.remarks import LONGEST_NAME, MOST_ESTIMATES
from runtime.events import Event
from runtime.rig.outline import Outline
from runtime.scan.record import EstimateRecord


class Estimates:
    """One loop's. They are counted over the run, for each new name is a column in every export."""

    def __init__(self, loop: str, events: list[Event]) -> None:
        self._loop, self._events = loop, events
        self._known: set[tuple[str, str]] = set()
        self._told: set[tuple[str, bool]] = set()

    def kept(
        self, given: Mapping[str, Estimate], controller: str, outline: Outline
    ) -> dict[str, EstimateRecord]:
        kept = {}
        for name, (value, unit) in given.items():
            key, is_junk = (name, unit), math.isnan(value)
            if is_junk or (key not in self._known and len(self._known) >= MOST_ESTIMATES):
                self._tell(controller, name, is_junk)
                continue
            self._known.add(key)
            if tie := outline.ties.get(key):
                kept[name] = EstimateRecord(tie.convert(value), tie.input.unit, tie.input.name)
            else:
                kept[name] = EstimateRecord(value, unit, None)
        return kept

    def _tell(self, controller: str, name: str, is_junk: bool) -> None:
        if (controller, is_junk) in self._told:
            return
        self._told.add((controller, is_junk))
        why = (
            f"each needs a name and (a finite number, a unit), in texts of up to {LONGEST_NAME} characters"
            if is_junk
            else f"a loop may have {MOST_ESTIMATES} in a run"
        )
        message = f"{controller}'s estimate '{name}' is left out, and any like it: {why}"
        self._events.append(Event("estimates", self._loop, message, data={"controller": controller}))
