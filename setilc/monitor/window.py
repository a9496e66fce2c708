"""The window: which page is on show, how one leads to the next, Esc, and closing."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QStackedWidget, QWidget

from controller.operating.events import State
from setilc.monitor.files import bench
from setilc.monitor.files.export import Export
from setilc.monitor.starting import questions
from setilc.monitor.starting.carry_over import carried_over
from setilc.monitor.starting.draft import is_experiment, open_draft
from setilc.monitor.starting.launch import Order
from setilc.monitor.starting.launch_page import LaunchPage
from setilc.monitor.starting.new_page import NewPage
from setilc.monitor.starting.setup_page import SetupPage
from setilc.monitor.watching.view import RunView
from setilc.monitor.widgets import dialogs, theme
from setilc.monitor.widgets.abort import EscapeKey
from setilc_core.errors import SetilcError

Page: TypeAlias = SetupPage | NewPage | LaunchPage | RunView
FRAME_MS = 40
ORDERLY = (State.STOPPED, State.ABORTED, State.FINISHED)


class Window(QWidget):
    """`path` is a run or an experiment. If it cannot be opened, SetilcError is raised."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__()
        self.view: RunView | None = None
        self._setup: SetupPage | None = None
        self._escape, self._armed = EscapeKey(self, lambda: self._press("abort")), False
        self._closes_at_end = self._released = False
        # The theme goes on an inner widget, so that file dialogs keep the system's look.
        self._pages = QStackedWidget()
        self._pages.setContentsMargins(10, 10, 10, 10)
        theme.dress(self._pages)
        theme.column(self._pages, on=self)
        screen = self.screen().availableGeometry()
        self.resize(min(1600, screen.width() - 20), min(940, screen.height() - 50))
        self.page: Page
        if path is None:
            self._show(self.setup)
        else:
            self._open(path)
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.refresh)
        self.timer.start(FRAME_MS)

    @property
    def setup(self) -> SetupPage:
        if self._setup is None:
            self._setup = SetupPage(self.open, self._launch, self._new, self._show_run)
        return self._setup

    def refresh(self) -> None:
        self.page.refresh()
        self.setWindowTitle(" – ".join(filter(None, [self.page.title, "setilc"])))
        self._arm(self.page.moving)
        if self._closes_at_end and not self.page.moving:
            self._closes_at_end = False
            # After any other end, the operator must see what happened.
            if not self.view or self.view.archive.record.progress.state in ORDERLY:
                self.close()

    def _arm(self, armed: bool) -> None:
        if armed != self._armed and (app := QApplication.instance()):
            self._armed = armed
            (app.installEventFilter if armed else app.removeEventFilter)(self._escape)

    def _press(self, action: str) -> None:
        if isinstance(self.page, LaunchPage | RunView):
            self.page.press(action)

    def _show(self, page: Page) -> None:
        dialogs.dismiss(self)
        self.page = page
        self._pages.addWidget(page)
        self._pages.setCurrentWidget(page)
        for old in [self._pages.widget(i) for i in range(self._pages.count())]:
            if old is not None and old not in (page, self.view, self._setup):
                self._pages.removeWidget(old)
                old.deleteLater()
        if isinstance(page, SetupPage):
            page.back.setVisible(self.view is not None)
        page.setFocus()
        self.refresh()

    def _show_run(self) -> None:
        self._show(self.view or self.setup)

    def _new(self) -> None:
        def created(path: Path) -> None:
            self._try(lambda: self._open(path))

        def back() -> None:
            self._past_edits(lambda: self._show(self.setup), [self.page])

        self._past_edits(lambda: self._show(NewPage(created, back)))

    def _open(self, path: Path) -> None:
        if is_experiment(path):
            self.setup.edit(open_draft(path))
            return self._show(self.setup)
        old, self.view = self.view, RunView(path.absolute(), self._lead_on)
        if old is not None:
            old.release()
        return self._show(self.view)

    def open(self, path: Path) -> None:
        """Show a run or an experiment, or say on the page why not."""
        if is_experiment(path):
            self._past_edits(lambda: self._try(lambda: self._open(path)))
        else:
            self._try(lambda: self._open(path))

    def _try(self, act: Callable[[], object]) -> None:
        try:
            act()
        except (SetilcError, OSError) as error:
            if isinstance(self.page, LaunchPage):
                self._show_run()
            if not isinstance(self.page, LaunchPage):
                self.page.warn(str(error))

    def _lead_on(self, action: str) -> None:
        view = self.view
        assert view is not None
        about = self, view.run, view.archive.experiment, view.archive.record, self._launch
        if action == "resume":
            questions.ask_to_resume(*about)
        elif action == "play":
            questions.ask_to_play(*about)
        elif action == "step":
            bench.ask_for_recordings(*about)
        elif action == "undo":
            bench.ask_to_undo(self, view.run, view.archive.record, self._launch)
        elif action == "export":
            self._try(lambda: Export(self, view.run, view.archive.record))
        elif action == "back":
            # It is "trial 7 of NAME".
            self.open(view.run.parent / view.archive.record.progress.replay.partition(" of ")[2])
        elif action == "change":
            self._past_edits(lambda: self._try(lambda: self._change(view.run)))
        else:
            self._show(self.setup)

    def _change(self, run: Path) -> None:
        self.setup.edit(carried_over(run))
        self._show(self.setup)

    def _launch(self, order: Order) -> None:
        before = self.page
        self._try(lambda: self._show(LaunchPage(order, self.open, lambda: self._show(before))))

    def _past_edits(self, act: Callable[[], object], pages: Sequence[object] = ()) -> None:
        """Do what would lose the operator's edits, on these pages or on any, once they agree."""
        forms = (p for p in pages or (self.page, self._setup) if isinstance(p, NewPage | SetupPage))
        if (page := next((each for each in forms if each.edited), None)) is None:
            act()
            return
        question = dialogs.Question(self, "Discard your edits?")
        question.say(f"{page.title} has edits that are not saved.")
        question.offer("Discard them", act)
        if isinstance(page, SetupPage):
            theme.set_tone(question.offer("Save them", lambda: self._keep(act)), "next")
        question.ask()

    def _keep(self, then: Callable[[], object]) -> None:
        # Its page says why a save fails, but must not hide the abort button.
        if not self.page.moving:
            self._show(self.setup)
        self.setup.keep(then)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._released and self.page.moving:
            self._ask_to_close()
        elif not self._released:
            self._past_edits(self._leave)
        event.setAccepted(self._released)

    def _ask_to_close(self) -> None:
        def end(action: str) -> None:
            self._closes_at_end = True
            self._press(action)

        question = dialogs.Question(self, "The rig will keep moving")
        question.say(
            "Closing this window does not end the run. It goes on with no abort button, until "
            "you open it here again. Stop lets this trial end; abort cuts it short."
        )
        question.offer("Leave it running", lambda: self._past_edits(self._leave))
        question.offer("Stop, then close", lambda: end("stop"))
        theme.set_tone(question.offer("Abort and close", lambda: end("abort")), "warn")
        question.ask()

    def _leave(self) -> None:
        self.release()
        self.close()

    def release(self) -> None:
        """Let go of the run, which goes on. After this the window closes without a question."""
        self._released = True
        self.timer.stop()
        self._arm(False)
        dialogs.dismiss(self)
        if self.view is not None:
            self.view.release()
