"""The `python` model: a reactor written as a class."""

import inspect
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal
from weakref import WeakKeyDictionary

from config.problems import SettingError
from config.user_code import UserClassSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.reactor import Blueprint, Reactor, parameters_of

_OUTPUT_FAULTS: WeakKeyDictionary[type[Any], str] = WeakKeyDictionary()
"""For each class that has been made: why its OUTPUTS cannot be used, or nothing."""


class PythonReactorSpec(UserClassSpec, PhysicalSpec):
    """A reactor whose balances are a class of your own."""

    kind: Literal["python"]
    """The kind of model."""

    def check_class(self) -> None:
        self.require("STATES", "SIGNALS", "nominal_signals", "rates")
        for table in ("STATES", "SIGNALS"):
            if not _names_units(getattr(self.user_class, table)):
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
        reactor.rates(_any_state(reactor.STATES), reactor.nominal_signals())

    def ready(self) -> bool:
        return self._found is not None

    def examine(self) -> list[str]:
        super().examine()
        return [str(name) for name in self.disturbance_names()]

    def disturbance_names(self) -> list[str]:
        return super().disturbance_names() if self.ready() else self._disturbances

    def balances(self) -> Blueprint:
        found = self.user_class

        def make(values: Mapping[str, float]) -> Reactor:
            try:
                reactor = found(**values)
            except (Exception, SystemExit) as error:
                raise self.blame(error) from error
            if (fault := _OUTPUT_FAULTS.get(found)) is None:
                fault = _OUTPUT_FAULTS[found] = self._output_fault(reactor)
            return _Checked(self, reactor, {} if fault else getattr(reactor, "OUTPUTS", {}))

        return Blueprint(parameters_of(found), make)

    def remedy_for(self, name: str, known: Collection[str]) -> str:
        return _OUTPUT_FAULTS.get(self.user_class) or super().remedy_for(name, known)

    def _output_fault(self, reactor: Any) -> str:
        """A class may use these names for something else, so this is told only when an output is missed."""
        if not hasattr(reactor, "OUTPUTS"):
            return ""
        lead, names = f"{self.name}.OUTPUTS cannot be used:", reactor.OUTPUTS
        if not _names_units(names):
            return f'{lead} write it as in {{"ph": "pH"}}.'
        if taken := names.keys() & {*reactor.STATES, *reactor.SIGNALS, *parameters_of(self.user_class)}:
            return f"{lead} '{min(taken)}' is also a state, signal or parameter. Rename one."
        try:
            inspect.signature(reactor.outputs).bind([], [])
        except (AttributeError, TypeError, ValueError):
            return f"{lead} give the class a method outputs(self, state, signals)."
        signals = _Checked(self, reactor, {}).nominal_signals()
        try:
            with self.running():
                answer = reactor.outputs(_any_state(reactor.STATES), signals)
        except SettingError as error:  # it need not be defined at a state that was made up
            return "" if isinstance(error.__cause__, ArithmeticError | ValueError) else f"{lead} {error}"
        if len(_numbers(answer)) != len(names):
            return f"{lead} outputs gave {str(answer)[:80]}. Return a number for each of: {', '.join(names)}."
        return ""


class _Checked:
    """A user's reactor, with what it may leave out filled in, and its answers checked."""

    def __init__(self, spec: PythonReactorSpec, reactor: Any, outputs: Mapping[str, str]) -> None:
        self._spec, self._reactor = spec, reactor
        self.TIME_UNIT: float = getattr(reactor, "TIME_UNIT", 1.0)
        self.STATES: Mapping[str, str] = reactor.STATES
        self.SIGNALS: Mapping[str, str] = reactor.SIGNALS
        self.OUTPUTS = outputs
        self._rates, self._order = reactor.rates, len(self.STATES)

    def nominal_signals(self) -> list[float]:
        return self._call("nominal_signals", self.SIGNALS)

    def rates(self, state: Sequence[float], signals: Sequence[float]) -> list[float]:
        """A law calls this hundreds of times a tick, so one sum vouches for the usual answer."""
        try:
            answer = self._rates([*state], [*signals])
        except (Exception, SystemExit) as error:
            raise self._spec.blame(error) from error
        try:
            if type(answer) is list and len(answer) == self._order:
                total = sum(answer)
                if type(total) is float and total - total == 0.0:
                    return answer.copy()
        except TypeError:
            pass
        return self._checked("rates", self.STATES, (list(state), list(signals)), answer)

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
        return self._checked(method, names, arguments, answer)

    def _checked(self, method: str, names: Mapping[str, str], arguments: object, answer: Any) -> list[float]:
        numbers = _numbers(answer)
        if len(numbers) != len(names) or not math.isfinite(sum(numbers)):
            raise SettingError(
                f"{self._spec.name}.{method}{arguments} gave {str(answer)[:80]}",
                f"Return one finite number for each of: {', '.join(names)}.",
                "class",
            )
        return numbers


def _numbers(answer: Any) -> list[float]:
    try:
        return [*map(float, answer)]
    except (TypeError, ValueError):
        return []


def _names_units(table: object) -> bool:
    return (
        isinstance(table, Mapping)
        and bool(table)
        and all(isinstance(x, str) for x in (*table, *table.values()))
    )


def _any_state(names: Collection[str]) -> list[float]:
    return [300.0 if name == "temperature" else 1.0 for name in names]
