"""From a rig's URL to the rig. A driver is imported only when its URL is used."""

from typing import TYPE_CHECKING

from drivers.address import parse_address

if TYPE_CHECKING:
    from drivers.rig import Rig, Setup


def check_url(url: str) -> None:
    """Raise InputError if a rig's URL is malformed. Nothing is imported or opened."""
    if url not in ("emulator", "manual"):
        parse_address(url)


def connect(setup: "Setup") -> "Rig":
    """Return the unopened rig at `setup.options.url`."""
    address = parse_address(setup.options.url)

    from drivers.framed import FramedRig
    from drivers.link import Link, host_connection

    return FramedRig(setup, Link(host_connection(address)))
