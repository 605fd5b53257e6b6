"""A comparison's one plot."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cstr.comparison.limits import limits_of, values_of
from cstr.comparison.results import Contender, controlled
from cstr.plots import axis_label, plain_text, time_scale
from runtime.records.quantities import Quantity


def draw(scenario: str, controllers: Mapping[str, Contender], iae_time_unit: str) -> Figure:
    """Each measurement and each output under every controller, and beside them the IAE of every run."""
    first = next(iter(controllers.values())).nominal._trace
    rig, measures = first.rig, controlled(controllers.values())
    outputs = [name for loop in rig.loops.values() for name in loop.outputs]
    limits: dict[str, list[tuple[Quantity, float]]] = {}
    for limit, level in limits_of(rig):
        limits.setdefault(limit.input or limit.name, []).append((limit, level))
    limited = [name for name in limits if name not in map(first.measures.get, measures)]
    heights = [3.5] * len(measures) + [2.2] * len(limited) + [1.6] * len(outputs)
    figure = Figure(figsize=(12, 1 + sum(heights)), layout="constrained")
    left, right = np.ravel(np.array(figure.subfigures(1, 2, width_ratios=[2.6, 1])))
    panels = left.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    scale, time_unit = time_scale(first.times[-1])
    for panel, name in zip(panels, measures, strict=False):
        _draw_runs(panel, controllers, "inputs", first.measures[name], scale)
        holding = next(each.nominal for each in controllers.values() if name in each.nominal.signals)._trace
        times = np.array(holding.times) / scale
        panel.step(times, holding.setpoints[name], "--", where="post", color="0.2", linewidth=1, zorder=4)
        panel.set_ylabel(axis_label(name, rig.inputs[first.measures[name]].unit))
    for panel, name in zip(panels[len(measures) :], limited, strict=False):
        _draw_limited(panel, controllers, limits[name][0][0], scale)
    for panel, name in zip(panels, [*(first.measures[each] for each in measures), *limited], strict=False):
        for _, level in limits.get(name, ()):
            panel.axhline(level, color="0.2", linestyle="-.", linewidth=1, zorder=4)
    for panel, name in zip(panels[len(measures) + len(limited) :], outputs, strict=True):
        _draw_runs(panel, controllers, "outputs", name, scale)
        panel.set_ylabel(axis_label(name, rig.outputs[name].unit))
    panels[-1].set_xlabel(f"time ({time_unit})")
    for panel, name in zip(right.subplots(len(measures), squeeze=False)[:, 0], measures, strict=True):
        _draw_scores(panel, controllers, name, iae_time_unit)
    count = len(next(iter(controllers.values())).samples)
    sampled = f". Shading and dots: {count} sampled plants" if count else ""
    figure.suptitle(plain_text(scenario + sampled), fontsize=11)
    return figure


def _draw_runs(panel: Axes, controllers: Mapping[str, Contender], side: str, name: str, scale: float) -> None:
    for index, contender in enumerate(controllers.values()):
        trace = contender.nominal._trace
        times, colour = np.array(trace.times) / scale, f"C{index}"
        style = "steps-post" if side == "outputs" else "default"
        values = getattr(trace, side)[name]
        panel.plot(times, values, color=colour, linewidth=1.1, drawstyle=style, zorder=3 - index / 100)
        whole = [run._trace for run in contender.samples if len(run._trace.times) == len(times)]
        if side == "inputs" and whole:
            sampled = np.array([each.inputs[name] for each in whole])
            panel.fill_between(times, sampled.min(0), sampled.max(0), color=colour, alpha=0.15, linewidth=0)
    if side == "inputs":  # a runaway would flatten everything else
        signal, (low, high) = trace.rig.inputs[name], panel.get_ylim()
        if low < signal.high and high > signal.low:
            panel.set_ylim(max(low, signal.low), min(high, signal.high))
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.margins(x=0)
    panel.grid(alpha=0.3)


def _draw_limited(panel: Axes, controllers: Mapping[str, Contender], limit: Quantity, scale: float) -> None:
    if limit.input:
        _draw_runs(panel, controllers, "inputs", limit.input, scale)
    else:
        for index, contender in enumerate(controllers.values()):
            trace = contender.nominal._trace
            if values := values_of(limit, trace)[0]:
                panel.plot(np.array(trace.times) / scale, values, color=f"C{index}", linewidth=1.1)
        panel.grid(alpha=0.3)
    panel.set_ylabel(axis_label(limit.name, limit.unit))


def _draw_scores(panel: Axes, controllers: Mapping[str, Contender], name: str, time_unit: str) -> None:
    """The bars are also the legend."""
    contenders = [each for each in controllers.values() if name in each.nominal.signals]
    for index, contender in enumerate(controllers.values()):
        if name not in contender.nominal.signals:  # it only limits this measure
            continue
        figures = contender.nominal.signals[name]
        hatch = "//" if contender.nominal.trouble else None
        panel.barh(index, figures["iae"], height=0.6, color=f"C{index}", hatch=hatch)
        for run in contender.samples:
            panel.plot(run.signals[name]["iae"], index, "x" if run.trouble else ".", color="k", alpha=0.6)
    names = [each + "\n(trouble)" * bool(found.rank()[0]) for each, found in controllers.items()]
    panel.set_yticks(range(len(names)), names)
    panel.invert_yaxis()
    scores = [run.signals[name]["iae"] for each in contenders for run in (each.nominal, *each.samples)]
    if 0 < 20 * min(scores) < max(scores):
        panel.set(xscale="log", xlim=(min(scores) / 3, None))
    unit = f"{figures['unit']} {time_unit}".strip()
    panel.set_xlabel(plain_text(f"IAE of {name} ({unit})"))
    panel.grid(axis="x", alpha=0.3)
