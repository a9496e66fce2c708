"""A form's table of typed fields, with a row for each channel."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from setilc.monitor.widgets import theme


class Heading(NamedTuple):
    title: str
    hint: str = ""
    """What an empty field says."""
    share: int = 1


class Table(QWidget):
    def __init__(self, headings: Mapping[str, Heading], changed: Callable[[], None]) -> None:
        super().__init__()
        self._headings, self._changed = headings, changed
        self._shown: Collection[str] = headings.keys()
        self._titles = {key: theme.label("caption", each.title) for key, each in headings.items()}
        self.rows: list[dict[str, QLineEdit]] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        for column, title in enumerate(self._titles.values()):
            self._grid.addWidget(title, 0, column)

    @property
    def values(self) -> list[dict[str, str]]:
        return [{key: field.text() for key, field in row.items()} for row in self.rows]

    def add(self, values: Mapping[str, str]) -> None:
        self.rows.append(row := {key: QLineEdit(values.get(key, "")) for key in self._headings})
        before = [*self.rows[-2].values()][-1] if self.rows[1:] else None
        for column, (key, field) in enumerate(row.items()):
            field.setPlaceholderText(self._headings[key].hint)
            field.setAccessibleName(f"{self._headings[key].title}, row {len(self.rows)}")
            field.textChanged.connect(lambda: self._changed())
            self._grid.addWidget(field, len(self.rows), column)
            if before is not None:
                self.setTabOrder(before, field)
            before = field
        self.show_only(self._shown)

    def remove_last(self) -> None:
        for field in self.rows.pop().values():
            self._grid.removeWidget(field)
            field.hide()
            field.deleteLater()

    def show_only(self, keys: Collection[str]) -> None:
        self._shown = keys
        for column, (key, heading) in enumerate(self._headings.items()):
            self._grid.setColumnStretch(column, heading.share * (key in keys))
            for widget in (self._titles[key], *(row[key] for row in self.rows)):
                widget.setVisible(key in keys)
