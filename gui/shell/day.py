"""Save the day, and Next day. Their engine is imported when it is first used, to keep it out of start-up."""

import hashlib
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMenu

from engine.files.store.scenarios import scenario_text
from engine.scenario.scenario import Scenario
from gui.shell.scenario_files import ScenarioFiles
from gui.state.worker import Job
from gui.widgets import dialogs

if TYPE_CHECKING:
    from engine.jobs.days.next_day import NextDay
    from engine.jobs.days.save_day import SavedDay
    from gui.shell.next_day_dialog import NextDayDialog, Plan


def account_of(carried: "NextDay") -> str:
    parts = {"Still to update": carried.to_update, "Assumed": carried.assumed, "Carried": carried.carried}
    return "\n\n".join("\n".join([title, *(f"  • {line}" for line in lines)]) for title, lines in parts.items())


def _digest(scenario: Scenario) -> str:
    """Tells one scenario's inputs from another's, from one run of the window to the next."""
    return hashlib.sha256(scenario_text(scenario.with_values({"view": {}})).encode()).hexdigest()


def _usual_folder() -> Path:
    """Where the file dialogs open."""
    return Path(str(QSettings().value("folder", ""))).absolute()


class Day:
    """The commands Save the day and Next day, for the window's subject.

    Next day starts from a saved day, because a download may have replaced the files that the window shows.
    """

    def __init__(self, files: ScenarioFiles) -> None:
        self.files = files
        self.tasks = files.tasks
        self.document = files.document
        self.owner = files.owner

    def add_to(self, menu: QMenu) -> None:
        menu.addAction("Save the &day…", QKeySequence("Ctrl+Shift+D"), lambda: self.save())
        menu.addAction("Nex&t day…", QKeySequence("Ctrl+Shift+N"), lambda: self.next())

    def _run(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """`then` waits for the lane to be free, so that it may start another task."""
        self.tasks.run(
            Job(work, lambda result: QTimer.singleShot(0, self.tasks, partial(then, result)), self.tasks.complain)
        )

    def save(self) -> None:
        from gui.shell.next_day_dialog import free_name

        def choose(day: date) -> None:
            title = f"Save the {self.document.subject}'s day as a new folder"
            if chosen := dialogs.ask_save(self.owner, title, free_name(_usual_folder(), day), "Folder (*)"):
                self._save_as(chosen[0].absolute())

        if not self.tasks.refuses("saving the day"):
            self._run(partial(self.files.tabs.subject.valuation_date, self.document.scenario), choose)

    def _save_as(self, folder: Path, then: Callable[[], None] = lambda: None) -> None:
        from engine.jobs.days.save_day import saved_day

        document = self.document
        # The scenario's own file stands for the day too, as the window reopens on that if its edits are discarded.
        on_disk = document.saved if document.path else None
        digests = [_digest(each) for each in (document.scenario, on_disk) if each is not None]

        def done(saved: "SavedDay") -> None:
            QSettings().setValue("day", str(saved.folder))
            QSettings().setValue("day_inputs", " ".join(digests))
            self.tasks.say(f"Saved the {saved.close.subject}'s day in {saved.folder.name}. {saved.close.notes[0]}")
            then()

        self.tasks.say("Saving the day…")
        self._run(partial(saved_day, self.files.as_shown(), folder, self.files.tabs.subject), done)

    def _is_in_the_last_day(self) -> bool:
        """Whether the day that was last saved came from the window's inputs."""
        return _digest(self.document.scenario) in str(QSettings().value("day_inputs", ""))

    def next(self) -> "NextDayDialog | None":
        """Open the dialog. It starts from the saved day that the window shows, if there is one."""
        from engine.jobs.days.next_day import is_saved_day
        from gui.shell.next_day_dialog import NextDayDialog

        if self.tasks.refuses("the next day"):
            return None
        document = self.document
        home = document.path.parent if document.path else _usual_folder()
        folder = home.parent if is_saved_day(home) else home
        dialog = NextDayDialog(self.owner, document.scenario, self.files.tabs.subject, folder)
        last = Path(str(QSettings().value("day", "")))
        if last.name and is_saved_day(last):
            dialog.offer(last)
            if self._is_in_the_last_day():
                dialog.start_from(last)
        if document.path is not None and is_saved_day(home) and not document.modified:
            dialog.start_from(home)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: QTimer.singleShot(0, self.tasks, partial(self._carry, dialog.plan())))
        dialog.open()
        return dialog

    def _carry(self, plan: "Plan") -> None:
        from engine.jobs.days.next_day import next_day, open_day

        left = self.document.scenario

        def carry() -> None:
            self._run(lambda: next_day(open_day(plan.source), plan.path, plan.day), partial(self._open, left))

        if plan.save_first:
            self._save_as(plan.source, carry)
        elif self._is_in_the_last_day() or self.files.may_discard():
            carry()

    def _open(self, left: Scenario, carried: "NextDay") -> None:
        if self.document.scenario == left:  # it is in a saved day, or the user has said what becomes of it
            self.document.saved = left
        if self.files.open(carried.files[0]):
            QSettings().setValue("folder", str(carried.files[0].parent))
            self.tasks.say(f"Carried to {carried.day}. Update the fund and the market, then see Attribution.")
            dialogs.show_text(self.owner, f"Carried from {carried.since} to {carried.day}", account_of(carried))
