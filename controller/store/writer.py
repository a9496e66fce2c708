"""Writing a run file, so that neither a kill nor a full disk loses a finished trial."""

import contextlib
import json
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import Timeout

from controller.metrics import Metrics, Trial
from controller.operating.events import Event, State
from controller.store import layout
from controller.store.opening import open_database
from controller.store.reader import Partial, Progress, RunReader, StoredExperiment
from controller.store.repair import draft, repair
from controller.store.upgrade import format_of, upgrade
from controller.validation.verdict import Verdict
from setilc_core.advice import command
from setilc_core.errors import InputError, StorageError
from setilc_core.signals import Signal

SPARE_BYTES = 1 << 18
"""Room that stays free for the log's last words."""


@dataclass(frozen=True, eq=False)
class NewRun:
    experiment: StoredExperiment
    verdict: Verdict
    versions: Mapping[str, str]
    progress: Progress


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists, and a run is never overwritten. Go on with "
            f"{command('resume', path)}, or choose another name with --out."
        )
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or change --out.")


class RunWriter(RunReader):
    """The one writer of a run. With `new` it creates the file, whole or not at all."""

    def __init__(self, path: Path, new: NewRun | None = None) -> None:
        self._new, self._real = new, path.resolve()
        super().__init__(path)

    def _open(self) -> sqlite3.Connection:
        if self._new is None:
            RunReader(self.path).close()
        with self._writing():
            self._take_lock()
            if self._new is not None:
                self._create(self._new)
            with self._blaming_damage():
                repairs = repair(self.path)
            db = open_database(self.path, "mode=rw")
            self._resources.callback(_close, db)
            # With this in between, a kill cannot leave a `-journal` file to go stale.
            if db.execute("PRAGMA journal_mode").fetchone() != ("wal",):
                db.execute("PRAGMA journal_mode = MEMORY")
            # In WAL mode no reader can delay a commit.
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            # On macOS a plain sync stops at the drive's cache. A checkpoint follows each commit.
            db.execute("PRAGMA checkpoint_fullfsync = ON")
            self._db, self._identity = db, self.path.stat()
            if format_of(db) < layout.FORMAT:
                with self._transaction():
                    upgrade(db, "main")
            self.log([Event("recovered", message, len(self)) for message in repairs])
        return db

    def _take_lock(self) -> None:
        try:
            # A reader holds the lock for an instant, to see whether the run is live.
            self._resources.enter_context(layout.writer_lock(self.path).acquire(timeout=0.5))
        except Timeout:
            raise StorageError(
                f"Another process is writing {self.path}. Watch it with `setilc show`, or end it "
                "with `setilc control` first."
            ) from None
        self._resources.callback(self._remove_lock_file)

    def _remove_lock_file(self) -> None:
        # Windows refuses while the lock is held, and there filelock removes the file itself.
        with contextlib.suppress(OSError):
            layout.beside(self.path, ".lock").unlink()

    def _create(self, new: NewRun) -> None:
        require_new(self.path)
        with draft(self.path) as file, contextlib.closing(layout.connect(file, "mode=rwc")) as db:
            db.executescript("PRAGMA journal_mode = MEMORY; BEGIN;" + layout.FORMAT_1)
            texts = new.experiment.text, new.verdict.dumps(), json.dumps(dict(new.versions))
            parts = layout.write_arrays(db, new.experiment.arrays)
            db.execute("INSERT INTO run VALUES (?, ?, ?, ?, ?)", (*texts, *parts))
            db.execute("INSERT INTO progress (state) VALUES (?)", (new.progress.state,))
            upgrade(db, "main")
            _set_progress(db, new.progress)
            db.execute("COMMIT")

    def require_space(self, trial_bytes: int) -> None:
        """Stop before a motion whose recording could not be kept."""
        if not (self._real.exists() and os.path.samestat(self._real.stat(), self._identity)):
            raise StorageError(
                f"{self.path} was moved, replaced or deleted during the run, so no more trials can "
                "be kept in it. Resume it wherever it is now."
            )
        free = shutil.disk_usage(self._real.parent).free
        # A trial goes into the log and then into the file.
        if free < 3 * trial_bytes + SPARE_BYTES:
            raise self._cannot_write(f"the disk is full, with {free // 1024} kB left")

    def append(self, trial: Trial, metrics: Metrics, events: Sequence[Event]) -> None:
        signals = {k: v for k, v in vars(trial).items() if isinstance(v, np.ndarray)}
        figures = asdict(metrics)
        columns = [figures.pop(name) for name in layout.METRICS]
        text = json.dumps(figures, default=lambda value: value.tolist(), separators=(",", ":"))
        standing = (
            layout.MENDED * bool(metrics.mended) if metrics.learned_from else layout.SET_ASIDE
        )
        try:
            with self._transaction():
                row = (*columns, time.time(), *layout.write_arrays(self._db, signals))
                self._db.execute(f"INSERT INTO trials VALUES ({', '.join('?' * len(row))})", row)
                self._db.execute(
                    "INSERT INTO details SELECT ?, ?, ?, rig, simulated FROM progress, settings",
                    (metrics.trial, text, standing),
                )
                self._insert(events)
        except StorageError as error:
            raise StorageError(f"{error} {_rescue(trial.number, signals)}") from None

    def append_learned(
        self, number: int, arrays: Mapping[str, Any], events: Sequence[Event]
    ) -> None:
        """Keep `Learning.arrays` as they are after a stored trial. With none, keep the events."""
        if arrays:
            return self._append_arrays("learned", number, arrays, events)
        return self.log(events)

    def append_partial(self, number: int, u: Signal, y: Signal, events: Sequence[Event]) -> None:
        """Keep a motion that a limit cut short. It is no trial, and `number` is played again."""
        self._append_arrays("partials", number, {"u": u, "y": y}, events)

    def append_reading(self, options: Mapping[str, Any]) -> None:
        """Keep the options that the next trial's file was read with."""
        row = len(self), json.dumps(dict(options), default=lambda v: np.asarray(v).tolist())
        with self._transaction():
            layout.create_bench_table(self._db, "readings")
            self._db.execute("INSERT INTO readings VALUES (NULL, ?, ?)", row)

    def undo(self, last: Partial, cut_short: bool, message: str) -> None:
        """Move the last trial, or the last motion that was cut short, into `undone`.

        What was learned and said of it is withdrawn, and the run waits for that trial again.
        """
        db, number = self._db, (last.number,)
        with self._transaction():
            for table in layout.BENCH_TABLES:
                layout.create_bench_table(db, table)
            parts = layout.write_arrays(db, {"u": last.u, "y": last.y})
            db.execute("INSERT INTO undone VALUES (NULL, ?, ?, ?)", (*number, *parts))
            if cut_short:
                db.execute("DELETE FROM partials WHERE id = (SELECT max(id) FROM partials)")
            for table in ("trials", "details", "learned", "readings"):
                db.execute(f"DELETE FROM {table} WHERE trial >= ?", number)
            db.execute(
                "UPDATE events SET kind = 'undone ' || kind WHERE kind NOT LIKE 'undone%' AND id > "
                "(SELECT max(id) FROM events WHERE kind = 'waiting' AND trial = ?) "
                f"AND kind NOT IN ({', '.join('?' * len(State))})",
                (*number, *State),
            )
            self._insert([Event("undone", message, last.number)])
            db.execute("UPDATE progress SET state = ?", (State.WAITING,))

    def _append_arrays(
        self, table: str, number: int, arrays: Mapping[str, Any], events: Sequence[Event]
    ) -> None:
        with self._transaction():
            parts = layout.write_arrays(self._db, arrays)
            self._db.execute(f"INSERT INTO {table} VALUES (NULL, ?, ?, ?)", (number, *parts))
            self._insert(events)

    def log(self, events: Sequence[Event], state: State | None = None) -> None:
        if events or state:
            with self._transaction():
                self._insert(events)
                self._db.execute("UPDATE progress SET state = coalesce(?, state)", (state,))

    def aim(self, progress: Progress) -> None:
        """Keep what a `resume` changes, but for the state. Later trials record this rig."""
        with self._transaction():
            _set_progress(self._db, progress)

    def _insert(self, events: Sequence[Event]) -> None:
        self._db.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", map(astuple, events))

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._writing(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield
        # Moving the log into the file at once keeps a copy of the file alone up to date.
        # If that fails the commit still stands, and the next write reports the cause.
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.DatabaseError, OSError) as error:
            if layout.is_locked(error):
                raise self._cannot_write("another program has locked it", layout.UNLOCK) from None
            raise self._cannot_write(getattr(error, "strerror", None) or str(error)) from None

    def _cannot_write(self, cause: str, fix: str = "") -> StorageError:
        fix = fix or "Check that the disk is not full and that the folder can be written"
        if self.path.exists():
            fix = f"The stored trials are intact. {fix}, then use {command('resume', self.path)}"
        return StorageError(f"Cannot write {self.path}: {cause}. {fix}.")


def _set_progress(db: sqlite3.Connection, progress: Progress) -> None:
    row = astuple(progress)
    db.execute("UPDATE progress SET (trials, rig, forced) = (?, ?, ?)", row[1:4])
    db.execute("UPDATE settings SET (simulated, adapt, replay, home) = (?, ?, ?, ?)", row[4:])


def _close(db: sqlite3.Connection) -> None:
    # Leaving WAL mode makes the run one plain file. With a reader attached it stays as it is.
    with contextlib.suppress(sqlite3.DatabaseError):
        db.execute("PRAGMA busy_timeout = 0")
        db.execute("PRAGMA journal_mode = MEMORY")
    db.close()


def _rescue(number: int, signals: Mapping[str, np.typing.NDArray[np.float64]]) -> str:
    """Try the temporary folder, which is often on another disk."""
    try:
        prefix = f"setilc-trial-{number}-"
        with tempfile.NamedTemporaryFile(prefix=prefix, suffix=".npz", delete=False) as file:
            np.savez(file, **signals)  # type: ignore[arg-type]
    except OSError:
        return f"Trial {number} could not be saved anywhere, and will be played again."
    return f"Trial {number} is saved in {file.name} instead."
