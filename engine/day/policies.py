"""A book's policies on a later day: what `contracts.passing` does to one contract, done to arrays.

The policies' dates are applied first, all policies together. Then each pattern of rows has its cells restated.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Ints
from engine.base.progress import checkpoint
from engine.book.in_force import Book
from engine.book.policies import Policies, SkipCause, groups
from engine.book.seriatim.events import numbered_events
from engine.contracts.dates import DAYS_A_YEAR, days_until, months_after
from engine.contracts.events import ContractEvent
from engine.contracts.passing import DUE_KEYS, for_one_who_stays, step_ups_among, without_step_ups
from engine.contracts.schedule import fund_years
from engine.day.guarantee import Paid
from engine.day.restating import Passage, Restater


class Carried(NamedTuple):
    """The policies on the later day, and what happened on the way there."""

    policies: Policies  # a row that was not valued, or has ended, is skipped
    paid: Paid
    ended: int
    step_ups_due: int = 0  # policies whose last date's step-up is left to the later day's fund
    step_ups_made: int = 0  # policies with a step-up on an earlier date, which was tested on the way


def with_index_move(book: Book, move: float) -> Policies:
    """The book's policies after the index is multiplied by `move`. Each fund follows by its beta."""
    funds = book.policies.funds.copy()
    funds[book.terms.rows] *= move**book.terms.betas
    return replace(book.policies, numbers=book.policies.numbers | {"fund": funds})


class _Accounts:
    """The policies' funds and cash as dates pass, each in its own unit of money. They start after the index's move."""

    def __init__(self, book: Book, move: float) -> None:
        self._terms = terms = book.terms
        self.funds = terms.funds * move**terms.betas  # over `scales`
        self.death_benefits = terms.death_benefits.copy()  # likewise
        self.scales = np.ones(len(terms))  # the guarantee's size over today's
        self.claims = np.zeros(len(terms))
        self.income = np.zeros(len(terms))
        self.marks = {key: np.zeros(len(terms), dtype=bool) for key in DUE_KEYS}
        self.step_up_made = np.zeros(len(terms), dtype=bool)
        self._days_charged = np.zeros(len(terms))

    def charge_rider_fees(self, policies: Ints, days: Floats | int) -> None:
        """Count the rider fees of some policies up to `days` from today."""
        terms = self._terms
        years = (days - self._days_charged[policies]) / DAYS_A_YEAR
        share = terms.rider_fees[policies] * fund_years(terms.fees[policies], years)
        self.income[policies] += self.scales[policies] * self.funds[policies] * share
        self._days_charged[policies] = days

    def apply(self, policies: Ints, event: ContractEvent, *, is_last: bool) -> None:
        """Pass one date. The step-ups of the last date before the later day are only marked as due."""
        rules = for_one_who_stays(event)
        step_ups = step_ups_among(rules)
        if is_last:
            rules = without_step_ups(rules)
            for key, is_due in step_ups.items():
                self.marks[key][policies] = is_due
        else:
            self.step_up_made[policies] |= any(step_ups.values())
        step = ContractEvent(rules).apply(self.funds[policies])
        self.claims[policies] += self.scales[policies] * step.claim
        self.income[policies] += self.scales[policies] * step.income
        self.funds[policies] = step.fund
        self.death_benefits[policies] = step.amount(self.death_benefits[policies])
        self.scales[policies] *= step.scale


@dataclass(frozen=True, eq=False)
class BookCarry:
    """Carries a book from `today` to the later `day`, for policyholders who live, stay and withdraw as scheduled."""

    book: Book
    today: date
    day: date

    @cached_property
    def _calendars(self) -> tuple[Dates, Ints]:
        """By policy: its next date, and the day of the month of those after it."""
        nexts = np.full(len(self.book.policies), "NaT", dtype="datetime64[D]")
        month_days = np.zeros(len(nexts), dtype=int)
        for pattern in self.book.patterns:
            nexts[pattern.rows] = pattern.calendar.nexts
            month_days[pattern.rows] = pattern.calendar.month_days
        return nexts[self.book.terms.rows], month_days[self.book.terms.rows]

    def _days_to(self, policies: Ints, number: int) -> Floats:
        """Days from today to the date of some policies that is `number` after their next."""
        terms = self.book.terms
        all_nexts, all_month_days = self._calendars
        nexts, month_days = all_nexts[policies], all_month_days[policies]
        per_year = terms.per_year[policies]
        days = days_until(terms.firsts[policies] + number / per_year)
        dated = ~np.isnat(nexts)
        falls = months_after(nexts[dated], number * 12 // per_year[dated], month_days[dated])
        days[dated] = (falls - np.datetime64(self.today)).astype(int)
        return days

    @cached_property
    def _gone(self) -> Ints:
        """How many dates each policy passes."""
        periods = self.book.terms.periods
        gone = np.zeros(len(periods), dtype=int)
        passing = np.arange(len(periods))
        for number in range(periods.max(initial=0)):
            passing = passing[periods[passing] > number]
            passing = passing[self._days_to(passing, number) <= (self.day - self.today).days]
            if not len(passing):
                break
            gone[passing] += 1
        return gone

    @property
    def due(self) -> Ints:
        """The rows that pass a date."""
        return self.book.terms.rows[self._gone > 0]

    @cached_property
    def _events(self) -> tuple[Ints, list[ContractEvent]]:
        """The events on the dates that are passed, for the policies that pass any."""
        passing = self._gone > 0
        return numbered_events(self.book.terms[passing], self._gone[passing])

    @cached_property
    def _ended(self) -> Flags:
        """Whether each policy is left with no date, or with nobody alive on the next."""
        terms = self.book.terms
        if not len(terms):
            return np.zeros(0, dtype=bool)
        next_only = replace(
            terms, firsts=terms.firsts + self._gone / terms.per_year, periods=np.ones_like(terms.periods)
        )
        return (self._gone >= terms.periods) | (next_only.alive(1)[:, 0] == 0)

    def _accounts(self, move: float) -> _Accounts:
        """The policies' accounts on the later day."""
        accounts = _Accounts(self.book, move)
        due = np.flatnonzero(self._gone)
        for number in range(self._gone.max(initial=0)):
            checkpoint()
            event_numbers, events = self._events
            passing = self._gone[due] > number
            policies = due[passing]
            accounts.charge_rider_fees(policies, self._days_to(policies, number))
            which = event_numbers[passing, number]
            is_last = self._gone[policies] == number + 1
            for members in groups(2 * which + is_last):
                accounts.apply(policies[members], events[which[members[0]]], is_last=bool(is_last[members[0]]))
        accounts.charge_rider_fees(np.flatnonzero(~self._ended), (self.day - self.today).days)
        return accounts

    def carried(self, move: float) -> Carried:
        """The policies on the later day, had the index been multiplied by `move` at the start."""
        book = self.book
        terms = book.terms
        moved = with_index_move(book, move)
        if self.day == self.today:
            return Carried(replace(moved, remarks=book.remarks), Paid(0.0, 0.0), ended=0)

        accounts = self._accounts(move)
        moved.funds[self.due] = (accounts.funds * accounts.scales * terms.units)[self._gone > 0]
        death_benefits = accounts.death_benefits * accounts.scales * terms.units
        accounts.marks["death_step_up_due"] &= death_benefits > 0
        restater = Restater(book, moved, self.day, Passage(self._gone, accounts.scales, death_benefits, accounts.marks))
        going_on = np.zeros(len(moved), dtype=bool)
        going_on[terms.rows] = ~self._ended
        for pattern in book.patterns:
            checkpoint()
            kept = going_on[pattern.rows]
            if kept.any():
                restater.restate(pattern if kept.all() else pattern.only(kept))

        remarks = book.remarks.copy()
        remarks.skip(terms.rows[self._ended], "it has ended", cause=SkipCause.ENDED)
        return Carried(
            policies=replace(restater.policies, remarks=remarks),
            paid=Paid(float(accounts.claims @ terms.sizes), float(accounts.income @ terms.sizes)),
            ended=int(self._ended.sum()),
            step_ups_due=int(np.sum(np.any(list(accounts.marks.values()), axis=0) & ~self._ended)),
            step_ups_made=int(accounts.step_up_made.sum()),
        )
