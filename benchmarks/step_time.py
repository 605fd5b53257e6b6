"""Whole steps (commit, then propose) in processor time: `python -m benchmarks.step_time [--ours] [PART ...]`.

Each law is first run in closed loop. All are then given their recorded ticks again, taking turns, so that a
busy machine slows us and the peers alike. A peer's filter is our code, so it is not counted against the peer.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from benchmarks import parts, van_de_vusse
from benchmarks.figures import Figure
from benchmarks.reactor_runs import LAW, NOISE, SCENARIOS, iae, in_charge, run, varied
from benchmarks.stopwatch import Recorded, Ticks, steps, timed
from controllers.interface import Controller
from hil.scenario import Scenario

if TYPE_CHECKING:
    from benchmarks.peers.peer import Peer

QUICK_LAWS: dict[str, dict[str, Any]] = {
    "GLC": {"kind": "glc", "alpha": 0.5},
    "Predictive feedback": {"kind": "predictive-feedback", "horizon": 7},
    "IMC": {"kind": "imc", "filter_time": "1 min"},
}
_TURN = 10  # ticks
_RTI = "CasADi real-time iteration"


class _Entrant(NamedTuple):
    timing: Iterator[float]
    iaes: str
    """In closed loop, which shows that what is timed really controls."""


def measure() -> list[Figure]:
    return parts.every(PARTS)


def _morningred(with_peers: bool) -> list[Figure]:
    quick = {name: [varied(each, block) for each in SCENARIOS.values()] for name, block in QUICK_LAWS.items()}
    scenarios = [varied(name, LAW) for name in SCENARIOS.values()]
    return _compared("morningred", scenarios, with_peers, {"do-mpc": "EXACT"}, quick)


def _noisy(with_peers: bool) -> list[Figure]:
    scenarios = [varied(name, LAW, sensors=NOISE) for name in SCENARIOS.values()]
    return _compared("morningred with noise", scenarios, with_peers, {"do-mpc": "NOISY"}, {})


def _van_de_vusse(with_peers: bool) -> list[Figure]:
    tunings = {"do-mpc": "VAN_DE_VUSSE", "do-mpc on squared errors": "VAN_DE_VUSSE_SQUARED"}
    return _compared("van de Vusse", [varied(van_de_vusse.NAME, LAW)], with_peers, tunings, {})


def _pulses(_: bool) -> list[Figure]:
    from benchmarks.pulse_steps import PROGRAMS, on_pulses

    return [on_pulses(length) for length in PROGRAMS]


def _compared(
    case: str,
    scenarios: Sequence[Scenario],
    with_peers: bool,
    tunings: Mapping[str, str],
    quick: Mapping[str, Sequence[Scenario]],
) -> list[Figure]:
    """`tunings` names do-mpc's `setups`. The real-time iteration takes the first."""
    ours, why = {f"`{LAW}`": scenarios, **quick}, parts.why_alone(with_peers)
    entrants = {name: _entered(in_charge(its[0]), its) for name, its in ours.items()}
    if why is None:
        entrants |= _peers(scenarios, tunings)
    taken = _in_turns({name: entrant.timing for name, entrant in entrants.items()})
    summaries = {
        name: np.array([np.median(t), np.mean(t), np.percentile(t, 99)]) for name, t in taken.items()
    }

    def shown(name: str) -> str:
        return f"{' / '.join(f'{1e3 * each:.3g}' for each in summaries[name])} ms, IAE {entrants[name].iaes}"

    def figure(law: str, peer: str | None, target: int | None) -> Figure:
        title = f"{law} step on {case}: median / mean / 99th percentile"
        if peer is None:
            return Figure(title, shown(law), why or "")
        ratios = summaries[peer] / summaries[law]
        result = f"{' / '.join(f'{each:.3g}' for each in ratios)} times faster"
        verdict = (f"{target} times, in the median", bool(ratios[0] >= target)) if target else ()
        return Figure(title, shown(law), f"{peer}: {shown(peer)}", result, *verdict)

    if why is not None:
        return [figure(law, None, None) for law in ours]
    return [
        *(figure(f"`{LAW}`", peer, 10 if peer in tunings else None) for peer in entrants if peer not in ours),
        *(figure(law, "do-mpc", 20) for law in quick),
    ]


def _peers(scenarios: Sequence[Scenario], tunings: Mapping[str, str]) -> dict[str, _Entrant]:
    from benchmarks.peers import nmpc, rti, setups

    chosen = {name: getattr(setups, setup) for name, setup in tunings.items()}
    iteration = partial(rti.RealTimeIteration, chosen["do-mpc"])
    laws: dict[str, Peer] = {name: nmpc.DoMpc(setup) for name, setup in chosen.items()} | {_RTI: iteration()}
    entrants = {}
    for name, law in laws.items():
        runs, iaes = _closed_loop(law, scenarios)
        entrants[name] = _Entrant(_solves(law, runs), iaes)
    return entrants | {f"{_RTI} with its filter": _entered(iteration(), scenarios)}


def _entered(law: Controller, scenarios: Sequence[Scenario]) -> _Entrant:
    runs, iaes = _closed_loop(law, scenarios)
    return _Entrant(steps(law, runs), iaes)


def _closed_loop(law: Controller, scenarios: Sequence[Scenario]) -> tuple[list[Ticks], str]:
    recorded = [Recorded(law) for _ in scenarios]
    errors = [iae(run(scenario, each)) for scenario, each in zip(scenarios, recorded, strict=True)]
    return [each.ticks for each in recorded], " and ".join(f"{each:.4g}" for each in errors)


def _solves(peer: "Peer", runs: list[Ticks]) -> Iterator[float]:
    for first, *rest in runs:
        peer.start(*first)
        peer.propose(first[0])
        for observation, applied in rest:
            peer.commit(applied)
            peer.estimate(observation)
            yield timed(peer.solve)


def _in_turns(timings: Mapping[str, Iterator[float]]) -> dict[str, list[float]]:
    taken: dict[str, list[float]] = {name: [] for name in timings}
    while True:
        for name, timing in timings.items():
            turn = [seconds for _, seconds in zip(range(_TURN), timing, strict=False)]
            if not turn:
                return taken
            taken[name] += turn


PARTS: parts.Parts = {
    "morningred": _morningred,
    "morningred-noise": _noisy,
    "van-de-vusse": _van_de_vusse,
    "pulses": _pulses,
}

if __name__ == "__main__":
    parts.main(PARTS)
