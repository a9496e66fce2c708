"""The window's look. Colour never carries a meaning alone: a word or a dash goes with it."""

import html
import re
from typing import TypeAlias

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Part: TypeAlias = QWidget | QBoxLayout | tuple[QWidget | QBoxLayout, int] | None
"""Of a row or column: with its share of the spare room, or None for the spare room itself."""

BACK, CARD, RAISED, EDGE = "#11151b", "#1a2029", "#273140", "#3a4657"
TEXT, QUIET, FAINT = "#e8ecf1", "#9aa7b8", "#66748a"
SIMULATED = "#b79cff"
GOOD, WARN, ALARM, ABORT = "#56b4e9", "#f0c04a", "#ff8066", "#c9302c"

SHADE = "#2b3340"

# Okabe and Ito's colours for colour-blind readers, with light grey for their black; then four more.
_CHANNELS = (
    *("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00", "#c4c4c4"),
    *("#7fe0d8", "#a6761d", "#8a9a2b", "#e8536b"),
)

STYLE = f"""
QWidget {{ color: {TEXT}; font-size: 13px; }}
#card {{ background: {CARD}; border-radius: 8px; }}
#caption {{ color: {QUIET}; font-size: 12px; }}
#title {{ font-weight: 600; }}
#heading {{ font-size: 20px; font-weight: 600; }}
#sentence {{ font-size: 16px; }}
#value {{ font-weight: 600; }}
#readout {{ background: rgba(17, 21, 27, 220); border-radius: 4px; padding: 4px 7px;
            font-size: 12px; }}
#limit {{ color: {ALARM}; font-size: 12px; }}
#title[tone="good"], #value[tone="good"] {{ color: {GOOD}; }}
#text[tone="warn"], #title[tone="warn"], #value[tone="warn"] {{ color: {WARN}; }}
#text[tone="alarm"], #title[tone="alarm"], #value[tone="alarm"] {{ color: {ALARM}; }}
#banner {{ background: {CARD}; color: {QUIET}; border-radius: 8px; padding: 0 14px; }}
#banner[tone="next"] {{ color: {TEXT}; font-size: 15px; }}
#banner[tone="warn"] {{ background: #3a3014; color: #ffe29a; }}
#banner[tone="alarm"] {{ background: #6b1d18; color: white; font-weight: 600; }}
#badge {{ background: {SIMULATED}; color: {BACK}; border-radius: 8px; padding: 0 14px;
          font-size: 18px; font-weight: 700; }}
QPushButton {{ background: {RAISED}; border: 1px solid {RAISED}; border-radius: 6px;
               padding: 7px 12px; outline: none; }}
QPushButton:hover {{ background: {EDGE}; }}
QPushButton:focus {{ border-color: {QUIET}; }}
QPushButton:checked {{ background: #1d4058; border-color: {GOOD}; }}
QPushButton[tone="next"] {{ background: #1f6a99; font-weight: 600; }}
QPushButton[tone="warn"] {{ background: {WARN}; color: {BACK}; font-weight: 600; }}
#abort {{ background: {ABORT}; color: white; border-radius: 8px; font-size: 24px;
          font-weight: 700; }}
#abort:hover {{ background: #e03c36; }}
QPushButton:disabled, #abort:disabled {{ background: {CARD}; border-color: {CARD};
                                         color: {FAINT}; }}
QToolTip {{ background: {RAISED}; border: 1px solid {EDGE}; }}
QTabWidget::pane {{ border: none; padding-top: 8px; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ color: {QUIET}; padding: 5px 14px; border-bottom: 2px solid transparent; }}
QTabBar::tab:hover {{ color: {TEXT}; }}
QTabBar::tab:selected {{ color: {TEXT}; border-color: {GOOD}; }}
QSlider {{ min-height: 20px; }}
QSlider::groove:horizontal {{ background: {RAISED}; height: 4px; border-radius: 2px; }}
QSlider::sub-page:horizontal {{ background: #35708f; border-radius: 2px; }}
QSlider::handle:horizontal {{ background: {TEXT}; width: 14px; margin: -5px 0;
                              border-radius: 7px; }}
QCheckBox {{ spacing: 8px; outline: none; }}
QCheckBox:focus {{ text-decoration: underline; }}
QCheckBox::indicator {{ width: 10px; height: 10px; border: 2px solid {QUIET};
                        border-radius: 4px; }}
QCheckBox::indicator:checked {{ background: {GOOD}; border-color: {GOOD}; }}
QPlainTextEdit {{ background: {CARD}; border: none; }}
QScrollArea {{ background: transparent; border: none; }}
QLineEdit:disabled {{ background-color: {CARD}; border: none; }}
QLineEdit, QSpinBox, QComboBox {{ min-height: 24px; }}
QLineEdit, QSpinBox, QComboBox, QAbstractItemView, QMenu {{
    background-color: {RAISED}; placeholder-text-color: {QUIET};
    selection-background-color: #1f6a99; }}
QScrollBar {{ background: transparent; }}
QScrollBar:vertical {{ width: 8px; }}
QScrollBar:horizontal {{ height: 8px; }}
QScrollBar::handle {{ background: {EDGE}; border-radius: 4px; min-height: 24px; }}
QScrollBar::add-line, QScrollBar::sub-line, QScrollBar::add-page, QScrollBar::sub-page {{
    width: 0; height: 0; background: none; }}
"""


def dress(window: QWidget) -> None:
    window.setPalette(QPalette(QColor(RAISED), QColor(BACK)))
    window.setAutoFillBackground(True)
    window.setStyleSheet(STYLE)


def channel_colour(index: int) -> str:
    return _CHANNELS[index % len(_CHANNELS)]


def dimmed(colour: str, share: float = 0.38) -> str:
    """Mix with the background: an opaque pen draws much faster than a translucent one."""
    one, other = QColor(colour).rgb(), QColor(CARD).rgb()
    parts = ((one >> n & 255, other >> n & 255) for n in (16, 8, 0))
    mixed = (round(share * own + (1 - share) * back) for own, back in parts)
    return "#" + "".join(f"{part:02x}" for part in mixed)


def label(role: str, text: str = "", wrap: bool = False) -> QLabel:
    """Return a label that takes no text for markup, and that no text can widen."""
    made = QLabel()
    made.setObjectName(role)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setWordWrap(wrap)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return made


def button(text: str) -> QPushButton:
    made = QPushButton(text)
    # Neither Enter, nor a stray space bar after a click, can press it.
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setAutoDefault(False)
    return made


def paint_box(box: QWidget, colour: str) -> None:
    """Give a check box the colour of the line that it shows."""
    box.setStyleSheet(
        f"::indicator {{ border-color: {colour}; }}"
        f"::indicator:checked {{ background: {colour}; border-color: {colour}; }}"
    )


def row(*parts: Part, on: QWidget | None = None) -> QBoxLayout:
    return _fill(QHBoxLayout(on) if on else QHBoxLayout(), parts)


def column(*parts: Part, on: QWidget | None = None) -> QBoxLayout:
    return _fill(QVBoxLayout(on) if on else QVBoxLayout(), parts)


def card(*parts: Part) -> QFrame:
    made = QFrame()
    made.setObjectName("card")
    column(*parts, on=made).setContentsMargins(14, 10, 10, 10)
    return made


def scrolling(*parts: Part) -> QScrollArea:
    """Return a column that scrolls once it is too tall."""
    inner, made = QWidget(), QScrollArea()
    column(*parts, None, on=inner)
    made.setWidget(inner)
    made.setWidgetResizable(True)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    for part in (inner, made.viewport()):
        part.setAutoFillBackground(False)
    return made


def _fill(layout: QBoxLayout, parts: tuple[Part, ...]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for each in parts:
        part, share = each if isinstance(each, tuple) else (each, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part, share)
        else:
            layout.addLayout(part, share)
    return layout


def unticked(message: str) -> str:
    """Return one of setilc's messages with quotes in place of the terminal's backticks."""
    return re.sub(r"`([^`]*)`", r"“\1”", message)


def set_tip(widget: QWidget, text: str) -> None:
    widget.setToolTip(f"<p>{html.escape(text)}</p>")


def set_tone(widget: QWidget, tone: str) -> None:
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        widget.style().polish(widget)
        widget.update()
