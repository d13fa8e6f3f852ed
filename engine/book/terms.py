"""The policies that can be valued, as designs that they share and the numbers in which they differ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np

from engine.base.arrays import Flags, Floats, Ints
from engine.base.errors import InputError
from engine.base.inputs import extra
from engine.base.progress import checkpoint
from engine.book.policies import SECOND, Policies, RowNotes, alike, groups
from engine.contracts.build import Income, lifetime_dates
from engine.contracts.lives import Life, SecondLife
from engine.contracts.terms import PERIODS_A_YEAR, Contract
from engine.market.mortality import LifeTable
from engine.market.quotes import DAYS_A_YEAR
from engine.scenario.book import BookSettings

# From a life and its age in whole years to its table. It raises InputError where a row's own file cannot be read.
TableOf = Callable[[Life, int], LifeTable]

# These keys do not change what happens at a date, or only through `PolicyTerms.waiting` and the unit of money.
_OWN = (
    *("fund", "periods", "next_withdrawal", "first_period", "income_age", "rider_fee", "fund_fee", "index_beta"),
    *("basis_vol", "withdrawal", "last_withdrawal", "benefit_base", "contribution", "strike", "withdrawal_rates"),
    *("second_life", *SecondLife.model_fields),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyTerms:
    """Each array has an entry for each policy. A unit of money is its withdrawal, base or contribution."""

    rows: Ints  # in the file
    designs: Ints  # positions in `contracts`
    funds: Floats  # in units
    units: Floats
    counts: Floats
    firsts: Floats  # years
    per_year: Ints  # dates
    periods: Ints
    lifetime: Flags
    worst_case: Flags
    waiting: Ints  # dates before a lifetime rider's income
    lasts: Floats  # the last withdrawal where it is unlike the others, and else NaN
    rider_fees: Floats
    fees: Floats  # both
    betas: Floats
    basis_vols: Floats
    lives: Ints  # a column for each life: its position in `tables`, or −1
    ages: Floats  # a column for each life
    numbers: Floats  # a column for each of `keys`
    keys: tuple[str, ...]  # the contract's other numbers, which change its dates
    contracts: list[Contract]  # in units, and without the numbers above
    tables: list[LifeTable]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: np.ndarray | slice) -> "PolicyTerms":
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen: dict[str, Any] = {name: part[which] for name, part in parts.items() if isinstance(part, np.ndarray)}
        return replace(self, **chosen)

    @property
    def sizes(self) -> Floats:
        return self.units * self.counts

    def alive(self, per_year: int) -> Floats:
        """At each date, and zero after a policy's last. It runs until the second death."""
        dates = np.arange(self.periods.max())
        times = self.firsts[:, None] + dates / per_year
        alive = np.where(self.lives[:, :1] < 0, 1.0, np.zeros_like(times))
        for tables, ages in zip(self.lives.T, self.ages.T, strict=True):
            for members in groups(tables) if tables.max() >= 0 else ():
                if tables[members[0]] >= 0:
                    checkpoint()
                    own = self.tables[tables[members[0]]].survival(ages[members, None], times[members])
                    alive[members] += own * (1 - alive[members])
        return alive * (dates < self.periods[:, None])


class _Sorter:
    """Checks each pattern of rows as one contract, and fills in the arrays of `PolicyTerms`."""

    def __init__(self, policies: Policies, settings: BookSettings, today: date, table_of: TableOf) -> None:
        self.policies, self.settings, self.today, self.table_of = policies, settings, today, table_of
        self.remarks, count = policies.remarks.copy(), len(policies)
        own = (key for key in policies.numbers if key not in _OWN and not key.startswith(SECOND))
        self.keys = tuple(dict.fromkeys((*own, *["withdrawal_rate"] * ("benefit_base" in policies.numbers))))
        self.designs, self.periods, self.waiting = np.zeros((3, count), dtype=np.int32)
        self.units, self.firsts, self.lasts = np.full((3, count), np.nan)
        self.lives, self.ages = np.full((count, 2), -1, dtype=np.int32), np.zeros((count, 2))
        self.numbers = np.zeros((count, len(self.keys)))
        self.contracts: dict[Contract, int] = {}
        self.tables: dict[LifeTable, int] = {}
        self.notes: dict[str, None] = {}

    def add(self, rows: Ints) -> None:
        policies, remarks = self.policies, self.remarks
        stated = self.settings.applied(policies.contract(int(rows[0]), self.today))
        try:
            self._check_lives(stated, rows)
            contract = Contract.parse(stated)
        except InputError as error:
            remarks.skip(rows, f"{error.key} {error.cause}".strip())
            return
        per_year = PERIODS_A_YEAR[contract.frequency]
        firsts = policies.days_to_next(self.today, rows) / DAYS_A_YEAR
        firsts = self.firsts[rows] = np.where(
            np.isnan(firsts), policies.column("first_period", rows, 1 / per_year), firsts
        )
        self.numbers[rows] = np.array([policies.column(key, rows, 0.0) for key in self.keys]).reshape(-1, len(rows)).T
        checkpoint()
        if not contract.ratchet and "rollup_rate" in self.keys:  # idle, so it should set no policies apart
            self.numbers[rows, self.keys.index("rollup_rate")] = 0
        life_left = self._lives(contract, rows)
        if contract.kind == "lifetime":
            sizes = self._lifetime(contract, rows, life_left)
        else:
            sizes = self._fixed_term(contract, rows)
        term = math.inf if contract.kind == "lifetime" else firsts + (self.periods[rows] - 1) / per_year
        checkpoint()
        self._note_short_tables(rows, np.broadcast_to(term, len(rows)))
        for column, key in enumerate(self.keys):
            if extra(Contract.model_fields[key], "unit") == "money":
                self.numbers[rows, column] /= self.units[rows]
        blank = {key: info.default for key, info in Contract.model_fields.items() if key in (*_OWN, *self.keys)}
        design = contract.model_copy(update=blank | {"fund": 0.0} | sizes)
        self.designs[rows] = self.contracts.setdefault(design, len(self.contracts))

    def _check_lives(self, stated: dict[str, Any], rows: Ints) -> None:
        """Says in a book's words what a contract would say in its own."""
        tables = self.settings.mortality
        for prefix, life in (("", stated), (SECOND, stated.get("second_life"))):
            if life is None or "mortality" in life:
                continue
            needed = "second_life" in stated or stated.get("kind") == "lifetime"
            if "age" not in life and needed:
                raise InputError("is missing", key=f"{prefix}age")
            if "age" not in life and (tables.male or tables.female):
                self.remarks.note(rows, "approximated: no age, so it is valued without mortality")
            elif "age" in life and (needed or tables.male or tables.female):
                if "sex" not in life:
                    raise InputError("must be male or female to use a mortality table", key=f"{prefix}sex")
                raise InputError(f"the scenario has no {life['sex']} mortality table")
            elif "age" in life:
                self.notes["No mortality table is given, so nobody dies."] = None

    def _lives(self, contract: Contract, rows: Ints) -> Floats:
        """The years after which nobody is alive."""
        left = np.zeros(len(rows))
        for column, (prefix, life) in enumerate((("", contract), (SECOND, contract.second_life))):
            if life is None or life.mortality is None:
                continue
            ages = self.ages[rows, column] = self.policies.column(f"{prefix}age", rows)
            for cohort in groups(ages.astype(int) * bool(life.improvement)):
                try:
                    table = self.table_of(life, int(ages[cohort[0]]))
                except InputError as error:
                    if error.key.startswith("book."):
                        raise
                    self.remarks.skip(rows, f"{prefix}{error}")
                    break
                outside = rows[cohort[~table.covers(ages[cohort])]]
                self.remarks.skip(outside, f"{prefix}age is outside the table, {table.first_age} to {table.end}")
                self.lives[rows[cohort], column] = self.tables.setdefault(table, len(self.tables))
                left[cohort] = np.maximum(left[cohort], table.end - ages[cohort])
                self.notes |= dict.fromkeys(table.notes)
        return left

    def _note_short_tables(self, rows: Ints, terms: Floats) -> None:
        tables, kept = list(self.tables), ~self.remarks.skipped[rows]
        rows, terms = rows[kept], terms[kept]
        for lives, ages in zip(self.lives[rows].T, self.ages[rows].T, strict=True):
            for members in groups(lives):
                if lives[members[0]] >= 0:
                    table = tables[lives[members[0]]]
                    self.remarks.note(
                        rows[members[table.cut_short(ages[members], terms[members])]],
                        f"approximated: the mortality table ends at {table.end}, before the contract does",
                    )

    def _lifetime(self, contract: Contract, rows: Ints, life_left: Floats) -> dict[str, Any]:
        per_year, firsts, column = PERIODS_A_YEAR[contract.frequency], self.firsts[rows], self.policies.column
        income = Income.of(per_year, firsts, column("age", rows), column("income_age", rows, 0.0), life_left)
        self.remarks.skip(rows[income.too_late], "income_age is past the end of the mortality table")
        if contract.withdrawal_rates:
            rates = self.numbers[rows, self.keys.index("withdrawal_rate")] = income.rate(contract.withdrawal_rates)
            self.remarks.skip(rows[np.isnan(rates)], "the age at the first withdrawal is below the first age band")
        self.units[rows], self.waiting[rows] = column("benefit_base", rows), income.waiting
        self.periods[rows] = lifetime_dates(per_year, firsts, life_left)
        return {"benefit_base": 1.0}

    def _fixed_term(self, contract: Contract, rows: Ints) -> dict[str, Any]:
        column = self.policies.column
        periods = self.periods[rows] = column("periods", rows)
        if contract.kind == "contribution-put":
            paying = bool(contract.contribution) and periods[0] > 1
            self.units[rows] = column("contribution" if paying else "strike", rows)
            self.lasts[rows] = np.where(periods > 1, column("strike", rows) / self.units[rows], np.nan)
            return {"contribution": float(paying), "strike": 1.0}
        self.units[rows] = column("withdrawal", rows)
        lasts = column("last_withdrawal", rows) / self.units[rows]
        self.lasts[rows] = np.where(lasts == 1, np.nan, lasts)
        return {"withdrawal": 1.0, "withdrawals": None}


def terms_of(
    policies: Policies, settings: BookSettings, today: date, table_of: TableOf
) -> tuple[PolicyTerms, RowNotes, tuple[str, ...]]:
    """Adds to the file's remarks what a contract's rules, the date and the tables rule out. Last come some notes."""
    sorter, column = _Sorter(policies, settings, today, table_of), policies.column
    remarks, days = sorter.remarks, policies.days_to_next(today, np.arange(len(policies)))
    remarks.skip(days <= 0, f"next_withdrawal must be after the valuation date, {today}")
    remarks.skip(days > 100 * DAYS_A_YEAR, "next_withdrawal is more than 100 years away")
    rows = np.flatnonzero(~remarks.skipped)
    # Rows that agree in all of these are accepted or refused together.
    signs = [np.sign(column(key, rows, 0.0)) + 3 * np.isnan(values[rows]) for key, values in policies.numbers.items()]
    checkpoint()
    signs += [np.isnan(days[rows]), column("periods", rows) == 1, column("index_beta", rows) < 0.05]
    signs += [column("basis_vol", rows) < 0.005, column("benefit_base", rows) < 1e-6]
    for pattern in groups(alike(len(rows), policies.form_of[rows], *signs)[1]):
        checkpoint()
        sorter.add(rows[pattern])
    rows = np.flatnonzero(~remarks.skipped)
    checkpoint()
    shared = ("designs", "units", "firsts", "periods", "waiting", "lasts", "lives", "ages", "numbers")
    contracts, designs = list(sorter.contracts), sorter.designs[rows]
    terms = PolicyTerms(
        rows=rows,
        per_year=np.array([PERIODS_A_YEAR[each.frequency] for each in contracts], dtype=np.int32)[designs],
        lifetime=np.array([each.kind == "lifetime" for each in contracts], dtype=bool)[designs],
        worst_case=np.array([each.behaviour == "worst-case" for each in contracts], dtype=bool)[designs],
        funds=policies.funds[rows] / sorter.units[rows],
        counts=policies.counts[rows],
        rider_fees=column("rider_fee", rows, 0.0),
        fees=column("rider_fee", rows, 0.0) + column("fund_fee", rows, 0.0),
        betas=column("index_beta", rows, 1.0),
        basis_vols=column("basis_vol", rows, 0.0),
        keys=sorter.keys,
        contracts=contracts,
        tables=list(sorter.tables),
        **{name: getattr(sorter, name)[rows] for name in shared},
    )
    return terms, remarks, tuple(sorter.notes)
