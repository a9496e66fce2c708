"""A host's hold on a device: it checks that the experiment fits, claims it, and sets it up."""

from dataclasses import replace

from drivers.protocol import explain, fit, procedures, terms
from drivers.protocol import messages as m
from drivers.protocol.conversation import Conversation, Procedure
from drivers.protocol.procedures import Profile
from drivers.rig import RigInfo, Watcher
from setilc_core.errors import RigError
from setilc_core.setup import Setup

BOOT_TIME = 4.0
"""The least wait for a first greeting: opening a port resets many boards for up to 3 s."""


class Attachment:
    profile: Profile

    def __init__(self, setup: Setup, talk: Conversation, watcher: Watcher) -> None:
        self._setup, self._talk, self._watcher = setup, talk, watcher
        self._session = self._tolerated = 0
        self._byte_rate = self._round_trip = 0.0
        self._carries_nan = False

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


def _essence(profile: Profile) -> list[object]:
    sides = (profile.inputs, profile.outputs)
    arrays = [array.tobytes() for side in sides for array in vars(side).values()]
    return [replace(profile.greeting, tag=0), *arrays]
