"""Making a run file fit to be written. Whatever is replaced on the way is kept."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from controller.store.layout import beside
from controller.store.opening import open_database
from controller.store.recovery import is_whole, recover
from controller.store.stale import has_log, log_is_stale


def repair(path: Path) -> list[str]:
    """Return what was done, for the log. The caller holds the writer's lock."""
    done = []
    if has_log(path) and log_is_stale(path):
        done.append(
            f"{path.name}-wal was left by another copy of this run, and would have damaged this "
            f"one. It is put aside as {_free_name(path, '.stale-wal').name}."
        )
        # A new file, because a reader may still hold the old one together with that log.
        with draft(path) as file:
            shutil.copyfile(path, file)
    # Release 1.0, killed at its start or end, left a journal that holds no trial.
    beside(path, "-journal").unlink(missing_ok=True)
    with contextlib.closing(open_database(path, "mode=ro")) as db:
        if is_whole(db):
            return done
    shutil.copyfile(path, kept := _free_name(path, ".damaged"))
    _sync(kept)
    with draft(path) as file:
        recover(path, file)
    return [*done, f"The file as it was before its repair is kept as {kept.name}."]


@contextlib.contextmanager
def draft(path: Path) -> Iterator[Path]:
    """Yield a scratch file, which then takes the run's place in one step."""
    file = beside(path, ".new")
    file.unlink(missing_ok=True)
    try:
        yield file
        _sync(file)
        # The log would be played into the new file. It may hold a trial of a run that was moved.
        if has_log(path):
            beside(path, "-wal").rename(_free_name(path, ".stale-wal"))
        for suffix in ("-wal", "-shm", "-journal"):
            beside(path, suffix).unlink(missing_ok=True)
        file.replace(path.resolve())
    finally:
        file.unlink(missing_ok=True)


def _free_name(path: Path, suffix: str) -> Path:
    names = (beside(path, suffix + f"-{number}" * (number > 1)) for number in count(1))
    return next(name for name in names if not name.exists())


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
