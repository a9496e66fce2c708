"""The window. A timer gathers what the run file and the runner say, and draws what has changed."""

import time
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QFileDialog, QHBoxLayout, QTabWidget, QVBoxLayout, QWidget

from controller.events import Event
from setilc.live.follower import Follower, Sweep
from setilc.monitor import theme
from setilc.monitor.archive import Archive, Record, Wish
from setilc.monitor.controls import TrialSlider
from setilc.monitor.error_page import ErrorPage
from setilc.monitor.log_page import LogPage
from setilc.monitor.overview import Overview
from setilc.monitor.plot import Plot, Scale
from setilc.monitor.scene import Scene
from setilc.monitor.set_page import SetPage
from setilc.monitor.sidebar import Sidebar
from setilc.monitor.status import CHECK_THE_RIG, Status, Words, assess
from setilc.monitor.strip import Strip
from setilc_core.channels import shared_unit

FRAME_MS = 40
NOTICE_SECONDS = 6.0


class Window(QWidget):
    def __init__(self, run: Path) -> None:
        super().__init__()
        self._run, self.archive = run, Archive(run)
        self.follower: Follower | None = None
        self.sweep: Sweep | None = None
        self._notice = (0.0, Words(""))
        experiment = self.archive.experiment
        self.setWindowTitle(f"{experiment.name} – {run.name} – setilc")

        self.time = Scale("Time", "s")
        self.time.span = (0.0, float(experiment.t[-1]))
        self.strip = Strip(self.archive.verdict, shared_unit(experiment.outputs))
        self.overview = Overview(self.archive, self.time)
        self.errors = ErrorPage(self.archive, self.time)
        self.channels = SetPage(self.archive, self.time)
        self.events = LogPage(self.archive)
        self.trials, self.side = TrialSlider(), Sidebar(experiment, self._press)
        self.side.reset.clicked.connect(self._reset_zoom)
        self.side.save.clicked.connect(self._ask_where_to_save)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.overview, "Overview")
        self.tabs.addTab(self.errors, "Error map and spectrum")
        self.tabs.addTab(self.channels, "SET channels")
        self.tabs.addTab(self.events, "Events and validation")
        self._arrange()

        self.timer = QTimer(self)
        self.timer.timeout.connect(self.refresh)
        self.timer.start(FRAME_MS)
        self.refresh()

    def _arrange(self) -> None:
        # The theme goes on an inner widget, so that dialogs keep the system's look.
        inner, outer = QWidget(), QVBoxLayout(self)
        theme.dress(inner)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(inner)
        layout, main = QHBoxLayout(inner), QVBoxLayout()
        layout.setContentsMargins(10, 10, 10, 10)
        layout.setSpacing(8)
        for part in (self.strip, self.tabs, self.trials):
            main.addWidget(part, int(part is self.tabs))
        layout.addLayout(main, 1)
        layout.addWidget(self.side)
        self.trials.slider.setFocus()
        screen = self.screen().availableGeometry()
        self.resize(min(1600, screen.width() - 20), min(940, screen.height() - 50))

    def refresh(self) -> None:
        record, page, slider = self.archive.record, self.tabs.currentWidget(), self.trials
        self._attach(record)
        events = self._merged_events(record)
        status = self._with_notice(assess(record, self.follower, events))
        self.strip.say(status, record)
        self.side.run.allow(status.actions)

        slider.extend(len(record.curves))
        overlays = slider.first.isChecked(), slider.best.isChecked()
        playing = self.sweep.trial if self.sweep else None
        self.archive.want(Wish(slider.chosen, *overlays, page is self.errors, playing))
        swept = slider.chosen is None and page is self.overview
        scene = Scene(
            self.side.inputs.chosen,
            self.side.outputs.chosen,
            record.shown,
            record.first,
            record.best,
            self.sweep if swept else None,
        )
        slider.caption.setText(_caption(scene, playing=bool(status.actions)))
        if isinstance(page, Overview | ErrorPage | SetPage):
            page.draw(scene, record)
        else:
            self.events.extend(events)

    def _attach(self, record: Record) -> None:
        """Follow whichever runner serves the run now: after a `resume` it is a new one."""
        if self.follower is not None:
            self.sweep = self.follower.sweep
            if self.follower.address != record.address:
                self.follower.close()
                self.follower = None
        if self.follower is None and record.address is not None:
            problem = self.archive.experiment.problem
            shape = problem.setup.samples, len(problem.channels), len(problem.setup.outputs)
            self.follower = Follower(record.address, *shape)
        # A motion that was never stored stays on the screen, for it shows what went wrong.
        if self.sweep is not None and self.sweep.trial < len(record.curves):
            self.sweep = None

    def _merged_events(self, record: Record) -> tuple[Event, ...]:
        news = self.follower.news if self.follower else None
        newest = record.events[-1:]
        if news is None or (newest and newest[0] not in news.events):
            return record.events
        return record.events + news.events[news.events.index(newest[0]) + 1 if newest else 0 :]

    def _press(self, action: str) -> None:
        if self.follower is None:
            return
        try:
            self.follower.press(action, "the monitor")
        except OSError:
            self._tell(
                Words(f"The {action} did not reach the runner. {CHECK_THE_RIG}", tone="alarm")
            )

    def _tell(self, words: Words) -> None:
        self._notice = (time.monotonic() + NOTICE_SECONDS, words)

    def _with_notice(self, status: Status) -> Status:
        until, words = self._notice
        hides_alarm = status.banner.tone == "alarm" and status.actions
        return status if time.monotonic() > until or hides_alarm else replace(status, banner=words)

    def _reset_zoom(self) -> None:
        for plot in self.findChildren(Plot):
            plot.reset_zoom()

    def _ask_where_to_save(self) -> None:
        picture = self.grab()
        dialog = QFileDialog(self, "Save a picture", str(self._run.parent), "PNG pictures (*.png)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("png")
        dialog.selectFile(f"{self._run.stem}.png")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def save(name: str) -> None:
            failure = Words(f"Cannot write {name}. Choose another folder.", tone="warn")
            self._tell(Words(f"Saved {name}") if picture.save(name, "PNG") else failure)

        dialog.fileSelected.connect(save)
        # Not modal: the abort button must go on working.
        dialog.show()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.timer.stop()
        self.archive.close()
        if self.follower is not None:
            self.follower.close()
        super().closeEvent(event)


def _caption(scene: Scene, playing: bool) -> str:
    if scene.sweep is not None:
        return f"Trial {scene.sweep.trial}, {'live' if playing else 'not stored'}"
    return "No trial yet" if scene.shown is None else f"Trial {scene.shown.number}"
