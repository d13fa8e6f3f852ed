"""The notes under a result: warnings first, and each on a line of its own. A button opens those that do not fit."""

from collections.abc import Iterable
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QTextBrowser, QToolButton, QWidget

from engine.base.notes import Note, Severity
from gui.widgets import dialogs, theme
from gui.widgets.labels import label, set_shown, show_text

# Lines of text. With more, three charts would not fit above them on a screen of 768 pixels.
_MOST_LINES = 5
_REMARK_LINES = 3  # of those, where the warnings leave as many


class Ranked(NamedTuple):
    warnings: list[str]
    remarks: list[str]


def ranked(warnings: Iterable[str], notes: Iterable[str]) -> Ranked:
    """What a result says, each sentence once and the gravest first.

    A warning among the `notes` joins the warnings. Routine notes are left out: they are listed with their files.
    """
    graded: dict[str, Severity] = {}
    warnings = list(warnings)
    for sentences, plain in ((warnings, Severity.WARNING), (notes, Severity.REMARK)):
        for sentence in filter(None, sentences):
            graded.setdefault(sentence, sentence.severity if isinstance(sentence, Note) else plain)
    grave = [sentence for sentence, severity in graded.items() if severity == Severity.WARNING]
    remarks = [sentence for sentence, severity in graded.items() if severity == Severity.REMARK]
    doubts = [sentence for sentence in remarks if sentence in warnings]  # such as what a reader had to assume
    return Ranked([*grave, *doubts], [sentence for sentence in remarks if sentence not in doubts])


def bulleted(sentences: Iterable[str]) -> str:
    return "\n".join(f"•  {sentence}" for sentence in sentences)


class NoteList(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.said = Ranked([], [])
        self.warnings = label(role=theme.WARNING, wrap=True)
        self.remarks = label(role=theme.MUTED, wrap=True)
        self.more = QToolButton()
        self.more.clicked.connect(self.open)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.addWidget(self.warnings, 0, 0)
        grid.addWidget(self.remarks, 1, 0)
        grid.addWidget(self.more, 0, 1, 2, 1, Qt.AlignmentFlag.AlignBottom)
        grid.setColumnStretch(0, 1)
        self._fit()

    def show_notes(self, said: Ranked) -> None:
        if said != self.said:
            self.said = said
            self._fit()
        set_shown(self, any(said) or self.minimumHeight() > 0)

    def hold(self, held: bool) -> None:
        """While held it does not shrink, so that the plots keep still as a result comes in stages."""
        self.setMinimumHeight(self.height() if held and not self.isHidden() else 0)
        self.show_notes(self.said)

    def open(self) -> QTextBrowser:
        lists = {"Warnings": self.said.warnings, "Notes": self.said.remarks}
        parts = (f"{title}\n{bulleted(sentences)}" for title, sentences in lists.items() if sentences)
        return dialogs.show_text(self, "Notes", "\n\n".join(parts))

    def _lines(self, sentences: list[str]) -> int:
        """The lines that these sentences take, beside the button at its widest."""
        metrics = self.fontMetrics()
        width = max(self.width() - metrics.horizontalAdvance("0 more warnings…") - 24, 100)
        height = metrics.boundingRect(0, 0, width, 0, Qt.TextFlag.TextWordWrap, bulleted(sentences)).height()
        return round(height / metrics.lineSpacing())

    def _fit(self) -> None:
        """Show as many whole sentences as fit, and always the first."""
        warnings, remarks = self.said
        every = [*warnings, *remarks]
        shown = min(len(every), 1)
        while shown < len(every):
            more = every[: shown + 1]
            if self._lines(more) > _MOST_LINES or self._lines(more[len(warnings) :]) > _REMARK_LINES:
                break
            shown += 1
        show_text(self.warnings, bulleted(warnings[:shown]))
        show_text(self.remarks, bulleted(every[len(warnings) : shown]))
        unseen = len(warnings) - shown
        if unseen > 0:
            self.more.setText("1 more warning…" if unseen == 1 else f"{unseen} more warnings…")
        else:
            self.more.setText(f"{len(every) - shown} more…")
        set_shown(self.more, shown < len(every))

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self._fit()
