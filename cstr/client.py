"""Operates a running rig from a script or a notebook."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from cstr.locate import find_state_dir
from runtime.safety.modes import Refused
from runtime.socket.wire import STOP_SECONDS, NotRunning, ask

_ATTEND_SECONDS = 0.2
_LOADING_SECONDS = 150.0  # a reload may have a user's code to load and check

Value = float | str | Sequence[float | str]


class Client:
    """`rig` is a config file or a rig's name; with one rig running it may be left out.

    A value is a number in the signal's own unit, or text such as "400 K". Each command returns once a
    scan has carried it out, and says what was done. It raises Refused, or NotRunning.
    """

    def __init__(
        self, rig: str | Path | None = None, *, state_dir: str | Path | None = None, via: str = "python"
    ) -> None:
        self.state_dir = find_state_dir(rig, state_dir)
        self._via = via
        self._lease: str | None = None
        self._leased: set[str] = set()

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = self._ask({"action": "status"}, timeout=10.0)["status"]
        return status

    def setpoint(
        self,
        value: Value,
        *,
        rate: str | Sequence[str] | None = None,
        over: float | str | None = None,
        from_: str | None = None,
        loop: str | None = None,
        note: str = "",
    ) -> str:
        """At once, or as a ramp at a `rate` such as "2 K/min" or `over` a time.

        A ramp begins at the measurement, unless the loop is at its set point or `from_` is "setpoint".
        """
        ramp = {"rate": rate, "over": over, "from": from_}
        return self._command("setpoint", note, value=_plain(value), loop=loop, **ramp)

    def output(self, value: Value, *, loop: str | None = None, note: str = "") -> str:
        """The demand of a loop that is in manual."""
        return self._command("output", note, value=_plain(value), loop=loop)

    def mode(self, mode: str, *, loop: str | None = None, note: str = "") -> str:
        return self._command("mode", note, name=mode, loop=loop)

    def use(self, controller: str, *, loop: str | None = None, note: str = "") -> str:
        return self._command("use", note, name=controller, loop=loop)

    def tune(
        self, controller: str, settings: Mapping[str, Any], *, loop: str | None = None, note: str = ""
    ) -> str:
        """Change a controller's keys for this run. A dotted key is a nested one, and None is the default."""
        plain = {key: _plain(value) for key, value in settings.items()}
        return self._command("tune", note, name=controller, settings=plain, loop=loop)

    def program(
        self,
        name: str,
        *,
        step: int | None = None,
        from_: str | None = None,
        loop: str | None = None,
        note: str = "",
    ) -> str:
        """`step` counts from 1. `from_` is as for a ramp."""
        return self._command("program", note, name=name, step=step, loop=loop, **{"from": from_})

    def hold(self, *, loop: str | None = None, note: str = "") -> str:
        return self._command("hold", note, loop=loop)

    def resume(self, *, loop: str | None = None, note: str = "") -> str:
        return self._command("resume", note, loop=loop)

    def cancel(self, *, loop: str | None = None, note: str = "") -> str:
        """End the ramp or program, leaving the set point where it has got to."""
        return self._command("cancel", note, loop=loop)

    def drive(
        self, output: str, value: Value | None, *, for_: float | str | None = None, note: str = ""
    ) -> str:
        """Set an output that no loop owns, `for_` a time or until changed. None or "safe" lets it go."""
        if isinstance(value, str) and value.casefold() == "safe":
            value = None
        if self._lease and value is not None:
            self._leased.add(output)
        return self._command(
            "drive", note, name=output, value=_plain(value), lease=self._lease, **{"for": for_}
        )

    @contextmanager
    def driving(self) -> Iterator[Self]:
        """Whatever is driven inside goes safe at its end, or within seconds if this script dies."""
        if self._lease:
            yield self
            return
        self._lease, done = secrets.token_hex(8), threading.Event()
        threading.Thread(target=self._keep_lease, args=(self._lease, done), daemon=True).start()
        try:
            yield self
        finally:
            done.set()
            leased, self._leased, self._lease = self._leased, set(), None
            with suppress(Refused, NotRunning):  # the lease lapses anyway
                outputs = self.status()["outputs"]
                for name in sorted(
                    name for name in leased if outputs.get(name, {}).get("driven_by") == "script"
                ):
                    self.drive(name, None)

    def enter(self, name: str, value: Value, *, sampled: float | str | None = None, note: str = "") -> str:
        """Give the value of an input that has `entered: true`.

        `sampled` is when its sample was taken: "14:05", "12 min ago", an age in seconds, or "last".
        """
        return self._command("enter", note, name=name, value=_plain(value), sampled=_plain(sampled))

    def recipe(self, name: str, *, step: int | None = None, note: str = "") -> str:
        return self._command("recipe", note, name=name, step=step)

    def steer_recipe(self, how: str, *, note: str = "") -> str:
        """`how` is "hold", "resume", "cancel", or "continue" to answer its question."""
        if how not in ("hold", "resume", "continue", "cancel"):  # the nearest spelling may be "cancel"
            raise Refused(f"'{how}' does not steer a recipe. Use one of: hold, resume, continue, cancel.")
        return self._command(f"recipe-{how}", note)

    def experiment(
        self,
        shape: str,
        amplitude: Value,
        hold: float | str,
        *,
        bits: int = 63,
        baseline: float | str | None = None,
        around: Value | None = None,
        within: Value | None = None,
        loop: str | None = None,
        note: str = "",
        progress: Callable[[dict[str, Any]], None] = lambda _: None,
    ) -> dict[str, Any]:
        """Run a step, doublet or PRBS test to its end, and return its `phase` and `message`.

        `progress` is given the loop's status, and must not block. An exception here aborts the test.
        """
        plan = {"shape": shape, "hold": hold, "bits": bits, "baseline": baseline}
        plan |= {"amplitude": _plain(amplitude), "around": _plain(around), "within": _plain(within)}
        try:
            self._command("experiment", note, experiment=plan, loop=loop)
            while (status := self._attend(loop))["experiment"]:
                progress(status)
                time.sleep(_ATTEND_SECONDS)
        except (Refused, NotRunning):
            raise
        except BaseException:
            with suppress(Refused, NotRunning):
                self._command("abort", "its client was interrupted", loop=loop)
            raise
        outcome: dict[str, Any] = status["last_experiment"] or {
            "phase": "aborted",
            "message": "aborted by a restart",
        }
        return outcome

    def note(self, text: str) -> str:
        """It waits for the disk, and not for a scan. So do `start_batch` and `end_batch`."""
        return self._command("note", text)

    def start_batch(self, name: str, *, note: str = "") -> str:
        """Name the records from now on, across restarts. This ends the batch before."""
        return self._command("batch", note, name=name)

    def end_batch(self, *, note: str = "") -> str:
        return self._command("batch", note)

    def stop(self, *, note: str = "") -> str:
        """Trip the rig. Raises Refused if it is tripped but an output is not confirmed safe."""
        return self._command("stop", note[:500])

    def ack(self, alarm: str | None = None, *, note: str = "") -> str:
        return self._command("ack", note, name=alarm)

    def reset(self, mode: str = "off", *, note: str = "") -> str:
        return self._command("reset", note, name=mode)

    def reload(self, *, note: str = "") -> str:
        return self._command("reload", note)

    def _keep_lease(self, lease: str, done: threading.Event) -> None:
        while not done.wait(_ATTEND_SECONDS):
            with suppress(Refused, NotRunning):
                self._ask({"action": "attend", "lease": lease}, timeout=2.0)

    def _attend(self, loop: str | None) -> dict[str, Any]:
        loops = self._ask({"action": "attend", "loop": loop}, timeout=10.0)["status"]["loops"]
        status: dict[str, Any] = loops[loop or next(name for name in loops if not loops[name].get("outer"))]
        return status

    def _command(self, action: str, note: str, **arguments: Any) -> str:
        given = {key: value for key, value in arguments.items() if value is not None}
        readable = note.encode(errors="replace").decode()
        # A frozen runtime must not leave someone waiting on a stop. Other commands wait for their tick.
        timeout = STOP_SECONDS if action == "stop" else 3 * self.status()["period"] + _LOADING_SECONDS
        request = {"action": action, "note": readable, "via": self._via, **given}
        return str(self._ask(request, timeout)["message"])

    def _ask(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        answer = ask(self.state_dir, request, timeout)
        if not answer["ok"]:
            raise Refused(answer["message"])
        return answer


def _plain(value: Any) -> Any:
    """JSON has no numpy numbers."""
    return value.tolist() if hasattr(value, "tolist") else value
