"""The live runtime: the scan on a schedule, between real devices, ending safe however it ends."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from threading import Event as Flag
from threading import Lock
from typing import Any

from runtime.budget import BudgetedRunner
from runtime.buses import Buses
from runtime.clock import Clock
from runtime.events import Event
from runtime.going_safe import GoingSafe
from runtime.housekeeping import Housekeeper
from runtime.journal import Journal
from runtime.lifeline import Lifeline
from runtime.locks import FolderLock, OutputLocks
from runtime.priority import is_real_time
from runtime.protection import Protection
from runtime.records.state import Moment
from runtime.records.store import RunHeader, Timed
from runtime.rig.checked import Rig, Tuned
from runtime.safety.alarms import Condition
from runtime.safety.modes import Refused, Trip
from runtime.safety.outcome import Outcome
from runtime.scan.record import ScanRecord
from runtime.scan.start import Start
from runtime.scan.step import Scan
from runtime.scan.supervisor import Interrupted
from runtime.scheduler import Scheduler, Tick, TimingStats
from runtime.socket.desk import Desk, settle
from runtime.socket.reload import Reloader
from runtime.socket.requests import Request
from runtime.socket.status import describe, headline
from runtime.startup import as_tuned, plan_start, recall
from runtime.systemd import Notifier

_STALL_SECONDS = 0.5


@dataclass
class Ending:
    reason: str = "the duration is over"
    trip: Trip | None = None
    outcome: Outcome = field(default_factory=Outcome)


class _Ended(BaseException):
    """Unwinds whatever the scan was waiting for."""


class Service:
    def __init__(
        self,
        rig: Rig,
        config_path: Path,
        state_dir: Path,
        clock: Clock,
        speed: float = 1.0,
        reload_warnings: Callable[[Rig], Iterable[str]] = lambda _: (),
        last_resort: Sequence[str] = (),
        tuning_warnings: Callable[[Rig, str, str], Iterable[str]] = lambda *_: (),
    ) -> None:
        """`last_resort` follows a kill, if a device `needs_lifeline` or a loopless output is driven."""
        self._last_resort = last_resort
        self._lifeline: Lifeline | None = None
        self._always_armed = any(
            rig.file.devices[it.device].needs_lifeline for it in rig.file.outputs.values()
        )
        self.desk = Desk(rig, Reloader(config_path, reload_warnings, tuning_warnings), self.status, clock)
        self.timing = TimingStats(rig.period / speed)
        self.ending = Ending()
        self.last_scan: ScanRecord | None = None
        self.on_news: Callable[[ScanRecord], None] = lambda _: None
        """Hears of what happens apart from a tick."""
        self._rig, self._config_path, self._folder = rig, config_path, state_dir
        self._clock, self._speed = clock, speed
        self._real_time = is_real_time()
        self._ending_asked = self._protecting = False
        self._shown: tuple[Rig, ScanRecord, Outcome | None] | None = None
        self._scanned_at = 0.0
        self._scanned, self._knocking = Flag(), Lock()

    def end(self, reason: str) -> None:
        """Ask for a normal, safe stop. A signal handler may call this."""
        self.ending.reason, self._ending_asked = reason, True
        self._clock.wake()

    def run(self, duration: float = math.inf) -> Ending:
        """`duration` is plant time. Raises AlreadyRunning before anything is written."""
        rig = self._rig
        with ExitStack() as stack:
            folder_lock = stack.enter_context(closing(FolderLock(self._folder)))
            if self._last_resort and (self._always_armed or not all(map(rig.owner_of, rig.outputs))):
                self._lifeline = stack.enter_context(closing(Lifeline(self._folder, self._last_resort)))
            self._locks = stack.enter_context(closing(OutputLocks(rig)))
            if self._lifeline:
                self._lifeline.arm(self._always_armed)  # taking over already writes
            self._buses = stack.enter_context(closing(Buses(rig, self._meanwhile, self._halted)))
            self._notifier = stack.enter_context(closing(Notifier()))
            try:
                self._prepare(stack, folder_lock)
            except BaseException:
                GoingSafe(rig, self._buses, time.monotonic()).see_through()
                raise
            crashed = True
            try:
                with suppress(_Ended):
                    self._take_over()
                    for tick in Scheduler(self._clock, rig.period / self._speed).ticks(
                        round(duration / rig.period, 9), self._between
                    ):
                        self._scan_once(tick)
                crashed = False
            except BaseException as error:
                self.ending.reason = f"a crash: {error!r}"
                raise
            finally:
                self._finish(crashed)
        return self.ending

    def status(self) -> dict[str, Any]:
        if not self._scanned.wait(5.0) or self._shown is None:
            raise Refused("The runtime has not finished its first scan yet.")
        return describe(*self._shown) | {
            "batch": (batch := self._journal.batch) and asdict(batch),
            "speed": self._speed,
            "age": self._clock.now() - self._scanned_at,
            "timing": self.timing.summary() | {"real_time": self._real_time},
            "devices": {name: asdict(health) for name, health in self._buses.health.items()},
        }

    def _prepare(self, stack: ExitStack, folder_lock: FolderLock) -> None:
        rig, folder, clock = self._rig, self._folder, self._clock
        saved, now = recall(folder, rig), Moment.now()
        rig, planned = as_tuned(rig, plan_start(rig, rig.safe_outputs, saved, now))
        self._rig = self.desk.rig = rig
        if planned.trip or planned.kept_off:
            self._buses.write(rig.safe_outputs)  # a crash may have left them on, and the disk may be slow
        self._buses.start_drivers()
        if not (planned.trip or planned.kept_off):
            planned = replace(planned, outputs=rig.safe_outputs | self._buses.found_at_start())
        header = RunHeader(clock.wall(), self._speed, planned, self._config_path.resolve())
        journal = Journal(folder, rig, clock, header, saved.batch if saved else None)
        going_on = {"batch": journal.batch, "recipe": planned.recipe}
        names = {kind: each.name for kind, each in going_on.items() if each}
        journal.note(Event("start", rig.name, _how_it_starts(journal.start, self._real_time), data=names))
        if saved and saved.tuned and not planned.tuned:
            journal.note(Event("tuning", rig.name, _lost_tuning(saved.tuned)))
        runner = stack.enter_context(closing(BudgetedRunner(self._while_a_controller_thinks)))
        self._journal, self._scan = journal, Scan(rig, journal.start, runner)
        self._protection = Protection(
            self._scan, self._buses, self.desk, clock, self._speed, self._publish_news
        )
        self._housekeeper = stack.enter_context(
            closing(Housekeeper(folder, folder_lock, journal, self.desk.answer))
        )

    def _take_over(self) -> None:
        """Arming the devices' watchdogs takes several exchanges, so it is done before the first tick."""
        self._buses.write(self._scan.outputs, 3.0)
        self._buses.wake()
        self._protecting = True

    def _scan_once(self, tick: Tick) -> None:
        scan, protection = self._scan, self._protection
        if self._ending_asked and self.last_scan:
            raise _Ended  # the safe values do not wait for one more read
        if tick.lateness > _STALL_SECONDS:
            # A tick's readings bear its due time, so the stall would count towards an interlock's delay.
            self._meanwhile()
        protection.tick_began(tick.index, tick.began - tick.lateness, tick.began)
        scan.protect(tick.index, self._buses.read(scan.resting(tick.index * scan.rig.period, at_tick=True)))
        self._act()
        tickets, refusals = self.desk.collect()
        scan.control([*(command for command, _ in tickets), *self.desk.aborts(self.last_scan)])
        if scan.rig is not self.desk.rig:
            self.desk.rig = scan.rig
            self._buses.follow(scan.rig)
        self._act()
        failures = self._write()
        record = scan.commit(failures, self._troubles())
        finished = self._scanned_at = self._clock.now()
        self.timing.add(tick, finished - tick.began)
        self.last_scan = record
        self._publish(record, Timed(record, tick.lateness, finished - tick.began, tick.missed), refusals)
        for (command, future), reply in zip(tickets, record.replies, strict=False):
            owned = scan.rig.loops[command.loop].outputs if command.loop else [command.name]
            buts = "".join(
                f"; but {name} is not written yet: {failures[name]}"
                for name in failures
                if name in owned and reply.accepted
            )
            settle(future, replace(reply, message=reply.message + buts))
        if (due := tick.began - tick.lateness + scan.rig.period / self._speed) <= self._clock.now():
            self._between(due)  # the scheduler has no wait in which to call it

    def _write(self) -> dict[str, str]:
        scan = self._scan
        if self._lifeline and (self._always_armed or scan.drives_without_a_loop):
            self._lifeline.arm(True)
        while True:
            outputs = scan.outputs
            failures = self._buses.write(outputs, driven=scan.driven)
            if failures:
                self._act()  # a stop may be what withheld them
            if scan.outputs == outputs:  # or the rig has tripped meanwhile
                self._protection.wrote(failures)
                if self._lifeline and not (failures or self._always_armed or scan.drives_without_a_loop):
                    self._lifeline.arm(False)
                return failures

    def _between(self, tick_due: float) -> float:
        self._listen()
        wake_at = min(self._protection.attend(tick_due), self._protection.read_back(tick_due))
        self._show_life()
        return wake_at

    def _meanwhile(self) -> None:
        if self._protecting:
            self._listen()
            self._protection.attend()
            self._show_life()

    def _show_life(self) -> None:
        self._notifier.protecting(self._clock.now())
        if not self._protection.is_helpless:  # an external watchdog may do what the writes cannot
            self._buses.beat()

    def _while_a_controller_thinks(self) -> None:
        self._meanwhile()
        if self._scan.has_just_tripped:
            raise Interrupted

    def _act(self) -> None:
        """Within a tick, knocks are answered before each write and during any wait."""
        if self._ending_asked:
            raise _Ended
        self._protection.act()

    def _listen(self) -> None:
        self._answer_knocks()
        self._jot()
        if self._ending_asked:
            raise _Ended

    def _jot(self) -> None:
        while self.desk.jottings:
            command, reply = self.desk.jottings.popleft()
            self._journal.jot(command, partial(settle, reply))

    def _answer_knocks(self) -> None:
        with self._knocking, suppress(Refused):  # or another thread could find it neither here nor there
            for user in dict.fromkeys(self._locks.knockers()):
                self.desk.submit(Request(action="stop", via="cstr safe"), user)

    def _halted(self) -> bool:
        """The buses' threads ask before each write. A stop leaves the desk only once it is a trip."""
        self._answer_knocks()
        return self._ending_asked or self.desk.has_stops or self._scan.trip is not None

    def _troubles(self) -> dict[str, Condition]:
        return self._housekeeper.troubles() | self._protection.troubles()

    def _publish_news(self, *events: Event, await_disk: bool = False) -> None:
        record = self._scan.news(self._troubles(), events)
        self._publish(record)
        self.on_news(record)
        if await_disk:
            self._journal.await_disk()

    def _publish(
        self, record: ScanRecord, timed: Timed | None = None, refusals: Iterable[Event] = ()
    ) -> None:
        self._journal.keep(self._scan.rig, record, timed, tuple(refusals))
        if self.last_scan:
            self._shown = self._scan.rig, record, self._protection.outcome
            self._scanned.set()
            self._notifier.show(self._clock.now(), headline(record))

    def _finish(self, crashed: bool) -> None:
        self._protecting, self._ending_asked = False, True
        outcome = self.ending.outcome = self._protection.finish()
        self._notifier.stopping()
        self._housekeeper.stop_mending()
        self._jot()
        last = self._scan.news(self._troubles())
        self.ending.trip = last.trip
        self._journal.keep(self._scan.rig, last)
        self._journal.note(
            Event("end", self._rig.name, f"{self.ending.reason}; {outcome}", data=outcome.as_dict())
        )
        self._journal.close(last, crashed=crashed)


def _how_it_starts(start: Start, real_time: bool) -> str:
    how = "resuming after a crash" if start.resumed else "tripped" if start.trip else "taking over"
    return f"{how}, {'with' if real_time else 'without'} real-time priority"


def _lost_tuning(tuned: Tuned) -> str:
    lost = (
        f"{key}={text} on {name} of {loop}"
        for loop, controllers in tuned.items()
        for name, settings in controllers.items()
        for key, text in settings.items()
    )
    return f"the file's tuning is in force; the last run had, by command, {', '.join(lost)}"
