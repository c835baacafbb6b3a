"""What the benchmarks share: timing, and one way to state a figure beside its target."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared"


@dataclass(frozen=True)
class Figure:
    """A measured figure. Each benchmark module's `run()` yields these."""

    name: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


def best_in_turns(*works: Callable[[], object], rounds: int) -> list[float]:
    """`best_seconds` of each, taking turns, so that a slow spell of the machine hits all alike."""
    times = [[best_seconds(work, 1) for work in works] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several calls, so that compiling and noise drop out."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
