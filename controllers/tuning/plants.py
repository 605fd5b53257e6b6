"""Models standing in for the plant, at rest until they are driven."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.context import LoopContext
from controllers.interface import Vector
from controllers.models.integration import TOLERANCE, State, integrate
from controllers.models.kinds import ModelSpec
from controllers.models.linear import LinearModel
from controllers.models.physical import OperatingPoint, PhysicalModel, Port
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.pulse_response import PulseResponseSpec
from controllers.models.sampling import delayed, zero_order_hold
from controllers.tuning.interface import Job


@dataclass(frozen=True)
class Mismatch:
    """Gain and dead time are greater by `share`, and the lags shorter. A second drive errs the other way."""

    share: float = 0.0
    later: float = 0.0
    """Seconds of further dead time."""

    @property
    def title(self) -> str:
        return (
            "stronger and quicker" if self.share > 0 else "weaker and slower" if self.share else "as modelled"
        )

    def gains(self, drives: int) -> Vector:
        return np.asarray(1 + self.share * (-1.0) ** np.arange(drives))

    def delay(self, modelled: float) -> float:
        return modelled * (1 + self.share) + self.later

    def sampled(self, spec: ModelSpec, context: LoopContext) -> LinearModel:
        """Without the gains. A model that is known only at the samples keeps its lags."""
        model = spec.linear(context)
        if self == EXACT:
            return model
        if isinstance(spec, PhysicalSpec | PulseResponseSpec) or is_sampled(spec):
            dead = ((model.relative_order() or 1) - 1) * context.period
            return delayed(model, [max(self.delay(dead) - dead, 0.0)] * model.taps.shape[2], context.period)
        exact, slower = spec.continuous(), 1 - self.share
        off = replace(
            exact, a=exact.a / slower, b=exact.b / slower, delays=tuple(map(self.delay, exact.delays))
        )
        return zero_order_hold(off, context.period)


EXACT = Mismatch()
_ROUGH = 2e-4  # integration need not be exact on a plant that is meant to be wrong


def is_sampled(spec: ModelSpec) -> bool:
    """Whether it holds for one period only. A pulse response can be summed to a longer one."""
    return not isinstance(spec, PulseResponseSpec) and bool(getattr(spec, "period", None))


@dataclass(frozen=True)
class Rest:
    """Where a trial starts, if the set points alone do not say."""

    measured: Vector
    drives: Vector
    point: OperatingPoint | None = None
    """Of the job's own reactor."""
    further: Sequence[Port] = ()
    """Quantities to watch beside the measures."""


class LinearPlant:
    """By default at rest at the set point, with each drive in the middle of its range."""

    def __init__(self, spec: ModelSpec, context: LoopContext, mismatch: Mismatch, rest: Rest | None) -> None:
        self._model = model = mismatch.sampled(spec, context)
        rest = rest or Rest(context.setpoint, (context.limits.lower + context.limits.upper) / 2)
        self.drives: Vector = rest.drives
        self.measured = self._origin = rest.measured
        self.further = [math.nan] * len(rest.further)
        self.states: dict[str, float] = {}
        self._state = np.zeros(len(model.transition))
        self._taps = np.hstack(list(model.taps[:, :, : model.drives] * mismatch.gains(model.drives)))
        self._past = np.zeros(self._taps.shape[1])

    def advance(self, drives: Vector) -> None:
        self._past = np.concatenate([drives - self.drives, self._past[: -len(drives)]])
        self._state = self._model.transition.dot(self._state) + self._taps.dot(self._past)
        self.measured = self._origin + self._model.readout.dot(self._state)


class PhysicalPlant:
    """The reactor's own equations, at rest at its operating point."""

    def __init__(
        self, spec: PhysicalSpec, context: LoopContext, mismatch: Mismatch, rest: Rest | None
    ) -> None:
        model = spec.wired(context)
        point = (rest and rest.point) or spec.point(model, context, _signals(model, rest) if rest else None)
        self._further = rest.further if rest else ()
        self._model = model = replace(
            model,
            drives=tuple(replace(port, delay=mismatch.delay(port.delay)) for port in model.drives),
            output_delay=model.output_delay * (1 + mismatch.share),
        )
        self._gains, self._slower = mismatch.gains(len(model.drives)), 1 - mismatch.share
        self._tolerance = TOLERANCE if mismatch == EXACT else _ROUGH
        self._state: State = point.state
        self._past = np.tile(model.channels_at(point), (model.depth, 1))
        self.drives: Vector = model.drives_at(point)
        self._lead = round(model.output_delay / model.period)
        self._read()

    def advance(self, drives: Vector) -> None:
        self._past[1:] = self._past[:-1]
        self._past[0, : len(drives)] = self.drives + self._gains * (drives - self.drives)
        for signals, length in self._model.spans(self._past, 0, 1):
            self._state = integrate(
                self._rates, self._state, signals, length * self._model.tick, self._tolerance
            )
        self._read()

    def _rates(self, state: State, signals: Sequence[float]) -> State:
        return [rate / self._slower for rate in self._model.reactor.rates(state, signals)]

    def _read(self) -> None:
        model, state = self._model, self._state
        self.measured: Vector = np.array(
            [model.reading(port, state, self._past, 1) for port in model.outputs]
        )
        if model.measured_states or self._further:  # they are read without the output's delay
            state = model.run(self._rates, state, self._past, 1, 1 + self._lead)
        self.states = {
            port.name: model.reading(port, state, self._past, 1 + self._lead)
            for port in model.measured_states
        }
        self.further = [model.reading(port, state, self._past, 1 + self._lead) for port in self._further]


def _signals(model: PhysicalModel, rest: Rest) -> dict[str, float]:
    return {port.name: port.to_model(it) for port, it in zip(model.drives, rest.drives.tolist(), strict=True)}


def plant_for(
    job: Job, spec: ModelSpec | None = None, mismatch: Mismatch = EXACT, rest: Rest | None = None
) -> LinearPlant | PhysicalPlant:
    spec = spec or job.model
    if not isinstance(spec, PhysicalSpec):
        return LinearPlant(spec, job.context, mismatch, rest)
    if rest and spec is not job.model:
        return PhysicalPlant(
            spec, replace(job.context, setpoint=rest.measured), mismatch, replace(rest, point=None)
        )
    return PhysicalPlant(spec, job.context, mismatch, rest)
