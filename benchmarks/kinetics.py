"""The `morningred` scenarios with the plant's rate constant 10 % high: how much of the IAE can be avoided."""

from benchmarks.figures import Figure
from benchmarks.parts import why_alone
from benchmarks.reactor_runs import LAW, SCENARIOS, iae, run, varied

_WRONG = {"rate_constant": 1.1 * 7.2e10}
_TITLE = "IAE on set points / loads, rate constant +10 %"
_OURS = {LAW: "an offset-free filter", "learning": "a filter that estimates the rate constant"}


def measure(with_peers: bool = True) -> list[Figure]:
    scenarios = {
        law: [varied(name, law, plant={"parameters": _WRONG}) for name in SCENARIOS.values()] for law in _OURS
    }
    ours = {law: [iae(run(scenario)) for scenario in both] for law, both in scenarios.items()}
    if (why := why_alone(with_peers)) is not None:
        return [Figure(f"{_TITLE}, `{law}`", _shown(errors), why) for law, errors in ours.items()]
    from benchmarks.peers import nmpc, optimum, reactors, setups

    def beside(law: str, name: str, theirs: list[float]) -> Figure:
        ratios = " / ".join(f"{mine / its:.3f}" for mine, its in zip(ours[law], theirs, strict=True))
        return Figure(f"{_TITLE}, `{law}`", _shown(ours[law]), f"{name}: {_shown(theirs)}", f"{ratios} times")

    figures, reactor = [], reactors.MORNINGRED
    for (law, how), setup in zip(_OURS.items(), (setups.OFFSET_FREE, setups.LEARNING), strict=True):
        peer = nmpc.DoMpc(setup)
        figures.append(beside(law, f"do-mpc with {how}", [iae(run(each, peer)) for each in scenarios[law]]))
    least = [iae(run(each, optimum.Playback(reactor, each))) for each in scenarios[LAW]]
    reach = [
        optimum.rest(reactor, reactor.upper, _WRONG | feed) for feed in ({}, {"feed_concentration": 1.05})
    ]
    return [
        *figures,
        *(beside(law, "the optimum", least) for law in _OURS),
        Figure(
            "Highest concentration that this plant can rest at, usual / richer feed",
            f"{_shown(reach)} mol/L",
            "the set point there: 0.125 / 0.1",
        ),
    ]


def optimum_when_exact(with_peers: bool = True) -> list[Figure]:
    """A check on the method: an independent optimisation of the set point steps gave 0.1104."""
    scenarios = [varied(name, LAW) for name in SCENARIOS.values()]
    title, ours = "IAE on set points / loads, exact model", _shown([iae(run(each)) for each in scenarios])
    if (why := why_alone(with_peers)) is not None:
        return [Figure(title, ours, why)]
    from benchmarks.peers import optimum, reactors

    least = [iae(run(each, optimum.Playback(reactors.MORNINGRED, each))) for each in scenarios]
    return [Figure(title, ours, f"the optimum: {_shown(least)}")]


def _shown(both: list[float]) -> str:
    return " / ".join(f"{each:.4f}" for each in both)
