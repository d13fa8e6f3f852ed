"""One widget for each type of input, bound to a path in the scenario."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLineEdit,
    QMenu,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from engine.base.errors import InputError
from gui.editors.field_text import FieldType
from gui.state.document import Document
from gui.widgets import theme
from gui.widgets.labels import label, show_text, tooltip

_NAME_WIDTH = 170  # pixels, for a file's name in a row of controls
_SHORT_INPUTS = ("max_legs", "root", "seed", "buckets", "multiplier", "width")  # by the end of the path
_SUGGESTED: dict[str, Callable[[Document], Sequence[Any]]] = {
    "hedge.root": lambda document: document.listed.roots,
    "compare.base": lambda document: [model.kind for model in document.scenario.compare.models],
    **dict.fromkeys(
        ("hedge.expiry", "hedge.expiries", "calibration.expiries"), lambda document: document.listed.expiries
    ),
}


def is_set(info: FieldInfo, value: Any) -> bool:
    return value not in (None, (), info.default)


class Combo(QComboBox):
    """A drop-down list that the wheel changes only once it has the focus."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class Field(QWidget):
    """A title, a control, and beneath them the reason when the input is invalid."""

    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__()
        self.document = document
        self.path = path
        self.type = FieldType.of(info)
        self.title = info.title or path
        self._info = info
        self.error = label(role=theme.ERROR, wrap=True)
        self.error.hide()
        self.row = QHBoxLayout()
        self.row.setSpacing(4)
        self.caption = label(self.title)
        if title_width:
            self.caption.setFixedWidth(title_width)
        self.row.addWidget(self.caption)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(1)
        self.column.addLayout(self.row)
        self.column.addWidget(self.error)
        self.setToolTip(tooltip(info.description or ""))
        self._shown: Any = self  # no value yet

    @property
    def value(self) -> Any:
        return self.document.scenario.value_at(self.path)

    @property
    def is_set(self) -> bool:
        return is_set(self._info, self.value)

    @property
    def is_flagged(self) -> bool:
        return self.document.cause_at(self.path) is not None

    def add_control(self, control: QWidget) -> None:
        control.setAccessibleName(self.title)
        self.caption.setBuddy(control)
        self.row.addWidget(control, 1)

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def commit(self, value: Any) -> None:
        self._shown = value
        self.document.edit(self.path, value, self.title.lower())

    def refresh(self) -> None:
        cause = self.document.cause_at(self.path)
        value = self.value
        if self.path in self.document.invalid:
            self._shown = self
        elif value != self._shown:
            self._shown = value
            self.show_value(value)
        if cause and self.type.unit == "file" and value:
            cause = cause.replace(f"{value}: ", "")
        if cause or not self.error.isHidden():
            show_text(self.error, self._in_shown_units(cause or ""))

    def _in_shown_units(self, cause: str) -> str:
        """An error's cause with its bounds in percent, and without its advice on how a file writes a rate."""
        if self.type.unit != "percent" or not re.match(r"must be (from|greater|less) ", cause):
            return cause
        kind = replace(self.type, kind=float)
        bounds = cause.partition(". ")[0]
        return re.sub(r"-?\d+(\.\d+)?(e-?\d+)?", lambda number: kind.text(float(number[0])), bounds)


class TextField(Field):
    """A line of text that is applied as the user types. Escape gives up an invalid entry."""

    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__(document, path, info, title_width)
        self.edit = QLineEdit()
        if path in _SUGGESTED:
            self.edit.setPlaceholderText("auto")
        elif self.type.optional:
            self.edit.setPlaceholderText("optional")
        if self.type.kind in (int, float):
            self.edit.setAlignment(Qt.AlignmentFlag.AlignRight)
        if title_width is None:
            self.edit.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * self._digits() + 10)
        self.add_control(self.edit)
        self.edit.textEdited.connect(self._typed)
        self.edit.editingFinished.connect(self._tidy)
        if path in _SUGGESTED:
            button = QToolButton()
            button.setArrowType(Qt.ArrowType.DownArrow)
            button.setAccessibleName(f"Choose {self.title}")
            button.clicked.connect(self._suggest)
            self.row.addWidget(button)

    def show_value(self, value: Any) -> None:
        self.edit.setText(self.type.text(value))
        self.edit.setCursorPosition(0)

    def _digits(self) -> int:
        """The field's width in a row of controls."""
        if self.type.is_list:
            return 22
        if self.type.unit == "percent" or self.path.endswith(_SHORT_INPUTS):
            return 7
        return 11

    def _typed(self, text: str) -> None:
        try:
            value = self.type.value(text)
        except InputError as error:
            self.document.reject(self.path, error.cause)
        else:
            self.commit(value)

    def _tidy(self) -> None:
        if self.path not in self.document.invalid:
            self.show_value(self.document.scenario.value_at(self.path))

    def _suggest(self) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        current = self.document.scenario.value_at(self.path)
        held = set(current or ()) if self.type.is_list else {current}
        for each in [None, *_SUGGESTED[self.path](self.document)]:
            value = each
            if self.type.is_list and each:  # a choice is added to the list, or taken out of it
                value = tuple(sorted(held ^ {each})) or None
            action = menu.addAction("Automatic" if each is None else str(each).replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(each in held or each is current)
            action.triggered.connect(
                lambda _=False, value=value: self.document.edit(self.path, value, self.title.lower())
            )
        menu.popup(self.edit.mapToGlobal(self.edit.rect().bottomLeft()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.path in self.document.invalid:
            self.document.forget(self.path)
        else:
            super().keyPressEvent(event)


class FlagField(Field):
    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__(document, path, info, title_width)
        self.box = QCheckBox()
        self.box.setMinimumHeight(QLineEdit().sizeHint().height())
        self.add_control(self.box)
        self.box.clicked.connect(self.commit)

    def show_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))


class ChoiceField(Field):
    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__(document, path, info, title_width)
        self.values = list(self.type.choices)
        if self.type.optional:
            self.values.insert(0, None)
        self.combo = Combo()
        names = {None: "–", True: "Yes", False: "No", ".": "Point", ",": "Comma", "usd": "USD"}
        self.combo.addItems([names.get(value) or str(value).replace("-", " ").capitalize() for value in self.values])
        self.add_control(self.combo)
        self.combo.activated.connect(lambda index: self.commit(self.values[index]))

    def show_value(self, value: Any) -> None:
        self.combo.setCurrentIndex(self.values.index(value) if value in self.values else -1)


class FileField(Field):
    """A button that imports a file, or shows how the one in use was read."""

    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__(document, path, info, title_width)
        self.button = QPushButton()
        self._in_column = bool(title_width)
        self.button.setAutoDefault(False)
        self.button.setSizePolicy(
            QSizePolicy.Policy.Ignored if title_width else QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed
        )
        self.clear = QToolButton()
        self.clear.setText("×")
        self.clear.setToolTip("Stop using this file")
        self.add_control(self.button)
        self.row.addWidget(self.clear)
        self.button.clicked.connect(lambda: self.document.import_wanted.emit(self.path))
        self.clear.clicked.connect(lambda: self.document.edit(self.path, None, self.title.lower()))

    def show_value(self, value: Any) -> None:
        self.button.setToolTip(tooltip(value or ""))
        self.clear.setVisible(value is not None)
        self._write_name()

    def _write_name(self) -> None:
        beside = self.caption.width() + self.clear.sizeHint().width() + 20
        room = self.width() - beside if self._in_column else _NAME_WIDTH
        name = _short_name(Path(self.value)) if self.value else "Import…"
        self.button.setText(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, room).replace("&", "&&"))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._write_name()


def _short_name(path: Path) -> str:
    """A file's name, with its folder's for a saved day, as every day's files have the same names."""
    return f"{path.parent.name}/{path.name}" if path.name in ("scenario.toml", "holding.csv") else path.name
