"""Measures a sound card's round trip before each motion, since any dropout may have changed it."""

import contextlib
from pathlib import Path

import numpy as np

from drivers.host.instruments.audio import echo
from drivers.host.instruments.audio.duplex import Duplex
from drivers.host.instruments.instrument import Check
from drivers.rig import Watcher
from setilc_core.channels import Channel
from setilc_core.errors import RigError, TrialFailed
from setilc_core.signals import Array, Signal

LEVELS = ((0.001, 50), (0.01, 50), (0.1, 10))
"""The marker's size as a share of the input's limits, and the clarity that is enough at it."""
LONGEST = 3.0
"""Seconds: the longest round trip that is waited for, and the longest ringing."""
TRIES = 8
AGREEMENT = 1e-3
"""Seconds by which two echoes may seem to begin apart. One with a dropout begins too early."""


class Latency:
    """The first echo fixes what counts as no delay. Later ones are matched to it.

    It is kept in `note`, beside the run, so that `resume` and `play` count in the same way.
    """

    def __init__(
        self,
        drive: Channel | None,
        paths: tuple[list[int], list[int]],
        width: int,
        watcher: Watcher,
    ) -> None:
        """`paths` are the columns that hear the marker, and those of `width` that play it.

        `drive` has the limits that the marker must keep. A loopback has none, and is played loud.
        """
        self._drive, (self._hearing, self._playing), self._width = drive, paths, width
        self._watcher, self._level = watcher, 0 if drive else len(LEVELS) - 1
        self._known: Signal | None = None
        self.latest = np.zeros((1, 1))
        """The last impulse response, with the round trip taken out."""
        self._note: Path | None = None

    def recall(self, run: Path) -> None:
        self._note = run.absolute().with_name(f"{run.name}.echo")
        with contextlib.suppress(OSError, ValueError):
            known = np.frombuffer(self._note.read_bytes(), "<f8").reshape(-1, len(self._hearing))
            if run.exists() and np.isfinite(known).all() and known.any():
                self._known = known

    def measure(self, duplex: Duplex, check: Check) -> int:
        """Return the round trip in samples. A new echo counts once the next one agrees."""
        new, spread = None, max(AGREEMENT * duplex.rate, 4)
        for _ in range(TRIES):
            if (h := self._echo(duplex, check)) is None:
                continue
            if self._known is not None and (lag := echo.locate(h, self._known)) is not None:
                self.latest = h[lag:]
                return lag
            onset = echo.onset(h, duplex.rate)
            lag = None if new is None else echo.locate(h, new)
            if new is not None and lag is not None and abs(lag - onset) <= spread:
                self._keep(new)
                self.latest = h[lag:]
                return lag
            new = echo.signature(h, onset)
        raise TrialFailed(
            "The sound card's latency cannot be measured, because its echo keeps changing. Close "
            "other programs, and switch off the system's noise and echo cancelling."
        )

    def _keep(self, known: Signal) -> None:
        if self._known is not None:
            self._watcher.notice("The rig's echo has changed, so its delay is counted afresh.")
        self._known = known
        with contextlib.suppress(OSError):
            if self._note is not None:
                self._note.write_bytes(known.astype("<f8").tobytes())

    def _echo(self, duplex: Duplex, check: Check) -> Signal | None:
        """Return the impulse response, or None if the marker must be played again."""
        share, enough = LEVELS[self._level]
        marker = self._marker(share, duplex.rate)
        rows = np.zeros((len(marker) + 1, self._width))
        rows[:-1, self._playing] = marker[:, None]

        def hear(markers: int) -> Signal:
            return duplex.hear(markers * len(marker), check)[:, self._hearing]

        def until_quiet() -> list[Signal]:
            blocks = [hear(1), hear(1)]
            while 1e-6 < blocks[-1].std() < 0.9 * blocks[-2].std() and len(blocks) < longest:
                blocks.append(hear(1))
            return blocks

        longest = LONGEST * duplex.rate / len(marker)
        duplex.play(rows[-1:])
        until_quiet()
        duplex.play(rows)
        blocks = [hear(1)]
        while len(blocks) < longest:
            blocks += [hear(1), hear(1)]
            if echo.clarity(echo.impulse_response(np.vstack(blocks), marker)) > enough:
                return echo.impulse_response(np.vstack(blocks + until_quiet()), marker)
        if self._level + 1 == len(LEVELS):
            raise RigError(
                "The sound card hears nothing of what it plays. Check the cable, the volume, that "
                "nothing is muted, that this program may use the microphone, and the URL."
            )
        self._level += 1
        return None

    def _marker(self, share: float, rate: float) -> Array:
        drive = self._drive or Channel("loopback")
        low, high = share * max(drive.min, -1), share * min(drive.max, 1)
        slower = min(1, drive.max_rate / rate / (high - low))
        return slower * ((high + low) / 2 + (high - low) / 2 * echo.chirp(rate))
