"""What every benchmark shares. A benchmark is a module whose `measure()` yields figures."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """A measured value, its target if it has one, and the raw measurements behind it."""

    name: str
    value: float
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        low = self.at_least is None or self.value >= self.at_least
        return low and (self.at_most is None or self.value <= self.at_most)

    def row(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        value = f"{self.value:.4g} {self.unit}".rstrip() + ("" if self.met else " (short)")
        return f"| {self.name} | {value} | {target} | {self.detail} |"


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several timings, in seconds: other load only ever adds time."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)
