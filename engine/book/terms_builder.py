"""From a file's rows to `PolicyTerms`, with the cause of each row that cannot be valued.

The work is done on arrays, one pattern of like rows at a time.
"""

import math
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import InputError
from engine.base.inputs import extra
from engine.base.notes import Note, remark
from engine.base.progress import checkpoint
from engine.book.patterns import Pattern, like_rows, skip_impossible_dates
from engine.book.policies import SECOND, Policies, RowNotes, groups
from engine.book.terms import NO_LIFE, PolicyTerms
from engine.contracts.build import Income, lifetime_dates
from engine.contracts.lives import COHORT_SLACK, Life, SecondLife
from engine.contracts.standing import ratchet_annuity
from engine.contracts.terms import Contract
from engine.market.mortality import LifeTable
from engine.scenario.book import BookSettings

# From a life and its year of birth to its table. It raises InputError where a row's own file cannot be read.
TableOf = Callable[[Life, int], LifeTable]

# These keys do not change what happens at a date, or only through a policy's wait, dates passed and unit of money.
_NOT_IN_DESIGN = (
    *("fund", "periods", "next_withdrawal", "first_period", "income_age", "rider_fee", "fund_fee", "index_beta"),
    *("basis_vol", "withdrawal", "last_withdrawal", "benefit_base", "contribution", "strike", "withdrawal_rates"),
    *("death_benefit", "death_step_up_due"),
    *("issue_date", "dates_passed", "day_of_month", "step_up_due", "second_life", *SecondLife.model_fields),
)


class Built(NamedTuple):
    """A book's terms, and what was found in making them."""

    terms: PolicyTerms
    patterns: list[Pattern]
    remarks: RowNotes  # the file's, with what the rules, the date and the tables rule out
    notes: tuple[Note, ...]  # on the whole book


def terms_of(policies: Policies, settings: BookSettings, today: date, table_of: TableOf) -> Built:
    """The terms of the file's funds as they stand. Only a step-up that is due looks ahead to `settings.index_move`."""
    builder = _TermsBuilder(policies, settings, today, table_of)
    for rows in like_rows(policies, np.flatnonzero(~policies.remarks.skipped)):
        checkpoint()
        builder.add(rows)
    return Built(builder.terms(), builder.patterns, builder.remarks, tuple(builder.notes))


class _TermsBuilder:
    """Holds an entry for each row of the file in the arrays of `PolicyTerms`, and fills them a pattern at a time."""

    def __init__(self, policies: Policies, settings: BookSettings, today: date, table_of: TableOf) -> None:
        self.policies = policies
        self.settings = settings
        self.today = today
        self.table_of = table_of
        self.remarks = policies.remarks.copy()
        self.notes: dict[Note, None] = {}  # in order, each once

        keys = dict.fromkeys([*policies.numbers, "withdrawal_rate"])  # the age bands fill the last
        self.keys = tuple(key for key in keys if key not in _NOT_IN_DESIGN and not key.startswith(SECOND))

        count = len(policies)
        self.patterns: list[Pattern] = []
        self.designs, self.periods, self.waiting, self.dates_passed = np.zeros((4, count), dtype=np.int32)
        self.from_today = np.zeros(count, dtype=bool)
        self.units, self.firsts, self.lasts = np.full((3, count), np.nan)
        self.rider_fees, self.fund_fees, self.betas, self.basis_vols, self.death_benefits = np.zeros((5, count))
        self.lives = np.full((count, 2), NO_LIFE, dtype=np.int32)
        self.ages = np.full((count, 2), np.nan)
        self.numbers = np.zeros((count, len(self.keys)))
        self.contracts: dict[Contract, int] = {}  # each design, and its number
        self.tables: dict[LifeTable, int] = {}

    def _stated(self, row: int) -> dict[str, Any]:
        return self.settings.applied(self.policies.contract(row, self.today))

    def _checked(self, rows: Ints) -> Pattern | None:
        """Those of some like rows that are valid contracts, if any are. The others are skipped."""
        stated = self._stated(int(rows[0]))
        skip_impossible_dates(self.policies, rows, stated, self.today, self.remarks)
        kept = rows[~self.remarks.skipped[rows]]
        if not len(kept):
            return None
        if kept[0] != rows[0]:
            stated = self._stated(int(kept[0]))
        try:
            self._check_lives(stated, kept)
            return Pattern(self.policies, kept, Contract.parse(stated), self.today)
        except InputError as error:
            self.remarks.skip(kept, f"{error.key} {error.cause}".strip())
            return None

    def add(self, like: Ints) -> None:
        """Check some like rows, and fill in their terms."""
        pattern = self._checked(like)
        if pattern is None:
            return
        self.patterns.append(pattern)
        contract, rows = pattern.contract, pattern.rows
        self.firsts[rows] = pattern.calendar.firsts
        self.dates_passed[rows] = pattern.calendar.dates_passed
        self.from_today[rows] = pattern.counts_from_today
        self.rider_fees[rows] = pattern.numbers("rider_fee")
        self.fund_fees[rows] = pattern.numbers("fund_fee")
        self.betas[rows] = pattern.numbers("index_beta")
        self.basis_vols[rows] = pattern.numbers("basis_vol")
        self.death_benefits[rows] = pattern.numbers("death_benefit", 0.0)
        for column, key in enumerate(self.keys):
            if key != "rollup_rate" or contract.ratchet:  # idle without a ratchet, so it should set no policies apart
                self.numbers[rows, column] = pattern.numbers(key, 0.0)

        checkpoint()
        life_left = self._add_lives(pattern)
        if contract.kind == "lifetime":
            amounts = self._add_lifetime(pattern, life_left)
            years = np.full(len(rows), math.inf)
        else:
            amounts = self._add_fixed_term(pattern)
            years = self.firsts[rows] + (self.periods[rows] - 1) / contract.per_year
        if contract.step_up_due or contract.death_step_up_due:
            self._step_up(pattern)
        checkpoint()
        self._note_short_tables(rows, years)
        self._add_design(contract, rows, amounts)

    def _step_up(self, pattern: Pattern) -> None:
        """Test the step-ups that are due on the funds after the index's move, as `standing.stepped_up` does."""
        contract, rows = pattern.contract, pattern.rows
        funds = self.policies.funds[rows] * (1 + self.settings.index_move) ** self.betas[rows]
        if contract.death_step_up_due and contract.death_step_up:
            self.death_benefits[rows] = np.maximum(self.death_benefits[rows], funds)
        if contract.step_up_due and contract.step_up_years:
            self.units[rows] = np.maximum(self.units[rows], funds)
        elif contract.step_up_due and contract.ratchet:
            annuities = ratchet_annuity(pattern.numbers("rollup_rate"), contract.per_year, self.periods[rows])
            self.units[rows] = np.maximum(self.units[rows], funds / annuities)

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
            if "age" not in life and "birth_date" not in life:
                if needs_table:
                    raise InputError("is missing, and so is its birth_date", key=f"{prefix}age")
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

    def _add_lives(self, pattern: Pattern) -> Floats:
        """Fill in each life's age and table. Returns the years after which nobody is alive."""
        rows = pattern.rows
        life_left = np.zeros(len(rows))
        for column, (prefix, life) in enumerate(pattern.lives()):
            ages = self.ages[rows, column] = pattern.ages(prefix)
            if life.mortality is None:
                continue
            # With an improvement scale each cohort has a table of its own.
            birth_years = np.zeros(len(rows), dtype=int)
            if life.improvement:
                birth_years = pattern.birth_years(prefix)
                misfits = np.abs(self.today.year - ages - birth_years) > COHORT_SLACK
                self.remarks.skip(rows[misfits], f"{prefix}birth_year does not fit the age")
            for cohort in groups(birth_years):
                try:
                    table = self.table_of(life, int(birth_years[cohort[0]]))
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

    def _add_lifetime(self, pattern: Pattern, life_left: Floats) -> dict[str, Any]:
        """Fill in a GLWB's unit, wait and dates. Returns its amounts in that unit."""
        contract, rows = pattern.contract, pattern.rows
        per_year = contract.per_year
        income_ages = pattern.numbers("income_age", 0.0)
        income = Income.of(per_year, self.firsts[rows], self.ages[rows, 0], income_ages, life_left)
        self.remarks.skip(rows[income.too_late], "income_age is past the end of the mortality table")
        if contract.withdrawal_rates:
            rates = income.rate(contract.withdrawal_rates)
            self.numbers[rows, self.keys.index("withdrawal_rate")] = rates
            self.remarks.skip(rows[np.isnan(rates)], "the age at the first withdrawal is below the first age band")
        self.units[rows] = pattern.numbers("benefit_base")
        self.waiting[rows] = income.waiting
        self.periods[rows] = lifetime_dates(per_year, self.firsts[rows], life_left)
        return {"benefit_base": 1.0}

    def _add_fixed_term(self, pattern: Pattern) -> dict[str, Any]:
        """Fill in a fixed term's unit, dates and last amount. Returns its amounts in that unit."""
        contract, rows = pattern.contract, pattern.rows
        periods = pattern.numbers("periods")
        self.periods[rows] = periods
        if contract.kind == "contribution-put":
            paying = bool(contract.contribution) and periods[0] > 1
            self.units[rows] = pattern.numbers("contribution" if paying else "strike")
            self.lasts[rows] = np.where(periods > 1, pattern.numbers("strike") / self.units[rows], np.nan)
            return {"contribution": 1.0 if paying else 0.0, "strike": 1.0}
        self.units[rows] = pattern.numbers("withdrawal")
        lasts = pattern.numbers("last_withdrawal") / self.units[rows]
        self.lasts[rows] = np.where(lasts == 1, np.nan, lasts)
        return {"withdrawal": 1.0, "withdrawals": None}

    def terms(self) -> PolicyTerms:
        """The terms of the rows that are not skipped."""
        checkpoint()
        rows = np.flatnonzero(~self.remarks.skipped)
        contracts = list(self.contracts)
        designs = self.designs[rows]
        return PolicyTerms(
            rows=rows,
            designs=designs,
            funds=self.policies.funds[rows] / self.units[rows],
            units=self.units[rows],
            counts=self.policies.counts[rows],
            firsts=self.firsts[rows],
            per_year=np.array([each.per_year for each in contracts], dtype=np.int32)[designs],
            periods=self.periods[rows],
            dates_passed=self.dates_passed[rows],
            from_today=self.from_today[rows],
            lifetime=np.array([each.kind == "lifetime" for each in contracts], dtype=bool)[designs],
            worst_case=np.array([each.behaviour == "worst-case" for each in contracts], dtype=bool)[designs],
            waiting=self.waiting[rows],
            lasts=self.lasts[rows],
            rider_fees=self.rider_fees[rows],
            fees=self.rider_fees[rows] + self.fund_fees[rows],
            betas=self.betas[rows],
            basis_vols=self.basis_vols[rows],
            death_benefits=self.death_benefits[rows] / self.units[rows],
            lives=self.lives[rows],
            ages=self.ages[rows],
            numbers=self.numbers[rows],
            keys=self.keys,
            contracts=contracts,
            tables=list(self.tables),
        )
