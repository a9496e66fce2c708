"""A plant on a sound server, run as a program: channel 1 is filtered, and channel 2 is a cable.

It appends what channel 1 receives to FOLDER/sent, and follows FOLDER/plant.json as that changes.
"""

import json
import subprocess
import sys
from collections import deque
from pathlib import Path

import numpy as np

RATE, BLOCK = 48000, 1024


class Plant:
    def __init__(self, folder):
        self.file, self.log = folder / "plant.json", (folder / "sent").open("ab", buffering=0)
        self.text, self.noise = None, np.random.default_rng(0)
        self.line = np.zeros((0, 2))

    def __call__(self, u):
        if (text := self.file.read_text()) != self.text:
            self.text, self.now = text, json.loads(text)
            self.h = np.array(self.now["h"])
            self.past = np.zeros(len(self.h))
            self.line = np.zeros((self.now["delay"], 2))
        self.log.write(u[:, 0].tobytes())
        self.past = np.append(self.past[-len(self.h) :], u[:, 0])
        y = np.convolve(self.past, self.h, "valid")[1:]
        y += self.noise.normal(0, self.now["noise"], len(y))
        both = np.vstack([self.line, np.column_stack([y, u[:, 1]])])
        self.line = both[len(u) :]
        return np.clip(both[: len(u)], -1, 1).astype("f4")


def on_jack(plant):
    """PortAudio shows each client as a device, so the sink and the source are two."""
    import jack

    sink, source = (jack.Client(name, no_start_server=True) for name in ("sink", "source"))
    for name in "12":
        sink.inports.register(name)
        source.outports.register(name)
    # Two blocks wait between them, so either may run first.
    waiting = deque(np.zeros((2, BLOCK, 2), "f4"))

    @sink.set_process_callback
    def receive(_):
        waiting.append(plant(np.column_stack([port.get_array() for port in sink.inports])))

    @source.set_process_callback
    def send(_):
        block = waiting.popleft() if waiting else np.zeros((BLOCK, 2), "f4")
        for port, column in zip(source.outports, block.T, strict=True):
            port.get_array()[:] = column

    with sink, source:
        print("ready", flush=True)
        sys.stdin.read()


def on_pulse(plant):
    form = ["--format=float32le", f"--rate={RATE}", "--channels=2"]
    hear = ["parec", *form, "--latency-msec=20", "-d", "sink.monitor"]
    play = ["pacat", *form, "--latency-msec=200", "-d", "source"]
    with (
        subprocess.Popen(hear, stdout=subprocess.PIPE) as heard,
        subprocess.Popen(play, stdin=subprocess.PIPE, bufsize=0) as played,
    ):
        print("ready", flush=True)
        while len(block := heard.stdout.read(8 * BLOCK)) == 8 * BLOCK:
            played.stdin.write(plant(np.frombuffer(block, "f4").reshape(-1, 2)).tobytes())


if __name__ == "__main__":
    {"jack": on_jack, "pulse": on_pulse}[sys.argv[1]](Plant(Path(sys.argv[2])))
