"""One stream that plays and records, and stays open so that its latency seldom changes."""

import contextlib
import threading
import time
from collections import deque
from typing import Any

import numpy as np
import sounddevice

from drivers.host.instruments.instrument import Check
from drivers.host.plain.clock import NAP
from setilc_core.errors import TrialFailed
from setilc_core.signals import Signal

BUFFER = 0.1
"""Seconds asked for each way. More rides out a busy computer, and less stops sooner."""
STALL = 3.0
"""Seconds without a sample after which the card is taken to be gone."""


class Duplex:
    """What is heard is counted from the very block in which the first row is played."""

    def __init__(self, devices: tuple[int, int], channels: tuple[int, int], rate: float) -> None:
        """Both pairs are (record, play)."""
        self._lock = threading.Lock()
        self._rows, self._played = np.zeros((1, channels[1])), 0
        self._latest = self._rows[0]
        self._heard: deque[Signal] | None = None
        self._last_block = time.perf_counter()
        self.dropouts = 0
        self.stalled = False
        self._stream = sounddevice.Stream(
            samplerate=rate,
            device=devices,
            channels=channels,
            dtype="float32",  # The user's own program may have changed the default.
            latency=BUFFER,
            callback=self._exchange,
        )
        self.rate: float = self._stream.samplerate
        try:
            self._stream.start()
        except BaseException:
            self._stream.close()
            raise

    def play(self, rows: Signal, record: bool = True) -> None:
        """Start at once. The last row is then kept up."""
        with self._lock:
            self._rows, self._played, self._heard = rows, 0, deque() if record else None

    def record(self) -> None:
        """Start a recording, and play on."""
        self._heard = deque()

    def hear(self, samples: int, check: Check) -> Signal:
        """Return the next samples of the recording."""
        assert self._heard is not None
        blocks, left = [], samples
        while left > 0:
            if not self._heard:
                self._nap(check)
                continue
            block = self._heard.popleft()
            if len(block) > left:
                self._heard.appendleft(block[left:])
            blocks.append(block[:left])
            left -= len(block)
        return np.concatenate(blocks, dtype=float)

    def finish(self, check: Check) -> None:
        while self._played < len(self._rows):
            self._nap(check)

    def freeze(self, kept: list[int]) -> int:
        """Keep up the latest row on some channels, and return how many rows were played."""
        with self._lock:
            played, row = min(self._played, len(self._rows)), np.zeros(self._rows.shape[1])
            row[kept] = self._latest[kept]
            self._rows, self._played, self._heard = row[None], 0, None
        return played

    def close(self) -> None:
        with contextlib.suppress(sounddevice.PortAudioError):
            if not self.stalled:
                self._stream.stop()  # It lets the end of a ramp out.
        self._stream.close()

    def _nap(self, check: Check) -> None:
        check()
        time.sleep(NAP)
        if time.perf_counter() - self._last_block > STALL or not self._stream.active:
            self.stalled = True
            raise TrialFailed("The sound card has stopped. Check its cable, and the sound server.")

    def _exchange(self, heard: Signal, out: Signal, frames: int, _: Any, trouble: Any) -> None:
        with self._lock:
            rows = self._rows[self._played : self._played + frames]
            out[: len(rows)], out[len(rows) :] = rows, self._rows[-1]
            self._latest = out[-1].copy()
            self._played += frames
            if self._heard is not None:
                self._heard.append(heard.copy())
            self.dropouts += bool(trouble)
        self._last_block = time.perf_counter()
