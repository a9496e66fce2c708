"""What margins add to validation, and how a periodic law grows with its samples."""

import time
from collections.abc import Iterator
from functools import partial

import setilc
from benchmarks import plants
from benchmarks.bench_optimal import design, first_update
from benchmarks.harness import Figure, best_time, peak_memory
from controller.validation.margins import find_margins
from controller.validation.validate import validate

SERVO = {
    "sample_time": 0.001,
    "model": {"num": [400], "den": [1, 12, 400], "continuous": True},
    "reference": "sin(2*pi*t)",
}


def margins_share(label, keys) -> Figure:
    problem = setilc.build(**keys).problem
    start = time.perf_counter()
    plan = validate(problem)
    whole = time.perf_counter() - start
    margins = best_time(partial(find_margins, plan.learner, plan.verdict.monotonic, False), 1)
    detail = f"{margins * 1e3:.3g} ms of {whole:.3g} s"
    name = f"100,000 samples, {label}: margins' share of validation"
    return Figure(name, 100 * margins / whole, "%", at_most=40, detail=detail)


def periodic_cost(samples):
    keys = plants.keys(samples, uncertainty=plants.UNCERTAINTY, periodic=True)
    problem = setilc.build(**keys).problem
    work = partial(first_update, design, problem, problem.initial_input, problem.reference)
    return best_time(work, 3), peak_memory(work) / 1e6


def measure() -> Iterator[Figure]:
    yield margins_share("constant plant", SERVO | {"samples": 100_000})
    yield margins_share("time-varying plant", plants.keys(100_000))
    costs = zip(periodic_cost(10_000), periodic_cost(100_000), strict=True)
    for (what, unit), (short, long) in zip((("time", "s"), ("memory", "MB")), costs, strict=True):
        name = (
            f"Periodic design and update, with uncertainty: {what} at 100,000 samples over 10,000"
        )
        detail = f"{long:.3g} {unit} against {short:.3g} {unit}"
        yield Figure(name, long / short, at_most=15, detail=detail)
