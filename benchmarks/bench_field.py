"""The rigs of tests/support/field.py, learned with no model, beside the textbook shaker method.

The seeds played no part in the tuning. The textbook method (textbook.py) runs with each of its
settings, and each family's row shows the one that turned out best: the earliest at the floor, and
then the least error.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks import textbook
from benchmarks.harness import Figure, Table, number, on_all_cores
from tests.support import field
from tests.support.field import GROUPS

SEEDS = range(100, 105)
LINEAR = (*GROUPS["large"], *GROUPS["long"])
LEARNABLE = (*LINEAR, *GROUPS["curved"], *GROUPS["unsteady"])


def first_at_floor(errors):
    return next((trial for trial, error in enumerate(errors) if error <= 2), math.inf)


def by_textbook(family):
    """Return each seed's errors under the best setting."""

    def merit(curves):
        firsts = [min(first_at_floor(errors), 2 * field.TRIALS) for errors in curves]
        return np.mean(firsts), np.median([errors[-1] for errors in curves])

    tried = [[textbook.learn(family, seed, each) for seed in SEEDS] for each in textbook.SETTINGS]
    return min(tried, key=merit)


def progress(curves):
    firsts = ["–" if math.isinf(first) else str(first) for first in map(first_at_floor, curves)]
    return ", ".join(firsts), number(np.median([errors[-1] for errors in curves]))


def force(runs):
    return f"{max(run.push for run in runs):.2f}", f"{max(run.swing for run in runs):.2f}"


def learnable(runs, theirs) -> Table:
    headings = ["Rig", "First trial at the floor", "Last error", "Push", "Swing", "Runs stopped"]
    rows = [
        [
            f"`{family.__name__}`",
            *progress([run.errors for run in runs[family]]),
            *force(runs[family]),
            sum(run.ending != "finished" for run in runs[family]),
            *(progress(theirs[family,]) if (family,) in theirs else ("not run", "")),
        ]
        for family in LEARNABLE
    ]
    return Table([*headings, "Textbook: first trial at the floor", "Textbook: last error"], rows)


def mistaken(runs) -> Table:
    def endings(some):
        counts = Counter(run.ending for run in some)
        return ", ".join(f"{count} {ending}" for ending, count in counts.most_common())

    rows = [[f"`{f.__name__}`", *force(runs[f]), endings(runs[f])] for f in GROUPS["mistaken"]]
    return Table(["Rig that cannot be learned as asked", "Push", "Swing", "Endings"], rows)


def targets(runs) -> Iterator[Figure]:
    def of(*families):
        return [run for family in families for run in runs[family]]

    linear, curved = of(*GROUPS["long"], field.aligned), of(*GROUPS["curved"])
    for name, some, trial, least in (
        ("Linear rigs and `aligned`", linear, 10, len(linear)),
        ("`large_shaker`", of(field.large_shaker), 12, len(SEEDS)),
        ("Nonlinear rigs", curved, 10, 25),
        ("Nonlinear rigs", curved, 20, 33),
    ):
        count = sum(len(run.errors) > trial and run.errors[trial] <= 2 for run in some)
        yield Figure(f"{name}: at the floor in trial {trial}", count, f"of {len(some)}", least)
    for name, values, most in (
        ("Linear rigs and `aligned`: largest push", [run.push for run in linear], 1.5),
        ("Linear rigs and `aligned`: largest swing", [run.swing for run in linear], 2),
        ("Nonlinear rigs: largest swing", [run.swing for run in curved], 1.5),
    ):
        yield Figure(name, max(values), at_most=most)
    gentle = sum(run.swing <= 1.5 for run in of(field.over_the_top))
    yield Figure("`over_the_top`: runs with a swing of at most 1.5", gentle, f"of {len(SEEDS)}", 4)


def measure() -> Iterator[Figure | Table]:
    families = (*LEARNABLE, *GROUPS["mistaken"])
    ours = on_all_cores(field.learn, [(family, seed) for family in families for seed in SEEDS])
    runs = {family: [ours[family, seed] for seed in SEEDS] for family in families}
    # The textbook method has no way to line up recordings whose start varies.
    theirs = on_all_cores(by_textbook, [(f,) for f in LEARNABLE if f is not field.aligned])
    yield learnable(runs, theirs)
    yield mistaken(runs)
    yield from targets(runs)
