"""The import preview: what was understood of a file, what was dropped, and the means to correct it."""

from pathlib import Path

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from engine.base.errors import Ambiguous, InputError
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
    """It edits a draft of the scenario, which is the result once the file reads."""

    def __init__(self, parent: QWidget, scenario: Scenario, key: str, path: Path) -> None:
        super().__init__(parent)
        self.resize(1020, 620)
        self._original, self.key, self._path = scenario, key, path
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
        self._facts, self.problem = label(wrap=True), label(role=theme.ERROR, wrap=True)
        self.answers = Combo()
        self.answers.setPlaceholderText("Choose an answer…")
        self.answers.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.answers.activated.connect(self._answered)
        self._raw, self._understood = DataTable(), DataTable()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.use = self.buttons.addButton("Use this file", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.columns: dict[str, Combo] = {}
        self._side: QWidget = QWidget()

        top, main, self._body, layout = QHBoxLayout(), QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget in (label("Read as"), self.kind, other):
            top.addWidget(widget)
        top.addStretch()
        parts = [label("The file", bold=True), self._raw, label("What was understood", bold=True)]
        for part in (*parts, self._facts, self.problem, self.answers, self._understood):
            main.addWidget(part)
        self._body.addLayout(main, 1)
        self._body.addWidget(self._side)
        layout.addLayout(top)
        layout.addLayout(self._body, 1)
        layout.addWidget(self.buttons)
        self.draft.changed.connect(self._read)
        self._start(key if key in self._keys else "book.mortality.male", path)

    def _choose_another(self) -> None:
        path = dialogs.ask_open(self, FILE_KINDS[self.key].title, dialogs.TABLES)
        if path is not None:
            self._start(self.key, path)

    def _start(self, key: str, path: Path) -> None:
        self.key, self._path, kind = key, path, FILE_KINDS[key]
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
        scenario, key = self.draft.scenario, self.key
        self.use.setEnabled(False)
        self.shown = None
        show_text(self._facts, "Reading…")
        self.lane.submit(
            Job(lambda: preview(scenario, key), self._show, lambda error: self._show(Preview(problem=error)))
        )

    def _show(self, shown: Preview) -> None:
        self.shown, problem = shown, shown.problem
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
        if problem is None or problem.key != self.key:
            return str(problem or "")
        cause = problem.__cause__ if isinstance(problem.__cause__, InputError) else problem
        if not isinstance(problem, Ambiguous):
            return problem.cause.replace(str(self._path.absolute()), self._path.name, 1)
        return f"{self._path.name}: {cause}" + (
            ". Which is right?"
            if len(problem.choices) > 1
            else ", say so below."
            if str(cause).endswith("after all")
            else ". Confirm it below."
        )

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
