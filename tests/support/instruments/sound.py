"""A private JACK or PulseAudio server with a plant on it, for the real PortAudio."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.signal import lfilter

from tests.support.cli import wait_until
from tests.support.instruments import CABLE

URLS = {"jack": "audio:?play=sink&record=source", "pulse": "audio:?play=pulse&record=pulse"}
JACK = f"setilc-{os.environ.get('PYTEST_XDIST_WORKER', 'tests')}"
"""JACK remembers only eight names, so the same ones are used each time."""


class SoundServer:
    def __init__(self, kind):
        self.kind, self.url, self._first = kind, URLS[kind], 0

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self._stack = stack
            # A socket's path must be short.
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sound")))
            self.become(CABLE)
            environment = {
                "JACK_DEFAULT_SERVER": JACK,
                "JACK_NO_START_SERVER": "1",
                "JACK_NO_AUDIO_RESERVATION": "1",
                "PULSE_SERVER": f"unix:{self._folder}/socket",
                "PULSE_RUNTIME_PATH": str(self._folder),
                "PULSE_STATE_PATH": str(self._folder),
                "PULSE_SINK": "sink",
                "PULSE_SOURCE": "source.monitor",
            }
            stack.enter_context(mock.patch.dict(os.environ, environment))
            self._start_jack() if self.kind == "jack" else self._start_pulse()
            program = Path(__file__).with_name("sound_plant.py")
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            plant = self._start([sys.executable, program, self.kind, self._folder], **pipes)
            assert plant.stdout.readline() == b"ready\n"
            if self.kind == "jack":  # Its server would wait long for a client that was killed.
                stack.callback(plant.communicate, timeout=20)
            import sounddevice

            # PortAudio lists the devices once, when it starts.
            sounddevice._terminate()
            sounddevice._initialize()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        import sounddevice

        sounddevice._terminate()
        self._stack.close()
        sounddevice._initialize()

    def _start(self, command, **pipes):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = self._stack.enter_context(subprocess.Popen(command, **quiet | pipes))
        self._stack.callback(process.terminate)
        return process

    def _start_jack(self):
        # With -S the server waits for a client that is late, where it would drop its samples.
        options = "--no-realtime -S -t 2000 -d dummy -r 48000 -p 1024"
        self.server = self._start(["jackd", "-n", JACK, *options.split()])
        subprocess.run(["jack_wait", "-w", "-t", "20"], check=True, capture_output=True)

    def _start_pulse(self):
        modules = [f"module-native-protocol-unix socket={self._folder}/socket auth-anonymous=1"]
        modules += [
            f"module-null-sink sink_name={name} rate=48000 format=float32le norewinds=1"
            for name in ("sink", "source")
        ]
        options = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        self.server = self._start(["pulseaudio", *options, *(f"--load={m}" for m in modules)])
        listing = ["pactl", "list", "short", "sinks"]
        wait_until(lambda: b"source" in subprocess.run(listing, capture_output=True).stdout)

    def become(self, plant, delay=0, noise=1e-6):
        """Change the plant. A new `delay` is a slip of the samples."""
        h = np.trim_zeros(lfilter(*plant, np.eye(1, 2000)[0]).round(12), "b").tolist() or [0.0]
        self._plant, self._delay = plant, delay
        (draft := self._folder / "draft").write_text(
            json.dumps({"h": h, "delay": delay, "noise": noise})
        )
        draft.replace(self._folder / "plant.json")

    def forget(self):
        self._first = (self._folder / "sent").stat().st_size // 4 * 4

    def sent(self):
        return np.fromfile(self._folder / "sent", "f4", offset=self._first).astype(float)

    def fail(self):
        self.become(self._plant, self._delay + 7)
