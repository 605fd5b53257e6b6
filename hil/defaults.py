"""The scenario that a bare config implies: reach the set point, with the config's own models as the plant."""

from typing import Any

from controllers.models.exothermic_cstr import ExothermicCstrSpec
from controllers.models.parallel_cstr import ParallelCstrSpec
from hil.scenario_sections import ScenarioFile
from runtime.rig.checked import Rig

_TICKS = 600


def scenario_for(rig: Rig) -> ScenarioFile:
    written: dict[str, Any] = {"version": 1, "rig": None, "duration": _TICKS * rig.period}
    models = list(rig.file.models.values())
    loops = list(rig.loops.values())
    if len(loops) == 1 and len(models) == 1:
        model, context = models[0], loops[0].context
        if isinstance(model, ParallelCstrSpec) and set(loops[0].outputs) == {"heater", "coolant_valve"}:
            written["plant"] = {
                "kind": "lab-rig",
                "parameters": model.parameters,
                "output": model.output,
                "computed": model.computed,
            }
            written["sensors"] = {context.measures[0].name: {"lag": "2 s"}}
            written["actuators"] = {"coolant_valve": {"travel_time": "10 s"}}
        elif isinstance(model, ExothermicCstrSpec):
            written["at_rest"] = {model.output: f"{context.setpoint[0]} {context.measures[0].unit}"}
    return ScenarioFile.model_validate(written)
