"""A book's policies on a later day. One that passes a date is carried as a contract; the others only grow older."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import Ints
from engine.base.progress import checkpoint
from engine.book.in_force import Book
from engine.book.policies import SECOND, Policies, SkipCause
from engine.contracts.passing import days_until, passed
from engine.contracts.schedule import fund_years
from engine.contracts.terms import Contract
from engine.day.guarantee import Paid
from engine.market.quotes import DAYS_A_YEAR
from engine.scenario.book import BookSettings

_AGES = ("age", f"{SECOND}age")
_LISTS = ("lapse_rates", "surrender_charges")
_LEAST_WAIT = 1e-4  # years, about an hour: a first period must stay above zero


class Carried(NamedTuple):
    """The policies on the later day, the cash on the way there, and how many ended."""

    policies: Policies  # a row that was not valued, or has ended, is skipped
    paid: Paid
    ended: int


def with_index_move(book: Book, move: float) -> Policies:
    """The book's policies after the index is multiplied by `move`. Each fund follows by its beta."""
    funds = book.policies.funds.copy()
    funds[book.terms.rows] *= move**book.terms.betas
    return replace(book.policies, numbers=book.policies.numbers | {"fund": funds})


@dataclass(frozen=True, eq=False)
class BookCarry:
    """Carries a book from `today` to the later `day`."""

    book: Book
    settings: BookSettings
    today: date
    day: date

    @cached_property
    def due(self) -> Ints:
        """The rows that pass a date."""
        terms = self.book.terms
        return terms.rows[days_until(terms.firsts) <= (self.day - self.today).days]

    def carried(self, move: float) -> Carried:
        """The policies on the later day, had the index been multiplied by `move` at the start."""
        terms = self.book.terms
        years = (self.day - self.today).days / DAYS_A_YEAR
        start = with_index_move(self.book, move)
        rows = _Rows(self._older(start, years))
        waiting = ~np.isin(terms.rows, self.due)
        fees = start.funds[terms.rows] * terms.counts * terms.rider_fees * fund_years(terms.fees, years)
        claims = 0.0
        income = float(fees[waiting].sum())
        ended = []
        for row in self.due.tolist():
            checkpoint()
            contract = Contract.parse(self.settings.applied(start.contract(row, self.today)))
            since = passed(contract, self.book.schedule_of(row), self.today, self.day)
            count = start.counts[row].item()
            claims += count * since.claims
            income += count * since.income
            if since.changes is None:
                ended.append(row)
            else:
                rows.change(row, since.changes)
        remarks = self.book.remarks.copy()
        remarks.skip(np.array(ended, dtype=np.intp), "it has ended", cause=SkipCause.ENDED)
        return Carried(replace(rows.policies, remarks=remarks), Paid(claims, income), len(ended))

    def _older(self, policies: Policies, years: float) -> Policies:
        """A copy of the policies that is `years` older, with their dates as they fall from the valuation date."""
        terms = self.book.terms
        dates = policies.next_withdrawals + np.timedelta64((self.today - (policies.as_of or self.today)).days, "D")
        numbers = {
            key: values + years if key in _AGES else values.astype(float) for key, values in policies.numbers.items()
        }
        if (undated := np.isnat(dates[terms.rows])).any():
            firsts = numbers.setdefault("first_period", np.full(len(policies), np.nan))
            firsts[terms.rows[undated]] = np.maximum(terms.firsts[undated] - years, _LEAST_WAIT)
        forms = list(policies.forms)
        form_of = policies.form_of.astype(np.intp)
        return replace(policies, numbers=numbers, forms=forms, form_of=form_of, next_withdrawals=dates, as_of=None)


class _Rows:
    """Writes a contract's changes into the policies' columns."""

    def __init__(self, policies: Policies) -> None:
        self.policies = policies
        self._forms = {frozenset(form.items()): number for number, form in enumerate(policies.forms)}

    def change(self, row: int, changes: dict[str, Any]) -> None:
        policies = self.policies
        form = dict(policies.forms[policies.form_of[row]])
        if flows := changes.get("withdrawals"):
            changes = changes | {"periods": len(flows), "withdrawal": flows[0], "last_withdrawal": flows[-1]}
        for key, value in changes.items():
            if key == "next_withdrawal":
                policies.next_withdrawals[row] = value
            elif key in _LISTS:  # the book's own lists are for all policies, and stay
                if key in form:
                    form[key] = value or (0.0,)
            elif key in policies.numbers or isinstance(value, float):
                if key not in policies.numbers:
                    policies.numbers[key] = np.full(len(policies), np.nan)
                policies.numbers[key][row] = np.nan if value is None else value
            elif key not in ("withdrawals", "second_life"):
                form[key] = value
        form = {key: value for key, value in form.items() if value is not None}
        number = self._forms.setdefault(frozenset(form.items()), len(policies.forms))
        policies.form_of[row] = number
        if number == len(policies.forms):
            policies.forms.append(form)
