"""A run on show. Each `refresh` gathers what its file and its runner say, and draws what is new."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QTabWidget, QWidget

from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import time_scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.controls import TrialSlider
from setilc.monitor.watching.correction_page import CorrectionPage
from setilc.monitor.watching.error_page import ErrorPage
from setilc.monitor.watching.figures import describe_origin, describe_shown
from setilc.monitor.watching.link import Link
from setilc.monitor.watching.log_page import LogPage
from setilc.monitor.watching.model_page import ModelPage
from setilc.monitor.watching.other_run import OtherRun, read_other
from setilc.monitor.watching.overview import Overview
from setilc.monitor.watching.record import Record, Wish
from setilc.monitor.watching.scene import Scene
from setilc.monitor.watching.set_page import SetPage
from setilc.monitor.watching.sidebar import Sidebar
from setilc.monitor.watching.status import CHECK_THE_RIG, Status, Words, assess
from setilc.monitor.watching.strip import Strip
from setilc.monitor.widgets import dialogs, theme
from setilc_core.channels import first_breach
from setilc_core.errors import SetilcError

NOTICE_SECONDS = 6.0
CONTROLS = ("pause", "continue", "stop", "abort")


class RunView(QWidget):
    """`lead_on` gets the buttons that are not for a runner."""

    def __init__(self, run: Path, lead_on: Callable[[str], None]) -> None:
        archive = Archive(run)
        super().__init__()
        self.run, self.archive, self._lead_on = run, archive, lead_on
        experiment = archive.experiment
        self.link = Link(experiment)
        self._other: OtherRun | None = None
        self._notice = (0.0, Words(""))
        self._cut_short: object = None

        self.time = time_scale(experiment.samples, experiment.sample_time)
        self.strip = Strip(archive.verdict, experiment)
        self.overview, self.errors = Overview(archive, self.time), ErrorPage(archive, self.time)
        self.correction, self.model = CorrectionPage(archive, self.time), ModelPage(archive)
        self.channels, self.events = SetPage(archive, self.time), LogPage(archive, run, self.warn)
        self.trials, self.side = TrialSlider(), Sidebar(experiment, self.press)
        self.side.reset.clicked.connect(self._reset_zoom)
        self.side.save.clicked.connect(self._ask_where_to_save)
        self.side.open.clicked.connect(lambda: lead_on("open"))
        self.side.export.clicked.connect(lambda: lead_on("export"))
        self.trials.other.clicked.connect(self._ask_for_other)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.overview, "Overview")
        self.tabs.addTab(self.correction, "Correction")
        self.tabs.addTab(self.model, "Learned rig")
        self.tabs.addTab(self.errors, "Error map and spectrum")
        self.tabs.addTab(self.channels, "SET channels")
        self.tabs.addTab(self.events, "Events and notes")
        self._offer(self.channels, bool(archive.verdict.frozen_inputs))
        main = theme.column(self.strip, (self.tabs, 1), self.trials)
        theme.row((main, 1), self.side, on=self)
        self.setFocusProxy(self.trials.slider)
        self.tabs.currentChanged.connect(lambda: self.refresh())
        self.refresh()

    @property
    def title(self) -> str:
        parts = describe_origin(self.archive.record), self.archive.experiment.name, self.run.name
        return " – ".join(filter(None, parts))

    @property
    def moving(self) -> bool:
        """Whether this window has a runner to abort."""
        return "abort" in self.status.actions

    def refresh(self) -> None:
        record, page, slider = self.archive.record, self.tabs.currentWidget(), self.trials
        self.link.follow(record)
        events, sweep = self.link.events(record), self.link.sweep
        self.status = status = self._with_notice(assess(record, self.link.follower, events))
        self.strip.say(status, record, self.link.news)
        self.side.run.allow(status.actions, status.advised)
        self.side.run.name_input(record.improved)
        self.side.open.setEnabled(not self.moving)
        self._offer(self.model, record.learned is not None)
        self._reveal_crossing(record)
        if record.shown is not None and record.shown.number in record.figures:
            self.side.outputs.show_figures(record.figures[record.shown.number].weighted_rms)

        slider.extend(len(record.curves))
        overlays = slider.first.isChecked(), slider.best.isChecked(), slider.pinned
        needs = page is self.errors, sweep.trial if sweep else None
        self.archive.want(Wish(slider.chosen, *overlays, *needs))
        scene = Scene(
            self.side.inputs.chosen,
            self.side.outputs.chosen,
            record.shown,
            record.first,
            record.best,
            record.pinned,
            self._other,
            sweep if slider.chosen is None and page is self.overview else None,
        )
        caption, remark = describe_shown(scene, record, self.archive.experiment, self.moving)
        slider.caption.setText(caption)
        theme.set_tip(slider.caption, remark or caption)
        theme.set_tone(slider.caption, "warn" if remark else "plain")
        if isinstance(page, Overview | CorrectionPage | ModelPage | ErrorPage | SetPage):
            page.draw(scene, record)
        else:
            self.events.extend(events)

    def press(self, action: str) -> None:
        if action not in CONTROLS:
            self._lead_on(action)
        elif self.link.follower is not None:
            try:
                self.link.follower.press(action, "the monitor")
            except OSError:
                message = f"The {action} did not reach the runner. {CHECK_THE_RIG}"
                self._tell(Words(message, tone="alarm"))

    def warn(self, message: str) -> None:
        self._tell(Words(message, tone="warn"))

    def release(self) -> None:
        self.archive.close()
        self.link.close()

    def _offer(self, page: QWidget, offered: bool) -> None:
        if self.tabs.isTabVisible(index := self.tabs.indexOf(page)) != offered:
            self.tabs.setTabVisible(index, offered)

    def _reveal_crossing(self, record: Record) -> None:
        """Tick the output that tripped a limit, once."""
        if record.partial is not None and record.partial is not self._cut_short:
            self._cut_short = record.partial
            if breach := first_breach(record.partial.y, self.archive.experiment.outputs):
                self.side.outputs.boxes[breach[1]].setChecked(True)

    def _tell(self, words: Words) -> None:
        self._notice = (time.monotonic() + NOTICE_SECONDS, words)

    def _with_notice(self, status: Status) -> Status:
        until, words = self._notice
        hides_alarm = status.banner.tone == "alarm" and "abort" in status.actions
        return status if time.monotonic() > until or hides_alarm else replace(status, banner=words)

    def _reset_zoom(self) -> None:
        for plot in self.findChildren(Plot):
            plot.reset_zoom()

    def _ask_for_other(self, wanted: bool) -> None:
        self._other = None
        self.trials.other.setChecked(False)
        if wanted:
            dialogs.choose_file(self, "Overlay a run", self.run.parent, dialogs.RUNS, self._overlay)

    def _overlay(self, path: Path) -> None:
        try:
            self._other = read_other(path, self.archive.experiment)
        except SetilcError as error:
            self.warn(str(error))
        self.trials.other.setChecked(self._other is not None)

    def _ask_where_to_save(self) -> None:
        picture = self.window().grab()

        def save(path: Path) -> None:
            failure = Words(f"Cannot write {path}. Choose another folder.", tone="warn")
            self._tell(Words(f"Saved {path}") if picture.save(str(path), "PNG") else failure)

        proposed = self.run.with_suffix(".png")
        dialogs.name_file(self, "Save a picture", proposed, "PNG pictures (*.png)", save)
