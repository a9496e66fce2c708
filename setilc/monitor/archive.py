"""Reads the run file on a thread of its own, so that a slow read never holds up the abort."""

import threading
import time
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from controller.events import Event
from controller.metrics import Trial
from controller.store.layout import has_writer
from controller.store.reader import Progress, RunReader
from setilc.experiment.loading import from_stored
from setilc.live.address import Address, find
from setilc.report import views
from setilc_core.errors import InputError, SetilcError
from setilc_core.signals import Array, Signal

PERIOD = 0.2
MOST_EVENTS = 1000
MAP_SECONDS = 0.1
"""The error map fills in over as many turns as it needs."""


@dataclass(frozen=True)
class Wish:
    """What the window wants read. With no `trial`, it shows the latest."""

    trial: int | None = None
    first: bool = False
    best: bool = False
    error_map: bool = False
    playing: int | None = None
    """A new motion means a new trial in the file, which is then read without delay."""


@dataclass(frozen=True, eq=False)
class Record:
    """The run file at one moment. A part that has not changed stays the same object."""

    progress: Progress
    curves: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Largest error, RMS error and largest input, by trial."""
    best_number: int | None = None
    events: tuple[Event, ...] = ()
    shown: Trial | None = None
    first: Trial | None = None
    best: Trial | None = None
    error_map: Array | None = None
    """Rows for the first of `views.map_trials`."""
    address: Address | None = None
    problem: str | None = None
    """Why the file or the runner cannot be followed."""


class Archive:
    def __init__(self, path: Path) -> None:
        self._path, self._wish = path, Wish()
        self._reader: RunReader | None = None
        self._inode = 0
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._event_count = 0
        self._first_event: Event | None = None
        self._rows: dict[int, Signal] = {}
        with RunReader(path) as reader:
            self.experiment = from_stored(reader.experiment(), path)
            self.verdict = reader.verdict()
            self.record = Record(reader.progress())
        self.lead = self.verdict.relative_degree or 0
        """The first samples, which no input can reach, count in no view of the error."""
        self._turn()
        self._closing, self._wake = False, threading.Event()
        self._thread = threading.Thread(target=self._work, name="setilc-archive", daemon=True)
        self._thread.start()

    def want(self, wish: Wish) -> None:
        if wish != self._wish:
            self._wish = wish
            self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()

    def _work(self) -> None:
        while not self._closing:
            self._wake.wait(PERIOD)
            self._wake.clear()
            self._turn()
        self._let_go()

    def _turn(self) -> None:
        try:
            self.record = self._read(self._open(), self.record, self._wish)
            # While a reader is attached, the runner cannot fold the run into one file at its end.
            if has_writer(self._path):
                self._let_go()
        except (SetilcError, OSError) as error:
            self._let_go()
            self.record = replace(self.record, problem=str(error))

    def _open(self) -> RunReader:
        inode = self._path.stat().st_ino if self._path.exists() else 0
        if self._reader is None or inode != self._inode:
            self._let_go()
            self._reader, self._inode = RunReader(self._path), inode
        first = self._reader.first_event()
        if self._first_event not in (None, first):
            self.record = replace(self.record, address=None)
            raise InputError(
                f"{self._path} now holds another run. Open that with `setilc monitor`."
            )
        self._first_event = first
        return self._reader

    def _let_go(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None

    def _read(self, reader: RunReader, old: Record, wish: Wish) -> Record:
        # The state comes first: whatever led to it is then sure to be read as well.
        new = replace(old, progress=reader.progress(), address=None, problem=None)
        if events := list(reader.events(self._event_count)):
            self._event_count += len(events)
            self._events.extend(events)
            new = replace(new, events=tuple(self._events))
        if len(fresh := reader.curves(len(old.curves))):
            curves = np.concatenate([old.curves, fresh])
            best = int(np.argmin(np.nan_to_num(curves[:, 1], nan=np.inf)))
            new = replace(new, curves=curves, best_number=best)
        if new.best_number is not None:
            held = {t.number: t for t in (old.shown, old.first, old.best) if t is not None}

            def trial(number: int) -> Trial:
                return held.get(number) or held.setdefault(number, _by_channel(reader, number))

            new = replace(
                new,
                shown=trial(len(new.curves) - 1 if wish.trial is None else wish.trial),
                first=trial(0) if wish.first else None,
                best=trial(new.best_number) if wish.best else None,
                error_map=self._map(reader, new) if wish.error_map else old.error_map,
            )
        try:
            return replace(new, address=find(self._path) if new.progress.state.live else None)
        except InputError as error:
            return replace(new, problem=str(error))

    def _map(self, reader: RunReader, record: Record) -> Array | None:
        wanted = views.map_trials(len(record.curves))
        if list(self._rows) == list(wanted):
            return record.error_map
        self._rows = {number: row for number, row in self._rows.items() if number in wanted}
        deadline = time.monotonic() + MAP_SECONDS
        for number in wanted[len(self._rows) :]:
            self._rows[number] = views.map_row(reader.trial(number).e[self.lead :])
            if time.monotonic() > deadline:
                break
        return np.array(list(self._rows.values()))


def _by_channel(reader: RunReader, number: int) -> Trial:
    """Lay each channel out in one piece, which makes drawing a long trial several times faster."""
    trial = reader.trial(number)
    u, y, r = (np.asfortranarray(signal) for signal in (trial.u, trial.y, trial.r))
    return replace(trial, u=u, y=y, r=r)
