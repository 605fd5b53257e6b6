"""What a loop with several signals or with limits is after, and where that has it rest."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from config.problems import DesignError
from controllers.context import Signal
from controllers.eldmc.aim_settings import AimSpec
from controllers.eldmc.fit import linear_model, operating_point, require_effects
from controllers.eldmc.target import Aims, Bound, Target, TargetProblem
from controllers.interface import Limits, Matrix, Observation, Vector
from controllers.models.linear import LinearModel
from controllers.models.physical import OperatingPoint, PhysicalModel, Port
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import units_of
from controllers.tuning.interface import AIM_KEYS, Job
from controllers.tuning.plants import Rest, plant_for

_ROUNDS = 12  # of the law's search for a reactor's target, which it would spread over as many periods


def aim_settings(job: Job) -> AimSpec:
    keys = {key: job.written[key] for key in AIM_KEYS if key in job.written}
    return AimSpec.model_validate({"model": job.model_name, **keys})


@dataclass(frozen=True)
class Purpose:
    """Its quantities are the measures, and then whatever else has a limit."""

    job: Job
    settings: AimSpec
    aims: Aims
    further: Sequence[Port]
    model: LinearModel
    """With an output for each quantity."""

    @classmethod
    def of(cls, job: Job) -> "Purpose":
        settings = aim_settings(job)
        aims, further = settings.aims(job.context, job.model)
        model = linear_model(settings, job.model, job.context, further)[0]
        require_effects(model, job.context, further)
        return cls(job, settings, aims, further, model)

    @cached_property
    def signals(self) -> list[Signal]:
        """For each quantity, the input that reads it, or else its name and unit in the model."""
        context, spec = self.job.context, self.job.model
        units = units_of(spec.reactor()) if isinstance(spec, PhysicalSpec) else {}
        further = (
            context.states.get(port.name) or Signal(port.name, units[port.name], -math.inf, math.inf)
            for port in self.further
        )
        return [*context.measures, *further]

    def is_read(self, quantity: int) -> bool:
        return self.signals[quantity] in (*self.job.context.measures, *self.job.context.states.values())

    @property
    def limits(self) -> list[tuple[str, Bound]]:
        """Each with its key under `state_limits`."""
        return list(zip(self.settings.state_limits, self.aims.bounds, strict=True))

    @property
    def spans(self) -> Vector:
        return self.job.context.limits.upper - self.job.context.limits.lower

    def responses(self, steps: Sequence[int]) -> Matrix:
        """Steps x quantities x drives: the answers to a step of each drive's whole span."""
        order, drives = len(self.model.transition), self.model.drives
        return np.asarray(self.model.forecast_matrices(steps)[:, :, order : order + drives] * self.spans)

    def gains(self, seconds: float) -> Matrix:
        """For a whole span of each drive. Of a model that never settles, its answer after that long."""
        if self.model.stable:
            return np.asarray(self.model.gain()[:, : self.model.drives] * self.spans)
        return np.asarray(self.responses([math.ceil(seconds / self.job.context.period)])[0])

    @cached_property
    def has_target(self) -> bool:
        """A linear model that integrates has none, and nor has a batch."""
        spec = self.job.model
        if not isinstance(spec, PhysicalSpec):
            return self.model.stable
        return len(self.model.transition) == len(spec.reactor().STATES)

    def linear_target(
        self, rest: Rest, values: Vector, gains: Matrix, setpoints: Vector, limits: Limits, bounded: bool
    ) -> tuple[Target, Vector]:
        """From `rest`, where the quantities have those `values`. Also what they all come to."""
        aims = self.aims if bounded else replace(self.aims, bounds=())
        ranges = list(zip(limits.lower.tolist(), limits.upper.tolist(), strict=True))
        target = TargetProblem(aims, self.job.context.limits).solve(
            rest.drives.tolist(), values.tolist(), gains.tolist(), setpoints.tolist(), ranges
        )
        return target, values + gains @ ((target.drives - rest.drives) / self.spans)

    def reactor_target(self, setpoints: Sequence[float]) -> Target | None:
        """As `nonlinear-eldmc` would find it, starting from the operating point."""
        from controllers.estimator.settings import EstimatorSpec
        from controllers.nonlinear_eldmc.quantities import Quantities
        from controllers.nonlinear_eldmc.steady import SteadyTarget

        if not (isinstance(self.job.model, PhysicalSpec) and self.has_target):
            return None
        context = self.job.context
        model, point = operating_point(self.settings, self.job.model, context)
        plant = plant_for(self.job, rest=Rest(context.setpoint, model.drives_at(point), point))
        estimator = EstimatorSpec().build(model, point, context)
        estimator.start(Observation(plant.measured, plant.measured, states=plant.states), plant.drives)
        watched = Quantities(estimator, point, [*model.outputs, *self.further])
        search = SteadyTarget(estimator, point, TargetProblem(self.aims, context.limits), watched)
        found = [search.find(plant.drives.tolist(), point.signals, setpoints, False) for _ in range(_ROUNDS)]
        return next(filter(None, reversed(found)), None)

    @cached_property
    def rest(self) -> Rest:
        """At the set points, or as near to them as the limits let it be."""
        job, limits = self.job, self.job.context.limits
        if not isinstance(job.model, PhysicalSpec):
            drives = (limits.lower + limits.upper) / 2
            drives[list(self.aims.resting)] = list(self.aims.resting.values())
            return Rest(self._within_limits(job.context.setpoint), drives)
        model, point = operating_point(self.settings, job.model, job.context)
        if target := self.reactor_target(job.context.setpoint.tolist()):
            point = self._point_of(target, model) or point
        measured = np.array([port.to_loop(model.value_at(port.name, point)) for port in model.outputs])
        return Rest(measured, model.drives_at(point), point, self.further)

    @property
    def resting_values(self) -> Vector:
        """Of each quantity."""
        plant = plant_for(self.job, rest=self.rest)
        return np.append(plant.measured, plant.further)

    def _within_limits(self, setpoints: Vector) -> Vector:
        """A linear model knows no levels. One that is only limited is put a little way inside its limits."""
        values = setpoints.astype(float)
        for quantity, low, high, *_ in self.aims.bounds:
            if quantity in self.aims.ranked:
                values[quantity] = min(max(values[quantity], low), high)
            elif not low < values[quantity] < high:
                reach = np.abs(self.gains(4 * len(self.model.taps) * self.job.context.period)[quantity]).max()
                inside = min(0.1 * reach, (high - low) / 2)
                values[quantity] = min(max(values[quantity], low + inside), high - inside)
        return values

    def _point_of(self, target: Target, model: PhysicalModel) -> OperatingPoint | None:
        """One measure stands in for a drive, if it can: the drives alone may have several steady states."""
        limits, first = self.job.context.limits, self.aims.ranked[0]
        pinned = {
            port.name: port.to_model(value) for port, value in zip(model.drives, target.drives, strict=True)
        }
        shown, model = model.outputs[first], replace(model, resting=tuple(pinned.items()))
        level, near = shown.to_model(target.measures[first]), model.outputs[0].to_model(target.measures[0])
        swapped = [
            {shown.name: level} | {name: value for name, value in pinned.items() if name != freed}
            for freed in pinned
        ]
        for held in (*swapped, pinned):
            with suppress(DesignError):
                point = model.operating_point(held, near, limits)
                close = (np.abs(model.drives_at(point) - target.drives) < 0.02 * self.spans).all()
                if close and model.reachable(point, held, limits):
                    return point
        return None
