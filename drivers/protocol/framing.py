"""Frames on a byte stream: COBS, with a zero byte after each."""

from cobs import cobs

LARGEST_FRAME = 65535


def stuff(frame: bytes) -> bytes:
    """Return a frame as it travels on a serial line."""
    return bytes(cobs.encode(frame)) + b"\0"


class Splitter:
    """Cuts any bytes into frames, and never holds more than one frame's worth."""

    def __init__(self, largest: int = LARGEST_FRAME) -> None:
        self._room = largest + largest // 254 + 1
        self._held = b""

    def split(self, data: bytes) -> list[bytes]:
        """Return the frames that `data` completes. What is not COBS becomes an empty frame."""
        *whole, rest = (self._held + data).split(b"\0")
        # One byte more than fits is enough to remember that the frame is too long.
        self._held = rest[: self._room + 1]
        return [self._unstuff(packet) for packet in whole if packet]

    def _unstuff(self, packet: bytes) -> bytes:
        try:
            return bytes(cobs.decode(packet)) if len(packet) <= self._room else b""
        except cobs.DecodeError:
            return b""
