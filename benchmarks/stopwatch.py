"""Records a law's ticks in closed loop, and times them when they are played again."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks import peers
from benchmarks.figures import Figure
from controllers.interface import Controller, Observation, Proposal, Vector

Ticks = list[tuple[Observation, Vector]]
"""What a law saw, and the output that stood at the time."""


class Recorded:
    def __init__(self, law: Controller) -> None:
        self._law = law
        self.ticks: Ticks = []

    def start(self, observation: Observation, output: Vector) -> None:
        self._output = output
        self._law.start(observation, output)

    def propose(self, observation: Observation) -> Proposal:
        self.ticks.append((observation, self._output))
        return self._law.propose(observation)

    def commit(self, applied: Vector) -> None:
        self._output = applied
        self._law.commit(applied)


def timed(work: Callable[..., object], *arguments: Any) -> float:
    began = time.thread_time()
    work(*arguments)
    return time.thread_time() - began


def steps(law: Controller, runs: list[Ticks]) -> Iterator[float]:
    def step(observation: Observation, applied: Vector) -> None:
        law.commit(applied)
        law.propose(observation)

    for first, *rest in runs:
        law.start(*first)
        law.propose(first[0])
        for observation, applied in rest:
            yield timed(step, observation, applied)


def figure(title: str, ours: float, name: str, theirs: float | None, target: float) -> Figure:
    wanted = f"{target} times faster"
    if theirs is None:
        return Figure(title, f"{ours:.3g} ms", peers.MISSING, target=wanted)
    ratio = theirs / ours
    return Figure(
        title,
        f"{ours:.3g} ms",
        f"{name}: {theirs:.3g} ms",
        f"{ratio:.1f} times faster",
        wanted,
        ratio >= target,
    )
