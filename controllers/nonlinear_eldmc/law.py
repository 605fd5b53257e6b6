"""The same linear program, on a reactor's own equations linearised along the predicted path each tick."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.eldmc.layout import Tuning
from controllers.eldmc.planner import Planner, leads_for, levels_after
from controllers.eldmc.program import SolveFailed, Solver
from controllers.eldmc.target import Target, TargetProblem
from controllers.estimator.kalman import KalmanFilter
from controllers.interface import Estimate, Limits, Matrix, Observation, Proposal, Vector
from controllers.models.physical import OperatingPoint, Port, in_periods
from controllers.nonlinear_eldmc.path import Path
from controllers.nonlinear_eldmc.quantities import Quantities
from controllers.nonlinear_eldmc.steady import SteadyTarget

_PASSES = 2


class NonlinearEldmc:
    """y = path(last plan) + G (moves - last plan's moves), where G is the dynamic matrix along that path.

    The path starts from the Kalman filter's estimate, and the horizon from when a move first acts. Each
    tick is thus one step of successive linear programming, or two if the first changes the path by much.
    The end condition is the steady target, against the estimated disturbances; while there is none, the
    plan's end is left free.
    """

    def __init__(
        self,
        estimator: KalmanFilter,
        point: OperatingPoint,
        limits: Limits,
        tuning: Tuning,
        solver: Solver,
        further: Sequence[Port] = (),
    ) -> None:
        """`further` are the quantities that have a limit and are not measures."""
        self._filter, model, grid = estimator, estimator.model, tuning.grid
        self._measures, self._blocked, self._loose_end = len(model.outputs), grid.blocked, tuning.loose_end
        self._lead = in_periods(model.delays[0], model.period)
        self._prediction_ticks = round(self._lead + estimator.delay) + grid.points[-1]
        # Only a disturbance on its way can make the signals differ from step to step.
        unsettled = max(in_periods(delay, model.period) for delay in model.delays) - self._lead
        middles = grid.points - grid.lengths / 2
        self._middles = (self._lead + middles[: int((middles <= unsettled).sum()) + 1]).tolist()
        self._signals_at = np.minimum(np.arange(len(middles)), len(self._middles) - 1)
        watched, problem = (
            Quantities(estimator, point, [*model.outputs, *further]),
            TargetProblem(tuning.aims, limits),
        )
        self._settles = tuning.end_condition
        self._steady, self._barred = (SteadyTarget(estimator, point, problem, watched) for _ in range(2))
        """The second is for when `within` keeps a drive from the first."""
        self._path = Path(estimator, point, grid, watched, problem.spans)
        resting = model.drives_at(point)[:, None].repeat(tuning.moves, axis=1)
        effect = self._path.predict(point.state, resting, [point.signals])[1]
        leads = []
        if grid.blocked:
            late = replace(model, output_delay=estimator.delay * model.period).linearised(point)
            steps = [self._prediction_ticks - grid.points[-1] + point for point in grid.points]
            leads = [
                leads_for(late, measure, steps, problem.spans, grid.early)
                for measure in range(self._measures)
            ]
        self._planner = Planner(effect, limits, tuning, solver, leads)

    def retuned_from(self, previous: "NonlinearEldmc") -> bool:
        """Learnt parameters outlast a new tuning. The law still takes over afresh."""
        self._filter.inherit(previous._filter)
        return False

    def track(self, observation: Observation, acted: Vector, afresh: bool) -> dict[str, Estimate]:
        return self._filter.track(observation, acted, afresh)

    def start(self, observation: Observation, output: Vector) -> None:
        self._filter.start(observation, output)
        self._path.forget()
        self._planner.reset()
        self._steady.forget()
        self._barred.forget()

    def propose(self, observation: Observation) -> Proposal:
        estimator, planner = self._filter, self._planner
        estimator.observe(observation)
        held, rows = estimator.history.output, estimator.history.rows
        base = planner.base(observation, held)
        signals = [estimator.spans(rows, at, at + 0.5)[0][0] for at in self._middles]
        ahead = self._prediction_ticks if self._blocked else 0
        setpoints = [observation.setpoint_ahead(ahead, measure) for measure in range(self._measures)]
        levels = planner.rest_of_plan(base)
        # Where many outputs would hold the target, the one that matters is where the plan ends.
        target, rests = self._target(levels[:, -1] if self._loose_end else held, signals[-1], setpoints)
        try:
            moves, prediction = self._plan(observation, base, levels, signals, setpoints, target)
        except SolveFailed as failure:
            self._path.forget()
            if self._blocked:  # with no plan, it must not run ahead of a ramp
                target = self._target(held, signals[-1], observation.setpoint.tolist())[0]
            return replace(
                planner.fall_back(failure, held, target, observation.elapsed),
                estimates=estimator.estimates(),
                notice=estimator.notice,
            )
        return Proposal(
            planner.adopt(moves, base, held),
            prediction,
            self._prediction_ticks,
            estimates=estimator.estimates(),
            reachable=None if rests is None else _reachable_now(rests, setpoints, observation.setpoint),
            notice=estimator.notice,
        )

    def commit(self, applied: Vector) -> None:
        self._filter.commit(applied)

    def _target(
        self, held: Vector, signals: Sequence[float], setpoints: list[float]
    ) -> tuple[Target | None, Vector | None]:
        """The one to plan for, and what is `reachable` within the drives' own ranges."""
        wanted = held.tolist(), signals, setpoints, self._loose_end
        target = self._steady.find(*wanted) if self._settles else None
        reachable = target.reachable if target else None
        if ranges := self._planner.ranges_barring(target):
            return self._barred.find(*wanted, ranges) or target, reachable
        self._barred.forget()
        return target, reachable

    def _plan(
        self,
        observation: Observation,
        base: Vector,
        levels: Matrix,
        signals: Sequence[Sequence[float]],
        setpoints: list[float],
        target: Target | None,
    ) -> tuple[Vector, Vector]:
        """The moves, and where the measures will be at the plan's end."""
        planner = self._planner
        moves = planner.moves_to(levels, base)
        self._path.move_on(observation.elapsed)
        for _ in range(_PASSES):
            shown, effect = self._predict(levels, signals)
            effect = planner.effect_near(effect)
            unmoved = shown - effect @ moves
            if not math.isfinite(np.vdot(unmoved, unmoved)):
                raise SolveFailed("the predictions are out of range")
            before = moves
            moves = planner.solve(observation, unmoved, base, before, setpoints, target, 1 / _PASSES)
            if self._path.follow(moves - before):
                break
            levels = levels_after(moves, base)
        return moves, (unmoved[:, -1] + effect[:, -1].dot(moves))[: self._measures]

    def _predict(self, levels: Matrix, signals: Sequence[Sequence[float]]) -> tuple[Matrix, Matrix]:
        estimator, state = self._filter, self._filter.state
        each_step = signals if len(signals) == 1 else [signals[at] for at in self._signals_at]
        try:
            if self._lead:
                spans = estimator.spans(estimator.history.rows, 0, self._lead)
                state = estimator.model.through(estimator.rates, state, spans)
            return self._path.predict(state, levels, each_step)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise SolveFailed("the model cannot be integrated along the plan") from error


def _reachable_now(rests: Vector, ahead: Sequence[float], present: Vector) -> Vector | None:
    """The target is for the set points `ahead`, but a ramp may not have passed its `rests` yet."""
    passed = (present - rests) * (ahead - rests) > 0
    return np.where(passed, rests, present) if passed.any() else None
