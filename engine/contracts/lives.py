"""The inputs for a life that a contract covers."""

import math
from datetime import date
from typing import Any, Literal, Protocol, Self

from pydantic import model_validator

from engine.base.errors import InputError
from engine.base.hints import LifeHints
from engine.base.inputs import Count, Day, Inputs, Number, field
from engine.contracts.dates import exact_age

# Years between a stated birth year and the one that the age gives. A carried cohort may be up to two out.
COHORT_SLACK = 2.5

_FIELDS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "mortality": ("Mortality", "An XTbML file or a table of ages.", {"unit": "file"}),
    "age": ("Age", "Exact age at the valuation date.", {"ge": 0, "le": 130}),
    "birth_date": ("Birth date", "Instead of the age.", {}),
    "birth_year": (
        "Birth year",
        "The cohort that the improvement follows, beside an age. By default the valuation year less the whole age.",
        {"ge": 1770, "le": 2300},
    ),
    "sex": ("Sex", "Picks the mortality table's column.", {}),
    "improvement": ("Improvement", "The yearly fall in the death rate, by age or by age and year.", {"unit": "file"}),
    "table_year": ("Table year", "The year of the mortality table, from which it improves.", {"ge": 1900, "le": 2300}),
}


def life_field(key: str) -> Any:
    title, description, rules = _FIELDS[key]
    return field(title, description, None, **rules)


class Life(Protocol):
    """A contract holds its first life's keys itself."""

    mortality: str | None
    age: float | None
    birth_date: date | None
    birth_year: int | None
    sex: Literal["male", "female"] | None
    improvement: str | None
    table_year: int | None


def age_on(life: Life, today: date) -> float | None:
    """The life's exact age on the valuation date."""
    return life.age if life.birth_date is None else float(exact_age(life.birth_date, today))


def cohort_of(life: Life, today: date) -> int:
    """The year of birth, from which each year of age takes its calendar year."""
    if life.birth_date is not None:
        return life.birth_date.year
    return life.birth_year or today.year - math.floor(life.age or 0.0)


def check_life(life: Life) -> None:
    for key in ("age", "birth_year"):
        if life.birth_date is not None and getattr(life, key) is not None:
            raise InputError(f"give {key} or birth_date, not both", key="birth_date")
    if life.mortality is not None and life.age is None and life.birth_date is None:
        raise InputError("is required with a mortality table, unless there is a birth_date", key="age")
    for key in ("mortality", "table_year") if life.improvement is not None else ():
        if getattr(life, key) is None:
            raise InputError("is required with an improvement scale", key=key)


class SecondLife(Inputs):
    """The contract pays until the second death. Nothing is inherited from the first life."""

    age: Number | None = life_field("age")
    birth_date: Day | None = life_field("birth_date")
    birth_year: Count | None = life_field("birth_year")
    sex: Literal["male", "female"] | None = life_field("sex")
    mortality: str | None = life_field("mortality")
    mortality_hints: LifeHints = LifeHints()
    improvement: str | None = life_field("improvement")
    improvement_hints: LifeHints = LifeHints()
    table_year: Count | None = life_field("table_year")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.mortality is None:
            raise InputError("is required for a second life, which inherits nothing from the first", key="mortality")
        check_life(self)
        return self
