"""The host's state machine: connect to a device for an experiment, and play its motions."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from drivers.protocol import explain, fit, procedures, terms
from drivers.protocol import messages as m
from drivers.protocol.conversation import Conversation, Procedure
from drivers.protocol.procedures import Profile
from drivers.protocol.samples import Raw
from drivers.protocol.transfer import Transfer
from drivers.rig import Motion, Recording, RigInfo, Watcher
from setilc_core.channels import describe_breach, first_breach, values
from setilc_core.errors import InputError, LimitTripped, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

BOOT_TIME = 4.0
"""The least wait for a first greeting: opening a port resets many boards for up to 3 s."""
LOOK_TIME = 0.1
"""How long a look lasts, in seconds."""


class Host:
    profile: Profile

    def __init__(self, setup: Setup, talk: Conversation, watcher: Watcher) -> None:
        self._setup, self._talk, self._watcher = setup, talk, watcher
        self._session = self._tolerated = self._looks = 0
        self._byte_rate = self._round_trip = 0.0
        self._replaying = self._carries_nan = False

    @property
    def attached(self) -> bool:
        """Whether the device is claimed and has the experiment's limits."""
        return self._talk.owned and self._talk.session == self._session

    def connect(self) -> Procedure[RigInfo]:
        """Claim the device, if the experiment fits it. Nothing moves."""
        talk, setup = self._talk, self._setup
        retry, talk.retry = talk.retry, max(talk.retry, BOOT_TIME)
        self.profile = yield from procedures.introduce(talk)
        talk.retry = retry
        greeting = self.profile.greeting
        fit.check_channels(setup, self.profile)
        fit.period_in_ticks(setup, greeting)
        self._byte_rate = greeting.byte_rate
        self._round_trip = min((yield from procedures.round_trips(talk, 5)))
        fit.check_watchdog(setup, greeting, self._round_trip)
        yield from self._check_version()
        yield from self._attach()
        if talk.status.fault and setup.clear_fault:
            cause = explain.cause(talk.status)
            yield from procedures.clear(talk)
            if not talk.status.fault:
                self._watcher.notice(f"Cleared the device's latched fault: {cause}.")
        if talk.status.fault:
            raise RigError(
                f"{talk.url} has latched a fault: {explain.cause(talk.status)}. "
                + explain.how_to_clear(talk.url)
            )
        yield from self._check_link(setup.samples)
        return RigInfo(self.profile.identity, bool(greeting.flags & m.EMULATED))

    def reattach(self) -> Procedure[None]:
        """Claim the device again, after it has restarted or the claim has lapsed."""
        profile = yield from procedures.introduce(self._talk)
        if _essence(profile) != _essence(self.profile):
            raise RigError(
                f"{self._talk.url} is now a different device: {profile.identity}, where it was "
                f"{self.profile.identity}. Check the rig, then resume the run."
            )
        yield from self._check_version()
        yield from self._attach()
        self._watcher.notice("Claimed the device again, after it restarted or lost the host.")

    def play(self, motion: Motion) -> Procedure[Recording]:
        """Return as soon as the recording is whole. A ramp may then still be under way."""
        setup, raw = self._setup, self._encode(motion.u)
        yield from self._check_link(len(raw))
        settle = min(round(setup.options.settle * 1000), 2**32 - 1)
        start = m.Start(0, len(raw), settle, motion.trial, motion.repeat)
        tolerated = math.floor(setup.options.max_missing * len(raw) + 1e-9)
        y = yield from self._move(start, raw, tolerated, self._watcher)
        u = self.profile.inputs.to_units(raw)
        if self.profile.inputs.counted:
            u = np.clip(u, values(setup.inputs, "min"), values(setup.inputs, "max"))
        return Recording(u, y)

    def look(self) -> Procedure[Array]:
        """Read the outputs with a short motion at the safe input, which any device can play."""
        greeting = self.profile.greeting
        samples = min(math.ceil(LOOK_TIME / self._setup.sample_time), greeting.buffer)
        if greeting.flags & m.EMULATED:  # It starts afresh each time, as a trial would.
            samples = 1
        self._looks += 1
        start = m.Start(0, samples, 0, m.LOOK, self._looks)
        u = np.tile(self.profile.inputs.safe, (samples, 1))
        y = yield from self._move(start, u, samples, Watcher())
        return np.array(y[-1])

    def _check_link(self, samples: int) -> Procedure[None]:
        """A longer motion gains less from the device's buffer, so each length is checked."""
        greeting = self.profile.greeting
        need = fit.bytes_needed(self._setup, greeting, samples)
        if need > self._byte_rate and not greeting.byte_rate:
            self._byte_rate = yield from procedures.throughput(self._talk, self.profile, 4 * need)
        fit.check_link(self._setup, greeting, samples, self._byte_rate, self._round_trip)

    def _check_version(self) -> Procedure[None]:
        setup, profile = self._setup, self.profile
        wants_nan = setup.options.max_missing > 0 and not profile.outputs.counted
        if not (wants_nan or any(each.stop != "jump" for each in setup.inputs)):
            return
        version = yield from procedures.newest_version(self._talk)
        fit.check_stops(setup, profile, version)
        self._carries_nan = wants_nan and version >= m.NEWEST
        if wants_nan and not self._carries_nan:
            self._watcher.notice(
                "The device speaks protocol 1, so a NaN stops it, whatever `rig.max_missing` is."
            )

    def _attach(self) -> Procedure[None]:
        talk, profile = self._talk, self.profile
        yield from procedures.claim(talk, fit.period_in_ticks(self._setup, profile.greeting))
        for command in terms.commands(self._setup, profile):
            while not (yield from procedures.command(talk, command)):
                if not talk.owned:
                    raise RigError(f"{talk.url} restarted while it was being set up. Try again.")
        self._session, self._tolerated = talk.session, 0

    def _encode(self, u: Signal) -> Raw:
        channels, scaling = self._setup.inputs, self.profile.inputs
        if u.ndim != 2 or u.shape[1] != len(channels) or not len(u):
            raise InputError(f"The input has shape {u.shape}, not (samples, {len(channels)}).")
        if breach := first_breach(u, channels):
            words = describe_breach(channels[breach[1]], u[breach], breach[0])
            raise LimitTripped(f"The motion was not started: {words}.")
        raw = scaling.to_raw(u)
        if raw.dtype == u.dtype:
            return raw
        # Rounding must not carry a value past its limit.
        low, high = scaling.within(values(channels, "min"), values(channels, "max"))
        return np.asarray(np.clip(raw, low, high))

    def _prepare(self, tolerated: int) -> Procedure[None]:
        talk = self._talk
        if self._replaying or not (self.attached and talk.current):
            yield from talk.refresh()
        yield from procedures.come_to_rest(talk)
        if not self.attached:
            yield from self.reattach()
        if self._replaying and talk.status.fault in explain.MISTIMED:
            yield from procedures.clear(talk)
        self._replaying = False
        if self._carries_nan and tolerated != self._tolerated:
            obeyed = yield from procedures.command(talk, m.Tolerate(0, tolerated))
            self._tolerated = tolerated if obeyed else self._tolerated

    def _move(self, start: m.Start, u: Raw, tolerated: int, watcher: Watcher) -> Procedure[Signal]:
        talk = self._talk
        yield from self._prepare(tolerated)
        try:
            self._raise_if_cut_short()
            if not (yield from procedures.command(talk, start)):
                self._raise_if_cut_short()
            talk.transfer = Transfer(self.profile.greeting, talk.status.token, u)
            yield from self._stream(talk.transfer, watcher)
            return self.profile.outputs.to_units(talk.transfer.y)
        except TrialFailed:
            self._replaying = True
            raise
        except LimitTripped as error:
            if talk.transfer and talk.status.fault == m.Fault.OUTPUT_LIMIT:
                error.measured = yield from self._up_to_the_crossing(talk.transfer)
            raise
        finally:
            talk.resent, talk.transfer = talk.health.resent, None

    def _stream(self, transfer: Transfer, watcher: Watcher) -> Procedure[None]:
        talk = self._talk
        shown, progress, moved = 0, 0, talk.now
        self._raise_if_cut_short()
        while not (transfer.complete and talk.status.state in (m.State.IDLE, m.State.STOPPING)):
            yield from talk.wait()
            if transfer.have > shown:
                fresh = self.profile.outputs.to_units(transfer.y[shown : transfer.have])
                watcher.samples(shown, fresh)
                shown = transfer.have
            if transfer.complete and not talk.owned and _ended_well(talk.status, shown):
                break
            self._raise_if_cut_short()
            if transfer.have + transfer.acked > progress or talk.status.state == m.State.HOMING:
                progress, moved = transfer.have + transfer.acked, talk.now
            elif talk.now - moved > 2 * (talk.retry + self._setup.sample_time):
                raise RigError(
                    f"{talk.url} answers, but the samples have stopped at {shown}. The link may "
                    "be dropping long frames: test it with `setilc probe`."
                )

    def _up_to_the_crossing(self, transfer: Transfer) -> Procedure[Signal]:
        """The last rows were not streamed. A device of protocol 1 keeps them to itself."""
        y = transfer.y[: transfer.have]
        with contextlib.suppress(RigError):
            rows = yield from procedures.fetch(self._talk, len(y), transfer.y[0].nbytes)
            y = np.vstack([y, np.frombuffer(rows, y.dtype).reshape(-1, y.shape[1])])
        return self.profile.outputs.to_units(y)

    def _raise_if_cut_short(self) -> None:
        talk = self._talk
        if talk.status.fault:
            channels = terms.in_force(self._setup, self.profile)
            raise explain.motion_error(talk.url, talk.status, self.profile, channels)
        if not talk.owned:
            raise TrialFailed(f"{talk.url} restarted or lost the host during the motion.")


def _ended_well(status: m.Status, samples: int) -> bool:
    """The claim may lapse in an outage that begins just as a motion ends."""
    return not status.fault and not status.session and status.played == samples


def _essence(profile: Profile) -> list[object]:
    sides = (profile.inputs, profile.outputs)
    arrays = [array.tobytes() for side in sides for array in vars(side).values()]
    return [replace(profile.greeting, tag=0), *arrays]
