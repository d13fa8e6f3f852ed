"""Sentences under a result. However many there are, they take a few lines, and a button opens them all."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette, QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QToolButton, QWidget

from gui.widgets import dialogs
from gui.widgets.labels import label, set_shown


class NoteList(QWidget):
    def __init__(self, title: str, role: QPalette.ColorRole, lines: int) -> None:
        super().__init__()
        self._lines = lines
        self._sentences: list[str] = []
        self.label = label(role=role, wrap=True)
        self.more = QToolButton()
        self.more.hide()
        self.more.clicked.connect(lambda: dialogs.show_text(self, title, "\n\n".join(self._sentences)))
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.label, 1)
        row.addWidget(self.more, 0, Qt.AlignmentFlag.AlignBottom)

    def text(self) -> str:
        return " ".join(self._sentences)

    def show_remarks(self, sentences: Sequence[str]) -> None:
        sentences = list(dict.fromkeys(filter(None, sentences)))
        if sentences != self._sentences:
            self._sentences = sentences
            self._fit()
        set_shown(self, bool(sentences) or self.minimumHeight() > 0)

    def hold(self, held: bool) -> None:
        """While held it does not shrink, so that the plots keep still as a result comes in stages."""
        self.setMinimumHeight(self.height() if held and not self.isHidden() else 0)
        self.show_remarks(self._sentences)

    def _fit(self) -> None:
        """Show as many whole sentences as fit, and always the first."""
        metrics = self.fontMetrics()
        count = len(self._sentences)
        width = max(self.width() - metrics.horizontalAdvance("00 more…") - 24, 100)
        shown = min(count, 1)
        while shown < count:
            text = " ".join(self._sentences[: shown + 1])
            height = metrics.boundingRect(0, 0, width, 0, Qt.TextFlag.TextWordWrap, text).height()
            if height > (self._lines + 0.5) * metrics.lineSpacing():
                break
            shown += 1
        self.label.setText(" ".join(self._sentences[:shown]))
        self.more.setText(f"{count - shown} more…")
        self.more.setVisible(shown < count)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self._fit()
