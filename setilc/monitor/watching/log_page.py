"""The run's events and the operator's notes, beside what validation found."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

from controller.operating.events import Event
from controller.store.writer import RunWriter
from setilc import wording
from setilc.live.address import find
from setilc.live.client import LONGEST_NOTE, send
from setilc.monitor.watching.archive import MOST_EVENTS, Archive
from setilc.monitor.watching.status import WARNINGS
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.text_box import TextBox
from setilc_core.errors import SetilcError


class LogPage(QWidget):
    def __init__(self, archive: Archive, run: Path, complain: Callable[[str], None]) -> None:
        super().__init__()
        self._run, self._complain = run, complain
        self._seen: set[Event] = set()
        self.log, self.checks = TextBox(), TextBox()
        self.log.setMaximumBlockCount(MOST_EVENTS)
        self.checks.write_verdict(archive.verdict, archive.experiment)
        self.note, self.add = QLineEdit(), theme.button("Add the note")
        self.note.setMaxLength(LONGEST_NOTE)
        self.note.setPlaceholderText("A note for the log, such as: tightened the belt")
        self.note.returnPressed.connect(self._add_note)
        self.add.clicked.connect(self._add_note)
        events = theme.card(
            theme.label("title", "Events"), self.log, theme.row(self.note, self.add)
        )
        headline = f"The check: {wording.headline(archive.verdict)}"
        theme.row(
            (events, 8),
            (theme.card(theme.label("title", headline, wrap=True), self.checks), 5),
            on=self,
        )

    def extend(self, events: Sequence[Event]) -> None:
        """Add those that are new. The view follows only while it is at the end."""
        bar = self.log.verticalScrollBar()
        following = bar.value() == bar.maximum()
        fresh = [event for event in events if event not in self._seen]
        for event in fresh:
            clock = time.strftime("%d %b %H:%M:%S", time.localtime(event.time))
            self.log.write(f"{clock}   trial {event.trial}   ", *_line(event))
        if fresh:
            self._seen = set(events)
            if following:
                bar.setValue(bar.maximum())

    def _add_note(self) -> None:
        if not (text := self.note.text().strip()):
            return
        try:
            if (address := find(self._run)) is not None:
                send(address, action="note", text=text)
            else:
                with RunWriter(self._run) as store:
                    store.log([Event("note", text, len(store))])
        except (SetilcError, OSError) as error:
            self._complain(f"The note was not added. {error}")
        else:
            self.note.clear()


def _line(event: Event) -> tuple[str, str]:
    if event.kind == "note":
        return f"Note: {event.message}", theme.GOOD
    colour = theme.WARN if event.kind in WARNINGS else theme.ALARM if event.alarming else theme.TEXT
    return theme.unticked(event.message), colour
