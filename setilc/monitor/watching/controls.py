"""What the operator presses: the run's buttons, and the slider over the trials."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QWidget,
)

from setilc.monitor.plots.lines import BEST, FIRST, OTHER, PINNED
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.abort import abort_button

LABELS = {
    "pause": "Pause after this trial",
    "continue": "Continue",
    "stop": "Stop after this trial",
    "step": "Hand in a recording…",
    "undo": "Undo the last recording…",
    "back": "Back to the learning run",
    "resume": "Go on…",
    "play": "Play the best input…",
    "change": "Change the experiment…",
}


class RunButtons(QWidget):
    """Each button has one meaning, and keeps its place."""

    def __init__(self, press: Callable[[str], None]) -> None:
        super().__init__()
        self._allowed: tuple[frozenset[str], str] | None = None
        self.buttons = {"abort": abort_button(partial(press, "abort"))}
        for action, text in LABELS.items():
            self.buttons[action] = theme.button(text)
            self.buttons[action].clicked.connect(partial(lambda action, *_: press(action), action))
        layout = theme.column(*self.buttons.values(), on=self)
        layout.setSpacing(6)
        layout.insertSpacing(4, 8)

    def name_input(self, improved: bool) -> None:
        """An input that did no better than the first is never called the best."""
        self.buttons["play"].setText(LABELS["play"] if improved else "Play the first input…")

    def allow(self, actions: frozenset[str], advised: str) -> None:
        if (actions, advised) == self._allowed:
            return
        self._allowed = actions, advised
        # Only a manual run, and a run made by playing, have these.
        for rare in ("step", "undo", "back"):
            self.buttons[rare].setVisible(rare in actions)
        for action, made in self.buttons.items():
            # Qt would pass the focus on to the next button.
            if action not in actions:
                made.clearFocus()
            made.setEnabled(action in actions)
            theme.set_tone(made, "next" if action == advised else "plain")


class TrialSlider(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, 0)
        self.slider.setAccessibleName("Trial")
        self.slider.valueChanged.connect(self._moved)
        self.caption = theme.label("title")
        self.latest = theme.button("Follow the latest")
        self.latest.setCheckable(True)
        self.latest.setChecked(True)
        self.first, self.best, self.pin = QCheckBox("First"), QCheckBox("Best"), QCheckBox("Trial")
        self.other, self.number = QCheckBox("Another run…"), QSpinBox()
        self.number.setAccessibleName("Trial to overlay")
        self.number.valueChanged.connect(lambda: self.pin.setChecked(True))
        boxes = self.first, self.best, self.pin, self.other
        for box, style in zip(boxes, (FIRST, BEST, PINNED, OTHER), strict=True):
            theme.paint_box(box, style.colour)
        overlay = theme.label("caption", "Overlay")
        overlay.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        overlays = overlay, self.first, self.best, self.pin, self.number, self.other
        layout = theme.row((self.caption, 4), (self.slider, 5), self.latest, *overlays, on=self)
        layout.setContentsMargins(14, 0, 6, 0)
        layout.insertSpacing(3, 12)

    @property
    def pinned(self) -> int | None:
        return self.number.value() if self.pin.isChecked() else None

    @property
    def chosen(self) -> int | None:
        """None while it follows the latest trial."""
        return None if self.latest.isChecked() else self.slider.value()

    def extend(self, trials: int) -> None:
        if self.number.maximum() != max(trials - 1, 0):
            self.number.setMaximum(max(trials - 1, 0))
        if self.slider.isSliderDown():
            return
        self.slider.blockSignals(True)
        self.slider.setMaximum(max(trials - 1, 0))
        if self.latest.isChecked():
            self.slider.setValue(self.slider.maximum())
        self.slider.blockSignals(False)

    def _moved(self, value: int) -> None:
        self.latest.setChecked(value == self.slider.maximum())
