"""Where requests from other threads wait for the next tick, and where the last tick is shown."""

import threading
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future, InvalidStateError
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from runtime.clock import Clock
from runtime.events import Event
from runtime.isolation.load import isolating, retire
from runtime.rig.checked import Rig
from runtime.safety.modes import Refused
from runtime.scan.commands import Command
from runtime.scan.record import Reply, ScanRecord
from runtime.socket.reload import Reloader
from runtime.socket.requests import FOR_THE_LOGBOOK, Request, find_loop, parse_request, sender, to_command

MAX_WAITING = 100
EXPERIMENT_SECONDS, SCRIPT_SECONDS = 5.0, 3.0
JOTTING_SECONDS = 5.0

Ticket = tuple[Command, Future[Reply]]


class Leases:
    """A client that runs an experiment, or drives in a `with` block, must say that it is still there."""

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock, self._seconds = clock, seconds
        self._renewed: dict[str, float] = {}

    def renew(self, name: str) -> None:
        if name in self._renewed:
            self._renewed[name] = self._clock.now()

    def lapsed(self, in_use: Collection[str]) -> tuple[str, ...]:
        if not (in_use or self._renewed):
            return ()
        now = self._clock.now()
        self._renewed = {name: self._renewed.get(name, now) for name in in_use}
        return tuple(sorted(name for name, then in self._renewed.items() if now - then > self._seconds))


class Desk:
    def __init__(
        self, rig: Rig, reloader: Reloader, status: Callable[[], dict[str, Any]], clock: Clock
    ) -> None:
        self.rig = rig
        self._reloader = reloader
        self._status = status
        self._wake, self._wall = clock.wake, clock.wall
        self.experiments, self.scripts = Leases(clock, EXPERIMENT_SECONDS), Leases(clock, SCRIPT_SECONDS)
        self._lock = threading.Lock()
        self._reloading = threading.Lock()
        self._waiting: list[Ticket] = []
        self._stops: list[Ticket] = []
        self.jottings: deque[Ticket] = deque()
        """Notes and batches, which wait for no tick and are never withdrawn."""
        self._unanswered: list[Ticket] = []
        self._refusals: list[Event] = []
        self._closed = False

    def answer(self, written: Any, user: str) -> dict[str, Any]:
        """Blocks until the request has been carried out or refused."""
        try:
            request = parse_request(written)
            if request.action == "attend" and request.lease:
                self.scripts.renew(request.lease)
                return {"ok": True}
            if request.action == "attend":
                self.experiments.renew(find_loop(self.rig, request.loop).name)
            if request.action in ("status", "attend"):
                return {"ok": True, "status": self._status()}
            # Each change of config is made from the one before, so it waits until that is in force.
            with self._reloading if request.action in ("reload", "tune") else nullcontext():
                future = self.submit(request, user)
                if request.action in FOR_THE_LOGBOOK:
                    reply = _await_disk(future)
                else:
                    reply = self._await(future, withdraw=request.action != "stop")
        except Refused as refusal:
            reply = Reply(False, str(refusal))
            with self._lock:
                if len(self._refusals) < MAX_WAITING:
                    self._refusals.append(
                        Event("refused", "request", reply.message[:2000], sender(written, user))
                    )
        return {"ok": reply.accepted, "message": reply.message, **reply.details}

    def submit(self, request: Request, user: str) -> Future[Reply]:
        if request.action == "tune":
            with isolating():
                command = self._reloader.checked(to_command(request, self.rig, user))
        else:
            command = to_command(request, self.rig, user, self._wall())
        if command.action == "reload":
            command = self._reloader.complete(command, self.rig)
        reply: Future[Reply] = Future()
        if command.rig:
            reply.add_done_callback(partial(self._retire, (self.rig, command.rig)))
        with self._lock:
            if self._closed:
                raise Refused("The runtime is stopping.")
            if command.action == "stop":
                self._stops.append((command, reply))
            elif command.action in FOR_THE_LOGBOOK:
                self.jottings.append((command, reply))
            elif len(self._waiting) < MAX_WAITING:
                self._waiting.append((command, reply))
            else:
                raise Refused("Too many commands are waiting for the next tick. Send fewer.")
        if command.action in ("stop", *FOR_THE_LOGBOOK):
            self._wake()
        return reply

    @property
    def has_stops(self) -> bool:
        return bool(self._stops)

    def hand_over_stops(self, carry_out: Callable[[Ticket], None]) -> None:
        """Each is listed until it has been carried out, so that no write slips through in between."""
        while self._stops:
            carry_out(self._stops[0])
            with self._lock:
                del self._stops[0]

    def refuse_resets(self, reason: str) -> None:
        with self._lock:
            resets = [ticket for ticket in self._waiting if ticket[0].action == "reset"]
            self._waiting = [ticket for ticket in self._waiting if ticket[0].action != "reset"]
            self._refusals += [Event("refused", "reset", reason, command.by) for command, _ in resets]
        for _, reply in resets:
            settle(reply, Reply(False, reason))

    def collect(self) -> tuple[list[Ticket], list[Event]]:
        """The commands for this tick, and a record of the requests that never became one."""
        with self._lock:
            tickets, self._waiting = self._waiting, []
            refusals, self._refusals = self._refusals, []
        self._unanswered = [ticket for ticket in tickets if ticket[1].set_running_or_notify_cancel()]
        return self._unanswered, refusals

    def aborts(self, last: ScanRecord | None) -> list[Command]:
        testing = [name for name, loop in last.loops.items() if loop.experiment] if last else []
        return [
            Command("abort", "the runtime", name, note="its client has gone")
            for name in self.experiments.lapsed(testing)
        ]

    def close(self) -> None:
        """Stops that have come already are still handed over."""
        with self._lock:
            self._closed = True
        for _, reply in [*self._unanswered, *self.collect()[0]]:
            settle(reply, Reply(False, "The runtime stopped before it could carry this out."))

    def _retire(self, rigs: tuple[Rig, ...], _: object) -> None:
        """Whichever a reload has left unused."""
        for rig in rigs:
            retire(rig, keep=self.rig)

    def _await(self, reply: Future[Reply], withdraw: bool) -> Reply:
        try:
            return reply.result(3 * self.rig.period + 14)
        except TimeoutError:
            withdrawn = withdraw and reply.cancel()
            outcome = "it was withdrawn" if withdrawn else "it may still take effect"
            raise Refused(
                f"No scan has answered this command; {outcome}. Check the rig: `cstr stop` waits for no scan."
            ) from None


def _await_disk(reply: Future[Reply]) -> Reply:
    try:
        return reply.result(JOTTING_SECONDS)
    except TimeoutError:
        return Reply(True, "taken, but not on the disk yet; it waits in memory. See `cstr status` for why")


def settle(future: Future[Reply], reply: Reply) -> None:
    with suppress(InvalidStateError):  # answered already, or withdrawn
        future.set_result(reply)
