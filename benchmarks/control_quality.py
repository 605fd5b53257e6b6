"""The IAE beside peers, and under stress: `python -m benchmarks.control_quality [--ours] [PART ...]`.

On the reactor of Morningred et al. (1992) it is in mol min/L.
"""

from itertools import product
from typing import Any

import numpy as np

from benchmarks import column, kinetics, parts, van_de_vusse
from benchmarks.figures import Figure
from benchmarks.reactor_runs import LAW, LOOP, NOISE, SCENARIOS, iae, run, varied
from hil.simulate import simulate

OTHERS: dict[str, dict[str, Any]] = {
    "predictive feedback, J = 7": {"kind": "predictive-feedback", "horizon": 7},
    "GLC, alpha 0.5": {"kind": "glc", "alpha": 0.5},
}
_ESTIMATOR = {"estimator": {"load_time": "0.2 min"}}
_LAST = 30  # periods, over which the offset is taken
_NO_OFFSET = 2e-4  # mol/L: a fifth of a percent of the set point


def measure() -> list[Figure]:
    return parts.every(PARTS)


def _as_packaged(title: str, with_peers: bool) -> Figure:
    scenario = varied(SCENARIOS[title], LAW)
    title, ours, target = f"IAE on {title}, `{LAW}`", iae(run(scenario)), "at most 1.01 times"
    if (why := parts.why_alone(with_peers)) is not None:
        return Figure(title, f"{ours:.4f}", why, target=target)
    from benchmarks.peers import nmpc, setups

    theirs = iae(run(scenario, nmpc.DoMpc(setups.EXACT)))
    beside, ratio = f"do-mpc with a Kalman filter: {theirs:.4f}", ours / theirs
    return Figure(title, f"{ours:.4f}", beside, f"{ratio:.3f} times", target, ratio <= 1.01)


def _under_stress() -> list[Figure]:
    cases: dict[str, dict[str, Any]] = {"noise of 0.0005 mol/L and 0.1 K": {"sensors": NOISE}}
    for transfer, rate in product((-10, 10), repeat=2):
        parameters = {"heat_transfer": 7e5 * (1 + transfer / 100), "rate_constant": 7.2e10 * (1 + rate / 100)}
        cases[f"heat transfer {transfer:+} %, rate constant {rate:+} %"] = {
            "plant": {"parameters": parameters}
        }
    cases["the thermocouple lost at 5 min"] = {
        "override": {"interlocks": None},  # which would trip the rig for the loss
        "events": [{"at": "5 min", "fault": "open", "input": "temperature"}],
    }
    figures = []
    for title, changes in cases.items():
        traces = [simulate(varied(name, LAW, **changes)) for name in SCENARIOS.values()]
        last = np.array([trace.errors(LOOP)[-_LAST:] for trace in traces])
        offset, swing = np.abs(last.mean(axis=1)).max(), last.std(axis=1).max()
        figures.append(
            Figure(
                f"IAE on set points / loads, with {title}",
                " / ".join(f"{iae(trace):.4f}" for trace in traces),
                result=f"offset {offset:.0e} mol/L",
                target="stable, no offset",
                met=bool(offset < _NO_OFFSET and swing < 5 * _NO_OFFSET and not any(t.trip for t in traces)),
            )
        )
    return figures


def _other_laws() -> list[Figure]:
    def both(block: dict[str, Any]) -> str:
        return " / ".join(f"{iae(simulate(varied(name, block))):.4f}" for name in SCENARIOS.values())

    return [
        Figure(
            f"IAE on set points / loads, {title}, with the estimator",
            both(block | _ESTIMATOR),
            f"without it: {both(block)}",
        )
        for title, block in OTHERS.items()
    ]


PARTS: parts.Parts = {
    "morningred": lambda with_peers: [_as_packaged(title, with_peers) for title in SCENARIOS],
    "optimum": kinetics.optimum_when_exact,
    "stress": lambda _: _under_stress(),
    "other-laws": lambda _: _other_laws(),
    "kinetics": kinetics.measure,
    "van-de-vusse": van_de_vusse.measure,
    "wood-berry": column.measure,
}

if __name__ == "__main__":
    parts.main(PARTS)
