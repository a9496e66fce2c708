"""When a signal's exception may be raised: never in the middle of saving or of going safe."""

import contextlib
import threading
import time
from collections.abc import Iterator

from setilc_core.errors import Aborted


class _State(threading.local):
    """Signals reach the main thread alone, so what other threads hold does not count."""

    holds = 0
    until = 0.0
    pending: BaseException | None = None


_state = _State()


def interrupt(error: BaseException) -> None:
    """From a signal handler: raise `error` now, or as soon as that is allowed."""
    _state.pending = error
    raise_pending()


def raise_pending() -> None:
    if _state.pending and not _state.holds and time.monotonic() >= _state.until:
        error, _state.pending = _state.pending, None
        raise error


def forget() -> None:
    """Drop what is pending, once there is nothing left to interrupt."""
    _state.pending = None


@contextlib.contextmanager
def held() -> Iterator[None]:
    """A signal is raised when the block ends."""
    _state.holds += 1
    try:
        yield
    finally:
        _state.holds -= 1
    raise_pending()


@contextlib.contextmanager
def put_off(seconds: float) -> Iterator[None]:
    """A signal waits for the next `held` or `raise_pending` after the block.

    One that comes after `seconds` is raised at once, because the block may hang. An inner block
    gives the outer one more time.
    """
    outer, _state.until = _state.until, max(_state.until, time.monotonic() + seconds)
    try:
        yield
    finally:
        _state.until = _state.until if outer else 0.0


@contextlib.contextmanager
def after_whole_trial() -> Iterator[None]:
    """An interruption ends the block, but is raised only later, once the trial can be stored."""
    try:
        yield
    except (KeyboardInterrupt, Aborted) as error:
        _state.pending = error
