"""A run's log: observers hear of an event at once, and it is saved with the next transaction."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from controller.operating.events import Event, Observer

ONCE = ("clipped", "frozen-channels")
"""Kinds that a run tells only the first time."""


class Journal:
    def __init__(self, observers: Sequence[Observer], number: Callable[[], int]) -> None:
        self._observers, self._number = observers, number
        self._unsaved: deque[Event] = deque()
        self._told: set[str] = set()
        self._recalling = False

    def log(self, kind: str, message: str) -> None:
        """From any thread."""
        event = Event(kind, message, self._number())
        self._unsaved.append(event)
        for observer in self._observers:
            observer.event(event)

    def tell(self, kind: str, message: str) -> None:
        """Log what the trials show, unless it has been said."""
        if not self._recalling and kind not in self._told:
            self._told |= {kind} & set(ONCE)
            self.log(kind, message)

    @contextlib.contextmanager
    def recalling(self, stored: Iterable[Event]) -> Iterator[None]:
        """Tell nothing while stored trials are gone through again."""
        self._told, self._recalling = {event.kind for event in stored} & set(ONCE), True
        try:
            yield
        finally:
            self._recalling = False

    def unsaved(self) -> list[Event]:
        """Hand over the events that are not yet in the run file."""
        return [self._unsaved.popleft() for _ in range(len(self._unsaved))]
