"""Numbers written on a plot: in a heat map's cells, and at the ends of columns."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QPainter, QTransform

from engine.base.arrays import Floats
from gui.widgets import theme
from gui.widgets.chart import Chart, Heat, short
from gui.widgets.plot_items import Framed, heat_shades

_SMALLER = 0.85  # than the window's font
_NOISE = 1e-6  # of the largest number: a smaller one is rounding, and reads 0
_DEEP = 0.72  # from this shade on, a cell takes the background's colour for its text
_TIGHTER = ((3, 1.0), (3, 0.88), (2, 1.0), (2, 0.88))  # digits and font size for columns, tried in turn until all fit
_OVERHANG = 1.12  # of the width given to a column: a wider number would lie over the next column
_APART = 3  # pixels between two numbers, or they would read as one


class Label(NamedTuple):
    text: str
    area: QRectF  # in pixels
    below: bool  # its column's end

    def touches(self, other: "Label") -> bool:
        return self.area.adjusted(-_APART, 0, _APART, 0).intersects(other.area)

    def beyond(self, other: "Label") -> "Label":
        """This label, moved away from its column until it has passed the other."""
        area = QRectF(self.area)
        area.moveTop(other.area.bottom() + 1 if self.below else other.area.top() - 1 - area.height())
        return self._replace(area=area)


class Numbers(Framed, pg.GraphicsObject):
    """Text keeps its size in pixels. Where it cannot all fit, it loses a digit, and then some of it is left out."""

    def __init__(self) -> None:
        super().__init__()
        self._chart: Chart | None = None
        self._dark = False

    def show_chart(self, chart: Chart, dark: bool) -> None:
        self._chart = chart
        self._dark = dark
        self.setVisible(chart.heat is not None or any(each.kind == "columns" for each in chart.series))
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self._chart is None:
            return
        to_pixels = painter.transform()
        font = painter.font()
        font.setPointSizeF(font.pointSizeF() * _SMALLER)
        painter.save()
        painter.setTransform(QTransform())
        painter.setFont(font)
        if self._chart.heat is not None and not self._chart.heat.classes:
            self._cells(painter, to_pixels, self._chart.heat)
        font, labels = column_labels(self._chart, font, to_pixels, to_pixels.mapRect(self.boundingRect()))
        painter.setFont(font)
        painter.setPen(theme.colour("value", self._dark))
        for label in labels:
            _write(painter, label.area.center(), label.text)
        painter.restore()

    def _cells(self, painter: QPainter, to_pixels: QTransform, heat: Heat) -> None:
        metrics = QFontMetricsF(painter.font())
        cell = to_pixels.mapRect(QRectF(0, 0, *heat.cell))
        texts = [[short(value, 2, _NOISE * heat.limit) for value in row] for row in heat.values.tolist()]
        widest = metrics.horizontalAdvance(max((text for row in texts for text in row), key=len)) + 2
        across = math.ceil(widest / max(cell.width(), 1))
        down = math.ceil(metrics.ascent() / max(cell.height(), 1))
        inks = theme.colour("value", self._dark), theme.surface(theme.Role.Base, self._dark)
        deep = np.abs(heat_shades(heat)) > _DEEP
        for row in _written(heat.y, down):
            for column in _written(heat.x, across):
                painter.setPen(inks[bool(deep[row, column])])
                _write(painter, to_pixels.map(QPointF(heat.x[column], heat.y[row])), texts[row][column])


def column_labels(chart: Chart, font: QFont, to_pixels: QTransform, frame: QRectF) -> tuple[QFont, list[Label]]:
    """The numbers at the ends of a chart's columns, and their font. All are inside `frame`, and no two touch."""
    for digits, size in _TIGHTER:
        tried = QFont(font)
        tried.setPointSizeF(size * font.pointSizeF())
        wanted = _at_the_ends(chart, digits, QFontMetricsF(tried), to_pixels, frame)
        kept: list[Label] = []
        for label, room in wanted:
            if neighbour := next(filter(label.touches, kept), None):
                label = label.beyond(neighbour)
            in_frame = frame.top() - 1 < label.area.top() and label.area.bottom() < frame.bottom() + 1
            if label.area.width() <= room and in_frame and not any(map(label.touches, kept)):
                kept.append(label)
        if len(kept) == len(wanted):
            break
    return tried, kept


def _at_the_ends(
    chart: Chart, digits: int, metrics: QFontMetricsF, to_pixels: QTransform, frame: QRectF
) -> list[tuple[Label, float]]:
    """The label of each column that ends in view, with the width in pixels that it may take."""
    unit, scale = ("%", 100) if chart.y.unit == "percent" else ("", 1)
    found = []
    for each in chart.series:
        if each.kind != "columns" or each.pinned:
            continue
        room = abs(to_pixels.m11()) * each.width * _OVERHANG
        heights = each.heights * scale
        least = _NOISE * np.fmax.reduce(np.abs(heights), initial=0)
        for x, top, height in zip(each.x.tolist(), each.y.tolist(), heights.tolist(), strict=True):
            end = to_pixels.map(QPointF(x, top))
            if not math.isfinite(height) or not frame.adjusted(0, -1, 0, 1).contains(end):
                continue
            # A digit is given up only where that makes the text shorter: 375k does not become 380k.
            text = min(short(height, 3, least), short(height, digits, least), key=len) + unit
            area = QRectF(0, 0, metrics.horizontalAdvance(text), metrics.ascent())
            is_zero = abs(height) <= least
            below = height < -least or (is_zero and end.y() - metrics.height() < frame.top())
            area.moveCenter(end + QPointF(0, 0.6 * metrics.height() * (1 if below else -1)))
            area.moveTop(min(max(area.top(), frame.top()), frame.bottom() - area.height()))
            found.append((Label(text, area, below), room))
    return found


def _written(moves: Floats, stride: int) -> list[int]:
    """Every `stride`-th cell from that of no move, but none whose text would spill over the map's edge."""
    spill = stride // 2
    return [at for at in range(spill, len(moves) - spill) if (at - np.abs(moves).argmin()) % stride == 0]


def _write(painter: QPainter, middle: QPointF, text: str) -> None:
    painter.drawText(QRectF(middle.x() - 60, middle.y() - 15, 120, 30), Qt.AlignmentFlag.AlignCenter, text)
