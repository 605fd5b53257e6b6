"""A loop's set point, and the ramp or program that moves it."""

import math
from collections.abc import Callable
from dataclasses import replace

from controllers.context import Signal
from runtime.events import Event
from runtime.rig.checked import Loop, Step
from runtime.rig.outline import Outline
from runtime.safety.alarms import Condition
from runtime.scan.program import Program, Values

_NEAR = 0.005
"""Of an input's range, and one unit at most: so close, a loop counts as at its set point."""
_AT_ONCE = 1e30  # a rate; the saved state holds only finite ones


class Setpoint:
    def __init__(
        self, loop: Loop, events: list[Event], left_off: str | None, outline: Callable[[], Outline]
    ) -> None:
        """`outline` gives the selected controller's."""
        self._loop, self._events, self._outline = loop, events, outline
        self._value: Values = tuple(loop.context.setpoint.tolist())
        self._program: Program | None = None
        self._adrift = False
        """The plant has not been following the program, which must go on from wherever it is."""
        self._left_off = left_off

    @property
    def value(self) -> Values:
        return self._value

    @property
    def program(self) -> Program | None:
        return self._program

    @property
    def left_off(self) -> str | None:
        return self._left_off

    def judged(self, measured: Values) -> Values:
        return self._outline().judged(measured, self._value)

    def place(self, value: Values, program: Program | None = None) -> None:
        self._value, self._program, self._adrift = value, program, False

    def follow(self, loop: Loop) -> None:
        if (written := tuple(loop.context.setpoint.tolist())) != tuple(self._loop.context.setpoint.tolist()):
            self.place(written)
        self._loop = loop

    def start(
        self, name: str, steps: tuple[Step, ...], index: int, measured: Values | None, auto: bool
    ) -> None:
        usual = tuple(self._loop.context.setpoint.tolist())
        program = Program.at_step(name, tuple(map(self._paced, steps)), index, self._value, usual)
        if measured is not None:
            program = program.setting_out_from(
                self._value if auto and self.is_reached(measured) else self.judged(measured)
            )
        self.place(program.setpoint, program)
        self._adrift = measured is None or not auto

    def hold(self, held: bool) -> None:
        self._program = self._program and self._program.on_hold(held)

    def let_go(self) -> None:
        """The loop is not in auto."""
        self._adrift = True

    def forget_the_last_run(self) -> None:
        self._left_off = None

    def catch_up(self, measured: Values) -> None:
        """Before a controller is shown the set point."""
        if self._adrift and self._program and not self.is_reached(measured):
            program = self._program.setting_out_from(self.judged(measured))
            self.place(program.setpoint, program)
        self._adrift = False

    def advance(self, measured: Values, seconds: float) -> bool:
        """Move on, in auto. True if the program has switched the loop off."""
        if (program := self._program) is None or program.held or self._adrift:
            return False
        if program.waits_for(self.judged(measured)):
            program = self._program = program.after_waiting(seconds)
            return program.overdue and program.step.off_if_overdue
        program = program.after(seconds)
        self.place(program.setpoint, None if program.finished else program)
        if program.finished:
            self._events.append(Event("program", self._loop.name, f"{program.name} has finished"))
        return program.switches_off

    def conditions(self) -> dict[str, Condition]:
        name, program, present = self._loop.name, self._program, {}
        if self._left_off:
            present[f"interrupted:{name}"] = Condition("medium", self._left_off)
        if program and program.overdue:
            outcome = "the loop is off" if program.step.off_if_overdue else "it is on hold at its set point"
            present[f"program:{name}"] = Condition(
                "high",
                f"step {program.index + 1} of {program.name} has waited {program.step.at_most:g} s "
                f"for the measurement in vain, so {outcome}",
            )
        return present

    def is_reached(self, measured: Values) -> bool:
        each = zip(self.judged(measured), self._value, self._loop.context.measures, strict=True)
        return all(abs(value - wanted) <= _nearness(signal, wanted) for value, wanted, signal in each)

    def _paced(self, step: Step) -> Step:
        """By the measures that are controlled."""
        if step.rate is None:
            return step
        return replace(step, rate=self._outline().judged(step.rate, [_AT_ONCE] * len(step.rate)))


def _nearness(signal: Signal, setpoint: float) -> float:
    span = signal.high - signal.low
    return min(_NEAR * (span if math.isfinite(span) else abs(setpoint)), 1.0)
