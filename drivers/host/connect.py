"""From a rig's URL to the rig. A driver is imported only when its URL is used."""

from typing import TYPE_CHECKING

from drivers.host.instruments.address import is_instrument, parse_instrument
from drivers.host.schemes import added_rig
from drivers.wire.address import parse_address, parse_python
from setilc_core.errors import InputError

if TYPE_CHECKING:
    from drivers.rig import Rig
    from setilc_core.setup import Setup


def check_url(url: str) -> None:
    """Raise InputError if a rig's URL is malformed. Nothing is imported or opened."""
    if url.startswith("python:"):
        parse_python(url)
    elif is_instrument(url):
        parse_instrument(url)
    elif url not in ("emulator", "manual") and not added_rig(url):
        parse_address(url)


def connect(setup: "Setup") -> "Rig":
    """Return the unopened rig at `setup.options.url`."""
    url = setup.options.url
    if is_instrument(url):
        from drivers.host.instruments.rig import InstrumentRig

        instrument = parse_instrument(url)
        return InstrumentRig(setup, instrument.driver()(instrument.options))
    if source := parse_python(url) if url.startswith("python:") else added_rig(url):
        from drivers.host.plain.python import PythonRig

        return PythonRig(setup, source)
    address = parse_address(url)
    if address.protocol == "text":
        from drivers.host.plain.direct import text_connection
        from drivers.host.plain.text import TextRig

        return TextRig(setup, text_connection(address), address.emulated)
    if scaled := [c.name for c in (*setup.inputs, *setup.outputs) if c.calibrated]:
        raise InputError(
            f"{url} is a framed device, which states its own scale and offset. Remove `scale` and "
            f"`offset` from {', '.join(scaled)}, and set them in the firmware."
        )
    from drivers.host.framed import FramedRig
    from drivers.wire.frames import Link, host_connection

    return FramedRig(setup, Link(host_connection(address)))
