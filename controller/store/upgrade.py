"""From format 1 to format 2, which only adds tables, so that no stored trial is rewritten."""

import sqlite3
from typing import Literal

from controller.store.layout import ADDED_TABLES, FORMAT

EMULATOR = "emulator"


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def upgrade(db: sqlite3.Connection, schema: Literal["main", "temp"]) -> None:
    """Add the tables to the file, in the caller's transaction, or for this connection alone."""
    for name, columns in ADDED_TABLES.items():
        db.execute(f"CREATE TABLE {schema}.{name} ({columns})")
    db.execute("INSERT INTO settings SELECT rig = ?, 0, '', '' FROM progress", (EMULATOR,))
    # As in `parts`, two fillers split the root page now.
    db.execute("INSERT INTO details (trial, figures) VALUES (-2, ?1), (-1, ?1)", (" " * 3000,))
    for first, rig in _stretches(db):
        db.execute(
            "INSERT OR REPLACE INTO details (trial, rig, simulated) "
            "SELECT trial, ?, ? FROM trials WHERE trial >= ?",
            (rig, rig == EMULATOR, first),
        )
    if schema == "main":
        db.execute(f"PRAGMA user_version = {FORMAT}")


def forget_upgrade(db: sqlite3.Connection) -> None:
    """Drop this connection's own tables, once a writer has given the file real ones."""
    for name in ADDED_TABLES:
        db.execute(f"DROP TABLE temp.{name}")


def _stretches(db: sqlite3.Connection) -> list[tuple[int, str]]:
    """Format 1 names a trial's rig only in the log. Return each rig with its first trial."""
    stretches = [(0, db.execute("SELECT rig FROM progress").fetchone()[0])]
    rig = stretches[0][1]
    query = "SELECT kind, message, trial FROM events WHERE kind IN ('rig', 'running')"
    for kind, message, trial in db.execute(query).fetchall():
        if message.startswith("Connected to "):
            rig = message.removeprefix("Connected to ").removesuffix(".")
        elif kind == "running" and rig != stretches[-1][1]:
            stretches.append((trial, rig))
    return stretches
