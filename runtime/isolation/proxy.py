"""A controller whose calls are carried out in a child process, which is replaced when it is lost."""

import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from controllers.interface import Estimate, Observation, Proposal, Vector
from runtime.isolation.process import Child, ProcessEnded
from runtime.priority import step_aside
from runtime.rig.outline import Declared

_PREVIEWS_KEPT = 2000  # a controller may hold on to earlier observations


class IsolatedController:
    def __init__(self, child: Child, rebuild: Callable[[Child], object], declared: Declared) -> None:
        self.declared = declared
        self._post = _Post(child, rebuild)
        weakref.finalize(self, self._post.close).atexit = False
        self._one_call = threading.Lock()
        self._previews: dict[int, Callable[[int], Vector]] = {}
        self._serial = 0
        self._started: Child | None = None

    def start(self, observation: Observation, output: Vector) -> None:
        self._call("start", observation, output, afresh=True)

    def propose(self, observation: Observation) -> Proposal:
        proposal: Proposal = self._call("propose", observation)
        return proposal

    def commit(self, applied: Vector) -> None:
        self._call("commit", applied)

    def track(self, observation: Observation, acted: Vector, afresh: bool) -> Mapping[str, Estimate]:
        estimates: Mapping[str, Estimate] = self._call("track", observation, acted, afresh, afresh=afresh)
        return estimates

    def abandon(self) -> None:
        """Kill the child and have another made. A call in progress raises. Never waits."""
        self._post.abandon()

    def close(self) -> None:
        """End the child for good. Never waits."""
        self._post.close()

    def _call(self, method: str, first: Any, *rest: Any, afresh: bool = False) -> Any:
        # Only a fresh start waits for a new child: the rest of an abandoned tick must not reach it.
        child = self._post.await_child() if afresh else self._started
        if child is None:
            raise ProcessEnded("its process has not been started")
        with self._one_call:
            self._started, preview = child, None
            if isinstance(first, Observation) and first.preview:
                preview = self._serial = self._serial + 1
                self._previews[preview] = first.preview
                self._previews.pop(preview - _PREVIEWS_KEPT, None)
                first = replace(first, preview=None)
            try:
                return child.ask("call", method, preview, first, *rest, serve=self._preview)
            except ProcessEnded:
                self._post.replace(child)
                raise

    def _preview(self, number: int, ticks: int) -> list[float] | str:
        if number not in self._previews:
            return "this observation is too old for a preview"
        try:
            return [float(value) for value in self._previews[number](ticks)]
        except Exception as error:  # noqa: BLE001 - raised again at the user's line
            return str(error)


class _Post:
    """Keeps one child at hand. Its thread holds this and not the controller, which can thus be collected."""

    def __init__(self, child: Child, rebuild: Callable[[Child], object]) -> None:
        self._file, self._rebuild = child.file, rebuild
        self._newest = child
        self._changed = threading.Condition()
        self._child: Child | None = child
        self._loading = self._closed = False
        self._failure = ""
        self._abandonments = 0
        threading.Thread(target=self._tend, name="user-loader", daemon=True).start()

    def await_child(self) -> Child:
        with self._changed:
            before = self._abandonments
            self._loading = self._child is None  # a load that failed is tried again
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._loading or self._closed or self._abandonments > before)
            if self._closed:
                raise ProcessEnded("its config is no longer in use")
            if self._abandonments > before:
                raise ProcessEnded("its process was still loading")
            if self._child is None:
                raise ProcessEnded(f"it could not be loaded again: {self._failure}")
            return self._child

    def abandon(self) -> None:
        with self._changed:
            self._abandonments += 1
            self._changed.notify_all()
            if self._child:  # a load is left to finish, or one longer than the budget never would
                self.replace(self._child)

    def replace(self, child: Child) -> None:
        with self._changed:
            if child is self._child and not self._closed:
                self._child, self._loading = None, True
                self._changed.notify_all()
            child.kill()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            if self._loading:
                self._newest.kill()
            self._changed.notify_all()

    def _tend(self) -> None:
        step_aside()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._loading or self._closed)
                if self._closed:
                    break
            child, failure = None, ""
            try:
                self._newest = Child(self._file)
                if not self._closed:
                    self._rebuild(self._newest)
                child = self._newest
            except Exception as error:  # noqa: BLE001 - the next call reports it
                failure = str(error)
                self._newest.kill()
            with self._changed:
                self._child, self._failure, self._loading = child, failure, False
                self._changed.notify_all()
        self._newest.end()
