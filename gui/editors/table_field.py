"""A short list of numbers or of pairs, as a small table that takes a paste."""

from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QHeaderView, QPushButton, QTableWidget, QTableWidgetItem, QToolButton

from engine.base.errors import InputError
from gui.editors.fields import Field
from gui.editors.table_text import Cells, TableType
from gui.state.document import Document
from gui.widgets import dialogs
from gui.widgets.labels import tooltip

_ROWS_IN_VIEW = 7
_HOW = "Type in a cell, or paste from a spreadsheet to replace the table. Delete removes a row."
Key = QKeySequence.StandardKey


class _Grid(QTableWidget):
    pasted = Signal()
    row_deleted = Signal(int)
    given_up = Signal()

    def event(self, event: QEvent) -> bool:
        """Keep a paste for the table: the window would take it for the import of a file."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent) and event.matches(Key.Paste):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(Key.Paste):
            self.pasted.emit()
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.row_deleted.emit(self.currentRow())
        elif event.key() == Qt.Key.Key_Escape:
            self.given_up.emit()
        else:
            super().keyPressEvent(event)


class TableField(Field):
    """A small table. While the input is empty it takes one line, with a button that opens it."""

    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__(document, path, info, title_width)
        self.table = TableType.of(info)
        self._title_width = title_width or 0
        self.grid = _Grid(0, len(self.table.titles))
        self.add = QPushButton("Add…")
        self.clear = QToolButton()
        self.add.setAutoDefault(False)
        self.clear.setText("×")
        self.clear.setAccessibleName(f"Clear {self.title}")
        self.clear.setToolTip("Clear the table")
        self.add_control(self.add)
        self.row.addStretch()
        self.row.addWidget(self.clear)
        self.column.insertWidget(1, self.grid)
        self._style_grid()
        self.setToolTip(tooltip(f"{info.description or ''} {_HOW}"))
        self.add.clicked.connect(self._open)
        self.clear.clicked.connect(lambda: self._take([]))
        self.grid.itemChanged.connect(lambda: self._take(self.cells()))
        self.grid.pasted.connect(self.paste)
        self.grid.row_deleted.connect(
            lambda row: self._take([each for at, each in enumerate(self.cells()) if at != row])
        )
        self.grid.given_up.connect(lambda: self.document.forget(self.path))
        self._fill([])

    def _style_grid(self) -> None:
        grid = self.grid
        down = grid.verticalHeader()
        grid.setAccessibleName(self.title)
        grid.setHorizontalHeaderLabels(self.table.titles)
        grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        grid.horizontalHeader().setHighlightSections(False)
        grid.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        grid.setTabKeyNavigation(False)
        grid.setCornerButtonEnabled(False)
        down.setVisible(self.table.counter is not None)
        down.setHighlightSections(False)
        down.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        down.setMinimumSectionSize(10)
        down.setDefaultSectionSize(self.fontMetrics().height() + 4)

    def cells(self) -> Cells:
        columns = range(self.grid.columnCount())
        items = ([self.grid.item(row, column) for column in columns] for row in range(self.grid.rowCount()))
        return [[item.text() if item else "" for item in row] for row in items]

    def show_value(self, value: Any) -> None:
        self._fill(self.table.cells(value))

    def _fill(self, cells: Cells, *, opened: bool = False) -> None:
        """Show the cells, with one empty row at the end to type in."""
        while cells and not any(cells[-1]):
            cells = cells[:-1]
        grid = self.grid
        opened = opened or bool(cells)
        grid.blockSignals(True)
        grid.setRowCount(len(cells) + 1)
        for row, texts in enumerate([*cells, [""] * grid.columnCount()]):
            for column, text in enumerate(texts):
                if (item := grid.item(row, column)) is None:
                    grid.setItem(row, column, item := QTableWidgetItem())
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                item.setText(text)
        grid.setVerticalHeaderLabels([f"{self.table.counter} {row + 1}" for row in range(grid.rowCount())])
        grid.blockSignals(False)
        lines = min(grid.rowCount(), _ROWS_IN_VIEW) * grid.verticalHeader().defaultSectionSize()
        grid.setFixedHeight(lines + grid.horizontalHeader().sizeHint().height() + 2 * grid.frameWidth())
        self.caption.setFixedWidth(self.caption.sizeHint().width() if opened else self._title_width)
        for widget, shown in ((grid, opened), (self.clear, opened), (self.add, not opened)):
            widget.setVisible(shown)

    def _open(self) -> None:
        self._fill([], opened=True)
        self.grid.setFocus()
        self.grid.setCurrentCell(0, 0)

    def _take(self, cells: Cells) -> None:
        self._fill(cells)
        try:
            value = self.table.value(cells)
        except InputError as error:
            self.document.reject(self.path, error.cause)
        else:
            self.show_value(value)
            self.commit(value)

    def paste(self) -> None:
        """A single number goes into the current cell, and anything more replaces the table."""
        text = QApplication.clipboard().text().strip("\r\n ")
        item = self.grid.currentItem()
        try:
            if not any(mark in text for mark in "\n\t;: ") and item is not None:
                cells = self.cells()
                cells[item.row()][item.column()] = text
            else:
                cells = self.table.pasted(text)
                if doubtful := self.table.could_be_fractions(cells):
                    example = max(row[doubtful[0]] for row in cells)
                    shown = self.table.types[doubtful[0]]
                    choices = [shown.text(scale * shown.value(example)) for scale in (100, 1)]
                    answer = dialogs.ask_which(self, f"{self.title}: what does {example} stand for?", choices)
                    if answer is None:
                        return
                    if answer == 0:
                        cells = self.table.as_fractions(cells, doubtful)
        except InputError as error:
            dialogs.tell(self, f"{self.title} cannot take what is on the clipboard: {error.cause}.")
        else:
            self._take(cells)
