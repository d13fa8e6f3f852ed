"""Whether numbers by age can be death rates, or rates of improvement, whatever the layout that they came in."""

from collections.abc import Iterator

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import InputError
from engine.base.notes import Note, warning
from engine.files.mortality.words import IS_IMPROVEMENT_SCALE
from engine.files.tabular.cells import listed

_FASTEST = 0.2  # no death rate falls by more in a year
_LOWEST_AT_80 = 0.008  # even annuitants' tables give about twice this
_HIGHEST_AT_65 = 0.15  # even disabled lives' tables give about half this
_OLD_AGE = 55  # from here on, death rates rise with age in every population
_FEWEST_FOR_A_TREND = 15  # ages; over fewer, the noise of a raw table can hide whether its rates rise or fall
# How far beyond both neighbouring ages a rate may lie. A slipped decimal point goes further, and noise seldom does.
_DEATHS_SPIKE = np.log(3)
_SCALE_SPIKE = 0.02


def rise_steeply(rates: Floats) -> bool:
    """Whether rates by age rise as death rates do through old age, and improvement rates never."""
    old = rates[-30:]
    # By Gompertz's law death rates double in about eight years, so they treble in 15. Few scales pass 3% a year.
    return len(old) >= _FEWEST_FOR_A_TREND and bool(np.all(np.diff(old) >= 0) and old[-1] > max(3 * old[0], 0.03))


def _spikes(ages: Ints, values: Floats, limit: float) -> Iterator[Note]:
    """A warning on the adult ages at which a row of `values` is over `limit` above both neighbours, or below both."""
    steps = np.diff(np.atleast_2d(values))
    turns = np.sign(steps) * (np.abs(steps) > limit)
    at = ages[1:-1][np.any(turns[:, :-1] * turns[:, 1:] < 0, axis=0)]
    if found := listed([str(age) for age in at if age >= 20]):
        yield warning("rate_leaps", f"Its rate is out of line with its neighbours at age {found}. Check it.")


def check_death_rates(ages: Ints, rates: Floats) -> Iterator[Note]:
    """Refuse numbers that are no death rates, with a code if they look like a scale, and warn of unlikely ones."""
    if np.mean(rates > 1) > 0.5:
        raise InputError(
            "holds numbers above 1, and not death rates. Set the hint unit, or columns = { survivors = … }"
        )
    old = rates[(ages >= _OLD_AGE) & (rates < 1)]
    # Means of five ages, and a fall of a fifth, so that noise or a plateau at the oldest ages is not refused.
    if len(old) >= _FEWEST_FOR_A_TREND and old[-5:].mean() < 0.8 * old[:5].mean():
        # Survivors start high, never rise, and fall at every old age. A scale is low, or has humps and level stretches.
        first_old_steps = np.diff(rates[ages >= _OLD_AGE][:_FEWEST_FOR_A_TREND])
        fall_steadily = np.all(np.diff(rates) <= 0) and np.all(first_old_steps < 0)
        raise InputError(
            "has rates that fall in old age, as improvement rates or survivors do. They are not death rates. "
            'If they are survivors, set the hint columns = { survivors = "…" }',
            code="" if rates[0] >= _FASTEST and fall_steadily else IS_IMPROVEMENT_SCALE,
        )
    for age in ages[(rates < 0) | (rates > 1)]:
        raise InputError(f"the rate at age {age} is not a chance between 0 and 1")
    for rate in rates[(ages == 80) & (rates < _LOWEST_AT_80)]:
        text = f"Its rate at age 80 is {rate:.3%}, far below any population's."
        yield warning("low_mortality", f"{text} Check that it holds deaths from all causes.")
    for rate in rates[(ages == 65) & (rates > _HIGHEST_AT_65) & (rates < 1)]:
        yield warning(
            "high_mortality", f"Its rate at age 65 is {rate:.0%}, far above any population's. Check its unit."
        )
    yield from _spikes(ages, np.log(rates.clip(1e-6)), _DEATHS_SPIKE)


def check_scale(ages: Ints, years: list[int], rates: Floats) -> Iterator[Note]:
    """Refuse `rates`, shaped (years, ages), that are no improvement scale, and warn of unlikely ones."""
    if rise_steeply(rates[-1, (ages >= _OLD_AGE) & (ages <= 95)]):  # beyond 95, many tables level off
        raise InputError("has rates that rise steeply with age, as death rates do. It is not an improvement scale")
    for row, at in np.argwhere(np.abs(rates) >= _FASTEST):
        place = f"at age {ages[at]}" + (f" in {years[row]}" if years[row] else "")
        raise InputError(
            f"is not a scale of yearly improvement: it gives {rates[row, at]:.0%} {place}. See the hint unit"
        )
    if np.mean(rates < 0) > 0.7:  # a true scale is negative at a minority of ages
        text = "Most of its rates are negative, so death rates rise with time. If it means a fall, change their sign."
        yield warning("negative_improvement", text)
    yield from _spikes(ages, rates, _SCALE_SPIKE)
