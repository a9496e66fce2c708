"""Opening a run file to read it, in whatever state it was left, and without changing it."""

import contextlib
import shutil
import sqlite3
import tempfile
from pathlib import Path
from typing import NamedTuple

from controller.store import layout
from controller.store.recovery import is_whole, recover
from controller.store.stale import has_log, log_is_stale
from setilc_core.errors import InputError


class View(NamedTuple):
    db: sqlite3.Connection
    follows: bool
    """It sees what a writer adds. Otherwise it is a copy, or takes the file for unchanging."""
    stale: bool
    """A `-wal` file that is not this run's is ignored."""


def view(path: Path, resources: contextlib.ExitStack) -> View:
    """What has to be closed or removed afterwards goes on `resources`."""

    def scratch() -> Path:
        return Path(resources.enter_context(tempfile.TemporaryDirectory())) / "run.ilc"

    def opened(file: Path, options: str) -> sqlite3.Connection:
        return resources.enter_context(contextlib.closing(open_database(file, options)))

    source, stale = path, False
    if path.is_file() and has_log(path) and not layout.has_writer(path):
        try:
            stale = log_is_stale(path)
        except sqlite3.OperationalError:
            # In a read-only folder SQLite cannot index the log.
            shutil.copyfile(path, source := scratch())
            shutil.copyfile(layout.beside(path, "-wal"), layout.beside(source, "-wal"))
            stale = log_is_stale(source)
    options = "immutable=1" if stale else "mode=ro"
    try:
        db = opened(path if stale else source, options)
    except Unopenable:
        if has_log(source):
            raise
        # In a read-only folder SQLite cannot make its helper files, and needs none.
        db = opened(source, options := "immutable=1")
    if is_whole(db):
        return View(db, source == path and options == "mode=ro", stale)
    recover(source, copy := scratch())
    return View(opened(copy, "mode=ro"), False, stale)


def stamp(path: Path) -> list[tuple[int, int]]:
    """Return what changes whenever a run is written."""
    stamps = []
    for file in (path, layout.beside(path, "-wal")):
        with contextlib.suppress(OSError):
            status = file.stat()
            stamps.append((status.st_size, status.st_mtime_ns))
    return stamps


class Unopenable(InputError):
    """It may be a run, but SQLite cannot get at it."""


def open_database(path: Path, options: str) -> sqlite3.Connection:
    """Open a run file of a format that this release knows."""
    if not path.is_file():
        what = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {what}. Give the path of a run file, as `setilc run` prints it.")
    db = None
    try:
        db = layout.connect(path, options)
        db.execute("PRAGMA writable_schema = ON")
        kind = db.execute("PRAGMA application_id").fetchone()[0]
        version = db.execute("PRAGMA user_version").fetchone()[0]
        db.execute("PRAGMA writable_schema = OFF")
    except sqlite3.DatabaseError as error:
        if db is not None:
            db.close()
        if layout.is_locked(error):
            raise locked(path) from None
        if not isinstance(error, sqlite3.OperationalError):
            raise _not_a_run(path) from None
        raise Unopenable(f"{path} cannot be opened: {error}. Check its permissions.") from None
    if kind == layout.APPLICATION_ID and version <= layout.FORMAT:
        return db
    db.close()
    if kind != layout.APPLICATION_ID:
        raise _not_a_run(path)
    raise InputError(
        f"{path} has run format {version}, and this setilc reads up to format {layout.FORMAT}. "
        "Upgrade setilc to open it."
    )


def locked(path: Path) -> InputError:
    return InputError(f"Another program has locked {path}. {layout.UNLOCK}, and try again.")


def _not_a_run(path: Path) -> InputError:
    return InputError(f"{path} is not a setilc run. Give a .ilc file that `setilc run` wrote.")
