"""The list of channels, which chooses what is drawn and is also the legend of the colours."""

import os
import re
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QCheckBox, QSizePolicy, QWidget

from setilc.monitor.plots.panels import MOST_UNITS, by_unit
from setilc.monitor.widgets import theme
from setilc_core.channels import Channel
from setilc_core.units import amount

UNITS_AT_FIRST, CHANNELS_AT_FIRST = 2, 3
NAME_WIDTH, FIGURE_WIDTH = 182, 86
"""Pixels for a name that has a row to itself, and those that a figure takes from it."""


class ChannelList(QWidget):
    """No name is ever cut. Long names that begin alike stand under their common beginning."""

    def __init__(self, caption: str, channels: Sequence[Channel], figures: bool) -> None:
        super().__init__()
        self._channels, self._figured = channels, figures
        self.setStyleSheet("QCheckBox { font-size: 12px; spacing: 6px; }")
        self._layout = theme.column(theme.label("caption", caption), on=self)
        self._layout.setSpacing(2)
        self._layout.setContentsMargins(0, 0, 4, 0)
        self.boxes = [QCheckBox(self) for _ in channels]
        self.figures = [theme.label("caption", channel.unit) for channel in channels]
        font = self.font()
        font.setPixelSize(12)
        self._metrics = QFontMetrics(font)
        for n, group in enumerate(by_unit(channels, range(len(channels))).values()):
            self._add_group(group)
            for j in group[: CHANNELS_AT_FIRST * (n < UNITS_AT_FIRST)]:
                self.boxes[j].setChecked(True)
        for j, box in enumerate(self.boxes):
            box.toggled.connect(partial(self._toggled, j))

    def _add_group(self, group: list[int]) -> None:
        names = [self._channels[j].name for j in group]
        unit = self._metrics.horizontalAdvance(self._channels[group[0]].unit) + 4
        figure = FIGURE_WIDTH if self._figured else min(unit, FIGURE_WIDTH)
        long = max(map(self._metrics.horizontalAdvance, names)) > NAME_WIDTH - figure
        if shared := common_beginning(names) * long:
            heading = wrapped(f"{shared}…", self._metrics, NAME_WIDTH)
            self._layout.addWidget(theme.label("caption", heading))
        for j, name in zip(group, names, strict=True):
            box, label = self.boxes[j], self.figures[j]
            text = wrapped(name.removeprefix(shared), self._metrics, NAME_WIDTH)
            box.setText(text.replace("&", "&&"))
            theme.set_tip(box, self._channels[j].label)
            theme.paint_box(box, theme.channel_colour(j))
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            if self._metrics.horizontalAdvance(text) <= NAME_WIDTH - figure:
                label.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
                label.setFixedWidth(figure)
                self._layout.addLayout(row := theme.row((box, 1), label))
                row.setSpacing(0)
            else:
                self._layout.addWidget(box)
                self._layout.addWidget(label)
                self._layout.addSpacing(4)

    def _toggled(self, j: int, on: bool) -> None:
        """One unit too many takes the place of the first."""
        groups = by_unit(self._channels, self.chosen)
        if on and len(groups) > MOST_UNITS:
            for other in next(group for group in groups.values() if j not in group):
                self.boxes[other].setChecked(False)

    @property
    def chosen(self) -> tuple[int, ...]:
        return tuple(j for j, box in enumerate(self.boxes) if box.isChecked())

    def show_figures(self, values: Sequence[float]) -> None:
        for label, channel, value in zip(self.figures, self._channels, values, strict=False):
            label.setText(amount(value, channel.unit))


def common_beginning(names: Sequence[str]) -> str:
    """Return the whole words with which all of several names begin."""
    shared = os.path.commonprefix([name[:-1] for name in names]) if names[1:] else ""  # noqa: RUF071
    return re.sub(r"[^\W_]*$", "", shared)


def wrapped(name: str, metrics: QFontMetrics, width: int) -> str:
    """Break a name into lines: after a space, a dash or an underscore, or else anywhere."""
    lines = [""]
    for word in re.findall(r"[^\W_]+[\W_]?|.", name):
        for piece in [word] if metrics.horizontalAdvance(word) <= width else word:
            if lines[-1] and metrics.horizontalAdvance(lines[-1] + piece) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(lines)
