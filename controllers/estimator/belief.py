"""An estimate with its covariance, and its correction by one reading."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from controllers.estimator.curves import Curve, step_to
from controllers.interface import Matrix, Vector
from controllers.models.reactor import Reactor

Row = list[tuple[int, float]]
"""The places in the estimate that a reading shows, each with its weight."""
Reading = tuple[str, Row, float]
"""Of the quantity with that name, in the model's units."""


class Linearised(NamedTuple):
    reactor: Reactor
    about: tuple[float, ...]
    """The states, and then the signals."""
    moving: Matrix
    """The states' rows of F."""


@dataclass
class Belief:
    """`estimate` is [x(k), drifts, unmeasured signals, biases, computed outputs, y(k - 1), y(k - 2), ...]."""

    estimate: Vector
    covariance: Matrix
    reactor: Reactor
    learnt: Mapping[str, float] = field(default_factory=dict)
    """The parameters in which `reactor` differs from the model."""
    lack: Vector | float = 0.0
    """The recent mean of the drifts, for learning."""
    linearised: Linearised | None = None
    """It only carries the covariance, so it serves for as long as the reactor stays where it was."""
    curves: Mapping[int, Curve] = field(default_factory=dict)
    """By place, for the computed outputs of which `estimate` has the tangent."""
    unheard: Mapping[str, int] = field(default_factory=dict)
    """The periods since each of the noise's `helpers` was last heard, if that was not in the latest."""
    widest: Sequence[tuple[int, float]] = ()
    """The most that each disturbance's variance may be, by its place."""
    prompt: Matrix | None = None
    """The covariance if the analysed balances were exact. Prompt readings take their gains from it, or each
    wobble and load would be blamed on what is least known, and only the next result could clear it."""

    def copy(self) -> "Belief":
        prompt = None if self.prompt is None else self.prompt.copy()
        return replace(self, estimate=self.estimate.copy(), covariance=self.covariance.copy(), prompt=prompt)

    def shown(self, row: Row) -> float:
        """What that reading should be."""
        if self.curves:
            with suppress(ArithmeticError, ValueError):
                return self._on_curves(row, [self.estimate.item(place) for place, _ in row])
        return self._linear(row)

    def correct(self, row: Row, reading: float, noise: float, is_prompt: bool) -> None:
        if self.curves and all(place in self.curves for place, _ in row):
            with suppress(ArithmeticError, ValueError):  # the search may leave the range where it is defined
                row, reading = self._straightened(row, reading, noise)
        shown = self._linear(row)
        trusted = self.prompt if is_prompt and self.prompt is not None else self.covariance
        shared, variance = _shared(trusted, row)
        spread = math.sqrt(abs(variance) + noise**2)
        scaled = shared / spread
        self.estimate += scaled * ((reading - shown) / spread)
        trusted -= scaled[:, None] * scaled
        if trusted is not self.covariance:  # Joseph's form, which holds for any gain
            gain, (shared, variance) = scaled / spread, _shared(self.covariance, row)
            half = np.outer(gain, shared - gain * (variance + noise**2) / 2)
            self.covariance -= half + half.T

    def _linear(self, row: Row) -> float:
        total = 0.0
        for place, weight in row:  # `sum` is slower, and this is on every tick
            total += weight * self.estimate.item(place)
        return total

    def _on_curves(self, row: Row, tangents: Sequence[float]) -> float:
        return sum(
            weight * self.curves.get(place, float)(tangent)
            for (place, weight), tangent in zip(row, tangents, strict=True)
        )

    def _straightened(self, row: Row, reading: float, noise: float) -> tuple[Row, float]:
        """The same reading, linearised where the curve gives it. Unchanged if the curve never does."""
        now = [self.estimate.item(place) for place, _ in row]
        spreads = [math.sqrt(abs(self.covariance.item(place, place))) for place, _ in row]
        whole = sum(weight * spread for (_, weight), spread in zip(row, spreads, strict=True))

        def moved(step: float) -> list[float]:
            return [value + step * spread / whole for value, spread in zip(now, spreads, strict=True)]

        step = step_to(lambda step: reading - self._on_curves(row, moved(step)), noise)
        if step is None:
            return row, reading
        there = moved(step)
        local = [
            (place, weight * self.curves[place].steepness(tangent))
            for (place, weight), tangent in zip(row, there, strict=True)
        ]
        level = sum(weight * tangent for (_, weight), tangent in zip(local, there, strict=True))
        return (local, level) if math.isfinite(level) else (row, reading)


def _shared(covariance: Matrix, row: Row) -> tuple[Vector, float]:
    """What a reading shows: its covariance with each place, and its variance."""
    if len(row) == 1 and row[0][1] == 1:
        shared = covariance[row[0][0]]
        return shared, shared.item(row[0][0])
    shared = np.sum([weight * covariance[at] for at, weight in row], 0)
    return shared, sum(weight * shared.item(at) for at, weight in row)
