"""From a chart's series to pyqtgraph's items, which are kept and refilled while the chart keeps its shape."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPen

from engine.base.arrays import Floats
from gui.widgets import theme
from gui.widgets.chart import Chart, Heat, Series

_MOST_POINTS = 200  # for a wide antialiased pen, which is slow on more
_OPACITY = {"band": 0.2, "shade": 0.12, "area": 0.18}


class Framed:
    """An item that takes the view as its bounds. Measuring its data would cost as much as drawing it."""

    getViewBox: Callable[[], Any]

    def boundingRect(self) -> QRectF:
        box = self.getViewBox()
        return box.viewRect() if isinstance(box, pg.ViewBox) else QRectF()


class _Curve(Framed, pg.PlotCurveItem):
    pass


class _Bars(Framed, pg.BarGraphItem):
    pass


def pen_of(each: Series, dark: bool, pixel_ratio: float) -> QPen:
    """A series' pen, its width in the device's pixels. A thin line stays at one, as it may have very many points."""
    colour = theme.colour(each.colour, dark, 0.45 if each.pinned else 1.0)
    width = {"line": 2.2, "area": 2, "stems": 2, "dashes": 1.3}.get(each.kind, 1)
    if each.kind != "thin":
        width *= pixel_ratio
    style = Qt.PenStyle.DashLine if each.kind in ("dashes", "marker") else Qt.PenStyle.SolidLine
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DotLine if each.pinned else style)


def fill_of(each: Series, dark: bool) -> QColor:
    return theme.colour(each.colour, dark, _OPACITY.get(each.kind, 1.0) * (0.3 if each.pinned else 1))


def make_items(each: Series, dark: bool, pixel_ratio: float) -> list[Any]:
    pen = pen_of(each, dark, pixel_ratio)
    fill = fill_of(each, dark)
    dots = {"pen": None, "brush": fill, "size": 6 if each.kind == "points" else 9}
    match each.kind:
        case "points":
            return [pg.ScatterPlotItem(**dots)]
        case "stems":
            return [_curve(pen), pg.ScatterPlotItem(**dots)]
        case "columns" if each.pinned:
            return [_Bars(x=[0], height=[0], width=1, brush=pg.mkBrush(None), pen=pen)]
        case "bars" | "columns" | "shade":
            return [_Bars(x=[0], height=[0], width=1, brush=fill, pen=pg.mkPen(None))]
        case "marker":
            return [pg.InfiniteLine(pen=pen)]
        case "band":
            return [_Curve(pen=pg.mkPen(None), brush=fill, fillLevel="enclosed")]
        case "area":
            return [_curve(pen), _Curve(pen=pg.mkPen(None), brush=fill, fillLevel="enclosed")]
    return [_curve(pen)]


def _curve(pen: QPen) -> Any:
    """A wide solid line is several times quicker as separate segments than as one path."""
    curve = _Curve(pen=pen)
    if pen.style() == Qt.PenStyle.SolidLine and pen.widthF() > 1:
        curve.setSegmentedLineMode("on")
    return curve


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """About `_MOST_POINTS` of a curve's points: 70% where it bends most, 25% evenly spread, and its turning points."""
    if len(x) <= _MOST_POINTS or not np.isfinite(y).all():
        return x, y
    bends = np.abs(np.diff(np.diff(y) / np.maximum(np.diff(x), 1e-9 * np.ptp(x) + 1e-300)))
    # A chord's error goes as curvature times length squared, so equal steps in this sum give equal errors.
    spent = np.cumsum(np.sqrt(bends * (x[2:] - x[:-2])))
    kept = np.zeros(len(x), dtype=bool)
    kept[1:-1] = np.diff(np.floor(spent * (0.7 * _MOST_POINTS / (spent[-1] + 1e-300))), prepend=0) > 0
    kept[:: 4 * len(x) // _MOST_POINTS] = kept[-1] = True
    kept[1:-1] |= (np.diff(np.sign(np.diff(y))) != 0) & (np.abs(np.diff(y))[1:] > 1e-4 * np.ptp(y))
    return x[kept], y[kept]


def fill_items(items: list[Any], each: Series, chart: Chart, frame: QRectF) -> None:
    x = chart.x.place(each.x)
    y = each.y
    low = np.zeros(len(x)) if each.low is None else each.low
    match each.kind:
        case "points":
            items[0].setData(x=x[np.isfinite(x + y)], y=y[np.isfinite(x + y)])
        case "stems" | "whiskers":
            good = np.isfinite(x + y + low)
            items[0].setData(
                np.repeat(x[good], 2), np.stack([low, y], axis=1)[good].ravel(), connect="pairs", antialias=False
            )
            for dots in items[1:]:
                dots.setData(x=x[good], y=y[good])
        case "bars":
            gaps = np.diff(np.unique(x))
            even = len(gaps) > 1 and np.ptp(gaps) < 1e-6 * gaps[0]
            if even and len(gaps) > 7:  # a histogram, or one bar a year
                width = 0.85 * gaps[0]
            elif len(x) > 25:  # strikes, which may lie close together
                width = 0.006 * frame.width()
            else:
                width = 0.011 * frame.width()
            items[0].setOpts(x=np.append(x, frame.left()), height=np.append(y, 0), width=width)
        case "columns":
            heights = np.nan_to_num(each.heights)
            items[0].setOpts(x=x, y0=np.nan_to_num(low), height=heights, width=0.92 * each.width)
        case "shade":
            spans = np.append(x, [frame.left()] * 2).reshape(-1, 2)
            items[0].setOpts(x=spans.mean(axis=1), width=np.ptp(spans, axis=1), y0=frame.top(), height=frame.height())
        case "marker":
            items[0].setVisible(bool(np.isfinite(x[0])))
            items[0].setValue(float(x[0]) if np.isfinite(x[0]) else 0.0)
        case "band":
            items[0].setData(np.append(x, x[::-1]), np.append(y, low[::-1]), antialias=True)
        case _:
            x, y = (x, y) if each.kind == "thin" else _thinned(x, y)
            items[0].setData(x, y, connect="finite", antialias=True)
            for area in items[1:]:
                area.setData(np.concatenate([x[:1], x, x[-1:]]), np.pad(y, int(len(y) > 0)), antialias=False)


def heat_colours(dark: bool) -> list[QColor]:
    """A heat map's colours for a loss, for nothing and for a gain."""
    return [theme.colour("gap", dark), theme.surface(theme.Role.AlternateBase, dark), theme.colour("strip", dark)]


def heat_shades(heat: Heat) -> Floats:
    """Each cell's shade, from −1 to 1. The root keeps a hedged map from looking empty beside an unhedged one."""
    return np.sign(heat.values) * np.sqrt(np.abs(heat.values) / max(heat.limit, 1e-300))


def fill_heat(image: Any, heat: Heat, dark: bool) -> QRectF:
    """Paint a heat map into `image`, and return the area that its cells cover."""
    width, height = heat.cell
    area = QRectF(heat.x[0] - width / 2, heat.y[0] - height / 2, width * len(heat.x), height * len(heat.y))
    if heat.classes:
        colours = np.array([theme.colour(colour, dark).getRgb() for _, colour in heat.classes], dtype=np.uint8)
        image.setImage(heat.values.T, levels=(-0.5, len(colours) - 0.5), lut=colours)
    else:
        colours = pg.ColorMap([0, 0.5, 1], heat_colours(dark)).getLookupTable(nPts=255)
        image.setImage(heat_shades(heat).T, levels=(-1, 1), lut=colours)
    image.setRect(area)
    return area
