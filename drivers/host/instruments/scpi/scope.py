"""An oscilloscope that takes one capture of each motion, triggered by the generator's Sync."""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.host.instruments.instrument import Check
from drivers.host.instruments.scpi import profile
from drivers.host.instruments.scpi.session import Session
from drivers.host.plain.clock import sleep_until
from setilc_core.channels import Channel
from setilc_core.errors import InputError, TrialFailed
from setilc_core.signals import Array

POLL = 0.02
HEADROOM = 1.1
"""The screen is this much taller than an output's limits, so that a crossing shows."""
OVERSAMPLING = 50
"""Points asked for each sample. Their mean has less noise, and they take longer to fetch."""


class Scope:
    def __init__(self, session: Session, own_profiles: str | None) -> None:
        self._session, self.identity = session, session.ask("*IDN?")
        self._profile = profile.choose(profile.Scope, self.identity, own_profiles)

    def open(self, numbers: Sequence[int], outputs: Sequence[Channel]) -> None:
        """An output with no limits keeps the range that was set on the scope."""
        session, commands = self._session, self._profile
        if len(set(numbers) & set(commands.channels)) != len(outputs) or len(numbers) != len(
            outputs
        ):
            raise InputError(
                f"The experiment has {len(outputs)} outputs. Give channels= in the URL one of the "
                f"scope's channels for each, out of {', '.join(map(str, commands.channels))}."
            )
        session.send(["*CLS", *commands.setup])
        for number, output in zip(numbers, outputs, strict=True):
            span, centre = HEADROOM * (output.max - output.min), (output.max + output.min) / 2
            wanted = commands.show + commands.range * math.isfinite(span)
            session.send(
                profile.fill(wanted, channel=number, span=span, centre=centre, minus_centre=-centre)
            )
        session.require_no_error("its settings")

    def arm(self, seconds: float, samples: int, check: Check) -> None:
        """Return once a trigger would start a capture of so long."""
        commands = self._profile
        # The trigger lies a fifth of a division from the screen's left edge.
        division = _one_two_five(seconds / (commands.divisions - 0.4))
        middle = (commands.divisions / 2 - 0.2) * division
        self._screen = commands.divisions * division
        self._points = round(_one_two_five(min(max(OVERSAMPLING * samples, 1e4), 1e6)))
        self._session.send(profile.fill(commands.timebase, division=division, middle=middle))
        self._session.require_no_error("its timebase")
        self._session.send(commands.arm)
        # *OPC? would not tell: it answers before the scope is armed.
        if not self._comes(commands.armed, check):
            raise TrialFailed(f"{self._session.name} does not arm. Check its trigger settings.")

    def force(self) -> None:
        self._session.send(self._profile.force)

    @property
    def done(self) -> bool:
        return self._holds(self._profile.done)

    def wait(self, check: Check) -> None:
        if not self._comes(self._profile.done, check):
            raise TrialFailed(
                f"{self._session.name} was not triggered. Check the cable from the generator's "
                "Sync to the scope's trigger input."
            )

    def fetch(self, number: int, check: Check) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Return a channel's times from the trigger, its volts, and which of them are clipped."""
        session, download = self._session, self._profile.download
        session.send(profile.fill(self._profile.source, channel=number, points=self._points))
        answer = session.ask(download.preamble)
        try:
            count, _, step, start, first, gain, origin, zero = map(float, answer.split(",")[2:])
        except ValueError:
            count = step = 0
        if not (1 < count < 1e9 and step > 0):
            raise TrialFailed(f"{session.name} has no capture: its preamble is {answer!r}.")
        pieces = []
        for done in range(0, int(count), download.packet):
            check()
            last = min(done + download.packet, int(count))
            session.send(profile.fill(download.piece, first=done + 1, last=last))
            pieces.append(session.download(download.data, download.format))
        codes = np.concatenate(pieces).astype(float)
        if len(codes) != count:
            raise TrialFailed(f"{session.name} sent {len(codes):,} of {count:,.0f} points.")
        shift = origin if download.origin_in == "volts" else -origin * gain
        clipped = (codes < download.unclipped[0]) | (codes > download.unclipped[1])
        return (
            start + (np.arange(len(codes), dtype=float) - first) * step,
            (codes - zero) * gain + shift,
            clipped,
        )

    def _comes(self, state: profile.State, check: Check) -> bool:
        until = time.perf_counter() + self._screen + self._session.timeout
        while not self._holds(state):
            if time.perf_counter() > until:
                return False
            sleep_until(time.perf_counter() + POLL, check)
        return True

    def _holds(self, state: profile.State) -> bool:
        answer = self._session.ask(state.ask).lstrip("+")
        if state.mask is not None and answer.isdecimal():
            answer = str(int(answer) & state.mask)
        return answer.upper() == state.answer.upper()


def _one_two_five(least: float) -> float:
    """Return the next of 1, 2, 5, 10, 20 and so on, the steps that every scope has."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
