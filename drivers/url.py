"""From a rig's URL to the rig. A driver is imported only when its URL is used."""

from typing import TYPE_CHECKING

from drivers.address import parse_address, parse_python

if TYPE_CHECKING:
    from drivers.rig import Rig, Setup


def check_url(url: str) -> None:
    """Raise InputError if a rig's URL is malformed. Nothing is imported or opened."""
    if url.startswith("python:"):
        parse_python(url)
    elif url not in ("emulator", "manual"):
        parse_address(url)


def connect(setup: "Setup") -> "Rig":
    """Return the unopened rig at `setup.options.url`."""
    url = setup.options.url
    if url.startswith("python:"):
        from drivers.plain.python import PythonRig

        return PythonRig(setup, parse_python(url))
    address = parse_address(url)
    if address.protocol == "text":
        from drivers.plain.direct import text_connection
        from drivers.plain.text import TextRig

        return TextRig(setup, text_connection(address))
    from drivers.framed import FramedRig
    from drivers.link import Link, host_connection

    return FramedRig(setup, Link(host_connection(address)))
