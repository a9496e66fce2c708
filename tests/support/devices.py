"""Devices on real links, for tests and benchmarks to talk to."""

import contextlib
import queue
import threading
from dataclasses import replace

import numpy as np

from drivers.device.emulated import Mishaps, emulated_device
from drivers.device.framed import Offer
from drivers.host.connect import connect
from drivers.protocol.messages import EMULATED, UNPACED
from drivers.rig import Watcher
from setilc_core.channels import Channel
from setilc_core.setup import RigOptions, Setup
from tests.support.cli import background, wait_until

INPUTS = (Channel("drive", "V", -10, 10, safe=0.5),)
OUTPUTS = (Channel("position", "m"),)


class Tripler:
    """A machine with y = 3 u + trial, which remembers what was done to it."""

    def __init__(self):
        self.homed, self.drive, self.played, self.stops = [], None, 0, []

    def home(self, trial, repeat):
        self.homed.append((trial, repeat))
        self.played = 0

    def advance(self, u):
        self.drive = u[-1, 0]
        self.played += len(u)
        return 3 * u + self.homed[-1][0]

    def safe(self, u):
        self.drive = u[0]
        self.stops.append(u[0])


@contextlib.contextmanager
def serving(server):
    """Run a DeviceServer on a thread, and give its URL."""
    urls = queue.SimpleQueue()
    thread = threading.Thread(target=server.run, args=(urls.put,))
    thread.start()
    try:
        yield urls.get(timeout=30)
    finally:
        server.stop()
        thread.join()


@contextlib.contextmanager
def tripler(link="serial:pty", fast=True, faults="", buffer=None, sample_time=0.001):
    """Serve a Tripler, which gains the attributes `url`, `log` and `server`."""
    machine = Tripler()
    machine.log = []
    offer = Offer("tripler", sample_time, INPUTS, OUTPUTS, EMULATED | UNPACED * fast, buffer)
    machine.server = emulated_device(
        machine, link, offer, Mishaps.parse(faults), machine.log.append
    )
    with serving(machine.server) as machine.url:
        yield machine


class Recorder(Watcher):
    def __init__(self):
        self.pieces, self.healths, self.notices = [], [], []

    def samples(self, start, y):
        self.pieces.append((start, y.copy()))

    def health(self, health):
        self.healths.append(health)

    def notice(self, message):
        self.notices.append(message)


@contextlib.contextmanager
def opened(url, samples=1000, watcher=None, clear=False, sample_time=0.001, stop="jump", **options):
    """Give an open rig for a Tripler. The long watchdog keeps a loaded machine from tripping it."""
    rig_options = RigOptions(url, **({"watchdog": 3.0} | options))
    inputs = (replace(INPUTS[0], stop=stop, max_rate=10),)
    rig = connect(Setup(sample_time, samples, inputs, OUTPUTS, rig_options, clear_fault=clear))
    with contextlib.closing(rig):
        rig.open(watcher or Watcher())
        yield rig


def random_input(samples, seed=0):
    return np.random.default_rng(seed).uniform(1, 9, (samples, 1))


@contextlib.contextmanager
def emulate(experiment, *arguments, **options):
    """Run `setilc emulate`. The process gains `url`, and `log`, its standard error so far."""
    with background("emulate", experiment, *arguments, **options) as process:
        process.log = []

        def collect():
            for line in process.stderr:
                process.log.append(line.rstrip())

        reader = threading.Thread(target=collect)
        reader.start()
        try:
            process.url = process.stdout.readline().strip()
            assert process.url, wait_until(lambda: not reader.is_alive()) and process.log
            yield process
        finally:
            process.kill()
            reader.join()
