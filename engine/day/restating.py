"""The cells of a policy file on a later day. They change as a contract's keys do in `contracts.passing`.

Only a policy's own cells are written. Its product and the book's lists stay as they are, because the policy says how
far along them it is: by its issue date, or else by `dates_passed`.
"""

import math
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Flags, Floats, Ints
from engine.book.in_force import Book
from engine.book.patterns import Pattern
from engine.book.policies import Policies, groups
from engine.contracts import dates
from engine.contracts.build import Income
from engine.contracts.passing import LEAST_WAIT, has_policy_years

_BLANK = object()  # to take a key out of a form


class Passage(NamedTuple):
    """What the dates between two days did. Each array has an entry for each policy."""

    gone: Ints  # dates
    scales: Floats  # the guarantee's growth
    death_benefits: Floats  # afterwards, in money
    marks: dict[str, Flags]  # the last date's step-ups, by each of `DUE_KEYS`


class Restater:
    """Writes the terms of `day` into a copy of `policies`, which are the book's with their later funds."""

    def __init__(self, book: Book, policies: Policies, day: date, passage: Passage) -> None:
        self.policies = replace(
            policies,
            numbers={key: values.astype(float) for key, values in policies.numbers.items()},
            dates={key: days.copy() for key, days in policies.dates.items()},
            forms=list(policies.forms),
            form_of=policies.form_of.astype(np.intp),
            as_of=None,
        )
        self._terms = book.terms
        self._day = day
        self._passage = passage
        self._form_numbers = {frozenset(form.items()): number for number, form in enumerate(policies.forms)}

    def restate(self, pattern: Pattern) -> None:
        """Write the later cells of some like rows, none of which has ended."""
        policies = np.searchsorted(self._terms.rows, pattern.rows)
        gone = self._passage.gone[policies]
        self._amounts(pattern, policies, gone)
        self._death_benefits(pattern, policies, gone)
        self._step_ups_due(pattern, policies)
        self._lives(pattern)
        firsts = self._next_dates(pattern, gone)
        self._policy_years(pattern, gone)
        if pattern.contract.kind == "lifetime":
            self._income(pattern, policies, gone, firsts)

    def _years(self, pattern: Pattern) -> float:
        return (self._day - pattern.today).days / dates.DAYS_A_YEAR

    def _amounts(self, pattern: Pattern, policies: Ints, gone: Ints) -> None:
        contract, rows = pattern.contract, pattern.rows
        left = self._terms.periods[policies] - gone
        if contract.kind != "lifetime":
            self._write("periods", rows[gone > 0], left[gone > 0])
        if contract.kind != "contribution-put":
            key = "benefit_base" if contract.kind == "lifetime" else "withdrawal"
            amounts = self._terms.units[policies] * self._passage.scales[policies]
            lasts = pattern.numbers("last_withdrawal")
            amounts = np.where((left == 1) & ~np.isnan(lasts), lasts, amounts)
            changed = amounts != pattern.numbers(key)
            self._write(key, rows[changed], amounts[changed])

    def _death_benefits(self, pattern: Pattern, policies: Ints, gone: Ints) -> None:
        """The withdrawal that empties a fund ends its death benefit, and the step-up with it."""
        contract, rows = pattern.contract, pattern.rows
        if not contract.death_benefit:
            return
        amounts = self._passage.death_benefits[policies]
        changed = (gone > 0) | contract.death_step_up_due
        self._write("death_benefit", rows[changed], amounts[changed])
        if contract.death_step_up:
            self._choose("death_step_up", rows[amounts == 0], None)

    def _step_ups_due(self, pattern: Pattern, policies: Ints) -> None:
        for key, marks in self._passage.marks.items():
            due = marks[policies]
            if getattr(pattern.contract, key):
                self._choose(key, pattern.rows[~due], None)
            else:
                self._choose(key, pattern.rows[due], True)

    def _lives(self, pattern: Pattern) -> None:
        """A life's age, and its cohort where that matters. A birth date needs neither."""
        for prefix, life in pattern.lives():
            if life.age is not None:
                self._write(f"{prefix}age", pattern.rows, pattern.ages(prefix) + self._years(pattern))
                if life.improvement is not None:
                    self._write(f"{prefix}birth_year", pattern.rows, pattern.birth_years(prefix))

    def _next_dates(self, pattern: Pattern, gone: Ints) -> Floats:
        """State each next date in the way that the policy does. Returns the years to it from the later day."""
        contract, rows, calendar = pattern.contract, pattern.rows, pattern.calendar
        if contract.next_withdrawal is None and contract.issue_date is None:
            firsts = np.maximum(calendar.firsts + gone / contract.per_year - self._years(pattern), LEAST_WAIT)
            self._write("first_period", rows, firsts)
            return firsts
        nexts = dates.months_after(calendar.nexts, gone * 12 // contract.per_year, calendar.month_days)
        if contract.next_withdrawal is not None:
            self.policies.next_withdrawals[rows] = nexts
            pinned = (dates.usual_day(nexts) != calendar.month_days) | (contract.day_of_month is not None)
            self._write("day_of_month", rows[pinned], calendar.month_days[pinned])
        return (nexts - np.datetime64(self._day)).astype(int) / dates.DAYS_A_YEAR

    def _policy_years(self, pattern: Pattern, gone: Ints) -> None:
        """The count of dates, for policies that have terms by policy year and no issue date."""
        contract, rows = pattern.contract, pattern.rows
        if contract.issue_date is not None or (pattern.counts_from_today and not has_policy_years(contract)):
            return
        passed = pattern.calendar.dates_passed
        self._write("dates_passed", rows, passed + gone)
        if pattern.counts_from_today and contract.kind == "lifetime":
            # Lapse years count any whole periods before the first date, and anniversaries do not.
            for skipped in np.unique(passed[passed > 0]).tolist():
                first_anniversary = (contract.first_anniversary or contract.per_year) + skipped
                self._choose("first_anniversary", rows[passed == skipped], first_anniversary)

    def _income(self, pattern: Pattern, policies: Ints, gone: Ints, firsts: Floats) -> None:
        """Keep a GLWB's first withdrawal on its date and in its age band, though the age at a date drifts by days."""
        contract, rows = pattern.contract, pattern.rows
        per_year = contract.per_year
        if contract.birth_date is None:
            ages = pattern.ages("") + self._years(pattern)
        else:
            ages = dates.exact_age(pattern.days("birth_date"), self._day)
        waiting = self._terms.waiting[policies] - gone
        drawing = waiting < 0
        stated = pattern.numbers("income_age", 0.0)
        drifted = Income.of(per_year, firsts, ages, stated, math.inf).waiting != np.maximum(waiting, 0)
        midway = np.round(ages + firsts + (waiting - 0.5) / per_year, 2)  # between two dates
        income_ages = np.where(drifted, np.where(drawing, 0.0, midway), stated)
        self._write("income_age", rows[drifted], income_ages[drifted])

        if bands := contract.withdrawal_rates:
            rates = self._terms.numbers[policies, self._terms.keys.index("withdrawal_rate")]
            fixed = drawing | (Income.of(per_year, firsts, ages, income_ages, math.inf).rate(bands) != rates)
            self._write("withdrawal_rate", rows[fixed], rates[fixed])
            self._choose("withdrawal_rates", rows[fixed], _BLANK)

    def _write(self, key: str, rows: Ints, values: ArrayLike) -> None:
        """Set a number in some rows. Its column is added only if it is needed."""
        numbers = self.policies.numbers
        if len(rows):
            if key not in numbers:
                numbers[key] = np.full(len(self.policies), np.nan)
            numbers[key][rows] = values

    def _choose(self, key: str, rows: Ints, value: Any) -> None:
        """Set a key of some rows' forms."""
        forms, form_of = self.policies.forms, self.policies.form_of
        for members in groups(form_of[rows]):
            form = forms[form_of[rows[members[0]]]] | {key: value}
            if value is _BLANK:
                del form[key]
            number = self._form_numbers.setdefault(frozenset(form.items()), len(forms))
            if number == len(forms):
                forms.append(form)
            form_of[rows[members]] = number
