"""What a loop's law says beside its moves, and the alarms that come of it."""

from collections.abc import Mapping

from controllers.interface import Proposal
from runtime.events import Event
from runtime.rig.checked import Loop
from runtime.rig.outline import NO_OUTLINE
from runtime.safety.alarms import Condition
from runtime.safety.reach import ReachWatch
from runtime.scan.estimates import Estimates
from runtime.scan.program import Values
from runtime.scan.record import EstimateRecord


class Remarks:
    def __init__(self, loop: str, events: list[Event]) -> None:
        self.estimates: Mapping[str, EstimateRecord] = {}
        """This tick's."""
        self._loop, self._sieve, self._reach = loop, Estimates(loop, events), ReachWatch()

    @property
    def reachable(self) -> Mapping[str, float]:
        return self._reach.rests

    def of_inputs(self) -> dict[str, float]:
        return {each.input: each.value for each in self.estimates.values() if each.input}

    def take(self, proposal: Proposal | None, loop: Loop, law: str, setpoint: Values) -> None:
        given, outline = proposal and proposal.estimates, loop.outlines.get(law, NO_OUTLINE)
        self.estimates = self._sieve.kept(given, law, outline) if given else {}
        # A solve that failed has found nothing either way.
        if proposal and (
            proposal.reachable is not None or (self._reach.is_counting and not proposal.warning)
        ):
            self._reach.observe(loop.context, setpoint, proposal.reachable, outline.uncontrolled)

    def forget_the_reach(self) -> None:
        self._reach = ReachWatch()

    def conditions(self) -> dict[str, Condition]:
        return {f"reach:{self._loop}": self._reach.condition} if self._reach.condition else {}
