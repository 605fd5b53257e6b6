"""The settings of `python`: a control law written as a class."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Literal

import numpy as np
from pydantic import Field

from config.user_code import UserClassSpec
from controllers.context import LoopContext
from controllers.interface import Controller, Observation, Proposal, Vector
from controllers.models.kinds import ModelSpec
from controllers.remarks import plain_estimates, plain_levels

_LONGEST_WARNING = 2000
_FURTHEST_PREDICTION = 10**9


class PythonControllerSpec(UserClassSpec):
    """A controller of your own, with the calls `start`, `propose` and `commit`."""

    kind: Literal["python"]
    """The control law."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the class, which is given the loop first."""

    def check_class(self) -> None:
        self.require("start", "propose", "commit")

    def build(self, loop: LoopContext, models: Mapping[str, ModelSpec]) -> Controller:
        law = self.user_class
        with self.running():
            # A copy, so that no slip in the user's code can move the limits that the scan enforces.
            return _Checked(self, law(deepcopy(loop), **deepcopy(self.settings)), loop)


class _Checked:
    """Its errors name the user's line, for the event that records the fallback."""

    def __init__(self, spec: PythonControllerSpec, law: Any, loop: LoopContext) -> None:
        self._spec, self._law = spec, law
        self._drives, self._measures = len(loop.drives), len(loop.measures)

    def start(self, observation: Observation, output: Vector) -> None:
        with self._spec.running():
            self._law.start(observation, output.copy())

    def propose(self, observation: Observation) -> Proposal:
        with self._spec.running():
            proposal = self._law.propose(observation)
            if not isinstance(proposal, Proposal):
                raise TypeError(f"propose returned {type(proposal).__name__}, not a cstr.Proposal")
            output = np.array(proposal.output, dtype=float).ravel()
            if len(output) != self._drives:
                raise ValueError(f"propose gave {len(output)} outputs for {self._drives} drives")
            # Made anew from plain values, so that none of the user's objects reaches the scan or the records.
            return Proposal(
                output,
                *_prediction(proposal),
                _text(proposal.warning),
                _truth(proposal.late),
                estimates=plain_estimates(proposal.estimates),
                reachable=plain_levels(proposal.reachable, self._measures),
            )

    def commit(self, applied: Vector) -> None:
        with self._spec.running():
            self._law.commit(applied.copy())


def _prediction(proposal: Proposal) -> tuple[Vector | None, int]:
    try:
        ticks = int(np.asarray(proposal.prediction_ticks, dtype=float).item())
    except (TypeError, ValueError, OverflowError):
        return None, 0
    if not 0 <= ticks <= _FURTHEST_PREDICTION:
        return None, 0
    return None if proposal.prediction is None else np.array(proposal.prediction, dtype=float).ravel(), ticks


def _truth(value: object) -> bool:
    return bool(value.any() if isinstance(value, np.ndarray) else value)


def _text(warning: object) -> str | None:
    if not _truth(warning):
        return None
    text = str(warning) or type(warning).__name__
    return str.encode(text, errors="backslashreplace").decode()[:_LONGEST_WARNING]
