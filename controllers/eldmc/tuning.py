"""`eldmc`: robust move weights, and the horizons that minimise the bound on the summed error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from config.fields import MAX_HORIZON, Quantity, setting
from config.problems import SettingError
from config.units import Amount
from controllers.eldmc import advice
from controllers.eldmc.blocks import for_several, in_blocks
from controllers.eldmc.bound import Choice, best, candidates, settling_periods, try_horizons
from controllers.eldmc.plan_settings import MAX_MOVES, move_weights_for
from controllers.eldmc.robustness import Uncertainty, clearance, robust_weights, weights_suffice
from controllers.eldmc.settings import EldmcSpec, ErrorBounds
from controllers.interface import Vector
from controllers.models.physical_settings import PhysicalSpec
from controllers.settings import Periods, require_single_loop
from controllers.tuning.analysers import analysed
from controllers.tuning.interface import (
    UNPROVEN,
    Job,
    Pace,
    Requirements,
    Result,
    beyond_the_paper,
    ladder,
    quiet,
    rounded,
    seconds,
)
from controllers.tuning.trials import Trial, probe, run_trial, settles, step_figures, usual_step

_ASSUMED_ERROR = "10 %"
_RETUNE = "`cstr tune` finds settings that meet it."

notes = advice.notes


@dataclass(frozen=True)
class BoundPlot:
    STYLE: ClassVar[str] = "bounds"
    trials: Mapping[str, Trial]
    tried: Sequence[Choice]
    choice: Choice


class Spec(Requirements):
    error_bounds: ErrorBounds | None = None
    """As in the controller's block. By default its own or its model's, and failing those 10 %."""
    step: Quantity | None = None
    """The set point step to bound the error for. By default a small one."""
    moves: Periods | None = None
    """Fixes the number of moves."""
    horizon: Periods | None = None
    """Fixes the horizon."""

    PAPER_KEYS: ClassVar[tuple[str, ...]] = ("error_bounds", "other_models")
    KEEPS_LIMITS: ClassVar[bool] = True

    def in_paper_form(self, job: Job) -> bool:
        return super().in_paper_form(job) or (
            job.existing is not None and job.existing.move_weights == "robust"
        )

    def candidate(self, job: Job, pace: Pace) -> dict[str, Any]:
        if job.plain:
            keys, weight, _ = in_blocks(job, pace)
            keys["move_weights"] = rounded(weight, 3)
        else:
            keys = for_several(job, pace)
        block = job.kept("eldmc", *self.PAPER_KEYS, "load_time") | keys
        return block | {"end_condition": False, "load_filter": seconds(pace.load)}

    def tick_cost(self, job: Job) -> float:
        return 4.0

    def remarks(self, job: Job) -> list[str]:
        return [beyond_the_paper("`blocks` and a `load_filter`") if job.plain else UNPROVEN]

    def design(self, job: Job) -> Result:
        require_single_loop("eldmc", job.context)
        block, notes = self._block(job)
        settings: Any = job.settings(block)
        known: Uncertainty = settings.uncertainty(job.context, job.models)
        with setting("other_models" if "other_models" in block else "error_bounds"):
            robust_weights(known, 1, 2)
        step = self._step(job, known)
        tried = try_horizons(known, self._pairs(job, known), step, job.progress)
        choice = best(tried)
        block |= {"moves": choice.moves, "horizon": choice.horizon}
        ticks = min(max(2 * choice.moves + settling_periods(known, 1e-3), 20), 1500)
        trials = {
            f"set point step on '{name}'": run_trial(job, block, ticks, step=step, plant=job.models[name])
            for name in [job.model_name, *(settings.other_models or [])[:2]]
        }
        own = next(iter(trials.values()))
        figures = {
            "first_and_last_move_weights": robust_weights(known, choice.moves, choice.horizon)[[0, -1]],
            "step": step,
            "summed_error_bound": choice.bound,
            "summed_error": np.abs(own.errors).sum(),
        }
        if job.existing:
            before = run_trial(job, job.written, ticks, step=step)
            figures["summed_error_before_tuning"] = np.abs(before.errors).sum()
        figures |= step_figures(own) | {"guaranteed": _guaranteed(job, known, choice)}
        notes.append(
            f"The guarantee covers set points within {job.context.measures[0].show(rounded(known.reach))} of "
            "where the plant, with its disturbance, would rest with the drive at mid-range. It is cautious: "
            "lighter weights are often stable too, and quicker."
        )
        if isinstance(job.model, PhysicalSpec):
            notes.append(
                "The bounds are for the reactor's linearisation. They fail wherever the reactor leaves the "
                "error bounds, as one does near ignition: use glc for a wide range."
            )
        if settings.load_time is not None:
            notes.append("The guarantee does not cover `load_time`. Leave it out, or simulate the loop.")
        notes += [str(warning) for warning in _voiding(known)]
        margins = {"gain_error_share": known.error_bounds.sum() / abs(known.gain)}
        return Result(block, figures, BoundPlot(trials, tried, choice), margins, notes)

    def _step(self, job: Job, known: Uncertainty) -> float:
        measure = job.context.measures[0]
        if self.step is None:
            # The largest step leaves the drive no room to hurry, so it would always favour few moves.
            return min(usual_step(job), known.reach) / 5
        with setting("step"):
            step = abs(self.step.difference(measure.unit))
            if not 0 < step <= known.reach * (1 + 1e-9):
                raise SettingError(
                    "no guarantee covers this step", f"Use {measure.show(known.reach)} or less."
                )
        return step

    def _block(self, job: Job) -> tuple[dict[str, Any], list[str]]:
        block = job.kept("eldmc", "blocks", "load_filter") | {"moves": 1, "horizon": 2}
        block |= {"move_weights": "robust"} | ({"end_condition": True} if "end_condition" in block else {})
        if bounds := self.error_bounds:
            block["error_bounds"] = str(bounds) if isinstance(bounds, Amount) else bounds
        if self.other_models:
            block["other_models"] = self.other_models
        if block.get("error_bounds") is None and not (
            block.get("other_models") or getattr(job.model, "error_bounds", None)
        ):
            note = f"With no error bounds, each pulse coefficient is taken to be within {_ASSUMED_ERROR}."
            return block | {"error_bounds": _ASSUMED_ERROR}, [note]
        return block, []

    def _pairs(self, job: Job, known: Uncertainty) -> list[tuple[int, int]]:
        fewest, order = known.fewest_moves, job.linear().relative_order() or 1
        most = min(MAX_MOVES, (self.horizon or MAX_HORIZON) - 1)
        if not fewest <= (self.moves or fewest) <= most:
            enough = job.context.drives[0].show(rounded(1.001 * known.span / max(most, 1)))
            raise SettingError(
                f"the guarantee needs {fewest} moves to cross the drive's range, and a longer horizon",
                f"Plan from {fewest} to {most} moves."
                if fewest <= most
                else f"Raise the drive's `max_move` to {enough}, or specify `method: trial`.",
                "moves" if self.moves else "horizon",
            )
        counts = [self.moves] if self.moves else ladder(fewest, min(most, fewest + 49), 7)
        if self.horizon:
            return [(count, self.horizon) for count in counts]
        return candidates(known, counts, MAX_HORIZON, order)


def warnings(job: Job) -> Iterator[SettingError]:
    settings: EldmcSpec = job.existing
    if job.plain and not analysed(job.context):
        return _of_the_papers_loop(job)
    sight = settings.blocks.periods(job.context)[1] if settings.blocks else settings.horizon
    return advice.warnings(job, sight)


def _of_the_papers_loop(job: Job) -> Iterator[SettingError]:
    settings: EldmcSpec = job.existing
    if settings.blocks or settings.load_filter:
        # The theorem covers neither, so the loop is tried instead.
        low, high = settings.soft_band(job.context)[0]
        if not low <= job.context.setpoint[0] <= high:
            yield SettingError(
                "the set point is outside the soft limits", "Change one of them.", "soft_limits"
            )
        elif not settles(job, 12 * (job.linear().relative_order() or 1)):
            key = "load_filter" if settings.load_filter else "blocks"
            yield SettingError("with this, the loop does not settle on its own model", "Lengthen it.", key)
        return
    if not settings.end_condition:
        cause = "without the end condition nothing is guaranteed, and an offset may remain"
        yield SettingError(cause, "Leave it out.", "end_condition")
        return
    known = settings.uncertainty(job.context, job.models)
    yield from _voiding(known)
    if settings.load_time is not None:
        # The theorem does not cover a load estimate, so the loop is tried instead.
        if probe(job, job.written, 2 * settings.horizon) is None:
            yield SettingError(
                "with this, the loop does not settle on its own model", "Lengthen it.", "load_time"
            )
        return
    if settings.moves < known.fewest_moves:
        cause = "the moves cannot cross the drive's range, so stability is not guaranteed"
        yield SettingError(cause, f"Plan at least {known.fewest_moves}.", "moves")
    if settings.horizon <= settings.moves:
        yield SettingError(
            "stability is guaranteed only with a horizon longer than the moves", _RETUNE, "horizon"
        )
        return
    needed = robust_weights(known, settings.moves, settings.horizon)
    if settings.move_weights == "robust":
        if not known.error_bounds.any():
            cause = "there are no error bounds, so the weights are robust only for an exact model"
            yield SettingError(cause, "Give `error_bounds` or `other_models`.", "move_weights")
    elif not weights_suffice(known, _in_the_papers_units(job), settings.horizon):
        yield SettingError(
            f"these weights do not guarantee stability, which takes {needed[0]:.4g} to {needed[-1]:.4g}",
            "The loop may still be stable. For the guarantee, write `robust` or run `cstr tune`.",
            "move_weights",
        )


def _in_the_papers_units(job: Job) -> Vector:
    """Each move's weight, where a unit of error costs 1."""
    settings = job.existing
    [(each, relative)] = move_weights_for(settings.move_weights, [0.0], settings.moves, job.context)
    largest = np.abs(job.linear().step_response(settings.horizon)[:, 0, 0]).max()
    scale = largest if relative else 1 / settings.weights.get(job.context.measures[0].name, 1)
    return np.asarray(scale * np.array(each))


def _voiding(known: Uncertainty) -> Iterator[SettingError]:
    if not known.band[0] <= 0 <= known.band[1]:
        yield SettingError("the set point is outside the soft limits", "Change one of them.", "soft_limits")


def _guaranteed(job: Job, known: Uncertainty, choice: Choice) -> dict[str, Any]:
    found: dict[str, Any] = {"setpoint_less_disturbance": [-known.reach, known.reach]}
    [largest] = try_horizons(known, [(choice.moves, choice.horizon)], known.reach, quiet)
    found["summed_error_bound_for_the_largest_step"] = largest.bound
    found["disturbance_step"] = known.disturbance_step if math.isfinite(known.max_move) else "any"
    setpoint, limits = float(job.context.setpoint[0]), job.context.limits
    low, high = -math.inf, math.inf
    if isinstance(job.model, PhysicalSpec):  # only a reactor says where it would rest
        model = job.model.wired(job.context)
        point = job.model.point(model, job.context)
        rest = model.outputs[0].to_loop(model.value_at(job.model.output, point))
        rest += known.gain * float((limits.lower[0] + limits.upper[0]) / 2 - model.channels_at(point)[0])
        low, high = rest - known.reach, rest + known.reach
        found["disturbances_at_the_setpoint"] = [setpoint - high, setpoint - low]
        low, high = max(low, job.context.measures[0].low), min(high, job.context.measures[0].high)
    inside = clearance(known, choice.moves, choice.horizon) if known.limit_weight else 0.0
    low, high = max(low, setpoint + known.band[0] + inside), min(high, setpoint + known.band[1] - inside)
    return found | ({"setpoints": [low, high]} if math.isfinite(low) or math.isfinite(high) else {})
