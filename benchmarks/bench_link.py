"""The framed protocol on real ptys and a real mosquitto with its default settings.

Every device is a process of its own.

- Share of samples: sample bytes over all the bytes that the host wrote and read during one trial
  on a pty, heartbeats included. The Uno-sized int16 device runs on a simulated line.
- MQTT: `play` of 100,000 samples on an unpaced device whose plant is a gain, over the time in which
  paho sends the same bytes in messages of the same size to an echoing process and gets them back.
  Best of 45 each, interleaved; paho gets the same TCP options as setilc. A second figure plays on
  `setilc emulate --fast`, and so includes the plant's arithmetic, which paho has none of.
- Between trials: the median time from one stored trial to the next, less the trial's 1 s, with the
  optimal law and a real-time device on a pty. It includes the commit and the link's turnarounds.
- Abort: the median time from `abort()` in mid-stream to the device's safe input, over two idle
  round trips plus one sample. Both processes read the same monotonic clock.
"""

import contextlib
import multiprocessing
import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

import setilc
from benchmarks.harness import Figure, best_time
from drivers.device.emulated import Mishaps, emulated_device
from drivers.device.framed import Offer
from drivers.host.dispatch import Pump
from drivers.host.framed import FramedRig
from drivers.protocol import procedures
from drivers.protocol.conversation import Conversation
from drivers.protocol.messages import EMULATED, UNPACED
from drivers.rig import Motion, Watcher
from drivers.wire.address import parse_address
from drivers.wire.frames import Link, host_connection
from setilc_core.errors import Aborted
from setilc_core.setup import RigOptions, Setup
from tests.support import link_sim
from tests.support.devices import INPUTS, OUTPUTS, Tripler, emulate, opened, random_input
from tests.support.mosquitto import Broker

EXPERIMENT = """
sample_time: 0.001
samples: {samples}
trials: 8
inputs: [{{name: drive, min: -10, max: 10, safe: 0.5}}]
model: {{num: [400], den: [1, 28, 400], continuous: true}}
reference: ["sin(pi*t)^2"]
law: {{type: optimal}}
"""
MESSAGE = 60_000
SPAWN = multiprocessing.get_context("spawn")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name, Broker(Path(name)) as broker:
        folder = Path(name)
        yield _share_of_samples(folder, 5000, "in real time at 1 kHz")
        yield _share_of_samples(folder, 100_000, "unpaced", "--fast")
        yield _share_on_an_uno()
        yield from _mqtt_transfer(folder, broker)
        yield _between_trials(folder)
        yield _abort("a pty", "serial:pty")
        yield _abort("a pty slowed to 115200 baud", "serial:pty?baud=115200")
        yield _abort("mosquitto", broker.url("abort"))


def _experiment(folder: Path, samples: int) -> Path:
    path = folder / f"lag{samples}.yaml"
    path.write_text(EXPERIMENT.format(samples=samples))
    return path


def _share_of_samples(folder: Path, samples: int, how: str, *flags: str) -> Figure:
    with emulate(_experiment(folder, samples), *flags) as device:
        connection, counts = host_connection(parse_address(device.url)), []
        send, receive = connection.send, connection.receive

        def count(packets):
            counts.extend(map(len, packets))
            return packets

        connection.send = lambda packets: send(count(packets))
        connection.receive = lambda timeout: count(receive(timeout))
        setup = Setup(0.001, samples, INPUTS, OUTPUTS, RigOptions(device.url))
        with contextlib.closing(FramedRig(setup, Link(connection))) as rig:
            rig.open(Watcher())
            counts.clear()
            rig.play(Motion(0, 0, random_input(samples)))
            total = sum(counts)
    name = f"Samples' share of the serial bytes, float64, {how}"
    detail = f"{samples:,} samples, {total:,} bytes"
    return Figure(name, 100 * 16 * samples / total, "%", at_least=85, detail=detail)


def _share_on_an_uno() -> Figure:
    device = link_sim.PythonDevice(frame=128, buffer=384, window=192)
    bench = link_sim.Bench(device, link_sim.make_setup(10_000))
    bench.connect()
    bench.up.carried = bench.down.carried = 0
    bench.play(link_sim.make_input(10_000))
    total = bench.up.carried + bench.down.carried
    name = "Samples' share of the serial bytes, one int16 at 1 kHz, 128-byte frames (simulated)"
    return Figure(name, 100 * 40_000 / total, "%", detail=f"10,000 samples, {total:,} bytes")


def _paho(port: int, topic: str, on_payload) -> paho.Client:
    """Return a subscribed client, with its network thread running."""

    def on_message(client, _, message):
        on_payload(client, message.payload)
        if hasattr(socket, "TCP_QUICKACK"):
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.set()
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic)
    client.loop_start()
    subscribed.wait()
    return client


def _echo(port: int, pipe) -> None:
    _paho(port, "bare/out", lambda client, payload: client.publish("bare/back", payload))
    pipe.send("ready")
    pipe.recv()


@contextlib.contextmanager
def _process(work, argument):
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(target=work, args=(argument, theirs))
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        process.kill()
        process.join()


def _bare_device(link: str, pipe) -> None:
    offer = Offer("bare", 0.001, INPUTS, OUTPUTS, EMULATED | UNPACED)
    emulated_device(Tripler(), link, offer, Mishaps(), lambda line: None).run(pipe.send)


def _mqtt_transfer(folder: Path, broker: Broker) -> Iterator[Figure]:
    motion = Motion(0, 0, random_input(100_000))
    data, back = motion.u.tobytes(), threading.Semaphore(0)
    messages = [data[i : i + MESSAGE] for i in range(0, len(data), MESSAGE)]

    def transfer():
        for message in messages:
            client.publish("bare/out", message)
        for _ in messages:
            back.acquire()

    with (
        _process(_echo, broker.port) as echo,
        _process(_bare_device, broker.url("bare")) as device,
        emulate(_experiment(folder, 100_000), "--fast", "--link", broker.url()) as emulator,
        opened(device.recv(), 100_000) as plain,
        opened(emulator.url, 100_000) as emulated,
    ):
        echo.recv()
        client = _paho(broker.port, "bare/back", lambda *_: back.release())
        works = (transfer, lambda: plain.play(motion), lambda: emulated.play(motion))
        bare, ours, whole = np.min([[best_time(w, 3) for w in works] for _ in range(15)], axis=0)
        client.disconnect()
        client.loop_stop()
    name = "100,000 samples through mosquitto, against bare paho"
    against = f"ms against {1000 * bare:.1f} ms"
    yield Figure(name, ours / bare, at_most=6, detail=f"{1000 * ours:.1f} {against}")
    name = "The same, with the emulation of a second-order plant"
    yield Figure(name, whole / bare, detail=f"{1000 * whole:.1f} {against}")


def _between_trials(folder: Path) -> Figure:
    experiment, times = _experiment(folder, 1000), []
    with emulate(experiment) as device:
        setilc.run(
            experiment,
            folder / "run.ilc",
            rig=device.url,
            on_trial=lambda _: times.append(time.perf_counter()),
        ).close()
    gaps = 1000 * (np.diff(times) - 1)
    detail = f"median {np.median(gaps):.1f} ms, worst {gaps.max():.1f} ms"
    name = "Work between 1 s trials at 1 kHz, commit included"
    return Figure(name, float(np.median(gaps)) / 10, "%", at_most=2, detail=detail)


def _timed_device(link: str, pipe) -> None:
    """Send the URL, then the time of every going safe that follows a played sample."""
    machine = Tripler()
    machine.safe = lambda u: machine.played and pipe.send(time.perf_counter())
    offer = Offer("timed", 0.001, INPUTS, OUTPUTS, EMULATED, buffer=300)
    emulated_device(machine, link, offer, Mishaps(), lambda line: None).run(pipe.send)


def _round_trip(url: str) -> float:
    link, talk = Link(host_connection(parse_address(url))), Conversation(url, 0.5, 10)
    with contextlib.closing(link.connection):
        link.connection.open()
        return statistics.median(Pump(link, talk).run(procedures.round_trips(talk, 50)))


def _time_abort(url: str, pipe, after: float) -> float:
    watcher, moving, asked = Watcher(), threading.Event(), []
    watcher.samples = lambda start, y: moving.set()
    with opened(url, 60_000, watcher) as rig:

        def press():
            moving.wait()
            time.sleep(after)
            asked.append(time.perf_counter())
            rig.abort()

        threading.Thread(target=press, daemon=True).start()
        with contextlib.suppress(Aborted):
            rig.play(Motion(0, 0, random_input(60_000)))
    return pipe.recv() - asked[0]


def _abort(where: str, link: str) -> Figure:
    with _process(_timed_device, link) as pipe:
        url = pipe.recv()
        trip = _round_trip(url)
        delays = [_time_abort(url, pipe, after) for after in np.linspace(0.001, 0.1, 11)]
    median, worst = statistics.median(delays), max(delays)
    detail = f"median {1000 * median:.2f} ms, worst {1000 * worst:.2f} ms"
    detail += f"; round trip {1000 * trip:.2f} ms"
    name = f"Abort over {where}, against two round trips plus one sample"
    return Figure(name, median / (2 * trip + 0.001), at_most=1, detail=detail)
