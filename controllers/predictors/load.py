"""The Kalman filter for unmeasured loads on the drives, which the linear laws share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from config.problems import DesignError
from controllers.interface import Matrix
from controllers.models.linear import LinearModel

_DISTINCT = 1e-4  # of the strongest direction of the gain: a weaker one is taken to be beyond the drives
_APART = 1e-6
_LEAK = 1e-8  # a period. Elements that share an integrator have a copy each, which only this tells apart


class Loaded(NamedTuple):
    model: LinearModel
    """With the loads as its last states."""
    gain: Matrix | None
    """Each state's correction for a unit of surprise in each measure."""
    directions: Matrix
    """Drives x loads. One that is zero is a load on the measures instead."""

    def settling(self, plain: LinearModel) -> Matrix:
        """From the states and the held channels to where the outputs end. `plain` must be stable."""
        gain, order, loads = plain.gain(), len(self.model.transition), self.directions.shape[1]
        ends = gain[:, : plain.drives] @ self.directions + self.model.readout[:, order - loads :]
        return np.hstack([np.zeros((len(gain), order - loads)), ends, gain])


def load_filter(
    model: LinearModel, periods: float, measures: int = 1, spans: Sequence[float] = (1.0,)
) -> Loaded:
    """A load for each of the first `measures` outputs, which is what leaves them free of offset.

    A load is a random walk. Its steps are sized against the sensor's noise so that the two are equally
    large in the reading at 1 / `periods` radians a period: what changes more slowly is taken for a load,
    and what changes more quickly for noise.
    """
    periods, single = max(periods, 0.5), model.drives == measures == 1
    # A little off the unit circle, so that neither a resonance nor a notch can set the size.
    point = np.exp((0.3 + 1j) / periods)
    (loaded, corrected), directions = (
        (_with_load(model), np.ones((1, 1))) if single else _with_loads(model, measures, spans, periods)
    )
    transition = loaded.transition[np.ix_(corrected, corrected)]
    readout, order = loaded.readout[:measures, corrected], len(transition) - measures
    felt = np.linalg.solve(point * np.eye(order) - transition[:order, :order], transition[:order, order:])
    shown = readout[:, :order] @ felt + readout[:, order:]
    # Readings are counted in their noise and loads in their own steps, which keeps the equation well scaled.
    noise = np.linalg.norm(shown, axis=1, keepdims=True)
    sizes, axes = np.linalg.eigh(((shown / noise).conj().T @ (shown / noise)).real)
    steps = axes / np.sqrt(np.maximum(sizes, _DISTINCT**2 * sizes.max())) / periods
    back = block_diag(np.eye(order) / np.abs(readout / noise)[:, :order].max(), steps)
    walk, kept = np.diag(np.arange(len(back)) >= order).astype(float), 1 - (0 if single else _LEAK)
    gain = np.zeros((len(corrected), measures))
    scaled = kept * np.linalg.solve(back, transition @ back)
    gain[corrected] = back @ kalman_gain(scaled, readout / noise @ back, walk) / noise.T
    return Loaded(loaded, gain, directions)


def load_observer(model: LinearModel, pole: float) -> Loaded:
    """For one drive and measure, without process noise: it mirrors each slow mode into a circle."""
    path, radius = model.drive_path().with_loads(), np.sqrt(max(pole, 0.25))
    while (
        np.abs(np.abs(np.linalg.eigvals(path.transition)) / radius - 1) < _APART / 2
    ).any() and radius < 1 - _APART:
        radius *= 1 - _APART  # a mode on the circle is its own mirror image, and the equation has no solution
    gain = np.zeros((len(model.transition) + 1, 1))
    gain[np.append(model.driven_states(), True)] = kalman_gain(
        path.transition / radius, path.readout[:1], np.zeros_like(path.transition)
    )
    return Loaded(model.with_loads(), gain, np.ones((1, 1)))


def kalman_gain(transition: np.ndarray, readout: np.ndarray, process_noise: np.ndarray) -> Matrix:
    """In the steady state, for readings whose noise has a variance of one."""
    noise = np.eye(len(readout))
    try:
        spread = solve_discrete_are(transition.T, readout.T, process_noise, noise)
    except (np.linalg.LinAlgError, ValueError):
        raise DesignError(
            "the model's slow or unstable states cannot be told apart from the measurement",
            "Remove states that the output does not show, and factors common to numerator and denominator.",
        ) from None
    return np.asarray(np.linalg.solve(readout @ spread @ readout.T + noise, readout @ spread).T)


def _with_loads(
    model: LinearModel, measures: int, spans: Sequence[float], periods: float
) -> tuple[tuple[LinearModel, np.ndarray], Matrix]:
    """Loads on the drives in as many directions as the measures tell apart; the rest act on the measures."""
    path, order = model.drive_path(), len(model.transition)
    pushes = path.taps.sum(axis=0) * spans
    steady = path.readout[:measures] @ np.linalg.solve(
        (1 + 1e-6) * np.eye(len(pushes)) - path.transition, pushes
    )
    scales = np.linalg.norm(steady, axis=1, keepdims=True)
    scales[scales == 0] = 1.0
    left, sizes, right = np.linalg.svd(steady / scales)
    rank = int((sizes > _DISTINCT * sizes[0]).sum())
    directions = np.pad((right[:rank] * spans).T, ((0, 0), (0, measures - rank)))
    loaded = model.with_loads(directions)
    if not model.stable:  # an integrator's steady scale is vast, and would drown its reading
        soon = np.linalg.solve((1 + 1j / periods) * np.eye(len(pushes)) - path.transition, pushes)
        scales = np.minimum(scales, np.linalg.norm(path.readout[:measures] @ soon, axis=1, keepdims=True))
    loaded.readout[:measures, order + rank :] = scales * left[:, rank:]
    return (loaded, np.append(model.driven_states(), [True] * measures)), directions


def _with_load(model: LinearModel) -> tuple[LinearModel, np.ndarray]:
    """Also which states lie on the load's way. A pulse response has none, so it is given a few."""
    from controllers.imc.plant import shortened

    if (
        len(model.readout) > 1
        or model.transition.any()
        or not (small := shortened(model.drive_path())).transition.any()
    ):
        return model.with_loads(), np.append(model.driven_states(), True)
    if not small.stable:
        return model.with_loads(), np.append(model.driven_states(), True)
    path = replace(small, readout=small.readout * model.gain()[0, 0] / small.gain()[0, 0]).with_loads()
    added = len(path.transition)
    loaded = replace(
        model,
        transition=block_diag(model.transition, path.transition),
        taps=np.pad(model.taps, ((0, 0), (0, added), (0, 0))),
        readout=np.hstack([model.readout, path.readout]),
    )
    return loaded, np.arange(len(loaded.transition)) >= len(model.transition)
