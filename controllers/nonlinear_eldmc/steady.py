"""The steady target of a reactor: the linear target problem, posed again wherever its last answer lay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np

from controllers.eldmc.ranking import Band
from controllers.eldmc.target import Target, TargetProblem
from controllers.estimator.kalman import KalmanFilter
from controllers.models.integration import State
from controllers.models.physical import OperatingPoint
from controllers.models.slopes import Slopes, solved
from controllers.nonlinear_eldmc.quantities import Quantities

_MOST_ITERATIONS = 6
_AFRESH_EVERY = 5  # periods
_CLOSE = 0.03  # of a span or a reach. The next step would be about its square, and the next tick takes that
_FOREVER = 1e7  # periods. As a time step it makes an integrator's gain large instead of infinite
_SHRINK, _GROW = 0.4, 1.5
_FIRST_STRIDE, _LEAST_STRIDE = 0.3, 1e-3  # a longer first one can land on a distant branch


@dataclass
class _Search:
    state: State
    """Empty after a breakdown."""
    drives: list[float]
    strides: list[float]
    """The longest step of each drive, as a share of its span."""
    steps: list[float]
    """The last."""
    slopes: Sequence[tuple[list[float], list[float]]] = ()
    """Of each steady state, by the rates and by the drives. They are kept while the steps are short."""


class SteadyTarget:
    """A few of Newton's steps a tick, continued at the next.

    A set point beyond the peak of a gain curve would throw those from side to side, so a drive's steps
    shorten each time that they turn back, and the search ends on the peak.
    """

    def __init__(
        self, estimator: KalmanFilter, point: OperatingPoint, problem: TargetProblem, watched: Quantities
    ) -> None:
        self._filter, self._problem, self._watched = estimator, problem, watched
        model, self._order = estimator.model, len(point.state)
        self._slopes = Slopes(point, watched.slots)
        self._drives = list(zip(watched.slots, model.drives, strict=True))
        self._by_span = np.array([port.scale for port in model.drives]) * problem.spans
        self._identity = np.eye(self._order)
        self._leak = self._identity / (_FOREVER * model.tick)
        self._positive = [value > 0 for value in point.state]
        self._search: _Search | None = None
        self._setpoints: Sequence[float] = ()
        self._continued = 0
        self._ranges: Sequence[Band] = problem.ranges

    def forget(self) -> None:
        self._search = None

    def find(
        self,
        held: list[float],
        signals: Sequence[float],
        setpoints: Sequence[float],
        loose: bool,
        ranges: Sequence[Band] = (),
    ) -> Target | None:
        """None if there is no steady state, or it is not found yet. A `loose` one stays near to `held`.

        `ranges` take the place of the drives' own.
        """
        self._ranges = ranges or self._problem.ranges
        last = self._search
        present = _Search(self._filter.state, held, [_FIRST_STRIDE] * len(held), [0.0] * len(held))
        if last and loose:
            last.drives = list(held)
        # Of several steady states the plan must end at the one in reach, so the search often begins afresh.
        self._continued = (
            (self._continued + 1) % _AFRESH_EVERY if last and setpoints == self._setpoints else 0
        )
        searches = (last, present) if self._continued else (present, last)
        self._setpoints = setpoints
        for search in filter(None, searches):
            if found := self._iterate(search, signals, setpoints):
                self._search = search
                return found
        self._search = next((search for search in (last, present) if search and search.state), None)
        return None

    def _iterate(
        self, search: _Search, signals: Sequence[float], setpoints: Sequence[float]
    ) -> Target | None:
        acting = list(signals)
        for _ in range(_MOST_ITERATIONS):
            for (slot, port), value in zip(self._drives, search.drives, strict=True):
                acting[slot] = port.to_model(value)
            try:
                changes = self._steady_changes(search, acting)
            except (ArithmeticError, ValueError):
                search.state = []
                return None
            target = self._linear_target(search, changes, setpoints)
            if self._step(search, changes, target):
                return target
            search.slopes = ()
        return None

    def _steady_changes(self, search: _Search, signals: Sequence[float]) -> list[list[float]]:
        """Each state's change until rest, then for a span of each drive. An output's first is its value."""
        order, watched, rates = self._order, self._watched, self._filter.rates
        if not search.slopes:
            table = self._slopes.at(self._filter.reactor.rates, search.state, signals)
            pushes = np.hstack([self._identity, table[:, order:] * self._by_span])
            found = solved(self._leak - table[:, :order], pushes).tolist()
            search.slopes = [(row[:order], row[order:]) for row in found]
        unrest = rates(search.state, signals)
        rows = [[sum(map(mul, by_rate, unrest)), *by_drive] for by_rate, by_drive in search.slopes]
        if watched.any_computed:
            table = self._slopes.linearised(watched.computed, search.state, signals)
            direct = np.hstack([table[:, :1], table[:, 1 + order :] * self._by_span])
            rows += (direct + table[:, 1 : 1 + order] @ rows).tolist()
        if not math.isfinite(sum(map(sum, rows))):
            raise ArithmeticError("there is no steady state near")
        return rows

    def _linear_target(
        self, search: _Search, changes: list[list[float]], setpoints: Sequence[float]
    ) -> Target:
        problem, settled, gains = self._problem, [], []
        for port, place in zip(self._watched.ports, self._watched.places, strict=True):
            change, *by_drive = changes[place]
            settled.append(port.to_loop(change + (search.state[place] if place < self._order else 0.0)))
            gains.append([gain / port.scale for gain in by_drive])
        ranges = []
        for (low, high), value, stride, span in zip(
            self._ranges, search.drives, search.strides, problem.spans, strict=True
        ):
            within = min(max(value, low), high)
            ranges.append((max(low, within - stride * span), min(high, within + stride * span)))
        return problem.solve(search.drives, settled, gains, setpoints, ranges)

    def _step(self, search: _Search, changes: list[list[float]], target: Target) -> bool:
        """Towards the target. True if it was close."""
        spans, reaches = self._problem.spans, self._watched.reaches(search.state)
        steps = [
            (new - old) / span for new, old, span in zip(target.drives, search.drives, spans, strict=True)
        ]
        moved = [sum(map(mul, row[1:], steps), row[0]) for row in changes[: self._order]]
        close = all(abs(change) <= _CLOSE * reach for change, reach in zip(moved, reaches, strict=True))
        share = 1 / max([1.0, *(abs(moved[index]) / reaches[index] for index in self._watched.thermal)])
        search.state = [
            max(old + share * change, old / 10) if positive and old > 1e-12 else old + share * change
            for old, change, positive in zip(search.state, moved, self._positive, strict=True)
        ]
        for drive, (step, last, stride) in enumerate(zip(steps, search.steps, search.strides, strict=True)):
            held_back, turned = abs(step) > 0.999 * stride, step * last < 0
            swinging = turned and (held_back or abs(step) > max(_CLOSE, abs(last) / 2))
            search.strides[drive] = (
                max(_SHRINK * abs(step), _LEAST_STRIDE) if swinging else min(_GROW * stride, 1.0)
            )
            search.drives[drive] += share * step * spans[drive]
            close &= abs(step) <= _CLOSE and (turned or not held_back)
        search.steps = steps
        return close
