"""What the serial and MQTT transports share: bytes that move in the background."""

import queue
from abc import ABC, abstractmethod
from collections.abc import Sequence

BACKLOG = 4096
"""The most packets that wait in each direction. Any more are dropped."""
RECONNECT_DELAY = 0.05


class Connection(ABC):
    """Once open, it never blocks a sender, and it reconnects by itself until it is closed.

    What is sent while it is down is dropped, and never delivered later.
    """

    stream: bool
    """Whether packets may be cut and joined anywhere, as on a serial line."""

    def __init__(self) -> None:
        self.problem: str | None = None
        """Why the connection is down, while it is."""
        self.byte_rate = 0
        """The speed of a real UART at the far end, if that is known."""
        self._inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    @abstractmethod
    def open(self) -> None:
        """Connect, or raise a SetilcError that says why not."""

    @abstractmethod
    def send(self, packets: Sequence[bytes]) -> None:
        """Queue packets."""

    @abstractmethod
    def discard(self) -> None:
        """Drop whatever has not left yet."""

    @abstractmethod
    def close(self) -> None:
        """Send what is queued, if that is quick, and disconnect. Harmless at any time."""

    def avoid_reset(self) -> None:  # noqa: B027
        """Once open: keep the next opening from resetting the board, where that can be done."""

    def receive(self, timeout: float) -> list[bytes]:
        """Return the packets that have come, after waiting for the first or for `wake`."""
        try:
            items = [self._inbox.get(timeout=max(timeout, 0.0))]
        except queue.Empty:
            return []
        items += [self._inbox.get_nowait() for _ in range(self._inbox.qsize())]
        return [item for item in items if item is not None]

    def wake(self) -> None:
        """Make `receive` return. Safe from any thread and from a signal handler."""
        self._inbox.put(None)

    def _deliver(self, packet: bytes) -> None:
        if self._inbox.qsize() < BACKLOG:
            self._inbox.put(packet)
