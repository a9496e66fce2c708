"""`setilc emulate`."""

from typing import Annotated

import typer

from setilc_core.errors import InputError


def emulate(
    experiment: Annotated[str, typer.Argument(help="An experiment file, or a bundled name.")],
    link: Annotated[
        str,
        typer.Option(
            help="serial:pty, serial:PORT?baud=N, or mqtt://HOST:PORT/NAME, "
            "each also with protocol=text."
        ),
    ] = "serial:pty",
    fast: Annotated[bool, typer.Option("--fast", help="Play samples as they come.")] = False,
    faults: Annotated[
        str,
        typer.Option(
            help="Chances per packet, as in flip=0.01,lose=0.02: drop, flip, insert, lose, "
            "repeat, reorder, stale, noise, or all. Also seed=N and estop=TRIAL."
        ),
    ] = "",
    buffer: Annotated[
        int | None, typer.Option(min=1, max=2_000_000, help="The device's buffer, in samples.")
    ] = None,
) -> None:
    """Serve the emulator as a device. The first line of output is the URL for --rig."""
    import setilc
    from drivers.device.emulated import Mishaps, emulated_device
    from drivers.device.framed import Offer, log_line
    from drivers.device.text import TextDevice
    from drivers.protocol.messages import EMULATED, UNPACED
    from drivers.protocol.terms import as_sensed
    from drivers.wire.address import parse_address

    mishaps = Mishaps.parse(faults)
    loaded = setilc.load(experiment)
    if parse_address(link).protocol == "text":
        if faults or buffer:
            raise InputError("--faults and --buffer need the framed protocol. Leave them out.")
        device = TextDevice(loaded.machine(), loaded.setup, loaded.keys.repeats, log_line)
        device.serve(link, ready=lambda url: print(url, flush=True))
        return
    if loaded.feedback is not None:
        raise InputError(
            f"{experiment} has `feedback`, which the host cannot run over the framed protocol. "
            "Use `--link 'serial:pty?protocol=text'`, or run it with `--rig emulator`."
        )
    flags = EMULATED | UNPACED * fast
    outputs = as_sensed(loaded.outputs)
    offer = Offer(loaded.name, loaded.sample_time, loaded.inputs, outputs, flags, buffer)
    server = emulated_device(loaded.machine(), link, offer, mishaps, log_line)
    try:
        server.run(ready=lambda url: print(url, flush=True))
    finally:
        if server.faults:
            counts = server.faults[0].counts + server.faults[1].counts
            log_line("faults: " + ", ".join(f"{kind} {n}" for kind, n in sorted(counts.items())))
