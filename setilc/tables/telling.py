"""What the reader says short of an error: what it assumed, and how far a long read has come.

Both go to the logger "setilc", which Python prints unless told otherwise. A Python warning would
end a program that runs under `-W error`.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from setilc_core.advice import worded
from setilc_core.errors import InputError

PATIENCE = 0.8
"""Seconds between reports of progress."""

_log = logging.getLogger("setilc")
_share: ContextVar[list[float]] = ContextVar("share")
_told: ContextVar[list[str]] = ContextVar("told")
_quiet = ContextVar("quiet", default=False)


def tell(message: str) -> None:
    if not _quiet.get():
        _log.warning("%s", _printable(worded(message)))
    _told.get([]).append(_printable(message))


@contextlib.contextmanager
def remarks(quiet: bool = False) -> Iterator[list[str]]:
    """Gather what is told meanwhile, for a run's log. With `quiet`, nobody else hears it."""
    told: list[str] = []
    token, hush = _told.set(told), _quiet.set(quiet)
    try:
        yield told
    finally:
        _told.reset(token)
        _quiet.reset(hush)


def advance(share: float) -> None:
    """Note the share of the file that has been read."""
    _share.get([])[:] = [share]


@contextlib.contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Report progress, from a thread since a library may hold this one for long."""
    if _share.get(None) is not None:
        yield
        return
    share: list[float] = []
    done, began = threading.Event(), time.monotonic()

    def report() -> None:
        while not done.wait(PATIENCE):
            state = f"{100 * share[0]:.0f} %" if share else f"{time.monotonic() - began:.0f} s"
            _log.warning(
                "Reading %s: %s", _printable(Path(path).name), state, extra={"progress": True}
            )

    token = _share.set(share)
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        with np.errstate(all="ignore"):  # An infinite value is reported where it is used.
            yield
    except MemoryError:
        raise InputError(
            f"{path} is too large for this computer's memory. Save a shorter record."
        ) from None
    finally:
        done.set()
        reporter.join()
        _share.reset(token)


def _printable(text: str) -> str:
    """A message may quote a file, whose escape codes are not for the terminal to obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
