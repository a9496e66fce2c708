"""Rescue from a run file that was copied, or cut off, in the middle of a write.

SQLite repairs such a file by itself from the `-wal` file beside it. Without that file, the
pages of all earlier trials are still whole, and are copied from here into a new database.
"""

import contextlib
import sqlite3
import time
import zipfile
from pathlib import Path

from controller.store.layout import (
    BENCH_TABLES,
    FORMAT_1,
    WITH_PARTS,
    connect,
    create_bench_table,
    present,
    read_arrays,
    write_arrays,
)
from controller.store.upgrade import format_of, upgrade

DAMAGE = (sqlite3.DatabaseError, zipfile.BadZipFile, ValueError, EOFError, TypeError)


def is_whole(db: sqlite3.Connection) -> bool:
    """A write adds pages at the end, so the end is where an unfinished one shows."""

    def last(table: str, column: str = "last_part", none: int = 0) -> str:
        return f"coalesce((SELECT {column} FROM {table} ORDER BY rowid DESC LIMIT 1), {none})"

    try:
        db.execute("SELECT max(id) FROM events").fetchone()
        older = format_of(db) == 1
        tables = WITH_PARTS[:2] if older else (*WITH_PARTS[:4], *present(db, "undone"))
        needed = ", ".join(map(last, tables))
        check = f"{last('parts', 'id')} = max({needed})"
        if not older:
            check += f" AND {last('trials', 'trial', -1)} = {last('details', 'trial')}"
        # One statement, so that a live writer cannot come between its parts.
        return bool(db.execute(f"SELECT {check}").fetchone()[0])
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_CORRUPT:
            raise
        return False


def recover(damaged: Path, target: Path) -> None:
    """Write what can be read into `target`. Raises one of DAMAGE if the experiment is gone."""
    with (
        contextlib.closing(connect(damaged, "immutable=1")) as old,
        contextlib.closing(connect(target, "mode=rwc")) as new,
    ):
        # This makes SQLite read a file that is shorter than its header says.
        old.execute("PRAGMA writable_schema = ON")
        new.executescript("BEGIN;" + FORMAT_1)
        _copy_row(old, new, "run", 1)
        _, *rest = old.execute("SELECT * FROM progress").fetchone()
        new.execute("INSERT INTO progress VALUES ('interrupted', ?, ?, ?)", rest)
        detailed = _start_details(old, new)
        count = _copy_rows(old, new, ["details"] * detailed + ["trials"], 0)
        for table in ["learned", "partials"] * detailed + ["events"]:
            _copy_rows(old, new, [table], 1)
        with contextlib.suppress(*DAMAGE):
            for table in present(old, *BENCH_TABLES):
                create_bench_table(new, table)
                _copy_rows(old, new, [table], 1)
        message = f"The file was cut off in the middle of a write. {count} trials are recovered."
        new.execute(
            "INSERT INTO events VALUES (NULL, 'recovered', ?, ?, ?)", (message, count, time.time())
        )
        new.execute("COMMIT")


def _start_details(old: sqlite3.Connection, new: sqlite3.Connection) -> bool:
    """Return False for format 1, and for a file that was cut off while it was upgraded."""
    try:
        settings = old.execute("SELECT * FROM settings").fetchone()
    except sqlite3.DatabaseError:
        return False
    upgrade(new, "main")
    new.execute("UPDATE settings SET (simulated, adapt, replay, home) = (?, ?, ?, ?)", settings)
    return True


def _copy_rows(
    old: sqlite3.Connection, new: sqlite3.Connection, tables: list[str], number: int
) -> int:
    """Copy from row `number` on, as far as all the tables have it, and return where that ends."""
    while True:
        new.execute("SAVEPOINT copying")
        try:
            for table in tables:
                _copy_row(old, new, table, number)
        except DAMAGE:
            new.execute("ROLLBACK TO copying")
            return number
        new.execute("RELEASE copying")
        number += 1


def _copy_row(old: sqlite3.Connection, new: sqlite3.Connection, table: str, number: int) -> None:
    row = old.execute(f"SELECT * FROM {table} WHERE rowid = ?", (number,)).fetchone()
    if row is None:
        raise EOFError(f"a row of `{table}` is missing")
    if table in WITH_PARTS:
        row = (*row[:-2], *write_arrays(new, read_arrays(old, *row[-2:])))
    new.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
