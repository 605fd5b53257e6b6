"""How readings and drifts hang together while a reactor is at rest."""

from collections.abc import Mapping, Sequence

import numpy as np

from controllers.interface import Matrix, Vector
from controllers.models.integration import Rates, State
from controllers.models.reactor import Reactor

_DISTINCT = 1e-4  # the share of a reading that the others must leave unexplained


def owners_of(states: list[str], slopes: Mapping[str, Vector]) -> dict[str, int]:
    """For each reading, the state whose drift lets the estimate meet it.

    A computed output has the one that it leans on most, once the other readings are met. It may have none.
    """
    owners, left = {}, dict(slopes)
    for name in sorted(slopes, key=lambda name: name not in states):
        row = left.pop(name)
        index = int(np.abs(row).argmax())
        if abs(row[index]) > _DISTINCT * np.abs(slopes[name]).max():
            owners[name] = index
            left = {other: each - row * (each[index] / row[index]) for other, each in left.items()}
    return owners


def making_up(by_state: Matrix, readings: Sequence[str], owners: Mapping[str, int], causes: Matrix) -> Matrix:
    """How the states, and then each reading's drift or bias, must move to cancel each column of `causes`.

    The rows of that and of `by_state` are the rates, and then the readings.
    """
    rows = [owners.get(name, row) for row, name in enumerate(readings, by_state.shape[1])]
    equations = np.hstack([by_state, np.eye(len(by_state))[:, rows]])
    across = np.abs(equations).max(axis=0) + 1e-300
    down = np.abs(equations / across).max(axis=1, keepdims=True) + 1e-300
    solved = np.linalg.lstsq(equations / across / down, -causes / down, rcond=1e-9)[0]
    return np.asarray(solved / across[:, None])


def readout(reactor: Reactor, names: Sequence[str]) -> Rates:
    """These states and computed outputs, as a function of the state and the signals."""
    known = [*reactor.STATES, *reactor.OUTPUTS] if set(names) - set(reactor.STATES) else None
    places = [(known or list(reactor.STATES)).index(name) for name in names]

    def values(state: State, signals: Sequence[float]) -> State:
        every = [*state, *reactor.outputs(state, signals)] if known else state
        return [every[place] for place in places]

    return values
