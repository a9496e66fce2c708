"""Transfer functions: `num` and `den`, or second-order sections."""

from typing import Any

import numpy as np

from plant_sim.realisation import Ratios
from setilc.experiment.arrays import ANY, Clock
from setilc.experiment.keys import BadKey, Key
from setilc.experiment.schema import SystemKeys
from setilc.experiment.sizes import MAX_CHANNELS, MAX_STATES, require_at_most
from setilc_core.signals import Array


def read_ratios(key: Key, keys: SystemKeys, clock: Clock) -> Ratios:
    if keys.sos is not None:
        return _sections((*key, "sos"), keys.sos, clock)
    nums, dens = (_polynomials((*key, n), getattr(keys, n), clock) for n in ("num", "den"))
    if len(dens) == len(dens[0]) == 1:
        dens = [dens[0] * len(nums[0])] * len(nums)
    if {len(row) for row in nums + dens} != {len(nums[0])} or len(nums) != len(dens):
        raise BadKey(key, "needs num and den for each pair of output and input, or a single den.")
    require_at_most((*key, "num"), max(len(nums), len(nums[0])), MAX_CHANNELS, "channels")
    states = sum(max(len(den) - 1, 1) for row in dens for den in row)
    require_at_most((*key, "den"), states, MAX_STATES, "states")
    entries = [list(zip(*rows, strict=True)) for rows in zip(nums, dens, strict=True)]
    for num, den in (entry for row in entries for entry in row):
        if not len(den):
            raise BadKey((*key, "den"), "is all zeros. Give the denominator's coefficients.")
        if len(num) > len(den):
            raise BadKey(
                (*key, "num"),
                "has a higher degree than den, so the output would come before its cause. "
                "Both are in descending powers; for powers of 1/z, pad den with zeros at its end.",
            )
    return [[([num], [den]) for num, den in row] for row in entries]


def _sections(key: Key, value: Any, clock: Clock) -> Ratios:
    rows = clock.constant(key, clock.matrix(key, value, ANY, ANY))
    if rows.shape[1] != 6 or not (rows[:, :3].any(axis=1) & rows[:, 3:].any(axis=1)).all():
        raise BadKey(
            key,
            "needs a row [b0, b1, b2, a0, a1, a2] for each section. "
            "Neither b nor a may be all zeros.",
        )
    num, den = ([np.trim_zeros(row, "f") for row in half] for half in np.hsplit(rows, 2))
    require_at_most(key, sum(map(len, den)) - len(den), MAX_STATES, "states")
    if sum(map(len, num)) > sum(map(len, den)):
        raise BadKey(key, "has more zeros than poles, so the output would come before its cause.")
    return [[(num, den)]]


def _polynomials(key: Key, value: Any, clock: Clock) -> list[list[Array]]:
    """Return one polynomial, or the [output][input] table of them."""
    if value is None:
        raise BadKey(key, "is missing. A transfer function needs both num and den.")

    def one(place: Key, entries: Any) -> Array:
        matrix = clock.constant(place, clock.matrix(place, entries, ANY, ANY))
        if 1 not in matrix.shape:
            raise BadKey(place, "must be one list of coefficients, or one per [output][input].")
        return np.trim_zeros(matrix.ravel(), "f")

    if not is_table(value):
        return [[one(key, value)]]
    return [[one((*key, i, j), x) for j, x in enumerate(row)] for i, row in enumerate(value)]


def is_table(value: Any) -> bool:
    rows = value if isinstance(value, list) else []
    return bool(rows) and all(
        isinstance(row, list) and row and isinstance(row[0], list) for row in rows
    )
