"""From continuous time to samples, with delays that need not be whole periods."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from config.problems import DesignError
from controllers.interface import Matrix
from controllers.models.continuous import ContinuousModel
from controllers.models.linear import LinearModel


def split_delay(delay: float, period: float) -> tuple[int, float]:
    """Whole periods, and the fraction of one that remains."""
    whole = math.floor(delay / period + 1e-9)
    fraction = delay / period - whole
    return whole, fraction if fraction > 1e-9 else 0.0


def zero_order_hold(model: ContinuousModel, period: float, part: float = 1.0) -> LinearModel:
    """Exact at the samples, for channels that are held through each period.

    A reading is taken before the new output is written, so direct feedthrough shows at the next one.
    With `part` below one, the step ends that share of a period after a sample.
    """
    order, outputs = len(model.a), len(model.c)
    delays = [split_delay(delay, period) for delay in model.delays]
    direct = outputs if model.d.any() else 0
    transition, whole_step = _hold(model, part * period)
    taps = np.zeros((max(whole for whole, _ in delays) + 2, order + direct, len(delays)))
    for channel, (whole, fraction) in enumerate(delays):
        # The newer value acts for the end of the step, and the one before it for the rest.
        newer = (_hold(model, max(part - fraction, 0) * period)[1] if fraction else whole_step)[:, channel]
        taps[whole, :order, channel] = newer
        taps[whole + 1, :order, channel] = whole_step[:, channel] - newer
        taps[whole + (part <= fraction), order:, channel] = model.d[:direct, channel]
    readout = np.hstack([model.c, np.eye(outputs, direct)])
    return LinearModel(np.pad(transition, (0, direct)), taps @ model.routing, readout, model.disturbances)


def forward_euler(model: ContinuousModel, period: float) -> LinearModel:
    direct = len(model.c) if model.d.any() else 0
    transition = np.pad(np.eye(len(model.a)) + period * model.a, (0, direct))
    pushes, readout = (
        np.vstack([period * model.b, model.d[:direct]]),
        np.hstack([model.c, np.eye(len(model.c), direct)]),
    )
    late = delayed(LinearModel(transition, pushes[None], readout), model.delays, period)
    return LinearModel(transition, late.taps @ model.routing, readout, model.disturbances)


def delayed(model: LinearModel, delays: Sequence[float], period: float) -> LinearModel:
    """Delay each channel of a sampled model. A fraction is shared between the two nearest lags."""
    parts = [split_delay(delay, period) for delay in delays]
    lags = len(model.taps)
    taps = np.zeros((lags + max(whole for whole, _ in parts) + 1, *model.taps.shape[1:]))
    for channel, (whole, fraction) in enumerate(parts):
        taps[whole : whole + lags, :, channel] += (1 - fraction) * model.taps[:, :, channel]
        taps[whole + 1 : whole + 1 + lags, :, channel] += fraction * model.taps[:, :, channel]
    return LinearModel(model.transition, taps, model.readout, model.disturbances)


def _hold(model: ContinuousModel, duration: float) -> tuple[Matrix, Matrix]:
    order, channels = model.b.shape
    joined = np.pad(np.hstack([model.a, model.b]), ((0, channels), (0, 0)))
    with np.errstate(all="ignore"):
        moved = expm(joined * duration)
    if not np.isfinite(moved).all():
        raise DesignError(
            "the model grows beyond any number within one period", "Check its signs and its unit of time."
        )
    return moved[:order, :order], moved[:order, order:]
