"""A contract once time has passed: what its dates paid, and its terms as they are then stated.

Carrying never changes what a contract is. Some terms count from the valuation date unless they are stated: the policy
year, the year of birth and the day of the month. So the first carry states them, and the lists stay as they are.
"""

import math
from dataclasses import dataclass
from datetime import date
from itertools import takewhile
from typing import Any

import numpy as np

from engine.contracts.build import Income
from engine.contracts.dates import DAYS_A_YEAR, dates_skipped, usual_day
from engine.contracts.events import ContractEvent
from engine.contracts.lives import Life, age_on, cohort_of
from engine.contracts.rules import DeathStepUp, Lapse, Rule, StepUp
from engine.contracts.schedule import Schedule
from engine.contracts.standing import day_of_month, later_date, stepped_up, years_to_next
from engine.contracts.terms import Contract

LEAST_WAIT = 1e-4  # years, about an hour: a first period must stay above zero
# Each key that marks a step-up as still to be tested, and the rule that it stands for.
DUE_KEYS: dict[str, type] = {"step_up_due": StepUp, "death_step_up_due": DeathStepUp}


@dataclass(frozen=True, kw_only=True)
class Passed:
    """The events between two days, for a policyholder who lives, stays and withdraws as scheduled.

    Only the index's move and those events change the fund.
    """

    changes: dict[str, Any] | None  # by the contract's key; None once its last date has gone
    dates: tuple[date, ...]
    step_ups: tuple[date, ...]  # those that were tested on the way. The last date's are left to `DUE_KEYS`
    claims: float
    income: float  # fees on the fund and on the base


def passed(contract: Contract, schedule: Schedule, today: date, day: date, move: float = 1.0) -> Passed:
    """Roll the contract forward from `today`, on which `schedule` starts, to the close of `day`.

    The index is multiplied by `move` before any date. The last date's step-ups are not made but marked as due, so that
    they are tested on the fund that the later day comes to state.
    """
    start = stepped_up(contract) if day > today else contract
    days = (later_date(start, today, number) for number in range(len(schedule)))
    dates = tuple(takewhile(lambda due: due <= day, days))
    gone = len(dates)

    fund = start.fund * move**start.index_beta  # over `scale`
    death_benefit = start.death_benefit or 0.0  # likewise
    scale = 1.0  # the guarantee's size over today's
    claims = income = 0.0
    since = today
    step_ups = []
    marks = {key: getattr(start, key) for key in DUE_KEYS}
    for number, due in enumerate(dates):
        rules = for_one_who_stays(schedule.dates[number])
        marks = step_ups_among(rules)
        if number == gone - 1:
            rules = without_step_ups(rules)
        elif any(marks.values()):
            step_ups.append(due)
        step = ContractEvent(rules).apply(np.array([fund]))
        claims += scale * float(np.sum(step.claim))
        income += scale * (fund * schedule.income((due - since).days / DAYS_A_YEAR) + float(np.sum(step.income)))
        fund = step.fund.item()
        death_benefit = step.amount(death_benefit).item()
        scale *= float(np.sum(step.scale))
        since = due
    if not any(flow > 0 and alive for flow, alive in zip(schedule.flows[gone:], schedule.alive[gone:], strict=True)):
        return Passed(changes=None, dates=dates, step_ups=tuple(step_ups), claims=claims, income=income)

    income += scale * fund * schedule.income((day - since).days / DAYS_A_YEAR)
    terms: dict[str, Any] = {"fund": fund * scale} | marks
    if start.death_benefit:
        terms |= _death_terms(death_benefit * scale)
    if day > today:
        terms |= _amounts_left(start, gone, scale)
        terms |= _lives_later(start, today, day)
        terms |= _next_date(start, schedule, today, day, gone)
        terms |= _policy_years(start, schedule, gone)
        if start.kind == "lifetime":
            terms |= _income_terms(start.model_copy(update=terms), schedule, day, gone)
    changes = {key: value for key, value in terms.items() if value != getattr(contract, key)}
    return Passed(changes=changes, dates=dates, step_ups=tuple(step_ups), claims=claims, income=income)


def for_one_who_stays(due: ContractEvent) -> tuple[Rule, ...]:
    """The rules of the scheduled action, without lapses."""
    action = due.choice.actions[0] if due.choice else due
    return tuple(rule for rule in action.rules if not isinstance(rule, Lapse))


def step_ups_among(rules: tuple[Rule, ...]) -> dict[str, bool]:
    """For each of `DUE_KEYS`, whether a date's rules have its step-up."""
    return {key: any(isinstance(rule, kind) for rule in rules) for key, kind in DUE_KEYS.items()}


def without_step_ups(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    return tuple(rule for rule in rules if not isinstance(rule, tuple(DUE_KEYS.values())))


def _death_terms(amount: float) -> dict[str, Any]:
    """The death benefit's terms. The withdrawal that empties the fund ends it, and its step-up with it."""
    if amount > 0:
        return {"death_benefit": amount}
    return {"death_benefit": 0.0, "death_step_up": False, "death_step_up_due": False}


def _amounts_left(contract: Contract, gone: int, scale: float) -> dict[str, Any]:
    survival = contract.survival
    if survival and gone:
        survival = tuple(chance / survival[gone - 1] for chance in survival[gone:])
    return {
        "periods": contract.periods and contract.periods - gone,
        "withdrawal": contract.withdrawal and contract.withdrawal * scale,
        "withdrawals": contract.withdrawals and tuple(flow * scale for flow in contract.withdrawals[gone:]),
        "benefit_base": contract.benefit_base and contract.benefit_base * scale,
        "survival": survival,
    }


def _lives_later(contract: Contract, today: date, day: date) -> dict[str, Any]:
    terms = _older(contract, today, day)
    if (second := contract.second_life) is not None:
        terms["second_life"] = second.changed(**_older(second, today, day))
    return terms


def _older(life: Life, today: date, day: date) -> dict[str, Any]:
    """A life's age on the later day, and its cohort where that matters. A birth date needs neither."""
    if life.age is None:
        return {}
    terms: dict[str, Any] = {"age": life.age + (day - today).days / DAYS_A_YEAR}
    if life.improvement is not None:
        terms["birth_year"] = cohort_of(life, today)
    return terms


def _next_date(contract: Contract, schedule: Schedule, today: date, day: date, gone: int) -> dict[str, Any]:
    """The next date after `gone` dates, stated in the way that the contract states its own."""
    if contract.next_withdrawal is not None:
        due = later_date(contract, today, gone)
        usual = day_of_month(contract)
        return {"next_withdrawal": due, "day_of_month": None if usual_day(due) == usual else usual}
    if contract.issue_date is not None:
        return {}
    return {"first_period": max(schedule.times[gone] - (day - today).days / DAYS_A_YEAR, LEAST_WAIT)}


def has_policy_years(contract: Contract) -> bool:
    """Whether any of the contract's terms goes by its anniversaries or its policy year."""
    has_anniversaries = contract.bonus_rate or contract.step_up_years or contract.first_anniversary
    return bool(has_anniversaries or contract.death_step_up or contract.lapse_rates or contract.surrender_charges)


def _policy_years(contract: Contract, schedule: Schedule, gone: int) -> dict[str, Any]:
    """The count of dates after `gone` more, for a contract that has terms by policy year and no issue date."""
    if contract.dates_passed is not None:
        return {"dates_passed": contract.dates_passed + gone}
    if contract.issue_date is not None or not has_policy_years(contract):
        return {}
    # Lapse years count any whole periods before the first date, and anniversaries do not.
    skipped = int(dates_skipped(schedule.times[0], contract.per_year))
    terms = {"dates_passed": skipped + gone}
    if skipped and contract.kind == "lifetime":
        terms["first_anniversary"] = (contract.first_anniversary or contract.per_year) + skipped
    return terms


def _income_terms(later: Contract, schedule: Schedule, day: date, gone: int) -> dict[str, Any]:
    """What keeps a GLWB's first withdrawal on its date, and in its age band. `later` has the other terms of `day`.

    A schedule spaces its dates evenly and the calendar does not, so the age at a date drifts by a day or two. Next to
    the income age or the edge of a band, that would move the income by a whole period or band.
    """
    per_year = later.per_year
    first_draw = next(number for number, flow in enumerate(schedule.flows) if flow)
    waiting = first_draw - gone
    first = years_to_next(later, day)
    age = age_on(later, day) or 0.0
    terms: dict[str, Any] = {}
    if waiting < 0:
        terms["income_age"] = None
    elif Income.of(per_year, first, age, later.income_age or 0, math.inf).waiting != waiting:
        terms["income_age"] = round(age + first + (waiting - 0.5) / per_year, 2)  # midway between two dates

    if bands := later.withdrawal_rates:
        drawn = schedule.flows[first_draw] * per_year / schedule.guaranteed
        rate = min((rate for _, rate in bands), key=lambda rate: abs(rate - drawn))
        income = Income.of(per_year, first, age, terms.get("income_age", later.income_age) or 0, math.inf)
        if waiting < 0 or income.rate(bands) != rate:
            terms |= {"withdrawal_rate": rate, "withdrawal_rates": None}
    return terms
