"""Where a loop rests that has more drives than measures, or fewer."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations

import numpy as np
from scipy.optimize import approx_fprime, minimize

from config.problems import DesignError
from controllers.interface import Limits, Vector
from controllers.models import steady
from controllers.models.physical import OperatingPoint, PhysicalModel

_SLIGHT = 1e-4  # what moving a working drive costs, beside a spare one
_NUDGE = 1e-6


def point_at(model: PhysicalModel, setpoints: Mapping[str, float], limits: Limits) -> OperatingPoint:
    """Holds the first set points that the drives can; failing all, it is beyond their range."""
    near, beyond, errors = setpoints[model.outputs[0].name], [], []
    for names in combinations(setpoints, min(len(setpoints), len(model.drives))):
        targets = {name: setpoints[name] for name in names}
        spare = _spare(model, len(model.drives) - len(targets), limits)
        found = None
        try:
            pinned = dict(list(spare.items())[: len(model.drives) - len(targets)])
            found = model.operating_point(targets | pinned, near, limits)
            if pinned == spare and model.reachable(found, pinned, limits):
                return found
            beyond.append(found)
        except DesignError as error:
            errors.append(error)
        if spare and (nearest := _nearest(model, targets, spare, limits, found)):
            return nearest
    if not beyond:
        raise errors[0]
    return beyond[0]


def point_near(
    model: PhysicalModel, setpoints: Mapping[str, float], limits: Limits, near: OperatingPoint
) -> OperatingPoint:
    spare = _spare(model, len(model.drives) - len(setpoints), limits)
    return _nearest(model, setpoints, spare, limits, near) or near


def _spare(model: PhysicalModel, count: int, limits: Limits) -> dict[str, float]:
    """The drives that are told where to rest, and the last ones to make up `count`; each with that value."""
    usual = np.clip(model.usual_drives, limits.lower, limits.upper).tolist()
    values = {port.name: port.to_model(value) for port, value in zip(model.drives, usual, strict=True)}
    told = dict(model.resting)
    names = [*told, *(name for name in reversed(values) if name not in told)]
    return {name: values[name] for name in names[: count and max(count, len(told))]}


def _nearest(
    model: PhysicalModel,
    targets: Mapping[str, float],
    spare: Mapping[str, float],
    limits: Limits,
    hint: OperatingPoint | None,
) -> OperatingPoint | None:
    """With every drive in range, and the least sum of the spare ones' squared distances, in shares of it."""
    spans, count = limits.upper - limits.lower, len(model.drives)
    usual = np.clip((model.usual_drives - limits.lower) / spans, 0, 1)
    weights = np.array([1.0 if port.name in spare else _SLIGHT for port in model.drives])
    others = model.channels_at(OperatingPoint([], model.reactor.nominal_signals()))[count:].tolist()

    def signals_at(shares: Vector) -> list[float]:
        return model.signals([*(limits.lower + shares[:count] * spans).tolist(), *others])

    def cost(shares: Vector) -> float:
        return float(weights @ (shares[:count] - usual) ** 2)

    def search(shares: Vector) -> OperatingPoint | None:
        start = steady.start_for(model.reactor, targets, signals_at(shares))
        floats = steady.is_floating(model.reactor, targets)

        def balanced(at: Vector) -> tuple[list[float], list[float]]:
            return steady.imbalance(
                model.reactor, targets, start * float(at[-1]) if floats else start, signals_at(at)
            )

        def misses(at: Vector) -> Vector:
            return np.array(balanced(at)[1])

        first = np.append(shares, [1.0] * floats)
        sizes = np.abs(np.atleast_2d(approx_fprime(first, misses, _NUDGE))).max(axis=1) + 1e-300
        best = minimize(
            cost,
            first,
            method="SLSQP",
            bounds=[(0, 1)] * count + [(0.5, 2)] * floats,
            constraints={"type": "eq", "fun": lambda at: misses(at) / sizes},
            options={"eps": _NUDGE, "ftol": 1e-11, "maxiter": 60},
        ).x
        held = np.abs(misses(best) / sizes).max() < 1e-7
        return OperatingPoint(balanced(best)[0], signals_at(best)) if held else None

    hinted = [np.clip((model.drives_at(hint) - limits.lower) / spans, 0, 1)] if hint else []
    for shares in (*hinted, usual, np.full(count, 0.5)):
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            if found := search(shares):
                return found
    return None
