"""What else an edit changes, so that inputs which exclude or need each other stay consistent."""

from datetime import date
from typing import Any

from engine.contracts.lives import age_on
from engine.contracts.terms import PERIODS_A_YEAR, SET_BY_ISSUE_DATE, Contract
from engine.models.local_vol import HESTON_KEYS, LocalVol
from engine.scenario.scenario import Scenario

# Groups of keys of which only one may be set, by section, where None stands for any model's or life's.
_EXCLUSIVE = (
    ("market", ("rate", "zero_rates", "curve")),
    ("contract", ("next_withdrawal", "first_period")),
    *(("contract", ("issue_date", key)) for key in SET_BY_ISSUE_DATE),
    (None, ("age", "birth_date")),
    (None, ("birth_year", "birth_date")),
    ("contract", ("survival", "mortality")),
    ("contract", ("withdrawal_rate", "withdrawal_rates")),
    (None, ("forward_vols", "vol_curve")),
)
# What Next day states about a term, and so goes when the user gives that term anew.
_OUTDATED_BY: dict[str, dict[str, Any]] = {
    "age": {"birth_year": None},
    "next_withdrawal": {"day_of_month": None},
    "death_benefit": {"death_step_up_due": False},
    "kind": {"step_up_due": False, "death_step_up_due": False},
    **{key: {"step_up_due": False} for key in ("benefit_base", "withdrawal", "withdrawals")},
}
_OF_THE_CHAIN = (
    "hedge.expiry",
    "hedge.expiries",
    "hedge.root",
    "calibration.expiries",
    "market.valuation_date",
    "market.spot",
)
_AMOUNTS = ("withdrawal", "withdrawals", "contribution", "strike", "periods")
# Where an edit needs a value that the user has yet to give, it takes that of a typical rider.
_FIRST_AGE = 65.0
_FIRST_RATE = 0.05
_FIRST_YEARS = 20


def with_consequences(scenario: Scenario, path: str, value: Any, *, spare_table: str | None = None) -> dict[str, Any]:
    """Every value, by dotted key, that setting `path` to `value` entails, that one included.

    `spare_table` is the mortality that a contract takes if it becomes a lifetime rider (GLWB) and has none.
    """
    values = {path: value}
    if value == scenario.value_at(path):
        return values
    section, _, name = path.rpartition(".")
    for where, group in _EXCLUSIVE:
        if where in (section, None) and name in group and value is not None:
            values = {f"{section}.{key}": None for key in group} | values
    if scenario.value_at(f"{path}_hints") is not None:
        values[f"{path}_hints"] = {}
    if path == "market.chain" and value is not None:
        values |= dict.fromkeys(_OF_THE_CHAIN)
    if name == "surface":
        values |= {
            f"{section}.{key}": getattr(LocalVol.example(), key) if value == "heston" else None for key in HESTON_KEYS
        }
    life = _life_improved_by(section, name)
    if life and value is not None and scenario.value_at(f"{life}.table_year") is None:
        values[f"{life}.table_year"] = date.today().year
    if path == "contract.second_life.mortality" and value is None:
        return {section: None}
    if section.startswith("contract") and scenario.contract is not None:
        if section == "contract.second_life":
            others = _second_life(scenario.contract)
        elif name == "kind":
            others = _as_kind(scenario.contract, value, spare_table)
        else:
            others = _in_contract(scenario.contract, name, value)
        if name == "birth_date" and value is None:
            others |= _age_instead(scenario, section)
        others |= _OUTDATED_BY.get(name, {})
        values = {f"{section}.{key}": each for key, each in others.items()} | values
    return values


def _age_instead(scenario: Scenario, section: str) -> dict[str, Any]:
    """The age that takes the place of a birth date, for the life at `section`."""
    age = age_on(scenario.value_at(section), scenario.market.valuation_date or date.today())
    return {"age": round(age, 2) if age and age > 0 else _FIRST_AGE}


def _life_improved_by(section: str, name: str) -> str | None:
    """The section whose `table_year` an improvement scale needs, or None if the key is not a scale's."""
    if section == "book.improvement":
        return "book"
    return section if name == "improvement" else None


def assumed(values: dict[str, Any], path: str) -> str:
    """A sentence on what the edit of `path` had to make up about a life, among the `values` that it sets."""
    wording = {
        "age": "age {:g}",
        "birth_date": "born on {}",
        "sex": "{}",
        "mortality": "the table {}",
        "table_year": "a table of {}",
    }
    made_up = []
    for key, value in values.items():
        name = key.rpartition(".")[2]
        if key != path and value is not None and name in wording:
            shown = value.replace("\\", "/").rpartition("/")[2] if name == "mortality" else value
            made_up.append(wording[name].format(shown))
    return f"Assumed until you change it: {', '.join(made_up)}." if made_up else ""


def _in_contract(contract: Contract, name: str, value: Any) -> dict[str, Any]:
    """The contract's other terms that change when the term `name` takes this value."""
    if name == "withdrawals":
        periods = max(len(contract.flows), 1)
        level = {"withdrawal": contract.guaranteed / periods, "periods": periods}
        return dict.fromkeys(_AMOUNTS) | (level if value is None else {})
    if name == "withdrawal_rates" and value is None and contract.withdrawal_rates:
        return {"withdrawal_rate": contract.withdrawal_rates[0][1]}
    if name == "death_benefit" and not value:
        return {"death_step_up": False}
    if name == "frequency" and contract.dates_passed and value in PERIODS_A_YEAR:  # the policy year stays
        return {"dates_passed": contract.dates_passed * PERIODS_A_YEAR[value] // contract.per_year}
    return _life(contract) if name == "mortality" and value is not None else {}


def _life(contract: Contract) -> dict[str, Any]:
    """An age and a sex for the policyholder, where the contract has none."""
    missing: dict[str, Any] = {}
    if contract.age is None and contract.birth_date is None:
        missing["age"] = _FIRST_AGE
    if contract.sex is None:
        missing["sex"] = "male"
    return missing


def _second_life(contract: Contract) -> dict[str, Any]:
    """The terms that a second life starts with at its first edit: a spouse of the same age."""
    if contract.second_life is not None:
        return {}
    return {
        "age": contract.age,
        "birth_date": contract.birth_date,
        "sex": "male" if contract.sex == "female" else "female",
        "mortality": contract.mortality,
    }


def _as_kind(contract: Contract, kind: str, spare_table: str | None) -> dict[str, Any]:
    """The terms of a contract of another kind with the same guaranteed amount."""
    other = contract.model_copy(update={"kind": kind})
    total = contract.guaranteed
    values = {key: info.default for key, info in Contract.model_fields.items() if not other.applies(key)}
    values |= dict.fromkeys(_AMOUNTS) | ({"fund": total} if contract.kind == "contribution-put" else {})
    periods = len(contract.flows) or _FIRST_YEARS * contract.per_year
    if kind == "lifetime":
        table = {} if contract.mortality else {"mortality": spare_table}
        return values | {"benefit_base": total, "withdrawal_rate": _FIRST_RATE} | _life(contract) | table
    if kind == "contribution-put":
        return values | {"fund": total / periods, "contribution": total / periods, "strike": total, "periods": periods}
    return values | {"withdrawal": total / periods, "periods": periods}
