"""A sortable table over columns of any length. Only the cells in view are ever formatted."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, QRect, Qt, Signal
from PySide6.QtGui import QFont, QFontMetrics, QKeyEvent, QPainter, QPaintEvent, QPalette, QResizeEvent, QStaticText
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from engine.base.arrays import Ints
from engine.files.exports.table import Export
from gui.widgets import theme
from gui.widgets.cells import Grouped, cell_text, is_wording
from gui.widgets.labels import tooltip

Index = QModelIndex | QPersistentModelIndex
Sorter = Callable[[Callable[[], Ints], Callable[[Ints], None]], None]  # does the first off this thread, for the second
_TEXT = int(Qt.ItemDataRole.DisplayRole)
_ALIGNMENT = int(Qt.ItemDataRole.TextAlignmentRole)
_TIP = int(Qt.ItemDataRole.ToolTipRole)
_LEFT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignLeft
_RIGHT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight
_SQUEEZE = 5  # pixels of padding that a column gives up to spare a scroll bar
_LEADING = 3  # pixels between rows: with more, a usual order would not fit on a screen of 768 pixels
_SORTED_AT_ONCE = 20_000  # rows; more are sorted on a worker thread


def _order(column: Any, descending: bool) -> Ints:
    """The rows in the order of a column's cells. Empty cells come last either way."""
    if not isinstance(column, np.ndarray):
        numeric = any(isinstance(cell, int | float) for cell in column)
        column = np.array(column, dtype=float) if numeric else np.array([cell_text(cell) for cell in column])
    elif column.dtype.kind == "T":  # sorting holds the array's lock, which painting needs
        column = np.concatenate([column[start : start + 20_000] for start in range(0, len(column), 20_000)])
    order = np.argsort(column, kind="stable")
    order = order[::-1] if descending else order
    is_empty = column == "" if column.dtype.kind in "TU" else column != column  # NaN and NaT differ from themselves
    empty = is_empty[order]
    return np.concatenate([order[~empty], order[empty]])


def _under_headings(order: Ints, headings: Sequence[str]) -> Ints:
    """The rows of each heading, in the given `order`, after a line for the heading.

    That line is the bitwise complement of the heading's first row, so it is negative.
    """
    lines: list[int] = []
    for heading in dict.fromkeys(headings):
        lines += [~headings.index(heading), *(row for row in order.tolist() if headings[row] == heading)]
    return np.array(lines, dtype=int)


def _sample(column: Any) -> list[Any]:
    """Cells that stand for the column's width."""
    cells = list(column[:: max(len(column) // 60, 1)])
    if len(column) > 60 and isinstance(column, np.ndarray) and column.dtype.kind in "fi":
        cells += [np.fmax.reduce(column), np.fmin.reduce(column)]
    return cells


@lru_cache(maxsize=2000)
def _shaped(text: str, width: int, font_name: str) -> tuple[QStaticText, int]:
    """Text laid out once, and the width that it leaves."""
    font = QFont()
    font.fromString(font_name)
    metrics = QFontMetrics(font)
    text = metrics.elidedText(text.replace("\n", " "), Qt.TextElideMode.ElideRight, width)
    shaped = QStaticText(text)
    shaped.setTextFormat(Qt.TextFormat.PlainText)
    return shaped, width - metrics.horizontalAdvance(text)


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.columns: list[Any] = []
        self.alignments: list[Qt.AlignmentFlag] = []
        self.indents: list[str] = []  # part a column of text from the figures on its left
        self.headings: Sequence[str] = ()  # of each row, in a grouped table
        self.order: Ints | None = None
        self.count = 0

    def rowCount(self, parent: Index | None = None) -> int:
        return self.count

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.names)

    def source_row(self, row: int) -> int:
        return row if self.order is None else int(self.order[row])

    def arrange(self, order: Ints) -> None:
        self.order = _under_headings(order, self.headings) if self.headings else order

    def is_heading(self, row: int) -> bool:
        return self.source_row(row) < 0

    def text(self, row: int, column: int) -> str:
        if self.is_heading(row):
            return "" if column else self.headings[~self.source_row(row)]
        return self.indents[column] + cell_text(self.columns[column][self.source_row(row)])

    def data(self, index: Index, role: int = _TEXT) -> Any:
        if role == _TEXT:
            return self.text(index.row(), index.column())
        if role == _ALIGNMENT:
            return self.alignments[index.column()]
        return tooltip(self.data(index)) if role == _TIP and len(self.data(index)) > 20 else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> Any:
        if role in (_TEXT, _ALIGNMENT) and orientation == Qt.Orientation.Horizontal and section < len(self.names):
            return self.indents[section] + self.names[section] if role == _TEXT else self.alignments[section]
        return None


class DataTable(QTableView):
    opened = Signal(int)  # the row in the unsorted table

    def __init__(self, sorter: Sorter | None = None) -> None:
        """With a `sorter`, a click on a heading sorts."""
        super().__init__()
        self.rows = _Model(self)
        self._sorter = sorter
        self._widths: list[int] = []
        self._sorting: tuple[int, bool] | None = None
        self.setModel(self.rows)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        down = self.verticalHeader()
        down.hide()
        down.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        down.setMinimumSectionSize(10)
        down.setDefaultSectionSize(self.fontMetrics().height() + _LEADING)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().sectionClicked.connect(self.sort_by)
        self.doubleClicked.connect(self._open)

    def show_table(self, table: Export) -> None:
        rows = self.rows
        names = list(table.columns)
        headings = table.headings if isinstance(table, Grouped) else ()
        count = len(table) + len(set(headings))
        same_shape = (names, count) == (rows.names, rows.count)
        if not same_shape:
            rows.beginResetModel()
        if names != rows.names:
            self._sorting = None
            self._widths = [0] * len(names)
            self.horizontalHeader().setSortIndicatorShown(False)
        rows.names = names
        rows.columns = list(table.columns.values())
        rows.count = count
        rows.headings = headings
        rows.order = None
        if headings:
            rows.arrange(np.arange(len(table)))
        samples = [_sample(column) for column in rows.columns]
        rows.alignments = [_LEFT if is_wording(cells) else _RIGHT for cells in samples]
        rows.indents = ["   " if place and side == _LEFT else "" for place, side in enumerate(rows.alignments)]
        if not same_shape:
            rows.endResetModel()
        measure = self.fontMetrics().horizontalAdvance
        longest = (
            indent + max(map(cell_text, cells), key=len, default="")
            for indent, cells in zip(rows.indents, samples, strict=True)
        )
        self._widths = [
            min(max(measure(name) + 18, measure(text) + 12, width), 700)
            for name, text, width in zip(names, longest, self._widths, strict=True)
        ]
        self._fit_columns()
        self.viewport().update()
        self._sort()

    def _fit_columns(self) -> None:
        spare = (self.viewport().width() - sum(self._widths)) // max(len(self._widths), 1)
        if spare < -_SQUEEZE:  # it scrolls anyway
            spare = 0
        for column, width in enumerate(self._widths):
            self.setColumnWidth(column, width + spare)

    def sort_by(self, column: int) -> None:
        if self._sorter is not None:
            descending = self._sorting == (column, False)
            self._sorting = column, descending
            self.horizontalHeader().setSortIndicatorShown(True)
            self.horizontalHeader().setSortIndicator(column, Qt.SortOrder(int(descending)))
            self._sort()

    def _sort(self) -> None:
        if self._sorting is None or self._sorter is None:
            return
        columns = self.rows.columns
        sorting = self._sorting

        def work() -> Ints:
            return _order(columns[sorting[0]], sorting[1])

        def show(order: Ints) -> None:
            if columns is self.rows.columns and sorting == self._sorting:
                self.rows.arrange(order)
                self.viewport().update()

        if self.rows.count > _SORTED_AT_ONCE:
            self._sorter(work, show)
        else:
            show(work())

    def _open(self, index: Index) -> None:
        if index.isValid() and not self.rows.is_heading(index.row()):
            self.opened.emit(self.rows.source_row(index.row()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._open(self.currentIndex())
        elif event.key() == Qt.Key.Key_Space and self.currentIndex().isValid():
            self.sort_by(self.currentIndex().column())
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Qt's own painting calls back into Python a dozen times for each cell, which would slow every edit."""
        rows = self.rows
        palette = self.palette()
        role = QPalette.ColorRole
        height = max(self.rowHeight(0), 1)
        width = self.viewport().width()
        current = self.currentIndex()
        spans = [
            (self.columnViewportPosition(column), self.columnWidth(column), side == _RIGHT)
            for column, side in enumerate(rows.alignments)
        ]
        first = max(self.rowAt(0), 0)
        font = self.font().toString()
        drop = (height - self.fontMetrics().height()) // 2
        with QPainter(self.viewport()) as painter:
            for row in range(first, min(first + self.viewport().height() // height + 2, rows.count)):
                top = self.rowViewportPosition(row)
                chosen = row == current.row()
                if rows.is_heading(row):
                    self._paint_heading(painter, QRect(0, top, width, height), rows.text(row, 0), chosen)
                    continue
                if chosen or row % 2:
                    painter.fillRect(
                        0, top, width, height, palette.color(role.Highlight if chosen else role.AlternateBase)
                    )
                painter.setPen(palette.color(role.HighlightedText if chosen else role.Text))
                for column, (left, span, right) in enumerate(spans):
                    text, spare = _shaped(rows.text(row, column), span - 6, font)
                    indent = spare if right else 0
                    painter.drawStaticText(left + 3 + indent, top + drop, text)
                    if chosen and column == current.column() and self.hasFocus():
                        painter.drawRect(left + 1, top + 1, span - 3, height - 3)

    def _paint_heading(self, painter: QPainter, line: QRect, text: str, chosen: bool) -> None:
        role = QPalette.ColorRole
        bold = self.font()
        bold.setBold(True)
        shade = theme.blend(self.palette().color(role.Window), self.palette().color(role.Mid), 0.4)
        painter.fillRect(line, self.palette().color(role.Highlight) if chosen else shade)
        painter.save()
        painter.setFont(bold)
        painter.setPen(self.palette().color(role.HighlightedText if chosen else role.Text))
        painter.drawText(line.adjusted(3, 0, 0, 0), _LEFT, text)
        painter.restore()

    def currentChanged(self, current: Index, previous: Index) -> None:
        super().currentChanged(current, previous)
        self.viewport().update()
