"""Seeded damage to what passes over a link, for rehearsing a bad cable or broker."""

import random
from collections import Counter
from collections.abc import Mapping

KINDS = ("drop", "flip", "insert", "lose", "repeat", "reorder", "stale", "noise")
BOOT_TEXT = b"\xff\xfe\x00ets rst:0x1 boot:0x13\r\n\x80\xc3load:0x3fff0030\r\n"
_MEMORY = 256


class LinkFaults:
    """One direction of a link. `rates` holds each kind's chance per packet."""

    def __init__(self, rates: Mapping[str, float], seed: int) -> None:
        self.counts: Counter[str] = Counter()
        self._rates = rates
        self._chance = random.Random(seed)
        self._held: list[bytes] = []
        self._past: list[bytes] = []

    def disturb(self, packet: bytes) -> list[bytes]:
        """Return what arrives in place of a packet."""
        arrivals = [self._damage(packet)]
        if self._strikes("lose"):
            arrivals = []
        if self._strikes("repeat"):
            arrivals.append(packet)
        if self._past and self._strikes("stale"):
            arrivals.append(self._chance.choice(self._past))
        if self._strikes("noise"):
            arrivals.insert(0, BOOT_TEXT)
        if len(self._past) == _MEMORY:
            del self._past[self._chance.randrange(_MEMORY)]
        self._past.append(packet)
        if not self._held and self._strikes("reorder"):
            self._held = arrivals
            return []
        arrivals, self._held = arrivals + self._held, []
        return arrivals

    def _damage(self, packet: bytes) -> bytes:
        data, pick = bytearray(packet), self._chance.randrange
        if data and self._strikes("flip"):
            data[pick(len(data))] ^= 1 << pick(8)
        if data and self._strikes("drop"):
            del data[pick(len(data))]
        if self._strikes("insert"):
            data.insert(pick(len(data) + 1), pick(256))
        return bytes(data)

    def _strikes(self, kind: str) -> bool:
        if self._chance.random() >= self._rates.get(kind, 0.0):
            return False
        self.counts[kind] += 1
        return True
