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
    """The yearly fall in the death rate, by age."""

    first_age: int
    rates: tuple[float, ...]
    notes: tuple[Note, ...] = field(default=(), compare=False)

    def at(self, ages: Floats | Ints) -> Floats:
        """The improvement rate at each age. Outside the scale, its nearest rate holds."""
        return np.array(self.rates)[np.clip(np.floor(ages).astype(int) - self.first_age, 0, len(self.rates) - 1)]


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
        rates = np.array(self.death_rates) * (1 - scale.at(ages)) ** (birth_year + ages - table_year)
        return replace(self, death_rates=tuple(np.minimum(rates, 1).tolist()), notes=(*self.notes, *scale.notes))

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
