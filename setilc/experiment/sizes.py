"""The sizes that setilc accepts. Past one it refuses at once, before it allocates."""

import psutil

from setilc.experiment.keys import BadKey, Key

MAX_SAMPLES = 2_000_000
MAX_CHANNELS = 64
MAX_STATES = 256
MAX_YAML_BYTES = 10_000_000


def require_at_most(key: Key, number: int, limit: int, what: str) -> None:
    if number > limit:
        raise BadKey(key, f"makes {number:,} {what}, and the limit is {limit:,}. Use fewer.")


def require_memory(key: Key, values: float) -> None:
    """Refuse work that holds about this many float64 values at once, if they would not fit."""
    needed, limit = 8 * values, psutil.virtual_memory().total
    if needed > limit:
        raise BadKey(
            key,
            f"would need about {needed / 1e9:,.0f} GB of memory, and the limit on this computer is "
            f"{limit / 1e9:.0f} GB. Use fewer samples, channels or states.",
        )
