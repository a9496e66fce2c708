"""The host's state machine: connect to a device for an experiment, and play its motions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.protocol import explain, fit, procedures
from drivers.protocol import messages as m
from drivers.protocol.conversation import Conversation, Procedure
from drivers.protocol.procedures import Profile
from drivers.protocol.samples import Raw, Scaling
from drivers.protocol.transfer import Transfer
from drivers.rig import Motion, Recording, RigInfo, Watcher
from setilc_core.channels import Channel, describe_breach, first_breach, values
from setilc_core.errors import InputError, LimitTripped, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Signal

BOOT_TIME = 4.0
"""The least wait for a first greeting: opening a port resets many boards for up to 3 s."""


class Host:
    profile: Profile

    def __init__(self, setup: Setup, talk: Conversation, watcher: Watcher) -> None:
        self._setup, self._talk, self._watcher = setup, talk, watcher
        self._session = 0
        self._replaying = False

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
        round_trip = min((yield from procedures.round_trips(talk, 5)))
        fit.check_watchdog(setup, greeting, round_trip)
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
        byte_rate: float = greeting.byte_rate
        if not byte_rate:
            enough = 4 * fit.bytes_needed(setup, greeting)
            byte_rate = yield from procedures.throughput(talk, self.profile, enough)
        fit.check_link(setup, greeting, byte_rate, round_trip)
        return RigInfo(self.profile.identity, bool(greeting.flags & m.EMULATED))

    def reattach(self) -> Procedure[None]:
        """Claim the device again, after it has restarted or the claim has lapsed."""
        profile = yield from procedures.introduce(self._talk)
        if _essence(profile) != _essence(self.profile):
            raise RigError(
                f"{self._talk.url} is now a different device: {profile.identity}, where it was "
                f"{self.profile.identity}. Check the rig, then resume the run."
            )
        yield from self._attach()
        self._watcher.notice("Claimed the device again, after it restarted or lost the host.")

    def play(self, motion: Motion) -> Procedure[Recording]:
        raw = self._encode(motion.u)
        yield from self._prepare()
        try:
            y = yield from self._move(motion, raw)
        except TrialFailed:
            self._replaying = True
            raise
        finally:
            self._talk.resent = self._talk.health.resent
            self._talk.transfer = None
        u = self.profile.inputs.to_units(raw)
        if self.profile.inputs.counted:
            u = np.clip(u, values(self._setup.inputs, "min"), values(self._setup.inputs, "max"))
        return Recording(u, self.profile.outputs.to_units(y))

    def _attach(self) -> Procedure[None]:
        talk, profile = self._talk, self.profile
        yield from procedures.claim(talk, fit.period_in_ticks(self._setup, profile.greeting))
        limits = [
            *_narrower(profile.inputs, self._setup.inputs, 0),
            *_narrower(profile.outputs, self._setup.outputs, len(self._setup.inputs)),
        ]
        for limit in limits:
            while not (yield from procedures.command(talk, limit)):
                if not talk.owned:
                    raise RigError(f"{talk.url} restarted while it was being set up. Try again.")
        self._session = talk.session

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

    def _prepare(self) -> Procedure[None]:
        talk = self._talk
        if self._replaying or not (self.attached and talk.current):
            yield from talk.refresh()
        if not self.attached:
            yield from self.reattach()
        if self._replaying and talk.status.fault in explain.MISTIMED:
            yield from procedures.clear(talk)
        self._replaying = False

    def _move(self, motion: Motion, u: Raw) -> Procedure[Raw]:
        talk, setup = self._talk, self._setup
        self._raise_if_cut_short()
        settle = min(round(setup.options.settle * 1000), 2**32 - 1)
        start = m.Start(0, len(u), settle, motion.trial, motion.repeat)
        yield from procedures.command(talk, start)
        self._raise_if_cut_short()
        transfer = talk.transfer = Transfer(self.profile.greeting, talk.status.token, u)
        shown, progress, moved = 0, 0, talk.now
        while not (transfer.complete and talk.status.state == m.State.IDLE):
            yield from talk.wait()
            if transfer.have > shown:
                fresh = self.profile.outputs.to_units(transfer.y[shown : transfer.have])
                self._watcher.samples(shown, fresh)
                shown = transfer.have
            if transfer.complete and not talk.owned and _ended_well(talk.status, len(u)):
                break
            self._raise_if_cut_short()
            if transfer.have + transfer.acked > progress or talk.status.state == m.State.HOMING:
                progress, moved = transfer.have + transfer.acked, talk.now
            elif talk.now - moved > 2 * (talk.retry + setup.sample_time):
                raise RigError(
                    f"{talk.url} answers, but the samples have stopped at {shown}. The link may "
                    "be dropping long frames: test it with `setilc probe`."
                )
        return transfer.y

    def _raise_if_cut_short(self) -> None:
        talk, setup, profile = self._talk, self._setup, self.profile
        if talk.status.fault:
            channels = [
                *_in_force(profile.inputs, setup.inputs),
                *_in_force(profile.outputs, setup.outputs),
            ]
            raise explain.motion_error(talk.url, talk.status, profile, channels)
        if not talk.owned:
            raise TrialFailed(f"{talk.url} restarted or lost the host during the motion.")


def _ended_well(status: m.Status, samples: int) -> bool:
    """The claim may lapse in an outage that begins just as a motion ends."""
    return not status.fault and not status.session and status.played == samples


def _essence(profile: Profile) -> list[object]:
    sides = (profile.inputs, profile.outputs)
    arrays = [array.tobytes() for side in sides for array in vars(side).values()]
    return [replace(profile.greeting, tag=0), *arrays]


def _narrower(scaling: Scaling, channels: Sequence[Channel], first: int) -> list[m.Limit]:
    low, high = scaling.within(values(channels, "min"), values(channels, "max"))
    bounds = np.stack([low, high], axis=1).astype(scaling.low.dtype)
    changed = np.flatnonzero((low != scaling.low) | (high != scaling.high))
    return [m.Limit(0, first + int(i), bounds[i].tobytes()) for i in changed]


def _in_force(scaling: Scaling, channels: Sequence[Channel]) -> list[Channel]:
    """Return the channels with the tighter of their own limits and the device's."""
    lows, highs = scaling.to_units(scaling.low), scaling.to_units(scaling.high)
    return [
        replace(channel, min=max(channel.min, low), max=min(channel.max, high))
        for channel, low, high in zip(channels, lows, highs, strict=True)
    ]
