"""The least IAE on a plant that is known exactly, by direct optimisation with IPOPT.

It is causal: it learns of each event in the period that it happens, and plans as if no other will come.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import casadi
import numpy as np

from benchmarks.peers.reactors import Reactor
from controllers.interface import Observation, Proposal, Vector
from hil.scenario import Scenario

_SUBSTEPS = 10
_BEYOND = 30  # periods planned past the next event, so that the plan does not spend the state before it
_SWINGS = (None, 12, 20)  # the first guesses: the drives held, or swung with these periods


class Playback:
    """A controller that plays the best inputs, so that the simulator judges them like any law's."""

    def __init__(self, reactor: Reactor, scenario: Scenario) -> None:
        self._inputs = _best_inputs(reactor, scenario)

    def start(self, observation: Observation, output: Vector) -> None: ...

    def propose(self, observation: Observation) -> Proposal:
        return Proposal(next(self._inputs))

    def commit(self, applied: Vector) -> None: ...


def rest(reactor: Reactor, drives: Vector, conditions: Mapping[str, float]) -> float:
    """Where the measure settles with the drives held."""
    step, state = reactor.stepper(_SUBSTEPS).fold(2000), list(reactor.states.values())
    return float(step(state, drives, list({**reactor.conditions, **conditions}.values()))[0])


def _best_inputs(reactor: Reactor, scenario: Scenario) -> Iterator[Vector]:
    timeline, period, (loop,) = scenario.timeline(), scenario.rig.period, scenario.rig.loops.values()
    bench, setpoint = timeline.bench, loop.context.setpoint.item(0)
    state, drives = ([bench.true(name) for name in names] for names in (reactor.states, reactor.drives))
    times = sorted({0.0, *(event.at for event in scenario.file.events), scenario.file.duration})
    ticks = [round(time / period) for time in times]
    planner = _Planner(reactor, int(np.diff(ticks).max()) + _BEYOND)
    for begin, end in pairwise(ticks):
        for request in timeline.advance_to(begin * period):  # only for the events: its plant is not driven
            setpoint = request.value[0].to(loop.context.measures[0].unit)
        conditions = [bench.true(name) for name in reactor.conditions]
        states, plan = planner.best(state, drives, conditions, setpoint)
        yield from plan.T[: end - begin]
        state, drives = states[:, end - begin], plan[:, end - begin - 1]


class _Planner:
    """Multiple shooting. The problem is not convex, so the best of a few starts is kept."""

    def __init__(self, reactor: Reactor, length: int) -> None:
        self._reactor, self._length = reactor, length
        self._opti = opti = casadi.Opti()
        self._step, scale = reactor.stepper(_SUBSTEPS), casadi.diag(list(reactor.states.values()))
        self._states = states = scale @ opti.variable(len(reactor.states), length + 1)
        self._plan, misses = opti.variable(len(reactor.drives), length), opti.variable(1, length)
        self._given = [opti.parameter(size) for size in (len(reactor.states), len(reactor.conditions), 1)]
        first, conditions, setpoint = self._given
        reached = casadi.horzcat(first, self._step.map(length)(states[:, :-1], self._plan, conditions))
        opti.subject_to(casadi.inv(scale) @ (states - reached) == 0)
        for row, (low, high) in enumerate(reactor.drives.values()):
            opti.subject_to(opti.bounded(low, self._plan[row, :], high))
        errors = (states[0, 1:] - setpoint) / scale[0, 0]
        opti.subject_to([errors <= misses, -errors <= misses])
        opti.minimize(casadi.sum2(misses))
        opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "max_iter": 300})

    def best(
        self, state: Vector, drives: Vector, conditions: Vector, setpoint: float
    ) -> tuple[Vector, Vector]:
        opti, reactor, found = self._opti, self._reactor, []
        for parameter, value in zip(self._given, (state, conditions, setpoint), strict=True):
            opti.set_value(parameter, value)
        for swing in _SWINGS:
            wave = np.sin(2 * np.pi * np.arange(self._length) / swing) if swing else np.zeros(self._length)
            guess = np.array(drives)[:, None] + np.outer(np.subtract(reactor.upper, reactor.lower), wave) / 10
            guess = np.clip(guess.T, reactor.lower, reactor.upper).T
            path = self._step.mapaccum(self._length)(state, guess, conditions)
            opti.set_initial(self._plan, guess)
            opti.set_initial(self._states, casadi.horzcat(casadi.DM(state), path))
            solved = opti.solve_limited()
            if solved.stats()["success"]:
                found.append([solved.value(each) for each in (opti.f, self._states, self._plan)])
        if not found:
            raise ArithmeticError(f"IPOPT found no plan for the set point {setpoint}")
        _, states, plan = min(found, key=lambda each: each[0])
        return states, np.atleast_2d(plan)
