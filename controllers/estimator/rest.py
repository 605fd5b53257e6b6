"""Where a reactor is, given what is known of it."""

from collections.abc import Mapping, Sequence

from controllers.models import steady
from controllers.models.physical import PhysicalModel


def resting_state(
    model: PhysicalModel, readings: Mapping[str, float], signals: Sequence[float]
) -> list[float]:
    """The state with these readings in which the contents that are not read have settled."""
    reactor = model.reactor
    temperature = readings.get("temperature") or _likely_temperature(model, readings, signals)
    guess = dict(zip(reactor.STATES, reactor.isothermal_rest(temperature, signals), strict=True)) | {
        **readings
    }
    loose = [name for name in guess if name not in (*readings, "temperature")]
    if not loose or readings.keys() == {"temperature"}:
        return list(guess.values())

    def state_of(contents: Sequence[float]) -> list[float]:
        return list((guess | dict(zip(loose, contents, strict=True))).values())

    def balance(contents: list[float]) -> list[float]:
        rates = reactor.rates(state_of(contents), signals)
        return [rates[model.index(name)] for name in loose]

    start = [guess[name] for name in loose]
    return state_of(steady.newton(balance, start, positive=True) or start)


def _likely_temperature(
    model: PhysicalModel, readings: Mapping[str, float], signals: Sequence[float]
) -> float:
    """A tank full of fresh feed looks as cold as can be, but is hardly colder than its surroundings."""
    reactor, first = model.reactor, model.outputs[0].name
    around = [value for value, unit in zip(signals, reactor.SIGNALS.values(), strict=True) if unit == "K"]
    return max(steady.temperature_for(reactor, first, readings[first], signals), min(around, default=0.0))
