"""A column of fields, built from the inputs' own descriptions."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QLayout, QScrollArea, QToolButton, QVBoxLayout, QWidget

from engine.base.inputs import Inputs, extra
from engine.scenario.products import Product, path_parts
from engine.scenario.scenario import Scenario
from gui.editors.field_text import FieldType
from gui.editors.fields import ChoiceField, Field, FileField, FlagField, TextField, is_set
from gui.editors.fold import Fold
from gui.editors.table_field import TableField
from gui.state.document import Document
from gui.widgets.labels import label, set_shown

_TITLE_DIGITS = 12  # the width of the titles' column, which the longest title just fits


def info_at(path: str) -> FieldInfo:
    section: type[Inputs] = Scenario
    *sections, name = path_parts(path)
    if sections[:2] == ["book", "products"]:  # then comes a product's code
        section = Product
        sections = sections[3:]
    for key in sections:
        section = FieldType.of(section.model_fields[key]).kind
    return section.model_fields[name]


def field_for(document: Document, path: str, info: FieldInfo, title_width: int | None = None) -> Field:
    kind = FieldType.of(info)
    if kind.unit == "file":
        return FileField(document, path, info, title_width)
    if kind.kind is bool and not kind.optional:
        return FlagField(document, path, info, title_width)
    if extra(info, "columns") and title_width:  # a row of controls has no room for a table
        return TableField(document, path, info, title_width)
    return (ChoiceField if kind.choices else TextField)(document, path, info, title_width)


def scrolling(*parts: QWidget) -> QScrollArea:
    content = QWidget()
    area = QScrollArea()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(8, 4, 8, 4)
    layout.setSpacing(8)
    for part in parts:
        layout.addWidget(part)
    layout.addStretch()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setMinimumWidth(area.fontMetrics().horizontalAdvance("0") * 36 + 20)
    return area


def more_button(toggled: Callable[[], None]) -> QToolButton:
    button = QToolButton()
    button.setCheckable(True)
    button.setAutoRaise(True)
    button.setText("More…")
    button.toggled.connect(lambda shown: button.setText("Fewer" if shown else "More…"))
    button.toggled.connect(toggled)
    return button


class Form(QWidget):
    """Rare fields and folded groups hide behind a More button unless they are in use.

    A field's widgets are made when it is first shown, as most never are.
    """

    def __init__(self, document: Document, title: str = "", paths: Iterable[str] = ()) -> None:
        super().__init__()
        self.document = document
        self.fields: dict[str, Field] = {}
        self.folds: dict[str, Fold] = {}
        self.title_width = self.fontMetrics().horizontalAdvance("0" * _TITLE_DIGITS) + 10
        self.column = QVBoxLayout(self)
        self._rows = QVBoxLayout()
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(3)
        self._inputs: dict[str, FieldInfo] = {}
        self._places: dict[str, QVBoxLayout] = {}
        self._rare: set[str] = set()
        self._ordered: set[QWidget] = set()
        self.more = more_button(self.refresh)
        if title:
            self.column.addWidget(label(title, bold=True, scale=1.1))
        self.column.addLayout(self._rows)
        self.column.addWidget(self.more, 0, Qt.AlignmentFlag.AlignRight)
        self.add(paths)
        document.changed.connect(self._follow)
        document.flagged.connect(self._follow)

    @property
    def paths(self) -> list[str]:
        """The inputs that the form edits, whether or not they are on show."""
        return list(self._inputs)

    def _follow(self) -> None:
        """Follow the document. A form that is out of sight catches up when it is shown."""
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def add(self, paths: Iterable[str]) -> None:
        for path in paths:
            self._inputs[path] = self.info_at(path)
            self._places[path] = QVBoxLayout()
            self._rows.addLayout(self._places[path])

    def info_at(self, path: str) -> FieldInfo:
        return info_at(path)

    def new_field(self, path: str, info: FieldInfo) -> Field:
        return field_for(self.document, path, info, self.title_width)

    def add_below(self, path: str, widget: QWidget) -> None:
        self._places[path].addWidget(widget)

    def add_fold(self, title: str, paths: list[str]) -> None:
        self.folds[title] = Fold(title, paths, self.title_width, self.refresh)
        self._rows.addWidget(self.folds[title])
        self.add_rare(paths)

    def add_rare(self, paths: list[str]) -> None:
        self._rare.update(paths)
        self.add(paths)

    def clear(self) -> None:
        for widget in (*self.fields.values(), *self.folds.values()):
            self._rows.removeWidget(widget)
            widget.hide()
            widget.deleteLater()
        for place in self._places.values():
            self._rows.removeItem(place)
            place.deleteLater()
        self.fields = {}
        self.folds = {}
        self._inputs = {}
        self._places = {}

    def is_rare(self, path: str) -> bool:
        return path in self._rare

    def applies(self, path: str) -> bool:
        """Whether the field means anything for the scenario as it stands."""
        return True

    def refresh(self) -> None:
        """Show the folds and the fields that the scenario calls for, with their values."""
        value_at = self.document.scenario.value_at
        expanded = self.more.isChecked()
        applying = {path: info for path, info in self._inputs.items() if self.applies(path)}
        in_use = {path: value for path, info in applying.items() if is_set(info, value := value_at(path))}
        rare = set(filter(self.is_rare, applying))
        unfolded: dict[str, bool] = {}
        for fold in self.folds.values():
            paths = [path for path in fold.paths if path in applying]
            wanted = expanded or fold.is_open or any(path in in_use or path not in rare for path in paths)
            set_shown(fold, wanted and bool(paths))
            fold.describe([(applying[path], in_use[path]) for path in fold.paths if path in in_use])
            unfolded |= dict.fromkeys(fold.paths, fold.is_open)
        set_shown(self.more, bool(rare))
        made = len(self.fields)
        focus = self.focusWidget()  # a rare field must not vanish while it is being emptied
        typed_in = next((path for path, field in self.fields.items() if focus and field.isAncestorOf(focus)), None)
        for path in self._inputs:
            wanted = unfolded.get(path, expanded or path not in rare or path in in_use or path == typed_in)
            self._show(path, (wanted and path in applying) or self.document.cause_at(path) is not None)
        if len(self.fields) > made:
            self._order_tabs()

    def _show(self, path: str, shown: bool) -> None:
        if shown and path not in self.fields:
            self.fields[path] = self.new_field(path, self._inputs[path])
            self._places[path].insertWidget(0, self.fields[path])
            self.fields[path].show()
        if path in self.fields:
            set_shown(self.fields[path], shown)
        if shown:
            self.fields[path].refresh()

    def _order_tabs(self) -> None:
        """Make the Tab key run from the top down. Qt would put a new field after everything else in the window."""
        stops = list(_tab_stops(self.column))
        settled = next((at for at, stop in enumerate(stops) if stop in self._ordered), 0)
        if settled:  # the form keeps its place among its neighbours
            self.setTabOrder(stops[settled], stops[0])
        for first, second in pairwise(stops):
            self.setTabOrder(first, second)
        self._ordered = set(stops)


def _tab_stops(layout: QLayout) -> Iterator[QWidget]:
    for item in filter(None, map(layout.itemAt, range(layout.count()))):
        widget = item.widget()
        if widget is not None and widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield widget
        elif inner := (item.layout() if widget is None else widget.layout()):
            yield from _tab_stops(inner)
