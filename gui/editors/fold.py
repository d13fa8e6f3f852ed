"""A heading that folds a group of fields away, and says what is set in them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QToolButton, QWidget

from gui.editors.field_text import FieldType
from gui.widgets import theme
from gui.widgets.labels import label


class Fold(QWidget):
    def __init__(self, title: str, paths: list[str], title_width: int, toggled: Callable[[], None]) -> None:
        super().__init__()
        self.paths = paths
        self.button = QToolButton()
        self.summary = label(role=theme.MUTED, wrap=True)
        self.button.setText(title)
        self.button.setCheckable(True)
        self.button.setAutoRaise(True)
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.button.setArrowType(Qt.ArrowType.RightArrow)
        self.button.setIconSize(self.button.iconSize() * 0.55)
        self.button.setFixedWidth(title_width)
        self.button.toggled.connect(self._turn)
        self.button.toggled.connect(toggled)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        row.addWidget(self.button, 0, Qt.AlignmentFlag.AlignTop)
        row.addWidget(self.summary, 1)

    @property
    def is_open(self) -> bool:
        return self.button.isChecked()

    def _turn(self, is_open: bool) -> None:
        self.button.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)

    def describe(self, in_use: list[tuple[FieldInfo, Any]]) -> None:
        text = "" if self.is_open else ", ".join(_brief(info, value) for info, value in in_use)
        if text != self.summary.text():
            self.summary.setText(text)


def _brief(info: FieldInfo, value: Any) -> str:
    """A few words on an input that is set. A list is given by its range."""
    title = (info.title or "").lower()
    kind = FieldType.of(info)
    if kind.unit == "file":
        return Path(value).name
    if isinstance(value, Mapping):
        return ", ".join(value)
    if kind.choices:
        return title if value is True else str(value).replace("-", " ")
    if kind.is_list:
        numbers = [row[-1] if isinstance(row, tuple) else row for row in value]
        ends = dict.fromkeys(kind.text((float(f"{end(numbers):.3g}"),)) for end in (min, max))
        return f"{title} {'–'.join(ends)}"
    return f"{title} {kind.text(value)}"
