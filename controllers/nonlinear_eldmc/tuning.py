"""`nonlinear-eldmc`: the quickest move weight and estimator that keep the margin, tried on the reactor."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from config.problems import SettingError
from controllers.eldmc import advice
from controllers.eldmc.blocks import for_several, in_blocks
from controllers.eldmc.layout import Tuning
from controllers.estimator.settings import require_physical
from controllers.models.kinds import ModelSpec
from controllers.settings import Periods
from controllers.tuning.analysers import analysed
from controllers.tuning.interface import UNPROVEN, Job, Pace, Result, rounded
from controllers.tuning.margins import Complex, LoopGains, RobustRequirements
from controllers.tuning.trials import (
    TrialPlot,
    probe,
    run_trial,
    settles,
    step_figures,
    usual_step,
    usual_trials,
)

_LADDER = ((15, 2), (15, 4), (50, 4), (50, 8), (150, 16), (150, 48))
"""Ever calmer: the move weight in per cent, and the load time in periods."""

notes = advice.notes


class Spec(RobustRequirements):
    moves: Periods | None = None
    """Fixes the number of moves."""
    horizon: Periods | None = None
    """Fixes the horizon."""

    ON_THE_EQUATIONS: ClassVar[bool] = True
    KEEPS_LIMITS: ClassVar[bool] = True

    def require_fit(self, job: Job) -> None:
        super().require_fit(job)
        require_physical(job.model, job.model_name, "Use `--kind eldmc`.", "model")

    def candidate(self, job: Job, pace: Pace) -> dict[str, Any]:
        if job.plain:
            keys, weight, largest = in_blocks(job, pace)
            keys["move_weights"] = f"{rounded(100 * weight / largest, 3):g} %"
        else:
            keys = for_several(job, pace)
        return job.kept("nonlinear-eldmc") | keys | job.load_estimator(pace)

    def tick_cost(self, job: Job) -> float:
        return 40.0

    def remarks(self, job: Job) -> list[str]:
        return [] if job.plain else [UNPROVEN]

    def design(self, job: Job) -> Result:
        block = job.kept(
            "nonlinear-eldmc", *(("blocks", "moves", "horizon") if "blocks" in job.written else ())
        )
        block |= self.model_dump(include={"moves", "horizon"}, exclude_none=True)
        block.pop("move_weights", None)
        job.build(block)  # refuses a model or a loop that does not suit
        names, tuning = list(self.plants(job)), _tuning(job, block)
        block |= {"horizon": tuning.horizon, "moves": tuning.moves}
        tried: list[tuple[dict[str, Any], LoopGains]] = []
        for percent, periods in _LADDER:
            time = f"{periods * job.context.period:g} s"
            job.progress(len(tried) / len(_LADDER), f"trying a load time of {time}")
            trial = block | {
                "move_weights": f"{percent} %",
                "estimator": {**(block.get("estimator") or {}), "load_time": time},
            }
            gains = {name: _loop_gain(job, trial, job.models[name]) for name in names}
            tried.append((trial, gains))
            if not self.shortfalls(gains):
                break
        block, loop_gains = max(tried, key=lambda each: self.least_modulus(each[1]))
        trials = usual_trials(job, block, _settling(job, block))
        figures = {
            **step_figures(trials["set point step"]),
            "peak_error_after_the_load": np.abs(trials["load on the drive"].errors).max(),
        }
        notes = [
            "The margins are of the loop's answer to a small load at the operating point, without noise. "
            "Nothing is guaranteed beyond it: simulate the whole range, with the sensors' noise."
        ]
        plot = TrialPlot(trials, loop_gains)
        return Result(block, figures, plot, self.margins(job, loop_gains), notes, self.shortfalls(loop_gains))


def warnings(job: Job) -> Iterator[SettingError]:
    if not job.plain or analysed(job.context):
        yield from advice.warnings(job, _tuning(job, job.written).grid.points[-1])
        return
    low, high = job.existing.soft_band(job.context)[0]
    if not low <= job.context.setpoint[0] <= high:
        yield SettingError("the set point is outside the soft limits", "Change one of them.", "soft_limits")
    calm = settles(job, 0) if job.existing.blocks else _settles(job, job.written, job.model)
    if not calm:
        remedy = "Plan more moves with lighter weights, or leave these settings to their defaults."
        yield SettingError("the loop does not settle on its own model", remedy)


def _loop_gain(job: Job, block: Mapping[str, Any], plant: ModelSpec) -> Complex | None:
    # A probe watches only the drive, which can rest at the end condition while the reactor leaves.
    return probe(job, block, _settling(job, block), plant) if _settles(job, block, plant) else None


def _settles(job: Job, block: Mapping[str, Any], plant: ModelSpec) -> bool:
    """Whether the error after a small step in the set point is gone, or at least still fading."""
    step = usual_step(job) / 20
    errors = np.abs(run_trial(job, block, _settling(job, block), step=step, plant=plant).errors)
    _, middle, last = (float(third.max()) for third in np.array_split(errors, 3))
    return last < max(0.05 * step, 0.98 * middle)


def _tuning(job: Job, block: Mapping[str, Any]) -> Tuning:
    settings: Any = job.settings(block)
    tuning: Tuning = settings.tuning(job.model, job.context)
    return tuning


def _settling(job: Job, block: Mapping[str, Any]) -> int:
    return 3 * (min(_tuning(job, block).horizon, 60) + (job.linear().relative_order() or 1))
