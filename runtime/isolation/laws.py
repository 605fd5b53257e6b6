"""In a child process: runs a user's file, builds one controller, and carries out the calls to it."""

import pickle
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from config.user_code import NotRunHere, UserClassSpec
from controllers.interface import Controller, Observation, Vector
from runtime.isolation import wire
from runtime.isolation.child import PARENT
from runtime.rig.outline import Declared, declared


class HostedLaw:
    def __init__(self) -> None:
        self._checked: UserClassSpec | None = None
        self._law: Controller
        self._declared: Declared
        self._parent = PARENT.get()

    def check(self, spec: UserClassSpec) -> list[str]:
        self._checked = spec
        return spec.examine()

    def build(self, recipe: bytes) -> bytes | None:
        """The law itself, if the parent should run it."""
        settings, loop, models = pickle.loads(recipe)
        while True:
            try:
                self._law = settings.build(loop, models)
                self._declared = declared(settings, loop, models)
                break
            except NotRunHere as needed:
                needed.spec.run_file(self._checked)
        # `carry_on` needs two laws in one process. imc keeps only numbers from its model, so it can move.
        if hasattr(self._law, "carry_on"):
            with suppress(pickle.PickleError, AttributeError, TypeError):
                wire.load_plain(law := pickle.dumps(self._law))
                return law
        return None

    def declared(self) -> Declared:
        return self._declared

    def call(self, method: str, preview: int | None, *arguments: Any) -> Any:
        if preview is not None:
            observation: Observation = arguments[0]
            arguments = (replace(observation, preview=partial(self._preview, preview)), *arguments[1:])
        with np.errstate(all="ignore"):  # as the scan has it
            return getattr(self._law, method)(*arguments)

    def _preview(self, number: int, ticks: int) -> Vector:
        answer = self._parent.ask(number, ticks if type(ticks) is int else float(ticks))
        if isinstance(answer, str):
            raise ValueError(answer)
        return np.array(answer)
