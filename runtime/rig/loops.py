"""From a loop as written to a loop that can run, with its controllers built."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from config.fields import setting
from config.problems import SettingError
from config.report import AlreadyReported, Report
from config.units import Amount, conversion
from config.user_code import HOST, NotRunHere
from controllers.context import LoopContext, Signal
from controllers.interface import Controller, Limits
from controllers.kinds import ControllerSpec
from controllers.models.kinds import ModelSpec
from runtime.rig.checked import HeatingCheck, Input, Loop, Output, Step
from runtime.rig.curves import Drive
from runtime.rig.loop_sections import BoundedSpec, HeatingCheckSpec, LoopSpec, SplitSpec, StepSpec
from runtime.rig.outline import outline_of
from runtime.rig.sections import RigFile
from runtime.rig.signals import curve, level, max_move, positive, span

_SHORTEST_BUDGET = 0.25  # a busy machine can pause any thread for a tenth of a second


def levels(amounts: Sequence[Amount], signals: Sequence[Signal], *key: str) -> tuple[float, ...]:
    """One value for each signal, each within its range."""
    if len(amounts) != len(signals):
        names = ", ".join(signal.name for signal in signals)
        raise SettingError(f"{len(amounts)} values were given", f"Give one for each of: {names}.", *key)
    return tuple(level(amount, signal, *key) for amount, signal in zip(amounts, signals, strict=True))


def resolve_step(spec: StepSpec, measures: Sequence[Signal]) -> Step:
    def each(amounts: list[Amount], convert: Callable[[Amount, str], float], key: str) -> tuple[float, ...]:
        if len(amounts) not in (1, len(measures)):
            raise SettingError(f"{len(amounts)} values were given", "Give one, or one a measurement.", key)
        pairs = zip(amounts * len(measures), measures, strict=False)
        return tuple(positive(amount, convert, signal.unit, key) for amount, signal in pairs)

    return Step(
        target=levels(spec.ramp_to, measures, "ramp_to") if spec.ramp_to else None,
        rate=each(spec.rate, Amount.per_second, "rate") if spec.rate else None,
        duration=spec.over or spec.soak or 0.0,
        within=each(spec.within, Amount.difference, "within") if spec.within else None,
        then_off=spec.mode == "off",
        from_setpoint=spec.origin == "setpoint",
        at_most=spec.at_most,
        off_if_overdue=spec.otherwise == "off",
    )


def build_controller(
    settings: ControllerSpec, loop: LoopContext, models: Mapping[str, ModelSpec]
) -> Controller:
    try:
        return settings.build(loop, models)
    except NotRunHere as needed:
        stand_in: Controller = HOST.get().build(needed.spec, settings, loop, models)
        return stand_in


@dataclass(frozen=True)
class LoopResolver:
    file: RigFile
    inputs: Mapping[str, Input]
    outputs: Mapping[str, Output]
    folder: Path
    report: Report

    def resolve(self, name: str, spec: LoopSpec) -> Loop:
        self._check_references(name, spec)
        measures = setpoint = drives = None
        with self.report.checking("loops", name):
            measures = tuple(self._input(input_name, "measure") for input_name in spec.measure)
            setpoint = levels(spec.setpoint, measures, "setpoint")
        with self.report.checking("loops", name, "drive"):
            drives = tuple(self._drive(drive) for drive in spec.drive)
        if not (measures and setpoint and drives):
            raise AlreadyReported
        bounds = [(d.signal.low, d.signal.high, d.max_move, self._safe_demand(d)) for d in drives]
        context = LoopContext(
            self.file.period,
            measures,
            tuple(drive.signal for drive in drives),
            Limits(*np.array(bounds, float).T),
            np.array(setpoint),
            {key: self._input(used, "disturbances", key) for key, used in spec.disturbances.items()},
            {key: self._input(used, "states", key) for key, used in spec.states.items()},
            self.folder,
        )
        with setting("heating_check"):
            heating_check = (
                self._heating_check(spec.heating_check, measures[0]) if spec.heating_check else None
            )
        laws = self._controllers(name, spec, context)
        return Loop(
            name,
            context,
            drives,
            spec.start,
            spec.controller or next(iter(spec.controllers), ""),
            laws,
            spec.fallback,
            spec.budget or max(self.file.period / 2, _SHORTEST_BUDGET),
            {
                program: self._steps(name, program, steps, measures)
                for program, steps in spec.programs.items()
            },
            spec.program,
            heating_check,
            {
                key: outline_of(spec.controllers[key], law, context, self.file.models, self.inputs)
                for key, law in laws.items()
            },
            frozenset(
                key
                for key in laws
                if getattr(spec.controllers[key], "estimator", None) is not None
                and any(each.sampling for each in (*measures, *context.states.values()))
            ),
        )

    def _safe_demand(self, drive: Drive) -> float:
        """An inner loop that is no longer led goes back to the set point in the file."""
        if drive.inner is None:
            return drive.demand({name: self.outputs[name].safe for name in drive.curves}, drive.signal.low)
        inner = self.file.loops[drive.inner]
        with self.report.checking("loops", drive.inner):
            (setpoint,) = levels(inner.setpoint, [self.inputs[inner.measure[0]]], "setpoint")
            return drive.demand({drive.signal.name: setpoint}, drive.signal.low)
        raise AlreadyReported

    def _check_references(self, name: str, spec: LoopSpec) -> None:
        for key, section, known in (
            ("controller", "controllers", spec.controllers),
            ("fallback", "controllers", spec.controllers),
            ("program", "programs", spec.programs),
        ):
            if chosen := getattr(spec, key):
                with self.report.checking("loops", name, key):
                    self.report.find(dict.fromkeys(known), ("loops", name, section), chosen)
        with self.report.checking("loops", name, "controller"):
            if spec.controller is None and len(spec.controllers) > 1:
                choices = ", ".join(spec.controllers)
                raise SettingError("no controller is chosen", f"Add `controller:` with one of: {choices}.")
            damaged = any(path[:3] == ("loops", name, "controllers") for path in self.report.broken)
            if spec.start == "auto" and not (spec.controllers or spec.controller or damaged):
                raise SettingError("the loop starts in auto but has no controller", "Add `controllers:`.")

    def _input(self, name: str, *key: str) -> Input:
        return self.report.find(self.inputs, ("inputs",), name, *key)

    def _bounded(self, spec: BoundedSpec) -> Drive:
        if spec.loop:
            drive = self._setpoint_of(spec.loop)
        else:
            drive = self.report.find(self.outputs, ("outputs",), spec.output or "", "output").as_drive()
        signal = drive.signal
        if spec.range:
            low, high = span(spec.range, signal.unit)
            for end in spec.range:
                level(end, signal, "range")
            signal = Signal(signal.name, signal.unit, low, high)
        if not math.isfinite(signal.high - signal.low):
            raise SettingError(f"nothing limits {signal.name}", "Add `range: [lowest, highest]`.", "range")
        drive = Drive.straight(signal, min(drive.max_move, max_move(spec.max_move, signal.unit)))
        if spec.within is None or spec.of is None:
            return replace(drive, inner=spec.loop)
        of = self._input(spec.of, "of")
        with setting("of"):
            conversion(of.unit, signal.unit)
        return replace(
            drive,
            inner=spec.loop,
            within=positive(spec.within, Amount.difference, signal.unit, "within"),
            of=of,
        )

    def _setpoint_of(self, name: str) -> Drive:
        inner = self.report.find(self.file.loops, ("loops",), name, "loop")
        if len(inner.measure) != 1 or not inner.controllers:
            cause = f"'{name}' cannot follow one set point"
            raise SettingError(cause, "An inner loop needs one measurement and a controller.", "loop")
        if (measure := self.inputs.get(inner.measure[0])) is None:
            raise AlreadyReported
        # The space keeps this name apart from any output's.
        return Drive(Signal(f"{name} set point", measure.unit, measure.low, measure.high), math.inf, {})

    def _drive(self, spec: str | SplitSpec | BoundedSpec) -> Drive:
        if isinstance(spec, BoundedSpec):
            return self._bounded(spec)
        if isinstance(spec, str):
            return self.report.find(self.outputs, ("outputs",), spec).as_drive()
        for name, points in spec.split.items():
            output = self.report.find(self.outputs, ("outputs",), name, "split", name)
            for _, value in points:
                level(Amount(value), output, "split", name)
        demands = [demand for points in spec.split.values() for demand, _ in points]
        return Drive(
            Signal("demand", spec.unit, min(demands), max(demands)),
            max_move(spec.max_move, spec.unit),
            {name: curve(points) for name, points in spec.split.items()},
        )

    def _controllers(self, loop: str, spec: LoopSpec, context: LoopContext) -> dict[str, Controller]:
        built: dict[str, Controller] = {}
        if ("period",) in self.report.broken:
            return built
        for name, settings in spec.controllers.items():
            with self.report.checking("loops", loop, "controllers", name):
                if isinstance(model := getattr(settings, "model", None), str):
                    self.report.find(self.file.models, ("models",), model, "model")
                built[name] = build_controller(settings, context, self.file.models)
        return built

    def _steps(
        self, loop: str, program: str, specs: list[StepSpec], measures: Sequence[Signal]
    ) -> tuple[Step, ...]:
        steps = []
        for index, spec in enumerate(specs):
            with self.report.checking("loops", loop, "programs", program, index):
                steps.append(resolve_step(spec, measures))
        return tuple(steps)

    def _heating_check(self, spec: HeatingCheckSpec, measure: Signal) -> HeatingCheck:
        heater = self.report.find(self.outputs, ("outputs",), spec.output, "output")
        nearly_full = heater.low + 0.9 * (heater.high - heater.low)
        return HeatingCheck(
            heater,
            level(spec.above, heater, "above") if spec.above else nearly_full,
            positive(spec.rise, Amount.difference, measure.unit, "rise"),
            spec.within,
        )
