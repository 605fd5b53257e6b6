"""The state of a reactor that agrees with some readings."""

from collections.abc import Mapping, Sequence

from controllers.models import steady
from controllers.models.reactor import Reactor, value_of


def state_showing(
    reactor: Reactor, near: Sequence[float], readings: Mapping[str, float], signals: Sequence[float]
) -> list[float]:
    """From `near`: the state with these readings, in which the other contents have settled.

    A reading of a computed output stands in for the balance of the unread state that sways it most. One that
    no state can give is left out.
    """
    names = list(reactor.STATES)
    guess = [readings.get(name, value) for name, value in zip(names, near, strict=True)]
    unread = [index for index, name in enumerate(names) if name not in readings]
    contents = [index for index in unread if names[index] != "temperature"]
    shown: dict[int, str] = {}
    for name in (name for name in readings if name in reactor.OUTPUTS):
        sways = {index: _sway(reactor, name, guess, signals, index) for index in unread if index not in shown}
        if swaying := [index for index in sways if sways[index]]:
            shown[max(swaying, key=lambda index: (index in contents, sways[index]))] = name
    loose = sorted({*contents, *shown})

    def state_of(unknowns: Sequence[float]) -> list[float]:
        moved = dict(zip(loose, unknowns, strict=True))
        return [moved.get(index, value) for index, value in enumerate(guess)]

    def balance(unknowns: list[float]) -> list[float]:
        state = state_of(unknowns)
        misses = reactor.rates(state, signals)
        for index, name in shown.items():
            misses[index] = value_of(reactor, name, state, signals) - readings[name]
        return [misses[index] for index in loose]

    start = [guess[index] for index in loose]
    found = steady.newton(balance, start, positive=min(start) > -1e-9) if loose else None
    if found is None and shown:
        states = {name: value for name, value in readings.items() if name in names}
        found = steady.gradually(balance, start)
        return state_of(found) if found else state_showing(reactor, near, states, signals)
    return state_of(found or start)


def _sway(reactor: Reactor, name: str, state: list[float], signals: Sequence[float], index: int) -> float:
    nudged = list(state)
    nudged[index] += 1e-4 * abs(state[index]) + 1e-9
    try:
        return abs(value_of(reactor, name, nudged, signals) - value_of(reactor, name, state, signals))
    except (ArithmeticError, ValueError):
        return 0.0
