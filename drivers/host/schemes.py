"""Rig schemes that other packages add, through the entry point group `setilc.rigs`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.wire.address import refuse_secrets

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "setilc.rigs"
OWN = ("emulator", "manual", "python", "serial", "socket", "rfc2217", "mqtt", "mqtts")


@dataclass(frozen=True)
class AddedRig:
    """The entry point makes what `python:FILE:NAME` would name, from the URL."""

    entry: "EntryPoint"
    url: str

    def make(self, sample_time: float) -> object:
        from drivers.user_code import call, takes

        maker = call(f"importing {self.entry.value}", self.entry.load)
        arguments = (self.url, sample_time) if takes(maker, 2) else (self.url,)
        return call(self.entry.value, maker, *arguments)


def added_rig(url: str) -> AddedRig | None:
    """Find the package that claims a URL's scheme. Nothing of it is imported."""
    scheme, colon, _ = url.lower().partition(":")
    if not colon or scheme in OWN:
        return None
    from importlib.metadata import entry_points

    for entry in entry_points(group=GROUP):
        if entry.name.lower() == scheme:
            refuse_secrets(url)
            return AddedRig(entry, url)
    return None
