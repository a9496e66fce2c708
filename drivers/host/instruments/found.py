"""The instruments that this computer has. Nothing is opened, and no network is searched."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from urllib.parse import quote


def known_instruments() -> list[tuple[str, str]]:
    """Return the URL and the description of each sound card and NI card."""
    found: list[tuple[str, str]] = []
    for kind in (_sound_cards, _ni_cards):
        # A kind whose extra or whose maker's driver is missing has none.
        with contextlib.suppress(Exception):
            found.extend(kind())
    return found


def _sound_cards() -> Iterator[tuple[str, str]]:
    import sounddevice

    devices, systems = list(sounddevice.query_devices()), sounddevice.query_hostapis()
    # Windows lists each card once for each of its sound systems.
    times = Counter(device["name"] for device in devices)

    def name(index: int) -> str:
        own, system = devices[index]["name"], systems[devices[index]["hostapi"]]["name"]
        return quote(own if times[own] == 1 else f"{own}, {system}", safe=":,()")

    for index, device in enumerate(devices):
        system = systems[device["hostapi"]]
        record = index if device["max_input_channels"] else system["default_input_device"]
        if device["max_output_channels"] and record >= 0:
            what = f"sound card, {system['name']}, {device['default_samplerate']:g} Hz"
            yield f"audio:?play={name(index)}&record={name(record)}", what


def _ni_cards() -> Iterator[tuple[str, str]]:
    from nidaqmx.system import System

    devices = list(System.local().devices)
    inputs = {device.name: device.ai_physical_chans.channel_names for device in devices}
    # A chassis has its outputs and its inputs on different modules.
    any_input = [name for names in inputs.values() for name in names]
    for device in devices:
        if any_input and (outputs := device.ao_physical_chans.channel_names):
            first = (inputs[device.name] or any_input)[0]
            yield f"daqmx:?ao={outputs[0]}&ai={first}", f"NI {device.product_type}"
