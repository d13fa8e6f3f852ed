"""Save the day, and Next day. Their engine is imported when it is first used, to keep it out of start-up."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QDate, QSettings, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDateEdit, QDialog, QDialogButtonBox, QFormLayout, QMenu, QWidget

from engine.jobs.subjects import Subject, subject_named, subject_of
from engine.scenario.scenario import Scenario
from gui.shell.scenario_files import ScenarioFiles
from gui.state.worker import Job
from gui.widgets import dialogs
from gui.widgets.labels import label

if TYPE_CHECKING:
    from engine.jobs.days.next_day import NextDay
    from engine.jobs.days.save_day import SavedDay


def ask_date(parent: QWidget, source: str, since: date, usual: date) -> date | None:
    dialog = QDialog(parent)
    dialog.setWindowTitle("Next day")
    edit = QDateEdit()
    edit.setCalendarPopup(True)
    edit.setDisplayFormat("yyyy-MM-dd")
    first = since + timedelta(1)
    edit.setMinimumDate(QDate(first.year, first.month, first.day))
    edit.setDate(QDate(usual.year, usual.month, usual.day))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    form = QFormLayout(dialog)
    form.addRow("From", label(f"{since:%A} {since}, in the folder {source}"))
    form.addRow("&To", edit)
    form.addRow(buttons)
    chosen = date(edit.date().year(), edit.date().month(), edit.date().day()) if dialog.exec() else None
    dialog.deleteLater()
    return chosen


def account_of(carried: "NextDay") -> str:
    parts = {"Still to update": carried.to_update, "Assumed": carried.assumed, "Carried": carried.carried}
    return "\n\n".join("\n".join([title, *(f"  • {line}" for line in lines)]) for title, lines in parts.items())


class Day:
    """The commands Save the day and Next day.

    Next day starts from a saved day, because a download may have replaced the files that the window shows.
    """

    def __init__(self, files: ScenarioFiles) -> None:
        self.files = files
        self.tasks = files.tasks
        self.document = files.document
        self.owner = files.owner
        self._saved: tuple[object, Path] | None = None  # the inputs that were last saved, and their folder

    def add_to(self, menu: QMenu) -> None:
        menu.addAction("Save the &day…", QKeySequence("Ctrl+Shift+D"), lambda: self.save())
        menu.addAction("Nex&t day…", QKeySequence("Ctrl+Shift+N"), lambda: self.next())

    def _run(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """`then` waits for the lane to be free, so that it may start another task."""
        self.tasks.run(
            Job(work, lambda result: QTimer.singleShot(0, self.tasks, partial(then, result)), self.tasks.complain)
        )

    def _inputs(self) -> object:
        return self.document.scenario, self.document.sources

    def save(self, then: Callable[[Path], None] | None = None) -> None:
        from engine.jobs.days.save_day import saved_day

        if self.tasks.refuses("saving the day"):
            return
        self.document.check_files()
        scenario = self.document.scenario
        inputs = self._inputs()
        if (subject := self._ask_subject(scenario)) is None:
            return

        def choose(day: date) -> None:
            if chosen := dialogs.ask_save(self.owner, "Save the day as a new folder", _free_name(day), "Folder (*)"):
                self.tasks.say("Saving the day…")
                self._run(lambda: saved_day(scenario, chosen[0].absolute(), subject), done)

        def done(saved: "SavedDay") -> None:
            self._saved = inputs, saved.folder
            QSettings().setValue("day", str(saved.folder))
            self.tasks.say(f"Saved the {saved.close.subject}'s day in {saved.folder.name}. {saved.close.notes[0]}")
            if then is not None:
                then(saved.folder)

        self._run(lambda: subject.valuation_date(scenario), choose)

    def _ask_subject(self, scenario: Scenario) -> Subject | None:
        """The subject of the day, which the user chooses where there are two. None for Cancel."""
        if scenario.book.policies is None or scenario.contract is None:
            return subject_of(scenario)
        answer = dialogs.ask_which(self.owner, "Whose order and holding should the day keep?", ["Book", "Contract"])
        if answer is None:
            return None
        return subject_named("book" if answer == 0 else "contract")

    def next(self) -> None:
        from engine.jobs.days.next_day import is_saved_day

        document = self.document
        last = Path(str(QSettings().value("day", "")))
        if document.path is not None and not document.modified and is_saved_day(document.path.parent):
            return self._start_from(document.path)
        if self._saved is not None and self._saved[0] == self._inputs() and is_saved_day(self._saved[1]):
            return self._start_from(self._saved[1])
        ways: dict[str, Callable[[], None]] = {"Save this day first…": lambda: self.save(self._start_from)}
        if last.name and is_saved_day(last):
            ways[f"Start from {last.name.replace('&', '&&')}"] = lambda: self._start_from(last)
        ways["Choose a saved day…"] = lambda: self._start_from(dialogs.ask_folder(self.owner, "The day to start from"))
        answer = dialogs.ask_which(self.owner, "Next day starts from a saved day, and takes its holding.", list(ways))
        if answer is not None:
            list(ways.values())[answer]()
        return None

    def _start_from(self, place: Path | None) -> None:
        from engine.jobs.days.next_day import StoredDay, date_of, next_day, open_day, usual_next_date

        def read() -> tuple[StoredDay, date, date]:
            stored = open_day(place or "")
            return stored, date_of(stored), usual_next_date(stored)

        def choose(found: tuple[StoredDay, date, date]) -> None:
            stored, since, usual = found
            day = ask_date(self.owner, (stored.path or Path()).parent.name, since, usual)
            kept = self._saved is not None and self._saved[0] == self._inputs()
            if day is None or not (kept or self.files.may_discard()):
                return
            left = self.document.scenario
            if chosen := dialogs.ask_save(self.owner, "The new day's scenario", f"{day}.toml", dialogs.SCENARIOS):
                self._run(lambda: next_day(stored, chosen[0], day), partial(self._open, left))

        if place is not None:
            self._run(read, choose)

    def _open(self, left: Scenario, carried: "NextDay") -> None:
        if self.document.scenario == left:  # the user has already said what becomes of it
            self.document.saved = left
        if self.files.open(carried.files[0]):
            self.tasks.say(f"Carried to {carried.day}. Update the fund and the market, then see Attribution.")
            dialogs.show_text(self.owner, f"Carried from {carried.since} to {carried.day}", account_of(carried))


def _free_name(day: date) -> str:
    """The date as a name that is not yet taken in the folder where the file dialogs open."""
    folder = Path(str(QSettings().value("folder", "")))
    names = (str(day) if count == 1 else f"{day}-{count}" for count in range(1, 1000))
    return next((name for name in names if not (folder / name).exists()), str(day))
