"""Editors for a model: its parameters alone, with a selector, and as a list to tick."""

from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QVBoxLayout, QWidget

from engine.models import MODELS
from engine.models.base import Model
from engine.models.local_vol import HESTON_KEYS
from gui.editors.fields import Combo
from gui.editors.form import Form
from gui.state.document import Document
from gui.widgets.labels import label

_TERM_STRUCTURES = ("vol_curve", "forward_vols")


class Parameters(Form):
    """The fields of whichever model is at `path`."""

    offers_term_structures = False  # otherwise one is shown only where it is set

    def __init__(self, document: Document, path: str, title: str = "") -> None:
        super().__init__(document, title)
        self.path = path
        self._kind: str | None = None

    def applies(self, path: str) -> bool:
        value_at = self.document.scenario.value_at
        name = path.rpartition(".")[2]
        if name in _TERM_STRUCTURES:
            return self.offers_term_structures or value_at(path) is not None
        if name == "sigma" and self._kind == "black-scholes":  # a jump model's still sets its shape
            return all(value_at(f"{self.path}.{other}") is None for other in _TERM_STRUCTURES)
        return not (value_at(f"{self.path}.surface") == "market" and name in HESTON_KEYS)

    def is_rare(self, path: str) -> bool:
        return False

    def info_at(self, path: str) -> FieldInfo:
        return MODELS[self._kind or ""].model_fields[path.rpartition(".")[2]]

    def refresh(self) -> None:
        model = self.document.scenario.value_at(self.path)
        if (model and model.kind) != self._kind:
            self._kind = model and model.kind
            self.clear()
            paths = [f"{self.path}.{name}" for name in (type(model).model_fields if model else ()) if name != "kind"]
            self.add(path for path in paths if not path.endswith(_TERM_STRUCTURES))
            if by_term := [path for path in paths if path.endswith(_TERM_STRUCTURES)]:
                self.add_fold("By term", by_term)
        super().refresh()


class ModelEditor(Parameters):
    """A selector of the kind of model, above its parameters. `absent` names the choice of no model.

    A kind comes back with the parameters that it last had.
    """

    offers_term_structures = True

    def __init__(self, document: Document, path: str, title: str, absent: str | None = None) -> None:
        super().__init__(document, path)
        self._kinds: list[str | None] = [*([None] if absent else []), *MODELS]
        self._remembered: dict[str, Model] = {}
        self.selector = Combo()
        self.selector.addItems([MODELS[kind].label if kind else absent or "" for kind in self._kinds])
        self.selector.setAccessibleName(title)
        self.selector.setToolTip("How the index moves.")
        self.selector.activated.connect(self._chosen)
        heading = label(title, bold=True, scale=1.1)
        row = QHBoxLayout()
        heading.setFixedWidth(self.title_width)
        row.setSpacing(4)
        row.addWidget(heading)
        row.addWidget(self.selector, 1)
        self.column.insertLayout(0, row)
        self.refresh()

    def _chosen(self, index: int) -> None:
        kind = self._kinds[index]
        scenario = self.document.scenario
        model = kind and (
            self._remembered.get(kind) or scenario.value_at(f"compare.models.{kind}") or MODELS[kind].example()
        )
        self.document.edit(self.path, model, "model")

    def refresh(self) -> None:
        super().refresh()
        model = self.document.scenario.value_at(self.path)
        if model is not None:
            self._remembered[model.kind] = model
        self.selector.setCurrentIndex(self._kinds.index(model and model.kind))


class ModelTicks(QWidget):
    """Any models, each with its own parameters, for the comparison."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.boxes: dict[str, QCheckBox] = {}
        self._remembered: dict[str, Model] = {}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(label("Compare with", bold=True, scale=1.1))
        for kind, model in MODELS.items():
            self.boxes[kind] = QCheckBox(model.label)
            self.boxes[kind].clicked.connect(lambda ticked, kind=kind: self._ticked(kind, ticked))
            parameters = Parameters(document, f"compare.models.{kind}")
            parameters.column.setContentsMargins(20, 0, 0, 0)
            parameters.refresh()
            layout.addWidget(self.boxes[kind])
            layout.addWidget(parameters)
        document.changed.connect(self.refresh)
        self.refresh()

    def _ticked(self, kind: str, ticked: bool) -> None:
        model = self._remembered.get(kind) or MODELS[kind].example()
        self.document.edit(f"compare.models.{kind}", model if ticked else None, "comparison")

    def refresh(self) -> None:
        ticked = {model.kind: model for model in self.document.scenario.compare.models}
        self._remembered |= ticked
        for kind, box in self.boxes.items():
            box.setChecked(kind in ticked)
