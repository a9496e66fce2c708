"""Which groups of terms a regression needs: those under which its data are most likely."""

import numpy as np
from scipy.linalg import lapack

from controller.adapting.forms.frame import Indices
from setilc_core.signals import Array

GROUP, SITE = 5.0, 10.0
"""What a group, and the first of each curve, must add to the log of the evidence."""


def choose(
    information: Array, pull: Array, groups: list[Indices], sites: list[int], last: set[int]
) -> set[int]:
    """Every term's weight has a prior deviation of 1. `sites` names each group's curve.

    The regression is only a tangent to the true fit, so at most one curve is added to the `last`
    choice. Some terms only help together, so the search also starts from all of each curve.
    """
    old = {sites[n] for n in last}
    known: dict[frozenset[int], float] = {frozenset(): 0.0}

    def evidence(chosen: frozenset[int]) -> float:
        if chosen not in known:
            terms = np.concatenate([groups[n] for n in chosen])
            matrix = information[terms][:, terms]
            matrix.flat[:: len(terms) + 1] += 1
            factor, weights, failed = lapack.dposv(matrix, pull[terms])
            price = GROUP * len(chosen) + SITE * len({sites[n] for n in chosen})
            gain = weights @ pull[terms] / 2 - np.log(np.abs(factor.diagonal())).sum()
            known[chosen] = -np.inf if failed else gain - price
        return known[chosen]

    def climbed(chosen: frozenset[int]) -> frozenset[int]:
        while True:
            others = [chosen ^ {n} for n in range(len(groups))]
            others += [chosen - each for each in whole]
            others = [each for each in others if len({sites[n] for n in each} - old) <= 1]
            if evidence(best := max(others, key=evidence)) <= evidence(chosen):
                return chosen
            chosen = best

    whole = [frozenset(n for n, at in enumerate(sites) if at == site) for site in set(sites)]
    starts = [frozenset(last), *(frozenset(last) | each for each in whole if not each & last)]
    best = max(map(climbed, starts), key=evidence)
    return set(best)
