"""Guess which limits bind, solve with those as equalities, and mend the guess.

That is the primal-dual active-set method. It is exact and quick, but only from a good guess. The
first guess is the limits at which the last trial sat. An interior-point method gives the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.laws.bounded.banded import Banded
from controller.laws.bounded.stacked import row_sizes
from controller.linear.spectrum import dot
from setilc_core.signals import Array

SETTLED, BROKEN = 1e-6, 1e-10
"""Shares of a typical step: what counts as no distance, and what counts as past a limit."""
SOLVES, INTERIOR_STEPS = 12, 30
POOR_GUESS = 0.1
"""A guess that is wrong about this share of its limits seldom comes right."""
CALM = 0.003
"""The interior point offers a guess when no more than this share of it has changed in a step."""
BOLDNESS, KEPT = 4.0, 0.1
"""A step goes so many times as far as the nearest slack or price allows, and those that it passes
keep this share. Otherwise a few samples would hold back all the others."""
LEAST_CENTRING = 0.01


@dataclass(frozen=True, eq=False)
class Task:
    """What changes from trial to trial, for the matrices of `Banded`."""

    slope: Array
    h: Array
    room: Array
    """For each row of G, how far apart its two limits are."""
    free: Array
    """The minimum with no limits."""
    stake: float
    """About how much the limits may cost. Far too little stalls the interior point."""
    sizes: Array
    """Typical of z in this step."""
    reach: Array
    """Typical of G z in this step."""


@dataclass(frozen=True, eq=False)
class Guess:
    held: NDArray[np.bool_]
    z: Array
    on_E: Array
    on_G: Array


def minimise(system: Banded, task: Task) -> Array | None:
    """Return the minimum within the limits, or None if no guess leads to it."""
    for guess in _guesses(system, task):
        if (z := _mend(system, task, guess)) is not None:
            return z
    return None


def _mend(system: Banded, task: Task, guess: Guess) -> Array | None:
    E, G, W = system.E, system.G, system.W
    held, z, on_E, on_G = guess.held, guess.z, guess.on_E, guess.on_G
    solve, most_wrong = None, POOR_GUESS * held.sum() + 10
    for _ in range(SOLVES):
        holding = held * system.holding
        if (solve := solve or system.factorise(holding)) is None:
            return None
        on_E, on_G = on_E + W * (E @ z), held * on_G + holding * (G @ z - task.h)
        step = solve(system.pull(task.slope, z, on_E, on_G))
        z, on_E, on_G = z + step, on_E + W * (E @ step), on_G + holding * (G @ step)
        excess = (G @ z - task.h) / np.minimum(task.reach, task.room)
        # A held limit stays while it has a price, and another is held once it is broken.
        mended = np.where(held, on_G >= 0, excess > BROKEN)
        wrong = np.count_nonzero(mended != held)
        if wrong > most_wrong:
            return None
        if wrong:
            held, solve, most_wrong = mended, None, max(wrong, 3)
        elif np.abs(step / task.sizes).max() < SETTLED and excess.max() < BROKEN:
            return z if (np.abs(E @ z) <= BROKEN * row_sizes(E, task.sizes)).all() else None
    return None


def _guesses(system: Banded, task: Task) -> Iterator[Guess]:
    E, G, W, h = system.E, system.G, system.W, task.h
    z, on_E = np.zeros(len(task.slope)), np.zeros(len(W))
    if (held := np.abs(h) < SETTLED * task.reach).any():
        yield Guess(held, z, on_E, np.zeros(len(h)))

    # Slacks start as large as the worst breach, and prices share out the stake.
    breach = max(((G @ task.free - h) / task.reach).max(), 1e-3)
    slack = np.maximum(h, np.minimum(task.room, breach * task.reach) / 2)
    price, calm = task.stake / len(h) / slack, CALM
    for step in range(INTERIOR_STEPS):
        stiffness, excess = price / slack, G @ z + slack - h
        if (solve := system.factorise(stiffness)) is None:
            return
        drift = W * (E @ z)
        pull = system.pull(task.slope, z, on_E + drift, price + stiffness * excess)
        # Mehrotra's step: aim at slack · price = 0, and then at what that shows can be reached.
        aim = -slack
        for predicting in (True, False):
            dz = solve(pull - system.G_transposed @ (stiffness * aim))
            widening = -excess - G @ dz
            rise = stiffness * (aim - widening)
            share = 1 / max(1, -min((widening / slack).min(), (rise / price).min()) / BOLDNESS)
            if predicting:
                aim = _centred(slack, price, widening, rise, share)
        z, on_E = z + share * dz, on_E + share * (drift + W * (E @ dz))
        slack = np.maximum(slack + share * widening, KEPT * slack)
        price = np.maximum(price + share * rise, KEPT * price)
        before, held = held, price > stiffness * slack
        if step and np.count_nonzero(held != before) <= calm * held.sum():
            calm /= 4
            yield Guess(held, z, on_E, price)


def _centred(slack: Array, price: Array, widening: Array, rise: Array, share: float) -> Array:
    widening, rise = np.maximum(widening, -slack / share), np.maximum(rise, -price / share)
    gap = dot(slack, price)
    left = dot(slack + share * widening, price + share * rise) / gap
    return (max(left**3, LEAST_CENTRING) * gap / len(slack) - widening * rise) / price - slack
