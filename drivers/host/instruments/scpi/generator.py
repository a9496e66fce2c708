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


class Generator:
    def __init__(self, session: Session, own_profiles: str | None) -> None:
        self._session, self.identity = session, session.ask("*IDN?")
        self._profile = profile.choose(profile.Generator, self.identity, own_profiles)

    def open(self, low: float, high: float, sample_time: float, load: str) -> None:
        """The amplitude is fixed for the whole run, so that the gain is the same in every trial."""
        self._span = low, high
        self._fields = {
            "amplitude": high - low,
            "offset": (high + low) / 2,
            "rate": 1 / sample_time,
            "load": load,
        }
        self.disable()

    def load(self, volts: Array, check: Check) -> None:
        """Leave the output on, at 0 V, and waiting for `fire`."""
        session, commands, upload = self._session, self._profile, self._profile.upload
        fewest, most = commands.points
        volts = np.pad(volts, (LEAD, max(fewest - LEAD - len(volts), 1)))
        if len(volts) > most:
            raise InputError(
                f"The motion has {len(volts):,} points, but the generator holds {most:,}. Raise "
                "`sample_time`, or with `periodic`, lower `settle` and `average`."
            )
        codes = np.interp(volts, self._span, upload.codes)
        codes = (codes if "f" in upload.format else codes.round()).astype(upload.format)
        session.send(["*CLS", *profile.fill(commands.clear, **self._fields)])
        *packets, last = np.array_split(codes, math.ceil(len(codes) / upload.packet))
        for packet in packets:
            check()
            session.upload(upload.more or upload.command, packet)
        session.upload(upload.command, last)
        session.send(profile.fill(commands.select, **self._fields))
        session.require_no_error("the waveform")
        # Some generators cut a setting to what they can do, and report no error.
        for query, template in commands.confirm.items():
            wanted, answer = profile.fill([template], **self._fields)[0], session.ask(query)
            if not _same(answer, wanted):
                raise RigError(
                    f"{session.name} answers {query} with {answer}, and not {wanted}. Check the "
                    "input's `min` and `max`, and `sample_time`, against what it can do."
                )
        check()
        session.send(commands.enable)
        session.require_no_error("to switch its output on")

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
