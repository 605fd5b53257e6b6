"""The `python` model: a reactor written as a class."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from config.problems import SettingError
from config.user_code import UserClassSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import Blueprint, Reactor, parameters_of


class PythonReactorSpec(UserClassSpec, PhysicalSpec):
    """A reactor whose balances are a class of your own."""

    kind: Literal["python"]
    """The kind of model."""

    def check_class(self) -> None:
        self.require("STATES", "SIGNALS", "nominal_signals", "rates")
        for table in ("STATES", "SIGNALS"):
            units = getattr(self.user_class, table)
            named = isinstance(units, Mapping) and all(isinstance(x, str) for x in (*units, *units.values()))
            if not (units and named):
                remedy = 'Write it as in {"temperature": "K"}.'
                raise SettingError(f"{self.name}.{table} does not give names with units", remedy, "class")
        if self.user_class.STATES.get("temperature", "K") != "K":
            raise SettingError("the state `temperature` is not in K", "The loop may use any unit.", "class")
        if shared := self.user_class.STATES.keys() & self.user_class.SIGNALS.keys():
            raise SettingError(f"'{shared.pop()}' is both a state and a signal", "Rename one.", "class")
        seconds = getattr(self.user_class, "TIME_UNIT", 1.0)
        if not isinstance(seconds, int | float) or not 0 < seconds < math.inf:
            raise SettingError("TIME_UNIT is not a number of seconds", "Write 60 for minutes.", "class")
        self.check_against_reactor()
        reactor = self.reactor()
        reactor.rates(
            [300.0 if name == "temperature" else 1.0 for name in reactor.STATES], reactor.nominal_signals()
        )

    def ready(self) -> bool:
        return self._found is not None

    def examine(self) -> list[str]:
        super().examine()
        return [str(name) for name in self.disturbance_names()]

    def disturbance_names(self) -> list[str]:
        return super().disturbance_names() if self.ready() else self._disturbances

    def blueprint(self) -> Blueprint:
        def make(values: Mapping[str, float]) -> Reactor:
            with self.running():
                return _Checked(self, self.user_class(**values))

        return Blueprint(parameters_of(self.user_class), make)


class _Checked:
    """A user's reactor, with what it may leave out filled in, and its answers checked."""

    def __init__(self, spec: PythonReactorSpec, reactor: Any) -> None:
        self._spec, self._reactor = spec, reactor
        self.TIME_UNIT: float = getattr(reactor, "TIME_UNIT", 1.0)
        self.STATES: Mapping[str, str] = reactor.STATES
        self.SIGNALS: Mapping[str, str] = reactor.SIGNALS
        self.OUTPUTS: Mapping[str, str] = getattr(reactor, "OUTPUTS", {})

    def nominal_signals(self) -> list[float]:
        return self._call("nominal_signals", self.SIGNALS)

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        return self._call("rates", self.STATES, list(state), list(signals))

    def outputs(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        return self._call("outputs", self.OUTPUTS, list(state), list(signals)) if self.OUTPUTS else []

    def isothermal_rest(self, temperature: float, signals: Sequence[float]) -> list[float]:
        from controllers.models.steady import rest_from

        if hasattr(self._reactor, "isothermal_rest"):
            return self._call("isothermal_rest", self.STATES, temperature, list(signals))
        return rest_from(self, [1.0] * len(self.STATES), temperature, signals)

    def _call(self, method: str, names: Mapping[str, str], *arguments: Any) -> list[float]:
        try:
            answer = getattr(self._reactor, method)(*arguments)
        except (Exception, SystemExit) as error:
            raise self._spec.blame(error) from error
        try:
            numbers = [float(value) for value in answer]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) != len(names) or not math.isfinite(sum(numbers)):
            raise SettingError(
                f"{self._spec.name}.{method}{arguments} gave {str(answer)[:80]}",
                f"Return one finite number for each of: {', '.join(names)}.",
                "class",
            )
        return numbers
