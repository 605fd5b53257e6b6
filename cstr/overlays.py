"""Where a plot shows estimates and soft limits: with the input that reads the same, or else apart."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controllers.interface import Vector
from runtime.records.quantities import Quantity, by_interest


class Overlay(NamedTuple):
    style: Literal["estimate", "low", "high", "true", "readings"]
    label: str
    values: Vector


@dataclass
class Layout:
    panels: dict[str, Quantity] = field(default_factory=dict)
    """The estimates that have one of their own, by its label."""
    overlays: dict[str, list[Overlay]] = field(default_factory=lambda: defaultdict(list))
    """By that label, or by an input's name."""


def lay_out(
    values: Mapping[Quantity, ArrayLike],
    seldom: Mapping[str, ArrayLike],
    most_panels: int,
    true: Mapping[Quantity, Sequence[float]] | None = None,
) -> Layout:
    """`seldom` has the readings of the inputs that are not read in every period."""
    layout, apart = Layout(), by_interest(values)[:most_panels]
    several = len({each.loop for each in values}) > 1
    uses = Counter(each[:3] for each in apart)
    labels = {}
    for each in apart:
        labels[each] = (
            f"{each.name}\nestimate" + f", {each.loop}" * several + f", in {each.unit}" * (uses[each[:3]] > 1)
        )
        layout.panels[labels[each]] = each
        truth = [Overlay("true", "true", np.array(true[each]))] if true and each in true else []
        layout.overlays[labels[each]] = truth
    for each, numbers in values.items():
        whose, series = f" ({each.loop})" * several, np.asarray(numbers, dtype=float)
        if each.kind != "estimate":
            if host := each.input or labels.get(each._replace(kind="estimate")):
                side: Literal["low", "high"] = "low" if each.kind == "low" else "high"
                layout.overlays[host].append(Overlay(side, f"{side} limit{whose}", series))
        elif each.input:
            layout.overlays[each.input].append(Overlay("estimate", f"estimate{whose}", series))
    for name in seldom.keys() & {each.input for each in values if each.kind == "estimate"}:
        readings = np.asarray(seldom[name], dtype=float)
        is_new = np.diff(readings, prepend=np.nan) != 0
        layout.overlays[name].append(Overlay("readings", "readings", np.where(is_new, readings, np.nan)))
    return layout
