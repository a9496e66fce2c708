"""What the operator presses: the run's buttons, the channels, and the slider over the trials."""

import html
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from setilc.monitor import theme
from setilc_core.channels import Channel

CHANNELS_AT_FIRST = 3


def button(text: str) -> QPushButton:
    made = QPushButton(text)
    # A click leaves no focus behind, so a stray space bar cannot press the button again.
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return made


class RunButtons(QWidget):
    """Each button has one meaning, and keeps its place."""

    def __init__(self, press: Callable[[str], None]) -> None:
        super().__init__()
        self.buttons = {
            "abort": button("ABORT  (Esc)"),
            "pause": button("Pause after this trial"),
            "continue": button("Continue"),
            "stop": button("Stop after this trial"),
        }
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        for action, made in self.buttons.items():
            layout.addWidget(made)
            # Abort does not wait for the mouse button to come up again.
            signal = made.pressed if action == "abort" else made.clicked
            signal.connect(partial(lambda action, *_: press(action), action))
        abort = self.buttons["abort"]
        abort.setObjectName("abort")
        abort.setFixedHeight(128)
        abort.setToolTip("Put the rig at its safe output now, and end the run.")
        QShortcut(QKeySequence(Qt.Key.Key_Escape), self, abort.click).setAutoRepeat(False)

    def allow(self, actions: frozenset[str]) -> None:
        for action, made in self.buttons.items():
            # Qt would pass the focus on to the next button.
            if action not in actions:
                made.clearFocus()
            made.setEnabled(action in actions)


class ChannelList(QWidget):
    """Check boxes that are also the legend. At first a few channels with one unit are shown."""

    def __init__(self, caption: str, channels: Sequence[Channel]) -> None:
        super().__init__()
        alike = [j for j, channel in enumerate(channels) if channel.unit == channels[0].unit]
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 6)
        layout.setSpacing(4)
        layout.addWidget(theme.label("caption", caption))
        self.boxes = []
        for j, channel in enumerate(channels):
            text = self.fontMetrics().elidedText(channel.label, Qt.TextElideMode.ElideMiddle, 140)
            box, colour = QCheckBox(text.replace("&", "&&")), theme.channel_colour(j)
            box.setToolTip(f"<p>{html.escape(channel.label)}</p>")
            box.setStyleSheet(
                f"::indicator {{ border-color: {colour}; }}"
                f"::indicator:checked {{ background: {colour}; }}"
            )
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            box.setChecked(j in alike[:CHANNELS_AT_FIRST])
            layout.addWidget(box)
            self.boxes.append(box)

    @property
    def chosen(self) -> tuple[int, ...]:
        return tuple(j for j, box in enumerate(self.boxes) if box.isChecked())


class TrialSlider(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, 0)
        self.slider.setAccessibleName("Trial")
        self.slider.valueChanged.connect(self._moved)
        self.caption = theme.label("title")
        self.caption.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        self.caption.setFixedWidth(170)
        self.latest = button("Follow the latest")
        self.latest.setCheckable(True)
        self.latest.setChecked(True)
        self.first, self.best = QCheckBox("First trial"), QCheckBox("Best trial")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(14, 0, 0, 0)
        layout.setSpacing(16)
        for part in (self.caption, self.slider, self.first, self.best, self.latest):
            layout.addWidget(part, int(part is self.slider))

    @property
    def chosen(self) -> int | None:
        """None while it follows the latest trial."""
        return None if self.latest.isChecked() else self.slider.value()

    def extend(self, trials: int) -> None:
        if self.slider.isSliderDown():
            return
        self.slider.blockSignals(True)
        self.slider.setMaximum(max(trials - 1, 0))
        if self.latest.isChecked():
            self.slider.setValue(self.slider.maximum())
        self.slider.blockSignals(False)

    def _moved(self, value: int) -> None:
        self.latest.setChecked(value == self.slider.maximum())
