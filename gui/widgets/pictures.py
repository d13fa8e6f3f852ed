"""A chart as PNG or SVG. It is drawn afresh at a fixed size, so the picture does not depend on the window."""

from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QBuffer, QCoreApplication, QEvent, QIODevice, QRect, QSize, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgGenerator

from gui.widgets.chart import Chart
from gui.widgets.plot import Plot

_SIZE = QSize(900, 480)
_SHARPNESS = 2  # pixels of the image to one of the layout, so that it is sharp in print


@contextmanager
def _laid_out(chart: Chart, dark: bool, size: QSize, pixel_ratio: float) -> Iterator[Plot]:
    plot = Plot(pixel_ratio)
    plot.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    plot.resize(size)
    plot.show()
    plot.show_chart(chart, dark)
    QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    plot.grab()
    try:
        yield plot
    finally:
        plot.close()
        plot.deleteLater()


def image_of(chart: Chart, dark: bool, size: QSize = _SIZE) -> QImage:
    image = QImage(size * _SHARPNESS, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_SHARPNESS)
    with _laid_out(chart, dark, size, _SHARPNESS) as plot:
        plot.render(image)
    return image


def png_of(chart: Chart, dark: bool) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image_of(chart, dark).save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def svg_of(chart: Chart, dark: bool) -> bytes:
    buffer = QBuffer()
    generator = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
    generator.setOutputDevice(buffer)
    generator.setSize(_SIZE)
    generator.setViewBox(QRect(0, 0, _SIZE.width(), _SIZE.height()))
    generator.setTitle(chart.title)
    with _laid_out(chart, dark, _SIZE, 1) as plot:
        generator.setResolution(plot.logicalDpiX())
        with QPainter(generator) as painter:
            plot.draw(painter)
    return bytes(buffer.data().data())
