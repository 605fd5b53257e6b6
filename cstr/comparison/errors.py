"""Plants that differ from a scenario's by a random factor on each of some quantities."""

import random
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from config.problems import SettingError, suggest
from config.units import Amount
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.pulse_response import PulseResponseSpec
from controllers.models.state_space import StateSpaceSpec
from controllers.models.transfer_function import TransferPath
from controllers.models.transfer_matrix import TransferMatrixSpec
from hil.scenario_sections import PlantSpec

_Path = TypeVar("_Path", bound=TransferPath)
# Not activation energies: a tenth of one changes a rate several times over.
_HARD_TO_MEASURE = ("rate_constant", "reaction_heat", "heat_transfer", "delay")


def shares_for(plants: Mapping[str, PlantSpec], errors: float | Mapping[str, float]) -> dict[str, float]:
    """How far each quantity may be out, as a share of itself. One number is for the usual quantities."""
    if not isinstance(errors, Mapping):
        errors = {name: errors for plant in plants.values() for name in _usual(plant)}
        if not errors:
            raise SettingError("the plant has no parameter to vary", "Give its class some.")
    known = [*dict.fromkeys(name for plant in plants.values() for name in _quantities(plant))]
    for name, share in errors.items():
        if name not in known:
            raise SettingError(f"the plant has no '{name}' to vary, or it is zero", suggest(name, known))
        if not 0 <= share < 1:
            raise SettingError(
                f"an error of {100 * share:g} % is out of range", "Keep it from 0 to under 100 %."
            )
    return dict(errors)


def sample(
    plants: Mapping[str, PlantSpec], shares: Mapping[str, float], seed: str
) -> tuple[dict[str, PlantSpec], dict[str, float]]:
    """The plants with uniform, independent errors, and the factors that were drawn."""
    factors: dict[str, float] = {}

    def varied(name: str) -> PlantSpec:
        def draw(quantity: str, place: str) -> float:
            if quantity not in shares:
                return 1.0
            label = f"{name}.{quantity}{place}" if len(plants) > 1 else quantity + place
            # Seeded by its label, so that adding a quantity leaves the others' factors as they were.
            factors[label] = round(1 + shares[quantity] * random.Random(f"{seed} {label}").uniform(-1, 1), 4)
            return max(factors[label], 1e-4)

        return _scaled(plants[name], draw)

    return {name: varied(name) for name in plants}, factors


def _quantities(plant: PlantSpec) -> list[str]:
    asked: list[str] = []

    def note(quantity: str, place: str) -> float:
        asked.append(quantity)
        return 1.0

    _scaled(plant, note)
    return asked


def _usual(plant: PlantSpec) -> list[str]:
    names = _quantities(plant)
    usual = [name for name in names if any(part in name for part in _HARD_TO_MEASURE)]
    return usual if isinstance(plant, PhysicalSpec) and set(usual) - {"delay"} else names


def _scaled(plant: PlantSpec, draw: Callable[[str, str], float]) -> PlantSpec:
    changes: dict[str, Any]
    if isinstance(plant, TransferPath):
        return _scaled_path(plant, draw, "")
    if isinstance(plant, PhysicalSpec):
        values = {name: Amount(value and value * draw(name, "")) for name, value in plant.values().items()}
        later = draw("delay", "") if plant.input_delay or plant.output_delay else 1.0
        changes = {"input_delay": later * plant.input_delay, "output_delay": later * plant.output_delay}
        changes["parameters"] = values
    elif isinstance(plant, TransferMatrixSpec):
        rows = [
            [each and _scaled_path(each, draw, f"_{row}_{column}") for column, each in enumerate(paths, 1)]
            for row, paths in enumerate(plant.elements, 1)
        ]
        columns = {
            name: [each and _scaled_path(each, draw, f"_{row}_{name}") for row, each in enumerate(paths, 1)]
            for name, paths in plant.disturbances.items()
        }
        changes = {"elements": rows, "disturbances": columns}
    elif isinstance(plant, PulseResponseSpec):
        changes = {"coefficients": _times(plant.coefficients, draw("gain", ""))}
    else:
        changes = _state_space_changes(plant, draw)
    return plant.model_copy(update=changes)


def _scaled_path(path: _Path, draw: Callable[[str, str], float], place: str) -> _Path:
    gain, slower = draw("gain", place), draw("time_constants", place)
    changes: dict[str, Any] = {"delay": path.delay and path.delay * draw("delay", place)}
    if path.numerator and path.denominator:
        # s becomes slower s, except in an integrator, whose slope is a gain.
        for key, polynomial, scale in (
            ("numerator", path.numerator, gain),
            ("denominator", path.denominator, 1),
        ):
            powers = np.flatnonzero(polynomial)[-1] - np.arange(len(polynomial))
            changes[key] = _times(polynomial, scale * slower**powers)
    else:
        changes |= {"gain": gain * (path.gain or 0), "time_constants": _times(path.time_constants, slower)}
    return path.model_copy(update=changes)


def _state_space_changes(plant: StateSpaceSpec, draw: Callable[[str, str], float]) -> dict[str, Any]:
    gain, faster = draw("gain", ""), 1.0 if plant.period else 1 / draw("time_constants", "")
    return {
        "a": _times(plant.a, faster),
        "b": _times(plant.b, gain * faster),
        "d": plant.d and _times(plant.d, gain),
        "disturbances": {name: _times(column, faster) for name, column in plant.disturbances.items()},
        "delay": plant.delay and plant.delay * draw("delay", ""),
    }


def _times(numbers: list[Any], factor: Any) -> Any:
    return (np.array(numbers, dtype=float) * factor).tolist()
