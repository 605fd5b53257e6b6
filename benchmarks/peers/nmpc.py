"""do-mpc: orthogonal collocation, solved to the end by IPOPT at each tick."""

import warnings

import casadi
import numpy as np

from benchmarks.peers import HORIZON, load
from benchmarks.peers.peer import PER_ERROR, Peer, Setup
from controllers.interface import Observation, Proposal, Vector


class DoMpc(Peer):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        do_mpc, reactor = load(), setup.reactor
        warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
        model = do_mpc.model.Model("continuous")
        state = model.set_variable("_x", "state", (len(reactor.states), 1))
        drives = casadi.vertcat(*(model.set_variable("_u", name) for name in reactor.drives))
        known = model.set_variable(
            "_tvp", "known", (1 + len(reactor.conditions), 1)
        )  # the target comes first
        model.set_rhs("state", reactor.rates(state, drives, known[1:]))
        model.setup()

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = HORIZON, reactor.period
        mpc.settings.store_full_solution = mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        error, knee = PER_ERROR * (model.x["state"][0] - model.tvp["known"][0]), setup.knee
        miss = 2 * knee * casadi.sqrt(knee**2 + error**2) if knee else error**2
        unrest = sum(cost * (model.u[name] - rest) ** 2 for name, (rest, cost) in setup.rests.items())
        mpc.set_objective(mterm=miss, lterm=miss + unrest)
        for (name, (low, high)), cost in zip(reactor.drives.items(), setup.move_costs, strict=True):
            mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = low, high
            mpc.scaling["_u", name] = high - low
            mpc.set_rterm(**{name: cost * (high - low) ** 2})  # it prices the scaled move
        if reactor.hottest is not None:
            mpc.set_nl_cons(
                "temperature",
                model.x["state"][1],
                ub=reactor.hottest,
                soft_constraint=True,
                penalty_term_cons=setup.excess_cost,
            )
        self._known = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._known)
        mpc.setup()

    def start(self, observation: Observation, output: Vector) -> None:
        super().start(observation, output)
        self._mpc.reset_history()
        self._mpc.x0, self._mpc.u0 = self._filter.state.copy(), output
        self._mpc.set_initial_guess()

    def estimate(self, observation: Observation) -> None:
        super().estimate(observation)
        self._known["_tvp", :, "known"] = np.array([self._target, *self._filter.conditions])
        self._mpc.u0 = self._applied

    def solve(self) -> Proposal:
        move = self._mpc.make_step(self._filter.state[:, None].copy()).ravel()
        stats = self._mpc.solver_stats
        return Proposal(move, warning=None if stats["success"] else stats["return_status"])
