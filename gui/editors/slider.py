"""A slider under a field."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QSlider


class InputSlider(QSlider):
    """A slider that the wheel moves only once it has the focus."""

    def __init__(self, name: str, tip: str, low: int, high: int) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(low, high)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName(name)
        self.setToolTip(tip)

    def follow(self, notch: float) -> None:
        """Move to where the input stands, without editing it."""
        with QSignalBlocker(self):
            self.setValue(round(min(max(notch, self.minimum()), self.maximum())))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()
