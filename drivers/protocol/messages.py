"""The messages, and their layout in a frame: type, tag, fields, any tail, CRC-32."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

VERSION = 1
"""What every device answers to HELLO, so that every host can use it."""
NEWEST = 2
LOOK = 2**32 - 1
"""The trial number of a motion that only reads the outputs, at the safe input."""
SMALLEST_FRAME = 64
STREAM_OVERHEAD = 18
"""The bytes of a DATA or REPORT frame that are not samples."""
REPORT_DELAY = 0.05
"""The longest that a device holds back a measurement or an acknowledgement, in seconds."""
EMULATED, UNPACED = 1, 2
"""The flags of a greeting."""


class State(IntEnum):
    IDLE = 0
    HOMING = 1
    READY = 2
    RUNNING = 3
    STOPPING = 4


class Fault(IntEnum):
    NONE = 0
    WATCHDOG = 1
    UNDERRUN = 2
    OVERRUN = 3
    LATE = 4
    INPUT_LIMIT = 5
    OUTPUT_LIMIT = 6
    EMERGENCY_STOP = 7
    HARDWARE = 8
    FOLLOWING_ERROR = 9
    STALL = 10


@dataclass(frozen=True)
class Message:
    tag: int


@dataclass(frozen=True)
class Hello(Message):
    pass


@dataclass(frozen=True)
class Describe(Message):
    channel: int


@dataclass(frozen=True)
class Ping(Message):
    session: int


@dataclass(frozen=True)
class Echo(Message):
    payload: bytes


@dataclass(frozen=True)
class Stop(Message):
    pass


@dataclass(frozen=True)
class Newest(Message):
    pass


@dataclass(frozen=True)
class Fetch(Message):
    first: int


@dataclass(frozen=True)
class Claim(Message):
    session: int
    watchdog_ms: int
    lease_ms: int
    period: int


@dataclass(frozen=True)
class Limit(Message):
    channel: int
    bounds: bytes


@dataclass(frozen=True)
class Clear(Message):
    fault: int


@dataclass(frozen=True)
class Start(Message):
    samples: int
    settle_ms: int
    trial: int
    repeat: int


@dataclass(frozen=True)
class Ramp(Message):
    channel: int
    hold: bool
    rate: float


@dataclass(frozen=True)
class Tolerate(Message):
    rows: int


@dataclass(frozen=True)
class Data(Message):
    gap: bool
    ack: int
    first: int
    rows: bytes


@dataclass(frozen=True)
class Greeting(Message):
    version: int
    flags: int
    encoding: int
    inputs: int
    outputs: int
    frame: int
    buffer: int
    window: int
    byte_rate: int
    tick_ns: int
    min_period: int
    max_period: int
    identity: bytes


@dataclass(frozen=True)
class Description(Message):
    channel: int
    scale: float
    offset: float
    values: bytes


@dataclass(frozen=True)
class Status(Message):
    token: int
    session: int
    lease_ms: int
    played: int
    state: int
    fault: int
    channel: int
    value: bytes


@dataclass(frozen=True)
class Echoed(Message):
    payload: bytes


@dataclass(frozen=True)
class Report(Message):
    gap: bool
    ack: int
    first: int
    rows: bytes


# Type code, and the fields after the tag. A star is a last field that takes the remaining bytes.
_LAYOUTS: dict[type[Message], tuple[int, str]] = {
    Hello: (0x01, ""),
    Describe: (0x02, "B"),
    Ping: (0x03, "I"),
    Echo: (0x04, "*"),
    Data: (0x05, "?II*"),
    Stop: (0x06, ""),
    Newest: (0x07, ""),
    Fetch: (0x08, "I"),
    Claim: (0x10, "IIII"),
    Limit: (0x11, "B*"),
    Clear: (0x12, "B"),
    Start: (0x13, "IIII"),
    Ramp: (0x14, "B?f"),
    Tolerate: (0x15, "I"),
    Greeting: (0x81, "BBBBBHIIIIII*"),
    Description: (0x82, "Bff*"),
    Status: (0x83, "IIIIBBB*"),
    Echoed: (0x84, "*"),
    Report: (0x85, "?II*"),
}
_KINDS = {code: kind for kind, (code, _) in _LAYOUTS.items()}
_HEADS = {kind: struct.Struct("<BI" + text.rstrip("*")) for kind, (_, text) in _LAYOUTS.items()}


def encode(message: Message) -> bytes:
    """Return a message's frame."""
    code, layout = _LAYOUTS[type(message)]
    fields = list(vars(message).values())
    tail: bytes = fields.pop() if layout.endswith("*") else b""
    body = _HEADS[type(message)].pack(code, *fields) + tail
    return body + zlib.crc32(body).to_bytes(4, "little")


def decode(frame: bytes) -> Message | None:
    """Return a frame's message, or None if it is damaged or unknown."""
    body = memoryview(frame)[:-4]
    if not body or zlib.crc32(body) != int.from_bytes(frame[-4:], "little"):
        return None
    kind = _KINDS.get(body[0])
    if kind is None or len(body) < _HEADS[kind].size:
        return None
    head = _HEADS[kind]
    _, *fields = head.unpack_from(body)
    if _LAYOUTS[kind][1].endswith("*"):
        fields.append(bytes(body[head.size :]))
    elif len(body) > head.size:
        return None
    return kind(*fields)


def after(token: int) -> int:
    """Return the token that follows."""
    return (token + 1) % 2**32
