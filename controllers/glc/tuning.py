"""`glc`: the quickest response that the drive and the margins allow, and the paper's stability conditions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from config.fields import Duration, Quantity, as_list, setting
from config.problems import DesignError, SettingError
from controllers.glc.settings import ANCHORED, GlcForm, GlcSpec
from controllers.glc.structure import Structure, analyse
from controllers.models.linear import LinearModel, transfer
from controllers.models.physical_settings import PhysicalSpec
from controllers.tuning.interface import Job, Pace, Result, beyond_the_paper, rounded, seconds
from controllers.tuning.margins import LoopGains, RobustRequirements
from controllers.tuning.trials import TrialPlot, probe, settles, step_figures, usual_step, usual_trials

_Times = Annotated[list[Duration], Field(min_length=1, max_length=8), BeforeValidator(as_list)]
_MOST_TRIES = 8
_WILD_OVERSHOOT = 50


class Spec(RobustRequirements):
    time_constant: _Times | None = None
    """Of the wanted response; several give one of higher order. By default the shortest that will do."""
    step: Quantity | None = None
    """A set point step whose first move must fit in half the drive's range."""
    structure: GlcForm | None = None
    """By default the controller's present one."""

    ON_THE_EQUATIONS: ClassVar[bool] = True
    PAPER_KEYS: ClassVar[tuple[str, ...]] = ("structure", "beta", "gamma", "discretisation")

    def candidate(self, job: Job, pace: Pace) -> dict[str, Any]:
        alpha = 1 - rounded(-math.expm1(-1.5 * job.context.period / pace.response), 3)
        block = {"alpha": rounded(alpha, 12), "aim": seconds(pace.response)} | job.load_estimator(pace)
        return job.kept("glc", *self.PAPER_KEYS, "estimator", "load_filter") | block

    def tick_cost(self, job: Job) -> float:
        return 20.0 if isinstance(job.model, PhysicalSpec) else 1.5

    def remarks(self, job: Job) -> list[str]:
        return [beyond_the_paper("an `aim` and an estimate of the load")]

    def design(self, job: Job) -> Result:
        names, period = list(self.plants(job)), job.context.period
        tried: list[tuple[list[float], dict[str, Any], LoopGains]] = []
        for times in [self.time_constant] if self.time_constant else self._candidates(job):
            job.progress(len(tried) / _MOST_TRIES, f"trying a time constant of {max(times):.4g} s")
            block = self._block(job, times)
            ticks = _settling(job, block)
            tried.append((times, block, {name: probe(job, block, ticks, job.models[name]) for name in names}))
            if not self.shortfalls(tried[-1][2]):
                break
        times, block, loop_gains = max(tried, key=lambda each: self.least_modulus(each[2]))
        settings: Any = job.settings(block)
        structure, model = _structure(job, block), _linearised(job, settings)
        trials = usual_trials(job, block, 2 * _settling(job, block))
        zeros = np.roots(np.trim_zeros(transfer(model)[0])[:200])
        figures = {
            "structure": "estimator" if settings.estimator else settings.form(job.model, job.context),
            "time_constant_s": times[0] if len(times) == 1 else times,
            "relative_order": structure.relative_order,
            "disturbance_classes": {
                name: structure.disturbance_class(name) for name in structure.disturbance_orders
            },
            "largest_zero": np.abs(zeros).max(initial=0.0),
            "largest_open_loop_pole": np.abs(np.linalg.eigvals(model.drive_path().transition)).max(),
            **step_figures(trials["set point step"]),
        }
        notes = [str(warning) for warning in _conditions(job, settings)]
        if late := (structure.horizon - structure.relative_order) * period:
            notes.append(f"So that the drive does not ring, the law aims {late:g} s past the relative order.")
        if not self.time_constant and times[0] > 20 * structure.horizon * period:
            notes.append(
                "A quicker response would ask too much of the drive at once. See `step`, or try a pid."
            )
        unmet = self.shortfalls(loop_gains)
        if (overshoot := figures["overshoot_percent"]) > _WILD_OVERSHOOT:
            unmet.append(
                f"A step overshoots by {overshoot:.0f} %, where none was requested. Use another kind."
            )
        plot = TrialPlot(trials, loop_gains)
        return Result(block, figures, plot, self.margins(job, loop_gains), notes, unmet)

    def _candidates(self, job: Job) -> list[list[float]]:
        """From the shortest time constant whose first move fits, or else the plant's own."""
        context, time = job.context, job.context.period
        with setting("step"):
            step = abs(self.step.difference(context.measures[0].unit)) if self.step else usual_step(job)
        room = float(context.limits.upper[0] - context.limits.lower[0]) / 2
        settings: Any = job.settings(self._block(job, [time]))
        model = _linearised(job, settings)
        slowest = float(np.abs(np.linalg.eigvals(model.drive_path().transition)).max())
        while time < context.period / max(1 - slowest, 1e-4):
            response = settings.model_copy(update={"alpha": math.exp(-context.period / time)}).overall
            structure = analyse(model, response)
            share = response.later(structure.horizon - structure.relative_order).share
            if step * share <= room * abs(structure.sensitivity):
                break
            time *= 1.2
        return [[time * 1.6**power] for power in range(_MOST_TRIES)]

    def _block(self, job: Job, times: Sequence[float]) -> dict[str, Any]:
        poles = [math.exp(-job.context.period / time) if time else 0.0 for time in times]
        # Enough places for three digits of the distance from 1, which is what sets the speed.
        places = 2 - math.floor(math.log10(math.prod(1 - pole for pole in poles)))
        gamma = [round(each, places) + 0.0 for each in np.poly(poles)[1:].tolist()]
        block = job.kept("glc", "aim", "load_filter")
        block.pop("gamma" if len(gamma) == 1 else "alpha", None)
        block |= {"alpha": abs(gamma[0])} if len(gamma) == 1 else {"gamma": gamma}
        return block | ({"structure": self.structure} if self.structure else {})


def warnings(job: Job) -> Iterator[SettingError]:
    yield from _conditions(job, job.existing)
    # With an exact model the paper's conditions are enough; Euler's is not exact, nor are the rest covered.
    for key, doubtful in (
        ("discretisation", job.existing.discretisation == "euler"),
        ("estimator", job.existing.estimator),
        ("load_filter", job.existing.load_filter and not job.linear().stable),
        ("aim", job.existing.aim and not job.existing.estimator),
        ("input_penalty", job.existing.input_penalty and not job.linear().stable),
    ):
        if doubtful and not _settles(job):
            yield SettingError("with this, the loop does not settle on its own model", "Leave it out.", key)


def _settles(job: Job) -> bool:
    return settles(job, _settling(job, job.written))


def _conditions(job: Job, settings: GlcSpec) -> Iterator[SettingError]:
    """The loader refuses a model that fails at its operating point. This looks at every set point."""
    if settings.input_penalty:
        cause = "a penalty voids the guarantee, and leaves an offset unless the drive rests at its target"
        yield SettingError(cause, "Keep it small, and simulate the loop.", "input_penalty")
    if not isinstance(job.model, PhysicalSpec):
        return
    measure, anchored = job.context.measures[0], settings.form(job.model, job.context) in ANCHORED
    for level in dict.fromkeys([float(job.context.setpoint[0]), *job.targets]):
        try:
            model = _linearised(job.at(level), settings)
            analyse(model, settings.inner, settings.aim_periods(job.context))
            if not settings.estimator:
                _require_stable_observer(job, model, anchored)
        except (DesignError, SettingError) as error:
            yield SettingError(f"at {measure.show(level)}, {error.cause}", error.remedy, "model")


def _require_stable_observer(job: Job, model: LinearModel, anchored: bool) -> None:
    assert isinstance(job.model, PhysicalSpec)
    read = {job.model.output, *job.context.states} if anchored else set()
    simulated = [index for index, name in enumerate(job.model.reactor().STATES) if name not in read]
    if np.abs(np.linalg.eigvals(model.transition[np.ix_(simulated, simulated)])).max(initial=0.0) >= 1:
        raise DesignError(
            "the states that the observer simulates are unstable, so it would part from the reactor",
            "Measure more of them under the loop's `states`, or leave `structure` out.",
        )


def _linearised(job: Job, settings: GlcSpec) -> LinearModel:
    if not isinstance(job.model, PhysicalSpec):
        return job.linear()
    model = job.model.wired(job.context, euler=settings.discretisation == "euler")
    return model.linearised(job.model.point(model, job.context))


def _structure(job: Job, block: Mapping[str, Any]) -> Structure:
    law: Any = job.build(block)
    structure: Structure = law.structure
    return structure


def _settling(job: Job, block: Mapping[str, Any]) -> int:
    settings: Any = job.settings(block)
    lags: float = sum(1 / each.share for each in {settings.overall, settings.inner})
    return min(round(6 * lags) + 6 * _structure(job, block).horizon, 4000)
