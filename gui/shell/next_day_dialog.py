"""The one dialog of Next day: from which day, to which date, and where. It names the files itself."""

import os
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count
from pathlib import Path

from PySide6.QtCore import QDate
from PySide6.QtWidgets import (
    QComboBox,
    QDateEdit,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QWidget,
)

from engine.base.errors import InputError
from engine.jobs.days.next_day import Start, StoredDay, open_day, start_of
from engine.jobs.subjects import Subject
from engine.scenario.scenario import Scenario
from gui.state.worker import Job, Lane
from gui.widgets import dialogs, theme
from gui.widgets.labels import Readout, label, push_button, show_text, tooltip

_THIS_DAY = "This day, as the window shows it"


@dataclass(frozen=True)
class Plan:
    source: Path  # the saved day's folder
    save_first: bool  # the window's day is yet to be saved there
    day: date
    path: Path  # of the new day's scenario


def free_name(folder: Path, day: date, endings: tuple[str, ...] = ("",)) -> str:
    """The date as a name that is not taken in `folder`, with any of these endings."""
    names = (str(day) if number == 1 else f"{day}-{number}" for number in count(1))
    return next(name for name in names if not any(os.path.lexists(folder / f"{name}{end}") for end in endings))


def _qt_date(day: date) -> QDate:
    return QDate(day.year, day.month, day.day)


class NextDayDialog(QDialog):
    def __init__(self, parent: QWidget, scenario: Scenario, subject: Subject, folder: Path) -> None:
        """`scenario` and `subject` are the window's, and `folder` is where its day would be written."""
        super().__init__(parent)
        self.setWindowTitle("Next day")
        self.lane = Lane(self)
        self.start: Start | None = None  # until the chosen day has been read
        self._scenario = scenario
        self._subject = subject
        self._own_folder = folder
        self._chosen_folder: Path | None = None

        self.sources = QComboBox()
        self.sources.addItem(_THIS_DAY, None)
        self.date = QDateEdit()
        self.date.setCalendarPopup(True)
        self.date.setDisplayFormat("yyyy-MM-dd")
        self._folder_text = Readout()
        self.outcome = label(wrap=True)
        self.doubts = label(wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = buttons.addButton("Start the day", QDialogButtonBox.ButtonRole.AcceptRole)
        other_day = push_button("Saved day…", "Start from another folder that Save the day wrote.")
        other_folder = push_button("Choose…", "Write the days in another folder.")

        form = QFormLayout(self)
        form.addRow("From", _row(self.sources, other_day))
        form.addRow("To", self.date)
        form.addRow("Folder", _row(self._folder_text, other_folder))
        for part in (self.outcome, self.doubts, buttons):
            form.addRow(part)
        self.go.setDefault(True)
        line = self.fontMetrics().lineSpacing()
        self.outcome.setMinimumSize(34 * line, 3 * line)

        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        other_day.clicked.connect(lambda: self.start_from(dialogs.ask_folder(self, "The day to start from")))
        other_folder.clicked.connect(lambda: self.write_in(dialogs.ask_folder(self, "The folder of the days")))
        self.sources.currentIndexChanged.connect(self._read)
        self.date.dateChanged.connect(self._describe)
        self.finished.connect(self.lane.close)
        self._read()

    def offer(self, saved_day: Path) -> int:
        """List a saved day among those to start from, and return its place in the list."""
        if self.sources.findData(str(saved_day)) < 0:
            self.sources.addItem(f"The saved day {saved_day.name}", str(saved_day))
        return self.sources.findData(str(saved_day))

    def start_from(self, saved_day: Path | None) -> None:
        if saved_day is not None:
            self.sources.setCurrentIndex(self.offer(saved_day.absolute()))

    def write_in(self, folder: Path | None) -> None:
        if folder is not None:
            self._chosen_folder = folder.absolute()
            self._describe()

    @property
    def _saved_day(self) -> Path | None:
        return Path(place) if (place := self.sources.currentData()) else None

    @property
    def folder(self) -> Path:
        return self._chosen_folder or (self._saved_day.parent if self._saved_day else self._own_folder)

    def plan(self) -> Plan:
        """What would be written. No name in it is taken, so nothing is ever replaced."""
        assert self.start is not None
        chosen = self.date.date()
        day = date(chosen.year(), chosen.month(), chosen.day())
        name = free_name(self.folder, day, (".toml", "-policies.csv", "-position.csv"))
        source = self._saved_day or self.folder / free_name(self.folder, self.start.since)
        return Plan(source, self._saved_day is None, day, self.folder / f"{name}.toml")

    def _read(self) -> None:
        saved_day = self._saved_day

        def read() -> Start:
            return start_of(open_day(saved_day)) if saved_day else start_of(StoredDay(self._scenario), self._subject)

        self.start = None
        self._describe()
        show_text(self.outcome, "Reading the day…", theme.MUTED)
        self.lane.submit(Job(read, self._started, self._failed))

    def _started(self, start: Start) -> None:
        self.date.setMinimumDate(_qt_date(start.since + timedelta(1)))
        self.date.setDate(_qt_date(start.usual))
        self.start = start
        self._describe()

    def _failed(self, error: InputError) -> None:
        show_text(self.outcome, str(error), theme.ERROR)

    def _describe(self) -> None:
        start = self.start
        self._folder_text.setText(str(self.folder))
        self._folder_text.setToolTip(tooltip(str(self.folder)))
        self.go.setEnabled(start is not None)
        self.date.setEnabled(start is not None)
        show_text(self.doubts, "\n".join(start.warnings) if start else "", theme.WARNING)
        if start is None:
            return
        plan = self.plan()
        text = f"The {start.subject}'s holding of {start.since:%A} {start.since} becomes the position"
        text += f" on {plan.day:%A} {plan.day}, in the new scenario {plan.path.name}."
        if plan.save_first:
            text += f" This day is first saved as the folder {plan.source.name}."
        show_text(self.outcome, text, theme.Role.WindowText)


def _row(field: QWidget, button: QPushButton) -> QHBoxLayout:
    button.setAutoDefault(False)  # Enter starts the day
    row = QHBoxLayout()
    row.addWidget(field, 1)
    row.addWidget(button)
    return row
