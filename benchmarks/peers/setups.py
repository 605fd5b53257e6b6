"""How the peers are tuned: each is the least IAE found for its case, with travel that a valve would bear."""

from dataclasses import replace

from benchmarks.peers import reactors
from benchmarks.peers.kalman import Noise
from benchmarks.peers.peer import Setup

_FEED = {"feed_concentration": 0.01}

EXACT = Setup(reactors.MORNINGRED, Noise(None, 0.01, _FEED), move_costs=[1e-4])
"""For exact readings and an exact model, where the thermocouple tells all."""
NOISY = replace(EXACT, noise=Noise(5e-4, 0.1, {"feed_concentration": 0.001}), move_costs=[0.01])
OFFSET_FREE = replace(EXACT, noise=Noise(1e-4, 0.01, _FEED | {"feed_temperature": 0.1}))
LEARNING = replace(EXACT, noise=Noise(1e-4, 0.01, _FEED | {"rate_constant": 7.2e7}))

VAN_DE_VUSSE = Setup(
    reactors.VAN_DE_VUSSE,
    Noise(0.002, 0.06, {"feed": 0.008, "feed_temperature": 0.03}),
    move_costs=[3, 1.5e-4],
    excess_cost=1e4,
    knee=10,
)
RESTING_FLOW = replace(VAN_DE_VUSSE, move_costs=[3, 1e-5], rests={"flow": (18.83, 0.2)})
"""A pull that is strong enough to bring the flow back."""
VAN_DE_VUSSE_SQUARED = replace(VAN_DE_VUSSE, move_costs=[20, 3e-4], knee=None)
"""The usual cost. With cheaper moves it cuts the flow for a quick gain, until the set point is lost."""
