"""Where a contract stands on one day: its next date, the dates behind it, and any step-up that is still due."""

from datetime import date, timedelta
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.contracts import dates
from engine.contracts.terms import Contract


def day_of_month(contract: Contract) -> int | None:
    """The day of the month on which the contract's dates fall. None where it states them in years."""
    if contract.next_withdrawal is not None:
        return int(dates.usual_day(contract.next_withdrawal, contract.day_of_month or 0))
    return None if contract.issue_date is None else contract.issue_date.day


def next_date(contract: Contract, today: date) -> date | None:
    """The contract's first date after `today`. None where it is stated in years."""
    if contract.next_withdrawal is not None or contract.issue_date is None:
        return contract.next_withdrawal
    day, _ = dates.next_after(contract.issue_date, today, contract.per_year)
    return cast(date, day.item())


def years_to_next(contract: Contract, today: date) -> float:
    if (day := next_date(contract, today)) is not None:
        return (day - today).days / dates.DAYS_A_YEAR
    return contract.first_period or 1 / contract.per_year


def later_date(contract: Contract, today: date, periods: int) -> date:
    """The contract's date that is `periods` after its next."""
    first = next_date(contract, today)
    usual = day_of_month(contract)
    if first is None or usual is None:
        years = years_to_next(contract, today) + periods / contract.per_year
        return today + timedelta(int(dates.days_until(years)))
    return cast(date, dates.months_after(first, periods * 12 // contract.per_year, usual).item())


def dates_passed(contract: Contract, today: date) -> int | None:
    """The dates that its policy years have already counted. None where they count from today."""
    if contract.issue_date is None:
        return contract.dates_passed
    if contract.next_withdrawal is None:
        return int(dates.next_after(contract.issue_date, today, contract.per_year)[1])
    usual = dates.usual_day(contract.next_withdrawal, contract.day_of_month or 0)
    return int(dates.dates_before(contract.issue_date, contract.next_withdrawal, contract.per_year, usual))


def ratchet_annuity(rollup_rate: ArrayLike, per_year: ArrayLike, periods: ArrayLike) -> Floats:
    """The paper's A just after a date: the value of 1.00 on each of the `periods` dates left, at the roll-up rate."""
    force = np.log1p(rollup_rate) / np.asarray(per_year) + 1e-100  # gives the limit, `periods`, at a rate of zero
    with np.errstate(over="ignore"):  # a rate near −100% gives infinity, and so no step-up
        return np.asarray(-np.expm1(-force * np.asarray(periods)) / np.expm1(force))


def stepped_up(contract: Contract) -> Contract:
    """The contract once the step-ups that are due have been tested on its fund as stated."""
    return _death_benefit_stepped_up(_withdrawals_stepped_up(contract))


def _death_benefit_stepped_up(contract: Contract) -> Contract:
    if not contract.death_step_up_due:
        return contract
    tested = contract.model_copy(update={"death_step_up_due": False})
    if not (contract.death_step_up and contract.death_benefit):
        return tested
    return tested.model_copy(update={"death_benefit": max(contract.death_benefit, contract.fund)})


def _withdrawals_stepped_up(contract: Contract) -> Contract:
    if not contract.step_up_due:
        return contract
    tested = contract.model_copy(update={"step_up_due": False})
    if contract.step_up_years:
        return tested.model_copy(update={"benefit_base": max(contract.guaranteed, contract.fund)})
    if not contract.ratchet:
        return tested
    periods = len(contract.flows)
    affordable = contract.fund / float(ratchet_annuity(contract.rollup_rate, contract.per_year, periods))
    withdrawal = max(contract.flows[0], affordable)
    if contract.withdrawals is None:
        return tested.model_copy(update={"withdrawal": withdrawal})
    return tested.model_copy(update={"withdrawals": (withdrawal,) * periods})
