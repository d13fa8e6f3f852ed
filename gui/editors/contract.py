"""The contract editor: the chosen kind's usual terms, a slider on the fund, and the rarer terms folded away."""

from PySide6.QtWidgets import QPushButton

from engine.contracts.terms import SET_BY_ISSUE_DATE
from gui.editors.form import Form
from gui.editors.slider import InputSlider
from gui.state.document import Document
from gui.widgets.labels import set_shown

_USUAL = (
    "kind fund withdrawal contribution strike benefit_base withdrawal_rate periods frequency next_withdrawal "
    "base_fee rider_fee fund_fee ratchet rollup_rate"
)
_RARE = "withdrawals first_period issue_date dates_passed day_of_month step_up_due age birth_date"
_LIFE = "sex mortality improvement table_year birth_year"
_FOLDS = {
    "Mortality": f"{_LIFE} survival",
    "Second life": " ".join(f"second_life.{name}" for name in ("age", "birth_date", *_LIFE.split())),
    "Income": "income_age withdrawal_rates utilisation",
    "Death benefit": "death_benefit death_step_up death_step_up_due",
    "Base growth": "bonus_rate bonus_years step_up_years first_step_up first_anniversary",
    "Lapses": "behaviour lapse_rates lapse_curve surrender_charges",
    "Fund beta": "index_beta basis_vol",
}
_NEW_CONTRACT = {"fund": 1_000_000, "withdrawal": 12_500, "periods": 80, "frequency": "quarterly"}
_NOTCHES = 100  # of the slider, for a fund equal to the guaranteed amount


def _paths(names: str) -> list[str]:
    return [f"contract.{name}" for name in names.split()]


class ContractEditor(Form):
    def __init__(self, document: Document) -> None:
        super().__init__(document, "Contract", _paths(_USUAL))
        self.add_rare(_paths(_RARE))
        for title, names in _FOLDS.items():
            self.add_fold(title, _paths(names))
        tip = "The fund, from nothing to two and a half times the guaranteed amount."
        self.slider = InputSlider("Fund", tip, 0, int(2.5 * _NOTCHES))
        self.slider.valueChanged.connect(self._slid)
        self.add_below("contract.fund", self.slider)
        self._create = QPushButton("Add a contract")
        self._create.clicked.connect(lambda: document.apply({"contract": _NEW_CONTRACT}, "new contract"))
        self.column.insertWidget(1, self._create)
        self.refresh()

    def _slid(self, notch: int) -> None:
        if contract := self.document.scenario.contract:
            self.document.edit("contract.fund", float(f"{contract.guaranteed * notch / _NOTCHES:.6g}"), "fund")

    def is_rare(self, path: str) -> bool:
        if path not in ("contract.age", "contract.fund_fee"):
            return super().is_rare(path)
        for_life = self.document.scenario.value_at("contract.kind") == "lifetime"
        if path == "contract.age":
            return not for_life
        return for_life  # a lifetime rider's usual fee is on the base

    def applies(self, path: str) -> bool:
        contract = self.document.scenario.contract
        name = path.split(".")[1]
        if contract is None or not contract.applies(name):
            return False
        life, _, key = path.rpartition(".")
        value_at = self.document.scenario.value_at
        if key in ("age", "birth_year") and value_at(f"{life}.birth_date") is not None:
            return False
        if key == "birth_year":
            return value_at(f"{life}.improvement") is not None
        if key in SET_BY_ISSUE_DATE:
            return contract.issue_date is None
        match name:
            case "day_of_month":
                return contract.next_withdrawal is not None
            case "step_up_due":
                return contract.ratchet or contract.step_up_years is not None
            case "death_step_up":
                return bool(contract.death_benefit) or contract.death_step_up
            case "death_step_up_due":
                return contract.death_step_up
            case "withdrawal" | "periods":
                return contract.withdrawals is None
            case "withdrawal_rate":
                return contract.withdrawal_rates is None
            case "rollup_rate":
                return contract.ratchet
            case "improvement" | "table_year" | "second_life":
                return contract.mortality is not None
            case "lapse_rates" | "lapse_curve" | "utilisation":
                return contract.behaviour == "scheduled"
        return True

    def refresh(self) -> None:
        super().refresh()
        contract = self.document.scenario.contract
        set_shown(self._create, contract is None)
        set_shown(self.slider, contract is not None)
        if contract is not None:
            self.slider.follow(_NOTCHES * contract.fund / contract.guaranteed)
