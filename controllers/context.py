"""What a model or controller section is told about its loop when it is built."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from controllers.interface import Limits, Vector


@dataclass(frozen=True)
class Sampling:
    """Of an input whose results come seldom and late. All are seconds."""

    interval: float
    """The usual time between two samples."""
    delay: float
    """The usual time from a sample to its result."""
    oldest: float
    """No result is given of a sample older than this."""


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    low: float
    high: float
    resolution: float = field(default=0.0, kw_only=True)
    """The step between two readings of an input. Zero when unknown."""
    noise: float = field(default=0.0, kw_only=True)
    """The standard deviation of an input's readings, before its filter. Zero when unknown."""
    sampling: Sampling | None = field(default=None, kw_only=True)
    """For an analyser, or an input that is entered."""

    def show(self, value: float) -> str:
        return f"{value:.6g} {self.unit}".strip()


@dataclass(frozen=True)
class LoopContext:
    period: float
    measures: tuple[Signal, ...]
    drives: tuple[Signal, ...]
    limits: Limits
    setpoint: Vector
    disturbances: Mapping[str, Signal] = field(default_factory=dict)
    """The model's name for each measured disturbance, and the input that reads it."""
    states: Mapping[str, Signal] = field(default_factory=dict)
    """The model's name for each further measured state, and the input that reads it."""
    folder: Path = Path()
    """Where the config lies, for the files that it names."""
