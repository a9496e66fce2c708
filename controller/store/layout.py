"""The tables of the run file. Every later release must open what this one writes."""

import io
import sqlite3
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from filelock import FileLock, Timeout

APPLICATION_ID = int.from_bytes(b"SILC")
FORMAT = 2
PART_BYTES = 1 << 26
"""SQLite holds at most 1 GB in one value, so an archive is cut into parts."""

METRICS = (
    *("trial", "max_error", "rms_error", "max_input", "scaled_error", "scaled_change"),
    *("averaging_count", "averaging_level", "agreement", "unanswered", "frozen_drift"),
)
"""The figures with a column in `trials`. Any others are JSON in `details`."""

SOUND, MENDED, SET_ASIDE = range(3)
"""A trial's `standing`."""

# Rows are added, and by an undo removed, only at a table's end, and there is no index. That is what
# makes `recovery` possible.
FORMAT_1 = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE run (
    experiment TEXT, verdict TEXT, versions TEXT, first_part INTEGER, last_part INTEGER
);
CREATE TABLE progress (state TEXT, trials INTEGER, rig TEXT, forced INTEGER);
CREATE TABLE parts (id INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE trials (
    trial INTEGER PRIMARY KEY, max_error REAL, rms_error REAL, max_input REAL,
    scaled_error REAL, scaled_change REAL, averaging_count INTEGER, averaging_level REAL,
    agreement REAL, unanswered REAL, frozen_drift REAL, time REAL,
    first_part INTEGER, last_part INTEGER
);
CREATE TABLE events (id INTEGER PRIMARY KEY, kind TEXT, message TEXT, trial INTEGER, time REAL);
-- Two fillers split the root page of `parts` now, so that no commit has to move stored trials.
INSERT INTO parts (data) VALUES (zeroblob(3000)), (zeroblob(3000));
"""

ADDED_TABLES = {
    "settings": "simulated INTEGER, adapt INTEGER, replay TEXT, home TEXT",
    "details": "trial INTEGER PRIMARY KEY, figures TEXT, standing INTEGER, rig TEXT, "
    "simulated INTEGER",
    "learned": "id INTEGER PRIMARY KEY, trial INTEGER, first_part INTEGER, last_part INTEGER",
    "partials": "id INTEGER PRIMARY KEY, trial INTEGER, first_part INTEGER, last_part INTEGER",
}
"""Of format 2."""

BENCH_TABLES = {
    "undone": "id INTEGER PRIMARY KEY, trial INTEGER, first_part INTEGER, last_part INTEGER",
    "readings": "id INTEGER PRIMARY KEY, trial INTEGER, options TEXT",
}
"""A manual run's recordings that were taken back, and the options that its files were read with.

Each is created when it is first needed.
"""

WITH_PARTS = ("run", "trials", "learned", "partials", "undone")
"""The tables whose rows end in the first and last part of an archive."""


def connect(path: Path, options: str) -> sqlite3.Connection:
    # An empty authority keeps a Windows network path valid.
    name = quote(path.resolve().as_posix(), safe="/:", errors="surrogateescape")
    uri = f"file://{'' if name.startswith('/') else '/'}{name}?{options}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


def present(db: sqlite3.Connection, *tables: str) -> list[str]:
    """Return those of these tables that the file has."""
    held = {row[0] for row in db.execute("SELECT name FROM sqlite_master")}
    return [table for table in tables if table in held]


def create_bench_table(db: sqlite3.Connection, name: str) -> None:
    db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({BENCH_TABLES[name]})")


UNLOCK = "Close the program that has it open, such as a database browser or a backup"


def is_locked(error: BaseException) -> bool:
    """Whether SQLite, or Windows, refused a file because another program holds it."""
    busy = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
    return busy or getattr(error, "winerror", None) in (32, 33)


def write_arrays(db: sqlite3.Connection, arrays: Mapping[str, Any]) -> tuple[int, int]:
    """Append an .npz archive to `parts`, and return its first and last id."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    data = memoryview(buffer.getvalue())
    ids = [
        db.execute("INSERT INTO parts (data) VALUES (?)", (data[at : at + PART_BYTES],)).lastrowid
        for at in range(0, len(data), PART_BYTES)
    ]
    return ids[0] or 0, ids[-1] or 0


def read_arrays(db: sqlite3.Connection, first: int, last: int) -> dict[str, Any]:
    """Raises BadZipFile or ValueError if a part is missing or its checksum is wrong."""
    parts = [
        db.execute("SELECT data FROM parts WHERE id = ?", (part,)).fetchone()
        for part in range(first, last + 1)
    ]
    if None in parts:
        raise ValueError("a part of its data is missing")
    with np.load(io.BytesIO(b"".join(part[0] for part in parts))) as archive:
        return {name: archive[name] for name in archive.files}


def beside(path: Path, suffix: str) -> Path:
    """Name a helper file after the run's real path, so that links to one run share it."""
    real = path.resolve()
    return real.with_name(real.name + suffix)


def writer_lock(path: Path) -> FileLock:
    """The system frees this lock when its holder dies, however it dies."""
    return FileLock(beside(path, ".lock"), thread_local=False)


def has_writer(path: Path) -> bool:
    if not beside(path, ".lock").exists():
        return False
    try:
        with writer_lock(path).acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return _is_held(beside(path, ".lock"))


def _is_held(lock: Path) -> bool:
    """Try a lock that may only be read: another user's, or one in a read-only folder."""
    try:
        with lock.open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return False
