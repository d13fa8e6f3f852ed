"""The one plot widget: it draws any `Chart`, with a crosshair readout."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QCoreApplication, QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QFontMetricsF, QPainter
from PySide6.QtWidgets import QApplication, QVBoxLayout, QWidget

from engine.base.arrays import Floats
from gui.widgets import theme
from gui.widgets.chart import Axis, Chart
from gui.widgets.legend import Legend
from gui.widgets.numbers import Numbers
from gui.widgets.plot_items import fill_heat, fill_items, make_items
from gui.widgets.veil import Veil

_MOST_READOUTS = 8  # lines beside the crosshair; more would cover a small plot
_GRID_ALPHA = 33  # of 255
_FLAT = 1e-9  # values that differ by less than this share are one value with rounding, which must not fill the frame
_SMALLEST_NAMES = 0.65  # of the window's font


class _Scale(pg.AxisItem):
    """An axis with a few round ticks, written in its unit."""

    def __init__(self, side: str) -> None:
        self.axis = Axis("")
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickAlpha=40, hideOverlappingLabels=False)

    def boundingRect(self) -> QRectF:
        """The axis's area, with room for a label at the very end, which would otherwise be left out."""
        across, down = (0, 8) if self.orientation == "left" else (18, 0)
        return super().boundingRect().adjusted(-across, -down, across, down)

    def resizeEvent(self, event: object = None) -> None:
        """Names that would run into each other are written smaller."""
        super().resizeEvent(event)
        font = QApplication.font()
        names = self.axis.names
        widest = max(map(QFontMetricsF(font).horizontalAdvance, names), default=0) + 4
        share = self.width() / widest / len(names) if names else 1
        font.setPointSizeF(font.pointSizeF() * min(max(share, _SMALLEST_NAMES), 1))
        if font != (self.style["tickFont"] or QApplication.font()):
            self.setTickFont(font)

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if self.axis.names:
            return [(1.0, [float(place) for place in range(len(self.axis.names)) if low <= place <= high])]
        pixels_a_label = 34 if self.orientation == "left" else 70
        wanted = (high - low) / max(size / pixels_a_label, 2.5)  # the step between ticks
        if not 0 < wanted < math.inf:
            return []
        if self.axis.unit == "log" and high - low > 0.7:  # a narrower range may hold just one of 1, 2 and 5
            return [(1.0, _log_ticks(low, high, wanted))]
        power = 10 ** math.floor(math.log10(wanted))
        step = power * next(size for size in (1, 2, 5, 10) if size * power >= 0.9 * wanted)
        if step > (high - low) / 2:  # a scale needs two ticks
            step /= 2
        return [(step, [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return self.axis.ticks(values)


def _log_ticks(low: float, high: float, step: float) -> list[float]:
    """Round numbers about `step` apart on a log axis. All are in powers of ten."""
    digits: tuple[int, ...] = (1,)
    if step < 0.35:
        digits = (1, 2, 5)
    elif step < 0.5:
        digits = (1, 3)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil(step))
    places = (power + math.log10(digit) for power in powers for digit in digits)
    return [place for place in places if low <= place <= high]


def _framed(values: Floats, margin: float, before: tuple[float, float] | None) -> tuple[float, float]:
    """A range around `values`. The one before stays while it still suits, so that an edit moves the curve."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if before and before[0] <= low and high <= before[1] and high - low > (1 - 5 * margin) * (before[1] - before[0]):
        return before
    flat = high - low <= _FLAT * abs(high) + 1e-200
    pad = (0.1 * abs(high) or 1.0) if flat else margin * (high - low)
    return low - pad, high + pad


class Plot(QWidget):
    """Drag to pan, turn the wheel to zoom, and double-click to frame the data again."""

    def __init__(self, pixel_ratio: float | None = None) -> None:
        """`pixel_ratio` is that of the picture that it will be drawn into, where that is not the screen."""
        super().__init__()
        self._pixel_ratio = pixel_ratio
        self.chart: Chart | None = None
        self.legend = Legend()
        self._scales = _Scale("bottom"), _Scale("left")
        self.view = pg.PlotWidget(axisItems={scale.orientation: scale for scale in self._scales}, enableMenu=False)
        self.view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.view.setViewportUpdateMode(self.view.ViewportUpdateMode.FullViewportUpdate)
        self._plot: Any = self.view.getPlotItem()
        self._plot.hideButtons()
        self._plot.layout.setContentsMargins(2, 8, 18, 2)
        self._box: Any = self._plot.getViewBox()
        self._box.disableAutoRange()
        self._scales[1].setWidth(66)
        self._hairs = [pg.InfiniteLine(angle=angle) for angle in (90, 0)]
        self._readout = pg.TextItem()
        self._image = pg.ImageItem()
        self._numbers = Numbers()
        for depth, item in enumerate([self._image, self._numbers, *self._hairs, self._readout]):
            item.setZValue(1000 + depth if depth else -200)  # the heat map under the series, and the rest over them
            item.hide()
            self._box.addItem(item, ignoreBounds=True)
        self._items: list[list[Any]] = []
        self._shape: object = None
        self._frame: list[tuple[float, float] | None] = [None, None]
        self.view.scene().sigMouseMoved.connect(self._read_out)
        self.view.scene().sigMouseClicked.connect(self._clicked)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.legend)
        layout.addWidget(self.view)
        self._veil = Veil(self)
        self.setMinimumSize(180, 110)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def show_chart(self, chart: Chart, dark: bool | None = None) -> bool:
        """Draw a chart. True if the plot had to be rebuilt, which also makes its next paint a slow one."""
        dark = theme.is_dark() if dark is None else dark
        pixel_ratio = self._pixel_ratio or self.devicePixelRatioF()
        before = self.chart
        self.chart = chart
        if before is None or (before.x.title, before.y.title) != (chart.x.title, chart.y.title):
            self._frame = [None, None]
        shape = (
            [(each.kind, repr(each.colour), each.pinned) for each in chart.series],
            chart.x.title,
            chart.y.title,
            chart.x.unit,
            chart.x.names,
            chart.y.unit,
            dark,
            pixel_ratio,
        )
        rebuilt = shape != self._shape
        if rebuilt:
            self._shape = shape
            self._rebuild(chart, dark, pixel_ratio)
        self.legend.set_chart(chart, dark)
        self._image.setVisible(chart.heat is not None)
        self._numbers.show_chart(chart, dark)
        frame = self._frame_for(chart) if chart.heat is None else fill_heat(self._image, chart.heat, dark)
        for items, each in zip(self._items, chart.series, strict=True):
            fill_items(items, each, chart, frame)
        ranges = [[frame.left(), frame.right()], [frame.top(), frame.bottom()]]
        if ranges != self._box.viewRange():
            self._box.setRange(xRange=ranges[0], yRange=ranges[1], padding=0)
        return rebuilt

    def _rebuild(self, chart: Chart, dark: bool, pixel_ratio: float) -> None:
        for item in (item for items in self._items for item in items):
            self._box.removeItem(item)
        self._items = [make_items(each, dark, pixel_ratio) for each in chart.series]
        for depth, items in enumerate(self._items):
            for item in items:
                item.setZValue(depth)
                self._box.addItem(item, ignoreBounds=True)
        muted = theme.surface(theme.MUTED, dark)
        self.view.setBackground(theme.surface(theme.Role.Base, dark))
        for scale, axis in zip(self._scales, (chart.x, chart.y), strict=True):
            scale.axis = axis
            scale.setLabel(axis.title)
            scale.setGrid(False if axis.names or chart.heat else _GRID_ALPHA)
            scale.resizeEvent()  # centres the title
            scale.setPen(theme.surface(theme.Role.Mid, dark))
            scale.setTickPen(muted)
            scale.setTextPen(muted)
        for hair in self._hairs:
            hair.setPen(pg.mkPen(muted, style=Qt.PenStyle.DotLine))
        self._readout.setColor(theme.colour("value", dark))
        self._readout.fill = pg.mkBrush(theme.surface(theme.Role.Window, dark))
        self.setAccessibleName(chart.title)

    def _frame_for(self, chart: Chart) -> QRectF:
        drawn = [each for each in chart.series if each.kind not in ("marker", "shade")]
        places = [chart.x.place(each.x) for each in drawn]
        if chart.x.limits is None:
            left, right = _framed(np.concatenate([[], *places]), 0.025, self._frame[0])
        else:
            left, right = _framed(chart.x.place(np.array(chart.x.limits)), 0.0, None)
        heights: list[Floats] = [np.zeros(1) for each in drawn if each.kind in ("bars", "columns", "stems", "area")]
        for each, x in zip(drawn, places, strict=True):
            heights += [part[(x >= left) & (x <= right)] for part in (each.y, each.low) if part is not None]
        every = np.concatenate([[], *heights] if chart.y.limits is None else [chart.y.limits])
        if chart.x.names:  # a column's number needs room beyond its end
            every = every + np.sign(every) * 0.14 * np.ptp(np.nan_to_num(np.append(every, 0)))
        bottom, top = _framed(every, 0.04 if chart.x.names else 0.08, self._frame[1])
        if chart.x.names and not (every < 0).any():
            bottom = 0.0
        self._frame = [(left, right), (bottom, top)]
        return QRectF(QPointF(left, bottom), QPointF(right, top))

    def readout_at(self, x: float, y: float) -> str:
        chart = self.chart
        if chart is None:
            return ""
        if chart.heat is not None:
            row = np.abs(chart.heat.y - y).argmin()
            column = np.abs(chart.heat.x - x).argmin()
            where = f"{chart.x.text(chart.heat.x[column])}, {chart.y.text(chart.heat.y[row])}"
            cell = chart.heat.at(int(row), int(column))
            return f"{where}\n{cell if isinstance(cell, str) else Axis('').text(cell)}"
        if chart.x.names:
            place = chart.x.names.index(chart.x.text(x))
            columns = [each for each in chart.series if each.kind == "columns" and np.isfinite(each.y[place])]
            return "\n".join([chart.x.text(x), *(f"{c.label}: {chart.y.text(c.heights[place])}" for c in columns)])
        lines = [f"{chart.x.text(x)}, {chart.y.text(y)}"]
        reach = 0.02 * np.ptp(self._box.viewRange()[0])
        for each in chart.series:
            places = chart.x.place(each.x)
            if each.kind in ("marker", "shade", "band", "whiskers") or not len(places) or np.isnan(places).any():
                continue
            nearest = np.abs(places - x).argmin()
            name = each.label
            if each.kind in ("points", "bars", "stems"):
                if abs(places[nearest] - x) < reach:
                    lines.append(f"{name} at {chart.x.text(places[nearest])}: {chart.y.text(each.y[nearest])}")
            elif places[0] <= x <= places[-1]:
                lines.append(f"{name}: {chart.y.text(float(np.interp(x, places, each.y)))}")
        return "\n".join(lines[: _MOST_READOUTS + 1])

    def _read_out(self, position: QPointF) -> None:
        area = self._box.sceneBoundingRect()
        inside = area.contains(position) and self.chart is not None
        for item in [*self._hairs, self._readout]:
            item.setVisible(inside)
        if inside:
            point = self._box.mapSceneToView(position)
            for item in [*self._hairs, self._readout]:
                item.setPos(point)
            self._readout.setText(self.readout_at(point.x(), point.y()))
            self._readout.setAnchor(
                (1.05 if position.x() > area.center().x() else -0.05, float(position.y() > area.center().y()))
            )

    def _clicked(self, event: Any) -> None:
        if event.double() and self.chart is not None:
            self._frame = [None, None]
            self.show_chart(self.chart)

    def leaveEvent(self, event: QEvent) -> None:
        self._read_out(QPointF(-1, -1))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.EnabledChange:
            self._veil.draw_over(not self.isEnabled())
        if event.type() == QEvent.Type.PaletteChange and self.chart is not None and self.parent() is not None:
            self.show_chart(self.chart)

    def draw(self, painter: QPainter) -> None:
        """Paint the title, the legend and the plot as vectors, in the widget's own coordinates."""
        self.legend.draw(painter)
        scene = self.view.scene()
        items = [item for item in scene.items() if hasattr(item, "setExportMode")]
        scene.prepareForPaint()
        for item in items:
            item.setExportMode(True, {"antialias": True, "painter": painter, "resolutionScale": 1.0})
        painter.fillRect(self.view.geometry(), self.view.backgroundBrush())
        scene.render(
            painter, QRectF(self.view.geometry()), self.view.mapToScene(self.view.viewport().rect()).boundingRect()
        )
        for item in items:
            item.setExportMode(False)


@contextmanager
def painted_together(plots: list[Plot]) -> Iterator[None]:
    """Left alone, each changed scene makes the window paint and flush a frame of its own."""
    for plot in plots:
        plot.view.viewport().setUpdatesEnabled(False)
    try:
        yield
        for plot in plots:
            QCoreApplication.sendPostedEvents(plot.view.scene(), QEvent.Type.MetaCall)
    finally:
        for plot in plots:
            plot.view.viewport().setUpdatesEnabled(True)
