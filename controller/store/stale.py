"""Whether the `-wal` file beside a run belongs to it.

SQLite lays any log that it finds over the database. One that a kill left holds the last trial. But
if the run file has been replaced since, by a later copy or an earlier one, the log destroys it.
"""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

from controller.store.layout import WITH_PARTS, beside, connect, present, read_arrays
from controller.store.recovery import DAMAGE, is_whole

APPENDED = ("run", "trials", "events", "learned", "partials", "undone")
UNDOABLE = ("trials", "learned", "partials")


def has_log(path: Path) -> bool:
    try:
        return beside(path, "-wal").stat().st_size > 0
    except FileNotFoundError:
        return False


def log_is_stale(path: Path) -> bool:
    """A true log only adds to what the file holds by itself. Neither file is changed.

    Raises sqlite3.OperationalError where SQLite cannot make its `-shm` file.
    """
    size, ends = path.stat().st_size, _last_rows(path)
    with contextlib.closing(connect(path, "mode=ro")) as db:
        try:
            return not _extends(db, size, ends)
        except DAMAGE as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY):
                raise
            return True


def _last_rows(path: Path) -> dict[str, tuple[Any, ...]]:
    """Of the file alone. A kill may have torn it, so some can be missing."""
    ends = {}
    with contextlib.closing(connect(path, "immutable=1")) as db:
        for table in APPENDED:
            with contextlib.suppress(sqlite3.DatabaseError):
                db.execute("PRAGMA writable_schema = ON")
                ends[table] = db.execute(
                    f"SELECT rowid, * FROM {table} ORDER BY rowid DESC LIMIT 1"
                ).fetchone()
    return {table: row for table, row in ends.items() if row}


def _extends(db: sqlite3.Connection, size: int, ends: dict[str, tuple[Any, ...]]) -> bool:
    def one(query: str, *parameters: int) -> Any:
        return db.execute(query, parameters).fetchone()

    if size > one("PRAGMA page_count")[0] * one("PRAGMA page_size")[0] or not is_whole(db):
        return False
    undone = ends.get("undone", (0,))[0]
    if present(db, "undone") and one("SELECT 1 FROM undone WHERE id > ?", undone):
        # The log has taken their last rows back. The events still show whose log it is.
        ends = {table: row for table, row in ends.items() if table not in UNDOABLE}
    for table, row in ends.items():
        if one(f"SELECT rowid, * FROM {table} WHERE rowid = ?", row[0]) != row:
            return False
    # Beside an earlier copy, the log's rows point to pages that are in neither file.
    if one("PRAGMA quick_check(1)") != ("ok",):
        return False
    for table in present(db, *WITH_PARTS):
        query = f"SELECT first_part, last_part FROM {table} WHERE rowid > ?"
        for parts in db.execute(query, ends.get(table, (-1,))[:1]).fetchall():
            read_arrays(db, *parts)
    return True
