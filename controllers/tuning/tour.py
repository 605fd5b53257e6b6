"""The course of a loop with several signals or with limits: each set point, each drive, and each limit."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from config.fields import setting
from config.problems import SettingError
from controllers.eldmc.target import Bound
from controllers.interface import Limits, Vector
from controllers.models.physical_settings import PhysicalSpec
from controllers.tuning.analysers import lateness
from controllers.tuning.course import (
    STEP_IF_UNSTABLE,
    STEP_OF_RANGE,
    Course,
    Leg,
    model_error,
    noise_of,
    require_room,
    settling_time,
)
from controllers.tuning.interface import Job, Requirements, TrialSpec
from controllers.tuning.plants import Mismatch
from controllers.tuning.purpose import Purpose
from controllers.tuning.simc import reduced_path

_MOST_USED = 0.25  # of a drive's span, to hold a step or a load
_FURTHEST = 4.0  # usual steps: a reactor's linearisation says little beyond


@dataclass(frozen=True)
class Tour(Course):
    """`reduced` has the longest lag of what is controlled or limited, and the measures' shortest delay."""

    purpose: Purpose
    sizes: Vector
    """For each quantity, a usual change."""
    calm: float
    stages: tuple[Leg, ...]
    pressed: tuple[Bound, ...]
    """The limits that a set point is stepped against."""

    @property
    def settling(self) -> float:
        return self.calm

    @property
    def legs(self) -> list[Leg]:
        return list(self.stages)


def tour_for(job: Job, wanted: Requirements) -> Tour:
    purpose, context = Purpose.of(job), job.context
    ranked, late = purpose.aims.ranked, lateness(context)
    require_room(job, purpose.rest.drives)
    each = [reduced_path(purpose.model, measure, context) for measure in ranked]
    lags = [it.lag for it in each]
    for bound in purpose.aims.bounds:
        with suppress(SettingError):  # the drives may move it only for a while
            lags.append(reduced_path(purpose.model, bound.quantity, context).lag)
    reduced = each[0]._replace(lag=max(lags), delay=min(it.delay for it in each))
    slowest = max(it.delay for it in each) + late
    calm = max(settling_time(it.lag, 2 * slowest) for it in each) + len(purpose.model.taps) * context.period
    fastest = np.abs(np.linalg.eigvals(purpose.model.drive_path().transition)).max()
    growing = fastest > 1 + 1e-9
    patience = min(calm, 2 * context.period / math.log(fastest)) if growing else calm
    route = _Route(purpose, calm, patience, min(reduced.lag, math.inf if purpose.model.stable else patience))
    route.size(wanted.trial, growing)
    route.plan()
    ranges = np.array([signal.high - signal.low for signal in context.measures])
    ranges = np.where(np.isinf(ranges), route.sizes[: len(ranges)] / STEP_OF_RANGE, ranges)
    noise = np.array([noise_of(*it) for it in zip(context.measures, ranges, route.sizes, strict=False)])
    error = model_error(job.model, wanted.trial)
    return Tour(
        reduced,
        (route.sizes.item(ranked[0]),),
        route.loads.item(-1),
        noise,
        np.array([signal.resolution for signal in context.measures]),
        error,
        (Mismatch(error, context.period if growing else 0.0), Mismatch(-error)),
        math.sqrt(reduced.delay * slowest),
        purpose.spans.item(0) / 2,
        context.limits.max_move.item(0) / context.period,
        ranges,
        purpose,
        route.sizes,
        calm,
        tuple(route.legs[1:]),
        tuple(route.pressed),
    )


class _Route:
    """Each leg keeps the changes before it, and goes the way that leaves the drives and limits most room."""

    def __init__(self, purpose: Purpose, calm: float, patience: float, lag: float) -> None:
        job, spans = purpose.job, purpose.spans
        self._purpose, self._job, self._calm, self._lag = purpose, job, calm, lag
        self._limits, self._reactor = job.context.limits, isinstance(job.model, PhysicalSpec)
        self._free = Limits(self._limits.lower - 1e6 * spans, self._limits.upper + 1e6 * spans, spans)
        self._gains, self._start = purpose.gains(patience), purpose.resting_values
        ticks = np.geomspace(1, patience / job.context.period + 1, 12).round().astype(int)
        reach = np.abs([self._gains, *purpose.responses(ticks.tolist())]).max(axis=(0, 2))
        self.sizes: Vector = _MOST_USED * reach
        self.loads: Vector = 0.1 * spans
        self.legs = [Leg(np.zeros(len(job.context.measures)), np.zeros(len(spans)), 0.0)]
        self.pressed: list[Bound] = []

    def size(self, asked: TrialSpec, growing: bool) -> None:
        """A stated step is the weightiest measure's, a load the last drive's. Others follow in scale."""
        context, ranked, start = self._job.context, list(self._purpose.aims.ranked), self.legs[0]
        for measure in ranked:
            signal, (below, above) = context.measures[measure], self._job.interlocks(measure)
            share, level = STEP_IF_UNSTABLE if growing else STEP_OF_RANGE, self._start[measure]
            room = max(min(above, signal.high) - level, level - max(below, signal.low))
            size = min(self.sizes[measure], share * (signal.high - signal.low), room / 2 or math.inf)
            self.sizes[measure] = size * self._affordable(_stepped(start, measure, size))
        self.loads /= 2 if self._reactor or growing else 1
        self.loads *= [self._affordable(_loaded(start, *it)) for it in enumerate(self.loads.tolist())]
        if asked.step:
            with setting("trial", "step"):
                size = asked.step.difference(context.measures[ranked[0]].unit)
            self.sizes[ranked] *= abs(size) / self.sizes[ranked[0]]
        if asked.load:
            with setting("trial", "load"):
                self.loads *= abs(asked.load.difference(context.drives[-1].unit)) / self.loads[-1]

    def plan(self) -> None:
        for change, sizes, places in (
            (_stepped, self.sizes, self._purpose.aims.ranked),
            (_loaded, self.loads, range(len(self.loads))),
        ):
            for place in places:
                ways = (change(self.legs[-1], place, way * sizes[place]) for way in (1, -1))
                self._add(min(ways, key=self._crowding))
        unpressed = self.legs[-1]
        for bound in self._purpose.aims.bounds:
            for edge, way in ((bound.low, -1), (bound.high, 1)):
                legs = self._pressing(unpressed, bound.quantity, edge, way) if math.isfinite(edge) else ()
                if leg := min(legs, key=self._used, default=None):
                    self._add(leg, self._lag)
                    self.pressed.append(bound)
        if self.pressed:
            self._add(replace(self.legs[-1], load=self.legs[0].load))

    def _held(self, leg: Leg, bounded: bool = False) -> tuple[Vector, Vector, bool]:
        """The drives, the quantities, and whether the set points are met. By default nothing binds."""
        purpose, rest = self._purpose, self._purpose.rest
        values = self._start + self._gains @ (leg.load / purpose.spans)
        limits, setpoints = self._limits if bounded else self._free, rest.measured + leg.setpoint
        target, ends = purpose.linear_target(rest, values, self._gains, setpoints, limits, bounded)
        return np.array(target.drives), ends, target.in_reach

    def _used(self, leg: Leg) -> float:
        return float((np.abs(self._held(leg)[0] - self._held(self.legs[0])[0]) / self._purpose.spans).max())

    def _affordable(self, leg: Leg) -> float:
        return _MOST_USED / max(self._used(leg), _MOST_USED)

    def _crowding(self, leg: Leg) -> float:
        (drives, ends, _), limits = self._held(leg), self._limits
        off_centre = np.abs(drives - (limits.lower + limits.upper) / 2) / self._purpose.spans
        bands = [(it.quantity, it.low, it.high, 0.2) for it in self._purpose.aims.bounds]
        for index, signal in enumerate(self._purpose.signals):
            below, above = self._job.interlocks_on(signal.name)
            bands.append((index, max(below, signal.low), min(above, signal.high), 2.0))
        near = sum(
            price * max(1 + max(low - ends[at], ends[at] - high) / self.sizes[at], 0.0)
            for at, low, high, price in bands
        )
        return round(float(4 * (off_centre**2).sum() + near), 9)

    def _pressing(self, leg: Leg, quantity: int, edge: float, way: int) -> Iterator[Leg]:
        """Steps of one set point that would carry the quantity over that edge, if the law let them."""
        now, limits = self._held(leg)[1][quantity], self._limits
        gap = max(way * (edge - now), 0.0)
        for measure in self._purpose.aims.ranked:
            size, signal = self.sizes[measure], self._job.context.measures[measure]
            slope = (self._held(_stepped(leg, measure, size))[1][quantity] - now) / size
            if abs(slope) * size < 1e-6 * self.sizes[quantity]:
                continue
            needed = way * gap / slope
            drives = self._held(_stepped(leg, measure, needed))[0] if gap else self._purpose.rest.drives
            step = needed + math.copysign(max(0.3 * abs(needed), size / 2), way * slope)
            level = self._purpose.rest.measured[measure] + leg.setpoint[measure] + step
            if (
                ((limits.lower <= drives) & (drives <= limits.upper)).all()
                and signal.low <= level <= signal.high
                and not (self._reactor and abs(needed) > _FURTHEST * size)
            ):
                yield _stepped(leg, measure, step)

    def _add(self, leg: Leg, longer: float = 0.0) -> None:
        last, period = self.legs[-1], self._job.context.period
        drives, _, in_reach = self._held(leg, bounded=True)
        moved = np.abs(drives - self._held(last, bounded=True)[0])
        reaching = 2.5 * (moved / self._limits.max_move).max() * period
        if (leg.setpoint != last.setpoint).any():
            reaching += 4 * self._lag * (moved / self._purpose.spans).max()
        self.legs.append(replace(leg, seconds=self._calm + longer + float(reaching), in_reach=in_reach))


def _stepped(leg: Leg, measure: int, size: float) -> Leg:
    return replace(leg, setpoint=leg.setpoint + size * np.eye(len(leg.setpoint))[measure])


def _loaded(leg: Leg, drive: int, size: float) -> Leg:
    return replace(leg, load=leg.load + size * np.eye(len(leg.load))[drive])
