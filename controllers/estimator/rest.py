"""Where a reactor is, given what is known of it."""

import math
from collections.abc import Collection, Mapping, Sequence

from controllers.estimator.noise import Doubt, settles
from controllers.models import steady
from controllers.models.matching import state_showing
from controllers.models.physical import OperatingPoint, PhysicalModel
from controllers.models.reactor import value_of

_OF_VALUE, _OF_RANGE = 0.1, 0.05  # a misfit within both is an ordinary error of the model's


class Start:
    """What to make of samples from before the filter began, when the reactor may not have been at rest."""

    def __init__(
        self, model: PhysicalModel, point: OperatingPoint, ranges: Mapping[str, Sequence[float]]
    ) -> None:
        """`ranges` are the analysers'."""
        self._reactor, self._point, self._ranges = model.reactor, point, ranges
        self._fixing = {"temperature", model.outputs[0].name}

    def is_fixed_by(self, names: Collection[str]) -> bool:
        return not self._fixing.isdisjoint(names)

    def settles(self, state: Sequence[float], signals: Sequence[float]) -> bool:
        return settles(self._reactor, self._point, state, signals)

    def believed(
        self,
        model: PhysicalModel,
        prompt: Mapping[str, float],
        samples: Mapping[str, float],
        signals: Sequence[float],
        setpoints: Sequence[float],
    ) -> tuple[dict[str, float], dict[str, Doubt]]:
        """The readings to rest at, and by how much each analyser's may be out.

        A sample far from where the prompt readings put the reactor is stale, or else the model is wrong.
        Until the next one tells, the value between them that asks least of the drives is taken.
        """
        readings, doubts = {**prompt, **samples}, dict[str, Doubt]()
        if not (self._ranges and self.is_fixed_by(prompt)):
            return readings, doubts
        reactor, point, state = model.reactor, self._point, resting_state(model, prompt, signals)
        if not self.settles(state, signals):
            return readings, doubts
        aims = {port.name: port.to_model(it) for port, it in zip(model.outputs, setpoints, strict=True)}
        for name, (low, high) in self._ranges.items():
            modelled = value_of(reactor, name, state, signals)
            ordinary = min(_OF_VALUE * abs(modelled), _OF_RANGE * (high - low))
            if (sample := samples.get(name)) is None:
                doubts[name] = Doubt(
                    ordinary, (high - low) / 4 if math.isfinite(high - low) else abs(modelled)
                )
                continue
            aim = aims[name] if name in aims else value_of(reactor, name, point.state, point.signals)
            misfit = sample - modelled
            credible = misfit if abs(misfit) <= ordinary else ordinary**2 / misfit
            lowest, highest = sorted([sample, modelled + credible])
            readings[name] = min(max(aim, lowest), highest)
            doubts[name] = Doubt(min(abs(misfit), ordinary), abs(misfit - credible))
        return readings, doubts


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
