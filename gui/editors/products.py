"""The book's products in its editor: a choice of product, and the terms that it states."""

from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QInputDialog, QToolButton

from engine.base.errors import InputError
from engine.contracts.terms import Contract
from engine.scenario.products import Product, Products, ProductSecondLife, path_part, path_parts
from gui.editors.fields import Combo, Field
from gui.editors.form import Form
from gui.state.document import Document
from gui.widgets.labels import set_shown, tooltip

_USUAL = ("kind", "frequency")  # any other term shows once it is set, or under More
_SECOND_LIFE = "second_life"


class ProductForm(Form):
    """The terms of one product."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.section = ""  # the product's dotted path

    def show_product(self, section: str) -> None:
        if section != self.section:
            self.section = section
            self.clear()
            terms = [key for key, info in Product.model_fields.items() if info.title and key not in _USUAL]
            second = [f"{_SECOND_LIFE}.{key}" for key, info in ProductSecondLife.model_fields.items() if info.title]
            self.add(self._paths(*_USUAL))
            self.add_rare(self._paths(*terms))
            self.add_fold("Second life", self._paths(*second))
        self.refresh()

    def _paths(self, *keys: str) -> list[str]:
        return [f"{self.section}.{key}" for key in keys]

    def applies(self, path: str) -> bool:
        """A term of another kind still shows while it is set, so that it can be cleared."""
        value_at = self.document.scenario.value_at
        if value_at(self.section) is None:
            return False
        kind = value_at(f"{self.section}.kind")
        if kind is None or value_at(path) is not None:
            return True
        return Contract.model_construct(kind=kind).applies(path_parts(path)[-1])


class ProductsField(Field):
    """Chooses, adds and removes a product. The chosen one's terms are beneath."""

    def __init__(self, document: Document, path: str, info: FieldInfo, title_width: int | None) -> None:
        super().__init__(document, path, info, title_width)
        self.caption.setText("Product")
        self.combo = Combo()
        self.combo.setPlaceholderText("none")
        self.combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.add_control(self.combo)
        self.add = self._button("+", "Add a product")
        self.remove = self._button("×", "Remove this product")
        self.terms = ProductForm(document)
        self.column.addWidget(self.terms)
        self.combo.activated.connect(self._show_terms)
        self.add.clicked.connect(self._ask_for_code)
        self.remove.clicked.connect(lambda: document.apply({self.terms.section: None}, "removal of a product"))

    def _button(self, text: str, purpose: str) -> QToolButton:
        button = QToolButton()
        button.setText(text)
        button.setAccessibleName(purpose)
        button.setToolTip(tooltip(purpose))
        self.row.addWidget(button)
        return button

    def show_value(self, value: Products | None) -> None:
        codes = list(value or ())
        chosen = self.combo.currentText()
        self.combo.clear()
        self.combo.addItems(codes)
        self.combo.setCurrentIndex(codes.index(chosen) if chosen in codes else 0)
        self._show_terms()

    def _show_terms(self) -> None:
        code = self.combo.currentText()
        self.remove.setEnabled(bool(code))
        set_shown(self.terms, bool(code))
        if code:
            self.terms.show_product(f"{self.path}.{path_part(code)}")

    def _ask_for_code(self) -> None:
        code, accepted = QInputDialog.getText(self, "Add a product", "Its code in the policy file's product column:")
        if accepted and code.strip():
            self.add_product(code.strip())

    def add_product(self, code: str) -> None:
        """Show the product with this code, which starts as a lifetime rider if it is new."""
        products = {code: {"kind": "lifetime"}} | dict(self.value or {})
        try:
            self.document.apply({self.path: dict(self.value or {}) | products}, "new product")
        except InputError as error:
            self.document.remarked.emit(f"{error.cause}.")
            return
        self.refresh()
        self.combo.setCurrentText(code)
        self._show_terms()
