"""Opening, saving and importing. Most readers are imported on first use, to keep them out of start-up."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QApplication

from engine.base.errors import InputError
from engine.files.store.scenarios import load_scenario, save_scenario
from engine.jobs.imports.edits import assumed, with_consequences
from engine.jobs.subjects import opening_on
from engine.scenario.scenario import Scenario
from gui.editors.form import info_at
from gui.shell.tabs import Tabs
from gui.shell.tasks import Tasks
from gui.state.storage import keep_pasted
from gui.state.worker import Job
from gui.widgets import dialogs
from resources import EXAMPLES, NEW_SCENARIO

if TYPE_CHECKING:
    from gui.editors.importer import ImportDialog

_RECENT = 8


def recent_files() -> list[str]:
    listed = QSettings().value("recent", [], list)
    return [str(path) for path in listed] if isinstance(listed, list) else []


def _is_shipped(path: Path) -> bool:
    return path.parent == EXAMPLES or path == NEW_SCENARIO


class ScenarioFiles:
    def __init__(self, tasks: Tasks, tabs: Tabs) -> None:
        self.tasks = tasks
        self.tabs = tabs
        self.document = tasks.document
        self.owner = tasks.owner
        self.importer: ImportDialog | None = None
        tasks.open_wanted.connect(self.open)

    def _remember(self, path: Path) -> None:
        QSettings().setValue("last", str(path))
        if not _is_shipped(path):
            QSettings().setValue("recent", list(dict.fromkeys([str(path), *recent_files()]))[:_RECENT])

    def may_discard(self) -> bool:
        if not self.document.modified:
            return True
        answer = dialogs.ask_to_save(self.owner, self.document.name)
        return self.save() if answer == dialogs.Button.Save else answer == dialogs.Button.Discard

    def open(self, path: Path | None = None) -> bool:
        """A file that cannot be opened leaves the window as it was. An example opens as an untitled copy."""
        path = path or dialogs.ask_open(self.owner, "Open a scenario", dialogs.SCENARIOS)
        if path is None:
            return False
        path = path.absolute()
        try:
            load_scenario(path)
            if not self.may_discard():
                return False
            scenario = load_scenario(path)  # the save just now may have been to this file
        except InputError as error:
            dialogs.tell(self.owner, str(error))
            return False
        self.document.open(scenario, None if _is_shipped(path) else path)
        view = scenario.view
        self.tabs.go_to(view.pane, view.view, self.document.subject if view.subject else None)
        self._remember(path)
        return True

    def as_shown(self) -> Scenario:
        """The scenario, set to open on the subject, the pane and the view that are on show."""
        pane = self.tabs.pane
        shown = self.document.scenario.with_values({"view.pane": pane.pane.title, "view.view": pane.view_name or None})
        return opening_on(shown, self.document.subject)

    def save(self, *, elsewhere: bool = False) -> bool:
        from engine.files.store.days import is_saved_day

        document = self.document
        if self.tasks.refuses("saving"):
            return False
        kept = document.path is not None and is_saved_day(document.path.parent)  # a record, never overwritten unasked
        path = None if elsewhere or kept else document.path
        if path is None:
            name = document.path.name if document.path and not kept else "scenario.toml"
            chosen = dialogs.ask_save(self.owner, "Save the scenario", name, dialogs.SCENARIOS)
            if chosen is None:
                return False
            path = chosen[0].absolute()
        try:
            save_scenario(self.as_shown(), path)
        except InputError as error:
            dialogs.tell(self.owner, str(error))
            return False
        document.path = path
        document.saved = document.scenario
        document.changed.emit()
        self._remember(path)
        self.tasks.say(f"Saved {path.name}.")
        return True

    def import_for(self, key: str) -> None:
        """Show how the input's file is read, or choose one where it has none."""
        from engine.jobs.imports.preview import FILE_KINDS

        current = self.document.scenario.value_at(key)
        title = info_at(key).title or key
        if key not in FILE_KINDS:  # not a table, so there is nothing to preview
            if path := dialogs.ask_open(self.owner, title, "All files (*)"):
                self.document.edit(key, str(path.absolute()), title.lower())
        elif path := Path(current) if current else dialogs.ask_open(self.owner, title, dialogs.TABLES):
            self.preview(key, path)

    def import_any(self, path: Path | None = None) -> None:
        """A scenario is opened. For a table, the preview starts on the likeliest kind."""
        from engine.jobs.imports.guess import guess_key

        chosen = path or dialogs.ask_open(self.owner, "Import a table", dialogs.TABLES)
        if chosen is not None and chosen.suffix.lower() == ".toml":
            self.open(chosen)
        elif chosen is not None:
            self.tasks.run(Job(lambda: guess_key(chosen), lambda key: self._guessed(key, chosen), self.tasks.complain))

    def _guessed(self, key: str, path: Path) -> None:
        """While the book is on show, a mortality table is the book's."""
        if key.startswith("contract.") and (self.document.subject == "book" or self.document.scenario.contract is None):
            key = f"book.{key.rpartition('.')[2]}.{'female' if 'female' in path.name.lower() else 'male'}"
        self.preview(key, path)

    def paste(self) -> None:
        contents = QApplication.clipboard().mimeData()
        files = [url.toLocalFile() for url in contents.urls() if url.isLocalFile()] if contents else []
        text = QApplication.clipboard().text()
        try:
            if not files and "\n" not in text.strip():
                raise InputError("The clipboard holds no table. Copy its heading row and the rows below it.")
            self.import_any(Path(files[0]) if files else keep_pasted(text))
        except InputError as error:
            self.tasks.complain(error)

    def preview(self, key: str, path: Path) -> None:
        from gui.editors.importer import ImportDialog

        self.close()
        dialog = self.importer = ImportDialog(self.owner, self.document.scenario, key, path)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self._take(dialog.draft.scenario, dialog.key))
        dialog.finished.connect(lambda: setattr(self, "importer", None))
        dialog.open()

    def _take(self, scenario: Scenario, key: str) -> None:
        consequences = with_consequences(self.document.scenario, key, scenario.value_at(key))
        self.document.replace(scenario, "import")
        self.tasks.say(assumed({path: scenario.value_at(path) for path in consequences}, key))

    def close(self) -> None:
        if self.importer is not None:
            self.importer.reject()
