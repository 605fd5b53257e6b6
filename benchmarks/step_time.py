"""Whole steps (commit, then propose), as medians of processor time.

Each law is first run in closed loop. All are then given their recorded ticks again, taking turns, so that a
busy machine slows us and the peer alike.
"""

from collections.abc import Iterator, Mapping
from statistics import median
from typing import Any

from benchmarks import peer
from benchmarks.figures import Figure
from benchmarks.pulse_steps import PROGRAMS, on_pulses
from benchmarks.reactor_runs import SCENARIOS, in_charge, under, varied
from benchmarks.stopwatch import Recorded, figure, steps
from hil.simulate import simulate

QUICK_LAWS: dict[str, dict[str, Any]] = {
    "GLC": {"kind": "glc", "alpha": 0.5},
    "Predictive feedback": {"kind": "predictive-feedback", "horizon": 7},
    "IMC": {"kind": "imc", "filter_time": "1 min"},
}
_TURN = 10  # ticks


def measure() -> list[Figure]:
    return [*_on_the_reactor(), *(on_pulses(length) for length in PROGRAMS)]


def _medians(timings: Mapping[str, Iterator[float]]) -> dict[str, float]:
    """In milliseconds."""
    taken: dict[str, list[float]] = {name: [] for name in timings}
    while True:
        for name, timing in timings.items():
            turn = [seconds for _, seconds in zip(range(_TURN), timing, strict=False)]
            if not turn:
                return {name: 1e3 * median(times) for name, times in taken.items()}
            taken[name] += turn


def _on_the_reactor() -> list[Figure]:
    ours = "`nonlinear-eldmc`"
    timings = {}
    laws: dict[str, Any] = {ours: "nonlinear-eldmc", **QUICK_LAWS}
    if peer.load():
        laws["do-mpc"] = "pid"  # any controller of the rig's, whose place it takes
    for name, block in laws.items():
        scenarios = [varied(scenario, block) for scenario in SCENARIOS.values()]
        law = peer.DoMpc() if name == "do-mpc" else in_charge(scenarios[0])
        runs = [Recorded(law) for _ in scenarios]
        for scenario, run in zip(scenarios, runs, strict=True):
            simulate(under(scenario, run))
        timings[name] = steps(law, [run.ticks for run in runs])
    medians = _medians(timings)
    theirs = medians.pop("do-mpc", None)
    return [
        figure(
            f"{name} step on the reactor",
            took,
            f"do-mpc, horizon {peer.HORIZON}",
            theirs,
            4 if name == ours else 20,
        )
        for name, took in medians.items()
    ]
