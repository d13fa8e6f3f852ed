"""The policies that can be valued, as arrays. `terms_builder.py` makes them from a file's rows."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from engine.base.arrays import Flags, Floats, Ints
from engine.base.progress import checkpoint
from engine.book.policies import groups
from engine.contracts.terms import Contract
from engine.market.mortality import LifeTable

NO_LIFE = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyTerms:
    """Each array has an entry for each policy. A policy's unit of money is its withdrawal, base or contribution.

    A *design* is what some policies share: a contract in those units, without the numbers that each has of its own.
    """

    rows: Ints  # in the file
    designs: Ints  # positions in `contracts`
    funds: Floats  # in units
    units: Floats
    counts: Floats
    firsts: Floats  # years to the next date
    per_year: Ints  # dates
    periods: Ints
    dates_passed: Ints  # that the policy years have counted
    from_today: Flags  # the policy years begin today, so anniversaries count from the next date however far it is
    lifetime: Flags
    worst_case: Flags  # the policyholder behaves optimally
    waiting: Ints  # dates before a lifetime rider's income
    lasts: Floats  # the last withdrawal where it is unlike the others, and else NaN
    rider_fees: Floats
    fees: Floats  # the rider fee and the fund fee together
    betas: Floats
    basis_vols: Floats
    death_benefits: Floats  # in units; zero for none
    lives: Ints  # a column for each life: its position in `tables`, or `NO_LIFE`
    ages: Floats  # a column for each life; NaN where it has none
    numbers: Floats  # a column for each of `keys`
    keys: tuple[str, ...]  # the contract's other numbers, which change its dates
    contracts: list[Contract]  # the designs
    tables: list[LifeTable]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: np.ndarray | slice) -> "PolicyTerms":
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen: dict[str, Any] = {name: part[which] for name, part in parts.items() if isinstance(part, np.ndarray)}
        return replace(self, **chosen)

    @property
    def sizes(self) -> Floats:
        """The money in one unit, times the count of like policies."""
        return self.units * self.counts

    @property
    def last_times(self) -> Floats:
        """Years to the last date."""
        return self.firsts + (self.periods - 1) / self.per_year

    def alive(self, per_year: int) -> Floats:
        """The chance that either life is alive, by policy and date. It is zero after a policy's last date."""
        dates = np.arange(self.periods.max())
        times = self.firsts[:, None] + dates / per_year
        alive = np.zeros_like(times)
        alive[self.lives[:, 0] == NO_LIFE] = 1
        for tables, ages in zip(self.lives.T, self.ages.T, strict=True):
            for members in groups(tables):
                if tables[members[0]] != NO_LIFE:
                    checkpoint()
                    own = self.tables[tables[members[0]]].survival(ages[members, None], times[members])
                    alive[members] += own * (1 - alive[members])  # the lives are independent
        return np.where(dates < self.periods[:, None], alive, 0)
