"""Rows of a policy file that state their terms in the same way, and so can be treated together as arrays.

Checking a contract takes too long to do for every row. So rows are sorted into *patterns* that the checks cannot tell
apart: the same product, words and lists, and the same cells blank. One row of each is checked as a contract. It also
supplies what the rows leave blank, which is their product's key, the book's or the default.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Ints
from engine.base.progress import checkpoint
from engine.book.policies import SECOND, Policies, RowNotes, alike, groups
from engine.contracts import dates
from engine.contracts.lives import Life
from engine.contracts.terms import Contract

_EARLIEST = np.datetime64("1900-01-01")  # of a contract's dates
_LONGEST_WAIT = np.timedelta64(100 * dates.DAYS_A_YEAR, "D")  # to the next date; more is a mistyped year


def like_rows(policies: Policies, rows: Ints) -> list[Ints]:
    """The `rows` in groups that a contract's checks accept or refuse together, once their dates are possible."""
    marks: list[np.ndarray] = [policies.form_of[rows], *(np.isnat(days[rows]) for days in policies.dates.values())]
    for values in policies.numbers.values():
        checkpoint()
        marks.append(np.nan_to_num(np.sign(values[rows]), nan=2))  # below zero, zero, above it, or blank
    # The bounds that `Contract` sets on some numbers together.
    marks.append(policies.column("periods", rows) == 1)
    marks.append(policies.column("index_beta", rows) < 0.05)
    marks.append(policies.column("basis_vol", rows) < 0.005)
    marks.append(policies.column("benefit_base", rows) < 1e-6)
    marks.append(policies.column("utilisation", rows) < 1)
    _, patterns = alike(len(rows), *marks)
    return [rows[members] for members in groups(patterns)]


def skip_impossible_dates(
    policies: Policies, rows: Ints, stated: dict[str, Any], today: date, remarks: RowNotes
) -> None:
    """Skip those of some like rows whose dates cannot be. `stated` has the keys of one of them, with its product's."""
    now = np.datetime64(today)
    lifelong = {
        "issue_date": stated.get("issue_date"),
        "birth_date": stated.get("birth_date"),
        f"{SECOND}birth_date": stated.get("second_life", {}).get("birth_date"),
    }
    days = {key: policies.date_column(key, rows, today, day) for key, day in lifelong.items() if day is not None}
    for key, column in days.items():
        remarks.skip(rows[column > now], f"{key} is in the future: the valuation date is {today}")
        remarks.skip(rows[column < _EARLIEST], f"{key} is before 1900")
    if "issue_date" in days and "birth_date" in days:
        remarks.skip(rows[days["birth_date"] > days["issue_date"]], "birth_date is after the issue date")
    if "next_withdrawal" in stated:
        nexts = policies.date_column("next_withdrawal", rows, today, stated["next_withdrawal"])
        remarks.skip(rows[nexts <= now], f"next_withdrawal must be after the valuation date, {today}")
        remarks.skip(rows[nexts > now + _LONGEST_WAIT], "next_withdrawal is more than 100 years away")


class Calendar(NamedTuple):
    """Where some policies stand, as `contracts.standing` says it of one. Each array has an entry for each."""

    firsts: Floats  # years to the next date
    nexts: Dates  # NaT where it is stated in years
    month_days: Ints  # the day of the month on which the dates fall, or 0 likewise
    dates_passed: Ints  # that the policy years have counted


@dataclass(frozen=True, eq=False)
class Pattern:
    """Like rows on the date `today`, and one of them as a contract. Each array has an entry for each row."""

    policies: Policies
    rows: Ints
    contract: Contract
    today: date

    def only(self, which: Flags) -> "Pattern":
        return replace(self, rows=self.rows[which])

    def _stated(self, key: str) -> Any:
        section = self.contract.second_life if key.startswith(SECOND) else self.contract
        return getattr(section, key.removeprefix(SECOND), None)

    def numbers(self, key: str, blank: float = np.nan) -> Floats:
        """The numbers under a contract's key, with `blank` where it has none."""
        stated = self._stated(key)
        return self.policies.column(key, self.rows, blank if stated is None else stated)

    def days(self, key: str) -> Dates:
        return self.policies.date_column(key, self.rows, self.today, self._stated(key))

    def lives(self) -> Iterator[tuple[str, Life]]:
        """The first life and any second, each with the prefix of its keys."""
        yield "", self.contract
        if self.contract.second_life is not None:
            yield SECOND, self.contract.second_life

    def ages(self, prefix: str) -> Floats:
        """A life's exact ages. NaN where it has none."""
        if self._stated(f"{prefix}birth_date") is None:
            return self.numbers(f"{prefix}age")
        return dates.exact_age(self.days(f"{prefix}birth_date"), self.today)

    def birth_years(self, prefix: str) -> Ints:
        """The cohorts of a life that has an age, as in `lives.cohort_of`."""
        if self._stated(f"{prefix}birth_date") is not None:
            return dates.year_of(self.days(f"{prefix}birth_date"))
        if self._stated(f"{prefix}birth_year") is not None:
            return self.numbers(f"{prefix}birth_year").astype(int)
        return self.today.year - self.ages(prefix).astype(int)

    @property
    def counts_from_today(self) -> bool:
        """Whether the policy years begin today, for want of an issue date or a count of the dates passed."""
        return self.contract.issue_date is None and self.contract.dates_passed is None

    @cached_property
    def calendar(self) -> Calendar:
        contract = self.contract
        per_year = contract.per_year
        nexts = self.days("next_withdrawal")
        month_days = np.zeros(len(self.rows), dtype=int)
        if contract.next_withdrawal is not None:
            month_days = dates.usual_day(nexts, self.numbers("day_of_month", 0).astype(int))
        elif contract.issue_date is not None:
            nexts, passed = dates.next_after(self.days("issue_date"), self.today, per_year)
            month_days = dates.day_in_month(self.days("issue_date"))

        years_ahead = (nexts - np.datetime64(self.today)) / np.timedelta64(1, "D") / dates.DAYS_A_YEAR
        firsts = np.where(np.isnat(nexts), self.numbers("first_period", 1 / per_year), years_ahead)

        if self.counts_from_today:
            passed = dates.dates_skipped(firsts, per_year)
        elif contract.issue_date is None:
            passed = self.numbers("dates_passed").astype(int)
        elif contract.next_withdrawal is not None:
            passed = dates.dates_before(self.days("issue_date"), nexts, per_year, month_days)
        return Calendar(firsts, nexts, month_days, passed)
