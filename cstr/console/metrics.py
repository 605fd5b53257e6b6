"""The rig for Prometheus. A value that is not current is left out, so that a graph shows a gap."""

from collections.abc import Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from cstr.console.rig_view import RigView
from runtime.safety.modes import Mode

MEANINGS = {
    "up": "1 while the runtime is scanning on time.",
    "config_valid": "0 while the config on disk has mistakes.",
    "mqtt_connected": "1 while the console is connected to its broker.",
    "scan_age_seconds": "Time since the last scan finished.",
    "period_seconds": "Time between scans.",
    "tripped": "1 while the rig is tripped.",
    "input_value": "An input's good reading, in its own unit.",
    "input_good": "1 if the last reading could be trusted.",
    "input_age_seconds": "Time since an entered input was last entered.",
    "output_value": "The last value that an output's device accepted, in its own unit.",
    "output_written": "1 if the last write succeeded.",
    "output_held": "1 while an interlock holds an output.",
    "output_driven": "1 for whoever drives an output that no loop owns.",
    "loop_mode": "1 for the mode that a loop is in.",
    "loop_controller": "1 for the controller that is selected.",
    "loop_setpoint": "A loop's set point for one of its inputs, in that input's unit.",
    "loop_demand": "What a loop is applying, before any split range.",
    "loop_estimate": "What the controller in charge estimates, in the unit given.",
    "loop_reachable": "Where an input can rest, while its set point is out of reach.",
    "program_remaining_seconds": "Time left of a ramp or program, if nothing holds it up.",
    "recipe_state": "For each recipe, 1 for the state that it is in.",
    "recipe_step": "The step that a recipe has reached, from 1.",
    "recipe_dosed": "How much the present step has dosed, in its input's unit.",
    "recipe_dose_target": "How much the present step is to dose.",
    "batch_start_time_seconds": "When the open batch began, in seconds since 1970.",
    "alarm_active": "For each listed alarm, 1 while its condition stands.",
    "alarm_acknowledged": "For each listed alarm, 1 once it is acknowledged.",
    "scans_total": "Scans since the runtime started.",
    "missed_ticks_total": "Ticks skipped after a stall.",
    "overruns_total": "Scans that took longer than the period.",
    "scan_lateness_seconds": "How long after it was due a scan began, over the run.",
    "scan_execution_seconds": "How long a scan took, over the run.",
    "device_consecutive_failures": "A device's failed reads and writes since its last good one.",
    "device_round_trip_seconds": "How long a device's last good read or write took.",
}

Sample = tuple[str, float | None, dict[str, str]]


class RigMetrics(Collector):
    def __init__(self, view: RigView) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {}
        for name, value, labels in self._samples():
            if value is not None:
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = families.setdefault(
                    name, kind(f"cstr_{name}", MEANINGS[name], labels=["rig", *labels])
                )
                family.add_metric([self._view.name, *labels.values()], float(value))
        yield from families.values()

    def _samples(self) -> Iterator[Sample]:
        view, seen = self._view, self._view.link.now()
        yield "up", seen.state == "live", {}
        yield "config_valid", not view.config.problems if view.config else None, {}
        yield "mqtt_connected", view.mqtt.connected if view.mqtt else None, {}
        yield "scan_age_seconds", seen.status["age"] if seen.status else None, {}
        if seen.status and seen.state == "live":
            for part in (_signals, _loops, _recipes, _safety, _health):
                yield from part(seen.status)


def _signals(status: dict[str, Any]) -> Iterator[Sample]:
    for name, reading in status["inputs"].items():
        yield "input_value", reading["value"], {"input": name, "unit": reading["unit"]}
        yield "input_good", reading["value"] is not None, {"input": name}
        if reading["source"] == "entered":
            yield "input_age_seconds", reading["age"], {"input": name}
    for name, output in status["outputs"].items():
        yield "output_value", output["value"], {"output": name, "unit": output["unit"]}
        yield "output_written", output["failure"] is None, {"output": name}
        yield "output_held", output["held_by"] is not None, {"output": name}
        for driver in () if output["loop"] else ("operator", "script", "recipe"):
            yield "output_driven", output["driven_by"] == driver, {"output": name, "by": driver}


def _loops(status: dict[str, Any]) -> Iterator[Sample]:
    for name, loop in status["loops"].items():
        own = {"loop": name}
        for mode in Mode:
            yield "loop_mode", loop["mode"] == mode, own | {"mode": mode.value}
        for controller in loop["controllers"]:
            yield "loop_controller", loop["controller"] == controller, own | {"controller": controller}
        for metric, values, label, signals in (
            ("loop_setpoint", loop["setpoint"], "input", loop["measures"]),
            ("loop_demand", loop["output"], "drive", loop["drives"]),
        ):
            for value, signal in zip(values if isinstance(values, list) else [values], signals, strict=True):
                if label == "drive" or signal["name"] not in loop.get("uncontrolled", ()):
                    yield metric, value, own | {label: signal["name"], "unit": signal["unit"]}
        for key, estimate in loop.get("estimates", {}).items():
            yield "loop_estimate", estimate["value"], own | {"estimate": key, "unit": estimate["unit"]}
        for key, rest in loop.get("reachable", {}).items():
            yield "loop_reachable", rest, own | {"input": key, "unit": status["inputs"][key]["unit"]}
        if program := loop["program"]:
            yield "program_remaining_seconds", program["remaining"], own | {"program": program["name"]}


def _recipes(status: dict[str, Any]) -> Iterator[Sample]:
    recipe = status["recipe"]
    for name in status["recipes"]:
        now = recipe["state"] if recipe and recipe["name"] == name else "idle"
        for state in ("idle", "running", "waiting", "asking", "held"):
            yield "recipe_state", state == now, {"recipe": name, "state": state}
    if recipe:
        yield "recipe_step", recipe["step"], {"recipe": recipe["name"]}
    if dose := recipe and recipe["dose"]:
        labels = {"recipe": recipe["name"], "input": dose["input"], "unit": dose["unit"]}
        yield "recipe_dosed", dose["dosed"], labels
        yield "recipe_dose_target", dose["amount"], labels
    if batch := status.get("batch"):
        yield "batch_start_time_seconds", batch["started"], {"batch": batch["name"]}


def _safety(status: dict[str, Any]) -> Iterator[Sample]:
    yield "tripped", status["trip"] is not None, {}
    for alarm in status["alarms"]:
        for key in ("active", "acknowledged"):
            yield f"alarm_{key}", alarm[key], {"alarm": alarm["name"], "priority": alarm["priority"]}


def _health(status: dict[str, Any]) -> Iterator[Sample]:
    timing = status["timing"]
    yield "period_seconds", status["period"], {}
    yield "scans_total", timing["ticks"], {}
    yield "missed_ticks_total", timing["missed"], {}
    yield "overruns_total", timing["overruns"], {}
    for measure in ("lateness", "execution"):
        for statistic, seconds in timing[measure].items():
            yield f"scan_{measure}_seconds", seconds, {"statistic": statistic}
    for name, device in status["devices"].items():
        yield "device_consecutive_failures", device["failures_in_a_row"], {"device": name}
        yield "device_round_trip_seconds", device["round_trip"], {"device": name}
