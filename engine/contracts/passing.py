"""A contract once time has passed: what its dates paid, and its terms as they are then stated."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import takewhile
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Lapse
from engine.contracts.schedule import Schedule
from engine.contracts.terms import PERIODS_A_YEAR, Contract

_DAYS_A_YEAR = 365


@dataclass(frozen=True, kw_only=True)
class Passed:
    """The events between two days, for a policyholder who lives, stays and withdraws as scheduled.

    Only those events change the fund.
    """

    changes: dict[str, Any] | None  # by the contract's key; None once its last date has gone
    dates: tuple[date, ...]
    anniversaries: int
    claims: float
    income: float  # fees on the fund and on the base


def months_after(day: date, months: int) -> date:
    """The same day of a later month. A month's last day stays its last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, last if (day + timedelta(1)).day == 1 else min(day.day, last))


def days_until(years: Floats | float) -> Floats:
    """The whole days in `years`, and at least one. A part day is dropped, since a hedge must expire before it."""
    return np.maximum(np.floor(np.multiply(years, _DAYS_A_YEAR) + 1e-6), 1)


def _day_of(contract: Contract, schedule: Schedule, today: date, number: int) -> date:
    if contract.next_withdrawal is None:
        return today + timedelta(int(days_until(schedule.times[number])))
    return months_after(contract.next_withdrawal, number * 12 // PERIODS_A_YEAR[contract.frequency])


def _for_one_who_stays(due: ContractEvent) -> ContractEvent:
    """The event with the scheduled action and no lapses."""
    action = due.choice.actions[0] if due.choice else due
    return ContractEvent(tuple(rule for rule in action.rules if not isinstance(rule, Lapse)))


def passed(contract: Contract, schedule: Schedule, today: date, day: date) -> Passed:
    """Roll the contract forward from `today`, on which `schedule` starts, to the close of `day`."""
    days = (_day_of(contract, schedule, today, number) for number in range(len(schedule)))
    dates = tuple(takewhile(lambda due: due <= day, days))
    fund = contract.fund  # over `scale`
    scale = 1.0  # the guarantee's size over today's
    claims = income = 0.0
    since = today
    for number, due in enumerate(dates):
        step = _for_one_who_stays(schedule.dates[number]).apply(np.array([fund]))
        claims += scale * float(np.sum(step.claim))
        income += scale * (fund * schedule.income((due - since).days / _DAYS_A_YEAR) + float(np.sum(step.income)))
        fund = step.fund.item()
        scale *= float(np.sum(step.scale))
        since = due
    gone = len(dates)
    years = (day - today).days / _DAYS_A_YEAR
    anniversaries = _anniversaries(contract, schedule, gone)
    if not any(flow > 0 and alive for flow, alive in zip(schedule.flows[gone:], schedule.alive[gone:], strict=True)):
        return Passed(changes=None, dates=dates, anniversaries=anniversaries, claims=claims, income=income)

    income += scale * fund * schedule.income((day - since).days / _DAYS_A_YEAR)
    terms: dict[str, Any] = {"fund": fund * scale, **_older(contract, years)}
    if contract.next_withdrawal is not None:
        terms["next_withdrawal"] = _day_of(contract, schedule, today, gone)
    elif years:
        terms["first_period"] = max(schedule.times[gone] - years, 1e-4)
    if gone:
        terms |= _amounts_left(contract, gone, scale) | _years_left(contract, anniversaries)
        if contract.kind == "lifetime":
            terms |= _lifetime_terms(contract, schedule, gone, anniversaries)
    changes = {key: value for key, value in terms.items() if value != getattr(contract, key)}
    return Passed(changes=changes, dates=dates, anniversaries=anniversaries, claims=claims, income=income)


def _anniversaries(contract: Contract, schedule: Schedule, gone: int) -> int:
    """The anniversaries among the first `gone` dates. A fixed term's years count back from its last date."""
    if schedule.benefit is not None:
        return int(np.count_nonzero(schedule.benefit.anniversaries(gone)))
    return sum((len(schedule) - 1 - number) % PERIODS_A_YEAR[contract.frequency] == 0 for number in range(gone))


def _older(contract: Contract, years: float) -> dict[str, Any]:
    terms: dict[str, Any] = {} if contract.age is None else {"age": contract.age + years}
    if (second := contract.second_life) is not None and second.age is not None:
        terms["second_life"] = second.changed(age=second.age + years)
    return terms


def _amounts_left(contract: Contract, gone: int, scale: float) -> dict[str, Any]:
    survival = contract.survival
    return {
        "periods": contract.periods and contract.periods - gone,
        "withdrawal": contract.withdrawal and contract.withdrawal * scale,
        "withdrawals": contract.withdrawals and tuple(flow * scale for flow in contract.withdrawals[gone:]),
        "benefit_base": contract.benefit_base and contract.benefit_base * scale,
        "survival": survival and tuple(chance / survival[gone - 1] for chance in survival[gone:]),
    }


def _years_left(contract: Contract, anniversaries: int) -> dict[str, Any]:
    """The lapse rates and charges still to come. They count whole years, so they move on only at anniversaries."""
    rates = contract.lapse_rates
    charges = contract.surrender_charges or ()
    return {
        "lapse_rates": rates and (rates[anniversaries:] or rates[-1:]),
        "surrender_charges": charges[anniversaries:] or None,
    }


def _lifetime_terms(contract: Contract, schedule: Schedule, gone: int, anniversaries: int) -> dict[str, Any]:
    """A GLWB's counters and withdrawal rate after `gone` dates."""
    per_year = PERIODS_A_YEAR[contract.frequency]
    terms: dict[str, Any] = {
        "first_anniversary": _counted_down(contract.first_anniversary, per_year, gone),
        "bonus_years": contract.bonus_years and max(contract.bonus_years - anniversaries, 0),
    }
    if contract.step_up_years:
        terms["first_step_up"] = _counted_down(contract.first_step_up, contract.step_up_years, anniversaries)
    if flow := schedule.flows[gone - 1]:
        terms["income_age"] = None
        if contract.withdrawal_rates:  # the band of the first withdrawal stays for life
            rate = flow * per_year / contract.guaranteed
            band = min(contract.withdrawal_rates, key=lambda band: abs(band[1] - rate))
            terms |= {"withdrawal_rate": band[1], "withdrawal_rates": None}
    return terms


def _counted_down(first: int | None, cycle: int, gone: int) -> int | None:
    """The number of the next in a series that starts at `first` and recurs. None stands for a whole cycle."""
    left = (first or cycle) - gone
    left = left if left > 0 else (left - 1) % cycle + 1
    return None if left == cycle else left
