"""A contract's dates in years, and its chances of survival."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.notes import Note
from engine.contracts.build import build_schedule, idle_terms
from engine.contracts.lives import Life
from engine.contracts.schedule import Schedule
from engine.contracts.terms import PERIODS_A_YEAR, Contract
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


def first_period(contract: Contract, market: Market) -> float:
    """Years from the valuation date to the contract's next date."""
    if contract.next_withdrawal is not None:
        return market.years_to(contract.next_withdrawal)
    return contract.first_period or 1 / PERIODS_A_YEAR[contract.frequency]


def resolve_contract(scenario: Scenario, contract: Contract, market: Market) -> Resolved:
    """The contract's schedule on the market's date. `scenario` names its mortality files."""
    first = first_period(contract, market)
    if contract.next_withdrawal is not None and not 0 < first <= _LONGEST_WAIT:
        raise InputError(
            f"must be after the valuation date, {market.today}, and within {_LONGEST_WAIT} years",
            key="contract.next_withdrawal",
        )
    named = (("contract", contract), ("contract.second_life", contract.second_life))
    lives = (_covered(scenario, section, life, market.today.year) for section, life in named if life is not None)
    # The fund plays no part in the schedule, so a new fund level finds it in the cache.
    return _resolved(contract.model_copy(update={"fund": 0.0}), first, tuple(filter(None, lives)))


def schedule_of(scenario: Scenario, contract: Contract, market: Market) -> Schedule:
    return resolve_contract(scenario, contract, market).schedule


def _covered(scenario: Scenario, section: str, life: Life, year: int) -> _Covered | None:
    """The life at the scenario's key `section`, in the calendar `year`. None where it has no table or no age."""
    rates = source_of(scenario, f"{section}.mortality")
    scale = source_of(scenario, f"{section}.improvement")
    if rates is None or life.age is None:
        return None
    table = rates.read(read_life_table, life.sex)
    if not table.covers(life.age):
        raise InputError(
            f"is outside the mortality table, which runs from {table.first_age} to {table.end}", key=f"{section}.age"
        )
    if scale is not None and life.table_year is not None:
        birth_year = year - math.floor(life.age)
        table = table.improved(
            scale.read(read_improvement, life.sex), table_year=life.table_year, birth_year=birth_year
        )
        if not table.covers(life.age):
            raise InputError(f"is so far ahead that nobody lives past {table.end}", key=f"{section}.table_year")
    return _Covered(table, life.age, table.notes)


@lru_cache(maxsize=16)
def _resolved(contract: Contract, first: float, lives: tuple[_Covered, ...]) -> Resolved:
    def survival(times: Floats) -> Floats:
        """Last-survivor probabilities: the lives are independent, and the contract runs until the last death."""
        if not lives:
            return np.array(contract.survival or (1.0,) * len(times))
        one, *others = (life.table.survival(life.age, times) for life in lives)
        return one + others[0] * (1 - one) if others else one

    life_left = max((life.table.end - life.age for life in lives), default=math.inf)
    schedule = build_schedule(contract, first, survival, life_left)
    term = math.inf if schedule.benefit else schedule.times[-1]
    warnings = dict.fromkeys(filter(None, (life.table.end_warning(life.age, term) for life in lives)))
    notes = dict.fromkeys(note for life in lives for note in life.notes)
    return Resolved(schedule, (*notes, *idle_terms(contract, schedule)), " ".join(warnings) or None)
