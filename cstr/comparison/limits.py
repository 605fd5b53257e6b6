"""Every run is held to each soft limit that any of the loop's controllers has."""

from collections.abc import Iterator, Sequence
from typing import Any

from hil.beliefs import excess_figures
from hil.trace import Trace
from runtime.records.quantities import Quantity
from runtime.rig.checked import Rig


def limits_of(rig: Rig) -> list[tuple[Quantity, float]]:
    found = (
        (Quantity(loop.name, side, name, limit.unit, limit.input), level)
        for loop in rig.loops.values()
        for outline in loop.outlines.values()
        for name, limit in outline.limits.items()
        for side, level in (("low", limit.low), ("high", limit.high))
        if level is not None
    )
    return [*dict.fromkeys(found)]


def values_of(limit: Quantity, trace: Trace) -> tuple[Sequence[float], bool]:
    """Also whether they are the true ones. Empty if no input reads it and the law has no estimate of it."""
    beliefs, estimate = trace.beliefs, limit._replace(kind="estimate")
    true = trace.inputs[limit.input] if limit.input else beliefs.true.get(limit) or beliefs.true.get(estimate)
    return true or beliefs.values.get(estimate, ()), bool(true)


def excesses(trace: Trace, period: float) -> Iterator[dict[str, Any]]:
    """As `cstr simulate` has them. `period` is in the unit of the integrals."""
    for limit, level in limits_of(trace.rig):
        values, are_true = values_of(limit, trace)
        found = excess_figures(limit, [level], values or [level], period, are_true)
        yield found if values else found | dict.fromkeys(("worst_excess", "integrated_excess", "of"))
