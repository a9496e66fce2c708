"""What the host says to a text device, whether that answers each line or streams."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from drivers.host.plain.applied import Applied
from drivers.host.plain.clock import NAP
from drivers.host.plain.witness import Finding, Witness
from drivers.wire.dialect import COUNTER_WRAP, Dialect
from drivers.wire.lines import Lines, quiet_time, quoted
from setilc_core.channels import values
from setilc_core.errors import TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array
from setilc_core.stopping import gentle

LONGEST_STALL = 10.0
"""Seconds for which a ramp waits for a silent device, however short `rig.retry` is."""
REPEATS, REPEAT_AFTER = 3, 0.03
"""How often an unanswered line is sent again, and how many seconds apart. Later repeats would
get through a worse link, but would also reach a board that has finished restarting."""
DEVICE_BUFFER = 64
"""The bytes that an Uno keeps while it stalls. A line cut short could be read as another number."""


class Unanswered(TrialFailed):
    """The link or the device is down, so it may not get the safe line either."""


class Talk(ABC):
    """`check` is called during every wait, and may raise."""

    def __init__(
        self, setup: Setup, dialect: Dialect, lines: Lines, check: Callable[[], None]
    ) -> None:
        self._dialect, self._lines, self._check = dialect, lines, check
        self._setup, self._url = setup, setup.options.url
        self.applied = Applied(setup)
        self.quiet = quiet_time(setup.sample_time)
        self.patience = max(setup.options.watchdog, setup.sample_time)
        self.round_trip: float | None = None
        self._counter = self._sample = 0
        self._owed = 0
        """Sample lines that have had no answer yet."""
        self._echoes = False
        self._unechoed: list[str] = []
        self._said: list[str] = []
        self.notice: Callable[[str], None] = lambda message: None
        self.witness, self._sent_at = Witness(setup, dialect), 0.0
        self._met = self._repeated = False
        self.gentle = bool(gentle(setup.inputs).any())
        """Some input must not jump, so it matters where the device has it."""
        if self.gentle:
            lines.witness = self.witness.hear

    def meet(self) -> None:
        """Wait for a device that may be starting up."""
        self.revisit()
        self._greet()
        self._met = True

    @abstractmethod
    def _greet(self) -> None:
        """Have the first exchanges, in which the host learns the device's habits."""

    @abstractmethod
    def _catch_up(self) -> None:
        """Read all that has come, without waiting."""

    @abstractmethod
    def synchronise(self, repeat: bool = True) -> object:
        """Send the standing inputs until the device is ready for a sample, or raise Unanswered."""

    @abstractmethod
    def exchange(self, u: Array) -> tuple[Array, Array]:
        """Apply one sample. Return it as it was rounded, and the outputs."""

    @abstractmethod
    def require_silence(self) -> None:
        """Raise TrialFailed if the device has said what it must not."""

    @abstractmethod
    def heard_back(self, seconds: float) -> bool:
        """Wait for a sign that the last line has arrived, and say whether one came."""

    def conclude(self) -> bool:
        """Listen after a whole trial's safe line, and say whether that seems to have arrived."""
        return self.heard_back(self.patience)

    def undisturbed(self) -> bool:
        """Whether the device has answered the last line, and shown no sign of a restart since."""
        if not self.applied.away:
            return True
        self._catch_up()
        self._notice_link()
        return self.witness.finding is Finding.THERE and self._lines.connection.problem is None

    def locate(self) -> bool:
        """Make `applied` say where the inputs are, waiting for an answer until it is overdue.

        False means that this is not known. Then no inputs may be sent, since any could be a jump.
        """
        witness = self.witness
        if self.undisturbed():
            return True
        self._await_answer(self._sent_at + self.patience - time.perf_counter())
        if self._lines.connection.problem:
            return False
        if self._lines.unfinished and witness.finding is not Finding.THERE:
            witness.hear_other(self._lines.unfinished, whole=False)
        if witness.finding is Finding.AWAITED and self._worth_repeating():
            self._repeat()
        if witness.finding is Finding.THERE:
            self._owed = 0
            return True
        if self._dialect.ask and self._ask():
            return True
        if witness.excused:
            return True
        # Opening the port restarts many boards, which then miss the first line.
        restarted = witness.finding is Finding.RESTARTED or not self._met
        if restarted and not self._dialect.ask:
            self.assume_safe(f"{self._url} seems to have restarted, since {witness.reason}.")
        elif not self.applied.frozen:
            self.assume_safe(f"{self.doubt()} The inputs with `stop: jump` cannot wait for that.")
        return not self.applied.away

    def revisit(self) -> None:
        """Before a motion: the device may have restarted while nobody was listening."""
        if self.gentle and self._dialect.ask:
            timeout = self._timeout
            limit = time.perf_counter() + timeout
            while not self._ask():
                if time.perf_counter() >= limit:
                    raise Unanswered(
                        self._lines.connection.problem
                        or f"{self._url} did not answer {quoted(self._dialect.ask)} within "
                        f"{timeout:g} s. Check the device, and `ask` and `answer` in `rig.text`."
                    )
        elif self.applied.away:
            self._catch_up()
            self._wait(lambda: False, self.quiet)

    def doubt(self) -> str:
        return f"setilc cannot tell whether {self._url} has restarted, since {self.witness.reason}."

    def assume_safe(self, why: str) -> None:
        self.notice(f"{why} Its inputs are taken to be at `safe`, not {self.applied.describe()}.")
        self.applied.note(self.applied.safe)
        self.witness.forget()

    def say(self, lines: Sequence[str]) -> None:
        self._said = self.witness.said = [line.strip() for line in lines]
        self._unechoed += self._said * self._echoes
        self._lines.send(lines)

    def say_safe(self) -> None:
        """The `safe` line may cut the power, so it waits until no input is held or ramping."""
        if not self.locate():
            return
        if self._dialect.safe and not self.applied.away:
            self.say(self._dialect.safe)
        else:
            self.say_sample(self.applied.standing)

    def say_standing(self) -> None:
        """Send the inputs that move nothing but those with `stop: jump`, if they are known."""
        if self.locate():
            self.say_sample(self.applied.standing)

    def say_sample(self, u: Array) -> Array:
        """Return the inputs as they were rounded for sending."""
        self._counter += 1
        self._owed += 1
        if self._lines.connection.problem is None:
            self.applied.note(u)
            self.witness.sent(self._counter % COUNTER_WRAP, self.applied.away)
            self._sent_at, self._repeated = time.perf_counter(), False
        u = self._dialect.rounded(u)
        self.say(self._dialect.send.write(u, self._counter % COUNTER_WRAP))
        return u

    @property
    def _timeout(self) -> float:
        """The seconds for which the device may stay silent before the host gives up."""
        ramp_waits = self._met and self.applied.ramping
        return max(self._setup.options.retry, self.patience, LONGEST_STALL * ramp_waits)

    def _worth_repeating(self) -> bool:
        """A repeat is a risk, so not where the stop has nothing to move and the run ends anyway."""
        needed = not self.applied.at_rest or self._setup.options.replays > 0
        other_ways = bool(self._dialect.ask) or self.witness.excused
        return needed and self._met and not (self._repeated or other_ways)

    def _repeat(self) -> None:
        """Send the standing inputs again, to tell a lost line or reply from a restart.

        A device that runs answers at once, and one that is still starting up hears nothing. One
        that stalls finds the same inputs several times, which moves nothing.
        """
        self._repeated = True
        self.witness.fell_silent()
        self.applied.note(row := self.applied.standing)
        lines = self._dialect.send.write(self._dialect.rounded(row), self._counter % COUNTER_WRAP)
        size = sum(len(line + self._dialect.newline) for line in lines)
        pause = REPEAT_AFTER + 2 * (self.round_trip or 0.0)
        for _ in range(np.clip(DEVICE_BUFFER // size - 1, 1, REPEATS)):
            self._owed += 1
            self.say(lines)
            self._await_answer(pause)
            if self.witness.finding is not Finding.AWAITED:
                break
        if self.witness.finding is Finding.THERE:
            self._wait(lambda: False, pause)  # A device that was only late answers every copy.

    def _await_answer(self, seconds: float) -> None:
        self._wait(lambda: self.witness.finding is not Finding.AWAITED, seconds)

    def _ask(self) -> bool:
        """Have the device say which inputs it has. Return whether it did."""
        witness, applied, inputs = self.witness, self.applied, self._setup.inputs
        witness.told = None
        self.say(self._dialect.ask)
        self._wait(lambda: witness.told is not None, self.patience)
        if witness.told is None:
            return False
        believed, step = applied.standing, values(inputs, "max_rate") * self._setup.sample_time
        told = np.clip(witness.told, values(inputs, "min"), values(inputs, "max"))
        # A device rounds. Within half a step of a ramp, the host's own figure is as good.
        applied.note(np.where(np.abs(told - believed) <= step / 2, believed, told))
        if not np.array_equal(applied.standing, believed):
            where = applied.describe() or "its safe inputs"
            self.notice(f"{self._url} says that it has {where}, so setilc goes on from there.")
        witness.forget()
        self._owed = 0
        return True

    def _wait(self, done: Callable[[], bool], seconds: float) -> None:
        until = time.perf_counter() + seconds
        while not done() and (now := time.perf_counter()) < until:
            self._next(min(until, now + NAP))

    def _notice_link(self) -> None:
        if self._lines.connection.problem:
            self.witness.link_broke(serial=self._lines.connection.stream)

    def _next(self, until: float) -> str | None:
        """Return the next line that is no echo, or None at that time or with the link down."""
        while True:
            left = until - time.perf_counter()
            self._notice_link()  # Receiving may mend it.
            line = self._lines.receive(min(left, NAP))
            self._check()
            if line in self._unechoed:
                self._unechoed.remove(line)
            elif line is not None or left <= 0 or self._lines.connection.problem:
                return line

    def _example(self) -> str:
        return quoted(self._dialect.reply.write(np.full(len(self._setup.outputs), 1.5), 1))
