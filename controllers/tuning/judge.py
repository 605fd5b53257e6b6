"""Sets a controller beside a textbook PI on one course, and gives the difference as one number."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from config.fields import setting
from controllers.eldmc.fit import linear_model
from controllers.interface import Controller, Matrix
from controllers.models.physical_settings import PhysicalSpec
from controllers.settings import find_model
from controllers.tuning.course import Course, coarser, course_for
from controllers.tuning.interface import Job, Requirements
from controllers.tuning.plants import EXACT, is_sampled
from controllers.tuning.purpose import aim_settings
from controllers.tuning.rehearsal import rehearse
from controllers.tuning.scores import UNSETTLED, Run
from controllers.tuning.sensitivity import modulus_of, noise_gain, sensitivity, unhurried
from controllers.tuning.simc import TextbookPi, simc
from controllers.tuning.tour import Tour, tour_for

TARGETS = {"setpoint_error": 1.25, "load_error": 1.5, "travel": 2.0}
"""The most that each should be, as a multiple of the PI's."""
_SPARE = 0.88  # of each target, since the plant will not be the one that was tried
_SPARE_MARGIN = 0.04  # a search at a longer period finds a margin up to 0.03 too wide
_SPARE_ON_A_TOUR = 0.01  # a matrix keeps its delays at a longer period, which narrows the margin instead
_UNSTABLE_MARGIN = 0.2
_TICKS_PER_DELAY, _MOST_SEARCH_TICKS, _MOST_TICKS = 4, 450, 1000
_FAILED = 10.0
_SHARES, _SHARES_ALONE = (0.5, 0.5, 0.05), (0.5, 0.5, 0.2)
"""Of the two errors and travel in the cost. Without a PI, travel has no target to keep it down."""

Design = Callable[[Job], Mapping[str, Any]]
"""A block, for a job at any period."""


@dataclass(frozen=True)
class Verdict:
    period: float
    sensitivities: Mapping[str, Matrix | None]
    """By the model's name."""
    runs: Mapping[str, Run]
    """By the plant's title."""
    beside: Mapping[str, Run]
    """The PI's, if the loop is a plain one."""
    noise_ratio: float = 0.0

    @cached_property
    def modulus(self) -> float:
        return min(map(modulus_of, self.sensitivities.values()), default=1.0)

    @property
    def faults(self) -> dict[str, str]:
        return {title: run.fault for title, run in self.runs.items() if run.fault}

    @property
    def overshoot(self) -> float:
        """The largest, as a share of its step."""
        return max(run.overshoot for run in self.runs.values())

    def ratios(self, figure: str) -> list[float]:
        """On each plant where both kept control. Without a PI, the figures themselves."""
        found = [
            getattr(run, figure) / (getattr(self.beside[title], figure) if self.beside else 1.0)
            for title, run in self.runs.items()
        ]
        return [each for each in found if 0 < each < math.inf]

    def mean(self, *figures: str) -> float:
        ratios = [ratio for figure in figures for ratio in self.ratios(figure)]
        return float(np.exp(np.mean(np.log(ratios)))) if ratios else math.nan

    def worst(self, figure: str) -> float:
        return (
            max([*self.ratios(figure), self.noise_ratio if figure == "travel" else 0.0])
            if self.beside
            else 0.0
        )


@dataclass(frozen=True)
class Judge:
    job: Job
    wanted: Requirements
    course: Course
    _jobs: dict[int, Job] = field(default_factory=dict, init=False)
    _beside: dict[tuple[int, int], dict[str, Run]] = field(default_factory=dict)
    """The PI's runs. A copy for another kind shares them."""

    @classmethod
    def of(cls, job: Job, wanted: Requirements) -> "Judge":
        """With the SIMC rule's PI; or, where that fails the course, the least detuned one that passes."""
        with setting("other_models"):
            for name in wanted.other_models or ():
                if job.single:
                    job.linear(name)
                else:
                    linear_model(aim_settings(job), find_model(name, job.context, job.models), job.context)
        if not job.plain:
            return cls(job, wanted, tour_for(job, wanted))
        first = cls(job, wanted, course_for(job, wanted))
        for slower in (1.6**power for power in range(10)):
            judge = cls(job, wanted, replace(first.course, pace=slower * first.course.pace))
            runs = (run for plants in (1, 2) for run in judge.beside(judge.search_periods, plants).values())
            if all(run.fault in (None, UNSETTLED) for run in runs):
                return judge
        return first

    @property
    def tour(self) -> Tour | None:
        return self.course if isinstance(self.course, Tour) else None

    @cached_property
    def margin(self) -> float:
        """An unstable plant caps the margin of any controller, so less is demanded of it by default."""
        model = self.tour.purpose.model if self.tour else self.job.linear()
        poles = np.linalg.eigvals(model.drive_path().transition)
        lenient = np.abs(poles).max() > 1 + 1e-9 and "modulus_margin" not in self.wanted.model_fields_set
        return _UNSTABLE_MARGIN if lenient else self.wanted.modulus_margin

    @property
    def search_periods(self) -> int:
        """How many of the rig's periods make one in the search."""
        ticks = _MOST_SEARCH_TICKS * (len(self.course.legs) / 2 if self.tour else 1)
        return self.periods_for(ticks, self.course.reduced.delay / _TICKS_PER_DELAY)

    def periods_for(self, ticks: float, at_least: float = 0.0) -> int:
        """So that the course takes no more than about that many."""
        names, period = [self.job.model_name, *(self.wanted.other_models or ())], self.job.context.period
        if any(is_sampled(self.job.models[name]) for name in names):
            return 1
        return max(round(max(self.course.seconds / ticks, at_least) / period), 1)

    def at(self, periods: int) -> Job:
        if periods not in self._jobs:
            self._jobs[periods] = coarser(self.job, periods)
        return self._jobs[periods]

    def pi(self, job: Job) -> Controller:
        gain, integral_time, _ = simc(self.course.reduced, self.course.pace)
        return TextbookPi(gain, integral_time, job.context.period)

    def beside(self, periods: int, plants: int = 2) -> dict[str, Run]:
        if (periods, plants) not in self._beside:
            job = self.at(periods)
            self._beside[periods, plants] = self._runs(self.pi(job), periods, plants) if job.plain else {}
        return self._beside[periods, plants]

    def verdict(
        self, design: Design, periods: int, plants: int = 2, margins: bool = True, hopeless: float = -1.0
    ) -> Verdict:
        """On the first so many of the mismatched plants, and the other models. Below `hopeless`, on none."""
        job, noise_ratio = self.at(periods), 0.0
        block, free = design(job), unhurried(job)
        controller = job.build(block)
        small = controller if np.isinf(job.context.limits.max_move).all() else free.build(block)
        ticks = min(max(math.ceil(self.course.settling / job.context.period), 30), _MOST_TICKS)
        names = [job.model_name, *(self.wanted.other_models or ())] if margins else []
        rest = self.tour.purpose.rest if self.tour else None
        found = {name: sensitivity(free, small, ticks, job.models[name], rest) for name in names}
        if (early := Verdict(job.context.period, found, {}, {})).modulus < hopeless:
            return early
        # A reactor's filter begins keen and then calms down, so only its trials can tell.
        if job.plain and not isinstance(job.model, PhysicalSpec):
            real, size = (
                unhurried(self.job),
                1e-3 * self.course.room / abs(simc(self.course.reduced, self.course.pace).gain),
            )
            ours = small if periods == 1 else real.build(design(self.job))
            noise_ratio = noise_gain(real, ours, size) / noise_gain(real, self.pi(real), size)
        runs = self._runs(controller, periods, plants)
        return Verdict(job.context.period, found, runs, self.beside(periods, plants), noise_ratio)

    def completed(self, verdict: Verdict, design: Design, periods: int) -> Verdict:
        """One that was reached on the first mismatched plant, with the second's run added."""
        job, second = self.at(periods), self.course.mismatches[1]
        controller = job.build(design(job))
        run = rehearse(job, controller, self.course, second, job.model, math.sqrt(periods), _MOST_TICKS)
        return replace(verdict, runs={**verdict.runs, second.title: run}, beside=self.beside(periods))

    def passes(self, verdict: Verdict) -> bool:
        return bool(verdict.runs) and not verdict.faults and verdict.modulus >= self.margin

    def cost(self, verdict: Verdict) -> float:
        """The mean error's logarithm, with prices on travel, overshoot, excess, and each target neared."""
        short = max(self.margin + (_SPARE_ON_A_TOUR if self.tour else _SPARE_MARGIN) - verdict.modulus, 0.0)
        if not verdict.runs or any(math.isinf(run.travel) for run in verdict.runs.values()):
            return 3 * _FAILED + short
        cost = sum(
            math.log(verdict.mean(each)) * share
            for each, share in zip(TARGETS, _SHARES_ALONE if self.tour else _SHARES, strict=True)
            if verdict.ratios(each)
        )
        cost += sum(
            2 * math.log(max(verdict.worst(each) / (_SPARE * most), 1.0)) for each, most in TARGETS.items()
        )
        cost += max(verdict.overshoot - 0.1, 0.0)
        cost += max((each.share for run in verdict.runs.values() for each in run.excesses), default=0.0)
        cost += 0.5 * max(self.wanted.modulus_margin - verdict.modulus, 0.0)
        return cost + 15 * short + _FAILED * (not self.passes(verdict))

    def _runs(self, controller: Controller, periods: int, plants: int) -> dict[str, Run]:
        job = self.at(periods)
        tried = [(each.title, each, job.model) for each in self.course.mismatches[:plants]]
        tried += [(f"like '{name}'", EXACT, job.models[name]) for name in self.wanted.other_models or ()]
        return {
            title: rehearse(job, controller, self.course, mismatch, spec, math.sqrt(periods), _MOST_TICKS)
            for title, mismatch, spec in tried
        }
