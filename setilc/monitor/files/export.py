"""Export: whatever `setilc export` and `setilc report` write. Those commands do the work."""

from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QComboBox, QLineEdit, QSpinBox, QWidget

from controller.store.reader import RunReader
from setilc.monitor.starting.command_dialog import CommandDialog
from setilc.monitor.watching.record import Record
from setilc.monitor.widgets import dialogs, theme
from setilc.provenance import describe_twin
from setilc.writing import waveforms_beside

FORMATS = {
    ".csv": "Table",
    ".txt": "Plain text",
    ".npz": "NumPy arrays",
    ".mat": "MATLAB",
    ".json": "JSON",
    ".h": "C header",
    ".wav": "Sound",
    ".html": "Web page",
}
NUMBERS = {"double": "double", "float": "float", "counts": "A converter's counts"}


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
        (".csv", ".h", ".mat", ".npz", ".wav"),
        of_a_trial=True,
    ),
    "The feedforward": Product(
        "A filter that gives the input for any reference, to run in your own controller.",
        "feedforward",
        (".h", ".json", ".npz", ".mat"),
        ("--feedforward",),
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
        self._praise = " (the best)" if record.improved else " (none did better)"
        self.what, self.format = QComboBox(), QComboBox()
        self.trial, self.name = QSpinBox(), QLineEdit()
        self.what.addItems(list(PRODUCTS) if len(record.curves) else ["The model", "The report"])
        self.trial.setRange(0, max(len(record.curves) - 1, 0))
        self.trial.setValue(self._best or 0)
        self.numbers, self.bits, self.taps = QComboBox(), QSpinBox(), QSpinBox()
        for word, text in NUMBERS.items():
            self.numbers.addItem(text, word)
        for box, most, unset in (
            (self.bits, 32, "As the input's scale says"),
            (self.taps, 100_000, "As many as it needs"),
        ):
            box.setRange(0, most)
            box.setSpecialValueText(unset)
        self._about = theme.label("caption", wrap=True)
        self.field("What", self.what)
        self.body.addWidget(self._about)
        self.field("Format", self.format)
        self._rows = {
            "trial": self.field("Trial", self.trial),
            "taps": self.field("Filter's taps", self.taps),
            "name": self.field("Prefix in C", self.name),
            "table": self.field("Numbers", self.numbers),
            "bits": self.field("Bits", self.bits),
        }
        with RunReader(run) as reader:
            twin = describe_twin(reader)
        if twin or record.simulated:
            self.say(twin or "This run has simulated trials, which drove no hardware.", "warn")
        theme.set_tone(self.offer("Save as…", self._ask_where), "next")
        self.what.currentIndexChanged.connect(self._list_formats)
        self.format.currentIndexChanged.connect(self._show_fields)
        self.numbers.currentIndexChanged.connect(self._show_fields)
        self.trial.valueChanged.connect(self._show_fields)
        self._list_formats()
        self.ask()

    @property
    def _product(self) -> Product:
        return PRODUCTS[self.what.currentText()]

    def _list_formats(self) -> None:
        self._about.setText(self._product.about)
        self.name.setPlaceholderText("setilc" if self._product.of_a_trial else "feedforward")
        self.format.clear()
        for ending in self._product.endings:
            self.format.addItem(f"{FORMATS[ending]} ({ending})", ending)

    def _options(self) -> dict[str, object]:
        """Return those that apply, by their names on the command line. "" leaves the default."""
        product, header = self._product, self.format.currentData() == ".h"
        table = header and product.of_a_trial
        options = {
            "trial": (product.of_a_trial, self.trial.value()),
            "taps": ("--feedforward" in product.flags, self.taps.value() or ""),
            "name": (header, self.name.text().strip()),
            "table": (table, self.numbers.currentData()),
            "bits": (table and self.numbers.currentData() == "counts", self.bits.value() or ""),
        }
        return {name: value for name, (applies, value) in options.items() if applies}

    def _show_fields(self) -> None:
        for name, row in self._rows.items():
            row.setVisible(name in self._options())
        self.trial.setSuffix(self._praise * (self.trial.value() == self._best))
        self.fit()

    def _ask_where(self) -> None:
        # This dialog is gone by the time that a name has been chosen.
        parent, run, product = self._parent, self._run, self._product
        ending, flags = self.format.currentData(), [*product.flags, "--simulated"]
        flags += [f"--{name}={value}" for name, value in self._options().items() if value != ""]

        def write(out: Path) -> None:
            command = ("report", run, out) if ending == ".html" else ("export", run, out, *flags)
            CommandDialog(parent, ("Exporting…", "Exported", "Nothing was exported"), command)

        def named(out: Path) -> None:
            if "--waveform" in flags and (taken := waveforms_beside(out)):
                why = "Each input gets a file of its own, and an earlier export left such files."
                dialogs.ask_to_write_over(parent, taken[0], why, lambda: write(out))
            else:
                write(out)

        proposed = run.with_name(f"{run.stem}-{product.word}{ending}")
        dialogs.name_file(parent, "Export", proposed, f"{FORMATS[ending]} (*{ending})", named)
