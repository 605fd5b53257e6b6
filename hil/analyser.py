"""An analyser, or a person at the bench: a sample now and then, and its result some time later."""

import random
from collections import deque
from collections.abc import Callable
from typing import Any

from hil.instruments import Sensor


class Analyser(Sensor):
    """It starts with a result of the plant as it starts. While frozen or open, it gives no new one."""

    def __init__(
        self, source: Callable[[], float], seed: str, timing: tuple[float, float, float], *sensor: Any
    ) -> None:
        """`timing` is the interval, the time to a result, and the most by which an interval is out."""
        super().__init__(source, seed, *sensor)
        self._interval, self._takes, self._jitter = timing
        self._irregularity = random.Random(f"{seed} jitter")
        self._held = super().read() or 0.0
        self._under_way: deque[tuple[float, float]] = deque()
        self._next_sample = max(self._next_interval() - self._takes, 0.0)
        self.count, self.has_failed = 0.0, False
        self._unreported = deque([(-self._takes, self._held)], maxlen=100)

    def follow(self, now: float) -> None:
        super().follow(now)
        self.has_failed |= self._fault is not None
        stopped = self._fault is not None and self._fault[0] in ("open", "frozen")
        if now >= self._next_sample - 1e-9:
            self._next_sample = max(self._next_sample + self._next_interval(), now)
            if not stopped and (value := super().read()) is not None:
                self._under_way.append((now, value))
        while self._under_way and now >= self._under_way[0][0] + self._takes - 1e-9:
            result = self._under_way.popleft()
            if not stopped:
                self._held, self.count = result[1], self.count + 1
                self._unreported.append(result)

    def read(self) -> float | None:
        return None if self._fault and self._fault[0] == "open" else self._held

    def report(self) -> list[tuple[float, float]]:
        """The results since the last report: each one's age, and its value."""
        results = [(self._now - taken_at, value) for taken_at, value in self._unreported]
        self._unreported.clear()
        return results

    def _next_interval(self) -> float:
        return self._interval + self._irregularity.uniform(-self._jitter, self._jitter)
