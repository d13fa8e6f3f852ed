"""Survival from a table of one-year death rates."""

from dataclasses import dataclass, field, replace

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import InputError
from engine.base.notes import Note, warning

_CUT_SHORT = 0.005  # a smaller share of lives ending with the table is its natural close
_INSTANT = 1e-9  # years; rounding must not carry a life past the end of the table


@dataclass(frozen=True)
class Improvement:
    """The yearly fall in the death rate: s(a) by age, or s(a, y) by age and calendar year.

    The rate s(a, y) takes the death rate at age a from the year y − 1 to the year y. Outside the scale's ages and
    years, its nearest rate holds.
    """

    first_age: int
    rates: tuple[float, ...]  # by age, for the last year and all later ones
    notes: tuple[Note, ...] = field(default=(), compare=False)
    first_year: int | None = None  # None for a scale by age alone
    earlier_rates: tuple[tuple[float, ...], ...] = ()  # by age, for each year from the first up to the last but one

    def factors(self, ages: Ints, table_year: int, years: Ints) -> Floats:
        """Π (1 − s(a, y)) over table_year < y ≤ Y, for each age a and its year Y.

        For a year before the table's, the improvement between the two is taken back out.
        """
        at = np.clip(ages - self.first_age, 0, len(self.rates) - 1)
        kept = 1 - np.array([*self.earlier_rates, self.rates])[:, at]  # (the scale's years, ages)
        # Each row of the scale serves the years after one bound, up to the next. The first and last are open-ended.
        last_years = (self.first_year or 0) + np.arange(len(self.earlier_rates))
        after = np.append(-np.inf, last_years)[:, None]
        until = np.append(last_years, np.inf)[:, None]
        years_served = np.clip(years, after, until) - np.clip(table_year, after, until)
        return np.prod(kept**years_served, axis=0)

    def notes_from(self, table_year: int) -> tuple[Note, ...]:
        """The scale's notes, with a warning if it starts too late for a table of `table_year`."""
        if self.first_year is None or self.first_year <= table_year + 1:
            return self.notes
        starts_late = warning(
            "scale_starts_late",
            f"The improvement scale starts in {self.first_year}, but the mortality table is of {table_year}. "
            f"The rates of {self.first_year} were used for the years between.",
        )
        return (*self.notes, starts_late)


@dataclass(frozen=True)
class LifeTable:
    """A mortality table. The force of mortality is constant within a year of age, and nobody outlives the table."""

    first_age: int
    death_rates: tuple[float, ...]
    notes: tuple[Note, ...] = field(default=(), compare=False)  # what its reader assumed

    @property
    def end(self) -> int:
        """The age that nobody passes."""
        rates = self.death_rates
        return self.first_age + (rates.index(1.0) if 1.0 in rates else len(rates))

    def covers(self, age: Floats | float) -> np.ndarray:
        return np.asarray((age >= self.first_age) & (age < self.end))

    def improved(self, scale: Improvement, *, table_year: int, birth_year: int) -> "LifeTable":
        """The generational table of those born in `birth_year`, projected from `table_year` by an improvement scale."""
        ages = self.first_age + np.arange(len(self.death_rates))
        rates = np.array(self.death_rates) * scale.factors(ages, table_year, birth_year + ages)
        notes = (*self.notes, *scale.notes_from(table_year))
        return replace(self, death_rates=tuple(np.minimum(rates, 1).tolist()), notes=notes)

    def cut_short(self, age: Floats | float, years: Floats | float) -> np.ndarray:
        """Whether the table ends within `years`, with lives of `age` still in it. The two broadcast."""
        years_left = np.asarray(self.end - age, dtype=float)
        return np.asarray((years > years_left + _INSTANT) & (self.survival(age, years_left) > _CUT_SHORT))

    def end_warning(self, age: float, years: float) -> Note | None:
        """A warning where the table's end takes payments away from a contract that runs `years` more."""
        if not self.cut_short(age, years):
            return None
        alive = float(self.survival(age, np.array(self.end - age)))
        last = self.first_age + min(self.end - self.first_age, len(self.death_rates) - 1)
        return warning(
            "table_ends_early",
            f"The mortality table ends at age {last}, before the contract does. The {alive:.0%} still alive are "
            f"taken to die at {self.end}, so later payments are not valued.",
        )

    def survival(self, age: Floats | float, years: Floats) -> Floats:
        """The chance that someone of exact `age` lives `years` more. The two broadcast."""
        if not self.covers(age).all():
            raise InputError(
                f"is outside the mortality table, which runs from {self.first_age} to {self.end}", key="contract.age"
            )
        ages = np.arange(self.first_age, self.end + 1)
        hazard = np.concatenate([[0], -np.cumsum(np.log1p(-np.array(self.death_rates[: len(ages) - 1])))])
        later = age + years
        chance = np.exp(np.interp(age, ages, hazard) - np.interp(later, ages, hazard))
        return np.where(later > self.end + _INSTANT, 0.0, chance)
