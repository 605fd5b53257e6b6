"""Linear models in continuous time, in seconds. Only numpy is needed, so a config can check them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from controllers.interface import Matrix


@dataclass(frozen=True)
class ContinuousModel:
    """dx/dt = a x + b w, y = c x + d w, where channel j of w acts `delays[j]` seconds late.

    The signals are the drives, followed by the named disturbances. Each has one channel, unless `sources`
    says which signal each channel carries: that is how one drive reaches two outputs with different delays.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    delays: tuple[float, ...]
    disturbances: tuple[str, ...] = ()
    sources: tuple[int, ...] = ()

    @property
    def routing(self) -> Matrix:
        """Channels by signals."""
        sources = list(self.sources or range(len(self.delays)))
        return np.eye(max(sources) + 1)[sources]

    @property
    def drives(self) -> int:
        return int(self.routing.shape[1]) - len(self.disturbances)


def from_lags(gain: float, time_constants: Sequence[float], delay: float) -> ContinuousModel:
    """gain / product(tau s + 1), as lags in series: that stays well conditioned at any order."""
    rates = np.array([1 / constant for constant in time_constants if constant > 0])
    order = len(rates)
    chain = np.eye(order, order + 1) - np.eye(order, order + 1, 1)
    flows = rates[:, None] * chain
    last = gain * np.eye(1, order + 1, order)
    return ContinuousModel(flows[:, 1:], flows[:, :1], last[:, 1:], last[:, :1], (delay,))


def from_polynomials(
    numerator: Sequence[float], denominator: Sequence[float], delay: float, time_unit: float = 1.0
) -> ContinuousModel:
    """A proper ratio of polynomials in s, highest power first. `time_unit` is in seconds."""
    below = np.trim_zeros(np.array(denominator, dtype=float), "f")
    above = np.trim_zeros(np.array(numerator, dtype=float), "f")
    order = len(below) - 1
    above, below = np.pad(above, (order + 1 - len(above), 0)) / below[0], below / below[0]
    # Counting time in the model's own scale keeps the companion matrix's entries alike in size.
    speed = max((abs(below[power]) ** (1 / power) for power in range(1, order + 1)), default=0.0) or 1.0
    powers = speed ** np.arange(order + 1)
    above, below = above / powers, below / powers
    first = np.eye(order, 1)
    rate = speed / time_unit
    return ContinuousModel(
        a=rate * (np.eye(order, k=-1) - first * below[1:]),
        b=rate * first,
        c=(above[1:] - above[0] * below[1:])[None, :],
        d=above[None, :1],
        delays=(delay,),
    )


def with_disturbance(model: ContinuousModel, name: str, path: ContinuousModel) -> ContinuousModel:
    """`model` with one more channel, which adds to the output through `path`."""
    return ContinuousModel(
        _diagonal(model.a, path.a),
        _diagonal(model.b, path.b),
        np.hstack([model.c, path.c]),
        np.hstack([model.d, path.d]),
        model.delays + path.delays,
        (*model.disturbances, name),
    )


def from_elements(
    rows: Sequence[Sequence[ContinuousModel]], disturbances: Sequence[str] = ()
) -> ContinuousModel:
    """A matrix of single paths, a row for each output. The last columns are the `disturbances`.

    Paths with one signal and one delay share a channel.
    """
    elements = [(row, drive, path) for row, paths in enumerate(rows) for drive, path in enumerate(paths)]
    channels = sorted({(drive, path.delays[0]) for _, drive, path in elements})
    a = reduce(_diagonal, (path.a for _, _, path in elements))
    b, c = np.zeros((len(a), len(channels))), np.zeros((len(rows), len(a)))
    d = np.zeros((len(rows), len(channels)))
    first = 0
    for row, drive, path in elements:
        states, channel = slice(first, first + len(path.a)), channels.index((drive, path.delays[0]))
        b[states, channel], c[row, states], d[row, channel] = path.b[:, 0], path.c[0], path.d[0, 0]
        first = states.stop
    sources, delays = zip(*channels, strict=True)
    return ContinuousModel(a, b, c, d, delays, tuple(disturbances), sources)


def _diagonal(upper: Matrix, lower: Matrix) -> Matrix:
    return np.vstack(
        [np.pad(upper, ((0, 0), (0, lower.shape[1]))), np.pad(lower, ((0, 0), (upper.shape[1], 0)))]
    )
