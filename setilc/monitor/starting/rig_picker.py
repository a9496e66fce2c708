"""Choosing a rig: one of the ports and cards found, or any URL."""

from pathlib import Path

from PySide6.QtWidgets import QComboBox

from drivers.host.instruments.found import known_instruments
from drivers.wire.address import parse_python
from drivers.wire.serial.port import known_ports
from setilc.experiment.experiment import anchor_url
from setilc_core.errors import InputError

HARMLESS = {
    "emulator": "The emulator is a simulation. Nothing real moves.",
    "manual": "setilc writes each input to a file. You play it, and hand in the recording.",
}
FORMS = {
    "python:FILE:NAME": "your own Python code",
    "socket://HOST:PORT": "a serial server",
    "mqtt://HOST:1883/NAME": "a device behind a broker",
    "scpi:?generator=RESOURCE&scope=RESOURCE": "a waveform generator and a scope",
}
"""Rigs that cannot be found by looking. The operator fills in the capitals."""


class RigPicker(QComboBox):
    def __init__(self, url: str = "") -> None:
        super().__init__()
        self.setEditable(True)
        self.setCompleter(None)  # type: ignore[arg-type]
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setAccessibleName("Rig")
        line = self.lineEdit()
        assert line is not None
        line.setPlaceholderText("Pick a rig, or type its URL")
        self.currentIndexChanged.connect(lambda: self.setEditText(self.currentData() or ""))
        self.activated.connect(lambda: self.setEditText(self.currentData()))
        self._named = ""
        self.name(url)

    @property
    def url(self) -> str:
        return self.currentText().strip()

    def name(self, url: str) -> None:
        """Show the rig that an experiment or a run names."""
        self._named = url
        self._list(url)

    def showPopup(self) -> None:
        self._list(self.currentText(), instruments=True)
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 20)
        super().showPopup()

    def wheelEvent(self, event: object) -> None:
        """Scrolling past must not choose another rig."""

    def _list(self, text: str, instruments: bool = False) -> None:
        """`instruments` loads their makers' drivers, which is too slow to do unasked."""
        # Another port keeps the baud rate and the protocol.
        serial = next((url for url in (text, self._named) if url.startswith("serial:")), "")
        options = "".join(serial.partition("?")[1:])
        rigs = {f"serial:{port}{options}": what for port, what in known_ports()}
        rigs |= dict(known_instruments() if instruments else ())
        rigs |= {"emulator": "a simulation", "manual": "inputs and recordings carried by hand"}
        rigs |= FORMS
        if self._named:
            rigs.setdefault(self._named, "")
        self.blockSignals(True)
        self.clear()
        for url, what in rigs.items():
            self.addItem(f"{url}   ({what})" if what not in ("", "n/a") else url, url)
        self.setCurrentIndex(self.findData(text))
        self.blockSignals(False)
        self.setEditText(text)


def describe_rig(url: str) -> str:
    """Say what starting on this rig does. Raises InputError if the URL is none."""
    if not url:
        raise InputError("Pick a rig from the list, or type its URL.")
    if url in FORMS:
        raise InputError("Type your own in place of the words in capitals.")
    if (url := anchor_url(url, Path())) in HARMLESS:
        return HARMLESS[url]
    moves = "will move. Keep clear of it, with its emergency stop in reach."
    if url.startswith("python:"):
        return f"This runs the Python file {parse_python(url).file}, and its rig {moves}"
    return f"The rig on {url} {moves}"
