"""What the simulated rig needs of a process."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol


class Plant(Protocol):
    units: Mapping[str, str]
    """Everything that can be read: states, inputs and parameters. An empty unit is the signal's own."""
    computed: Collection[str]
    """Those of them that follow from the rest, and cannot be set."""
    inputs: Sequence[str]
    """What a loop's drives move, in order."""
    outputs: Sequence[str]
    """What a loop measures, in order."""
    delays: Mapping[str, float]
    """Seconds from setting a quantity until the process feels it."""
    output_delay: float

    def get(self, name: str) -> float: ...

    def set(self, name: str, value: float) -> None: ...

    def advance(self, seconds: float) -> None:
        """With everything that was set held constant."""
