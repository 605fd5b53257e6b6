"""The Wood and Berry column: one `eldmc` on both compositions, beside a PI on each."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml
from scipy.optimize import brentq

from benchmarks.figures import Figure
from benchmarks.reactor_runs import as_written, loaded, run, travels
from cstr.tuning import tune
from hil.scenario import Scenario

NAME = "wood-berry"
_FREQUENCIES = np.geomspace(1e-5, 0.1, 4000)  # rad/s
_BLT_PEAK = 4.0  # dB: 2 for each loop

Block = dict[str, Any]
Lag = tuple[float, float, float]
"""A gain, a time constant and a delay, in seconds."""


def measure(with_peers: bool = True) -> list[Figure]:
    scores = {title: _score(_two_loops(blocks)) for title, blocks in _tunings().items()} if with_peers else {}
    ours = _score(loaded(as_written(NAME), "eldmc"))
    figures = []
    for index, event in enumerate(("set point step", "load")):
        title, mine = f"IAE on the column after the {event}, top + bottom", ours[index]
        if not scores:
            figures.append(Figure(title, _shown(mine)))
            continue
        ratio = sum(mine) / min(sum(score[index]) for score in scores.values())
        beside = "; ".join(f"two PIs by {name}: {_shown(score[index])}" for name, score in scores.items())
        figures.append(
            Figure(title, _shown(mine), beside, f"{ratio:.2f} times the best", "below 1", ratio < 1)
        )
    travelled = {name: "{:.2f} / {:.2f}".format(*score[2]) for name, score in {"": ours, **scores}.items()}
    mine, beside = travelled.pop(""), "; ".join(f"{name}: {each}" for name, each in travelled.items())
    return [*figures, Figure("Travel on the column, reflux / steam", mine, beside)]


def _score(scenario: Scenario) -> list[Sequence[float]]:
    """Each measure's IAE from the step to the load, then from the load on, then each drive's travel."""
    trace, period = run(scenario), scenario.rig.period
    ticks = sorted({round(event.at / period) for event in scenario.file.events})
    errors = np.abs([trace.errors(name) for name in ("top", "bottom")])
    return [*(period * np.add.reduceat(errors, ticks, axis=1)).T.tolist(), travels(trace)]


def _shown(errors: Sequence[float]) -> str:
    return f"{errors[0]:.0f} + {errors[1]:.0f} = {sum(errors):.0f}"


def _rig() -> dict[str, Any]:
    """With a loop on each composition, and no controllers yet."""
    rig = yaml.safe_load(Path(as_written(NAME)["rig"]).read_text())
    (whole,) = rig["loops"].values()
    rig["loops"] = {
        measure: {"measure": measure, "drive": drive, "setpoint": setpoint}
        for measure, drive, setpoint in zip(whole["measure"], whole["drive"], whole["setpoint"], strict=True)
    }
    return rig


def _two_loops(blocks: Sequence[Block]) -> Scenario:
    written, rig, events = as_written(NAME), _rig(), []
    for loop, block in zip(rig["loops"].values(), blocks, strict=True):
        loop |= {"start": "auto", "controllers": {"pi": block}}
    for event in written["events"]:
        steps = zip(rig["loops"], event.get("setpoint", ()), strict=False)
        events += [event | {"loop": name, "setpoint": value} for name, value in steps] or [event]
    return loaded(written | {"rig": rig, "events": events})


def _tunings() -> dict[str, list[Block]]:
    rig = _rig()
    elements = rig["models"]["column"]["elements"]
    lags = [[_lag(each) for each in row] for row in elements]
    return {
        "`cstr tune`": [_tuned(rig, name, elements[index][index]) for index, name in enumerate(rig["loops"])],
        "SIMC": [_simc(*lags[index][index]) for index in range(2)],
        "BLT": _blt(lags),
    }


def _lag(element: Mapping[str, Any]) -> Lag:
    lag, delay = (
        60 * float(text.removesuffix(" min")) for text in (*element["time_constants"], element["delay"])
    )
    return element["gain"], lag, delay


def _pi(gain: float, integral_time: float) -> Block:
    return {"kind": "pid", "gain": float(gain), "integral_time": f"{integral_time:.1f} s"}


def _tuned(rig: Mapping[str, Any], loop: str, element: Mapping[str, Any]) -> Block:
    alone = {"models": {"own": {"kind": "transfer-function", **element}}, "loops": {loop: rig["loops"][loop]}}
    with TemporaryDirectory() as folder:
        path = Path(folder, "rig.yaml")
        path.write_text(yaml.safe_dump({**rig, **alone}))
        return dict(tune(path, kind="pid").block)


def _simc(gain: float, lag: float, delay: float) -> Block:
    """Skogestad (2003), with tau_c equal to the delay."""
    return _pi(lag / (gain * 2 * delay), min(lag, 8 * delay))


def _ziegler_nichols(gain: float, lag: float, delay: float) -> tuple[float, float]:
    ultimate = brentq(
        lambda frequency: np.arctan(lag * frequency) + delay * frequency - np.pi, 0, np.pi / delay
    )
    return np.hypot(1, lag * ultimate) / gain / 2.2, 2 * np.pi / ultimate / 1.2


def _blt(lags: Sequence[Sequence[Lag]]) -> list[Block]:
    """Luyben (1986): both loops' Ziegler-Nichols settings, detuned alike to a biggest log modulus of 4 dB."""
    s = 1j * _FREQUENCIES[:, None, None]
    gain, lag, delay = np.moveaxis(np.array(lags), -1, 0)
    plant = gain * np.exp(-delay * s) / (lag * s + 1)
    gains, times = np.transpose([_ziegler_nichols(*lags[index][index]) for index in range(2)])

    def over_the_peak(factor: float) -> float:
        closed = np.linalg.det(np.eye(2) + plant * gains / factor * (1 + 1 / (times * factor * s)))
        return 20 * np.log10(np.abs(1 - 1 / closed).max()) - _BLT_PEAK

    factor = brentq(over_the_peak, 1.5, 5)
    return [_pi(*each) for each in zip(gains / factor, times * factor, strict=True)]
