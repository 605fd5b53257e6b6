"""Calls a loop's controller, and hands over to the fallback when it fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from controllers.interface import Controller, Observation, Proposal, Tracking, Vector
from controllers.remarks import plain_estimates, plain_levels
from runtime.events import Event
from runtime.rig.checked import Loop
from runtime.rig.outline import NO_OUTLINE, Outline


class OverBudget(Exception):
    """A controller did not answer in time."""


class Interrupted(Exception):
    """The rig tripped while a controller was at work, so its answer is no longer wanted."""


class ControlLost(Exception):
    """The controller failed, and there is no fallback left."""


Work = Callable[[float], Proposal]
"""One tick's calls to a controller, given the seconds that its solver may take."""
Runner = Callable[[Loop, str, Work], Proposal]
"""Carries out the named controller's work, or raises OverBudget or Interrupted."""


def run_untimed(_loop: Loop, _controller: str, work: Work) -> Proposal:
    return work(np.inf)


class Supervisor:
    def __init__(self, loop: Loop, runner: Runner, events: list[Event]) -> None:
        self._loop = loop
        self._selected = loop.controller
        self._failure: str | None = None
        """Why the fallback is in charge."""
        self._warning: str | None = None
        self._runner = runner
        self._events = events
        self._proposed_at: int | None = None
        self._applied: Vector | None = None
        self._seen_at: int | None = None
        """The last tick that a law which tracks has seen, in any mode."""
        self._acted: Vector | None = None
        """The output since then."""
        self._lost_track: str | None = None

    @property
    def selected(self) -> str:
        return self._selected

    @property
    def complaint(self) -> str | None:
        return self._failure or self._warning or self._lost_track

    @property
    def tracks(self) -> bool:
        """One that has failed at it is left alone until the mode, the controller or its tuning changes."""
        loop, name = self._loop, self._selected
        return name in loop.tracking and hasattr(loop.controllers[name], "track") and not self._lost_track

    def outline(self) -> Outline:
        return self._loop.outlines.get(self._selected, NO_OUTLINE)

    def choose(self, name: str) -> None:
        if name != self._selected:
            self._forget()
        self._selected, self._failure = name, None

    def release(self) -> None:
        """Whoever proposes next takes over from the outputs of that moment."""
        self._proposed_at = self._applied = self._warning = self._lost_track = None

    def follow(self, loop: Loop) -> None:
        """A law may go on from its predecessor's memory, as imc does when only its filter has changed."""
        old, self._loop = self._loop, loop
        if loop.controller != old.controller or self._selected not in loop.controllers:
            self.choose(loop.controller)
        law, previous = loop.controllers.get(self._selected), old.controllers.get(self._selected)
        if law is previous:
            return
        carry_on = getattr(law, "carry_on", None)
        if loop.context is old.context:  # nothing but the law's own tuning has changed
            carry_on = getattr(law, "retuned_from", carry_on)
        same_signals = (old.context.measures, old.context.drives) == (
            loop.context.measures,
            loop.context.drives,
        )
        if not (carry_on and same_signals and carry_on(previous)):
            self._forget()

    def commit(self, applied: Vector) -> None:
        """Delivered with the next proposal, so that all of a controller's work falls under one budget."""
        if self._applied is None and self._proposed_at is not None:
            self._applied = applied
        if self._acted is None and self._seen_at is not None:
            self._acted = applied

    def track(self, observation: Observation, present: Vector, tick: int) -> Proposal | None:
        """Only the estimates count. A failure costs them, and nothing else."""
        follow = self._tracker(observation, present, tick)
        try:
            return self._runner(self._loop, self._selected, lambda _: follow())
        except (Exception, SystemExit) as error:  # noqa: BLE001 - a model may be a user's own code
            failure = self._failed(error)
        self._lost_track = f"{failure}; it has stopped following the plant, and would take over afresh"
        self._events.append(self._event("estimates", self._lost_track))
        return None

    def propose(self, observation: Observation, present: Vector, tick: int) -> Proposal:
        try:
            return self._attempt(observation, present, tick)
        except (Exception, SystemExit) as error:  # noqa: BLE001 - a controller may be a user's own code
            failure = self._failed(error)
        if self._loop.fallback in (None, self._selected):
            raise ControlLost(failure)
        self.choose(str(self._loop.fallback))
        self._failure = f"{failure}; {self._selected} has taken over"
        self._events.append(self._event("fallback", self._failure))
        return self.propose(observation, present, tick)

    def _failed(self, error: BaseException) -> str:
        """In words. An interruption is raised again. A replay goes by these events."""
        self._forget()
        if isinstance(error, Interrupted):
            self._events.append(self._event("interrupted", "a trip came while the controller was at work"))
            raise error
        if isinstance(error, OverBudget):
            self._events.append(self._event("overrun", "took longer than its budget"))
            return f"{self._selected} took longer than its budget of {self._loop.budget:g} s"
        return _as_text(f"{self._selected} failed: {type(error).__name__}: {error}")

    def _forget(self) -> None:
        self.release()
        self._seen_at = self._acted = None

    def _tracker(self, observation: Observation, present: Vector, tick: int) -> Callable[[], Proposal]:
        law, acted = cast(Tracking, self._loop.controllers[self._selected]), self._acted
        seen = replace(observation, elapsed=1 if self._seen_at is None else tick - self._seen_at)
        self._seen_at, self._acted = tick, None

        def follow() -> Proposal:
            with np.errstate(all="ignore"):
                estimates = law.track(seen, (present if acted is None else acted).copy(), acted is None)
            return Proposal(present, estimates=plain_estimates(estimates))

        return follow

    def _attempt(self, observation: Observation, present: Vector, tick: int) -> Proposal:
        controller = self._loop.controllers[self._selected]
        applied, self._applied = self._applied, None
        elapsed = 1 if self._proposed_at is None else tick - self._proposed_at
        follow = None
        if self.tracks:
            if applied is None:
                follow = self._tracker(observation, present, tick)
            self._seen_at, self._acted = tick, None

        def work(time_limit: float) -> Proposal:
            if follow:
                follow()
            fields: dict[str, Any] = vars(observation) | {"elapsed": elapsed, "time_limit": time_limit}
            seen = Observation(**fields)  # `replace` is several times slower
            return _one_tick(controller, seen, present, applied)

        proposal = self._runner(self._loop, self._selected, work)
        if proposal.late or (proposal.warning and not self._warning):
            kind = "solver-late" if proposal.late else "solver-failed"
            self._events.append(self._event(kind, proposal.warning or "ran out of time"))
        if proposal.notice:
            self._events.append(self._event("estimator", proposal.notice))
        self._proposed_at, self._warning = tick, proposal.warning
        return proposal

    def _event(self, kind: str, message: str) -> Event:
        return Event(kind, self._loop.name, message, data={"controller": self._selected})


def _as_text(anything: object) -> str:
    """Short, and fit to be stored."""
    return str(anything)[:1000].encode(errors="replace").decode()


def _one_tick(controller: Controller, seen: Observation, present: Vector, applied: Vector | None) -> Proposal:
    # A result that is not finite is dealt with below; numpy need not also warn of it every tick.
    with np.errstate(all="ignore"):
        if applied is None:
            controller.start(seen, present.copy())
        else:
            controller.commit(applied)
        proposal = controller.propose(seen)
    output = np.array(proposal.output, dtype=float, ndmin=1)
    if output.shape != present.shape or not np.isfinite(output).all():
        raise ValueError(f"it proposed {output}, where {len(present)} finite number(s) are needed")
    warning = None if proposal.warning is None else _as_text(proposal.warning)
    return Proposal(
        output,
        plain_levels(proposal.prediction, len(seen.measured)),
        int(proposal.prediction_ticks),
        warning,
        bool(proposal.late),
        estimates=plain_estimates(proposal.estimates),
        reachable=plain_levels(proposal.reachable, len(seen.measured)),
        notice=None if proposal.notice is None else _as_text(proposal.notice),
    )
