"""The switch that says whether the window's subject is the contract or the book."""

from functools import partial

from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QButtonGroup, QHBoxLayout, QPushButton, QWidget

from engine.jobs.subjects import SubjectName
from gui.state.document import Document
from gui.widgets import theme
from gui.widgets.labels import push_button

_TIPS: dict[SubjectName, str] = {
    "contract": "The figures, the panes and the exports are those of one contract (Ctrl+B).",
    "book": "The figures, the panes and the exports are those of a whole policy file (Ctrl+B).",
}


def _light_up(button: QPushButton, chosen: bool) -> None:
    """The choice decides which order is sent, so it shows more plainly than a pressed button would."""
    palette = QPalette()
    if chosen:
        palette.setColor(theme.Role.Button, theme.surface(theme.Role.Highlight, dark=True))
        palette.setColor(theme.Role.ButtonText, theme.surface(theme.Role.HighlightedText, dark=True))
    button.setPalette(palette)


class Switch(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.buttons: dict[SubjectName, QPushButton] = {}
        group = QButtonGroup(self)
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 6, 8, 2)
        row.setSpacing(0)
        for subject, tip in _TIPS.items():
            button = self.buttons[subject] = push_button(subject.capitalize(), tip, checkable=True)
            button.clicked.connect(lambda _=False, subject=subject: document.choose(subject))
            button.toggled.connect(partial(_light_up, button))
            group.addButton(button)
            row.addWidget(button)
        document.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.buttons[self.document.subject].setChecked(True)
