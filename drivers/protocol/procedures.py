"""The steps that a host takes with any device, whatever the experiment."""

import math
from dataclasses import dataclass, replace

from drivers.protocol import messages as m
from drivers.protocol.conversation import Conversation, Procedure
from drivers.protocol.samples import DTYPES, Scaling, rows_per_frame
from setilc_core.errors import InputError, RigError

LEASE = 3.0
"""Seconds for which a claim outlives the host's last word, unless the watchdog time is longer."""


class Busy(RigError):
    """Another host owns the device."""


@dataclass(frozen=True, eq=False)
class Profile:
    """What a device says of itself."""

    greeting: m.Greeting
    inputs: Scaling
    outputs: Scaling

    @property
    def identity(self) -> str:
        text = self.greeting.identity.decode(errors="replace")
        return "".join(letter if letter.isprintable() else "?" for letter in text)

    @property
    def window_bytes(self) -> int:
        greeting = self.greeting
        return greeting.window * max(greeting.inputs, greeting.outputs) * self.inputs.low.itemsize


def introduce(talk: Conversation) -> Procedure[Profile]:
    greeting = yield from talk.ask(m.Hello(talk.tag()), m.Greeting)
    if greeting.version != m.VERSION:
        raise InputError(
            f"{talk.url} speaks protocol version {greeting.version}, and this setilc speaks "
            f"{m.VERSION}. Update the firmware or setilc."
        )
    _require(talk, _greeting_flaw(greeting))
    channels = []
    for index in range(greeting.inputs + greeting.outputs):
        channel = yield from talk.ask(m.Describe(talk.tag(), index), m.Description)
        whole = len(channel.values) == 3 * DTYPES[greeting.encoding].itemsize
        scaled = 0 < channel.scale < math.inf and math.isfinite(channel.offset)
        _require(talk, None if whole and scaled else f"channel {index} has a bad scale or size")
        channels.append(channel)
    inputs, outputs = channels[: greeting.inputs], channels[greeting.inputs :]
    profile = Profile(
        greeting, Scaling.of(inputs, greeting.encoding), Scaling.of(outputs, greeting.encoding)
    )
    talk.byte_rate = greeting.byte_rate
    talk.drain = profile.window_bytes / greeting.byte_rate if greeting.byte_rate else 0.0
    return profile


def newest_version(talk: Conversation) -> Procedure[int]:
    greeting = yield from talk.try_to_ask(m.Newest(talk.tag()), m.Greeting)
    return greeting.version if greeting else m.VERSION


def _greeting_flaw(greeting: m.Greeting) -> str | None:
    if greeting.encoding not in DTYPES:
        return f"its sample encoding {greeting.encoding} is unknown"
    if not (greeting.inputs and greeting.outputs and greeting.inputs + greeting.outputs <= 256):
        return f"it has {greeting.inputs} inputs and {greeting.outputs} outputs"
    widest = max(greeting.inputs, greeting.outputs)
    if greeting.frame < m.SMALLEST_FRAME or rows_per_frame(greeting, widest) < 1:
        return f"its frame of {greeting.frame} bytes is too small"
    if not 1 <= greeting.window <= greeting.buffer:
        return f"its window of {greeting.window} does not fit its buffer of {greeting.buffer}"
    if not (greeting.tick_ns and 1 <= greeting.min_period <= greeting.max_period):
        return "it can keep no sample time"
    return None


def _require(talk: Conversation, flaw: str | None) -> None:
    if flaw:
        raise RigError(f"{talk.url} breaks the protocol: {flaw}. Correct its firmware.")


def claim(talk: Conversation, period: int) -> Procedure[None]:
    """Take the device, after waiting out the claim of a host that has died."""
    yield from release(talk)
    status = yield from talk.refresh()
    deadline = talk.now + min(status.lease_ms / 1000, 60) + 0.5
    while not talk.owned:
        if talk.status.session == 0:
            yield from come_to_rest(talk)
            yield from _bid(talk, period)
        elif talk.now > deadline:
            raise Busy(f"{talk.url} is in use by another host. Stop that run first.")
        else:
            yield from talk.wait()


def _bid(talk: Conversation, period: int) -> Procedure[None]:
    talk.forget()
    talk.session = talk.tag()
    watchdog, lease = math.ceil(talk.watchdog * 1000), math.ceil(max(talk.watchdog, LEASE) * 1000)
    bid = m.Claim(talk.status.token, talk.session, watchdog, lease, period)
    yield from talk.insist(lambda: talk.send(bid), lambda: talk.status.token != bid.tag)


def come_to_rest(talk: Conversation) -> Procedure[None]:
    """Wait while the device ramps its inputs to their safe values."""
    while talk.status.state == m.State.STOPPING:
        yield from talk.wait()


def command(talk: Conversation, message: m.Message) -> Procedure[bool]:
    """Give a command the token, and return whether it was obeyed before a fault or a lost claim."""
    yield from come_to_rest(talk)
    before = talk.status
    message = replace(message, tag=before.token)

    def settled() -> bool:
        return talk.status.token != before.token or talk.status.fault != before.fault

    if talk.owned:
        yield from talk.insist(lambda: talk.send(message), lambda: settled() or not talk.owned)
    return talk.owned and talk.status.token == m.after(before.token)


def clear(talk: Conversation) -> Procedure[None]:
    """Clear the latched fault, and see whether it comes back."""
    yield from command(talk, m.Clear(0, talk.status.fault))
    yield from talk.refresh()


def release(talk: Conversation) -> Procedure[bool]:
    """Send STOP. Return whether the device confirmed it before its watchdog was due anyway."""
    session = talk.withdraw()
    if not session:
        return True
    talk.forget()
    stale, deadline = talk.status, talk.now + min(talk.watchdog, LEASE) + talk.patience

    def send() -> None:
        talk.send(m.Stop(session))
        talk.ping()

    def confirmed() -> bool:
        return talk.status is not stale and talk.status.session != session

    try:
        yield from talk.insist(send, lambda: confirmed() or talk.now > deadline)
    except RigError:
        return False
    return confirmed()


def fetch(talk: Conversation, first: int, row_size: int) -> Procedure[bytes]:
    """Return the measurements from row `first` on, of a motion that a fault cut short."""
    rows = b""
    while (row := first + len(rows) // row_size) <= talk.status.played:
        report = yield from talk.try_to_ask(m.Fetch(talk.tag(), row), m.Report)
        if report is None or not report.rows or len(report.rows) % row_size:
            break
        rows += report.rows
    return rows


def round_trips(talk: Conversation, count: int) -> Procedure[list[float]]:
    trips = []
    for _ in range(count):
        began = talk.now
        yield from talk.refresh()
        trips.append(talk.now - began)
    return trips


def throughput(talk: Conversation, profile: Profile, enough: float = math.inf) -> Procedure[float]:
    """Return the most bytes a second that bursts of echoes carried each way."""
    room = profile.greeting.frame - 9
    best, size, tries = 0.0, min(room, 256), 6
    while tries and best < enough:
        payload = talk.chance.randbytes(min(room, size))
        talk.answers = {talk.tag(): None for _ in range(size // len(payload))}
        for tag in talk.answers:
            talk.send(m.Echo(tag, payload))
        began = last = talk.now
        back = 0
        while back < len(talk.answers) and talk.now - last < 0.3 + talk.patience:
            yield from talk.wait()
            count = sum(each == m.Echoed(tag, payload) for tag, each in talk.answers.items())
            if count > back:
                back, last = count, talk.now
        best = max(best, back * (len(payload) + 9) / max(last - began, 1e-6))
        if talk.now - began < 0.15 and size < profile.window_bytes:
            size = min(2 * size, profile.window_bytes)
        else:
            tries -= 1
    return best
