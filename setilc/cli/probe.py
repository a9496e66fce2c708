"""`setilc probe`."""

import contextlib
import itertools
import math
from typing import TYPE_CHECKING, Annotated

import typer

from setilc.cli.printing import wrapped
from setilc_core.errors import InputError, RigError

if TYPE_CHECKING:
    from drivers.host.probe import Result


def probe(
    url: Annotated[
        str | None, typer.Argument(help="The device. Without it, list the ports and cards.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Clear a latched fault.")] = False,
    move: Annotated[
        bool,
        typer.Option(
            "--move",
            help="Also home a device, and try its limits and watchdog at the safe input. An "
            "instrument plays tones: unplug the rig, and wire its output to its input.",
        ),
    ] = False,
    sample_time: Annotated[
        float | None, typer.Option(help="Seconds, for --move. Default: one that the device has.")
    ] = None,
) -> None:
    """List ports and cards, or test a device or an instrument. Only --move moves the rig."""
    from drivers.host.instruments.address import is_instrument

    if sample_time is not None and not (move and 0 < sample_time < math.inf):
        raise InputError("--sample-time must be a positive number of seconds, and needs --move.")
    if url is not None and is_instrument(url):
        _test_instrument(url, clear, move, sample_time)
    elif url is not None:
        _test(url, clear, move, sample_time)
    elif clear or move:
        raise InputError("--clear and --move need a URL, as in `setilc probe serial:COM3 --clear`.")
    else:
        _list_ports()


def _list_ports() -> None:
    from drivers.host.instruments.address import require_extra
    from drivers.host.instruments.found import known_instruments
    from drivers.wire.serial.port import known_ports

    ports = known_ports()
    for name, description in ports:
        print(f"serial:{name}  {description}")
    if not ports:
        typer.echo("No serial ports were found. Check the cable and the driver.", err=True)
    for url, description in known_instruments():
        print(f"{url}  {description}")
    for scheme, kind in (("audio", "Sound cards"), ("daqmx", "NI cards")):
        try:
            require_extra(scheme)
        except InputError as error:
            typer.echo(f"{kind} are not listed. {error}", err=True)


def _test_instrument(url: str, clear: bool, move: bool, sample_time: float | None) -> None:
    from controller.operating.control import Signals
    from drivers.host.instruments.address import parse_instrument
    from drivers.host.instruments.probe import probe_instrument

    if clear:
        raise InputError("An instrument latches no fault. Leave --clear out.")
    address = parse_instrument(url)
    results = probe_instrument(url, address.driver()(address.options), move, sample_time)
    with Signals().handled():
        failed = [name for result in results for name in _show(result)]
    if failed:
        raise RigError(f"{url} failed these tests: {', '.join(failed)}.")
    rest = "To test it, unplug the rig, wire its output to its input, and add --move."
    print("The instrument passes." if move else f"Nothing was played. {rest}")


def _test(url: str, clear: bool, move: bool, sample_time: float | None) -> None:
    from drivers.host.plain.probe import listen
    from drivers.host.probe_moving import MovingProbe
    from drivers.host.schemes import added_rig
    from drivers.wire.address import parse_address
    from drivers.wire.frames import Link, host_connection

    if url.startswith("python:") or added_rig(url):
        raise InputError(
            f"{url} has no protocol to test, and importing it may move the rig. "
            "Try it with `setilc run EXPERIMENT --trials 1`."
        )
    address = parse_address(url)
    if address.protocol == "text":
        if clear or move:
            raise InputError("--clear and --move need the framed protocol. Leave them out.")
        for line in listen(url, host_connection(address)):
            print(wrapped(line), flush=True)
        return
    failed = []
    with contextlib.closing(MovingProbe(url, Link(host_connection(address)))) as device:
        for result in itertools.chain(
            device.describe(),
            device.claim(clear),
            device.measure(),
            device.test_frames(),
            device.test_commands(),
        ):
            failed += _show(result)
        if move and not failed:
            for result in device.move(sample_time):
                failed += _show(result)
    if failed:
        raise RigError(f"{url} failed these tests: {', '.join(failed)}. Correct its firmware.")
    print("The device passes.")


def _show(result: "Result") -> list[str]:
    """Print a result, and return its name if it is a failure."""
    verdict = {None: "", True: "ok: ", False: "FAILED: expected that it "}[result.passed]
    print(wrapped(f"{result.name:<17} {verdict}{result.detail}", indent=18), flush=True)
    return [result.name] if result.passed is False else []
