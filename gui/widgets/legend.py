"""A plot's title and legend, drawn above it so that they never cover a curve."""

from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QLinearGradient, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from gui.widgets import theme
from gui.widgets.chart import Axis, Chart, Series, series
from gui.widgets.plot_items import fill_of, heat_colours, pen_of

# Widths, in pixels.
_MARGIN = 8
_SWATCH = 18
_SCALE = 70  # of a heat map's colours


class Legend(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._chart: Chart | None = None
        self._dark = False
        self._shown: object = None
        self._places: list[tuple[QPointF, Series | None]] = []  # None stands for a heat map's scale

    def set_chart(self, chart: Chart, dark: bool) -> None:
        self._chart = chart
        self._dark = dark
        shown = (
            chart.title,
            [(each.name, each.kind, each.colour) for each in self._entries()],
            chart.heat and chart.heat.limit,
            dark,
        )
        if shown != self._shown:
            self._shown = shown
            self._arrange()
            self.update()

    def _entries(self) -> list[Series]:
        if self._chart and self._chart.heat:
            return [series("bars", name, 0, 0, colour) for name, colour in self._chart.heat.classes]
        every = [each for each in self._chart.series if len(each.x)] if self._chart else []
        pinned = [replace(each, name="Pinned", kind="line", colour="value") for each in every if each.pinned]
        return [each for each in every if each.in_legend and not each.pinned] + pinned[:1]

    def _fonts(self) -> tuple[QFont, QFont]:
        bold = self.font()
        bold.setBold(True)
        return bold, self.font()

    def _scale_ends(self) -> list[str]:
        limit = float(f"{self._chart.heat.limit:.3g}") if self._chart and self._chart.heat else 0.0
        return [Axis("").text(end, brief=True) for end in (-limit, limit)]

    def _arrange(self) -> None:
        if self._chart is None:
            return
        bold, plain = (QFontMetricsF(font) for font in self._fonts())
        line = plain.height() + 2
        x = _MARGIN + bold.horizontalAdvance(self._chart.title) + 16
        y = 4 + line / 2
        self._places = []
        entries: list[Series | None] = [*self._entries()]
        if self._chart.heat and not entries:
            entries.append(None)
        for each in entries:
            if each is None:
                width = _SCALE + 12 + sum(map(plain.horizontalAdvance, self._scale_ends()))
            else:
                width = _SWATCH + 4 + plain.horizontalAdvance(each.name)
            if x + width > self.width() - _MARGIN:
                x = _MARGIN
                y += line
            self._places.append((QPointF(x, y), each))
            x += width + 12
        self.setFixedHeight(int(y + line / 2))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.draw(painter)

    def draw(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), theme.surface(theme.Role.Base, self._dark))
        if self._chart is None:
            return
        bold, plain = self._fonts()
        metrics = QFontMetricsF(plain)
        drop = QPointF(0, (metrics.ascent() - metrics.descent()) / 2)

        def write(at: QPointF, text: str, font: QFont) -> QPointF:
            painter.setFont(font)
            painter.setPen(theme.colour("value", self._dark))
            painter.drawText(at + drop, text)
            return at + QPointF(metrics.horizontalAdvance(text) + 6, 0)

        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        write(QPointF(_MARGIN, 5 + metrics.height() / 2), self._chart.title, bold)
        for at, each in self._places:
            if each is not None:
                self._swatch(painter, at, each)
                write(at + QPointF(_SWATCH + 4, 0), each.name, plain)
                continue
            low, high = self._scale_ends()
            at = write(at, low, plain)
            gradient = QLinearGradient(at, at + QPointF(_SCALE, 0))
            loss, nothing, gain = heat_colours(self._dark)
            for step in range(-10, 11):
                gradient.setColorAt(
                    0.5 + step / 20, theme.blend(nothing, gain if step > 0 else loss, abs(step / 10) ** 0.5)
                )
            painter.fillRect(QRectF(at.x(), at.y() - 5, _SCALE, 10), gradient)
            write(at + QPointF(_SCALE + 6, 0), high, plain)

    def _swatch(self, painter: QPainter, at: QPointF, each: Series) -> None:
        middle = at + QPointF(_SWATCH / 2, 0)
        fill = fill_of(each, self._dark)
        painter.setPen(pen_of(each, self._dark, painter.device().devicePixelRatioF()))
        if each.kind in ("bars", "columns", "band", "shade"):
            fill.setAlphaF(max(fill.alphaF(), 0.3))
            painter.fillRect(QRectF(at.x() + 4, at.y() - 5, _SWATCH - 6, 10), fill)
        elif each.kind in ("points", "stems"):
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(fill)
            painter.drawEllipse(middle, 3.5, 3.5)
        elif each.kind in ("marker", "whiskers"):
            painter.drawLine(middle - QPointF(0, 6), middle + QPointF(0, 6))
        else:
            painter.drawLine(at, at + QPointF(_SWATCH, 0))
