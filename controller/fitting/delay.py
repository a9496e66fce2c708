"""Two first guesses of when each input begins to show in the outputs."""

from collections.abc import Sequence

import numpy as np

from controller.fitting.modes import Modes
from controller.fitting.records import Delays, Record
from controller.fitting.subspace import windows

_SIGNIFICANT = 4.5
"""Standard errors. Hundreds of coefficients are tested, and none may pass by chance."""


def first_effects(records: Sequence[Record]) -> tuple[Delays, bool]:
    """Return the dead times in a long ARX fit, and whether any input seems to act at once."""
    m, p = records[0].u.shape[1], records[0].y.shape[1]
    total, shortest = sum(map(len, records)), min(map(len, records))
    reach = max(min(200, 600 // m, total // (5 * m), shortest // 4), 2)
    memory = max(min(20, reach // 2, total // (8 * p)), 1)
    blocks = []
    for record in records:
        y = windows(record.y, reach + 1)[:, -(memory + 1) * p :]
        rows = np.hstack([windows(record.u, reach + 1), y])
        blocks.append(rows - rows.mean(axis=0))
    rows = np.vstack(blocks)
    causes, effects = rows[:, :-p], rows[:, -p:]
    products = causes.T @ causes
    inverse = np.linalg.inv(products + (1e-12 * np.trace(products) + 1e-30) * np.eye(len(products)))
    weights = inverse @ (causes.T @ effects)
    spare = max(len(rows) - len(products), 1)
    variance = np.sum((effects - causes @ weights) ** 2, axis=0) / spare + 1e-12
    clear = weights**2 > _SIGNIFICANT**2 * np.outer(np.diag(inverse), variance)
    by_lag = clear[: (reach + 1) * m].reshape(reach + 1, m, p)[::-1]
    seen = np.asarray(by_lag.any(axis=2))
    return tuple(max(int(lag) - 1, 0) for lag in seen.argmax(axis=0)), bool(seen[0].any())


def onset(modes: Modes, longest: int) -> Delays:
    """Return for how many samples each input's pulse response stays small."""
    pulse = 1.0 * (np.arange(4 * max(longest, 1)) == 0)
    delays = []
    for j, b in enumerate(modes.B.T):
        states = modes.poles.respond(modes.poles.unpack(np.outer(b, pulse)))
        size = np.abs(modes.C @ states[:, 1:]).max(axis=0)
        first = int(np.argmax(size > 0.25 * size.max()))
        delays.append(0 if modes.D[:, j].any() else max(min(first, longest), 0))
    return tuple(delays)
