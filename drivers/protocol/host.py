"""The host's state machine: play an experiment's motions on a device."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from drivers.protocol import explain, procedures, terms
from drivers.protocol import messages as m
from drivers.protocol.attachment import Attachment
from drivers.protocol.conversation import Procedure
from drivers.protocol.samples import Raw, read_rows
from drivers.protocol.transfer import Transfer
from drivers.protocol.turns import Turns
from drivers.rig import Motion, Recording
from setilc_core.channels import describe_breach, first_breach, values
from setilc_core.errors import InputError, LimitTripped, RigError, TrialFailed
from setilc_core.signals import Array, Signal

LOOK_TIME = 0.1
"""How long a look lasts, in seconds."""
Listener = Callable[[int, Signal], None]


class Host(Attachment):
    _replaying, _looks = False, 0

    def play(self, motion: Motion) -> Procedure[Recording]:
        """Return as soon as the recording is whole. A ramp may then still be under way."""
        setup, raw = self._setup, self._encode(motion.u)
        yield from self._check_link(len(raw))
        settle = min(round(setup.options.settle * 1000), 2**32 - 1)
        start = m.Start(0, len(raw), settle, motion.trial, motion.repeat)
        tolerated = math.floor(setup.options.max_missing * len(raw) + 1e-9)
        reference = setup.reference if motion.reference is None else motion.reference
        turns = Turns(setup.outputs, reference)

        def arrived(first: int, rows: Signal) -> None:
            self._watcher.samples(first, rows)
            turns.check(first, rows)

        y = yield from self._move(start, raw, tolerated, arrived)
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
        y = yield from self._move(start, u, samples, lambda first, rows: None)
        return np.array(y[-1])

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
        if self._replaying and (talk.status.fault in explain.MISTIMED or self._too_many_missing):
            yield from procedures.clear(talk)
        self._replaying = False
        if self._carries_nan and tolerated != self._tolerated:
            obeyed = yield from procedures.command(talk, m.Tolerate(0, tolerated))
            self._tolerated = tolerated if obeyed else self._tolerated

    def _move(self, start: m.Start, u: Raw, tolerated: int, arrived: Listener) -> Procedure[Signal]:
        talk = self._talk
        yield from self._prepare(tolerated)
        try:
            self._raise_if_cut_short()
            if not (yield from procedures.command(talk, start)):
                self._raise_if_cut_short()
            talk.transfer = Transfer(self.profile.greeting, talk.status.token, u)
            yield from self._stream(talk.transfer, arrived)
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

    def _stream(self, transfer: Transfer, arrived: Listener) -> Procedure[None]:
        talk = self._talk
        shown, progress, moved = 0, 0, talk.now
        self._raise_if_cut_short()
        while not (transfer.complete and talk.status.state in (m.State.IDLE, m.State.STOPPING)):
            yield from talk.wait()
            if transfer.have > shown:
                fresh = self.profile.outputs.to_units(transfer.y[shown : transfer.have])
                arrived(shown, fresh)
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

    @property
    def _too_many_missing(self) -> bool:
        status, dtype = self._talk.status, self.profile.outputs.low.dtype
        tripped = self._carries_nan and status.fault == m.Fault.OUTPUT_LIMIT
        value = read_rows(status.value, dtype, 1) if tripped else None
        return value is not None and bool(np.isnan(value).any())

    def _raise_if_cut_short(self) -> None:
        talk = self._talk
        if self._too_many_missing:
            raise TrialFailed(
                f"{talk.url} went safe: by sample {talk.status.played}, an output was NaN more "
                "often than `rig.max_missing` allows. Check that sensor."
            )
        if talk.status.fault:
            channels = terms.in_force(self._setup, self.profile)
            raise explain.motion_error(talk.url, talk.status, self.profile, channels)
        if not talk.owned:
            raise TrialFailed(f"{talk.url} restarted or lost the host during the motion.")


def _ended_well(status: m.Status, samples: int) -> bool:
    """The claim may lapse in an outage that begins just as a motion ends."""
    return not status.fault and not status.session and status.played == samples
