"""Rescue from a run file that was copied, or cut off, in the middle of a write.

SQLite repairs such a file by itself from the `-wal` file beside it. Without that file, the
pages of all earlier trials are still whole, and are copied from here into a new database.
"""

import contextlib
import sqlite3
import time
import zipfile
from pathlib import Path

from controller.store.layout import SCHEMA, connect, read_arrays, write_arrays

DAMAGE = (sqlite3.DatabaseError, zipfile.BadZipFile, ValueError, EOFError, TypeError)


def is_whole(db: sqlite3.Connection) -> bool:
    """A write adds pages at the end, so the end is where an unfinished one shows."""
    try:
        db.execute("SELECT max(id) FROM events").fetchone()
        # One statement, so that a live writer cannot come between the two.
        last_part, needed = db.execute(
            "SELECT (SELECT max(id) FROM parts), coalesce("
            "(SELECT last_part FROM trials ORDER BY trial DESC LIMIT 1), last_part) FROM run"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_CORRUPT:
            raise
        return False
    return bool(last_part == needed)


def recover(damaged: Path, target: Path) -> None:
    """Write what can be read into `target`. Raises one of DAMAGE if the experiment is gone."""
    with (
        contextlib.closing(connect(damaged, "immutable=1")) as old,
        contextlib.closing(connect(target, "mode=rwc")) as new,
    ):
        # This makes SQLite read a file that is shorter than its header says.
        old.execute("PRAGMA writable_schema = ON")
        new.executescript("BEGIN;" + SCHEMA)
        _copy_with_arrays(old, new, "run", old.execute("SELECT * FROM run").fetchone())
        _, *rest = old.execute("SELECT * FROM progress").fetchone()
        new.execute("INSERT INTO progress VALUES ('interrupted', ?, ?, ?)", rest)
        count = 0
        with contextlib.suppress(*DAMAGE):
            while row := old.execute("SELECT * FROM trials WHERE trial = ?", (count,)).fetchone():
                _copy_with_arrays(old, new, "trials", row)
                count += 1
        with contextlib.suppress(*DAMAGE):
            number = 1
            while row := old.execute("SELECT * FROM events WHERE id = ?", (number,)).fetchone():
                new.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?)", row)
                number += 1
        message = f"The file was cut off in the middle of a write. {count} trials are recovered."
        new.execute(
            "INSERT INTO events VALUES (NULL, 'recovered', ?, ?, ?)", (message, count, time.time())
        )
        new.execute("COMMIT")


def _copy_with_arrays(
    old: sqlite3.Connection, new: sqlite3.Connection, table: str, row: tuple[int, ...]
) -> None:
    parts = write_arrays(new, read_arrays(old, *row[-2:]))
    new.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", (*row[:-2], *parts))
