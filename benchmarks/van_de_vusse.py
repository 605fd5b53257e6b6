"""The van de Vusse reactor under flow and cooling, beside do-mpc, over several seeds of the noise."""

from typing import NamedTuple

import numpy as np

from benchmarks.figures import Figure
from benchmarks.parts import why_alone
from benchmarks.reactor_runs import LAW, iae, run, travels, varied
from controllers.interface import Controller

NAME = "van-de-vusse"
SEEDS = (1, 2, 3)
_LIMIT = 135.0  # degC
_HALF_A_COUNT = 0.05  # K: no law can tell an excess this small from none


class Score(NamedTuple):
    iae: float
    worst_excess: float
    excess: float
    flow_travel: float
    cooling_travel: float


def score(name: str, controller: Controller | None = None, seeds: tuple[int, ...] = SEEDS) -> Score:
    """Of the true signals: means over the seeds, but for the worst excess."""
    rows = []
    for seed in seeds:
        trace = run(varied(NAME, name, seed=seed), controller)
        over = np.maximum(np.array(trace.inputs["temperature"]) - _LIMIT, 0)
        rows.append([iae(trace), over.max(), over.sum() * trace.rig.period, *travels(trace)])
    return Score(*np.mean(rows, axis=0).tolist())._replace(worst_excess=float(np.max(rows, axis=0)[1]))


def measure(with_peers: bool = True) -> list[Figure]:
    return [
        *_compared(LAW, "VAN_DE_VUSSE", with_peers),
        *_compared("resting-flow", "RESTING_FLOW", with_peers),
    ]


def _compared(name: str, setup: str, with_peers: bool) -> list[Figure]:
    ours = score(name)
    titles = [
        f"IAE on van de Vusse under `{name}`, mol s/L",
        f"Worst / integrated excess over {_LIMIT:g} degC",
        "Travel of the flow / the cooling",
    ]
    if (why := why_alone(with_peers)) is not None:
        return [Figure(title, shown, why) for title, shown in zip(titles, _shown(ours), strict=True)]
    from benchmarks.peers import nmpc, setups

    theirs = score(name, nmpc.DoMpc(getattr(setups, setup)))
    kept = (
        ours.worst_excess <= theirs.worst_excess + _HALF_A_COUNT
        and ours.excess <= theirs.excess + 60 * _HALF_A_COUNT
    )
    verdicts = [
        (f"{ours.iae / theirs.iae:.3f} times", "at most 1.05 times", ours.iae <= 1.05 * theirs.iae),
        ("", f"no more, to within {_HALF_A_COUNT} K for a minute", kept),
        (),
    ]
    return [
        Figure(title, mine, f"do-mpc: {its}", *verdict)
        for title, mine, its, verdict in zip(titles, _shown(ours), _shown(theirs), verdicts, strict=True)
    ]


def _shown(each: Score) -> list[str]:
    return [
        f"{each.iae:.2f}",
        f"{each.worst_excess:.3f} K / {each.excess:.1f} K s",
        f"{each.flow_travel:.0f} 1/h / {each.cooling_travel:.0f} kJ/h",
    ]
