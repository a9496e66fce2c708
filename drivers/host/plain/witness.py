"""Judges, from all that a text device prints, whether it still has the inputs last sent to it.

Every sample's line sets the inputs, so no such line can test where they are. If the device has
restarted, sending the old inputs makes them jump. If it has not, sending the safe inputs does.
"""

import re
import time
from collections import deque
from enum import Enum, auto

import numpy as np

from drivers.wire.dialect import COUNTER_WRAP, Dialect
from drivers.wire.lines import quoted
from setilc_core.setup import Setup
from setilc_core.signals import Array

BANNER = re.compile(r"boot|reset|\brst\b|start|ready|\binit|hello|welcome|version|\bv\d", re.I)
"""Words that boards print on starting. More would catch more restarts, and more other lines."""
COMPLAINT = re.compile(r"err|fail|fault|invalid|unknown|bad|warn|overflow|timeout|busy", re.I)
"""Words that a device prints in place of a reply, and not on starting."""
QUICKEST_RESTART = 0.1
"""Seconds. Other text that follows a reply this soon is a remark, and no banner."""
UNSTEADY = "it keeps failing to answer"
FAILED_READINGS = {"nan", "inf", "ovf"}
"""What Arduino prints in place of a number."""


class Finding(Enum):
    THERE = auto()
    """The device has answered the last line, and has shown no sign of a restart since."""
    AWAITED = auto()
    """It has not answered the last line yet."""
    RESTARTED = auto()
    UNKNOWN = auto()
    """It may have restarted, and may not."""


class Witness:
    def __init__(self, setup: Setup, dialect: Dialect) -> None:
        self._dialect, self._streams = dialect, setup.options.text.stream
        self._holds = any(channel.stop == "hold" for channel in setup.inputs)
        # What is sent may come back as an echo.
        example = dialect.reply.write(np.zeros(len(setup.outputs)))
        example += dialect.send.write(dialect.rest) + dialect.ask
        self._usual_words = _words(" ".join(example)) | FAILED_READINGS | {"e"}
        self._recent: deque[str] = deque(maxlen=dialect.reply.height)
        self._counter: int | None = None
        self._away, self._replied_at = False, 0.0
        self._outputs: Array | None = None
        self._outputs_at_rest: Array | None = None
        self.said: list[str] = []
        """The host's latest lines, which may come back as echoes."""
        self.told: Array | None = None
        """The inputs in the device's latest answer to `ask`."""
        self.forget()

    def forget(self) -> None:
        """The host knows again where the inputs are."""
        self.finding, self.reason = Finding.THERE, UNSTEADY
        self._owed = self._outage = self._gap = False

    @property
    def excused(self) -> bool:
        """A broker's outage explains the silence: the device may still be reconnecting to it."""
        return self._outage and self.finding is Finding.AWAITED

    def sent(self, counter: int, away: bool) -> None:
        self._find(Finding.AWAITED, "it has not answered the last line")
        self._counter, self._owed, self._away = counter, True, away

    def link_broke(self, serial: bool) -> None:
        if not serial:
            self._outage = True
        elif self.finding is not Finding.RESTARTED:
            # A board that is unplugged mostly loses its power, but a held input risks nothing.
            self._find(Finding.UNKNOWN if self._holds else Finding.RESTARTED, "its link broke")
            self._owed = False

    def fell_silent(self) -> None:
        """What comes next may be from a new start. A stream's counter shows that by itself."""
        self._gap = self._away and not (self._streams and self._dialect.counts)

    def hear(self, line: str) -> bool:
        """Return whether the line is an answer to `ask`, which is for nobody else."""
        if self._dialect.answer and (answer := self._dialect.answer.read([line])):
            self.told = answer[0]
            return True
        self._recent.append(line)
        if reply := self._dialect.reply.read(self._recent):
            if line not in self.said:
                self._hear_outputs(reply[0])
            self._hear_reply(reply[1])
        else:
            self.hear_other(line)
        return False

    def hear_other(self, line: str, whole: bool = True) -> None:
        remark = not self._owed and time.perf_counter() - self._replied_at < QUICKEST_RESTART
        if _words(line) - self._usual_words and BANNER.search(line):
            self._find(Finding.RESTARTED, f"it printed {quoted([line])}")
        elif remark or self._is_damaged_reply(line, whole):
            if self.finding is Finding.AWAITED:
                # The reply may have further lines, so it is still owed.
                self._find(Finding.THERE, UNSTEADY)
        elif not self._streams and self.finding is not Finding.RESTARTED:
            self._find(Finding.UNKNOWN, f"it printed {quoted([line])}")

    def _hear_outputs(self, outputs: Array) -> None:
        """Outputs that went over half of the way back to rest during a silence show a restart."""
        last, rest = self._outputs, self._outputs_at_rest
        if self._gap and last is not None and rest is not None:
            now, before = (np.linalg.norm(np.nan_to_num(y - rest)) for y in (outputs, last))
            if now < before / 2 and np.isfinite(outputs).all():
                self._find(Finding.RESTARTED, "its outputs went back to rest while it was silent")
                self._owed = False
        self._outputs, self._gap = outputs, False
        if not self._away:
            self._outputs_at_rest = outputs

    def _hear_reply(self, counter: float | None) -> None:
        self._replied_at = time.perf_counter()
        if self._counter is None:
            return
        if counter is None and self._streams:
            if self.finding is Finding.AWAITED:
                self.forget()
        elif counter in (None, self._counter) or not self._streams:
            # Whatever came before, the device has now applied the last line.
            if self._owed:
                self.forget()
        elif counter != (self._counter - 1) % COUNTER_WRAP or not self._owed:
            self._find(Finding.RESTARTED, f"its counter went back to {counter:g}")

    def _is_damaged_reply(self, line: str, whole: bool) -> bool:
        numbers, words = re.findall(r"\d+", line), _words(line)
        if self._dialect.counts and numbers[:1] == [str(self._counter)]:
            return True
        if self._streams:
            return False
        # A banner takes several words, and the noise of a start seldom ends its line.
        if whole and (" " not in line or COMPLAINT.search(line)):
            return True
        return words <= self._usual_words and bool(numbers or words)

    def _find(self, finding: Finding, reason: str) -> None:
        self.finding, self.reason = finding, reason


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]+", text.lower()))
