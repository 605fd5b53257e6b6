"""The usual plot: trials, and the gain around each loop."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controllers.context import LoopContext, Signal
from controllers.interface import Matrix
from controllers.tuning.margins import Complex
from controllers.tuning.trials import Trial, TrialPlot, Watched


def draw(figure: Figure, context: LoopContext, plot: TrialPlot) -> None:
    if not plot.loop_gains:
        draw_trials(figure, context, plot.trials, beside=plot.beside, watched=plot.watched)
        return
    [panel] = draw_trials(figure, context, plot.trials, spare=1, beside=plot.beside, watched=plot.watched)
    _draw_nyquist(panel, {name: gain for name, gain in plot.loop_gains.items() if gain is not None})


def draw_trials(
    figure: Figure,
    context: LoopContext,
    trials: Mapping[str, Trial],
    spare: int = 0,
    beside: Mapping[str, Trial] | None = None,
    watched: Sequence[Watched] = (),
) -> list[Axes]:
    """A column for each trial, its measures above its drives. Returns `spare` empty panels beside them."""
    watched = watched or [Watched(signal) for signal in context.measures]
    signals, columns = (*(each.signal for each in watched), *context.drives), len(trials)
    figure.set_size_inches(4.2 * (columns + bool(spare)) + 1, 2.2 * len(signals) + 2)
    halves = np.ravel(np.array(figure.subfigures(1, 2, width_ratios=[columns, 1.1]) if spare else [figure]))
    left, right = halves[0], halves[-1]
    grid = left.subplots(len(signals), columns, sharex="col", squeeze=False)
    for panels, (title, trial) in zip(grid.T, trials.items(), strict=True):
        scale, unit = time_unit(trial)
        times = (np.arange(len(trial.measured)) - 1) * trial.period / scale
        if pi := (beside or {}).get(title):
            its_times = (np.arange(len(pi.measured)) - 1) * pi.period / scale
            for panel, values in zip(panels, _simulated(pi), strict=True):
                panel.plot(its_times, values, color="0.7", linewidth=1, label="textbook PI")
        curves, measures = _simulated(trial), len(watched)
        for at, (panel, (_, controlled, limits)) in enumerate(zip(panels, watched, strict=False)):
            panel.plot(times, curves[at], label="this one")
            if controlled:
                panel.step(times, trial.setpoint[:, at], "--", where="post", color="0.3", linewidth=1)
            if controlled and trial.reachable is not None:
                reached = trial.reachable[:, at]
                apart = np.abs(reached - trial.setpoint[:, at]) > 0.02 * np.ptp(trial.setpoint[:, at])
                if apart.any():
                    panel.plot(times, np.where(apart, reached, np.nan), ":", color="k", label="within reach")
                    panel.legend(fontsize=8)
            for limit in limits:
                panel.axhline(limit, color="C1", linestyle="-.", linewidth=1)
        for panel, drive in zip(panels[measures:], curves[measures:], strict=True):
            panel.step(times, drive, where="post", color="C3", linewidth=1)
        for panel, signal in zip(panels, signals, strict=True):
            panel.set_ylabel(_label(signal))
            panel.ticklabel_format(axis="y", useOffset=False)
            panel.grid(alpha=0.3)
        if pi:
            gaps = "gaps: on target, so skipped" if trial.skipped or pi.skipped else None
            panels[0].legend(fontsize=8, title=gaps, title_fontsize=8)
        panels[0].set_title(title, fontsize=10)
        panels[-1].set_xlabel(f"time ({unit})")
    return list(right.subplots(spare, squeeze=False)[:, 0]) if spare else []


def _simulated(trial: Trial) -> Matrix:
    """A row for each measure and drive, with gaps: a repeated stretch would look like an oscillation."""
    values = np.hstack(
        [each for each in (trial.measured, trial.further, trial.drives) if each.size], dtype=float
    )
    for rows in trial.skipped:
        values[rows] = np.nan
    return values.T


def time_unit(trial: Trial) -> tuple[int, str]:
    """The seconds in the unit of a trial's axis, and its name."""
    return (60, "min") if len(trial.measured) * trial.period >= 600 else (1, "s")


def _draw_nyquist(panel: Axes, loop_gains: Mapping[str, Complex]) -> None:
    """Each curve near the critical point, under its label."""
    for label, gain in loop_gains.items():
        near = np.where(np.abs(gain) < 50, gain, np.nan)
        panel.plot(near.real, near.imag, label=label)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    panel.plot(circle.real, circle.imag, ":", color="0.5", linewidth=1)
    panel.plot([-1], [0], "+", color="C3", markersize=10)
    panel.set(xlim=(-2.5, 1.5), ylim=(-2.5, 1.5), aspect="equal", xlabel="real", ylabel="imaginary")
    panel.set_title("gain around the loop", fontsize=10)
    panel.grid(alpha=0.3)
    if len(loop_gains) > 1:
        panel.legend(fontsize=8)


def _label(signal: Signal) -> str:
    return (f"{signal.name} ({signal.unit})" if signal.unit else signal.name).replace("$", r"\$")
