"""A manual run's recordings: handing one in, after a look at it, and taking the last one back."""

import contextlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QWidget

from controller.store.reader import RunReader
from setilc.bench_columns import column_key
from setilc.experiment.experiment import Experiment
from setilc.monitor.plots.lines import REFERENCE, Line, Style
from setilc.monitor.plots.panels import Panels, titled
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import time_scale
from setilc.monitor.starting.launch import Order
from setilc.monitor.starting.questions import Launcher
from setilc.monitor.watching.record import Record
from setilc.monitor.widgets import dialogs, theme
from setilc.monitor.widgets.jobs import AsTyped
from setilc.recordings import read_recordings
from setilc.tables.choice import Undecided
from setilc.tables.reader import ReadOptions
from setilc_core.errors import InputError
from setilc_core.signals import Signal

POLL_MS = 50
ROWS_IN_VIEW, ROW_HEIGHT = 3, 36


def ask_for_recordings(
    parent: QWidget, run: Path, experiment: Experiment, record: Record, launch: Launcher
) -> None:
    def chosen(names: list[str]) -> None:
        HandIn(parent, run, experiment, [*map(Path, names)], len(record.curves), launch)

    title = "Hand in the latest input's recording"
    dialog = dialogs.file_dialog(parent, title, run.parent, dialogs.ANY)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    dialog.filesSelected.connect(chosen)
    dialog.show()


def ask_to_undo(parent: QWidget, run: Path, record: Record, launch: Launcher) -> None:
    trial = record.partial.number if record.partial else len(record.curves) - 1
    question = dialogs.Question(parent, f"Undo the recording of trial {trial}?")
    question.say(
        "What was learned from it is withdrawn, and that trial's input is written again for you "
        "to play. The recording itself stays in the run file."
    )
    question.offer("Undo it", lambda: launch(Order(("step", run, "--undo"), run, "manual")))
    question.ask()


class Reading(NamedTuple):
    columns: dict[str, str]
    """The columns of the files: each one's key for `--columns`, and its title."""
    recorded: Signal | str
    """Or else why it cannot be handed in."""


class HandIn(dialogs.Question):
    """Draws what would be stored, as the columns and the options are chosen."""

    def __init__(
        self,
        parent: QWidget,
        run: Path,
        experiment: Experiment,
        files: Sequence[Path],
        trial: int,
        launch: Launcher,
    ) -> None:
        super().__init__(parent, f"The recording of trial {trial}", width=760)
        self._experiment, self._reading = experiment, AsTyped[Reading]()
        self._read = partial(_read, run, experiment, files)
        self.columns, self.time = [QComboBox() for _ in experiment.outputs], QComboBox()
        self.decimal, self.sheet, self.header = QComboBox(), QLineEdit(), QLineEdit()
        self.series = QCheckBox("One signal, wrapped across lines")
        self.resample = QCheckBox("Interpolate a slower capture")
        time = time_scale(experiment.samples, experiment.sample_time)
        self.preview = Panels(lambda: Plot(time), across=2)
        self.remark = theme.label("text", wrap=True)
        self._arrange(files)
        self.go = self.offer(
            "Hand it in",
            lambda: launch(Order(("step", run, *files, *self._flags()), run, "manual")),
        )
        for box in (*self.columns, self.time, self.decimal):
            box.activated.connect(self._changed)
        for field in (self.sheet, self.header):
            field.textChanged.connect(self._changed)
        for switch in (self.resample, self.series):
            switch.toggled.connect(self._changed)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(POLL_MS)
        self._changed()
        self.ask()

    def _arrange(self, files: Sequence[Path]) -> None:
        rows = []
        for channel, box in zip(self._experiment.outputs, self.columns, strict=True):
            box.addItem("Choose for me", None)
            box.setAccessibleName(f"Column of {channel.name}")
            rows.append(theme.row((theme.label("text", f"{channel.name} is in"), 1), (box, 1)))
        self.time.addItem("Find the time column", None)
        self.time.addItem("Ignore the file's time", "false")
        for text, mark in (("Find the decimal mark", None), ("1.5", "."), ("1,5", ",")):
            self.decimal.addItem(text, mark)
        self.sheet.setPlaceholderText("Sheet")
        self.body.addWidget(theme.label("caption", ", ".join(file.name for file in files)))
        self.body.addWidget(columns := theme.scrolling(*rows))
        columns.setFixedHeight(ROW_HEIGHT * min(len(rows), ROWS_IN_VIEW))
        self.header.setPlaceholderText("Row of titles, or false")
        fields = self.time, self.decimal, self.header, self.sheet
        self.body.addLayout(theme.row(*((field, 1) for field in fields)))
        self.body.addLayout(theme.row(self.resample, self.series, None))
        self.sheet.setVisible(any(file.suffix.lower() in (".xlsx", ".xlsm") for file in files))
        self.preview.setFixedHeight(240)
        for part in (self.preview, self.remark):
            self.body.addWidget(part)

    def _options(self) -> dict[str, Any]:
        columns = [key for box in self.columns if (key := box.currentData())]
        options = {
            "columns": columns,
            "time": self.time.currentData(),
            "decimal": self.decimal.currentData(),
            "sheet": self.sheet.text().strip(),
            "header": self.header.text().strip(),
            "series": self.series.isChecked(),
            "resample": self.resample.isChecked(),
        }
        return {name: value for name, value in options.items() if value}

    def _flags(self) -> list[str]:
        def flag(name: str, value: Any) -> str:
            text = ",".join(value) if isinstance(value, list) else value
            return f"--{name}" if value is True else f"--{name}={text}"

        return [flag(*option) for option in self._options().items()]

    def _changed(self) -> None:
        self.go.setEnabled(False)
        theme.set_tone(self.go, "plain")
        self._tell("Reading…", "plain")
        self._reading.ask(partial(self._read, self._options()))

    def _poll(self) -> None:
        if (job := self._reading.take()) is None:
            return
        columns, recorded = job.outcome if isinstance(job.outcome, Reading) else ({}, job.outcome)
        for key, title in columns.items():
            for box, text in (
                (self.time, f"Time is in {title}"),
                *((b, title) for b in self.columns),
            ):
                if box.findData(key) < 0:
                    box.addItem(text, key)
        usable = isinstance(recorded, np.ndarray)
        self._draw(recorded if isinstance(recorded, np.ndarray) else None)
        self.go.setEnabled(usable)
        theme.set_tone(self.go, "next" if usable else "plain")
        said = " ".join(["Hand it in if this is what the rig did.", *dict.fromkeys(job.assumed)])
        self._tell(said if usable else str(recorded), "plain" if usable else "warn")

    def _tell(self, text: str, tone: str) -> None:
        self.remark.setText(theme.unticked(text))
        theme.set_tone(self.remark, tone)
        self.fit()

    def _draw(self, y: Signal | None) -> None:
        outputs, t, r = self._experiment.outputs, self._experiment.t, self._experiment.reference
        for plot, unit, group in self.preview.split(outputs, range(len(outputs))):
            lines = [Line(t, r[:, j], REFERENCE, "reference") for j in group]
            if y is not None:
                colour = theme.channel_colour
                lines += [Line(t, y[:, j], Style(colour(j)), "", outputs[j]) for j in group]
            plot.draw(titled("Recorded", outputs, group), unit, lines)


def _read(
    run: Path, experiment: Experiment, files: Sequence[Path], options: dict[str, Any]
) -> Reading:
    columns: dict[str, str] = {}
    opening = ReadOptions(**{k: v for k, v in options.items() if k not in ("columns", "time")})
    with contextlib.suppress(InputError):  # Reading it as a recording will say why.
        for table in map(opening.open, files):
            for column in table.columns:
                columns.setdefault(column_key((table, column)), table.describe(column))
    try:
        with RunReader(run) as reader:
            signals = read_recordings(reader, experiment, files, options)
    except Undecided as error:
        # Its last line is a command to type, and here there are lists to choose from.
        advice = str(error).partition("\n")[0].replace("with `columns`", "above")
        return Reading(columns, advice)
    except InputError as error:
        return Reading(columns, str(error))
    return Reading(columns, np.mean(signals, axis=0))
