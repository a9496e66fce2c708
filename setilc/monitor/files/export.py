"""Export: whatever `setilc export` and `setilc report` write. Those commands do the work."""

from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QComboBox, QLineEdit, QSpinBox, QWidget

from controller.store.reader import RunReader
from setilc.monitor.starting.command_dialog import CommandDialog
from setilc.monitor.watching.record import Record
from setilc.monitor.widgets import dialogs, theme
from setilc.provenance import describe_twin

FORMATS = {
    ".csv": "Table",
    ".txt": "Plain text",
    ".npz": "NumPy arrays",
    ".mat": "MATLAB",
    ".json": "JSON",
    ".h": "C header",
    ".html": "Web page",
}


class Product(NamedTuple):
    about: str
    word: str
    """What the proposed file's name ends in."""
    endings: tuple[str, ...]
    flags: tuple[str, ...] = ()
    of_a_trial: bool = False


PRODUCTS = {
    "An input": Product(
        "One trial's input, with its time, to play this same motion elsewhere.",
        "input",
        (".csv", ".h"),
        of_a_trial=True,
    ),
    "An input for a waveform generator": Product(
        "Bare values in the input's own unit, with a file for each input.",
        "waveform",
        (".csv", ".txt"),
        ("--waveform", "values"),
        of_a_trial=True,
    ),
    "An input for a waveform generator, scaled": Product(
        "Bare values from −1 to 1. You are then told the amplitude and offset to dial in.",
        "waveform",
        (".csv", ".txt"),
        ("--waveform", "scaled"),
        of_a_trial=True,
    ),
    "The model": Product(
        "The model of the rig that the run ended with.", "model", (".mat", ".npz"), ("--model",)
    ),
    "All trials": Product(
        "The input, reference, output and error of every trial.", "data", (".npz", ".mat", ".csv")
    ),
    "The report": Product(
        "One page with the outcome, the plots, the events and the settings.", "report", (".html",)
    ),
}


class Export(dialogs.Question):
    def __init__(self, parent: QWidget, run: Path, record: Record) -> None:
        super().__init__(parent, "Export")
        self._parent, self._run, self._best = parent, run, record.best_number
        self.what, self.format = QComboBox(), QComboBox()
        self.trial, self.name = QSpinBox(), QLineEdit()
        self.what.addItems(list(PRODUCTS) if len(record.curves) else ["The model", "The report"])
        self.trial.setRange(0, max(len(record.curves) - 1, 0))
        self.trial.setValue(self._best or 0)
        self.name.setPlaceholderText("setilc")
        self._about = theme.label("caption", wrap=True)
        self.field("What", self.what)
        self.body.addWidget(self._about)
        self.field("Format", self.format)
        self._trial_row = self.field("Trial", self.trial)
        self._name_row = self.field("Prefix in C", self.name)
        with RunReader(run) as reader:
            twin = describe_twin(reader)
        if twin or record.simulated:
            self.say(twin or "This run has simulated trials, which drove no hardware.", "warn")
        theme.set_tone(self.offer("Save as…", self._ask_where), "next")
        self.what.currentIndexChanged.connect(self._list_formats)
        self.format.currentIndexChanged.connect(self._show_fields)
        self.trial.valueChanged.connect(self._show_fields)
        self._list_formats()
        self.ask()

    @property
    def _product(self) -> Product:
        return PRODUCTS[self.what.currentText()]

    def _list_formats(self) -> None:
        self._about.setText(self._product.about)
        self.format.clear()
        for ending in self._product.endings:
            self.format.addItem(f"{FORMATS[ending]} ({ending})", ending)

    def _show_fields(self) -> None:
        self._trial_row.setVisible(self._product.of_a_trial)
        self._name_row.setVisible(self.format.currentData() == ".h")
        self.trial.setSuffix(" (the best)" * (self.trial.value() == self._best))
        self.fit()

    def _ask_where(self) -> None:
        # This dialog is gone by the time that a name has been chosen.
        parent, run, product = self._parent, self._run, self._product
        ending, flags = self.format.currentData(), [*product.flags, "--simulated"]
        if product.of_a_trial:
            flags.append(f"--trial={self.trial.value()}")
        if ending == ".h" and (name := self.name.text().strip()):
            flags.append(f"--name={name}")

        def write(out: Path) -> None:
            command = ("report", run, out) if ending == ".html" else ("export", run, out, *flags)
            CommandDialog(parent, ("Exporting…", "Exported", "Nothing was exported"), command)

        proposed = run.with_name(f"{run.stem}-{product.word}{ending}")
        dialogs.name_file(parent, "Export", proposed, f"{FORMATS[ending]} (*{ending})", write)
