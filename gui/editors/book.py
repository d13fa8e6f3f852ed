"""The book editor: the policy file, and what is assumed of all its policies. It stands in for the contract's."""

from pydantic.fields import FieldInfo

from gui.editors.fields import Field
from gui.editors.form import Form
from gui.editors.products import ProductsField
from gui.editors.slider import InputSlider
from gui.state.document import Document

_FOLDS = {
    "Products": ("products",),
    "Improvement": ("improvement.male", "improvement.female", "table_year"),
    "Income": ("withdrawal_rates",),
    "Lapses": ("lapse_rates", "lapse_curve", "surrender_charges"),
}


def _paths(*names: str) -> list[str]:
    return [f"book.{name}" for name in names]


class BookEditor(Form):
    def __init__(self, document: Document) -> None:
        super().__init__(document, "Book", _paths("policies", "index_move", "mortality.male", "mortality.female"))
        for title, names in _FOLDS.items():
            self.add_fold(title, _paths(*names))
        self.slider = InputSlider("Index move", "The index, from half to one and a half times its level.", -50, 50)
        self.slider.valueChanged.connect(lambda notch: document.edit("book.index_move", notch / 100, "index move"))
        self.add_below("book.index_move", self.slider)
        self.refresh()

    def new_field(self, path: str, info: FieldInfo) -> Field:
        if path == "book.products":
            return ProductsField(self.document, path, info, self.title_width)
        return super().new_field(path, info)

    def refresh(self) -> None:
        super().refresh()
        self.slider.follow(100 * self.document.scenario.book.index_move)
