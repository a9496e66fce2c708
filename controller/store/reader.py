"""Reading a run file, while it is being written too."""

import contextlib
import json
import math
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from controller.events import Event, State
from controller.metrics import Metrics, Trial
from controller.store import layout
from controller.store.recovery import DAMAGE, is_whole, recover
from controller.validation.verdict import Verdict
from setilc_core.errors import InputError
from setilc_core.signals import Array

PAGE = 1000
"""Rows are fetched in pages, so that no reader holds a snapshot while its caller is busy."""


@dataclass(frozen=True, eq=False)
class StoredExperiment:
    """An experiment with every default filled in. `text` is JSON that names its arrays."""

    text: str
    arrays: dict[str, Array]


@dataclass(frozen=True)
class Progress:
    state: State
    trials: int
    """How many are wanted."""
    rig: str
    forced: bool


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
        if not isinstance(error, sqlite3.OperationalError):
            raise _not_a_run(path) from None
        if options == "mode=ro" and not layout.beside(path, "-wal").exists():
            # In a read-only folder SQLite cannot make its helper files, and needs none.
            return open_database(path, "immutable=1")
        raise InputError(f"{path} cannot be opened: {error}. Check its permissions.") from None
    if kind == layout.APPLICATION_ID and version <= layout.FORMAT:
        return db
    db.close()
    if kind != layout.APPLICATION_ID:
        raise _not_a_run(path)
    raise InputError(
        f"{path} has run format {version}, and this setilc reads up to format {layout.FORMAT}. "
        "Upgrade setilc to open it."
    )


def _not_a_run(path: Path) -> InputError:
    return InputError(f"{path} is not a setilc run. Give a .ilc file that `setilc run` wrote.")


class RunReader:
    """Opens the file read-only, and never makes a writer wait."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._resources = contextlib.ExitStack()
        try:
            self._db = self._open()
        except BaseException:
            self._resources.close()
            raise

    def _open(self) -> sqlite3.Connection:
        db = self._resources.enter_context(contextlib.closing(open_database(self.path, "mode=ro")))
        with self._reading():
            if is_whole(db):
                return db
            copy = Path(self._resources.enter_context(tempfile.TemporaryDirectory())) / "run.ilc"
            recover(self.path, copy)
        return self._resources.enter_context(contextlib.closing(open_database(copy, "mode=ro")))

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return int(self._rows("SELECT coalesce(max(trial) + 1, 0) FROM trials")[0][0])

    def experiment(self) -> StoredExperiment:
        text, first, last = self._rows("SELECT experiment, first_part, last_part FROM run")[0]
        with self._reading():
            return StoredExperiment(text, layout.read_arrays(self._db, first, last))

    def verdict(self) -> Verdict:
        return Verdict.loads(self._rows("SELECT verdict FROM run")[0][0])

    def versions(self) -> dict[str, str]:
        return dict(json.loads(self._rows("SELECT versions FROM run")[0][0]))

    def progress(self) -> Progress:
        """A run that says it is live, with no writer, was killed: that is `interrupted`."""
        alive = layout.has_writer(self.path)
        state, trials, rig, forced = self._rows("SELECT * FROM progress")[0]
        if State(state).live and not alive and not layout.has_writer(self.path):
            state = State.INTERRUPTED
        return Progress(State(state), trials, rig, bool(forced))

    def metrics(self, start: int = 0) -> Iterator[Metrics]:
        query = f"SELECT {', '.join(layout.METRICS)} FROM trials WHERE trial >= ? LIMIT {PAGE}"
        while rows := self._rows(query, start):
            # SQLite stores the NaN of an overflowed figure as NULL.
            for row in rows:
                figures: list[Any] = [math.inf if value is None else value for value in row]
                yield Metrics(*figures)
            start += len(rows)

    def curves(self, start: int = 0) -> Array:
        """Return max_error, rms_error and max_input by trial: quick, for a run of any length."""
        query = "SELECT max_error, rms_error, max_input FROM trials WHERE trial >= ?"
        return np.array(self._rows(query, start), dtype=float).reshape(-1, 3)

    def best_trial(self) -> int | None:
        rows = self._rows("SELECT trial FROM trials ORDER BY rms_error NULLS LAST, trial LIMIT 1")
        return rows[0][0] if rows else None

    def trial(self, number: int) -> Trial:
        rows = self._rows("SELECT first_part, last_part FROM trials WHERE trial = ?", number)
        if not rows:
            raise IndexError(f"{self.path} has {len(self)} trials, and no trial {number}.")
        with self._reading():
            return Trial(number, **layout.read_arrays(self._db, *rows[0]))

    def events(self, start: int = 0) -> Iterator[Event]:
        query = f"SELECT kind, message, trial, time FROM events WHERE id > ? LIMIT {PAGE}"
        while rows := self._rows(query, start):
            yield from (Event(*row) for row in rows)
            start += len(rows)

    def first_event(self) -> Event | None:
        """Its time tells this run from a later one of the same name."""
        rows = self._rows("SELECT kind, message, trial, time FROM events WHERE id = 1")
        return Event(*rows[0]) if rows else None

    def _rows(self, query: str, *parameters: int) -> list[Any]:
        with self._reading():
            return self._db.execute(query, parameters).fetchall()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except DAMAGE as error:
            raise InputError(
                f"{self.path} is damaged ({error}). If it is a copy, copy it again, together "
                "with the -wal file beside it if there is one."
            ) from None
