"""Reading a run file, while it is being written too."""

import contextlib
import json
import math
import sqlite3
import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from controller.metrics import Metrics, Trial
from controller.operating.events import Event, State
from controller.store import layout
from controller.store.opening import locked, stamp, view
from controller.store.recovery import DAMAGE
from controller.store.upgrade import forget_upgrade, format_of, upgrade
from controller.validation.verdict import Verdict
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal

PAGE = 1000
"""Rows are fetched in pages, so that no reader holds a snapshot while its caller is busy."""

TRIALS = "trials LEFT JOIN details USING (trial)"
CLEARLY_BETTER = 0.98
"""A trial is better than the first if it leaves less than this share of the first one's error."""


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
    simulated: bool = False
    """Whether `rig` is an emulator, in this process or behind a link."""
    adapt: bool = False
    """`resume --adapt` was given."""
    replay: str = ""
    """Of a run made by `play`: which input it plays, in words."""
    home: str = ""
    """A digest of the computer and folder where the run last went on."""


@dataclass(frozen=True, eq=False)
class Partial:
    """A motion that is no trial: one that was undone, or cut short by a limit, as its `y` is."""

    number: int
    """The trial that it was to be."""
    u: Signal
    y: Signal


@dataclass(frozen=True)
class Source:
    """The rig that played a trial."""

    rig: str
    simulated: bool


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


class RunReader:
    """Opens the file read-only, and never makes a writer wait."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._resources = contextlib.ExitStack()
        self._older = False
        self._stamp: object = None
        """Of the files, when a view that does not follow them was taken."""
        self.ignores_log = False
        self._attach()

    def _attach(self) -> None:
        try:
            self._db = self._open()
            with self._blaming_damage():
                self._older = format_of(self._db) < layout.FORMAT
                if self._older:
                    upgrade(self._db, "temp")
        except BaseException:
            self._resources.close()
            raise

    def _open(self) -> sqlite3.Connection:
        before = stamp(self.path)
        with self._blaming_damage():
            db, follows, self.ignores_log = view(self.path, self._resources)
        self._stamp = None if follows else before
        return db

    def close(self) -> None:
        self._stamp = None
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
        row = self._rows("SELECT * FROM progress, settings")[0]
        state, trials, rig, forced, simulated, adapt, replay, home = row
        if State(state).live and not alive and not layout.has_writer(self.path):
            state = State.INTERRUPTED
        return Progress(
            State(state), trials, rig, bool(forced), bool(simulated), bool(adapt), replay, home
        )

    def metrics(self, start: int = 0) -> Iterator[Metrics]:
        columns, known = ", ".join(layout.METRICS), {field.name for field in fields(Metrics)}
        query = f"SELECT {columns}, figures FROM {TRIALS} WHERE trial >= ? LIMIT {PAGE}"
        while rows := self._rows(query, start):
            for *row, text in rows:
                # SQLite stores the NaN of an overflowed figure as NULL.
                figures: list[Any] = [math.inf if value is None else value for value in row]
                more = json.loads(text) if text else {"output_rms": self._output_rms(row[0])}
                yield Metrics(*figures, **{k: _frozen(v) for k, v in more.items() if k in known})
            start += len(rows)

    def _output_rms(self, number: int) -> list[float]:
        """Format 1 did not store it."""
        counted = self.trial(number).e[self._degree :]
        with np.errstate(over="ignore", invalid="ignore"):
            return [float(value) for value in np.sqrt(np.mean(counted**2, axis=0))]

    @cached_property
    def _degree(self) -> int:
        return self.verdict().relative_degree or 0

    def sources(self, start: int = 0) -> list[Source]:
        rows = self._rows(f"SELECT rig, simulated FROM {TRIALS} WHERE trial >= ?", start)
        return [Source(rig or "", bool(simulated)) for rig, simulated in rows]

    def flawed_trials(self) -> list[int]:
        """Return those that were mended or set aside."""
        return [row[0] for row in self._rows("SELECT trial FROM details WHERE standing")]

    def simulated_trials(self) -> int:
        return int(self._rows("SELECT total(simulated) FROM details")[0][0])

    def curves(self, start: int = 0) -> Array:
        """Return max_error, rms_error and max_input by trial: quick, for a run of any length."""
        query = "SELECT max_error, rms_error, max_input FROM trials WHERE trial >= ?"
        return np.array(self._rows(query, start), dtype=float).reshape(-1, 3)

    def best_trial(self) -> int | None:
        """Hardware goes before simulation, and a sound recording before a mended one.

        A probe is never the best, and the first trial is unless another is clearly better. Return
        None if all were set aside. A file of format 1 keeps its own measure.
        """
        with self._reading():
            error = "rms_error" if self._older else "scaled_error"
        query = (
            f"SELECT trial, standing, {error} FROM {TRIALS} "
            """WHERE NOT instr(coalesce(figures, ''), '"probe":true') ORDER BY simulated, """
        )
        best = self._rows(f"{query} coalesce(standing, 0), {error} NULLS LAST, trial LIMIT 1")
        if not best or best[0][1] == layout.SET_ASIDE:
            return None
        first = self._rows(f"{query} standing IS {layout.SET_ASIDE}, trial LIMIT 1")
        (number, _, least), (first_number, _, before) = best[0], first[0]
        better = least is not None and (before is None or least < CLEARLY_BETTER * before)
        return int(number if better else first_number)

    def improved(self) -> bool:
        """Say whether some input did clearly better than the first that was learned from."""
        first = f"SELECT min(trial) FROM {TRIALS} WHERE standing IS NOT {layout.SET_ASIDE}"
        return self.best_trial() not in (None, self._rows(first)[0][0])

    def trial(self, number: int) -> Trial:
        rows = self._rows("SELECT first_part, last_part FROM trials WHERE trial = ?", number)
        if not rows:
            raise IndexError(f"{self.path} has {len(self)} trials, and no trial {number}.")
        with self._reading():
            arrays = layout.read_arrays(self._db, *rows[0])
        return Trial(number, **{f.name: arrays[f.name] for f in fields(Trial) if f.name in arrays})

    def learned(self, number: int | None = None) -> dict[str, Any]:
        """Return the latest `Learning.arrays` that were stored, up to that trial."""
        rows = self._rows(
            "SELECT first_part, last_part FROM learned WHERE trial <= ? ORDER BY id DESC LIMIT 1",
            len(self) if number is None else number,
        )
        with self._reading():
            return layout.read_arrays(self._db, *rows[0]) if rows else {}

    def learned_after(self) -> int:
        """Return how many trials had been played when the latest `learned` was stored."""
        return int(self._rows("SELECT coalesce(max(trial) + 1, 0) FROM learned")[0][0])

    def partials(self, start: int = 0) -> list[Partial]:
        """Return the motions that a limit cut short, oldest first, without the first `start`."""
        rows = self._rows("SELECT trial, first_part, last_part FROM partials WHERE id > ?", start)
        with self._reading():
            return [Partial(n, **layout.read_arrays(self._db, *parts)) for n, *parts in rows]

    def undone(self) -> list[Partial]:
        """Return the recordings that `step --undo` took back, oldest first."""
        rows = self._bench_rows("undone", "trial, first_part, last_part")
        with self._reading():
            return [Partial(n, **layout.read_arrays(self._db, *parts)) for n, *parts in rows]

    def last_reading(self) -> dict[str, Any]:
        """Return the options that the latest recording's file was read with."""
        rows = self._bench_rows("readings", "options")
        return dict(json.loads(rows[-1][0])) if rows else {}

    def _bench_rows(self, table: str, columns: str) -> list[Any]:
        with self._reading():
            held = layout.present(self._db, table)
        return self._rows(f"SELECT {columns} FROM {table} ORDER BY id") if held else []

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
        with self._lock, self._blaming_damage():
            if self._stamp and (now := stamp(self.path)) and now != self._stamp:
                self.close()
                self._attach()
            elif self._older and format_of(self._db) == layout.FORMAT:
                self._older = False
                forget_upgrade(self._db)
            yield

    @contextlib.contextmanager
    def _blaming_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except sqlite3.ProgrammingError:
            raise InputError(f"{self.path} was closed. Open it again with `setilc show`.") from None
        except DAMAGE as error:
            if layout.is_locked(error):
                raise locked(self.path) from None
            raise InputError(
                f"{self.path} is damaged ({error}). If it is a copy, copy it again, together "
                "with the -wal file beside it if there is one."
            ) from None
