"""The import preview: what was understood of a file, what was dropped, and the means to correct it."""

from pathlib import Path

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from engine.base.errors import OPEN_CONDITION, Ambiguous, InputError
from engine.files.exports.table import Export
from engine.jobs.imports.edits import with_consequences
from engine.jobs.imports.preview import FILE_KINDS, Preview, preview
from engine.scenario.scenario import Scenario
from gui.editors.fields import Combo
from gui.editors.form import Form, scrolling
from gui.state.document import Document
from gui.state.worker import Job, Lane
from gui.widgets import dialogs, theme
from gui.widgets.labels import label, show_text
from gui.widgets.table import DataTable


class ImportDialog(QDialog):
    """A dialog that edits a draft of the scenario. The draft is its result, once the file reads."""

    def __init__(self, parent: QWidget, scenario: Scenario, key: str, path: Path) -> None:
        super().__init__(parent)
        self.resize(min(1020, parent.width()), min(620, parent.height()))  # the window fits the screen
        self._original = scenario
        self.key = key
        self._path = path
        self.draft = Document(scenario, self)
        self.lane = Lane(self)
        self.shown: Preview | None = None
        self._keys = [each for each in FILE_KINDS if scenario.contract or not each.startswith("contract")]

        self.kind = Combo()
        self.kind.addItems([FILE_KINDS[each].title for each in self._keys])
        self.kind.activated.connect(lambda index: self._start(self._keys[index], self._path))
        other = QPushButton("Another file…")
        other.setAutoDefault(False)
        other.clicked.connect(self._choose_another)
        self._facts = label(wrap=True)
        self.problem = label(role=theme.ERROR, wrap=True)
        self.answers = Combo()
        self.answers.setPlaceholderText("Choose an answer…")
        self.answers.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.answers.activated.connect(self._answered)
        self._raw = DataTable()
        self._understood = DataTable()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.use = self.buttons.addButton("Use this file", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.columns: dict[str, Combo] = {}
        self._side: QWidget = QWidget()
        self._body = QHBoxLayout()
        self._lay_out(other)
        self.draft.changed.connect(self._read)
        self._start(key if key in self._keys else "book.mortality.male", path)

    def _lay_out(self, other: QPushButton) -> None:
        top = QHBoxLayout()
        for widget in (label("Read as"), self.kind, other):
            top.addWidget(widget)
        top.addStretch()
        main = QVBoxLayout()
        parts = [label("The file", bold=True), self._raw, label("What was understood", bold=True)]
        for part in (*parts, self._facts, self.problem, self.answers, self._understood):
            main.addWidget(part)
        self._body.addLayout(main, 1)
        self._body.addWidget(self._side)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addLayout(self._body, 1)
        layout.addWidget(self.buttons)

    def _choose_another(self) -> None:
        path = dialogs.ask_open(self, FILE_KINDS[self.key].title, dialogs.TABLES)
        if path is not None:
            self._start(self.key, path)

    def _start(self, key: str, path: Path) -> None:
        """Read the file afresh as the input `key`, and offer that input's hints."""
        self.key = key
        self._path = path
        kind = FILE_KINDS[key]
        self.setWindowTitle(f"Import {path.name}")
        self.kind.setCurrentIndex(self._keys.index(key))
        try:
            scenario = self._original.with_values(with_consequences(self._original, key, str(path.absolute())))
        except InputError as problem:  # such as an improvement scale before any mortality table
            self.lane.drop()
            self._side.setEnabled(False)
            self._show(
                Preview(
                    problem=InputError(f"The scenario cannot take this file yet, as {problem.key} {problem.cause}.")
                )
            )
            return
        hints = [name for name in type(scenario.value_at(f"{key}_hints")).model_fields if name != "columns"]
        answers = Form(
            self.draft, "Where the file does not say", [*kind.asks, *(f"{key}_hints.{name}" for name in hints)]
        )
        meanings = QWidget()
        rows = QFormLayout(meanings)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.setVerticalSpacing(3)
        rows.addRow(label("Columns", bold=True, scale=1.1))
        self.columns = {meaning: Combo() for meaning in kind.layout.meanings}
        for meaning, combo in self.columns.items():
            combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            combo.activated.connect(lambda index, meaning=meaning: self._column_chosen(meaning, index))
            rows.addRow(label(meaning.replace("_", " ").capitalize()), combo)
        side = scrolling(answers, meanings)
        self._body.replaceWidget(self._side, side)
        self._side.deleteLater()
        self._side = side
        self.draft.open(scenario, None)

    def _read(self) -> None:
        scenario = self.draft.scenario
        key = self.key
        self.use.setEnabled(False)
        self.shown = None
        show_text(self._facts, "Reading…")
        self.lane.submit(
            Job(lambda: preview(scenario, key), self._show, lambda error: self._show(Preview(problem=error)))
        )

    def _show(self, shown: Preview) -> None:
        self.shown = shown
        problem = shown.problem
        for table, contents in ((self._raw, shown.raw), (self._understood, shown.understood)):
            table.setEnabled(contents is not None)
            table.show_table(contents or Export({}))
        show_text(self._facts, "\n".join(shown.facts))
        show_text(self.problem, self._wording(problem))
        self.answers.clear()
        self.answers.addItems(list(problem.choices) if isinstance(problem, Ambiguous) else [])
        self.answers.setCurrentIndex(-1)
        self.answers.setVisible(isinstance(problem, Ambiguous))
        for meaning, combo in self.columns.items():
            combo.clear()
            combo.addItems(["–", *(shown.raw.columns if shown.raw is not None else ())])
            combo.setCurrentIndex(shown.columns.get(meaning, -1) + 1)
        self.use.setEnabled(problem is None and not self.draft.invalid)

    def _wording(self, problem: InputError | None) -> str:
        """A reader's message for the dialog: with the file's name for its path, and no advice on hints."""
        if problem is None or problem.key != self.key:
            return str(problem or "")
        cause = problem.__cause__ if isinstance(problem.__cause__, InputError) else problem
        if not isinstance(problem, Ambiguous):
            return problem.cause.replace(str(self._path.absolute()), self._path.name, 1)
        if len(problem.choices) > 1:
            ending = ". Which is right?"
        elif problem.code == OPEN_CONDITION:
            ending = ", say so below."
        else:
            ending = ". Confirm it below."
        return f"{self._path.name}: {cause}{ending}"

    def _answered(self, index: int) -> None:
        question = self.shown.problem if self.shown else None
        if isinstance(question, Ambiguous):
            self.draft.edit(f"{question.key}_hints.{question.hint}", list(question.choices.values())[index])

    def _column_chosen(self, meaning: str, index: int) -> None:
        name = self.shown.headings[index - 1] if self.shown and index else ""
        path = f"{self.key}_hints.columns"
        self.draft.edit(path, dict(self.draft.scenario.value_at(path)) | {meaning: name})

    def done(self, result: int) -> None:
        self.lane.close()
        super().done(result)
