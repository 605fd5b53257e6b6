"""Builds a law from its settings, and closes the loop around a plant."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter

from controllers.context import LoopContext, Signal
from controllers.interface import Limits, Observation
from controllers.kinds import ControllerSpec
from controllers.models.kinds import ModelSpec
from tests.controllers.plants import Morningred

MODEL, LAW = TypeAdapter(ModelSpec), TypeAdapter(ControllerSpec)


def loop(
    period=1.0, setpoint=0.0, span=(-100, 100), max_move=math.inf, units=("", ""), disturbances=(), states=()
):
    def signals(by_name):
        return {name: Signal(name, unit, -1e3, 1e3) for name, unit in dict(by_name).items()}

    return LoopContext(
        period,
        (Signal("measure", units[0], -1e3, 1e3),),
        (Signal("drive", units[1], *span),),
        Limits(*(np.array([float(bound)]) for bound in (*span, max_move))),
        np.array([float(setpoint)]),
        signals(disturbances),
        signals(states),
    )


def build(law, model, context):
    law = law if law["kind"] in ("pid", "on-off") else {"model": "m", **law}
    return LAW.validate_python(dict(law)).build(context, {"m": MODEL.validate_python(dict(model))})


def see(measured, setpoint, **rest):
    return Observation(np.array([float(measured)]), np.array([float(setpoint)]), **rest)


def tick(law, observation):
    proposal = law.propose(observation)
    law.commit(proposal.output)
    return proposal.output[0]


def run(law, plant, context, ticks, output=0.0, setpoint=None, sensors=lambda k: {}, limits=None):
    """The plant's true output and the applied drive at each tick."""
    applied, values, drives = np.array([float(output)]), [], []
    for k in range(ticks):
        observation = see(plant.read(), setpoint(k) if setpoint else context.setpoint[0], **sensors(k))
        if k == 0:
            law.start(observation, applied)
        proposal = law.propose(observation)
        assert proposal.warning is None
        applied = (limits or context.limits).clip(proposal.output, applied)
        law.commit(applied)
        values.append(plant.value)
        drives.append(applied[0])
        plant.step(applied[0], k)
    return np.array(values), np.array(drives)


def lab_loop():
    return loop(2.0, 126.85, (-14.1, 10), units=("degC", "kW"), disturbances={"feed_temperature": "degC"})


def morningred(law, scenario, states=()):
    """The IAE, in mol min/L, of one of the two scenarios of Giovanini (2003)."""

    def stage(k):
        return (k + 90) // 100

    def setpoint(k):
        return [0.09, 0.125, 0.09, 0.055, 0.09][stage(k)] if scenario == "setpoints" else 0.1

    def loads(k):
        changes = [(1, 350), (1.05, 350), (1.05, 340), (1, 340), (1, 350)]
        return changes[stage(k) if scenario == "loads" else 0]

    def sensors(k):
        return {
            "disturbances": {"coolant_temperature": loads(k)[1]},
            "states": {"temperature": plant.state[1]},
        }

    plant = Morningred(setpoint(0), loads)
    context = loop(6.0, setpoint(0), (60, 110), disturbances={"coolant_temperature": "K"}, states=states)
    model = {"kind": "exothermic-cstr", "output_delay": "0.5 min", "operating_point": {"coolant_flow": 100}}
    values, _ = run(build(law, model, context), plant, context, 410, plant.flow, setpoint, sensors)
    return 0.1 * sum(abs(value - setpoint(k)) for k, value in enumerate(values))


def wide_loop(period, measures, drives, states=(), max_move=math.inf):
    """Measures are name: (set point, lowest, highest), and drives name: (lowest, highest)."""
    lower, upper = np.array(list(drives.values()), float).T
    return LoopContext(
        period,
        tuple(Signal(name, "", *ends) for name, (_, *ends) in measures.items()),
        tuple(Signal(name, "", *ends) for name, ends in drives.items()),
        Limits(lower, upper, np.zeros(len(drives)) + max_move),
        np.array([float(setpoint) for setpoint, *_ in measures.values()]),
        states={name: Signal(f"{name}_sensor", "", 0, 1e3) for name in states},
    )


def run_wide(law, plant, context, ticks, outputs=None, sensors=lambda k: {}):
    """The true measures and the drives at each tick, and the last proposal. No move is cut by the limits."""
    applied, rows = np.array(outputs or [0.0] * len(context.drives), float), []
    for k in range(ticks):
        observation = Observation(**{"measured": plant.read(), "setpoint": context.setpoint} | sensors(k))
        if k == 0:
            law.start(observation, applied)
        proposal = law.propose(observation)
        assert proposal.warning is None
        assert proposal.output == pytest.approx(context.limits.clip(proposal.output, applied))
        law.commit(applied := proposal.output)
        rows.append((plant.read(), applied))
        plant.step(applied, k)
    return *map(np.array, zip(*rows, strict=True)), proposal
