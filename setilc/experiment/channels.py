"""The `inputs` and `outputs` sections."""

import math
from collections.abc import Sequence
from dataclasses import replace

from setilc.experiment.keys import BadKey, count
from setilc.experiment.schema import ChannelKeys, InputKeys, OutputKeys
from setilc.experiment.sizes import MAX_CHANNELS, require_at_most
from setilc_core.channels import Channel


def build_channels(
    section: str, listed: Sequence[ChannelKeys] | None, modelled: int | None
) -> tuple[Channel, ...]:
    """`modelled` is how many the model has, if there is one."""
    noun = section[:-1]
    if not listed:
        if modelled is None:
            raise BadKey(("model",), f"is missing. Add one, or list `{section}` to do without.")
        return tuple(Channel(f"{'u' if noun == 'input' else 'y'}{j + 1}") for j in range(modelled))
    require_at_most((section,), len(listed), MAX_CHANNELS, section)
    if modelled not in (None, len(listed)):
        has = (
            f"lists {count(len(listed), 'channel')}, but the model has {count(modelled or 0, noun)}"
        )
        raise BadKey((section,), f"{has}. List one per {noun}, in the model's order.")
    names = [keys.name.casefold() for keys in listed]
    for j, name in enumerate(names):
        if name in names[:j]:
            raise BadKey((section, j, "name"), f"repeats `{listed[j].name}`. Give each its own.")
    return tuple(_channel(section, j, keys) for j, keys in enumerate(listed))


def _channel(section: str, index: int, keys: ChannelKeys) -> Channel:
    low = -math.inf if keys.min is None else keys.min
    high = math.inf if keys.max is None else keys.max
    if low >= high:
        raise BadKey((section, index, "max"), f"is {high:g}. It must be above min, {low:g}.")
    if not keys.scale:
        raise BadKey((section, index, "scale"), "is 0. Give the channel's units per raw unit.")
    channel = Channel(keys.name, keys.unit, low, high, scale=keys.scale, offset=keys.offset)
    if isinstance(keys, OutputKeys):
        start = None if keys.start is None else (keys.start[0], keys.start[1])
        if start is not None and start[0] >= start[1]:
            raise BadKey((section, index, "start"), "must be [low, high], with low below high.")
        return replace(channel, wrap=keys.wrap, start=start)
    assert isinstance(keys, InputKeys)
    if keys.stop != "jump" and keys.max_rate is None:
        complaint = f"is `{keys.stop}`, which goes to `safe` at `max_rate`. Give it a `max_rate`."
        raise BadKey((section, index, "stop"), complaint)
    safe = min(max(0.0, low), high) if keys.safe is None else keys.safe
    if not low <= safe <= high:
        complaint = f"is {safe:g}. It must lie within min and max, {low:g} to {high:g}."
        raise BadKey((section, index, "safe"), complaint)
    return replace(channel, max_rate=keys.max_rate or math.inf, safe=safe, stop=keys.stop)
