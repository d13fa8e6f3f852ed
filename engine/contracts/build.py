"""From a contract's terms to its schedule."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Flags, Floats, Ints
from engine.base.errors import InputError
from engine.base.inputs import percent_prompt
from engine.base.notes import Note, warning
from engine.contracts.schedule import Benefit, Lapses, Schedule
from engine.contracts.terms import Contract

_INSTANT = 1e-9  # years; an age that is reached on a date counts for it
# Well above what any rider on sale has, so a larger figure was probably typed as a percentage.
_USUAL_MOST = {"rider_fee": 0.1, "fund_fee": 0.1, "base_fee": 0.1, "withdrawal_rate": 0.25, "bonus_rate": 0.25}


def build_schedule(
    contract: Contract,
    first: float,
    survival: Callable[[Floats], Floats],
    life_left: float,
    dates_passed: int | None = None,
) -> Schedule:
    """The contract's dates and rules. The first date is `first` years away, and nobody outlives `life_left` years.

    `survival` gives the chance of being alive at each of some times. `dates_passed` are those that its policy years
    have already counted: by default as the contract states, or else its years count from today.
    """
    per_year = contract.per_year
    if dates_passed is None:
        dates_passed = contract.dates_passed
    count = len(contract.flows) or int(lifetime_dates(per_year, first, life_left))
    times = first + (1 / per_year) * np.arange(count)
    return Schedule(
        times=tuple(times.tolist()),
        flows=contract.flows or _lifetime_flows(contract, times, life_left),
        alive=tuple(survival(times).tolist()),
        rider_fee=contract.rider_fee,
        fund_fee=contract.fund_fee,
        rollup_rate=contract.rollup_rate if contract.ratchet else None,
        benefit=_benefit(contract, dates_passed or 0) if contract.kind == "lifetime" else None,
        lapses=Lapses(
            rates=contract.lapse_rates if contract.lapse_rates and any(contract.lapse_rates) else (),
            curve=contract.lapse_curve or Lapses.curve,
            charges=contract.surrender_charges or (),
            duration=0.0 if dates_passed is None else (dates_passed + 1) / per_year - first,
        ),
        index_beta=contract.index_beta,
        basis_vol=contract.basis_vol,
        death_benefit=contract.death_benefit or 0.0,
        death_step_up=contract.death_step_up,
    )


def _benefit(contract: Contract, dates_passed: int) -> Benefit:
    per_year = contract.per_year
    return Benefit(
        base=contract.guaranteed,
        per_year=per_year,
        first_anniversary=(contract.first_anniversary or per_year) - dates_passed,
        fee=contract.base_fee,
        bonus_rate=contract.bonus_rate,
        bonus_years=contract.bonus_years,
        step_up_years=contract.step_up_years,
        first_step_up=contract.first_step_up,
        utilisation=contract.utilisation,
        worst_case=contract.behaviour == "worst-case",
    )


def lifetime_dates(per_year: int, first: Floats | float, life_left: Floats | float) -> Ints:
    """The number of a GLWB's dates.

    It ends on the first date with nobody alive, since those who start its last period still pay fees.
    """
    return np.maximum(np.floor((life_left - first + _INSTANT) * per_year).astype(int) + 2, 1)


class Income(NamedTuple):
    """The start of a GLWB's withdrawals, for one policyholder or for an array of them."""

    waiting: Ints  # dates before the first
    age: Floats  # at the first
    too_late: Flags  # nobody is alive by then

    @classmethod
    def of(
        cls, per_year: int, first: ArrayLike, age: ArrayLike, income_age: ArrayLike, life_left: ArrayLike
    ) -> "Income":
        at_first = np.add(age, first) + _INSTANT
        waiting = np.maximum(np.ceil(np.subtract(income_age, at_first) * per_year), 0).astype(int)
        years = waiting / per_year
        return cls(waiting, at_first + years, (waiting > 0) & (np.add(first, years) > np.add(life_left, _INSTANT)))

    def rate(self, bands: tuple[tuple[float, float], ...]) -> Floats:
        """The withdrawal rate of the last age band reached. NaN below the first."""
        starts, rates = zip(*bands, strict=True)
        return np.array((math.nan, *rates))[np.searchsorted(starts, self.age, side="right")]


def _lifetime_flows(contract: Contract, times: Floats, life_left: float) -> tuple[float, ...]:
    """A GLWB's withdrawal at each date: nothing until the income age, and then a level amount."""
    age = contract.age or 0.0
    per_year = contract.per_year
    income = Income.of(per_year, times[0], age, contract.income_age or 0, life_left)
    if income.too_late:
        raise InputError(
            f"leaves nothing guaranteed: the mortality table has nobody alive past {age + life_left:g}",
            key="contract.income_age",
        )
    bands = contract.withdrawal_rates or ((0.0, contract.withdrawal_rate or 0.0),)
    rate = float(income.rate(bands))
    if math.isnan(rate):
        raise InputError(
            f"the age at the first withdrawal, {income.age:.4g}, is below the first band, which starts at "
            f"{bands[0][0]:g}; add a band or set income_age",
            key="contract.withdrawal_rates",
        )
    waiting = int(income.waiting)
    withdrawal = rate * contract.guaranteed / per_year
    return (0.0,) * waiting + (withdrawal,) * (len(times) - waiting)


def idle_terms(contract: Contract, schedule: Schedule) -> list[Note]:
    """Warnings for terms that are set but change nothing, or that are probably not what was meant."""
    notes = [warning("idle_term", text) for text in _without_effect(contract, schedule)]
    if not schedule.alive[0]:
        notes.append(warning("nobody_alive", "Nobody is alive on the first date, so nothing is guaranteed."))
    benefit = schedule.benefit
    if contract.first_anniversary and benefit is not None and benefit.first_anniversary > benefit.per_year:
        notes.append(warning("late_anniversary", "first_anniversary is more than a year's worth of dates away."))
    for key, most in _USUAL_MOST.items():
        rate = getattr(contract, key) or 0.0
        if rate > most:
            notes.append(warning("looks_like_percent", f"{key} of {percent_prompt(rate)}."))
    return notes


def _without_effect(contract: Contract, schedule: Schedule) -> Iterator[str]:
    """A sentence for each term that needs another, which the contract lacks."""
    has_lapses = bool(schedule.lapses.rates)
    if contract.lapse_curve and not has_lapses:
        yield "lapse_curve has no effect without lapse_rates."
    if contract.surrender_charges and not (has_lapses or schedule.worst_case):
        yield "surrender_charges have no effect without lapse_rates."
    if contract.bonus_rate and not (_defers_past_an_anniversary(schedule) or schedule.worst_case):
        yield "bonus_rate has no effect, because withdrawals start by the first anniversary."
    if contract.death_benefit and not any(schedule.dying):
        yield "death_benefit has no effect, because nobody dies before the last date."
    if contract.first_step_up and not contract.step_up_years:
        yield "first_step_up has no effect without step_up_years."
    if contract.table_year and not contract.improvement:
        yield "table_year has no effect without an improvement scale."
    if contract.bonus_years and not contract.bonus_rate:
        yield "bonus_years has no effect without bonus_rate."
    if contract.age is not None and not contract.mortality:
        yield f"{'birth_date' if contract.birth_date else 'age'} has no effect without a mortality table."


def _defers_past_an_anniversary(schedule: Schedule) -> bool:
    if schedule.benefit is None:
        return False
    deferred = np.array(schedule.flows) == 0
    return bool(schedule.benefit.anniversaries(len(schedule))[deferred].any())
