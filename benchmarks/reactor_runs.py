"""The packaged scenarios, varied."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from controllers.interface import Controller
from hil.scenario import PACKAGED, Scenario, load_scenario
from hil.simulate import simulate
from hil.trace import Trace

SCENARIOS = {"set points": "morningred-setpoints", "loads": "morningred-loads"}
LOOP = "concentration"
LAW = "nonlinear-eldmc"
NOISE = {
    "concentration": {"noise": "0.0005 mol/L"},
    "temperature": {"noise": "0.1 K"},
    "coolant_temperature": {"noise": "0.1 K"},
}


def as_written(name: str) -> dict[str, Any]:
    """With whole paths, so that it loads from any folder."""
    written: dict[str, Any] = yaml.safe_load((PACKAGED / f"{name}.yaml").read_text())
    if "file" in written["plant"]:
        written["plant"]["file"] = str(PACKAGED / written["plant"]["file"])
    return written | {"rig": str(PACKAGED / written["rig"])}


def loaded(written: Mapping[str, Any], controller: str | None = None) -> Scenario:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.yaml"
        path.write_text(yaml.safe_dump(written))
        return load_scenario(path, controller)


def varied(name: str, controller: str | Mapping[str, Any], **changes: Any) -> Scenario:
    """Under a controller of the rig's, or a block for `LOOP`. `changes` add to the scenario's sections."""
    written = as_written(name)
    if not isinstance(controller, str):
        loop = written.setdefault("override", {}).setdefault("loops", {}).setdefault(LOOP, {})
        loop["controllers"], controller = {"tried": {"model": "reactor", **controller}}, "tried"
    for key, change in changes.items():
        if isinstance(change, dict):
            written[key] = written.get(key, {}) | change
        else:
            written[key] = written[key] + change if isinstance(change, list) else change
    return loaded(written, controller)


def in_charge(scenario: Scenario) -> Controller:
    (loop,) = scenario.rig.loops.values()
    return loop.controllers[loop.controller]


def under(scenario: Scenario, controller: Controller) -> Scenario:
    """With this object in the place of the controller in charge."""
    ((name, loop),) = scenario.rig.loops.items()
    loops = {name: replace(loop, controllers={loop.controller: controller})}
    return replace(scenario, rig=replace(scenario.rig, loops=loops))


def run(scenario: Scenario, controller: Controller | None = None) -> Trace:
    """A run that trips says nothing of a controller's quality or speed, so it is an error."""
    trace = simulate(under(scenario, controller) if controller else scenario)
    if trace.trip:
        raise ArithmeticError(f"the run tripped: {trace.trip}")
    return trace


def iae(trace: Trace) -> float:
    return float(trace.figures()["iae"])


def travels(trace: Trace) -> list[float]:
    """Each output's moves, summed."""
    return [float(np.abs(np.diff(each)).sum()) for each in trace.outputs.values()]
