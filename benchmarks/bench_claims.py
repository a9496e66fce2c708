"""Whether what a run says of its rig is true, on the random rigs of tests/support/claims.py.

Each run has nine trials. A run with a model that never has to correct it says nothing, and is not
counted. The seeds played no part in the tuning.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, on_all_cores
from tests.support import claims

SEEDS = range(1000, 1200)
STARTS = {True: "With a model", False: "With no model"}


def check(seed, modelled):
    """Return the share of frequencies that the band holds, and whether a claim is false."""
    rig = claims.random_rig(seed)
    learned = claims.learned_of(rig, modelled)
    if learned is None:
        return None
    return claims.held(rig, learned), bool(claims.falsehoods(rig, learned))


def measure() -> Iterator[Figure]:
    found = on_all_cores(check, [(seed, modelled) for modelled in STARTS for seed in SEEDS])
    for modelled, start in STARTS.items():
        said = {seed: found[seed, modelled] for seed in SEEDS if found[seed, modelled]}
        held = 100 * np.array([share for share, _ in said.values()])
        detail = f"the mean of {len(said)} runs, of which {(held < 90).sum()} are below 90 %"
        name = f"{start}: frequencies at which the band holds the true response"
        yield Figure(name, held.mean(), "%", at_least=90, detail=detail)
        false = [seed for seed, (_, wrong) in said.items() if wrong]
        detail = f"{len(false)} of {len(said)}" + (f", first at seed {false[0]}" if false else "")
        name = f"{start}: sentences that claim something false"
        yield Figure(name, 100 * len(false) / len(said), "%", at_most=5, detail=detail)
