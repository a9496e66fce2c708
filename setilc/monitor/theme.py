"""The window's colours. Colour never carries a meaning alone: a word or a dash goes with it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

BACK, CARD, RAISED, EDGE = "#11151b", "#1a2029", "#273140", "#3a4657"
TEXT, QUIET, FAINT = "#e8ecf1", "#9aa7b8", "#66748a"
GOOD, WARN, ALARM, ABORT = "#56b4e9", "#f0c04a", "#ff8066", "#c9302c"

# Okabe and Ito's colours for colour-blind readers, with light grey in place of their black.
_CHANNELS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00", "#c4c4c4")

STYLE = f"""
QWidget {{ color: {TEXT}; font-size: 13px; }}
#card {{ background: {CARD}; border-radius: 8px; }}
#caption {{ color: {QUIET}; font-size: 12px; }}
#title {{ font-weight: 600; }}
#value {{ font-weight: 600; }}
#readout {{ background: rgba(17, 21, 27, 220); border-radius: 4px; padding: 4px 7px;
            font-size: 12px; }}
#value[tone="good"] {{ color: {GOOD}; }}
#value[tone="warn"] {{ color: {WARN}; }}
#value[tone="alarm"] {{ color: {ALARM}; }}
#banner {{ background: {CARD}; color: {QUIET}; border-radius: 8px; padding: 0 14px; }}
#banner[tone="warn"] {{ background: #3a3014; color: #ffe29a; }}
#banner[tone="alarm"] {{ background: #6b1d18; color: white; font-weight: 600; }}
QPushButton {{ background: {RAISED}; border: 1px solid {RAISED}; border-radius: 6px;
               padding: 7px 12px; outline: none; }}
QPushButton:hover {{ background: {EDGE}; }}
QPushButton:focus {{ border-color: {QUIET}; }}
QPushButton:checked {{ background: #1d4058; border-color: {GOOD}; }}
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
QCheckBox::indicator:checked {{ background: {QUIET}; }}
QPlainTextEdit, QScrollArea {{ background: {CARD}; border: none; }}
QScrollBar {{ background: transparent; width: 8px; }}
QScrollBar::handle {{ background: {EDGE}; border-radius: 4px; min-height: 24px; }}
QScrollBar::add-line, QScrollBar::sub-line, QScrollBar::add-page, QScrollBar::sub-page {{
    height: 0; background: none; }}
"""


def dress(window: QWidget) -> None:
    window.setPalette(QPalette(QColor(RAISED), QColor(BACK)))
    window.setAutoFillBackground(True)
    window.setStyleSheet(STYLE)


def channel_colour(index: int) -> str:
    return _CHANNELS[index % len(_CHANNELS)]


def dimmed(colour: str) -> str:
    """Mix with the background: an opaque pen draws much faster than a translucent one."""
    one, other = QColor(colour).rgb(), QColor(CARD).rgb()
    mixed = (round(0.38 * (one >> n & 255) + 0.62 * (other >> n & 255)) for n in (16, 8, 0))
    return "#" + "".join(f"{part:02x}" for part in mixed)


def label(role: str, text: str = "") -> QLabel:
    """Return a label that takes no text for markup, and that no text can widen."""
    made = QLabel()
    made.setObjectName(role)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return made


def set_tone(widget: QWidget, tone: str) -> None:
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        widget.style().polish(widget)
        widget.update()
