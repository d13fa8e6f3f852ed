"""A book between two days. Its policies are matched by their identifiers."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from engine.base.arrays import Floats, Ints, Texts
from engine.base.notes import Note, remark, warning
from engine.base.progress import each
from engine.book.in_force import Book, valuable
from engine.book.policies import Policies, SkipCause
from engine.book.seriatim.measures import total_values
from engine.day.guarantee import SAME_DATE, Guarantee, GuaranteeValue, Paid, Side, valued_alone
from engine.day.policies import BookCarry, Carried, with_index_move
from engine.market.curve import Curve
from engine.market.state import Market
from engine.models.base import Model
from engine.resolve.book import book_from, book_of
from engine.resolve.case import ready_model
from engine.scenario.scenario import Scenario


def book_side(scenario: Scenario) -> Side[Book]:
    """One day of a book, with its funds after `book.index_move`."""
    book, market = book_of(scenario)
    if move := scenario.book.index_move:
        book = book_from(scenario, with_index_move(book, 1 + move), market.today)
    model = ready_model(scenario.model, scenario, market)
    return Side(scenario, market, model, valuable(book, model))


def _matched(first: Texts, second: Texts) -> Ints:
    """Where each of `first` is in `second`, or −1. The repeats of an identifier are matched in order."""
    if len(first) == len(second) and np.all(first == second):
        return np.arange(len(first))

    def keys(ids: Texts) -> list[tuple[str, int]]:
        seen = Counter[str]()
        found = []
        for name in ids.tolist():
            found.append((name, seen[name]))
            seen[name] += 1
        return found

    places = {key: row for row, key in enumerate(keys(second))}
    return np.array([places.get(key, -1) for key in keys(first)], dtype=np.intp)


class BookGuarantee(Guarantee[Book]):
    """A book's guarantees on two days, valued seriatim."""

    def __init__(self, before: Side[Book], after: Side[Book]) -> None:
        self.before, self.after = before, after
        self._passage = BookCarry(before.terms, before.market.today, after.market.today)
        # A step that changes nothing finds its book and its value here.
        self._carried: dict[float, tuple[Book, Carried]] = {}
        self._values: dict[object, GuaranteeValue] = {}

    @cached_property
    def _later_rows(self) -> Ints:
        """For each row of the earlier file, its row in the later one or −1."""
        return _matched(self.before.terms.policies.ids, self.after.terms.policies.ids)

    def _in_both(self, rows: Ints) -> tuple[Ints, Ints]:
        """Those of the earlier file's `rows` that are valued on the later day, and their rows then."""
        rows = rows[self._later_rows[rows] >= 0]
        rows = rows[~self.after.terms.remarks.skipped[self._later_rows[rows]]]
        return rows, self._later_rows[rows]

    def _book(self, policies: Policies) -> Book:
        return book_from(self.before.scenario, policies, self.after.market.today)

    def carried(self, move: float) -> tuple[Book, Paid]:
        if move not in self._carried:
            carried = self._passage.carried(move)
            day = self.after.market.today
            rows, later = self._in_both(self._passage.due)
            stated = self.after.terms.policies.date_column("next_withdrawal", later, day)
            # A next date close to the one that the later file states is that date, so it is no change of contract.
            nexts = carried.policies.next_withdrawals
            near = np.abs(nexts[rows] - stated) <= np.timedelta64(SAME_DATE, "D")
            nexts[rows[near]] = stated[near]
            self._carried[move] = self._book(carried.policies), carried
        book, carried = self._carried[move]
        return book, carried.paid

    def with_later_funds(self, terms: Book) -> Book:
        policies = terms.policies
        rows, later = self._in_both(terms.terms.rows)
        funds = policies.funds.copy()
        funds[rows] = self.after.terms.policies.funds[later]
        if np.array_equal(funds, policies.funds, equal_nan=True):
            return terms
        return self._book(replace(policies, numbers=policies.numbers | {"fund": funds}))

    def value(self, terms: Book, market: Market, model: Model) -> GuaranteeValue:
        key = terms, market.curve, model
        if key not in self._values:
            self._values[key] = self._value(valuable(terms, model), market.curve, model)
        return self._values[key]

    def _value(self, book: Book, curve: Curve, model: Model) -> GuaranteeValue:
        """The seriatim engine's totals, plus the policies that it leaves to be valued one at a time."""
        totals, left = total_values(book.terms, curve, model)

        def alone(policy: int) -> Floats:
            single = book.single(policy, curve, model)
            found = valued_alone(single.setup, single.fund, self.after.scenario.simulation, net=self.net)
            return single.count * np.array([found.claims, found.income, found.error])

        claims, income, error = sum(each(np.flatnonzero(left).tolist(), alone), totals).tolist()
        return GuaranteeValue(claims, income, error)

    def notes(self, terms: Book) -> tuple[list[Note], list[Note]]:
        rows = terms.terms.rows
        return self._warnings(rows), self._remarks(rows)

    def _remarks(self, rows: Ints) -> list[Note]:
        """What became of the policies. `rows` are those of the earlier file that are still in force."""
        kept = len(self._in_both(rows)[0])
        gone = int(np.sum(self._later_rows[rows] < 0))
        new = len(self.after.terms.terms) - kept
        text = f"Contract: {new:,} policies are new and {gone:,} are no longer in the file; {kept:,} go on."
        remarks = [remark("policies_matched", text)]
        if due := len(self._passage.due):
            _, carried = next(iter(self._carried.values()))
            text = (
                f"Time: {due:,} policies passed a date and {carried.ended:,} ended, with policyholders who lived, "
                "stayed and withdrew as scheduled. Index moves their funds before that."
            )
            remarks.append(remark("dates_passed", text))
        return remarks

    def _warnings(self, rows: Ints) -> list[Note]:
        """Faults of the two files that put a change under the wrong step. `rows` are as for `_remarks`."""
        early, late = self.before.terms, self.after.terms
        warnings = []
        later_rows = self._later_rows[rows]
        listed = later_rows[later_rows >= 0]
        lost = listed[late.remarks.skipped[listed]]
        if len(lost):
            text = (
                f"{len(lost):,} policies are skipped on the later day only, so contract takes them as ended. "
                f"Line {late.policies.lines[lost[0]]} is {late.remarks.notes[lost[0]]}."
            )
            warnings.append(warning("skipped_later", text))
        bad_early, bad_late = (book.remarks.count(SkipCause.BAD_ROW) for book in (early, late))
        if bad_early or bad_late > len(lost):
            text = f"Bad rows are left out: {bad_early:,} on the earlier day and {bad_late:,} on the later."
            warnings.append(warning("bad_rows", text))
        if len(rows) and len(late.terms) and not len(listed):
            text = "No policy_id is on both days, so the funds' own moves are in contract, not in fund."
            warnings.append(warning("no_policy_matched", text))
        first, second = (Path(side.scenario.book.policies or "") for side in (self.before, self.after))
        if first.samefile(second) and self.before.market.today != self.after.market.today:
            text = "Both days read the same policy file, so fund and contract undo what the others did to it."
            warnings.append(warning("same_policy_file", text))
        return warnings
