"""Where a reactor is, and where it could rest, given what is known of it."""

from collections.abc import Mapping, Sequence

import numpy as np

from controllers.models import steady
from controllers.models.integration import Rates, State
from controllers.models.matching import state_showing
from controllers.models.physical import PhysicalModel
from controllers.models.slopes import Slopes

_MOST_ITERATIONS = 6
_CLOSE = 1e-3  # the next step of Newton's method would be about the square of this
_MOST_WARMING = 0.03  # of the absolute temperature, in one step: rates are exponential in it


def resting_state(
    model: PhysicalModel, readings: Mapping[str, float], signals: Sequence[float]
) -> list[float]:
    """The state with these readings in which the contents that are not read have settled."""
    reactor = model.reactor
    temperature = readings.get("temperature") or _likely_temperature(model, readings, signals)
    rest = reactor.isothermal_rest(temperature, signals)
    return rest if readings.keys() == {"temperature"} else state_showing(reactor, rest, readings, signals)


def _likely_temperature(
    model: PhysicalModel, readings: Mapping[str, float], signals: Sequence[float]
) -> float:
    """A tank full of fresh feed looks as cold as can be, but is hardly colder than its surroundings."""
    reactor, first = model.reactor, model.outputs[0].name
    around = [value for value, unit in zip(signals, reactor.SIGNALS.values(), strict=True) if unit == "K"]
    return max(steady.temperature_for(reactor, first, readings[first], signals), min(around, default=0.0))


class SteadyDrive:
    """The drive that holds a set point at rest: a few of Newton's steps a tick, continued if need be."""

    def __init__(self, model: PhysicalModel, slopes: Slopes, lowest: float, highest: float) -> None:
        """`slopes` are by the states and the drive. The limits are in the model's units."""
        self._slopes = slopes
        self._shown = model.index(model.outputs[0].name)
        self._slot = model.drive_slot
        self._thermal = model.index("temperature") if "temperature" in model.reactor.STATES else None
        self._lowest, self._highest = lowest, highest
        self._last: list[float] | None = None

    def forget(self) -> None:
        self._last = None

    def find(self, rates: Rates, near: State, signals: Sequence[float], setpoint: float) -> float | None:
        """The nearer limit if it lies beyond them. None if there is no such drive, or it is not found yet."""
        # From the present state first: of several steady states, the plan must end at the one in reach.
        unknowns, found = self._iterate(rates, [*near, signals[self._slot]], signals, setpoint)
        if not found and self._last:
            unknowns, found = self._iterate(rates, self._last, signals, setpoint)
        self._last = unknowns
        return unknowns[-1] if found else None

    def _iterate(
        self, rates: Rates, unknowns: list[float], signals: Sequence[float], setpoint: float
    ) -> tuple[list[float], bool]:
        """The state and the drive, and whether they have converged. They are empty after a breakdown."""
        acting, order = list(signals), len(unknowns) - 1
        equations = np.zeros((order + 1, order + 1))
        equations[order, self._shown] = 1.0
        for _ in range(_MOST_ITERATIONS):
            *state, acting[self._slot] = unknowns
            try:
                equations[:order] = self._slopes.at(rates, state, acting)
                step = -np.linalg.solve(equations, [*rates(state, acting), state[self._shown] - setpoint])
            except (ArithmeticError, ValueError):
                return [], False
            if not np.isfinite(step).all():
                return [], False
            before, unknowns = unknowns, self._stepped(unknowns, step.tolist())
            sizes = [*map(abs, state), self._highest - self._lowest]
            if all(
                abs(new - old) <= _CLOSE * size + 1e-12
                for new, old, size in zip(unknowns, before, sizes, strict=True)
            ):
                return unknowns, True
        return unknowns, False

    def _stepped(self, unknowns: list[float], step: list[float]) -> list[float]:
        warming = 0.0 if self._thermal is None else abs(step[self._thermal] / unknowns[self._thermal])
        share = _MOST_WARMING / max(warming, _MOST_WARMING)
        *state, drive = (value + share * change for value, change in zip(unknowns, step, strict=True))
        kept = [max(new, old / 10) if old > 1e-12 else new for new, old in zip(state, unknowns, strict=False)]
        return [*kept, min(max(drive, self._lowest), self._highest)]
