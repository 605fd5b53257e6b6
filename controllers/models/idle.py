"""Modes that never fade, but that a loop has no part in: a batch's volume, or a spent reagent."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, schur, solve_sylvester

from controllers.models.continuous import ContinuousModel

STILL = 1e-6  # 1/s: a mode this slow takes weeks
_NEGLIGIBLE = 1e-5


def without_idle_modes(model: ContinuousModel) -> ContinuousModel:
    """Of the modes that stand still, only those stay which a drive moves and a measurement shows."""
    a, basis, still = schur(model.a, sort=lambda real, imaginary: np.hypot(real, imaginary) < STILL)
    if still in (0, len(a)):
        return model
    apart = np.eye(len(a))
    apart[:still, still:] = solve_sylvester(a[:still, :still], -a[still:, still:], -a[:still, still:])
    b, c = np.linalg.solve(apart, basis.T @ model.b), model.c @ basis @ apart
    drives, slow, rest = model.drives, a[:still, :still], a[still:, still:]
    # Against the other modes, on their own slowest time scale.
    rate = np.abs(np.linalg.eigvals(rest)).min()
    others = c[:, still:] @ np.linalg.solve(1j * np.eye(len(rest)) - rest / rate, b[still:, :drives])
    powers = [np.linalg.matrix_power(slow / rate, power) for power in range(still)]
    seen = np.vstack([c[:, :still] @ power for power in powers])
    moved = np.hstack([power @ b[:still, :drives] for power in powers])
    left, sizes, right = np.linalg.svd(seen @ moved, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * np.abs(others).max()
    if kept.sum() == still:
        return model
    into, back = (left[:, kept] / sizes[kept]).T @ seen, moved @ right[kept].T
    return replace(
        model,
        a=block_diag(into @ slow @ back, rest) if kept.any() else rest,
        b=np.vstack([into @ b[:still], b[still:]]),
        c=np.hstack([c[:, :still] @ back, c[:, still:]]),
    )
