"""What a comparison finds of each controller."""

from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from config.units import Amount
from cstr.comparison.limits import excesses
from hil.movement import figures
from hil.scenario import Scenario
from hil.trace import Trace

FIGURES = ("iae", "ise", "sum_abs_error", "peak_error", "final_error", "overshoot")


@dataclass(frozen=True)
class Run:
    """One controller on one plant."""

    signals: dict[str, dict[str, Any]]
    """For each measure that it controls, the figures of `cstr simulate` and its `unit`."""
    travel: dict[str, float]
    """For each output, the sum of the sizes of its moves."""
    trouble: str | None
    """A trip, or a fallback taking over. The figures are then not the controller's alone."""
    _trace: Trace = field(repr=False, compare=False)
    soft_limits: list[dict[str, Any]] = field(default_factory=list)
    """The excess over each limit of any of the loop's controllers."""

    @classmethod
    def of(cls, trace: Trace, scenario: Scenario) -> "Run":
        found = figures(trace, scenario)
        troubles = [
            f"{event.kind} at {time:g} s: {event.message}"
            for kind in ("trip", "fallback")
            for time, event in trace.events
            if event.kind == kind
        ]
        period = Amount(trace.rig.period, "s").to(trace.time_unit)
        return cls(
            found["signals"], found["travel"], next(iter(troubles), None), trace, [*excesses(trace, period)]
        )

    @property
    def iae(self) -> float:
        """Of the first measurement."""
        return float(next(iter(self.signals.values()))["iae"])

    def as_dict(self) -> dict[str, Any]:
        first = next(iter(self.signals.values()))
        return first | {
            "signals": self.signals,
            "travel": self.travel,
            "soft_limits": self.soft_limits,
            "trouble": self.trouble,
        }


@dataclass(frozen=True)
class Contender:
    """A controller's runs."""

    nominal: Run
    """On the scenario's own plant."""
    samples: list[Run]
    """On each sampled plant."""

    @property
    def troubled(self) -> int:
        """How many of the samples ended in trouble."""
        return sum(run.trouble is not None for run in self.samples)

    def spread(self, signal: str) -> dict[str, dict[str, float]]:
        """The `median` and the `worst` size of each figure, over the samples."""
        sizes = {key: [abs(run.signals[signal][key]) for run in self.samples] for key in FIGURES}
        return {
            name: {key: float(pick(values)) for key, values in sizes.items()}
            for name, pick in (("median", median), ("worst", max))
        }

    def rank(self, signal: str | None = None) -> tuple[int, float]:
        """On that measure, or else on the first that it controls."""
        runs, signal = [self.nominal, *self.samples], signal if signal in self.nominal.signals else None
        return sum(run.trouble is not None for run in runs), max(
            run.signals[signal]["iae"] if signal else run.iae for run in runs
        )

    def as_dict(self) -> dict[str, Any]:
        found = self.nominal.as_dict() | {"samples": [run.as_dict() for run in self.samples]}
        spread = self.spread(next(iter(self.nominal.signals))) if self.samples else {}
        return found | {"median": None, "worst": None, "troubled": self.troubled} | spread


def controlled(contenders: Collection[Contender]) -> list[str]:
    """The measures that any of them controls. Those that all do come first."""
    order = next(iter(contenders)).nominal._trace.measures
    counts = {name: sum(name in each.nominal.signals for each in contenders) for name in order}
    return sorted((name for name in order if counts[name]), key=lambda name: counts[name] < len(contenders))
