"""A book's policy file and the assumptions for all of its policies."""

from typing import Any, Self

from pydantic import model_validator

from engine.base.errors import InputError
from engine.base.hints import LifeHints, PolicyHints
from engine.base.inputs import Count, Inputs, Number, field
from engine.contracts.lapse_terms import LAPSE_KEYS, Chance, Ratio, check_lapse_curve, lapse_field, rising
from engine.contracts.lives import life_field
from engine.contracts.terms import Age, WithdrawalRate
from engine.scenario.products import ProductTables, with_product


class BookTables(Inputs):
    male: str | None = field("Male table", "Mortality for men.", None, unit="file")
    male_hints: LifeHints = LifeHints()
    female: str | None = field("Female table", "Mortality for women.", None, unit="file")
    female_hints: LifeHints = LifeHints()


class BookScales(Inputs):
    male: str | None = field("Male improvement", "The yearly fall in men's death rates.", None, unit="file")
    male_hints: LifeHints = LifeHints()
    female: str | None = field("Female improvement", "The yearly fall in women's death rates.", None, unit="file")
    female_hints: LifeHints = LifeHints()


class BookSettings(Inputs):
    policies: str | None = field("Policies", "The in-force file: a row for each policy.", None, unit="file")
    policies_hints: PolicyHints = PolicyHints()
    index_move: Number = field(
        "Index move",
        "How far the index has moved since the file's funds were struck. Each fund follows by its beta.",
        0.0,
        unit="percent",
        ge=-0.6,
        le=1,
    )
    products: ProductTables = field(
        "Products",
        "A table of a contract's keys for each code in the policy file's product column. A policy's own cell comes "
        "before its product's key, and that before the book's.",
        None,
    )
    mortality: BookTables = BookTables()
    improvement: BookScales = BookScales()
    table_year: Count | None = life_field("table_year")
    lapse_rates: tuple[Chance, ...] | None = lapse_field("lapse_rates")
    lapse_curve: tuple[tuple[Ratio, Ratio], ...] | None = lapse_field("lapse_curve")
    surrender_charges: tuple[Chance, ...] | None = lapse_field("surrender_charges")
    withdrawal_rates: tuple[tuple[Age, WithdrawalRate], ...] | None = field(
        "Age bands",
        "Ages and withdrawal rates, for the GLWBs that state no rate of their own.",
        None,
        unit="percent",
        columns=(("From age", ""), ("Rate", "percent")),
        min_length=1,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_lapse_curve(self.lapse_curve)
        if not rising(self.withdrawal_rates or ()):
            raise InputError("needs ages that rise", key="withdrawal_rates")
        return self

    @property
    def has_mortality(self) -> bool:
        return bool(self.mortality.male or self.mortality.female)

    def applied(self, contract: dict[str, Any]) -> dict[str, Any]:
        """A policy as a contract: its own keys, then its product's, then the assumptions that apply to it.

        A key that the policy gives as None is switched off, whatever its product says.
        """
        contract = dict(contract)
        if (code := contract.pop("product", None)) is not None and self.products:
            contract = with_product(contract, self.products[code])
        contract = {key: value for key, value in contract.items() if value is not None}
        assumed = {key: getattr(self, key) for key in _assumable_keys(contract) if getattr(self, key) is not None}
        terms = assumed | self._with_tables(contract)
        if "second_life" in contract:
            terms["second_life"] = self._with_tables(contract["second_life"])
        return terms

    def _with_tables(self, life: dict[str, Any]) -> dict[str, Any]:
        """A life's keys, with the book's mortality table and improvement scale for its sex where it has none."""
        life = dict(life)
        if "age" in life or "birth_date" in life:
            life |= _missing_file("mortality", self.mortality, life)
            if "mortality" in life:
                life |= _missing_file("improvement", self.improvement, life)
        if "improvement" in life:
            life.setdefault("table_year", self.table_year)
        return life


def _assumable_keys(contract: dict[str, Any]) -> list[str]:
    """The book's assumptions that go with a policy's kind and behaviour."""
    kind = contract.get("kind")
    if kind == "contribution-put":
        return []
    # Optimal behaviour decides its own surrenders, so it takes the charges and no lapses.
    keys = ["surrender_charges"] if contract.get("behaviour") == "worst-case" else list(LAPSE_KEYS)
    if kind == "lifetime" and "withdrawal_rate" not in contract:
        keys.append("withdrawal_rates")
    return keys


def _missing_file(key: str, files: BookTables | BookScales, life: dict[str, Any]) -> dict[str, Any]:
    """The file for the life's sex and its hints, as contract keys. Empty where the life has its own."""
    sex = life.get("sex", "")
    path = getattr(files, sex, None)
    if not path or key in life:
        return {}
    return {key: path, f"{key}_hints": getattr(files, f"{sex}_hints")}
