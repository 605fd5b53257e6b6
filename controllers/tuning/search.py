"""Tuning by trial. Every kind is set by two times, and those are searched for the best rehearsal."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import minimize

from config.problems import DesignError, SettingError
from controllers.models.physical_settings import PhysicalSpec
from controllers.tuning.interface import Pace, Requirements, rounded
from controllers.tuning.judge import TARGETS, Design, Judge, Verdict
from controllers.tuning.scores import UNSETTLED

_EFFORT = 30_000
"""Ticks of a plain linear law. Counted, so that a design on a linear model is the same on any machine."""
_PATIENCE = 4.0
"""Seconds, after which a reactor's search takes the best that passed: its balances may cost anything."""
_FOR_A_TOUR = 3
"""Times the effort and the patience: it is longer, and there is no PI to say where to begin."""
_TOUR_TICKS = 1200  # of the last trial, so that the quickest drive and measure are seen as they are
_FEWEST_TRIES, _MOST_TRIES = 7, 18
_REACTOR_COST = 14.0
_FIRST_TRIES = ((0, 0), (1, 1), (2, 2), (-1, -1), (2, 0), (3.5, 3.5), (0, 2), (-2, -2), (5, 5))
"""Doublings of the two times, until a design passes."""
_FOR_THE_MARGIN, _AFTER_A_FAULT, _MOST_DETUNINGS = 1.1, 1.6, 3


class Search:
    def __init__(self, judge: Judge, method: Requirements) -> None:
        self._judge, self._method, job = judge, method, judge.job
        reactor = isinstance(job.model, PhysicalSpec)
        scale = 1 if job.plain else _FOR_A_TOUR
        self._patience = scale * _PATIENCE
        effort = scale * _EFFORT / (method.tick_cost(job) + _REACTOR_COST * reactor)
        # The PI may have been slowed for a changing gain, which a law on the reactor's equations follows.
        follows, course = reactor and method.ON_THE_EQUATIONS, judge.course
        longest = judge.periods_for(math.inf, (course.reduced.delay if follows else course.pace) / 2)
        self._periods = max(judge.search_periods, min(judge.periods_for(effort / _FEWEST_TRIES), longest))
        # The search runs on the more dangerous plant only, and half a course more finds the margin.
        ticks = judge.course.seconds / (self._periods * job.context.period) * 1.5
        self._tries = round(min(max(effort / ticks, _FEWEST_TRIES), _MOST_TRIES))
        self._last_periods = min(
            judge.periods_for(max(effort / 20, _TOUR_TICKS * (not job.plain))), self._periods
        )
        self._deadline = job.stopwatch() + self._patience if reactor else math.inf
        self._first = np.add(
            method.FIRST_TRY, follows * math.log2(judge.course.reduced.delay / judge.course.pace) / 2
        )
        if judge.tour:  # its pace lies midway between the delays, and a load must wait for the longest
            self._first[1] += math.log2(course.pace / course.reduced.delay)
        self._exploring = False
        self._costs: dict[tuple[float, float], float] = {}
        self._verdicts: dict[tuple[float, float], Verdict] = {}
        self._passed: set[tuple[float, float]] = set()
        self._refusal: Exception | None = None

    def run(self) -> tuple[Pace, Verdict]:
        """The best design, as it did at the rig's own period or as near to it as the effort allows."""
        judge = self._judge
        if self._method.TEXTBOOK_FIRST:
            pace = self._pace(judge.course.pace, judge.course.pace)
            verdict = judge.verdict(self.design(pace), self._last_periods)
            if judge.passes(verdict) and all(verdict.worst(each) <= most for each, most in TARGETS.items()):
                return pace, verdict
        self._explore()
        if not any(map(math.isfinite, self._costs.values())) and self._refusal:
            raise self._refusal
        response, load = min(self._costs, key=self._costs.__getitem__)
        found = self._verdicts[response, load]
        if found.runs and not self._passed:
            return self._pace(response, load), found
        judge.job.progress(0.85, "trying the best in full")
        tried, known = [], found if self._last_periods == self._periods and found.runs else None
        for _ in range(_MOST_DETUNINGS + 1 if self._passed else 1):
            pace = self._pace(response, load)
            design = self.design(pace)
            verdict = (
                judge.completed(known, design, self._periods)
                if known
                else judge.verdict(design, self._last_periods)
            )
            tried.append((pace, verdict))
            late, known = judge.job.stopwatch() > self._deadline + self._patience, None
            if judge.passes(verdict) or late or set(verdict.faults.values()) == {UNSETTLED}:
                break
            slower = _AFTER_A_FAULT if verdict.faults else _FOR_THE_MARGIN
            response, load = slower * response, slower * load
        return min(tried, key=lambda each: judge.cost(each[1]))

    def design(self, pace: Pace) -> Design:
        return partial(self._method.candidate, pace=pace)

    def _explore(self) -> None:
        for start in _FIRST_TRIES:
            self._cost(np.add(start, self._first).tolist())
            if self._passed or self._spent:
                break
        best = np.log2(np.array(min(self._costs, key=self._costs.__getitem__)) / self._judge.course.pace)
        simplex = best + np.array([[0.0, 0.0], [-0.8, 0.0], [0.0, -0.8]])
        options = {"initial_simplex": simplex, "maxfev": 2 * self._tries, "xatol": 0.1, "fatol": 0.02}
        self._tries = max(self._tries, len(self._costs) + 4)
        self._exploring = True
        with suppress(StopIteration), np.errstate(invalid="ignore"):
            minimize(self._cost, best, method="Nelder-Mead", options=options)

    def _cost(self, doublings: Sequence[float]) -> float:
        judge = self._judge
        period = self._periods * judge.job.context.period
        response, load = (judge.course.pace * 2 ** min(each, 8) for each in doublings)
        # A law counts its response in whole periods.
        times = max(round(response / period), 1) * period, rounded(max(load, period / 2), 2)
        if times in self._costs:
            return self._costs[times]
        if self._exploring and self._spent:
            raise StopIteration
        judge.job.progress(
            0.85 * min(len(self._costs) / self._tries, 1),
            f"trying a response time of {rounded(times[0], 3):g} s",
        )
        try:
            verdict = judge.verdict(
                self.design(self._pace(*times)), self._periods, plants=1, hopeless=judge.margin - 0.15
            )
        except (SettingError, DesignError) as refusal:
            self._refusal, self._costs[times] = self._refusal or refusal, math.inf
        else:
            self._costs[times], self._verdicts[times] = judge.cost(verdict), verdict
            if judge.passes(verdict):
                self._passed.add(times)
        return self._costs[times]

    @property
    def _spent(self) -> bool:
        """While nothing has passed, it goes on for twice as long, if one more try is likely to fit."""
        late = self._judge.job.stopwatch() - self._deadline
        return late + (late + self._patience) / len(self._costs) > self._patience or bool(
            self._passed and (late > 0 or len(self._costs) >= self._tries)
        )

    def _pace(self, response: float, load: float) -> Pace:
        return Pace(response, load, self._judge.course.reduced)
