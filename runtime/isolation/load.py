"""Loads a config for the control process, which must run no line of a user's file."""

import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from config.problems import DesignError, SettingError
from config.report import AlreadyReported
from config.user_code import HOST, UserClassSpec
from controllers.interface import Controller
from runtime.isolation import wire
from runtime.isolation.process import Child
from runtime.isolation.proxy import IsolatedController
from runtime.rig.checked import Rig
from runtime.rig.load import load_rig

LOAD_SECONDS = 90.0
"""For all of a config's user code. The unit allows a start two minutes."""


def load_isolated(path: Path) -> Rig:
    """`load_rig`, with each controller that needs a user's code in a child process of its own."""
    with isolating():
        return load_rig(path)


@contextmanager
def isolating() -> Iterator[None]:
    """Whatever is checked or built inside leaves a user's code to child processes."""
    host = _Children()
    token = HOST.set(host)
    try:
        yield
    except BaseException:
        for controller in host.controllers:
            controller.close()
        raise
    finally:
        HOST.reset(token)
        host.end_spares()


def retire(rig: Rig, keep: Rig | None = None) -> None:
    """End the children of a rig that was replaced or refused, but for those that `keep` has. Never waits."""
    kept = _isolated(keep) if keep else set()
    for controller in _isolated(rig) - kept:
        controller.close()


def _isolated(rig: Rig) -> set[IsolatedController]:
    laws = (law for loop in rig.loops.values() for law in loop.controllers.values())
    return {law for law in laws if isinstance(law, IsolatedController)}


class _Children:
    """The child that checks a file goes on to serve the first controller that needs it."""

    def __init__(self) -> None:
        self.controllers: list[IsolatedController] = []
        self._spares: dict[bytes, Child] = {}
        self._left = LOAD_SECONDS

    def check(self, spec: UserClassSpec) -> list[str]:
        if self._left <= 0:
            return []  # the config is already refused, and this file is not to blame
        disturbances: list[str] = self._ask(spec, "check", spec)
        return disturbances

    def build(self, needed: UserClassSpec, law: Any, loop: Any, models: Any) -> Controller:
        if self._left <= 0:
            raise AlreadyReported
        recipe = pickle.dumps((law, loop, models))  # it holds each file's text as it was read
        if moved := self._ask(needed, "build", recipe):
            self._spares.pop(needed.reading).end()
            plain: Controller = wire.load_plain(moved)
            return plain
        declared = self._ask(needed, "declared")
        child = self._spares.pop(needed.reading)
        self.controllers.append(IsolatedController(child, partial(_rebuild, recipe), declared))
        return self.controllers[-1]

    def end_spares(self) -> None:
        for child in self._spares.values():
            child.end()
        self.controllers.clear()  # a traceback may keep this object for long

    def _ask(self, spec: UserClassSpec, *request: object) -> Any:
        began, key = time.monotonic(), ["file"] if request[0] == "check" else []
        try:
            if spec.reading not in self._spares:
                self._spares[spec.reading] = Child(spec.file)
            answer = self._spares[spec.reading].ask(*request, within=self._left)
        except Exception as error:
            self._left = 0 if isinstance(error, TimeoutError) else self._left
            if failed := self._spares.pop(spec.reading, None):
                failed.end()
            if isinstance(error, SettingError | DesignError):
                raise
            raise _explained(spec.file, error).under(*key) from None
        self._left = max(self._left - (time.monotonic() - began), 1.0)
        return answer


def _rebuild(recipe: bytes, child: Child) -> None:
    try:
        child.ask("build", recipe, within=LOAD_SECONDS)
    except TimeoutError as error:
        raise _explained(child.file, error) from None


def _explained(file: str, error: Exception) -> SettingError:
    if isinstance(error, TimeoutError):
        cause = f"{file} had not finished loading after {LOAD_SECONDS:g} s"
        return SettingError(cause, "Look for an endless loop or wait at its top level or in a constructor.")
    return SettingError(f"{file} could not be loaded: {type(error).__name__}: {error}", "Correct it.")
