"""What the user starts by hand, one at a time: an export, an import, a fit or another of a pane's commands."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from engine.base.errors import InputError
from engine.scenario.scenario import Scenario
from gui.pages.page import Ask, Command
from gui.state.document import Document
from gui.state.worker import Job, Lane
from gui.widgets import dialogs

_READ_BY_A_FIT = ("market", "calibration", "model.kind")


class Tasks(QObject):
    said = Signal(str)  # for the status bar
    open_wanted = Signal(Path)  # a scenario that a command wrote

    def __init__(self, document: Document, owner: QWidget) -> None:
        """Dialogs open over `owner`."""
        super().__init__(owner)
        self.document = document
        self.owner = owner
        self.lane = Lane(self)
        self._spoken_of: Scenario | None = None  # a message is taken down once the inputs move on
        document.changed.connect(self._take_down)
        document.remarked.connect(self.say)

    def say(self, text: str) -> None:
        self._spoken_of = self.document.scenario if text else None
        self.said.emit(text)

    def _take_down(self) -> None:
        if self._spoken_of is not None and self._spoken_of is not self.document.scenario and not self.lane.busy:
            self.say("")

    def complain(self, error: InputError) -> None:
        self.say("")
        dialogs.tell(self.owner, str(error))

    def refuses(self, doing: str) -> bool:
        """True, with a message, while a field holds something that is not in the scenario."""
        invalid = self.document.invalid
        if invalid:
            self.complain(InputError(f"Fix or undo {', '.join(invalid)} before {doing}."))
        return bool(invalid)

    def run(self, job: Job) -> None:
        """Start a task. A second one never silently replaces the first."""
        if self.lane.busy:
            self.complain(InputError("Another export, import or fit is running. Wait for it, or cancel it."))
            return
        job.on_cancel = lambda: self.say("Cancelled.")
        self.lane.submit(job)

    def run_command(self, command: Command) -> None:
        scenario = self.document.scenario
        name = command.label.rstrip("…")
        paths = []
        if self.refuses(f"'{name}'"):
            return
        for ask in command.asks:
            if (path := self._ask(ask)) is None:
                return
            paths.append(path.absolute())

        def apply(outcome: tuple[dict[str, Any] | Path, str]) -> None:
            changes, sentence = outcome
            if isinstance(changes, Path):
                self.open_wanted.emit(changes)
                self.say(sentence if self.document.path == changes else "")
                return
            now = self.document.scenario
            if any(now.value_at(path) != scenario.value_at(path) for path in _READ_BY_A_FIT):
                self.say(f"{name} was dropped, because its inputs changed while it ran.")
                return
            try:
                self.document.apply(changes, name.lower())
            except InputError as error:
                self.complain(error)
            else:
                self.say(sentence)

        self.say(f"{name}…")
        self.run(Job(lambda: command.work(scenario, *paths), apply, self.complain))

    def _ask(self, ask: Ask) -> Path | None:
        if ask.kind == "folder":
            return dialogs.ask_folder(self.owner, ask.title)
        if ask.kind == "file":
            return dialogs.ask_open(self.owner, ask.title, ask.filters)
        chosen = dialogs.ask_save(self.owner, ask.title, ask.name, ask.filters)
        return chosen and chosen[0]
