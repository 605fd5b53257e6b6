"""The path from a loop's drives to its measures, in the forms that the design and the law need."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy.linalg import hankel
from scipy.sparse.csgraph import connected_components

from config.problems import DesignError
from controllers.imc.modes import ON_CIRCLE, minimal, reachable, split
from controllers.imc.systems import Complex, System, diagonal, joined, resolvent, static
from controllers.interface import Vector
from controllers.models.continuous import ContinuousModel, from_polynomials
from controllers.models.linear import LinearModel
from controllers.models.sampling import zero_order_hold

MOST_STATES = 800
_MOST_PULSES = 12


@dataclass(frozen=True)
class Plant:
    """`continuous` is None for a model that is known only at the samples."""

    period: float
    sampled: LinearModel
    continuous: ContinuousModel | None = None

    @classmethod
    def sampling(cls, model: ContinuousModel, period: float) -> Self:
        kept = model.routing[:, : model.drives].any(axis=1)
        delays = tuple(np.array(model.delays)[kept].tolist())
        sources = tuple(source for source in model.sources if source < model.drives)
        model = replace(
            model, b=model.b[:, kept], d=model.d[:, kept], delays=delays, disturbances=(), sources=sources
        )
        return cls(period, zero_order_hold(model, period).drive_path(), model)

    @property
    def size(self) -> int:
        return len(self.sampled.readout)

    @cached_property
    def parts(self) -> tuple[LinearModel, System]:
        return separated(self.sampled)

    @property
    def stable(self) -> bool:
        return not len(self.parts[1].a)

    def in_continuous_time(self, purpose: str) -> ContinuousModel:
        if self.continuous is None:
            raise DesignError(
                f"{purpose} needs a model in continuous time, and this one is sampled",
                "Give the model as a transfer function, or leave this out.",
            )
        return self.continuous

    def behind(self, prefilter: float) -> "Plant":
        """As read through a second-order Butterworth filter that cuts off at 1 / prefilter rad/s."""
        if not prefilter:
            return self
        return self.sampling(prefiltered(self.in_continuous_time("a prefilter"), prefilter), self.period)

    def response(self, frequencies: Vector) -> Complex:
        """At these frequencies in rad/s; without the hold, if the model is continuous."""
        if (model := self.continuous) is None:
            return transfer(self.sampled, np.exp(1j * frequencies * self.period))
        channels = resolvent(model.a, model.b, model.c, frequencies.astype(complex) * 1j) + model.d
        return np.asarray(
            channels * np.exp(-1j * np.outer(frequencies, model.delays))[:, None] @ model.routing
        )


def slowest_time(plant: Plant) -> float:
    """Its longest time constant, stable or not, or its dead time."""
    poles = np.linalg.eigvals(plant.sampled.transition).astype(complex)
    rates = np.abs(np.log(poles[np.abs(poles) > 1e-9]))
    return plant.period * float(max(len(plant.sampled.taps), (1 / rates[rates > 1e-6]).max(initial=1)))


def prefiltered(model: ContinuousModel, prefilter: float) -> ContinuousModel:
    one = from_polynomials([1], [prefilter**2, math.sqrt(2) * prefilter, 1], 0.0)
    every = diagonal([System(one.a, one.b, one.c, one.d)] * len(model.c))
    both = every @ System(model.a, model.b, model.c, model.d)
    return replace(model, a=both.a, b=both.b, c=both.c, d=both.d)


def transfer(model: LinearModel, points: Complex) -> Complex:
    """The transfer matrix at each of these values of z."""
    identity = np.eye(len(model.transition))
    pushes = np.moveaxis(polyval(1 / points, model.taps), -1, 0)
    return np.asarray(resolvent(model.transition, identity, model.readout, points) @ pushes)


def separated(model: LinearModel) -> tuple[LinearModel, System]:
    """Two models whose outputs add up: a stable one with all the delays, and a minimal one of the rest."""
    outputs, drives = len(model.readout), model.drives
    into, back, count = split(model.transition, lambda pole: abs(pole) > 1 - ON_CIRCLE)
    if not count:
        return model, static(np.zeros((outputs, drives)))
    a, taps, c = into @ model.transition @ back, into @ model.taps, model.readout @ back
    # The unstable states are counted as if each move had already arrived. What that adds too early is finite.
    early, pending = np.zeros((len(taps), outputs, drives)), np.zeros((count, drives))
    for lag in range(len(taps) - 1, 0, -1):
        pending = np.asarray(np.linalg.solve(a[:count, :count], taps[lag, :count] + pending), float)
        early[lag - 1] = c[:, :count] @ pending
    stable = LinearModel(
        np.pad(a[count:, count:], (0, outputs)),
        np.concatenate([taps[:, count:], -early], axis=1),
        np.hstack([c[:, count:], np.eye(outputs)]),
    )
    rest = System(a[:count, :count], taps[0, :count] + pending, c[:, :count], np.zeros((outputs, drives)))
    return stable, minimal(rest)


def modes_beyond(model: LinearModel, radius: float, scales: Vector) -> System:
    """Those outside this circle that show in the outputs, left to themselves."""
    into, back, count = split(model.transition, lambda pole: abs(pole) > radius)
    a, c = (into @ model.transition @ back)[:count, :count], model.readout @ back[:, :count]
    seen = reachable(a.T, c.T / scales)
    return System(seen.T @ a @ seen, np.zeros((seen.shape[1], len(c))), c @ seen, np.zeros((len(c), len(c))))


def advanced(model: LinearModel) -> tuple[LinearModel, NDArray[np.int64]]:
    """The model without the dead time that each output has from every drive; and that time, in periods."""
    order = len(model.transition)
    links = np.pad(np.vstack([model.transition, model.readout]), ((0, 0), (0, len(model.readout))))
    groups = connected_components(links != 0, directed=False)[1]
    taps, delays = model.taps.copy(), np.zeros(len(model.readout), np.int64)
    for group in set(groups[:order]):
        states = groups[:order] == group
        wait = int(np.argmax(taps[:, states].any(axis=(1, 2))))
        taps[:, states], delays[groups[order:] == group] = np.roll(taps[:, states], -wait, axis=0), wait
    return replace(model, taps=taps[: max(_length(taps), 1)]), delays


def _length(taps: NDArray[np.float64]) -> int:
    """Up to the last lag that is not zero."""
    return int(np.nonzero(taps)[0].max(initial=-1)) + 1


def lifted(model: LinearModel) -> System:
    """With a state for each past value of a drive that still matters."""
    order = len(model.transition)
    depths = [_length(model.taps[1:, :, drive]) for drive in range(model.drives)]
    if order + sum(depths) > MOST_STATES:
        raise DesignError(
            f"the delays within the model differ by {sum(depths)} periods in all, too many to invert",
            f"Use a longer period, so that they come to under {MOST_STATES - order}.",
        )
    a = joined([model.transition, *(np.eye(depth, k=-1) for depth in depths)])
    a[:order, order:] = np.vstack(
        [model.taps[1 : depth + 1, :, drive] for drive, depth in enumerate(depths)]
    ).T
    b = np.vstack([model.taps[0], joined([np.eye(depth, 1) for depth in depths])])
    c = np.pad(model.readout, ((0, 0), (0, sum(depths))))
    return System(a, b, c, np.zeros((len(c), model.drives)))


def shortened(model: LinearModel) -> LinearModel:
    """A long pulse response as the model of least order whose step response is within 1 %, or its noise.

    Its own zeros ring the unit circle, and say more about truncation and noise than about the plant.
    """
    if model.taps.shape[1:] != (1, 1) or model.transition.any():
        return model
    pulses = model.pulse_response(_length(model.taps) or 1)[:, 0, 0]
    arrival = int(np.argmax(pulses != 0))
    if len(pulses) - arrival <= _MOST_PULSES:
        return model
    steps = np.cumsum(pulses)
    noise = np.median(np.abs(np.diff(pulses[arrival:], 2))) / 1.65  # its standard deviation, if it is white
    peak = np.abs(steps).max()
    tolerance = np.clip(2 * noise * np.sqrt(len(pulses)), 0.01 * peak, 0.05 * peak)
    candidates = []
    for wait in sorted({arrival, *(int(np.argmax(np.abs(steps) > share * tolerance)) for share in (0.3, 1))}):
        sizes, shapes = np.linalg.eigh(hankel(pulses[wait:]))
        for order in range(1, min(_MOST_PULSES, len(sizes)) + 1):
            kept = shapes[:, np.argsort(-np.abs(sizes))[:order]]
            taps = np.pad((kept.T @ pulses[wait:])[None, :, None], ((wait, 0), (0, 0), (0, 0)))
            small = LinearModel(kept[:-1].T @ kept[1:], taps, kept[:1])
            error = np.abs(small.step_response(len(steps))[:, 0, 0] - steps).max()
            candidates.append((max(error, tolerance), order, wait, small))
            if error <= tolerance:
                break
    return min(candidates, key=lambda candidate: candidate[:3])[3]
