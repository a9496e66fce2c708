"""A waveform generator that plays each motion as a burst of one cycle.

So it comes to rest by itself if the host dies. Its output is off while it is being loaded, since
loading can put any waveform on it.
"""

import math

import numpy as np

from drivers.host.instruments.instrument import Check
from drivers.host.instruments.scpi import profile
from drivers.host.instruments.scpi.session import Session
from setilc_core.errors import InputError, RigError
from setilc_core.signals import Array

LEAD = 1
"""Points of 0 V before the motion. The generator waits for its trigger at the first point."""
FAINT = 2.0**-12
"""The share of the amplitude that a test waveform spans: a few codes of a 14-bit converter."""
LEAST = 0.004
"""Volts: an amplitude that every generator has."""


class _Cut(RigError):
    """The generator did not keep a setting as it was given."""


class Generator:
    def __init__(self, session: Session, own_profiles: str | None) -> None:
        self._session, self.identity = session, session.ask("*IDN?")
        self._profile = profile.choose(profile.Generator, self.identity, own_profiles)
        self.stretches = False
        """It takes its amplitude to mean a waveform's own span, however small the points are."""

    def open(self, low: float, high: float, sample_time: float, load: str) -> None:
        """Try the settings with the output off, and find out what the amplitude means.

        A generator that stretches would play a faint probe at the input's limits. It shows itself
        by refusing the full amplitude for a faint waveform, while it takes it for a full one.
        """
        self._limits, self._fields = (low, high), {"rate": 1 / sample_time, "load": load}
        middle, half = (high + low) / 2, (high - low) / 2
        try:
            self._put(np.array([-half, half]) * FAINT + middle, self._limits, lambda: None)
        except _Cut:
            self._put(np.array([low, high]), self._limits, lambda: None)
            self.stretches = True

    def load(self, volts: Array, check: Check) -> None:
        """Leave the output on, at 0 V, and waiting for `fire`."""
        # One amplitude for the whole run gives the same gain in every trial.
        volts, span = np.pad(volts, (LEAD, 1)), self._limits
        if self.stretches:
            if np.ptp(volts) < LEAST:
                volts = np.append(volts, np.clip([-LEAST, LEAST, 0], *self._limits))
            span = volts.min(), volts.max()
        self._put(volts, span, check)
        check()
        self._session.send(self._profile.enable)
        self._session.require_no_error("to switch its output on")

    def _put(self, volts: Array, span: tuple[float, float], check: Check) -> None:
        """Switch the output off, and select a waveform whose codes cover `span`."""
        session, commands, upload = self._session, self._profile, self._profile.upload
        fewest, most = commands.points
        if len(volts) > most:
            raise InputError(
                f"The motion has {len(volts):,} points, but the generator holds {most:,}. Raise "
                "`sample_time`, or with `periodic`, lower `settle` and `average`."
            )
        codes = np.interp(
            np.pad(volts, (0, max(fewest - len(volts), 0)), "edge"), span, upload.codes
        )
        codes = (codes if "f" in upload.format else codes.round()).astype(upload.format)
        fields = self._fields | {"amplitude": span[1] - span[0], "offset": (span[1] + span[0]) / 2}
        self.disable()  # Someone may have switched it on during a pause.
        session.send(["*CLS", *profile.fill(commands.clear, **fields)])
        *packets, last = np.array_split(codes, math.ceil(len(codes) / upload.packet))
        for packet in packets:
            check()
            session.upload(upload.more or upload.command, packet)
            session.ask("*OPC?")
        session.upload(upload.command, last)
        session.send(profile.fill(commands.select, **fields))
        errors = session.errors()
        # Some generators cut a setting to what they can do, and report no error.
        for query, template in commands.confirm.items():
            wanted, answer = profile.fill([template], **fields)[0], session.ask(query)
            if not _same(answer, wanted):
                said = f" It says: {errors}." if errors else ""
                raise _Cut(
                    f"{session.name} answers {query} with {answer}, and not {wanted}.{said} Check "
                    "`sample_time`, and the input's limits and `scale`, against what it can do."
                )
        if errors:
            raise session.refusal("the waveform", errors)

    def fire(self) -> None:
        self._session.send(self._profile.fire)

    def disable(self) -> None:
        self._session.send(self._profile.disable)
        if not _same(answer := self._session.ask(self._profile.disabled), "0"):
            raise RigError(f"{self._session.name} did not switch off: it answers {answer!r}.")


def _same(answer: str, wanted: str) -> bool:
    """Compare to the four digits to which a generator keeps its levels."""
    answer, wanted = ({"ON": "1", "OFF": "0"}.get(x.upper(), x.upper()) for x in (answer, wanted))
    try:
        return math.isclose(float(answer), float(wanted), rel_tol=1e-3, abs_tol=1e-4)
    except ValueError:
        return answer == wanted
