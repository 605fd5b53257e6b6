"""Predictive controllers made with other people's tools. Ask `load` first: the modules here need CasADi."""

import warnings
from typing import Any

HORIZON = 20
MISSING = "do-mpc is not installed: pip install '.[bench]'"


def load() -> Any:
    """The do_mpc module, or None."""
    with warnings.catch_warnings(action="ignore"):  # about optional features
        try:
            import do_mpc
        except ImportError:
            return None
    return do_mpc
