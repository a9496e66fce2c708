"""The errors that a user may meet. Each message says where, what, and what to do."""

from typing import TYPE_CHECKING

from setilc_core.advice import worded

if TYPE_CHECKING:
    from setilc_core.signals import Signal


class SetilcError(Exception):
    """Base of every expected error. The command line prints it and exits with `exit_code`."""

    exit_code = 1

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(SetilcError, ValueError):
    """A file, option or argument is wrong, or the experiment does not fit the rig."""

    exit_code = 2


class RigError(SetilcError):
    """The rig cannot be reached, or it failed."""


class StorageError(SetilcError):
    """A run file or another output cannot be written."""


class TrialFailed(RigError):
    """A motion was cut short or mistimed by the link, so playing it again may succeed."""


class LimitTripped(RigError):
    """A signal crossed its limit or the emergency stop was hit, and the rig went safe."""

    exit_code = 4
    measured: "Signal | None" = None
    """After an output's limit: the motion's outputs up to the crossing, as far as they came."""


class Aborted(SetilcError):
    """The operator aborted the motion, and the rig went safe."""

    exit_code = 4


class AwaitingRecording(Exception):
    """No error: a manual rig has written the input, and a person must now play it."""
