"""The same linear program, on a reactor's own equations linearised along the predicted path each tick."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controllers.eldmc.planner import Planner, Tuning, leads_for
from controllers.eldmc.program import Program, SolveFailed, Solver
from controllers.estimator.kalman import KalmanFilter
from controllers.estimator.rest import SteadyDrive
from controllers.interface import Limits, Matrix, Observation, Proposal, Vector
from controllers.models.integration import State, integrate
from controllers.models.physical import OperatingPoint, in_periods
from controllers.models.slopes import Slopes, Stack, halfway, sampled

_TOLERANCE = 1e-4  # of a path that is only the centre of a linearisation, and is taken afresh each tick
_HALVINGS = 3


class NonlinearEldmc:
    """y = path(last plan) + G (moves - last plan's moves), where G is the dynamic matrix along that path.

    The path starts from the Kalman filter's estimate, and the horizon from when a move first acts. Each
    tick is thus one step of successive linear programming. The end condition is the drive that holds the
    set point against the estimated disturbances; while there is none, the plan's end is left free.
    """

    def __init__(
        self,
        estimator: KalmanFilter,
        point: OperatingPoint,
        limits: Limits,
        tuning: Tuning,
        make_solver: Callable[[Program], Solver],
    ) -> None:
        self._filter = estimator
        self._model = model = estimator.model
        self._measure, self._drive = model.outputs[0], model.drives[0]
        self._shown = model.index(self._measure.name)
        self._horizon, self._grid = tuning.horizon, tuning.grid
        self._lengths = self._grid.lengths
        self._lead = in_periods(model.delays[0], model.period)
        self._unsettled = max(in_periods(delay, model.period) for delay in model.delays) - self._lead
        self._prediction_ticks = round(self._lead + estimator.delay) + self._grid.points[-1]
        self._acting = (self._grid.ages > 0)[:, None, :]
        self._move_in = (self._acting.sum(axis=2)[:, 0] - 1).tolist()
        self._slopes = Slopes(point, [model.drive_slot])
        lowest, highest = sorted(self._drive.to_model(end.item(0)) for end in (limits.lower, limits.upper))
        self._steady = SteadyDrive(model, self._slopes, lowest, highest)
        at_rest = self._slopes.along(model.reactor.rates, [(point.state, point.signals)] * tuning.horizon)
        leads: Sequence[float] = ()
        if self._grid.blocked:
            dead = self._prediction_ticks - self._grid.points[-1]
            late = replace(model, output_delay=estimator.delay * model.period).linearised(point)
            leads = leads_for(late, [dead + point for point in self._grid.points])
        self._planner = Planner(self._dynamic_matrix(at_rest), limits, tuning, make_solver, leads)

    def start(self, observation: Observation, output: Vector) -> None:
        self._filter.start(observation, output)
        self._steady.forget()
        self._planner.reset()

    def propose(self, observation: Observation) -> Proposal:
        self._filter.observe(observation)
        held, planner = self._filter.history.rows.item(0), self._planner
        base, signals = planner.base(observation, held), self._signals_ahead()
        blocked = self._grid.blocked
        final = observation.setpoint_ahead(self._prediction_ticks if blocked else 0)
        steady = self._steady_output(final, signals[-1])
        plan = (planner.levels if blocked else planner.plan[observation.elapsed - 1 :]) or [base]
        try:
            unmoved, effect = self._predict(base, plan, signals)
            moves = planner.solve(observation, unmoved, base, steady, effect)
        except SolveFailed as failure:
            if blocked:  # with no plan, it must not run ahead of a ramp
                steady = self._steady_output(observation.setpoint_ahead(0), signals[-1])
            return planner.fall_back(failure, held, steady, observation.elapsed)
        return Proposal(
            planner.next_output(held),
            unmoved[-1:] + effect[-1] @ moves,
            self._prediction_ticks,
            estimates=self._filter.estimates(),
        )

    def commit(self, applied: Vector) -> None:
        self._filter.commit(applied)

    def _signals_ahead(self) -> list[Sequence[float]]:
        """In the middle of each step of the horizon. Only a disturbance on its way can make them differ."""
        rows, middles = self._filter.history.rows, self._grid.points - self._lengths / 2
        changing = min(int((middles <= self._unsettled).sum()) + 1, self._horizon)
        times = (self._lead + middles[:changing]).tolist()
        signals: list[Sequence[float]] = [self._filter.spans(rows, at, at + 0.5)[0][0] for at in times]
        return signals + signals[-1:] * (self._horizon - changing)

    def _steady_output(self, setpoint: float, signals: Sequence[float]) -> float | None:
        estimator = self._filter
        found = self._steady.find(estimator.rates, estimator.state, signals, self._measure.to_model(setpoint))
        return None if found is None else self._drive.to_loop(found)

    def _predict(
        self, base: float, plan: list[float], signals: list[Sequence[float]]
    ) -> tuple[Vector, Matrix]:
        """The measurement if no move were made from `base`, and each move's effect: both true near `plan`."""
        levels = plan + plan[-1:] * (len(self._grid.starts) - len(plan))
        outputs = [levels[move] for move in self._move_in]
        try:
            shown, middles = self._path(outputs, signals)
            effect = self._dynamic_matrix(self._slopes.along(self._filter.reactor.rates, middles))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise SolveFailed("the model cannot be integrated along the plan") from error
        planned = np.diff([base, *levels])
        unmoved = (np.array(shown) - self._measure.offset) / self._measure.scale - effect @ planned
        if not np.isfinite(unmoved).all():
            raise SolveFailed("the predictions are out of range")
        return unmoved, effect

    def _path(
        self, outputs: list[float], signals: list[Sequence[float]]
    ) -> tuple[list[float], list[tuple[State, Sequence[float]]]]:
        """The measure at the end of each step, and the state and signals in its middle."""
        estimator, model, rates = self._filter, self._model, self._filter.rates
        state = model.through(rates, estimator.state, estimator.spans(estimator.history.rows, 0, self._lead))
        shown: list[float] = []
        middles: list[tuple[State, Sequence[float]]] = []
        for output, others, length in zip(outputs, signals, self._lengths.tolist(), strict=True):
            acting = list(others)
            acting[model.drive_slot] = self._drive.to_model(output)
            before, state = state, integrate(rates, state, acting, length * model.tick, _TOLERANCE)
            shown.append(state[self._shown])
            middles.append((halfway(before, state), acting))
        return shown, middles

    def _dynamic_matrix(self, slopes: Stack) -> Matrix:
        """S(j + 1) = A(j) S(j) + b(j) for each move that has been made by period j."""
        # An approximant follows a growing mode only over a short time, so long steps are halved first.
        halvings = _HALVINGS if self._grid.blocked else 0
        slopes = slopes * (self._lengths[:, None, None] / 2**halvings)
        transitions, held = sampled(slopes, self._model.tick)
        for _ in range(halvings):
            transitions, held = transitions @ transitions, held + transitions @ held
        effects = (held @ slopes[:, :, -1:]) * self._acting
        for transition, before, effect in zip(transitions[1:], effects, effects[1:], strict=False):
            effect += transition.dot(before)
        return np.asarray(effects[:, self._shown] * (self._drive.scale / self._measure.scale))
