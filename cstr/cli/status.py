"""`cstr status`."""

from collections.abc import Collection
from typing import Any

from cstr.cli.common import AnyRig, Json, StateDir, show, table, timing_line


def status(rig: AnyRig = None, state_dir: StateDir = None, as_json: Json = False) -> None:
    """Show modes, values, alarms and timing."""
    from cstr.client import Client

    found = Client(rig, state_dir=state_dir).status()
    show(found, describe(found), as_json)


def describe(status: dict[str, Any]) -> str:
    lines = [f"{status['rig']}: running for {clock_time(status['tick'] * status['period'])}"]
    if status["age"] > 3 * status["period"] + 1:
        lines.append(f"STALE: the last scan was {status['age']:.0f} s ago. Check the rig.")
    if status["trip"]:
        lines.append(f"TRIPPED: {status['trip']['cause']}. Clear the cause, then `cstr reset`.")
    rows = [row for name, loop in status["loops"].items() for row in _loop_rows(name, loop)]
    rows += _recipe_rows(status["recipe"]) if status.get("recipe") else []
    rows += [["batch", status["batch"]["name"], ""]] if status.get("batch") else []
    for name, reading in status["inputs"].items():
        bad = f"BAD: {reading['quality']}, {reading['detail']}".rstrip(", ").replace(
            "BAD: not-entered", "not entered"
        )
        shown = bad if reading["value"] is None else _values(reading["value"], [reading])
        rows.append(["input", name, shown + _sample(reading)])
    for name, output in status["outputs"].items():
        failure = f", NOT WRITTEN: {output['failure']}" if output["failure"] else ""
        rows.append(
            [
                "output",
                name,
                _values(output["value"], [output]) + (failure or _safety(status, name) or _driver(output)),
            ]
        )
    for alarm in status["alarms"]:
        state = ("active" if alarm["active"] else "cleared") + (
            "" if alarm["acknowledged"] else ", unacknowledged"
        )
        rows.append(["ALARM", alarm["name"], f"{alarm['priority']}, {state}: {alarm['message']}"])
    return "\n".join([*lines, "", table(rows), "", timing_line(status["timing"])])


def clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def experiment_progress(test: dict[str, Any]) -> str:
    return f"level {test['step']} of {test['steps']}, {clock_time(test['remaining'])} to go"


def _recipe_rows(recipe: dict[str, Any]) -> list[list[str]]:
    rows = [["recipe", recipe["name"], f"step {recipe['step']} of {recipe['steps']}: {recipe['text']}"]]
    if dose := recipe["dose"]:
        rows.append(["", "", f"{dose['dosed']:.4g} of {dose['amount']:g} {dose['unit']} so far"])
    if recipe["held"]:
        rows.append(["", "", f"ON HOLD: {recipe['held']}. `cstr recipe --resume` goes on"])
    elif recipe["question"]:
        rows.append(["", "", "WAITING FOR YOU: `cstr recipe --continue` goes on"])
    elif recipe["waiting_for"]:
        rows.append(["", "", f"waiting for {recipe['waiting_for']}"])
    elif recipe["step_duration"]:
        rows.append(["", "", f"{clock_time(recipe['step_duration'] - recipe['step_elapsed'])} to go"])
    return rows


def _sample(reading: dict[str, Any]) -> str:
    age, expires = reading.get("age"), reading.get("expires")
    if age is None or not (expires or reading.get("source") == "entered"):
        return ""
    left = f", expires in {clock_time(expires - age)}" if expires and age < expires else ""
    return f", sampled {clock_time(age)} ago{left}"


def _driver(output: dict[str, Any]) -> str:
    if output.get("held_by"):
        return f", HELD by {output['held_by']}"
    left = f", {clock_time(output['remaining'])} to go" if output.get("remaining") else ""
    return f", driven by the {output['driven_by']}{left}" if output.get("driven_by") else ""


def _safety(status: dict[str, Any], output: str) -> str:
    if not (safety := status.get("safety")):
        return ""
    if output in safety["unsafe"]:
        return f", NOT CONFIRMED: {safety['unsafe'][output]}"
    return ", written but unread" if output in safety["unread"] else ", confirmed safe"


def _loop_rows(name: str, loop: dict[str, Any]) -> list[list[str]]:
    mode = f"auto, by {loop['controller']}" if loop["mode"] == "auto" else loop["mode"]
    setpoint = _values(loop["setpoint"], loop["measures"], loop.get("uncontrolled", ()))
    rows = [["loop", name, f"{mode}; set point {setpoint}; output {_values(loop['output'], loop['drives'])}"]]
    rows += _belief_rows(loop)
    for controller, settings in loop.get("tuned", {}).items():
        changes = ", ".join(f"{key}={text}" for key, text in settings.items())
        rows.append(["tuned", controller, f"{changes}; not in the config file"])
    if program := loop["program"]:
        state = "on hold" if program["held"] else f"{clock_time(program['remaining'])} to go"
        state += ", waiting for the measurement" if program["waiting"] else ""
        rows.append(["program", program["name"], f"step {program['step']} of {program['steps']}, {state}"])
    if test := loop["experiment"]:
        rows.append(["experiment", test["shape"], experiment_progress(test)])
    return rows


def _belief_rows(loop: dict[str, Any]) -> list[list[str]]:
    measures = {signal["name"]: signal for signal in loop["measures"]}
    rows = [
        ["reach", name, f"set point OUT OF REACH; it can rest at {_values(rest, [measures[name]])}"]
        for name, rest in loop.get("reachable", {}).items()
    ]
    for name, limit in loop.get("soft_limits", {}).items() if loop["mode"] == "auto" else ():
        sides = (("at least", limit["low"]), ("at most", limit["high"]))
        band = ", ".join(f"{word} {_values(end, [limit])}" for word, end in sides if end is not None)
        rows.append(["soft limit", name, band])
    for name, estimate in loop.get("estimates", {}).items():
        read = f", read by {estimate['input']}" if estimate["input"] not in (None, name) else ""
        rows.append(["estimate", name, _values(estimate["value"], [estimate]) + read])
    return rows


def _values(values: Any, signals: list[dict[str, Any]], left_out: Collection[str] = ()) -> str:
    """Several are named."""
    if not isinstance(values, list):
        return f"{values:.5g} {signals[0]['unit']}".strip()
    pairs = (
        (value, each) for value, each in zip(values, signals, strict=True) if each["name"] not in left_out
    )
    return ", ".join(f"{signal['name']} {_values(value, [signal])}" for value, signal in pairs)


COMMANDS = (status,)
