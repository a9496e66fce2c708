"""The real host and any device on a simulated serial line, in simulated time.

A device under test is any object with:

    feed(data)        bytes arrive from the host (a millisecond's worth at a time)
    advance(seconds)  time passes
    drain() -> bytes  what it has sent since the last call
    starts            how many STARTs it has obeyed, that is, how often it was told to home
    drive             the raw value on its input channel now

It has one int16 input (±1000, safe 0) and one output (±2000), with scale 2**-7, and its raw output
is twice its raw input. `check_vectors` also needs the greeting and the token of the vectors.
"""

import contextlib
import random
import struct
from collections import Counter, deque
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.protocol import messages as m
from drivers.protocol import procedures
from drivers.protocol.conversation import Conversation
from drivers.protocol.device import Device
from drivers.protocol.framing import Splitter, stuff
from drivers.protocol.host import Host
from drivers.protocol.player import Hardware
from drivers.rig import Motion, Watcher
from drivers.wire.faults import KINDS, LinkFaults
from setilc_core.channels import Channel
from setilc_core.errors import TrialFailed
from setilc_core.setup import RigOptions, Setup

VECTORS = Path(__file__).parents[1] / "promises" / "protocol_1.txt"
VECTORS_2 = VECTORS.with_name("protocol_2.txt")
ADDED_IN_2 = m.Newest, m.Fetch, m.Ramp, m.Tolerate
STOPS = "jump", "ramp", "hold"
STEP = 0.001
SCALE = 2**-7
GREETING = m.Greeting(0, 1, 0, 1, 1, 1, 64, 256, 128, 11520, 1000, 500, 1_000_000, b"vector")
CHANNELS = [
    m.Description(0, 0, SCALE, 0, struct.pack("<3h", -1000, 1000, 0)),
    m.Description(0, 1, SCALE, 0, struct.pack("<3h", -2000, 2000, 0)),
]


class PythonDevice:
    """The Python state machine as a device under test."""

    def __init__(self, token=0x1000, channels=None, version_1=False, stops=(), **greeting):
        self.starts, self.drives, self.now, self.log = 0, None, 0.0, []
        self.applied, self._version_1 = [], version_1
        channels = channels or CHANNELS[:1] * greeting.get("inputs", 1) + CHANNELS[1:]
        plant = _Doubler(self)
        hardware = Hardware(replace(GREETING, **greeting), channels, plant, stops=stops)
        self.device = Device(hardware, token, self.log.append)
        self._splitter, self._sent = Splitter(), b""

    @property
    def drive(self):
        return self.drives[0]

    def feed(self, data):
        for frame in self._splitter.split(data):
            if not (self._version_1 and isinstance(m.decode(frame), ADDED_IN_2)):
                self.device.receive(frame, self.now)
            self._poll()

    def advance(self, seconds):
        self.now += seconds
        self._poll()

    def drain(self):
        sent, self._sent = self._sent, b""
        return sent

    def _poll(self):
        self._sent += b"".join(map(stuff, self.device.poll(self.now)))


class _Doubler:
    def __init__(self, owner):
        self.owner = owner

    def home(self, trial, repeat):
        self.owner.starts += 1

    def advance(self, u):
        self.owner.drives = list(u[-1] / SCALE)
        self.owner.applied += [(self.owner.now, row[0]) for row in u]
        return 2 * u[:, :1]

    def safe(self, u):
        self.owner.drives = list(u / SCALE)


def check_vectors(device, vectors=VECTORS):
    """Play a pinned conversation, and require exactly its answers."""
    steps = []
    for line in vectors.read_text().splitlines():
        if line.startswith("<"):
            steps[-1][1].append(bytes.fromhex(line[2:]))
        elif line and not line.startswith("#"):
            steps.append((line, []))
    assert len(steps) > 20
    for line, expected in steps:
        verb, argument = line.split()
        if verb == ">":
            device.feed(bytes.fromhex(argument))
        sent = b""
        for _ in range(int(argument) if verb == "wait" else 1):
            device.advance(STEP)
            sent += device.drain()
        got = [packet + b"\0" for packet in sent.split(b"\0") if packet]
        assert got == expected, (line, [m.decode(each) for each in Splitter().split(sent)])


class Line:
    """One direction of a UART, followed by an adapter's delay."""

    def __init__(self, baud, latency, faults):
        self.cut, self.carried, self.faults = False, 0, faults
        self._rate, self._credit = baud / 10 * STEP, 0.0
        self._queue, self._partial = bytearray(), b""
        self._delay = deque([b""] * round(latency / STEP))

    def put(self, data):
        *packets, self._partial = (self._partial + data).split(b"\0")
        for packet in packets:
            if not self.cut:
                self._queue += b"".join(self.faults.disturb(packet + b"\0"))

    def step(self):
        self._credit += self._rate
        count, self._credit = int(self._credit), self._credit % 1
        self._delay.append(bytes(self._queue[:count]))
        self.carried += len(self._delay[-1])
        del self._queue[:count]
        return self._delay.popleft()


def make_setup(samples=600, sample_time=0.001, inputs=None, outputs=None, clear=False, **options):
    inputs = inputs or (Channel("drive", "V", -7, 7),)
    outputs = outputs or (Channel("position", "m"),)
    rig = RigOptions("serial:sim", **options)
    return Setup(sample_time, samples, inputs, outputs, rig, clear_fault=clear)


def make_input(samples, seed=0):
    """Return an input that the device's encoding holds exactly."""
    return np.random.default_rng(seed).integers(-890, 890, (samples, 1)) * SCALE


class Bench:
    """A host wired to a device. `down` runs to the device and `up` from it."""

    def __init__(self, device, setup=None, *, baud=115200, latency=0.0, rates=None, seed=0):
        self.device, self.now, self.notices = device, 0.0, []
        self.down = Line(baud, latency, LinkFaults(rates or {}, 2 * seed))
        self.up = Line(baud, latency, LinkFaults(rates or {}, 2 * seed + 1))
        self.each_step = lambda: None
        self._chance, self._splitter, self._talks = random.Random(seed), Splitter(), []
        self.host, self.talk = self.add_host(setup or make_setup())

    def add_host(self, setup):
        """Put one more host on the line, as on a broker."""
        options, watcher = setup.options, Watcher()
        watcher.notice = self.notices.append
        talk = Conversation(options.url, options.watchdog, options.retry, self._chance)
        self._talks.append(talk)
        return Host(setup, talk, watcher), talk

    def kill(self, talk):
        self._talks.remove(talk)

    def step(self):
        for talk in self._talks:
            self.down.put(b"".join(map(stuff, talk.poll())))
        self.now += STEP
        if data := self.down.step():
            self.device.feed(data)
        self.device.advance(STEP)
        self.up.put(self.device.drain())
        frames = self._splitter.split(self.up.step())
        for talk in self._talks:
            talk.advance(self.now)
            for frame in frames:
                talk.receive(frame)
        self.each_step()

    def idle(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def run(self, procedure, until=lambda: False):
        """Return a procedure's result, or leave it unfinished as soon as `until()`."""
        deadline = self.now + 120
        try:
            while not until():
                next(procedure)
                self.step()
                assert self.now < deadline, "the procedure hangs"
        except StopIteration as end:
            return end.value

    def connect(self):
        return self.run(self.host.connect())

    def play(self, u, trial=0, until=lambda: False):
        return self.run(self.host.play(Motion(trial, 0, u)), until)


def soak(device, seed, rate=0.01, trials=3, samples=600, stop="jump"):
    """Play trials under every kind of fault, and return how many of each kind struck.

    Every recording must be exact, and the device must start once for each call of `play`.
    A trial that the faults cut short is played again; those are counted as "replay".
    """
    setup = make_setup(samples, inputs=(Channel("drive", "V", -7, 7, 100, stop=stop),))
    bench = Bench(device, setup, rates=dict.fromkeys(KINDS, rate), seed=seed)
    bench.connect()
    plays, starts = 0, device.starts
    for trial in range(trials):
        u, recording = make_input(samples, seed * trials + trial), None
        while recording is None:
            plays += 1
            assert plays <= 5 * trials, f"seed {seed}: too many replays"
            with contextlib.suppress(TrialFailed):
                recording = bench.play(u, trial)
            bench.run(procedures.come_to_rest(bench.talk))
            assert device.starts - starts == plays, f"seed {seed}: a motion started twice"
            assert device.drive == 0 or stop == "hold", f"seed {seed}: the device is not safe"
        assert device.drive == (u[-1, 0] / SCALE if stop == "hold" else 0), f"seed {seed}"
        assert recording.u.tobytes() == u.tobytes(), f"seed {seed}"
        assert recording.y.tobytes() == (2 * u).tobytes(), f"seed {seed}"
    bench.idle(0.3)
    assert device.starts - starts == plays, f"seed {seed}: a stale command started a motion"
    return bench.down.faults.counts + bench.up.faults.counts + Counter(replay=plays - trials)
