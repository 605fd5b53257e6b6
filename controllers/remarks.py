"""What a proposal says beside its move, as plain data. Junk there must never cost a loop its controller."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from controllers.interface import Estimate, Vector

MOST_ESTIMATES = 64
LONGEST_NAME = 60
_LARGEST = 1e30
_JUNK = Estimate(math.nan, "")


def plain_estimates(given: object) -> dict[str, Estimate]:
    """One that cannot be used has the value NaN, and one too many is kept, so that the scan can say so."""
    if given is None or (type(given) is dict and not given):
        return {}
    if not isinstance(given, Mapping):
        return {"?": _JUNK}
    plain = {}
    for name, pair in islice(given.items(), MOST_ESTIMATES + 1):
        label = "?"
        try:
            label = _label(name) or label
            value, unit = pair if isinstance(pair, tuple | list) else (pair, "")
            number = float(value.item() if isinstance(value, np.ndarray) else value)
            plain[label] = Estimate(number, _label(unit)) if name and abs(number) <= _LARGEST else _JUNK
        except Exception:  # noqa: BLE001 - a user's object may raise anything
            plain[label] = _JUNK
    return plain


def plain_levels(given: Any, count: int) -> Vector | None:
    """One finite number for each measure, or nothing."""
    if given is None:
        return None
    try:
        levels = np.array(given, dtype=float).ravel()
    except Exception:  # noqa: BLE001 - as above
        return None
    return levels if len(levels) == count and np.isfinite(levels).all() else None


def _label(text: str) -> str:
    if len(text) > LONGEST_NAME or not str.isprintable(text):
        raise ValueError(text)
    return text if type(text) is str else str.encode(text).decode()
