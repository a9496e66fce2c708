"""New: a form for the rig, its channels and the motion, beside the reference that it gives."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QBoxLayout, QCheckBox, QComboBox, QLineEdit, QWidget

from setilc import wording
from setilc.experiment.experiment import Experiment
from setilc.experiment.sizes import MAX_CHANNELS
from setilc.monitor.starting.draft import Draft
from setilc.monitor.starting.findings import Findings
from setilc.monitor.starting.link_options import LinkOptions
from setilc.monitor.starting.rig_picker import RigPicker, describe_rig
from setilc.monitor.starting.table import Heading, Table
from setilc.monitor.widgets import dialogs, theme
from setilc.monitor.widgets.jobs import AsTyped
from setilc.outline import (
    SHAPES,
    WAVES,
    Input,
    Outline,
    Output,
    experiment_text,
    path_from,
    without_place,
)
from setilc_core.errors import InputError, SetilcError

NAMED = {"name": Heading("Name", share=2), "unit": Heading("Unit")}
INPUTS = NAMED | {
    "min": Heading("Lowest", "required"),
    "max": Heading("Highest", "required"),
    "max_rate": Heading("Most per second", "no limit"),
}
OUTPUTS = NAMED | {"min": Heading("Lowest", "no limit"), "max": Heading("Highest", "no limit")}
MOTION = {
    "name": Heading("Output", share=2),
    "start": Heading("From"),
    "end": Heading("To"),
    "formula": Heading("Formula, in the time t in seconds", share=4),
    "column": Heading("Column, by its name or number", "found by itself", share=4),
}
ASKED = {"formula": ("formula",), "file": ("column",)}
PROPOSED = Path("experiment.yaml")
ADVICE = "Describe the rig and its motion. You can change all of it later, in the text."


class NewPage(QWidget):
    """`created` gets the experiment's file, once it is saved."""

    title, moving = "New experiment", False

    def __init__(self, created: Callable[[Path], None], back: Callable[[], None]) -> None:
        super().__init__()
        self._created, self._drawing = created, AsTyped[tuple[Draft, Experiment]]()
        self._ready: Draft | None = None
        self._complaint = ""
        self.rig, self.sample_time = RigPicker(), QLineEdit(Outline.sample_time)
        self.link = LinkOptions(self.rig, in_a_row=True)
        self.inputs, self.outputs = Table(INPUTS, self._changed), Table(OUTPUTS, self._changed)
        self.motion, self.shape = Table(MOTION, self._changed), QComboBox()
        for shape, what in SHAPES.items():
            self.shape.addItem(f"{shape.capitalize()}: {what[0].lower()}{what[1:]}", shape)
        self.duration, self._lasts = QLineEdit(Outline.duration), theme.label("text")
        self.file, self.browse = QLineEdit(), theme.button("Choose…")
        self.file.setPlaceholderText("A table with a column for each output")
        self.periodic = QCheckBox("This is one period of a motion that never rests")
        self.resample = QCheckBox("Resample the file, if it has another sample time")
        self.findings, self.banner = Findings(text_share=1), theme.label("banner", wrap=True)
        self.cancel, self.save = theme.button("Cancel"), theme.button("Save and go on…")
        self._arrange()

        for field in (self.sample_time, self.duration, self.file):
            field.textChanged.connect(self._changed)
        self.rig.editTextChanged.connect(self._changed)
        self.shape.currentIndexChanged.connect(self._changed)
        self.periodic.toggled.connect(self._changed)
        self.resample.toggled.connect(self._changed)
        self.browse.clicked.connect(self._ask_for_file)
        self.cancel.clicked.connect(lambda: back())
        self.save.clicked.connect(self._ask_where)
        self._add(self.inputs)
        self._add(self.outputs)
        self._untouched = self.outline

    def _arrange(self) -> None:
        def more_or_fewer(table: Table, what: str) -> tuple[QWidget, QWidget]:
            more, fewer = theme.button(f"Add an {what}"), theme.button("Remove the last")
            more.clicked.connect(lambda: self._add(table))
            fewer.clicked.connect(lambda: self._remove(table))
            return more, fewer

        def heading(name: str, about: str, *buttons: QWidget) -> QBoxLayout:
            words = theme.column(theme.label("title", name), theme.label("caption", about))
            words.setSpacing(2)
            return theme.row((words, 1), *buttons)

        rate = theme.label("text", "Seconds between samples"), 1
        form = theme.scrolling(
            theme.card(
                heading("1   Rig", "Pick the emulator to try this out on a made-up machine."),
                self.rig,
                self.link,
                theme.row(rate, (self.sample_time, 2)),
            ),
            theme.card(
                heading(
                    "2   Inputs",
                    "What setilc drives. It never passes these limits.",
                    *more_or_fewer(self.inputs, "input"),
                ),
                self.inputs,
            ),
            theme.card(
                heading(
                    "3   Outputs",
                    "What it measures. Passing a limit stops the rig.",
                    *more_or_fewer(self.outputs, "output"),
                ),
                self.outputs,
            ),
            theme.card(
                heading("4   Motion", "What the outputs should do in every trial."),
                self.shape,
                theme.row((self._lasts, 1), (self.duration, 2), (self.file, 2), self.browse),
                self.motion,
                self.resample,
                self.periodic,
            ),
        )
        self.banner.setMinimumHeight(46)
        result = theme.column((self.findings, 1), theme.row(None, self.cancel, self.save))
        theme.column(self.banner, (theme.row((form, 6), (result, 5)), 1), on=self)

    @property
    def outline(self) -> Outline:
        pairs = zip(self.motion.values, self.outputs.values, strict=True)
        return Outline(
            self.rig.url or Outline.rig,
            self.sample_time.text(),
            tuple(Input(**row) for row in self.inputs.values),
            tuple(Output(**motion | channel) for motion, channel in pairs),
            self.shape.currentData(),
            self.duration.text(),
            self.file.text(),
            self.periodic.isChecked(),
            self.resample.isChecked(),
        )

    @property
    def edited(self) -> bool:
        return self.outline != self._untouched

    def warn(self, message: str) -> None:
        self._complaint = theme.unticked(message)

    def refresh(self) -> None:
        if (job := self._drawing.take()) is not None:
            if isinstance(job.outcome, tuple):
                self._take(*job.outcome, job.assumed)
            else:
                self.findings.say(without_place(str(job.outcome), PROPOSED), theme.WARN)
        self.banner.setText(self._complaint or ADVICE)
        theme.set_tone(self.banner, "warn" if self._complaint else "next")
        self.save.setEnabled(self._ready is not None)
        theme.set_tone(self.save, "next" if self._ready else "plain")

    def _add(self, table: Table) -> None:
        if len(table.rows) == MAX_CHANNELS:
            return
        values = asdict(Input() if table is self.inputs else Output())
        values["name"] += str(len(table.rows) + 1) * bool(table.rows)
        table.add(values)
        if table is self.outputs:
            self.motion.add(values)
            self.motion.rows[-1]["name"].setEnabled(False)
            table.rows[-1]["name"].textChanged.connect(self.motion.rows[-1]["name"].setText)
        self._changed()

    def _remove(self, table: Table) -> None:
        if table.rows[1:]:
            for each in (table, self.motion) if table is self.outputs else (table,):
                each.remove_last()
            self._changed()

    def _changed(self) -> None:
        shape = self.shape.currentData()
        from_file, periodic = shape == "file", shape in WAVES
        self.motion.show_only(("name", *ASKED.get(shape, ("start", "end"))))
        self.duration.setVisible(not from_file)
        for part in (self.file, self.browse, self.resample):
            part.setVisible(from_file)
        self.periodic.setVisible(shape in ("formula", "file"))
        lasts = f"Seconds that a {'period' if periodic else 'trial'} lasts"
        self._lasts.setText("Data file" if from_file else lasts)
        self._ready, self._complaint = None, ""
        self.save.setEnabled(False)
        self._drawing.ask(partial(_drafted, self.outline))

    def _take(self, draft: Draft, experiment: Experiment, assumed: list[str]) -> None:
        self.findings.show_reference(experiment)
        try:
            describe_rig(self.rig.url)
            _require_limits(self.outline)
        except InputError as error:
            self.findings.say(str(error), theme.TEXT, assumed)
        else:
            self._ready = draft
            self.findings.say(f"{wording.describe_experiment(experiment)}.", assumed=assumed)

    def _ask_for_file(self) -> None:
        def chosen(file: Path) -> None:
            self.file.setText(path_from(Path.cwd(), file))

        dialogs.choose_file(self, "Choose the reference", Path.cwd(), dialogs.ANY, chosen)

    def _ask_where(self) -> None:
        def save(path: Path) -> None:
            try:
                if self._ready is not None:
                    self._created(self._ready.saved_as(path).path)
            except SetilcError as error:
                self.warn(str(error))

        if self._ready is not None:
            dialogs.name_file(self, "Save the experiment", self._ready.path, dialogs.YAML, save)


def _drafted(outline: Outline) -> tuple[Draft, Experiment]:
    path = Path.cwd() / PROPOSED
    draft = Draft(experiment_text(outline, path), path)
    return draft, draft.load()


def _require_limits(outline: Outline) -> None:
    for each in outline.inputs:
        if not (each.min.strip() and each.max.strip()):
            raise InputError(
                f"Give the lowest and the highest value of {each.name}. setilc keeps within them, "
                "and sizes its first, gentle probes by them."
            )
