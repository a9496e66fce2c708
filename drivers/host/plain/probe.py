"""What can be learned of a text device without sending it anything."""

import contextlib
import time
from collections.abc import Iterator

from drivers.wire.lines import Lines, quoted
from drivers.wire.transport import Connection

LISTEN = 2.5
"""Seconds: long enough for most boards that restart when their port opens."""
SHOWN = 5


def listen(url: str, connection: Connection) -> Iterator[str]:
    """Yield the lines of a report."""
    lines, heard = Lines(connection, "\n"), 0
    with contextlib.closing(connection):
        connection.open()
        yield f"{url} opens. Listening for {LISTEN:g} s."
        end = time.perf_counter() + LISTEN
        while (left := end - time.perf_counter()) > 0:
            if (line := lines.receive(min(left, 0.1))) is not None:
                heard += 1
                if heard <= SHOWN:
                    yield f"heard {quoted([line])}"
    if lines.unfinished:
        yield f"heard {quoted([lines.unfinished])}, with no end of line. Check the baud rate."
    if heard > SHOWN:
        yield f"{heard} lines came unasked. After any banner, the device must only answer."
    yield (
        "Nothing was sent, so its replies are untested: any line may move a text device, and only "
        "an experiment knows the safe one. `setilc run` tries that line before anything moves."
    )
