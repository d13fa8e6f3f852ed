"""The scenario being edited, with its undo history and the edits that are not valid yet."""

import time
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from engine.base.errors import InputError
from engine.jobs.imports.data_files import Listed, sources_of
from engine.jobs.imports.edits import assumed, with_consequences
from engine.jobs.subjects import SubjectName, has_subject, subject_of
from engine.scenario.scenario import Scenario
from resources import SAMPLES

_UNDO_STEPS = 200
_MERGE_SECONDS = 1.5  # edits of one field undo as one within this: longer than between keys, shorter than a thought


def _first_subject(scenario: Scenario) -> SubjectName:
    """The book, where there is one, unless the scenario was saved on its contract."""
    return subject_of(scenario, scenario.view.subject or "book").name


class _Edit(QUndoCommand):
    def __init__(self, document: "Document", after: Scenario, text: str, path: str | None) -> None:
        super().__init__(text)
        self.document = document
        self.before = document.scenario
        self.after = after
        self.path = path
        self.made = time.monotonic()

    def redo(self) -> None:
        self.document.show(self.after)

    def undo(self) -> None:
        self.document.show(self.before)


class Document(QObject):
    changed = Signal()  # the scenario, its subject, or which of its fields are invalid
    flagged = Signal()
    remarked = Signal(str)  # on what an edit did besides
    import_wanted = Signal(str)  # the path of a file input

    def __init__(self, scenario: Scenario, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.scenario = scenario
        self.subject = _first_subject(scenario)  # of the figures, the panes and the exports; choosing it is no edit
        self.saved: Scenario | None = scenario
        self.path: Path | None = None
        self.listed = Listed()  # in the chain last read, for the editors' suggestions
        self.invalid: dict[str, str] = {}  # by path, why the text in a field is not in the scenario
        self.flag: InputError | None = None  # found later, when the files were read
        self.history = QUndoStack(self)
        self.history.setUndoLimit(_UNDO_STEPS)
        self.sources = sources_of(scenario)
        self._inputs: dict[tuple[str, ...], tuple[Any, ...]] = {}
        self._pending: dict[str, Any] = {}  # by path, values that were read but that the scenario refused
        self._editing = False
        self._last: _Edit | None = None

    @property
    def name(self) -> str:
        return self.path.name if self.path else self.scenario.name or "Untitled"

    @property
    def modified(self) -> bool:
        return self.scenario != self.saved

    def inputs(self, uses: tuple[str, ...]) -> tuple[Any, ...]:
        """The inputs named, with the state on disk of the files among them. A result is stale once these change."""
        if uses not in self._inputs:
            files = [source for source in self.sources if source.key.partition(".")[0] in uses]
            self._inputs[uses] = *(self.scenario.value_at(path) for path in uses), *files
        return self._inputs[uses]

    def check_files(self) -> None:
        """Take note of a data file that has changed on disk."""
        sources = sources_of(self.scenario)
        if sources != self.sources:
            self.sources = sources
            self._inputs = {}
            self.flag = None
            self.changed.emit()

    def open(self, scenario: Scenario, path: Path | None, *, saved: bool = True) -> None:
        self.path = path
        self.saved = scenario if saved else None
        self._last = None
        self.history.clear()
        self.scenario = scenario
        self.subject = _first_subject(scenario)
        self.show(scenario)

    def choose(self, subject: SubjectName) -> None:
        if subject != self.subject:
            self.subject = subject
            self.flag = None
            self.changed.emit()

    def show(self, scenario: Scenario) -> None:
        if not self._editing:  # an undo or another file also takes back what was invalid
            self.invalid.clear()
            self._pending.clear()
            self._last = None
        if has_subject(scenario, "book") != has_subject(self.scenario, "book"):  # a book was loaded, or removed
            self.subject = subject_of(scenario).name
        self.scenario = scenario
        self.flag = None
        self.sources = sources_of(scenario)
        self._inputs = {}
        self.changed.emit()

    def reject(self, path: str, cause: str) -> None:
        self._pending.pop(path, None)
        self.invalid[path] = cause
        self.changed.emit()

    def forget(self, path: str) -> None:
        """Give up an invalid edit."""
        self._pending.pop(path, None)
        if self.invalid.pop(path, None) is not None:
            self.changed.emit()

    def cause_at(self, path: str) -> str | None:
        """What is wrong with an input: its text, or what came of it once the files were read."""
        if path not in self.invalid and self.flag is not None and self.flag.key.partition("[")[0] == path:
            return self.flag.cause
        return self.invalid.get(path)

    def set_flag(self, error: InputError | None) -> None:
        self.flag = error
        self.flagged.emit()

    def _consequences(self, path: str, value: Any) -> dict[str, Any]:
        return with_consequences(self.scenario, path, value, spare_table=str(SAMPLES / "synthetic-mortality.csv"))

    def edit(self, path: str, value: Any, text: str = "") -> None:
        """One field's edit. A rejected one is tried again with the next, which may make it valid."""
        values = self._consequences(path, value)
        overwritten = [other for other in self.invalid if any(f"{other}.".startswith(f"{key}.") for key in values)]
        for other in overwritten:
            self._pending.pop(other, None)
            del self.invalid[other]
        refused: dict[str, Any] = {}
        for other, held in self._pending.items():
            refused |= self._consequences(other, held)
        attempts = [refused | values, values] if refused else [values]
        for attempt in attempts:
            try:
                scenario = self.scenario.with_values(attempt)
            except InputError as error:
                blamed = error.key.split(".")[-1].split("[")[0]
                cause = error.cause if blamed == path.split(".")[-1] else str(error)  # which names the other input
                continue
            if attempt is not values:
                self.invalid = {other: why for other, why in self.invalid.items() if other not in self._pending}
                self._pending.clear()
            self._push(scenario, text or path, path)
            if remark := assumed(values, path):
                self.remarked.emit(remark)
            return
        self._pending[path] = value
        self.invalid[path] = cause
        self.changed.emit()

    def apply(self, values: dict[str, Any], text: str) -> None:
        """Several inputs as one step. Raises `InputError` if they are not valid together."""
        self.replace(self.scenario.with_values(values), text)

    def replace(self, scenario: Scenario, text: str) -> None:
        self.invalid.clear()
        self._pending.clear()
        self._push(scenario, text, None)

    def _push(self, scenario: Scenario, text: str, path: str | None) -> None:
        last = self._last
        self._editing = True
        try:
            if scenario == self.scenario:
                self.changed.emit()
            elif last and path and last.path == path and time.monotonic() - last.made < _MERGE_SECONDS:
                last.after = scenario  # typing in one field is one step
                last.made = time.monotonic()
                self.show(scenario)
            else:
                self._last = _Edit(self, scenario, text, path)
                self.history.push(self._last)
        finally:
            self._editing = False
