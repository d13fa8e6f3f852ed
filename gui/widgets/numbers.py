"""Numbers written on a plot: in a heat map's cells, and at the ends of columns."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFontMetricsF, QPainter, QTransform

from engine.base.arrays import Floats
from gui.widgets import theme
from gui.widgets.chart import Chart, Heat, Series, short
from gui.widgets.plot_items import Framed, heat_shades

_SMALLER = 0.85  # than the window's font
_NOISE = 1e-6  # of the largest number: a smaller one is rounding, and reads 0
_DEEP = 0.72  # from this shade on, a cell takes the background's colour for its text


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
        for each in self._chart.series:
            if each.kind == "columns" and not each.pinned:
                self._ends(painter, to_pixels, each, self._chart.y.unit == "percent")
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

    def _ends(self, painter: QPainter, to_pixels: QTransform, each: Series, percent: bool) -> None:
        metrics = QFontMetricsF(painter.font())
        room = abs(to_pixels.m11()) * each.width * 1.15  # a number may overhang its column a little
        unit = "%" if percent else ""
        heights = each.heights * (100 if percent else 1)
        least = _NOISE * np.fmax.reduce(np.abs(heights), initial=0)
        painter.setPen(theme.colour("value", self._dark))
        for digits in (3, 2):
            texts = [short(height, digits, least) + unit for height in heights.tolist()]
            if max(map(metrics.horizontalAdvance, texts), default=0) <= room:
                for x, top, height, text in zip(each.x, each.y, heights, texts, strict=True):
                    clear = QPointF(0, 0.6 * metrics.height() * (1 if height < -least else -1))
                    if np.isfinite(height):
                        _write(painter, to_pixels.map(QPointF(x, top)) + clear, text)
                return


def _written(moves: Floats, stride: int) -> list[int]:
    """Every `stride`-th cell from that of no move, but none whose text would spill over the map's edge."""
    spill = stride // 2
    return [at for at in range(spill, len(moves) - spill) if (at - np.abs(moves).argmin()) % stride == 0]


def _write(painter: QPainter, middle: QPointF, text: str) -> None:
    painter.drawText(QRectF(middle.x() - 60, middle.y() - 15, 120, 30), Qt.AlignmentFlag.AlignCenter, text)
