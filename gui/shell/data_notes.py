"""A button in the status bar that opens what every reader said of the scenario's files."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QTextBrowser, QToolButton

from engine.jobs.imports.data_files import FileNotes, Listed, listed_in_the_chain, notes_on_files
from gui.state.document import Document
from gui.state.worker import Job, Lane
from gui.widgets import dialogs, theme

_AFTER = 120  # ms from the value, by when the files have been read for it
_BEAR_ON_READING = (
    "market",
    "hedge.root",
    "contract.age",
    "contract.sex",
    "contract.second_life",
    "contract.table_year",
)


class DataNotes(QToolButton):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.lane = Lane(self)
        self.files: tuple[FileNotes, ...] = ()
        self._asked: object = None
        self._timer = QTimer(self, singleShot=True, interval=_AFTER)
        self._timer.timeout.connect(self._start)
        self.setAutoRaise(True)
        self.setForegroundRole(theme.Role.Link)
        self.setToolTip("What was read from each file, what was assumed and what was dropped.")
        self.clicked.connect(self.open)
        self.hide()

    @property
    def waiting(self) -> bool:
        return self._timer.isActive()

    def refresh(self) -> None:
        asked = self.document.sources, [self.document.scenario.value_at(path) for path in _BEAR_ON_READING]
        if asked != self._asked:
            self._asked = asked
            self.lane.drop()
            self.setEnabled(False)
            self._timer.start()

    def _start(self) -> None:
        scenario = self.document.scenario

        def forget(_: object = None) -> None:
            self._asked = None

        self.lane.submit(
            Job(lambda: (notes_on_files(scenario), listed_in_the_chain(scenario)), self._show, forget, on_cancel=forget)
        )

    def _show(self, found: tuple[tuple[FileNotes, ...], Listed]) -> None:
        self.files, self.document.listed = found
        count = sum(len(file.notes) for file in self.files)
        self.setText("1 note on the data" if count == 1 else f"{count} notes on the data")
        self.setEnabled(True)
        self.setVisible(bool(count))

    def open(self) -> QTextBrowser:
        parts = ("\n•  ".join([f"{file.title}: {file.name}", *file.notes]) for file in self.files)
        return dialogs.show_text(self, "Notes on the data", "\n\n".join(parts))
