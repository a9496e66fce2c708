"""The work before a run, in order: an experiment, a rig, a check, and the start."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QComboBox, QPushButton, QWidget

from controller.validation.verdict import Verdict
from setilc import verbs, wording
from setilc.experiment.examples import examples
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import changed_origins
from setilc.monitor.starting.draft import Draft, fresh_run
from setilc.monitor.starting.editor import Editor
from setilc.monitor.starting.findings import Findings
from setilc.monitor.starting.launch import Order
from setilc.monitor.starting.link_options import LinkOptions
from setilc.monitor.starting.questions import Launcher, Move
from setilc.monitor.starting.rig_picker import RigPicker, describe_rig
from setilc.monitor.watching.figures import duration, playing_time
from setilc.monitor.widgets import dialogs, theme
from setilc.monitor.widgets.jobs import AsTyped, Job
from setilc_core.errors import SetilcError

STEPS_WIDTH = 260
UNCHECKED = "The forecast and the findings appear here after a check."


class SetupPage(QWidget):
    moving = False

    def __init__(
        self,
        open_path: Callable[[Path], None],
        launch: Launcher,
        new: Callable[[], None],
        back: Callable[[], None],
    ) -> None:
        super().__init__()
        self._open_path, self._launch = open_path, launch
        self._draft: Draft | None = None
        self._drawing = AsTyped[Experiment]()
        self._check: Job[tuple[Experiment, Verdict]] | None = None
        self._checked: tuple[Experiment, Verdict] | None = None
        self._complaint = self._named_rig = ""

        self.new, self.open_experiment = theme.button("New…"), theme.button("Open an experiment…")
        self.open_run, self.examples = theme.button("Open a run…"), QComboBox()
        self.examples.setPlaceholderText("Try an example")
        self.examples.addItems(list(examples()))
        self.rig, self._about_rig = RigPicker(), theme.label("caption", wrap=True)
        self.link = LinkOptions(self.rig)
        self.check, self.verdict = theme.button("Check"), theme.label("title", wrap=True)
        self.start, self._about_run = theme.button("Start…"), theme.label("caption", wrap=True)
        self.back, self.banner = theme.button("Back to the run"), theme.label("banner", wrap=True)
        self._name, self.editor, self.findings = theme.label("title"), Editor(), Findings()
        self.save, self.save_as = theme.button("Save"), theme.button("Save as…")
        self.save.setShortcut(QKeySequence.StandardKey.Save)
        self._arrange()

        self.new.clicked.connect(lambda: new())
        self.open_experiment.clicked.connect(
            lambda: self._ask_for("an experiment", dialogs.EXPERIMENTS)
        )
        self.open_run.clicked.connect(lambda: self._ask_for("a run", dialogs.RUNS))
        self.examples.textActivated.connect(lambda name: open_path(examples()[name]))
        self.editor.textChanged.connect(self._edited)
        self.save.clicked.connect(lambda: self.keep())
        self.save_as.clicked.connect(lambda: self._ask_where_to_save(self._write))
        self.check.clicked.connect(self._begin_check)
        self.start.clicked.connect(self._ask_to_start)
        self.back.clicked.connect(lambda: back())

    def _arrange(self) -> None:
        def step(name: str, *parts: QWidget) -> QWidget:
            return theme.card(theme.label("title", name), *parts)

        steps = theme.scrolling(
            step("1   Experiment", self.new, self.open_experiment, self.open_run, self.examples),
            step("2   Rig", self.rig, self.link, self._about_rig),
            step("3   Check and forecast", self.check, self.verdict),
            step("4   Start", self.start, self._about_run),
            self.back,
        )
        steps.setFixedWidth(STEPS_WIDTH)
        self.banner.setMinimumHeight(46)
        text = theme.card(theme.row((self._name, 1), self.save, self.save_as), self.editor)
        theme.column(self.banner, (theme.row(steps, (text, 5), (self.findings, 4)), 1), on=self)

    @property
    def title(self) -> str:
        return self._draft.path.name if self._draft else ""

    @property
    def edited(self) -> bool:
        """Whether there are edits that no file holds."""
        return self._draft is not None and self.editor.document().isModified()

    def edit(self, draft: Draft) -> None:
        self._draft, self._named_rig = draft, draft.named_rig()
        self.findings.clear()
        self.editor.setPlainText(draft.text)
        self.examples.setCurrentIndex(-1)
        # A rig that was picked for another experiment may be the wrong one for this.
        self.rig.name(self._named_rig)

    def warn(self, message: str) -> None:
        self._complaint = theme.unticked(message)

    def refresh(self) -> None:
        if (drawn := self._drawing.take()) is not None:
            self._take_drawing(drawn)
        if self._check is not None and (outcome := self._check.outcome) is not None:
            self._take_check(outcome)
        try:
            about_rig, has_rig = describe_rig(self.rig.url), True
        except SetilcError as error:
            about_rig, has_rig = theme.unticked(str(error)), False
        self._about_rig.setText(about_rig)
        advice, advised = self._advise(has_rig)
        self.banner.setText(self._complaint or advice)
        theme.set_tone(self.banner, "warn" if self._complaint else "next")
        self._name.setText(self.title + ", edited" * self.edited)
        for part in (self.editor, self.rig, self.save, self.save_as):
            part.setEnabled(self._draft is not None)
        self.check.setEnabled(self._draft is not None and self._check is None)
        self.start.setEnabled(advised is self.start)
        for button in (self.new, self.check, self.start):
            theme.set_tone(button, "next" if button is advised else "plain")

    def _advise(self, has_rig: bool) -> tuple[str, QPushButton | None]:
        if self._draft is None:
            return "Describe your own rig with New, or open a file, or try an example.", self.new
        if self._check is not None:
            return "Checking…", None
        if not has_rig:
            return "Pick the rig: a serial port, or the emulator to try it out first.", None
        if self._checked is None:
            return (
                f"{self._draft.remark}Edit it if you wish, and press Check, which moves nothing.",
                self.check,
            )
        if self._checked[1].verdict == "refuse":
            return "Validation refuses this experiment. Change it as the findings say.", None
        return "Read the findings, and then press Start. It asks before anything moves.", self.start

    def _ask_for(self, what: str, kinds: str) -> None:
        folder = self._draft.path.parent if self._draft else Path.cwd()
        dialogs.choose_file(self, f"Open {what}", folder, kinds, self._open_path)

    def _void_check(self) -> None:
        """A check holds only for the text that it read."""
        self._check, self._checked, self._complaint = None, None, ""
        self.verdict.setText("")
        self._about_run.setText("")
        self.findings.say(UNCHECKED)
        dialogs.dismiss(self)

    def _edited(self) -> None:
        if self._draft is not None:
            self._void_check()
            self._draft = replace(self._draft, text=self.editor.text)
            self._drawing.ask(partial(_with_reference, self._draft))

    def _take_drawing(self, job: Job[Experiment]) -> None:
        if isinstance(job.outcome, Experiment):
            self.findings.show_reference(job.outcome)
            self.findings.say(UNCHECKED, assumed=job.assumed)
        else:
            self._blame(str(job.outcome), checked=False)
        self._follow_named_rig()

    def _blame(self, message: str, checked: bool) -> None:
        assert self._draft is not None
        path = self._draft.path
        colour = theme.ALARM if checked else theme.WARN
        self.findings.say(message.replace(str(path), path.name), colour)
        self.editor.blame(message, path.name, go_there=checked)

    def _follow_named_rig(self) -> None:
        if self._draft and (named := self._draft.named_rig()) not in (self._named_rig, ""):
            self._named_rig = named
            self.rig.name(named)

    def _begin_check(self) -> None:
        assert self._draft is not None
        self._void_check()
        self._drawing.ask(None)
        self._check = Job(partial(_checked, self._draft))

    def _take_check(self, outcome: tuple[Experiment, Verdict] | str) -> None:
        self._check = None
        self._follow_named_rig()
        if isinstance(outcome, str):
            self._blame(outcome, checked=True)
            self.warn("The experiment has a mistake. Mend it as the message says, and check again.")
            return
        self._checked = experiment, verdict = outcome
        self.findings.show_verdict(experiment, verdict)
        self.verdict.setText(wording.headline(verdict))
        theme.set_tone(
            self.verdict, {"pass": "good", "warn": "warn", "refuse": "alarm"}[verdict.verdict]
        )
        least = duration(experiment.trials * playing_time(experiment))
        self._about_run.setText(f"On a real rig its trials take at least {least}.")

    def keep(self, then: Callable[[], object] = lambda: None) -> None:
        """Save the text. `then` follows, unless that fails or the operator thinks better of it."""

        def write(path: Path) -> None:
            if self._write(path):
                then()

        assert self._draft is not None
        path = self._draft.path
        if self._draft.on_disk is None:
            self._ask_where_to_save(write)
        elif self._draft.changed_elsewhere:
            why = "Another program has changed it since it was opened here."
            dialogs.ask_to_write_over(self, path, why, lambda: write(path))
        else:
            write(path)

    def _ask_where_to_save(self, write: Callable[[Path], object]) -> None:
        assert self._draft is not None
        dialogs.name_file(self, "Save the experiment", self._draft.path, dialogs.YAML, write)

    def _write(self, path: Path) -> bool:
        assert self._draft is not None
        self._follow_named_rig()
        old, rig = self._draft, self.rig.url
        try:
            # To try an experiment on the emulator must not cost it its real rig.
            self._draft = (old if rig in ("", "emulator") else old.with_rig(rig)).saved_as(path)
        except SetilcError as error:
            self.warn(str(error))
            return False
        self._complaint = ""
        self.editor.rewrite(self._draft.text)
        if path != old.path:  # Its name may be that of its runs.
            self._edited()
        self.editor.document().setModified(False)
        return True

    def _ask_to_start(self) -> None:
        if self._checked is None or (draft := self._draft) is None:
            return
        experiment, verdict = self._checked
        run = fresh_run(draft.path.parent, experiment.name)

        def go(rig: str, trials: int) -> None:
            self.rig.setEditText(rig)
            if changed := [
                name for name in changed_origins(experiment) if Path(name) != draft.path.resolve()
            ]:
                self._edited()
                return self.warn(f"{changed[0]} has changed since the check. Check again.")
            try:
                self._draft = draft.saved(run)
            except SetilcError as error:
                return self.warn(str(error))
            self.editor.document().setModified(False)
            flags = "--out", run, "--rig", rig, "--trials", trials
            return self._launch(Order(("run", self._draft.path, *flags), run, rig))

        asked = "Trials", experiment.trials
        question = Move(self, "Start a new run", experiment, self.rig.url, asked, go)
        for finding in verdict.findings:
            if finding.code == "first-input":
                question.say(theme.unticked(finding.message))
        edits = " Your edits go into a new file beside it." * self.edited
        question.say(f"Every trial is stored in {run}.{edits}")
        question.ask()


def _with_reference(draft: Draft) -> Experiment:
    experiment = draft.load()
    _ = experiment.reference  # It raises if there is none.
    return experiment


def _checked(draft: Draft) -> tuple[Experiment, Verdict]:
    experiment = draft.load()
    return experiment, verbs.check(experiment)
