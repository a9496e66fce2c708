"""What the parts share. A part is a module whose `measure()` yields figures and tables."""

import logging
import multiprocessing
import re
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits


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

    def cells(self) -> list[str]:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        value = f"{number(self.value)}{'' if self.unit == '×' else ' '}{self.unit}".rstrip()
        return [self.name, value if self.met else f"**{value}, missed**", target, self.detail]


@dataclass(frozen=True)
class Table:
    """Results that have no target, in columns of their own."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self) -> str:
        head, *body = (f"| {' | '.join(map(str, row))} |" for row in (self.headings, *self.rows))
        return "\n".join([head, "|---" * len(self.headings) + "|", *body])


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def markdown(results: Sequence[Figure | Table]) -> str:
    """Return the tables, and after them one that holds all the figures."""
    tables = [each for each in results if isinstance(each, Table)]
    if figures := [each.cells() for each in results if isinstance(each, Figure)]:
        tables.append(Table(["Figure", "Measured", "Target", "Details"], figures))
    return "\n\n".join(table.markdown() for table in tables)


def with_tables(page: str, part: str, tables: str) -> str:
    """Return the page with new tables between `<!-- PART -->` and the next `<!-- end -->`."""
    place = re.search(rf"<!-- {part} -->\n(.*?)<!-- end -->", page, re.DOTALL)
    if place is None:
        raise ValueError(f"The page needs the lines <!-- {part} --> and <!-- end -->.")
    return f"{page[: place.start(1)]}\n{tables}\n\n{page[place.end(1) :]}"


def best_time(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """Return the shortest of several timings, in seconds: other load only ever adds time."""
    timings = []
    for _ in range(repeats):
        start = clock()
        work()
        timings.append(clock() - start)
    return min(timings)


def peak_memory(work: Callable[[], object]) -> int:
    """Return the most bytes that Python and NumPy held for the work at one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def quiet() -> None:
    logging.getLogger("setilc").setLevel(logging.ERROR)


def workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"), initializer=quiet)


def on_all_cores(work: Callable[..., Any], cases: Iterable[tuple]) -> dict[tuple, Any]:
    """Return `work(*case)` by case. It is for accuracy: timings need the machine to themselves."""
    with workers() as pool:
        jobs = {case: pool.submit(_on_one_thread, work, case) for case in cases}
        return {case: job.result() for case, job in jobs.items()}


def _on_one_thread(work: Callable[..., Any], case: tuple) -> Any:
    with threadpool_limits(1):
        return work(*case)
