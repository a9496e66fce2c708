"""Tests a device against the protocol."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drivers.host.dispatch import Pump
from drivers.protocol import explain, fit, procedures
from drivers.protocol import messages as m
from drivers.protocol.attachment import BOOT_TIME
from drivers.protocol.conversation import Conversation, Procedure
from drivers.protocol.samples import Scaling
from drivers.wire.frames import Link
from setilc_core.channels import Channel
from setilc_core.errors import RigError

ENCODINGS = {1: "int16", 2: "float32", 3: "float64"}
WATCHDOG = 0.5


@dataclass(frozen=True)
class Result:
    """A fact about the device, or, if `passed` is not None, the outcome of a test."""

    name: str
    detail: str
    passed: bool | None = None


class Probe:
    """Call `describe` first, and `close` last. It starts no motion."""

    def __init__(self, url: str, link: Link) -> None:
        self._link, self._talk = link, Conversation(url, WATCHDOG, BOOT_TIME)
        self._pump = Pump(link, self._talk)

    def describe(self) -> Iterator[Result]:
        self._link.connection.open()
        self._profile = profile = self._pump.run(procedures.introduce(self._talk))
        greeting = profile.greeting
        yield Result("device", profile.identity + " (emulated)" * bool(greeting.flags & m.EMULATED))
        version = self._pump.run(procedures.newest_version(self._talk))
        yield Result("protocol", f"version {version}, {ENCODINGS[greeting.encoding]}")
        yield Result("stops", "jump, ramp or hold" if version >= m.NEWEST else "jump only")
        yield Result("sample time", fit.sample_times(greeting))
        sizes = f"{greeting.buffer} samples, window {greeting.window}, frame {greeting.frame} bytes"
        yield Result("buffer", sizes)
        for channel in channels_of(profile.inputs, "input"):
            yield Result(channel.name, f"{channel.min:g} to {channel.max:g}, safe {channel.safe:g}")
        for channel in channels_of(profile.outputs, "output"):
            yield Result(channel.name, f"{channel.min:g} to {channel.max:g}")

    def claim(self, clear: bool) -> Iterator[Result]:
        talk, run = self._talk, self._pump.run
        run(procedures.claim(talk, self._profile.greeting.min_period))
        cause = explain.cause(talk.status)
        if not talk.status.fault:
            yield Result("fault", "none")
        elif not clear:
            yield Result("fault", f"latched: {cause}. {explain.how_to_clear(talk.url)}")
        else:
            run(procedures.clear(talk))
            if talk.status.fault:
                cause = explain.cause(talk.status)
                raise RigError(f"{talk.url} latched a fault again: {cause}. Remove its cause.")
            yield Result("fault", f"cleared: {cause}")

    def measure(self) -> Iterator[Result]:
        trips = [1000 * trip for trip in self._pump.run(procedures.round_trips(self._talk, 20))]
        median, worst = statistics.median(trips), max(trips)
        yield Result("round trip", f"{median:.3g} ms median, {worst:.3g} ms at worst")
        rate = self._pump.run(procedures.throughput(self._talk, self._profile))
        yield Result("throughput", f"{rate:,.0f} bytes a second each way")

    def test_frames(self) -> Iterator[Result]:
        size = self._profile.greeting.frame
        yield Result("longest frame", "is echoed", self._echoes(size, tries=3))
        if size < 65535:
            yield Result("overlong frame", "is dropped", not self._echoes(size + 1))
        yield Result("bad CRC", "is dropped", not self._echoes(20, damaged=True))
        self._link.connection.send([b"\xff\x03noise\x00\x00\x01\x00"])
        yield Result("noise", "is survived", self._echoes(20, tries=3))

    def test_commands(self) -> Iterator[Result]:
        """Try the rules of ownership, with commands that could not move even a faulty device."""
        talk, period = self._talk, self._profile.greeting.min_period
        token, session, scaling = talk.status.token, talk.session, self._profile.inputs
        bounds = scaling.low[:1].tobytes() + scaling.high[:1].tobytes()
        status = self._after(m.Limit((token - 1) % 2**32, 0, bounds))
        yield Result("old token", "is refused", status.token == token)
        token = status.token
        status = self._after(m.Limit(token, 0, bounds))
        yield Result("repeated command", "is obeyed once", status.token == m.after(token))
        self._after(m.Claim(status.token, talk.tag(), 500, 500, period))
        status = self._after(m.Stop(talk.tag()))
        yield Result("second host", "is refused", status.session == session)
        yield Result("stop", "releases the device", self._pump.stop())
        token = talk.status.token
        self._after(m.Claim(token, talk.tag(), 200, 200, period))
        lapsed = self._pump.run(self._see(lambda now: now.token == m.after(m.after(token))))
        yield Result("silent host", "loses its claim", lapsed and talk.status.session == 0)

    def close(self) -> None:
        try:
            self._pump.stop()
        finally:
            self._link.connection.close()

    def _echoes(self, size: int, tries: int = 1, damaged: bool = False) -> bool:
        talk = self._talk
        echo = m.Echo(talk.tag(), bytes(i % 256 for i in range(size - 9)))
        frame = m.encode(echo)
        talk.answers = {echo.tag: None}
        for _ in range(tries):
            self._link.send([frame[:-1] + bytes([frame[-1] ^ damaged])])
            # The answer to a later ping comes after any echo.
            self._pump.run(procedures.round_trips(talk, 2))
            if talk.answers[echo.tag] == m.Echoed(echo.tag, echo.payload):
                return True
        return False

    def _after(self, message: m.Message) -> m.Status:
        """Send a message three times over, and return the status that follows."""
        for _ in range(3):
            self._talk.send(message)
            self._pump.run(self._talk.refresh())
        return self._talk.status

    def _see(self, wanted: Callable[[m.Status], bool]) -> Procedure[bool]:
        deadline = self._talk.now + 4 * WATCHDOG
        while not wanted(self._talk.status) and self._talk.now < deadline:
            yield from self._talk.wait()
        return wanted(self._talk.status)


def channels_of(scaling: Scaling, side: str) -> tuple[Channel, ...]:
    lows, highs, rests = map(scaling.to_units, (scaling.low, scaling.high, scaling.safe))
    return tuple(
        Channel(f"{side} {i}", min=low, max=high, safe=safe)
        for i, (low, high, safe) in enumerate(zip(lows, highs, rests, strict=True))
    )
