"""What goes with the rig picker: a link's baud rate and protocol, and a test of the link."""

from urllib.parse import parse_qsl, urlencode

from PySide6.QtWidgets import QComboBox, QWidget

from drivers.wire.address import DEFAULT_BAUD, PROTOCOLS
from setilc.monitor.starting.command_dialog import CommandDialog
from setilc.monitor.starting.rig_picker import FORMS, RigPicker
from setilc.monitor.widgets import theme

BAUDS = (
    9600,
    19200,
    38400,
    57600,
    115200,
    230400,
    250000,
    460800,
    500000,
    921600,
    1000000,
    2000000,
)
WITH_BAUD = ("serial", "rfc2217")
WITH_PROTOCOL = (*WITH_BAUD, "socket", "mqtt", "mqtts")
DEFAULTS = {"baud": str(DEFAULT_BAUD), "protocol": PROTOCOLS[0]}
ABOUT_PROTOCOLS = (
    "Framed: the device runs setilc's firmware, and keeps its own clock. "
    "Text: it reads and prints a line of numbers for each sample."
)


class LinkOptions(QWidget):
    """The picker's URL holds the options. These lists show them, and write to it."""

    def __init__(self, picker: RigPicker, in_a_row: bool = False) -> None:
        super().__init__()
        self._picker = picker
        self.baud, self.protocol = QComboBox(), QComboBox()
        self.test = theme.button("Test the link")
        for rate in BAUDS:
            self.baud.addItem(f"{rate} baud", str(rate))
        for protocol in PROTOCOLS:
            self.protocol.addItem(protocol.capitalize(), protocol)
        self.baud.setAccessibleName("Baud rate")
        self.protocol.setAccessibleName("Protocol")
        theme.set_tip(self.protocol, ABOUT_PROTOCOLS)
        theme.set_tip(self.test, "Runs setilc probe, which plays no motion.")
        (theme.row if in_a_row else theme.column)(
            theme.row(self.baud, self.protocol), self.test, on=self
        )
        self.baud.activated.connect(lambda: self._write("baud", self.baud.currentData()))
        self.protocol.activated.connect(
            lambda: self._write("protocol", self.protocol.currentData())
        )
        self.test.clicked.connect(self._test)
        picker.editTextChanged.connect(self._read)
        self._read()

    def _options(self) -> dict[str, str]:
        return dict(parse_qsl(self._picker.url.partition("?")[2], keep_blank_values=True))

    def _read(self) -> None:
        url, options = self._picker.url, DEFAULTS | self._options()
        scheme = url.partition(":")[0].lower()
        if self.baud.findData(options["baud"]) < 0:
            self.baud.removeItem(len(BAUDS))
            self.baud.addItem(f"{options['baud'][:9]} baud", options["baud"])
        for box, key, schemes in (
            (self.baud, "baud", WITH_BAUD),
            (self.protocol, "protocol", WITH_PROTOCOL),
        ):
            box.setCurrentIndex(box.findData(options[key]))
            box.setVisible(scheme in schemes)
        # To import a Python rig may move it, so there is no harmless test of one.
        testable = ":" in url and scheme != "python" and url not in FORMS
        self.test.setVisible(testable)

    def _write(self, key: str, value: str) -> None:
        query = urlencode(self._options() | {key: value})
        self._picker.setEditText(f"{self._picker.url.partition('?')[0]}?{query}")

    def _test(self) -> None:
        titles = "Testing the link…", "The link opens", "The link does not work"
        dialog = CommandDialog(self, titles, ("probe", "--", self._picker.url))
        # It must let go of the port before a run wants it.
        dialog.finished.connect(dialog.command.process.terminate)
