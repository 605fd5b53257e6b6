"""What both forms of the law do with a prediction: pose the program, keep its plan, and fall back on it."""

from collections.abc import Mapping, Sequence

import numpy as np

from controllers.eldmc.ending import LooseEnd
from controllers.eldmc.layout import Layout, Tuning
from controllers.eldmc.program import SolveFailed, SolveLate, Solver
from controllers.eldmc.ranking import Band
from controllers.eldmc.resting import Returns
from controllers.eldmc.target import Target, drive_spans
from controllers.interface import Limits, Matrix, Observation, Proposal, Vector
from controllers.models.linear import LinearModel

_LONGEST_PLAN = 200  # periods that are kept, for when the solver fails
_SAME_EFFECT = 0.02  # of the largest. Within it the solver keeps its matrix, and with that its factors
_SLIGHT = 0.015  # an excess, as a share of the drives' reach
_LEAST_EASED, _MOST_EASED = np.array([[0.0], [-_SLIGHT]]), np.array([[_SLIGHT], [0.0]])  # below and above


class Planner:
    """`effect` is the dynamic matrix at the operating point, as `Posed` has it."""

    def __init__(
        self,
        effect: Matrix,
        limits: Limits,
        tuning: Tuning,
        solver: Solver,
        leads: Sequence[Sequence[float]] = (),
    ) -> None:
        """`leads` are how far ahead each measure's points take the set point from, if the law looks ahead."""
        self._limits = self._own_limits = limits
        self._tuning, self._solver, self._leads = tuning, solver, leads
        self._loose_end = LooseEnd(tuning.aims, drive_spans(limits)) if tuning.loose_end else None
        self._yielding_end = tuning.yielding_end
        ends = self._loose_end.unknown if self._loose_end else []
        self._layout = Layout(effect, limits, tuning, len(ends))
        self._posed = self._first_posed = self._layout.pose(effect, ends)
        self._offered: Matrix | None = None
        self._limited = [(bound.low, bound.high) for bound in tuning.aims.bounds]
        self._returns = Returns(tuning.aims, limits, tuning.grid.points[-1])
        starts = tuning.grid.starts
        self._move_at = np.searchsorted(starts, range(min(starts[-1] + 1, _LONGEST_PLAN)), "right") - 1
        self._differences = np.eye(tuning.moves) - np.eye(tuning.moves, k=1)
        self._levels: Matrix | None = None
        """Drives x moves: the outputs of the last solution."""
        self._age = 0
        """Periods since then."""

    def reset(self) -> None:
        self._solver.reset()
        self._posed, self._offered, self._levels = self._first_posed, None, None

    def base(self, observation: Observation, held: Vector) -> Vector:
        """Takes up this period's limits, and gives the outputs within them from which moves are counted."""
        self._limits = limits = observation.limits or self._own_limits
        self._age += observation.elapsed
        return np.minimum(np.maximum(held, limits.lower), limits.upper)

    def ranges_barring(self, target: Target | None) -> list[Band]:
        """This period's, if they keep a drive from the target: the other drives must then make up for it."""
        limits = self._limits
        if limits is self._own_limits or target is None or len(target.drives) == 1:
            return []
        ranges = list(zip(limits.lower.tolist(), limits.upper.tolist(), strict=True))
        clear = all(low <= at <= high for at, (low, high) in zip(target.drives, ranges, strict=True))
        return [] if clear else ranges

    def rest_of_plan(self, base: Vector) -> Matrix:
        """Drives x moves: the outputs that the last plan has to come. A block begins anew each period."""
        moves = self._tuning.moves
        if self._levels is None:
            return base[:, None].repeat(moves, axis=1)
        passed = 0 if self._tuning.blocks else self._age
        return (
            self._levels.take(np.arange(passed, passed + moves), axis=1, mode="clip")
            if passed
            else self._levels
        )

    def moves_to(self, levels: Matrix, base: Vector) -> Vector:
        return np.asarray((levels - base[:, None]).dot(self._differences).ravel())

    def effect_near(self, effect: Matrix) -> Matrix:
        """The dynamic matrix that the next solve will use: this one, or the last if it is much the same."""
        posed, offered, self._offered = self._posed, self._offered, effect
        if (
            effect is not offered
            and not (np.abs(effect - posed.effect) * posed.scaling).max() <= _SAME_EFFECT
        ):
            self._posed = self._layout.pose(effect, posed.ends)
        return self._posed.effect

    def solve(
        self,
        observation: Observation,
        unmoved: Matrix,
        base: Vector,
        planned: Vector,
        setpoints: Sequence[float],
        target: Target | None,
        share_of_time: float = 1.0,
    ) -> Vector:
        """The best moves from `base`. `unmoved` is the prediction without them; `planned` are the last."""
        if observation.time_limit <= 0:
            raise SolveLate
        loose_end = self._loose_end
        if (
            loose_end
            and target
            and (rows := loose_end.rows(target, self._posed.ends)) is not self._posed.ends
        ):
            self._posed = self._layout.pose(self._posed.effect, rows)
        layout, posed, aims = self._layout, self._posed, self._tuning.aims
        wanted = [(setpoints[measure], setpoints[measure]) for measure in aims.ranked]
        if target and not target.in_reach:
            # A lesser measure must not pull the others away from where the target has put them.
            pairs = ((setpoints[measure], target.measures[measure]) for measure in aims.ranked[1:])
            wanted[1:] = [(min(pair), max(pair)) for pair in pairs]
        returns = (
            self._returns.due(base.tolist(), unmoved, posed.reach, setpoints, target) if aims.resting else {}
        )
        ends = np.array([*self._drive_bands(base.tolist(), target, returns), *wanted, *self._limited]).T
        bands, path = ends.take(layout.groups, axis=1), unmoved.take(layout.watched, 0)
        if self._leads and observation.preview:
            for row, measure in enumerate(aims.ranked):
                ahead = [observation.setpoint_ahead(lead, measure) for lead in self._leads[measure]]
                path[row] -= np.subtract(ahead, setpoints[measure])
        bands[:, layout.first_point :] -= path.ravel()
        bands /= posed.scales
        if len(easing := layout.easing):
            # Only what has taken the last plan by surprise: an excess that it was avoiding stays avoided.
            limited = bands[:, -len(easing) :]
            excess = limited - posed.program.matrix[-len(easing) :].dot(layout.a_period_on.dot(planned))
            below, above = excess.tolist()
            if max(below) > 0 or min(above) < 0:
                limited -= np.minimum(np.maximum(excess, _LEAST_EASED), _MOST_EASED) * easing
        return self._solver.solve(posed.program, bands, share_of_time * observation.time_limit) * layout.spans

    def adopt(self, moves: Vector, base: Vector, held: Vector) -> Vector:
        """Makes these the plan, and gives its first output."""
        self._levels, self._age = levels_after(moves, base), 0
        return self._limits.clip(self._levels[:, 0], held)

    def fall_back(self, failure: SolveFailed, held: Vector, target: Target | None, elapsed: int) -> Proposal:
        # How far an abandoned solve got depends on the machine, and a replay must not.
        self._solver.reset()
        self._posed, self._offered = self._first_posed, None
        if self._levels is not None and self._age < len(self._move_at) and elapsed == 1:
            action, output = (
                "following the last plan",
                self._limits.clip(self._levels[:, self._move_at[self._age]], held),
            )
        else:
            action = "heading for the steady output" if target else "holding the output"
            output, self._levels = self._limits.clip(np.array(target.drives) if target else held, held), None
        late = isinstance(failure, SolveLate)
        cause = "ran out of time" if late else f"failed ({failure})"
        return Proposal(output, warning=f"the solver {cause}; {action}", late=late)

    def _drive_bands(
        self, base: list[float], target: Target | None, returns: Mapping[int, float]
    ) -> list[Band]:
        """From `base`: each drive's room and where it must end, and then the rows of a loose end."""
        loose = self._loose_end is not None and target is not None and target.in_reach
        limits = self._limits
        bands: list[Band] = []
        yielding: list[Band] = []
        ends = zip(base, limits.lower.tolist(), limits.upper.tolist(), self._layout.travel, strict=True)
        for drive, (start, lower, upper, travel) in enumerate(ends):
            down, up = lower - start, upper - start
            if step := returns.get(drive):
                down, up = (min(step, up), up) if step > 0 else (down, max(step, down))
            last = (down, up)
            if target and self._tuning.end_condition and (not loose or drive in self._tuning.aims.resting):
                total = min(max(target.drives[drive] - start, down, -travel), up, travel)
                last = (total, total)
            if self._yielding_end:
                yielding.append(last)
            bands += [(down, up), (down, up) if self._yielding_end else last]
        return (
            bands
            + yielding
            + (self._loose_end.bands(target if loose else None, base) if self._loose_end else [])
        )


def levels_after(moves: Vector, base: Vector) -> Matrix:
    return np.asarray(base[:, None] + np.add.accumulate(moves.reshape(len(base), -1), 1))


def leads_for(
    model: LinearModel, output: int, steps: Sequence[int], spans: Sequence[float], early: int
) -> list[float]:
    """Each point looks ahead by a little less than itself, as the drive will not really rest in a block."""
    shortfall = model.strongest_path(output, steps[early], spans).ramp_shortfall(steps[early] - 1)
    return [step - shortfall for step in steps]
