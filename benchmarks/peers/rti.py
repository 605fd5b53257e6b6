"""A real-time iteration in CasADi: one Gauss-Newton step a tick on do-mpc's problem, with no compiler."""

from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np
from casadi import DM, MX, SX

from benchmarks.peers import HORIZON
from benchmarks.peers.in_place import InPlace
from benchmarks.peers.peer import PER_ERROR, Peer, Setup
from controllers.interface import Observation, Proposal, Vector


class RealTimeIteration(Peer):
    """The last plan is shifted, the model linearised along it, and the condensed program solved once.

    All of that is one CasADi function. DAQP is the quickest of the wheel's solvers on these programs.
    """

    def __init__(self, setup: Setup, solver: str = "daqp", options: Mapping[str, Any] | None = None) -> None:
        super().__init__(setup)
        reactor, program = setup.reactor, _program(setup)
        shapes = {name: program.sparsity_out(name) for name in "ha"}
        solve = casadi.conic("solve", solver, shapes, dict(options or {}))
        plan, *known = (MX.sym(name, program.sparsity_in(name)) for name in program.name_in())
        shifted = casadi.vertcat(plan[len(reactor.drives) :], plan[-len(reactor.drives) :])
        found = solve(**dict(zip(program.name_out(), program(shifted, *known), strict=True)))["x"]
        improved = shifted + found[: plan.numel()] * np.tile(_spans(setup), HORIZON)
        self._iterate = InPlace(casadi.Function("iterate", [plan, *known], [improved]))

    def start(self, observation: Observation, output: Vector) -> None:
        super().start(observation, output)
        self._iterate.inputs[0][:] = np.tile(output, HORIZON)

    def solve(self) -> Proposal:
        plan, state, conditions, target, applied = self._iterate.inputs
        state[:], conditions[:] = self._filter.state, self._filter.conditions
        target[0], applied[:] = self._target, self._applied
        self._iterate()
        plan[:] = self._iterate.outputs[0]
        return Proposal(plan[: len(applied)].copy())


def _spans(setup: Setup) -> Vector:
    return np.subtract(setup.reactor.upper, setup.reactor.lower, dtype=float)


def _program(setup: Setup) -> casadi.Function:
    """Its unknowns are the changes to the plan, as shares of each range, then each period's excess."""
    reactor, spans = setup.reactor, np.tile(_spans(setup), HORIZON)
    first, applied, conditions = reactor.symbols()
    plan, target = SX.sym("plan", len(spans)), SX.sym("target")
    after = reactor.stepper(reactor.substeps)(first, applied, conditions)
    slopes = [casadi.jacobian(after, first), casadi.jacobian(after, applied) @ casadi.diag(_spans(setup))]
    linearised = casadi.Function("linearised", [first, applied, conditions], [after, *slopes], {"cse": True})

    states, effects, drive_terms = [], [], []
    state, effect, previous = first, SX(first.numel(), 0), applied
    for drives in casadi.vertsplit(plan, applied.numel()):
        state, by_state, by_drives = linearised(state, drives, conditions)
        effect = casadi.horzcat(by_state @ effect, by_drives)
        states.append(state)
        effects.append(casadi.horzcat(effect, SX(first.numel(), len(spans) - effect.size2())))
        drive_terms.append(np.sqrt(setup.move_costs) * (drives - previous))
        for name, (rest, cost) in setup.rests.items():
            drive_terms.append(cost**0.5 * (drives[list(reactor.drives).index(name)] - rest))
        previous = drives

    def along(index: int) -> tuple[SX, SX]:
        return casadi.vertcat(*(x[index] for x in states)), casadi.vertcat(*(x[index, :] for x in effects))

    (measures, measure_effects), of_drives = along(0), casadi.vertcat(*drive_terms)
    errors = PER_ERROR * (measures - target)
    # Squares that are weighted so have the slopes of the cost with a knee.
    weights = casadi.diag((1 + (errors / setup.knee) ** 2) ** -0.25) if setup.knee else SX.eye(HORIZON)
    residuals = casadi.vertcat(weights @ errors, of_drives)
    jacobian = casadi.vertcat(
        PER_ERROR * weights @ measure_effects, casadi.jacobian(of_drives, plan) @ casadi.diag(spans)
    )
    program = {
        "h": casadi.triu2symm(casadi.triu(jacobian.T @ jacobian)),
        "g": jacobian.T @ residuals,
        "lbx": (np.tile(reactor.lower, HORIZON) - plan) / spans,
        "ubx": (np.tile(reactor.upper, HORIZON) - plan) / spans,
        "a": SX(0, len(spans)),
    }
    if reactor.hottest is not None:
        (temperatures, temperature_effects), each = along(1), DM.ones(HORIZON)
        program = {
            "h": casadi.diagcat(program["h"], SX.eye(HORIZON)),  # DAQP needs some curvature in every unknown
            "g": casadi.vertcat(program["g"], setup.excess_cost / 2 * each),
            "lbx": casadi.vertcat(program["lbx"], 0 * each),
            "ubx": casadi.vertcat(program["ubx"], np.inf * each),
            "a": casadi.horzcat(temperature_effects, -SX.eye(HORIZON)),
            "lba": SX(-np.inf * each),
            "uba": reactor.hottest - temperatures,
        }
    given = {"plan": plan, "state": first, "conditions": conditions, "target": target, "applied": applied}
    return casadi.Function("program", given | program, list(given), list(program), {"cse": True})
