"""Reads the run file on a thread of its own, so that a slow read never holds up the abort."""

import threading
import time
from collections import deque
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from controller.adapting.learned import LearnedModel
from controller.metrics import Trial
from controller.operating.events import Event
from controller.store.layout import has_writer
from controller.store.reader import RunReader
from setilc import overview
from setilc.experiment.loading import from_stored
from setilc.live.address import find
from setilc.monitor.watching.record import Record, Wish, detail_row
from setilc.report import views
from setilc.stored import StoredRun
from setilc_core.errors import InputError, SetilcError
from setilc_core.signals import Array, Signal

PERIOD = 0.2
MOST_EVENTS = 1000
MAP_SECONDS, DETAIL_SECONDS = 0.1, 0.03
"""The error map and the details of a long run fill in over as many turns as they need."""


class Archive:
    def __init__(self, path: Path) -> None:
        self._path, self._wish = path, Wish()
        self._reader: RunReader | None = None
        self._inode = 0
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._event_count = self._partials = 0
        self._first_event: Event | None = None
        self._summed: object = None
        self._rows: dict[int, Signal] = {}
        with RunReader(path) as reader:
            self.experiment = from_stored(reader.experiment(), path)
            self.verdict = reader.verdict()
            self.record = Record(reader.progress())
        self.counted = views.Counted(self.experiment, self.verdict)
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
        pause = PERIOD
        while not self._closing:
            self._wake.wait(pause)
            self._wake.clear()
            self._turn()
            behind = len(self.record.details) < len(self.record.curves) and not self.record.problem
            pause = DETAIL_SECONDS if behind else PERIOD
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
            raise InputError(f"{self._path} now holds another run. Open it again to see that one.")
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
            if any(event.kind == "undone" for event in events):  # What was read may be withdrawn.
                new = old = Record(new.progress)
                self._partials, self._rows = 0, {}
            new = replace(new, events=tuple(self._events))
        if len(fresh := reader.curves(len(old.curves))):
            curves = np.concatenate([old.curves, fresh])
            new = replace(new, curves=curves, simulated=reader.simulated_trials())
            # The best may be a trial that has been stored since the curves were read.
            if ((best := reader.best_trial()) or 0) < len(curves):
                new = replace(new, best_number=best)
        self._partials += len(partials := reader.partials(self._partials))
        partial = partials[-1] if partials else old.partial
        new = replace(
            new, partial=partial if partial and partial.number >= len(new.curves) else None
        )
        if len(new.curves):
            new = _with_learned(reader, _with_details(reader, _with_trials(reader, new, wish)))
            if wish.error_map:
                new = replace(new, error_map=self._map(reader, new))
        new = self._summed_up(new)
        try:
            return replace(new, address=find(self._path) if has_writer(self._path) else None)
        except InputError as error:
            return replace(new, problem=str(error))

    def _summed_up(self, record: Record) -> Record:
        """Add what is said of a run at rest. It is worked out again only once the run has moved."""
        if record.progress.state.live:
            self._summed = None
            return replace(record, outcome=None, improved=True, repeatability="")
        if self._summed == (now := (record.progress, len(record.curves), self._event_count)):
            return record
        with StoredRun(self._path) as run:
            repeats = overview.repeatability(run) if len(run) > 1 else []
            summed = replace(record, outcome=run.concluded(), improved=run.improved)
        self._summed = now
        adapts = self.experiment.keys.law.adapt is True or record.progress.adapt
        return replace(summed, fixed_model=not adapts, repeatability=" ".join(repeats))

    def _map(self, reader: RunReader, record: Record) -> Array | None:
        wanted = views.map_trials(len(record.curves))
        if list(self._rows) == list(wanted):
            return record.error_map
        self._rows = {number: row for number, row in self._rows.items() if number in wanted}
        deadline = time.monotonic() + MAP_SECONDS
        for number in wanted[len(self._rows) :]:
            self._rows[number] = views.map_row(self.counted.error(reader.trial(number)))
            if time.monotonic() > deadline:
                break
        return np.array(list(self._rows.values()))


def _with_trials(reader: RunReader, old: Record, wish: Wish) -> Record:
    held = {t.number: t for t in (old.shown, old.first, old.best, old.pinned) if t}
    latest = len(old.curves) - 1
    shown = latest if wish.trial is None else wish.trial

    def trial(number: int | None, wanted: bool = True) -> Trial | None:
        if number is None or number > latest or not wanted:
            return None
        return held.get(number) or held.setdefault(number, _by_channel(reader, number))

    numbers = {0, latest, shown, old.best_number or 0}
    return replace(
        old,
        shown=trial(shown),
        first=trial(0, wish.first),
        best=trial(old.best_number, wish.best),
        pinned=trial(wish.pinned),
        figures={n: old.figures.get(n) or next(reader.metrics(n)) for n in numbers},
    )


def _with_learned(reader: RunReader, old: Record) -> Record:
    if (trials := reader.learned_after()) == old.learned_after:
        return old
    learned = LearnedModel.of(reader.learned(trials - 1))
    visited = reader.trial(old.best_number or 0) if learned.curves else None
    return replace(old, learned=learned, learned_after=trials, visited=visited)


def _with_details(reader: RunReader, old: Record) -> Record:
    if (have := len(old.details)) == len(old.curves):
        return old
    rows: list[list[float]] = []
    deadline = time.monotonic() + DETAIL_SECONDS
    sources = reader.sources(have) if 0 < old.simulated < len(old.curves) else None
    for metrics in islice(reader.metrics(have), len(old.curves) - have):
        simulated = sources[len(rows)].simulated if sources else old.simulated > 0
        rows.append(detail_row(metrics, simulated))
        if time.monotonic() > deadline:
            break
    return replace(old, details=np.vstack([old.details, rows] if have else rows, dtype=float))


def _by_channel(reader: RunReader, number: int) -> Trial:
    """Lay each channel out in one piece, which makes drawing a long trial several times faster."""
    trial = reader.trial(number)
    u, y, r = (np.asfortranarray(signal) for signal in (trial.u, trial.y, trial.r))
    return replace(trial, u=u, y=y, r=r)
