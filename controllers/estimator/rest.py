"""Where a reactor is, given what is known of it."""

from collections.abc import Mapping, Sequence

from controllers.models import steady
from controllers.models.matching import state_showing
from controllers.models.physical import PhysicalModel


def resting_state(
    model: PhysicalModel, readings: Mapping[str, float], signals: Sequence[float]
) -> list[float]:
    """The state with these readings in which the contents that are not read have settled."""
    reactor = model.reactor
    temperature = readings.get("temperature") or _likely_temperature(model, readings, signals)
    rest = reactor.isothermal_rest(temperature, signals)
    return rest if readings.keys() == {"temperature"} else state_showing(reactor, rest, readings, signals)


def _likely_temperature(
    model: PhysicalModel, readings: Mapping[str, float], signals: Sequence[float]
) -> float:
    """A tank full of fresh feed looks as cold as can be, but is hardly colder than its surroundings."""
    reactor, first = model.reactor, model.outputs[0].name
    around = [value for value, unit in zip(signals, reactor.SIGNALS.values(), strict=True) if unit == "K"]
    return max(steady.temperature_for(reactor, first, readings[first], signals), min(around, default=0.0))
