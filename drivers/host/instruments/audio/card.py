"""The driver of a sound card. Its recordings have the round trip taken out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sounddevice
from scipy.signal import fftconvolve

from drivers.host.instruments.audio.duplex import Duplex
from drivers.host.instruments.audio.latency import Latency
from drivers.host.instruments.instrument import (
    Check,
    Instrument,
    require_safe_at_zero,
    require_unclipped,
)
from drivers.host.plain.clock import SHOW_PERIOD
from drivers.rig import Watcher
from setilc_core.channels import Channel, values
from setilc_core.errors import InputError, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000)
CLIPPED = 0.999
PILOT = 0.1
"""The size of the noise that the loopback channel carries during a motion."""
BLOCK = 64
"""The samples of that noise that are judged together."""
CLIPPING = "Turn the card's input gain down, or make the reference smaller."
DROPOUT = "The sound card dropped samples. Close other programs, or set `rig.replays`."


class SoundCard(Instrument):
    measures_volts = False

    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__(options)
        self._loopback = int(options["loopback"]) - 1 if "loopback" in options else None
        self._duplex: Duplex | None = None
        self._rows, self._playing = np.zeros((0, 0)), False
        self._lag = -1

    def connect(self) -> str:
        self._record, self._play = self._find("record", "input"), self._find("play", "output")
        return f"a sound card that plays on {self._play['name']} and records {self._record['name']}"

    def _find(self, option: str, kind: str) -> Any:
        name = self.options.get(option)
        try:
            return sounddevice.query_devices(int(name) if name and name.isdecimal() else name, kind)
        except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
            why = f"{option}={name}: {error}" if name else f"This computer has no sound {kind}"
            raise InputError(f"{why}. `setilc probe` lists the sound cards.") from None

    def usual_sample_time(self) -> float:
        return float(1 / self._play["default_samplerate"])

    def open(self, setup: Setup, watcher: Watcher) -> None:
        require_safe_at_zero(setup, "a sound card rests in silence")
        self._setup, self._watcher, rate = setup, watcher, 1 / setup.sample_time
        self._rate = next((usual for usual in RATES if abs(rate / usual - 1) < 1e-3), rate)
        self._outs, self._width = self._columns(len(setup.inputs), self._play, "output")
        self._ins, self._depth = self._columns(len(setup.outputs), self._record, "input")
        # A sound server would mix both channels into a recording of one.
        self._depth = max(self._depth, min(2, self._record["max_input_channels"]))
        self.sendable = -np.ones(len(self._outs)), np.ones(len(self._outs))
        if self._loopback is None:
            drive, paths = _common_limits(setup), (self._ins, self._outs)
        else:
            drive, paths = None, ([self._loopback], [self._loopback])
        self._latency = Latency(drive, paths, self._width, watcher)
        if setup.run is not None:
            self._latency.recall(setup.run)
        self._stream()

    def _columns(self, count: int, device: Any, kind: str) -> tuple[list[int], int]:
        """Return the card's first channels but for the loopback, and how many must be opened."""
        columns = [j for j in range(count + 1) if j != self._loopback][:count]
        needed, has = max(*columns, self._loopback or 0) + 1, device[f"max_{kind}_channels"]
        if needed > has:
            raise InputError(
                f"{device['name']} has {has} {kind} channels, but the experiment and `loopback` "
                f"need {needed}. Choose another card, or use fewer."
            )
        return columns, needed

    def _stream(self) -> Duplex:
        """Return the open stream. One that has stalled is replaced."""
        if self._duplex is not None and not self._duplex.stalled:
            return self._duplex
        self.close()
        devices = self._record["index"], self._play["index"]
        usual = f"Its usual rate needs `sample_time: 1/{self._play['default_samplerate']:g}`."
        try:
            self._duplex = Duplex(devices, (self._depth, self._width), self._rate)
        except sounddevice.PortAudioError as error:
            raise RigError(
                f"The sound card cannot be opened at {self._rate:.6g} Hz: {error.args[0]}. {usual} "
                "No other program may hold it, and `play` and `record` must be of one sound system."
            ) from None
        if not math.isclose(self._duplex.rate, self._rate, rel_tol=1e-3):
            raise InputError(f"The sound card runs at {self._duplex.rate:g} Hz. {usual}")
        return self._duplex

    def load(self, rows: Signal, check: Check) -> None:
        duplex = self._stream()
        self._rows, self._playing = self._spread(rows), False
        if self._loopback is not None:
            self._rows[:-1, self._loopback] = _pilot(len(rows) - 1)
        for _ in range(3):
            self._dropouts, lag = duplex.dropouts, self._latency.measure(duplex, check)
            if duplex.dropouts == self._dropouts or self._loopback is not None:
                break
        self.round_trip = lag / self._rate
        if lag != self._lag:
            self._watcher.notice(f"The sound card's round trip is {1e3 * self.round_trip:.4g} ms.")
        self._lag = lag

    def run(self, samples: int, check: Check) -> Iterator[Signal]:
        duplex, piece, returned = self._stream(), math.ceil(SHOW_PERIOD * self._rate), []
        self._playing = True
        duplex.play(self._rows)
        if self._lag:
            duplex.hear(self._lag, check)
        for start in range(0, samples, piece):
            heard = duplex.hear(min(piece, samples - start), check)
            if self._loopback is not None:
                returned.append(heard[:, self._loopback])
            elif duplex.dropouts != self._dropouts:
                raise TrialFailed(DROPOUT)
            yield (y := heard[:, self._ins])
            require_unclipped(np.abs(y) >= CLIPPED, start, self._setup, CLIPPING)
        if self._loopback is not None:
            pilot = self._rows[:samples, self._loopback]
            if not _came_back(pilot, np.concatenate(returned), self._latency.latest[:, 0]):
                raise TrialFailed(DROPOUT)

    def glide(self, rows: Signal, check: Check) -> None:
        self._rows, self._playing = self._spread(rows), True
        self._stream().play(self._rows, record=False)
        self._stream().finish(check)

    def halt(self) -> int | None:
        playing, self._playing = self._playing, False
        if self._duplex is None or self._duplex.stalled:
            self.close()
        elif playing:
            return self._duplex.freeze(self._outs)
        else:
            self._duplex.freeze([])
        return None

    def listen(self, check: Check) -> Signal:
        duplex = self._stream()
        duplex.record()
        try:
            return duplex.hear(math.ceil(SHOW_PERIOD * self._rate), check)[:, self._ins]
        finally:
            duplex.freeze(self._outs)

    def close(self) -> None:
        duplex, self._duplex = self._duplex, None
        if duplex is not None:
            duplex.close()

    def _spread(self, rows: Signal) -> Signal:
        spread = np.zeros((len(rows), self._width))
        spread[:, self._outs] = rows
        return spread


def _common_limits(setup: Setup) -> Channel:
    """Return the raw limits within which one sound may be played on every input."""
    raw = [channel.raw for channel in setup.inputs]
    low, high = values(raw, "min").max(), values(raw, "max").min()
    if low >= high:
        raise InputError("The inputs have no range in common for a test sound. Add loopback=N.")
    return Channel("inputs", "", low, high, values(raw, "max_rate").min())


def _pilot(samples: int) -> Array:
    """Return noise with little near half the rate, which a card's filters would spoil."""
    white = np.random.default_rng(0).choice([-PILOT, PILOT], samples + 1)
    return np.asarray(white[1:] + white[:-1]) / 2


def _came_back(pilot: Array, heard: Array, h: Array) -> bool:
    """Say whether the loopback returned its noise with no gap and no slip."""
    expected = fftconvolve(pilot, h[: 16 * BLOCK])[: len(pilot)]
    miss = heard - heard.mean() - (expected - expected.mean())
    worst = np.add.reduceat(miss**2, np.arange(0, len(miss), BLOCK)).max() / BLOCK
    return bool(worst <= 0.1 * expected.var())
