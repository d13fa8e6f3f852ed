"""From a file's rows to `PolicyTerms`, with the cause of each row that cannot be valued.

Checking a contract takes too long to do for every row. So rows are sorted into patterns that the checks cannot tell
apart, one row of each is checked as a contract, and the numbers of all are then taken as arrays.
"""

import math
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import InputError
from engine.base.inputs import extra
from engine.base.notes import Note, remark
from engine.base.progress import checkpoint
from engine.book.policies import SECOND, Policies, RowNotes, alike, groups
from engine.book.terms import NO_LIFE, PolicyTerms
from engine.contracts.build import Income, lifetime_dates
from engine.contracts.lives import Life, SecondLife
from engine.contracts.terms import PERIODS_A_YEAR, Contract
from engine.market.mortality import LifeTable
from engine.market.quotes import DAYS_A_YEAR
from engine.scenario.book import BookSettings

# From a life and its age in whole years to its table. It raises InputError where a row's own file cannot be read.
TableOf = Callable[[Life, int], LifeTable]

# These keys do not change what happens at a date, or only through `PolicyTerms.waiting` and the unit of money.
_NOT_IN_DESIGN = (
    *("fund", "periods", "next_withdrawal", "first_period", "income_age", "rider_fee", "fund_fee", "index_beta"),
    *("basis_vol", "withdrawal", "last_withdrawal", "benefit_base", "contribution", "strike", "withdrawal_rates"),
    *("second_life", *SecondLife.model_fields),
)


def terms_of(
    policies: Policies, settings: BookSettings, today: date, table_of: TableOf
) -> tuple[PolicyTerms, RowNotes, tuple[Note, ...]]:
    """The terms; the file's remarks with what the rules, the date and the tables rule out; and notes on the book."""
    builder = _TermsBuilder(policies, settings, today, table_of)
    remarks = builder.remarks
    days = policies.days_to_next(today, np.arange(len(policies)))
    remarks.skip(days <= 0, f"next_withdrawal must be after the valuation date, {today}")
    remarks.skip(days > 100 * DAYS_A_YEAR, "next_withdrawal is more than 100 years away")

    rows = np.flatnonzero(~remarks.skipped)
    for pattern in _patterns(policies, rows, days[rows]):
        checkpoint()
        builder.add(rows[pattern])
    return builder.terms(), remarks, tuple(builder.notes)


def _patterns(policies: Policies, rows: Ints, days_to_next: Floats) -> list[Ints]:
    """Positions in `rows`, in groups that a contract's checks accept or refuse together."""
    marks = [policies.form_of[rows], np.isnan(days_to_next)]
    for values in policies.numbers.values():
        checkpoint()
        marks.append(np.nan_to_num(np.sign(values[rows]), nan=2))  # below zero, zero, above it, or blank
    # The bounds that `Contract` sets on some numbers together.
    marks.append(policies.column("periods", rows) == 1)
    marks.append(policies.column("index_beta", rows) < 0.05)
    marks.append(policies.column("basis_vol", rows) < 0.005)
    marks.append(policies.column("benefit_base", rows) < 1e-6)
    _, patterns = alike(len(rows), *marks)
    return groups(patterns)


class _TermsBuilder:
    """Holds an entry for each row of the file in the arrays of `PolicyTerms`, and fills them a pattern at a time."""

    def __init__(self, policies: Policies, settings: BookSettings, today: date, table_of: TableOf) -> None:
        self.policies = policies
        self.settings = settings
        self.today = today
        self.table_of = table_of
        self.remarks = policies.remarks.copy()
        self.notes: dict[Note, None] = {}  # in order, each once

        keys = [key for key in policies.numbers if key not in _NOT_IN_DESIGN and not key.startswith(SECOND)]
        if "benefit_base" in policies.numbers and "withdrawal_rate" not in keys:
            keys.append("withdrawal_rate")  # which the age bands fill
        self.keys = tuple(keys)

        count = len(policies)
        self.designs, self.periods, self.waiting = np.zeros((3, count), dtype=np.int32)
        self.units, self.firsts, self.lasts = np.full((3, count), np.nan)
        self.lives = np.full((count, 2), NO_LIFE, dtype=np.int32)
        self.ages = np.zeros((count, 2))
        self.numbers = np.zeros((count, len(self.keys)))
        self.contracts: dict[Contract, int] = {}  # each design, and its number
        self.tables: dict[LifeTable, int] = {}

    def add(self, rows: Ints) -> None:
        """Check the rows of one pattern, and fill in their terms."""
        stated = self.settings.applied(self.policies.contract(int(rows[0]), self.today))
        try:
            self._check_lives(stated, rows)
            contract = Contract.parse(stated)
        except InputError as error:
            self.remarks.skip(rows, f"{error.key} {error.cause}".strip())
            return

        per_year = PERIODS_A_YEAR[contract.frequency]
        dated = self.policies.days_to_next(self.today, rows) / DAYS_A_YEAR
        self.firsts[rows] = np.where(np.isnan(dated), self.policies.column("first_period", rows, 1 / per_year), dated)
        for column, key in enumerate(self.keys):
            if key != "rollup_rate" or contract.ratchet:  # idle without a ratchet, so it should set no policies apart
                self.numbers[rows, column] = self.policies.column(key, rows, 0.0)

        checkpoint()
        life_left = self._add_lives(contract, rows)
        if contract.kind == "lifetime":
            amounts = self._add_lifetime(contract, rows, life_left)
            years = np.full(len(rows), math.inf)
        else:
            amounts = self._add_fixed_term(contract, rows)
            years = self.firsts[rows] + (self.periods[rows] - 1) / per_year
        checkpoint()
        self._note_short_tables(rows, years)
        self._add_design(contract, rows, amounts)

    def _add_design(self, contract: Contract, rows: Ints, amounts: dict[str, Any]) -> None:
        """`amounts` are the contract's keys for money, in its own unit."""
        for column, key in enumerate(self.keys):
            if extra(Contract.model_fields[key], "unit") == "money":
                self.numbers[rows, column] /= self.units[rows]
        own_keys = (*_NOT_IN_DESIGN, *self.keys)
        blanks = {key: info.default for key, info in Contract.model_fields.items() if key in own_keys}
        design = contract.model_copy(update=blanks | {"fund": 0.0} | amounts)
        self.designs[rows] = self.contracts.setdefault(design, len(self.contracts))

    def _check_lives(self, stated: dict[str, Any], rows: Ints) -> None:
        """Say in a book's words why a life has no mortality table, where a contract would say it in its own."""
        has_tables = bool(self.settings.mortality.male or self.settings.mortality.female)
        needs_table = "second_life" in stated or stated.get("kind") == "lifetime"
        for prefix, life in (("", stated), (SECOND, stated.get("second_life"))):
            if life is None or "mortality" in life:
                continue
            if "age" not in life:
                if needs_table:
                    raise InputError("is missing", key=f"{prefix}age")
                if has_tables:
                    self.remarks.note(
                        rows, "approximated: no age, so it is valued without mortality", approximated=True
                    )
            elif not needs_table and not has_tables:
                self.notes[remark("no_mortality", "No mortality table is given, so nobody dies.")] = None
            elif "sex" not in life:
                raise InputError("must be male or female to use a mortality table", key=f"{prefix}sex")
            else:
                raise InputError(f"the scenario has no {life['sex']} mortality table")

    def _add_lives(self, contract: Contract, rows: Ints) -> Floats:
        """Fill in each life's age and table. Returns the years after which nobody is alive."""
        life_left = np.zeros(len(rows))
        for column, (prefix, life) in enumerate((("", contract), (SECOND, contract.second_life))):
            if life is None or life.mortality is None:
                continue
            ages = self.policies.column(f"{prefix}age", rows)
            self.ages[rows, column] = ages
            # With an improvement scale each cohort has a table of its own.
            cohorts = groups(ages.astype(int)) if life.improvement else [np.arange(len(rows))]
            for cohort in cohorts:
                try:
                    table = self.table_of(life, int(ages[cohort[0]]))
                except InputError as error:
                    if error.key.startswith("book."):  # the scenario's own file, which stops the whole run
                        raise
                    self.remarks.skip(rows, f"{prefix}{error}")
                    break
                outside = rows[cohort[~table.covers(ages[cohort])]]
                self.remarks.skip(outside, f"{prefix}age is outside the table, {table.first_age} to {table.end}")
                self.lives[rows[cohort], column] = self.tables.setdefault(table, len(self.tables))
                life_left[cohort] = np.maximum(life_left[cohort], table.end - ages[cohort])
                self.notes |= dict.fromkeys(table.notes)
        return life_left

    def _note_short_tables(self, rows: Ints, years: Floats) -> None:
        """Mark the rows whose mortality table ends before their `years` do."""
        tables = list(self.tables)
        kept = ~self.remarks.skipped[rows]
        rows, years = rows[kept], years[kept]
        for lives, ages in zip(self.lives[rows].T, self.ages[rows].T, strict=True):
            for members in groups(lives):
                if lives[members[0]] == NO_LIFE:
                    continue
                table = tables[lives[members[0]]]
                cut_short = rows[members[table.cut_short(ages[members], years[members])]]
                text = f"approximated: the mortality table ends at {table.end}, before the contract does"
                self.remarks.note(cut_short, text, approximated=True)

    def _add_lifetime(self, contract: Contract, rows: Ints, life_left: Floats) -> dict[str, Any]:
        """Fill in a GLWB's unit, wait and dates. Returns its amounts in that unit."""
        per_year = PERIODS_A_YEAR[contract.frequency]
        column = self.policies.column
        income = Income.of(per_year, self.firsts[rows], self.ages[rows, 0], column("income_age", rows, 0.0), life_left)
        self.remarks.skip(rows[income.too_late], "income_age is past the end of the mortality table")
        if contract.withdrawal_rates:
            rates = income.rate(contract.withdrawal_rates)
            self.numbers[rows, self.keys.index("withdrawal_rate")] = rates
            self.remarks.skip(rows[np.isnan(rates)], "the age at the first withdrawal is below the first age band")
        self.units[rows] = column("benefit_base", rows)
        self.waiting[rows] = income.waiting
        self.periods[rows] = lifetime_dates(per_year, self.firsts[rows], life_left)
        return {"benefit_base": 1.0}

    def _add_fixed_term(self, contract: Contract, rows: Ints) -> dict[str, Any]:
        """Fill in a fixed term's unit, dates and last amount. Returns its amounts in that unit."""
        column = self.policies.column
        periods = column("periods", rows)
        self.periods[rows] = periods
        if contract.kind == "contribution-put":
            paying = bool(contract.contribution) and periods[0] > 1
            self.units[rows] = column("contribution" if paying else "strike", rows)
            self.lasts[rows] = np.where(periods > 1, column("strike", rows) / self.units[rows], np.nan)
            return {"contribution": 1.0 if paying else 0.0, "strike": 1.0}
        self.units[rows] = column("withdrawal", rows)
        lasts = column("last_withdrawal", rows) / self.units[rows]
        self.lasts[rows] = np.where(lasts == 1, np.nan, lasts)
        return {"withdrawal": 1.0, "withdrawals": None}

    def terms(self) -> PolicyTerms:
        """The terms of the rows that are not skipped."""
        checkpoint()
        rows = np.flatnonzero(~self.remarks.skipped)
        column = self.policies.column
        contracts = list(self.contracts)
        designs = self.designs[rows]
        return PolicyTerms(
            rows=rows,
            designs=designs,
            funds=self.policies.funds[rows] / self.units[rows],
            units=self.units[rows],
            counts=self.policies.counts[rows],
            firsts=self.firsts[rows],
            per_year=np.array([PERIODS_A_YEAR[each.frequency] for each in contracts], dtype=np.int32)[designs],
            periods=self.periods[rows],
            lifetime=np.array([each.kind == "lifetime" for each in contracts], dtype=bool)[designs],
            worst_case=np.array([each.behaviour == "worst-case" for each in contracts], dtype=bool)[designs],
            waiting=self.waiting[rows],
            lasts=self.lasts[rows],
            rider_fees=column("rider_fee", rows, 0.0),
            fees=column("rider_fee", rows, 0.0) + column("fund_fee", rows, 0.0),
            betas=column("index_beta", rows, 1.0),
            basis_vols=column("basis_vol", rows, 0.0),
            lives=self.lives[rows],
            ages=self.ages[rows],
            numbers=self.numbers[rows],
            keys=self.keys,
            contracts=contracts,
            tables=list(self.tables),
        )
