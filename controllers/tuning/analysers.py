"""In a trial, an analyser's results come as seldom and as late as its input says."""

from dataclasses import replace

import numpy as np

from controllers.context import LoopContext, Signal
from controllers.interface import Controller, Observation, Proposal, Result, Vector


def analysed(context: LoopContext) -> list[Signal]:
    return [each for each in (*context.measures, *context.states.values()) if each.sampling]


def lateness(context: LoopContext) -> float:
    """The mean age of the latest result, of the slowest measure."""
    samplings = (each.sampling for each in context.measures if each.sampling)
    return max((each.delay + each.interval / 2 for each in samplings), default=0.0)


def behind_analysers(controller: Controller, context: LoopContext) -> Controller:
    return _Behind(controller, context) if analysed(context) else controller


class _Behind:
    """The first sample is taken just before the trial, so that the first upset waits longest to be seen."""

    def __init__(self, controller: Controller, context: LoopContext) -> None:
        self._controller, self._context, self._tick = controller, context, 0
        self._samples: dict[str, dict[int, float]] = {}

    def start(self, observation: Observation, output: Vector) -> None:
        self._tick, self._samples = 0, {}
        self._controller.start(self._late(observation), output)

    def propose(self, observation: Observation) -> Proposal:
        return self._controller.propose(self._late(observation))

    def commit(self, applied: Vector) -> None:
        self._tick += 1
        self._controller.commit(applied)

    def _late(self, observation: Observation) -> Observation:
        context, results = self._context, dict[str, list[Result]]()

        def shown(signal: Signal, value: float) -> float:
            if not signal.sampling:
                return value
            every = max(round(signal.sampling.interval / context.period), 1)
            delay = round(signal.sampling.delay / context.period)
            samples = self._samples.setdefault(signal.name, {-delay: value})
            if self._tick % every == 0:
                samples[self._tick] = value
            known = [(self._tick - tick, it) for tick, it in samples.items() if tick + delay <= self._tick]
            results[signal.name] = [Result(age * context.period, it) for age, it in known[-2:]]
            return known[-1][1]

        measured = np.array(list(map(shown, context.measures, observation.measured.tolist())))
        states = {name: shown(context.states[name], value) for name, value in observation.states.items()}
        return replace(observation, measured=measured, states=states, results=results)
