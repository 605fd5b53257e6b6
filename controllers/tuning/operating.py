"""Where a reactor was linearised, and what a user should know about that choice."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from config.problems import DesignError, SettingError
from controllers.eldmc.fit import operating_point
from controllers.models.idle import without_idle_modes
from controllers.models.linear import LinearModel
from controllers.models.physical import OperatingPoint, PhysicalModel
from controllers.models.physical_settings import PhysicalSpec
from controllers.models.sampling import zero_order_hold
from controllers.models.slopes import Slopes
from controllers.models.steady import ROOM_TEMPERATURE
from controllers.tuning.interface import Job, rounded
from controllers.tuning.purpose import aim_settings

_MUCH = 2.0  # times the gain


def operating_figures(job: Job) -> dict[str, Any]:
    """Drives are in the loop's units, and states in the model's."""
    if not isinstance(job.model, PhysicalSpec):
        return {}
    model, point = _linearised_at(job)
    linear = _linear(model, point)
    drives = zip(job.context.drives, model.drives_at(point).tolist(), strict=True)
    found: dict[str, Any] = {drive.name: drive.show(rounded(value)) for drive, value in drives}
    states = zip(model.reactor.STATES.items(), point.state, strict=True)
    found["states"] = {name: f"{value:.5g} {unit}".strip() for (name, unit), value in states}
    gain = linear.gain()[:, : linear.drives].squeeze().tolist() if linear.stable else None
    return {"operating_point": found, "steady_gain": gain}


def operating_point_text(job: Job) -> str:
    """The job's model must be a reactor."""
    return _described(job, *_linearised_at(job))


def _linearised_at(job: Job) -> tuple[PhysicalModel, OperatingPoint]:
    assert isinstance(job.model, PhysicalSpec)
    return operating_point(aim_settings(job), job.model, job.context)


def _linear(model: PhysicalModel, point: OperatingPoint) -> LinearModel:
    return zero_order_hold(without_idle_modes(model.continuous(point)), model.period)


def _ignition_time(job: Job) -> float:
    """Seconds in which a runaway grows e-fold in a tank that filled cold, and is now as hot as it should be.

    Infinite if it does not grow, or the model is no reactor with a heat balance.
    """
    if not (isinstance(job.model, PhysicalSpec) and "temperature" in job.model.reactor().STATES):
        return math.inf
    model, point = _linearised_at(job)
    reactor, heat = model.reactor, model.index("temperature")
    try:
        state = list(reactor.isothermal_rest(min(ROOM_TEMPERATURE, point.state[heat]), point.signals))
        state[heat] = point.state[heat]
        modes = np.linalg.eigvals(Slopes(point, ()).at(reactor.rates, state, point.signals))
    except (ArithmeticError, ValueError):  # a user's model need not be defined in the cold
        return math.inf
    growth = float(modes.real.max()) / reactor.TIME_UNIT
    return 1 / growth if growth > 1e-9 else math.inf


def start_up_notes(job: Job) -> Iterator[str]:
    if isinstance(job.model, PhysicalSpec) and "temperature" in job.model.reactor().STATES:
        seconds = _ignition_time(job)
        danger = (
            f"A tank of unreacted feed can ignite there, with a time constant of {rounded(seconds, 2):g} s. "
        )
        yield (
            "Every trial begins at the operating point, so a start-up from cold was not tried. "
            f"{danger * math.isfinite(seconds)}Simulate one before you leave it to this block."
        )


def operating_notes(job: Job, levels: Sequence[float] = ()) -> Iterator[str]:
    """`levels` are further set points to look at, beside those of the loop's programs."""
    spec = job.model
    if not isinstance(spec, PhysicalSpec):
        return
    model, point = _linearised_at(job)
    if spec.operating_point is None and len(model.outputs) == len(model.drives) == len(
        aim_settings(job).ranked(job.context)
    ):
        targets = {port.name: model.value_at(port.name, point) for port in model.outputs}
        if len(points := model.steady_states(targets, job.context.limits)) > 1:
            listed = "; ".join(_described(job, model, each) for each in points)
            yield (
                f"{len(points)} steady states give the set point: {listed}. "
                f"The one nearest to the nominal signals was taken: {_described(job, model, point)}. "
                "For another, give the model an `operating_point`."
            )
    if idle := len(point.state) - len(without_idle_modes(model.continuous(point)).a):
        yield (
            f"{idle} of the model's modes never settle, as in a batch, and the drive cannot move them or the "
            "measurement does not show them. They were left out, so the design is for the states as printed. "
            "Simulate the whole batch."
        )
    if job.plain:
        yield from _changing_gain(job, [*job.targets, *levels])


def _changing_gain(job: Job, levels: Sequence[float]) -> Iterator[str]:
    measure, here = job.context.measures[0], _gain(job.linear())
    for level in dict.fromkeys(levels):
        shown = measure.show(rounded(level))
        try:
            there = _gain(job.at(level).linear())
        except (SettingError, DesignError):
            yield f"The model has no steady state at {shown}."
            continue
        if here and there and not 1 / _MUCH <= there / here <= _MUCH:
            yield (
                f"At {shown} the gain is {there:.3g}, against {here:.3g} at the set point. "
                "`glc`, `nonlinear-eldmc` and `predictive-feedback` follow such a change; other kinds do not."
            )
        elif here and there is None:
            yield f"At {shown} the reactor is unstable without control, unlike at the set point."


def _gain(model: LinearModel) -> float | None:
    return model.gain().item(0) if model.stable else None


def _described(job: Job, model: PhysicalModel, point: OperatingPoint) -> str:
    drives = zip(job.context.drives, model.drives_at(point).tolist(), strict=True)
    where = " and ".join(f"{drive.name} at {drive.show(rounded(value))}" for drive, value in drives)
    linear = _linear(model, point)
    if not linear.stable:
        return f"{where} (it does not settle by itself there)"
    gains = ", ".join(f"{each:.3g}" for each in np.ravel(linear.gain()[:, : linear.drives]))
    return f"{where} (gain {gains})"
