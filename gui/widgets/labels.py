"""Labels and tooltips that show text as text."""

import html

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QLabel, QSizePolicy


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
    if role is not None:
        widget.setForegroundRole(role)
    if wrap:  # a long path must not widen the window
        widget.setWordWrap(True)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        widget.setSizePolicy(policy)
    if bold or scale != 1:
        font = widget.font()
        font.setBold(bold)
        font.setPointSizeF(font.pointSizeF() * scale)
        widget.setFont(font)
    return widget


def show_text(widget: QLabel, text: str) -> None:
    """Hides the label when there is nothing to say."""
    widget.setText(text)
    if widget.isHidden() == bool(text):
        widget.setVisible(bool(text))


def tooltip(text: str) -> str:
    return f"<qt>{html.escape(text)}</qt>" if text else ""
