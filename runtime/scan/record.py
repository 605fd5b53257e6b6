"""What one scan leaves behind. None of it changes afterwards, so other threads may read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.interface import Sample
from runtime.events import Event
from runtime.rig.checked import RecipeStep
from runtime.rig.outline import NO_OUTLINE, Outline
from runtime.safety.alarms import Alarm
from runtime.safety.modes import Mode, Trip
from runtime.safety.readings import Reading
from runtime.scan.experiment import Experiment
from runtime.scan.program import Program, Values
from runtime.scan.start import RecipePlace


@dataclass(frozen=True, slots=True)
class OutputRecord:
    commanded: float
    """What passed the safety gate."""
    applied: float
    """The last value that the device accepted."""
    failure: str | None
    owner: str | None = None
    """For an output that no loop owns: `recipe`, `script` or `operator`, while one drives it."""
    until: float | None = None
    held_by: str | None = None


class EstimateRecord(NamedTuple):
    value: float
    unit: str
    input: str | None
    """The input that reads the same thing. The unit is then that input's."""


@dataclass(frozen=True, slots=True)
class LoopRecord:
    mode: Mode
    controller: str
    setpoint: Values
    proposed: Values | None
    """The demand before any limit. None while the loop is off, tripped or holding."""
    applied: Values
    prediction: Values | None
    prediction_ticks: int
    program: Program | None
    experiment: Experiment | None
    last_experiment: Event | None
    left_off: str | None = None
    estimates: Mapping[str, EstimateRecord] = field(default_factory=dict)
    reachable: Mapping[str, float] = field(default_factory=dict)
    """Where each measure can rest, of those whose set points are judged to be out of reach."""
    outline: Outline = NO_OUTLINE
    """The selected controller's."""


@dataclass(frozen=True, slots=True)
class RecipeRecord:
    place: RecipePlace
    steps: tuple[RecipeStep, ...]
    held: str | None
    """Why."""
    waiting_for: str | None
    question: str | None


@dataclass(frozen=True, slots=True)
class Reply:
    accepted: bool
    message: str
    details: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Pass:
    """What protection learnt, or did, apart from a tick."""

    now: float = 0.0
    """Of the samples, in seconds from the first tick."""
    samples: Mapping[str, Sample] = field(default_factory=dict)
    stop: tuple[str, str] | None = None
    """Who asked for one, and their note."""
    made_safe: tuple[str, ...] = ()
    """The outputs whose devices took their safe values."""
    lapsed: tuple[str, ...] = ()
    """The leases of scripts that have gone."""


@dataclass(frozen=True, slots=True)
class ScanRecord:
    tick: int
    readings: Mapping[str, Reading]
    outputs: Mapping[str, OutputRecord]
    loops: Mapping[str, LoopRecord]
    trip: Trip | None
    alarms: tuple[Alarm, ...]
    events: tuple[Event, ...]
    replies: tuple[Reply, ...]
    """One for each command, in order."""
    passes: Mapping[str, Sequence[Pass]] = field(default_factory=dict)
    """By the part of the tick that they came before: `protect`, `control` or `commit`."""
    recipe: RecipeRecord | None = None
    last_recipe: Event | None = None
    """How the latest one ended."""
    latched: tuple[str, ...] = ()
