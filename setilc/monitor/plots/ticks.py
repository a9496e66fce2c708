"""Round values for an axis."""

import math


def ticks(low: float, high: float, room: float, log: bool, whole: bool) -> list[float]:
    """Return at most about `room` values. On a log axis they are logarithms, as its ends are."""
    if not 0 < high - low < math.inf or (log and max(-low, high) > 300):
        return []
    if log and high - low < 1:
        plain = ticks(10**low, 10**high, max(room / 2, 3), False, False)
        return [math.log10(value) for value in plain if value > 0]
    if log and 4 * (high - low) <= room:
        decades = range(math.floor(low), math.ceil(high))
        values = (decade + math.log10(digit) for decade in decades for digit in (1, 2, 5))
        return [value for value in values if low <= value <= high]
    least = max((high - low) / room, float(log or whole))
    unit = 10.0 ** math.floor(math.log10(least))
    steps = [unit * digit for digit in (0.5, 1, 2, 5, 10) if unit * digit >= (log or whole)]
    counts = [range(math.ceil(low / step), math.floor(high / step) + 1) for step in steps]
    i = next(i for i, step in enumerate(steps) if step >= least)
    # One value alone gives no scale, and two give a poor one.
    crowded = i and len(counts[i - 1]) > room + 1
    i -= bool(i and len(counts[i]) < (2 if crowded else 3))
    return [steps[i] * n for n in counts[i]]
