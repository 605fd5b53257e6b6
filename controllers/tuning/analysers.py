"""In a trial, an analyser's results come as seldom and as late as its input says."""

from dataclasses import replace

import numpy as np

from controllers.context import LoopContext, Signal
from controllers.interface import Controller, Matrix, Observation, Proposal, Result, Vector

_SAMPLES_BEFORE, _MOST_BEFORE = 3, 600
_ALIVE = 1e-12  # a state that repeats exactly is taken to be frozen


def analysed(context: LoopContext) -> list[Signal]:
    return [each for each in (*context.measures, *context.states.values()) if each.sampling]


def lateness(context: LoopContext) -> float:
    """The mean age of the latest result, of the slowest measure."""
    samplings = (each.sampling for each in context.measures if each.sampling)
    return max((each.delay + each.interval / 2 for each in samplings), default=0.0)


def by_sample(rows: Matrix, context: LoopContext) -> Matrix:
    """Each row is its sample's mean. The jumps at each result would be taken for a resonance."""
    interval = max((each.sampling.interval for each in context.measures if each.sampling), default=0.0)
    if (every := round(interval / context.period)) < 2:
        return rows
    parts = np.split(rows, range(every, len(rows), every))
    return np.vstack([np.broadcast_to(part.mean(axis=0), part.shape) for part in parts])


def behind_analysers(controller: Controller, context: LoopContext) -> Controller:
    return _Behind(controller, context) if analysed(context) else controller


class _Behind:
    """A sample is taken as the trial begins, so that the first upset waits longest to be seen."""

    def __init__(self, controller: Controller, context: LoopContext) -> None:
        self._controller, self._context, self._tick = controller, context, 0
        self._samples: dict[str, dict[int, float]] = {}

    def start(self, observation: Observation, output: Vector) -> None:
        self._tick, self._samples = 0, {}
        self._controller.start(self._late(observation), output)
        # A filter trusts its model little until it has had some results, and the trial is of what follows.
        slowest = max(each.sampling.interval for each in analysed(self._context) if each.sampling)
        for tick in range(min(_SAMPLES_BEFORE * round(slowest / self._context.period), _MOST_BEFORE)):
            states = {name: value * (1 + _ALIVE * (-1) ** tick) for name, value in observation.states.items()}
            self.propose(replace(observation, states=states))
            self.commit(output)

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
