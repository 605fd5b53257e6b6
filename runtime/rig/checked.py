"""A checked rig: what a config means, in plain numbers. Times are seconds; values are in signals' units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from config.problems import Problem
from config.terms import Node
from config.yaml_file import Keys
from controllers.context import LoopContext, Signal
from controllers.interface import Controller
from runtime.rig.curves import Curve, Drive
from runtime.rig.outline import Outline

if TYPE_CHECKING:
    from runtime.rig.sections import RigFile

Tuned = Mapping[str, Mapping[str, Mapping[str, str]]]
"""By loop, controller and key: the text that a command has put in place of the file's."""


@dataclass(frozen=True)
class Input(Signal):
    calibration: Curve | None = None
    frozen_after: float | None = None
    max_step: float | None = None
    every: float = 0.0
    filter_time: float = 0.0
    expression: Node | None = None
    entered: bool = False
    expires: float | None = None
    analysed: bool = False
    """The config calls it an analyser."""
    counter: str | None = None
    is_difference: bool = False
    """Of two temperatures, so that 3 degC is 3 K."""

    @property
    def blur(self) -> float:
        """The least change that stands out from its resolution and noise, as far as those are known."""
        return max(self.resolution, 4 * self.noise)

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.expression.signals())) if self.expression else ()


@dataclass(frozen=True)
class Output(Signal):
    safe: float
    max_move: float
    calibration: Curve | None = None
    """From the value wanted to the value that the device must be given."""

    def as_drive(self) -> Drive:
        return Drive.straight(self, self.max_move)

    def moved(self, present: float, wanted: float) -> float:
        return min(max(wanted, present - self.max_move), present + self.max_move)

    def to_device(self, value: float) -> float:
        return self.calibration.extended(value) if self.calibration else value

    def from_device(self, value: float) -> float:
        return self.calibration.inverse().extended(value) if self.calibration else value


@dataclass(frozen=True)
class Limit:
    """A condition on one input. Rates are per second, taken over `window`."""

    input: Input
    above: float | None = None
    below: float | None = None
    rising: float | None = None
    falling: float | None = None
    window: float = 0.0
    delay: float = 0.0
    deadband: float = 0.0
    priority: str = "high"
    message: str = ""
    holds: tuple[str, ...] = ()
    """The outputs that an interlock keeps safe, in place of a trip."""
    latch: bool = False


@dataclass(frozen=True)
class HeatingCheck:
    output: Output
    above: float
    rise: float
    within: float


@dataclass(frozen=True)
class Step:
    """A ramp to `target` over `duration`; or else any ramp at `rate`, and then a soak for `duration`."""

    target: tuple[float, ...] | None = None
    rate: tuple[float, ...] | None = None
    duration: float = 0.0
    within: tuple[float, ...] | None = None
    then_off: bool = False
    from_setpoint: bool = False
    at_most: float | None = None
    """The longest that it waits for the plant to come `within`."""
    off_if_overdue: bool = False


@dataclass(frozen=True)
class Change:
    """An amount by which an input is to rise (`sign` 1) or fall."""

    input: Input
    sign: int
    amount: float
    progress: float = 0.0
    patience: float = 0.0
    """A dose must gain `progress` in this long. Zero where nothing is being dosed."""
    flow: float = 0.0
    """What the outputs are expected to give in a second. Zero if their units do not tell."""


@dataclass(frozen=True)
class RecipeStep:
    text: str
    drive: Mapping[str, float] = field(default_factory=dict)
    until: Limit | Change | None = None
    duration: float = 0.0
    loop: str | None = None
    mode: str | None = None
    ramp: Step | None = None
    within: tuple[float, ...] | None = None
    question: str | None = None
    at_most: float | None = None
    off_if_overdue: bool = False


@dataclass(frozen=True)
class Loop:
    name: str
    context: LoopContext
    drives: tuple[Drive, ...]
    start: str
    controller: str
    controllers: Mapping[str, Controller]
    fallback: str | None
    budget: float
    programs: Mapping[str, tuple[Step, ...]]
    program: str | None
    heating_check: HeatingCheck | None
    outlines: Mapping[str, Outline] = field(default_factory=dict)
    """By controller."""
    tracking: frozenset[str] = frozenset()
    """The controllers whose estimators read an analyser, and so follow the plant outside auto."""

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """Its measures and further states."""
        return tuple(signal.name for signal in (*self.context.measures, *self.context.states.values()))

    @cached_property
    def outputs(self) -> list[str]:
        return [name for drive in self.drives if not drive.inner for name in drive.curves]

    @cached_property
    def beneath(self) -> list[str]:
        """The loops whose set points it drives."""
        return [drive.inner for drive in self.drives if drive.inner]

    @cached_property
    def needs(self) -> list[str]:
        """The inputs without which it cannot act."""
        return [each.name for each in (*self.context.measures, *(d.of for d in self.drives if d.of))]


@dataclass(frozen=True)
class Rig:
    """Its controllers hold state, so one loaded rig serves one scan at a time."""

    file: "RigFile"
    text: str
    inputs: Mapping[str, Input]
    outputs: Mapping[str, Output]
    loops: Mapping[str, Loop]
    interlocks: Mapping[str, Limit]
    alarms: Mapping[str, Limit]
    warnings: tuple[Problem, ...] = ()
    recipes: Mapping[str, tuple[RecipeStep, ...]] = field(default_factory=dict)
    blocks: Mapping[str, Mapping[str, Keys]] = field(default_factory=dict)
    """Each loop's controllers, as `text` has them."""
    tuned: Tuned = field(default_factory=dict)
    """`file` and `loops` have these changes, and `text` has not."""

    @property
    def name(self) -> str:
        return self.file.name

    @cached_property
    def period(self) -> float:
        return self.file.period

    @property
    def safe_outputs(self) -> dict[str, float]:
        return {name: output.safe for name, output in self.outputs.items()}

    @property
    def wired_inputs(self) -> dict[str, Input]:
        return {name: self.inputs[name] for name in self.file.wired_inputs}

    @property
    def seldom_inputs(self) -> list[str]:
        """Those that have no new reading in most periods."""
        return [
            name
            for name, signal in self.inputs.items()
            if signal.entered or signal.analysed or signal.every > self.period
        ]

    @property
    def computed_in_order(self) -> list[Input]:
        """Each after those that it needs."""
        needs = {name: signal.needs for name, signal in self.inputs.items() if signal.expression}
        return [self.inputs[name] for name in TopologicalSorter(needs).static_order() if name in needs]

    @property
    def outer_first(self) -> list[str]:
        outers = {name: [outer] if (outer := self.outer_of(name)) else [] for name in self.loops}
        return list(TopologicalSorter(outers).static_order())

    @property
    def only_loop(self) -> Loop | None:
        """The one that a command means if it names none. For a cascade, that is the outer."""
        tops = [loop for name, loop in self.loops.items() if not self.outer_of(name)]
        return tops[0] if len(tops) == 1 else None

    @property
    def interlocked_inputs(self) -> set[str]:
        """Those that devices must be asked for, to judge every interlock."""
        behind = {name for limit in self.interlocks.values() for name in self.behind(limit.input.name)}
        return behind & self.file.wired_inputs.keys()

    def behind(self, name: str) -> set[str]:
        """An input, and all that it is computed from."""
        found, frontier = set[str](), {name}
        while frontier := (frontier & self.inputs.keys()) - found:
            found |= frontier
            frontier = {needed for each in frontier for needed in self.inputs[each].needs}
        return found

    def outer_of(self, loop: str) -> str | None:
        return next((name for name, outer in self.loops.items() if loop in outer.beneath), None)

    def owner_of(self, output: str) -> str | None:
        return next((name for name, loop in self.loops.items() if output in loop.outputs), None)

    def opposed_to(self, output: str) -> list[str]:
        """The outputs of its split that fall as it rises, as a cooler does beside a heater."""
        return [
            name
            for loop in self.loops.values()
            for drive in loop.drives
            for name, curve in drive.curves.items()
            if output in drive.curves and curve.rises != drive.curves[output].rises
        ]

    def interlock_against(self, input_name: str, value: float) -> str | None:
        """The interlock that would trip if the input stayed at `value`."""
        for name, limit in self.interlocks.items():
            too_high = limit.above is not None and value >= limit.above
            too_low = limit.below is not None and value <= limit.below
            if limit.input.name == input_name and (too_high or too_low) and not limit.holds:
                return name
        return None
