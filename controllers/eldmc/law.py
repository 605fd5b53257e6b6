"""The receding-horizon law around the linear program."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from config.problems import DesignError
from controllers.eldmc.layout import Tuning
from controllers.eldmc.planner import Planner, leads_for
from controllers.eldmc.program import SolveFailed, Solver
from controllers.eldmc.target import TargetProblem
from controllers.interface import Limits, Matrix, Observation, Proposal, Vector
from controllers.models.linear import LinearModel
from controllers.predictors.linear import Further, LinearPredictor


class Eldmc:
    """Plans the moves that minimise sum |predicted error| + sum r |move| + w sum excess, and makes the first.

    The end condition has the plan finish at the outputs of the steady target, or as near to them as the move
    limits allow. When a solve fails or is late, the law goes on with the rest of its last plan, and after
    that heads for those outputs.
    """

    def __init__(
        self,
        model: LinearModel,
        limits: Limits,
        tuning: Tuning,
        solver: Solver,
        further: Sequence[Further] = (),
    ) -> None:
        """The model's outputs are the measures, and then the `further` quantities that have a limit."""
        grid, self._measures = tuning.grid, len(tuning.aims.weights)
        self._targets = TargetProblem(tuning.aims, limits)
        spans, steps = self._targets.spans, steps_for(model, tuning, further)
        self._horizon = int(steps[: self._measures].max())
        self._predictor = LinearPredictor(
            model, steps, tuning.observer_pole, tuning.load_periods, further, spans
        )
        self._effect = effect_of(model, tuning, steps)
        self._gains = (model.gain()[:, : model.drives] * spans).tolist() if model.stable else None
        _check(tuning, self._gains, self._effect * np.repeat(spans, tuning.moves))
        measured = range(self._measures if grid.blocked else 0)
        leads = [leads_for(model, each, steps[each].tolist(), spans, grid.early) for each in measured]
        self._planner = Planner(self._effect, limits, tuning, solver, leads)

    def start(self, observation: Observation, output: Vector) -> None:
        self._predictor.start(observation, output)
        self._planner.reset()

    def propose(self, observation: Observation) -> Proposal:
        predictor, planner, measures = self._predictor, self._planner, self._measures
        predictor.observe(observation)
        held, setpoints, target, reachable = predictor.outputs, observation.setpoint.tolist(), None, None
        base = planner.base(observation, held)
        if self._gains:
            present = held.tolist(), predictor.settled().tolist(), self._gains, setpoints
            target = self._targets.solve(*present)
            reachable = target.reachable
            if ranges := planner.ranges_barring(target):
                target = self._targets.solve(*present, ranges)
        unmoved, planned = predictor.forecasts(base), planner.moves_to(planner.rest_of_plan(base), base)
        try:
            moves = planner.solve(observation, unmoved, base, planned, setpoints, target)
        except SolveFailed as failure:
            fallback = planner.fall_back(failure, held, target, observation.elapsed)
            prediction = predictor.forecasts(fallback.output)[:measures, -1]
            return replace(
                fallback,
                prediction=prediction,
                prediction_ticks=self._horizon,
                estimates=predictor.estimates(),
            )
        return Proposal(
            planner.adopt(moves, base, held),
            unmoved[:measures, -1] + self._effect[:measures, -1] @ moves,
            self._horizon,
            estimates=predictor.estimates(),
            reachable=reachable,
        )

    def commit(self, applied: Vector) -> None:
        self._predictor.commit(applied)


def steps_for(model: LinearModel, tuning: Tuning, further: Sequence[Further] = ()) -> np.ndarray:
    """Outputs x points: how many periods ahead each is judged. Blocks begin after its own dead time."""
    ahead = [0] * len(tuning.aims.weights) + [each.ahead for each in further]
    if tuning.blocks:
        ahead = [
            max(order - 1, lead) for order, lead in zip(model.first_shown().tolist(), ahead, strict=True)
        ]
    return np.add.outer(ahead, tuning.grid.points)


def effect_of(model: LinearModel, tuning: Tuning, steps: np.ndarray) -> Matrix:
    """The dynamic matrix: outputs x points x moves."""
    ages = np.maximum(np.subtract.outer(steps, tuning.grid.starts), 0)
    distinct, places = np.unique(ages, return_inverse=True)
    order = len(model.transition)
    responses = model.forecast_matrices(distinct.tolist())[:, :, order : order + model.drives]
    by_move = responses[places.reshape(ages.shape), np.arange(len(steps))[:, None, None]]
    return np.asarray(by_move.swapaxes(2, 3).reshape(*steps.shape, -1))


def _check(tuning: Tuning, gains: list[list[float]] | None, effect: Matrix) -> None:
    if gains is None:
        if tuning.end_condition or tuning.load_periods is None:
            raise DesignError(
                "the model integrates or is unstable, so it has no steady gain for eldmc to end on",
                "Give it a `load_filter` and `end_condition: false`, as `cstr tune --kind eldmc` does.",
            )
    elif any(max(map(abs, gains[each])) <= 1e-9 * np.abs(effect[each]).max() for each in tuning.aims.ranked):
        raise DesignError(
            "the model's steady gain is zero, so no output holds a set point", "Check the model."
        )
