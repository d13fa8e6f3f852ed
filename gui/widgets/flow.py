"""A row of widgets that wraps when it runs out of width."""

from PySide6.QtCore import QEvent, QSize
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

_ACROSS = 12  # pixels between neighbours
_DOWN = 4  # pixels between lines


class Flow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._items: list[QWidget] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def add(self, widget: QWidget) -> None:
        widget.setParent(self)
        widget.show()
        self._items.append(widget)

    def arrange(self) -> None:
        x = y = line = 0
        for widget in (item for item in self._items if not item.isHidden()):
            hint = widget.sizeHint()
            size = QSize(hint.width(), max(widget.heightForWidth(hint.width()), 0) or hint.height())
            if x and x + size.width() > self.width():
                y += line + _DOWN
                x = line = 0
            widget.setGeometry(x, y, size.width(), size.height())
            x += size.width() + _ACROSS
            line = max(line, size.height())
        self.setFixedHeight(y + line)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.arrange()
        return super().event(event)
