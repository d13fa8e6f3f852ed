"""A contract's dates in years, and its chances of survival."""

import math
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.formats import amount
from engine.base.notes import Note, remark
from engine.contracts.build import build_schedule, idle_terms
from engine.contracts.lives import COHORT_SLACK, Life, age_on, cohort_of
from engine.contracts.schedule import Schedule
from engine.contracts.standing import dates_passed, stepped_up, years_to_next
from engine.contracts.terms import Contract
from engine.files.mortality.reader import read_improvement, read_life_table
from engine.market.mortality import LifeTable
from engine.market.state import Market
from engine.resolve.sources import source_of
from engine.scenario.scenario import Scenario

_LONGEST_WAIT = 100  # years to the next date; more is a mistyped year


class Resolved(NamedTuple):
    """A contract's schedule, with what a reader should know of it."""

    schedule: Schedule
    notes: tuple[Note, ...]
    warning: str | None  # to stand beside the value


@dataclass(frozen=True)
class _Covered:
    """A covered life: its mortality table, after any improvement, and its age today."""

    table: LifeTable
    age: float
    notes: tuple[Note, ...]


def resolve_contract(scenario: Scenario, contract: Contract, market: Market) -> Resolved:
    """The contract's schedule on the market's date. `scenario` names its mortality files."""
    today = market.today
    if contract.issue_date is not None and contract.issue_date > today:
        raise InputError(f"is in the future: the valuation date is {today}", key="contract.issue_date")
    first = years_to_next(contract, today)
    if contract.next_withdrawal is not None and not 0 < first <= _LONGEST_WAIT:
        raise InputError(
            f"must be after the valuation date, {today}, and within {_LONGEST_WAIT} years",
            key="contract.next_withdrawal",
        )
    named = (("contract", contract), ("contract.second_life", contract.second_life))
    lives = tuple(filter(None, (_covered(scenario, section, life, today) for section, life in named if life)))
    if contract.issue_date and contract.birth_date and contract.birth_date > contract.issue_date:
        raise InputError(f"is after the issue date, {contract.issue_date}", key="contract.birth_date")
    tested = stepped_up(contract)
    # The fund plays no further part in the schedule, so a new fund level finds it in the cache.
    terms = tested.model_copy(update={"fund": 0.0, "age": age_on(contract, today)})
    resolved = _resolved(terms, first, dates_passed(contract, today), lives)
    if tested.guaranteed == contract.guaranteed:
        return resolved
    grown = f"{amount(contract.guaranteed, 7)} to {amount(tested.guaranteed, 7)}"
    note = remark("stepped_up", f"A step-up is due, and today's fund raises the guaranteed amount from {grown}.")
    return resolved._replace(notes=(*resolved.notes, note))


def schedule_of(scenario: Scenario, contract: Contract, market: Market) -> Schedule:
    return resolve_contract(scenario, contract, market).schedule


def _covered(scenario: Scenario, section: str, life: Life, today: date) -> _Covered | None:
    """The life at the scenario's key `section`. None where it has no table or no age."""
    if life.birth_date is not None and life.birth_date > today:
        raise InputError(f"is in the future: the valuation date is {today}", key=f"{section}.birth_date")
    rates = source_of(scenario, f"{section}.mortality")
    scale = source_of(scenario, f"{section}.improvement")
    age = age_on(life, today)
    if rates is None or age is None:
        return None
    table = rates.read(read_life_table, life.sex)
    if not table.covers(age):
        outside = f"is outside the mortality table, which runs from {table.first_age} to {table.end}"
        if life.birth_date is None:
            raise InputError(outside, key=f"{section}.age")
        raise InputError(f"gives an age of {age:.1f}, which {outside}", key=f"{section}.birth_date")
    if scale is not None and life.table_year is not None:
        birth_year = cohort_of(life, today)
        if abs(today.year - age - birth_year) > COHORT_SLACK:
            raise InputError(
                f"does not fit an age of {age:.1f} in {today.year}: correct it or leave it out",
                key=f"{section}.birth_year",
            )
        table = table.improved(
            scale.read(read_improvement, life.sex), table_year=life.table_year, birth_year=birth_year
        )
        if not table.covers(age):
            raise InputError(f"is so far ahead that nobody lives past {table.end}", key=f"{section}.table_year")
    return _Covered(table, age, table.notes)


@lru_cache(maxsize=16)
def _resolved(contract: Contract, first: float, counted: int | None, lives: tuple[_Covered, ...]) -> Resolved:
    def survival(times: Floats) -> Floats:
        """Last-survivor probabilities: the lives are independent, and the contract runs until the last death."""
        if not lives:
            return np.array(contract.survival or (1.0,) * len(times))
        one, *others = (life.table.survival(life.age, times) for life in lives)
        return one + others[0] * (1 - one) if others else one

    life_left = max((life.table.end - life.age for life in lives), default=math.inf)
    schedule = build_schedule(contract, first, survival, life_left, counted)
    term = math.inf if schedule.benefit else schedule.times[-1]
    warnings = dict.fromkeys(filter(None, (life.table.end_warning(life.age, term) for life in lives)))
    notes = dict.fromkeys(note for life in lives for note in life.notes)
    return Resolved(schedule, (*notes, *idle_terms(contract, schedule)), " ".join(warnings) or None)
