"""Trend plots, drawn without a screen."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cstr.overlays import Overlay

Series = Mapping[str, Sequence[float]]

_LIMIT = {"color": "#a86400", "linestyle": "-.", "linewidth": 1.2, "drawstyle": "steps-post"}
_OVERLAY_STYLES: dict[str, dict[str, Any]] = {
    "estimate": {"color": "#c2399b", "linewidth": 1.2},
    "true": {"color": "0.2", "linestyle": "--", "linewidth": 1},
    "readings": {"color": "k", "linestyle": "", "marker": "o", "markersize": 3.5},
    "low": _LIMIT,
    "high": _LIMIT,
}
_NEAR = 3
"""A limit further off than this many heights of its chart would flatten it, and is only named."""


def plot_trends(
    path: Path | BinaryIO,
    title: str,
    seconds: Sequence[float],
    measured: Series,
    setpoints: Series,
    outputs: Series,
    units: Mapping[str, str],
    marks: Sequence[tuple[float, str]] = (),
    beneath: Mapping[str, Sequence[tuple[str, Sequence[float], Sequence[float]]]] | None = None,
    overlays: Mapping[str, Sequence[Overlay]] | None = None,
) -> None:
    """Each measurement with its set point and its error, then each output.

    `beneath` puts the inner loops of a cascade on a measurement's chart, as name, values and set point.
    `overlays` adds to the chart of the same name. A measurement that never had a set point has no error.
    """
    overlays = overlays or {}
    held = {name for name in measured if not np.isnan(setpoints[name]).all()}
    heights = [height for name in measured for height in ([3, 1.3] if name in held else [2.2])]
    heights += [2.2 if any(o.style != "true" for o in overlays.get(name, ())) else 1.3 for name in outputs]
    figure = Figure(figsize=(9, 0.8 + sum(heights)), layout="constrained")
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    scale, time_unit = time_scale(seconds[-1])
    times = [time / scale for time in seconds]
    panels = iter(rows)
    for name, values in measured.items():
        level = next(panels)
        level.plot(times, values, color="C0", label=name)
        if name in held:
            level.step(
                times, setpoints[name], "--", where="post", color="0.3", linewidth=1, label="set point"
            )
        for index, (inner, its_values, its_setpoint) in enumerate((beneath or {}).get(name, ()), 1):
            style: dict[str, Any] = {"color": f"C{index}", "zorder": 1.9}
            level.plot(times, its_values, linewidth=1.2, label=plain_text(inner), **style)
            level.plot(times, its_setpoint, ":", linewidth=1, label="its set point", **style)
        level.set_ylabel(axis_label(name, units[name]))
        _overlay(level, times, overlays.get(name, ()))
        level.legend(loc="best")
        if name not in held:
            continue
        error = next(panels)
        above = [value - wanted for value, wanted in zip(values, setpoints[name], strict=True)]
        error.plot(times, above, color="C0", linewidth=1)
        error.set_ylabel(axis_label("above set point", units[name]))
        error.set_ylim(*_error_scale(above))
    for index, (name, values) in enumerate(outputs.items()):
        panel = next(panels)
        if name in overlays:
            panel.plot(times, values, color="C0", linewidth=1.2)
        else:
            panel.step(times, values, where="post", color=("C3", "C2", "C4")[index % 3], linewidth=1)
        panel.set_ylabel(axis_label(name, units[name]))
        panel.ticklabel_format(axis="y", useOffset=False)
        if overlays.get(name):
            _overlay(panel, times, overlays[name])
            panel.legend(loc="best", fontsize=8, ncols=3)
    for panel in rows:
        panel.grid(alpha=0.3)
        panel.margins(x=0)
        for time, _ in marks:
            panel.axvline(time / scale, color="0.5", linewidth=0.8, linestyle=":")
    for time, text in marks:
        side = "left" if time - seconds[0] < (seconds[-1] - seconds[0]) / 50 else "right"  # clear of the axis
        across = rows[0].get_xaxis_transform()
        rows[0].text(time / scale, 0.03, plain_text(text), transform=across, rotation=90, ha=side, fontsize=8)
    rows[-1].set_xlabel(f"time ({time_unit})")
    if title:
        figure.suptitle(plain_text(title), fontsize=11)
    figure.align_ylabels()
    figure.savefig(path, dpi=110)


def _overlay(panel: Axes, times: Sequence[float], overlays: Sequence[Overlay]) -> None:
    for style, label, values in sorted(overlays, key=lambda each: each.style in ("low", "high")):
        if style in ("low", "high") and len(levels := values[np.isfinite(values)]):
            low, high = panel.get_ylim()
            is_near = np.abs(levels - np.clip(levels, low, high)).min() <= _NEAR * (high - low)
            label += f", {levels[-1]:.6g}" * bool(levels.min() == levels.max() or not is_near)
            values = values if is_near else np.full(len(values), np.nan)
        panel.plot(times, values, label=plain_text(label), **_OVERLAY_STYLES[style])


def time_scale(seconds: float) -> tuple[int, str]:
    """The unit for an axis this long, and the seconds in it."""
    return (3600, "h") if seconds >= 14_400 else (60, "min") if seconds >= 600 else (1, "s")


def _error_scale(errors: Sequence[float]) -> tuple[float, float]:
    """A long approach would flatten all that follows it, so the scale starts where it first nears zero."""
    sizes = np.abs(np.nan_to_num(errors))
    arrived = int(np.argmax(sizes <= 0.01 * sizes[0]))
    limit = 1.2 * float(sizes[arrived:].max()) or 1.0
    return -limit, limit


def axis_label(name: str, unit: str) -> str:
    return plain_text(f"{name}\n({unit.replace('deg', '°')})" if unit else name)


def plain_text(text: str) -> str:
    """Matplotlib would read a pair of dollar signs as a formula."""
    return text.replace("$", r"\$")
