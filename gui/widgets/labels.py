"""Labels, buttons and tooltips that show text as text."""

import html
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QLabel, QPushButton, QSizePolicy, QWidget

_SMALLEST_POINTS = 7.5  # of a font that is still easy to read


def label(
    text: str = "",
    role: QPalette.ColorRole | None = None,
    *,
    wrap: bool = False,
    bold: bool = False,
    scale: float = 1.0,
) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    _style(widget, role, bold, scale)
    if wrap:  # a long path must not widen the window
        widget.setWordWrap(True)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        widget.setSizePolicy(policy)
    return widget


def push_button(text: str, tip: str = "", *, checkable: bool = False) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(tooltip(tip))
    button.setCheckable(checkable)
    if checkable:  # a pressed button alone is hard to tell in the dark theme
        _set_bold(button, True)
        button.setMinimumWidth(button.sizeHint().width())
        _set_bold(button, False)
        button.toggled.connect(partial(_set_bold, button))
    return button


def _set_bold(widget: QWidget, bold: bool) -> None:
    font = widget.font()
    font.setBold(bold)
    widget.setFont(font)


def show_text(widget: QLabel, text: str, role: QPalette.ColorRole | None = None) -> None:
    """Hides the label when there is nothing to say."""
    if text and role is not None:
        widget.setForegroundRole(role)
    widget.setText(text)
    set_shown(widget, bool(text))


def set_shown(widget: QWidget, shown: bool) -> None:
    """Show or hide a widget only if that is a change, because even a repeat has the window laid out again."""
    if widget.isHidden() == shown:
        widget.setVisible(shown)


def tooltip(text: str) -> str:
    return f"<qt>{html.escape(text)}</qt>" if text else ""


class Readout(QWidget):
    """One line that changes often. Unlike a label's, its text never makes the window lay itself out again."""

    def __init__(self, role: QPalette.ColorRole | None = None, *, bold: bool = False, scale: float = 1.0) -> None:
        super().__init__()
        self._text = ""
        _style(self, role, bold, scale)
        self.setFixedHeight(self.fontMetrics().height())
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def text(self) -> str:
        return self._text

    def setText(self, text: str) -> None:
        if text != self._text:
            self._text = text
            self.setAccessibleName(text)
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Text that is too long shrinks a little before it is cut, so a large figure stays whole."""
        with QPainter(self) as painter:
            font = self.font()
            needed = self.fontMetrics().horizontalAdvance(self._text) + 4
            if needed > self.width():
                font.setPointSizeF(max(font.pointSizeF() * self.width() / needed * 0.97, _SMALLEST_POINTS))
                painter.setFont(font)
            shown = painter.fontMetrics().elidedText(self._text, Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, shown)


def _style(widget: QWidget, role: QPalette.ColorRole | None, bold: bool, scale: float) -> None:
    if role is not None:
        widget.setForegroundRole(role)
    if bold or scale != 1:
        font = widget.font()
        font.setBold(bold)
        font.setPointSizeF(font.pointSizeF() * scale)
        widget.setFont(font)
