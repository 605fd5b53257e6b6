"""One step of a recipe as it runs: what it waits for, and whether it wants its outputs on."""

from collections.abc import Mapping
from typing import Protocol

from runtime.events import Event
from runtime.rig.checked import Change, Limit, RecipeStep, Rig, Step
from runtime.rig.recipes import spoken
from runtime.safety.guards import Guards
from runtime.safety.limits import LimitWatch
from runtime.safety.modes import Mode, Modes, Refused
from runtime.scan.dose import Dose
from runtime.scan.loop import LoopRun
from runtime.scan.orders import Orders
from runtime.scan.program import Values
from runtime.scan.start import RecipePlace

_BLIND_SECONDS, _BLIND_PERIODS = 60.0, 5


class Works(Protocol):
    """What a recipe may see and do."""

    guards: Guards
    orders: Orders
    loops: Mapping[str, LoopRun]

    @property
    def rig(self) -> Rig: ...

    @property
    def modes(self) -> Modes: ...

    def measured(self, loop: str) -> Values | None: ...

    def switch(self, loop: str, mode: Mode, *more_loops: str) -> None: ...


class StepRun:
    def __init__(self, works: Works, step: RecipeStep, so_far: RecipePlace) -> None:
        self._works, self.step = works, step
        self.elapsed, self._waited, self._blind = so_far.elapsed, 0.0, 0.0
        self.answered = self._ran = False
        self.waiting_for: str | None = None
        self._pumps = [name for name, value in step.drive.items() if value != works.rig.outputs[name].safe]
        until, period = step.until, works.rig.period
        self.dose = Dose(until, period, so_far.dosed, so_far.reading) if isinstance(until, Change) else None
        self._watch = LimitWatch(until) if isinstance(until, Limit) else None

    @property
    def wants_outputs(self) -> bool:
        is_blind = self.step.until is not None and self._reading is None
        return not is_blind and (self.dose is None or self.dose.wants_more)

    @property
    def failure(self) -> str | None:
        step, works = self.step, self._works
        if self.dose and self.dose.fault:
            return self.dose.fault
        if (
            step.drive
            and step.until
            and self._blind >= max(_BLIND_SECONDS, _BLIND_PERIODS * works.rig.period)
        ):
            return f"{step.until.input.name} has had no good reading for {spoken(self._blind)}"
        if step.loop and step.ramp and not self._is_on_course(step.loop, step.ramp):
            return f"the ramp of {step.loop} was cut short, by a reload or another loop"
        if self.step.at_most is not None and self._waited >= self.step.at_most - 1e-9:
            return f"it has taken the {spoken(self.step.at_most)} allowed"
        return None

    def weigh(self, seconds: float) -> None:
        """A dose is counted even while its recipe is held."""
        self._blind = self._blind + seconds if self._reading is None else 0.0
        if self.dose:
            self.dose.observe(self._reading, seconds, ran=self._ran or not self._pumps)

    def wrote(self, applied: Mapping[str, float]) -> None:
        """A pump that could not be stopped still doses. One that an operator is priming does not."""
        outputs, by_hand = self._works.rig.outputs, self._works.orders.standing
        self._ran = any(applied[name] != outputs[name].safe for name in self._pumps if name not in by_hand)

    def try_again(self) -> None:
        self._waited, self._blind, self.waiting_for = 0.0, 0.0, None
        if self.dose:
            self.dose.try_again()
        if isinstance(self.step.until, Limit):
            self._watch = LimitWatch(self.step.until)  # it has seen nothing meanwhile

    def is_over(self, seconds: float, standing: Mapping[str, float]) -> bool:
        """`standing` has the outputs that earlier steps left on. A soak does not count while one is held."""
        step, holds, self.waiting_for = self.step, self._works.guards.holds.outputs, None
        by = [holds[name] for name in (step.drive or standing) if name in holds]
        if by and (step.duration or (step.until and step.drive)) and (not self.dose or self.dose.wants_more):
            self.waiting_for = f"the interlock {by[0]}"
            return False
        over, waiting = self._progress(seconds)
        self._waited += seconds * waiting
        return over

    def account(self, recipe: str) -> list[Event]:
        """What it has dosed."""
        step, dose = self.step, self.dose
        if not (dose and step.drive and isinstance(step.until, Change)):
            return []
        signal, outputs, target = step.until.input, list(step.drive), step.until.amount
        message = f"{' and '.join(outputs)} gave {signal.show(round(dose.dosed, 6))} of {signal.show(target)}"
        data = {"outputs": outputs, "input": signal.name, "amount": dose.dosed, "unit": signal.unit}
        return [Event("dose", recipe, message, data=data | {"target": target})]

    @property
    def _reading(self) -> float | None:
        """A dose takes it before any filter, whose lag would be an overdose."""
        if (until := self.step.until) is None:
            return None
        reading = self._works.guards.readings[until.input.name]
        return reading.unfiltered if self.dose and self._pumps else reading.fresh

    def _is_on_course(self, loop: str, ramp: Step) -> bool:
        setpoint = self._works.loops[loop].setpoint
        return not setpoint.program.held if setpoint.program else setpoint.value == ramp.target

    def _progress(self, seconds: float) -> tuple[bool, bool]:
        """Whether the step is over, and whether this time counts towards its `at_most`."""
        step, works = self.step, self._works
        if step.loop and (step.ramp or step.within):
            self.waiting_for = self._what_keeps(step.loop)
        elif step.until and self._reading is None:
            self.waiting_for = f"a good reading of {step.until.input.name}"
        if self.waiting_for:
            return False, True
        self.elapsed += seconds
        if step.loop and step.mode:
            try:
                works.switch(step.loop, Mode(step.mode))
            except Refused:
                self.waiting_for = f"a good measurement of {step.loop}"
            return self.waiting_for is None, True
        if step.loop and step.ramp:
            has_ended = works.loops[step.loop].setpoint.program is None
            return has_ended and self._is_on_course(step.loop, step.ramp), False
        if self._watch:
            self._watch.observe(self._reading, self.elapsed)
            return self._watch.due, True
        if self.dose or step.question:
            return self.dose.done if self.dose else self.answered, True
        return self.elapsed >= step.duration - 1e-9, False

    def _what_keeps(self, loop: str) -> str | None:
        setpoint, measured = self._works.loops[loop].setpoint, self._works.measured(loop)
        if self.step.ramp and self._works.modes.of(loop) is not Mode.AUTO:
            return f"{loop} to be in auto"
        measured = measured and setpoint.judged(measured)
        if measured is None or (setpoint.program and setpoint.program.waits_for(measured)):
            return f"the measurement of {loop}"
        bands = zip(measured, setpoint.value, self.step.within or (), strict=False)
        is_near = all(abs(value - wanted) <= band for value, wanted, band in bands)
        return None if is_near else f"{loop} to reach its set point"
