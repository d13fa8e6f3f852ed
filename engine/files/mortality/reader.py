"""Mortality tables and improvement scales, and whether their numbers can be what they are taken for."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import LifeHints, UnitHints
from engine.base.limits import MAX_TABLE_BYTES
from engine.base.notes import Note, routine, warning
from engine.files.mortality.columns import LIFE_TABLE, tabled_rates
from engine.files.mortality.soa_tables import from_export, from_xtbml, published_rates
from engine.files.mortality.words import (
    FEWEST_FOR_A_TREND,
    IS_IMPROVEMENT_SCALE,
    WHOM,
    OtherSex,
    by_whole_age,
    rise_steeply,
    sex_in,
    sex_of,
)
from engine.files.tabular.cells import about
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import tables_in
from engine.files.tabular.text import read_bytes
from engine.market.mortality import Improvement, LifeTable

__all__ = ["read_improvement", "read_life_table", "sex_of", "sheet_rank"]

_FASTEST = 0.2  # no death rate falls by more in a year
_LOWEST_AT_80 = 0.008  # even annuitants' tables give about twice this
_HIGHEST_AT_65 = 0.15  # even disabled lives' tables give about half this
_OLD_AGE = 55  # from here on, death rates rise with age in every population
_LAST_RATE = 0.05  # a table that has reached this is in old age, where a rate of zero can only be padding

# The first age, a rate for each age from there, and the notes, for a calendar year. None leaves the year to the hints.
_RatesOfYear = Callable[[int | None], tuple[int, Floats, list[Note]]]


def sheet_rank(sex: str | None, *, improvement: bool) -> Callable[[Sheet], int]:
    """How to rank a workbook's sheets, whose names may say whose rates they hold, and which."""

    def rank(sheet: Sheet) -> int:
        named = sex_in(sheet.table.sheet or "", letters=True)
        is_other_sex = named in WHOM and sex not in (None, named)
        is_scale = any(word in (sheet.table.sheet or "").lower() for word in ("improv", "scale"))
        # The right kind of table outranks the right sex, which scores from −1 to 1.
        return 3 * (is_scale == improvement) + (named == sex) - is_other_sex

    return rank


def _is_xml(data: bytes) -> bool:
    """Whether a file starts with a tag, in UTF-8 or UTF-16, after any byte-order mark."""
    return data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def _opened(path: Path, given: UnitHints, sex: str | None, *, improvement: bool) -> _RatesOfYear:
    """A file in any of the layouts, parsed once however many of its years are then read."""
    hints = given if isinstance(given, LifeHints) else LifeHints(**dict(given))
    data = read_bytes(path, MAX_TABLE_BYTES)
    tables = [] if _is_xml(data) else tables_in(data, hints)
    published = from_export(tables[0]) if tables else from_xtbml(data, hints.encoding)
    source = published or sheet_among(tables, LIFE_TABLE, hints, sheet_rank(sex, improvement=improvement))

    def rates_of(year: int | None) -> tuple[int, Floats, list[Note]]:
        of_year = hints.model_copy(update={"year": year or hints.year})
        if isinstance(source, Sheet):
            read = tabled_rates(source, of_year, sex, improvement=improvement)
            read.notes.extend(_name_of_other_sex(path, source, sex))
        else:
            read = published_rates(source, of_year, sex, improvement=improvement)
        return *by_whole_age(read), read.notes

    return rates_of


def _name_of_other_sex(path: Path, sheet: Sheet, sex: str | None) -> list[Note]:
    """A warning where a table states no sex, and the name of its file or sheet suggests the other one."""
    named = sex_in(path.stem, letters=True) or sex_of(sheet.table.sheet or "")
    if not sex or named not in WHOM or named == sex or any(map(sex_in, [*sheet.labels, *sheet.remarks()])):
        return []
    return [warning("name_suggests_other_sex", f"Its name suggests a table for {WHOM[named]}, but the life is {sex}.")]


def _refuse_falling_rates(ages: Ints, rates: Floats) -> None:
    """Refuse numbers that fall in old age. The error's code says whether they look like an improvement scale."""
    old = rates[(ages >= _OLD_AGE) & (rates < 1)]
    # Means of five ages, and a fall of a fifth, so that noise or a plateau at the oldest ages is not refused.
    if len(old) < FEWEST_FOR_A_TREND or old[-5:].mean() >= 0.8 * old[:5].mean():
        return
    # Survivors start high, never rise, and fall at every old age. A scale is low, or has humps and level stretches.
    first_old_steps = np.diff(rates[ages >= _OLD_AGE][:FEWEST_FOR_A_TREND])
    fall_steadily = np.all(np.diff(rates) <= 0) and np.all(first_old_steps < 0)
    are_survivors = rates[0] >= _FASTEST and fall_steadily
    raise InputError(
        "has rates that fall in old age, as improvement rates or survivors do. They are not death rates",
        code="" if are_survivors else IS_IMPROVEMENT_SCALE,
    )


def read_life_table(path: Path, hints: UnitHints, sex: str | None = None) -> LifeTable:
    """The one-year death rates q(x) in a file, for a life of this sex."""
    first, rates, notes = _opened(path, hints, sex, improvement=False)(None)
    last = int(np.flatnonzero(rates).max(initial=0))
    if last < len(rates) - 1 and rates[last] > _LAST_RATE:
        rates = rates[: last + 1]
        notes.append(
            warning(
                "zeros_as_padding",
                f"The zeros after age {first + last} were taken as padding, not as lives that cannot end.",
            )
        )
    if np.mean(rates > 1) > 0.5:
        raise InputError("holds numbers above 1, such as counts of lives, and not death rates")
    ages = first + np.arange(len(rates))
    _refuse_falling_rates(ages, rates)
    bad = np.flatnonzero((rates < 0) | (rates > 1))
    if len(bad):
        raise InputError(f"the rate at age {ages[bad[0]]} is not a chance between 0 and 1")
    if first <= 80 <= ages[-1] and rates[80 - first] < _LOWEST_AT_80:
        notes.append(
            warning(
                "low_mortality",
                f"Its rate at age 80 is {rates[80 - first]:.3%}, far below any population's. "
                "Check that it holds deaths from all causes.",
            )
        )
    if first <= 65 < ages[-1] and _HIGHEST_AT_65 < rates[65 - first] < 1:
        notes.append(
            warning(
                "high_mortality",
                f"Its rate at age 65 is {rates[65 - first]:.0%}, far above any population's. Check its unit.",
            )
        )
    return LifeTable(first, tuple(rates.tolist()), about(path.name, notes))


def _whole_scale(path: Path, hints: UnitHints, sex: str | None) -> tuple[int, int | None, Floats, list[Note]]:
    """A scale's first age, its first year, its rates as (years, ages), and the notes.

    A scale by age alone, or the one year that the hints pick, has one row and no first year.
    """
    rates_of = _opened(path, hints, sex, improvement=True)
    try:
        first_age, rates, notes = rates_of(None)
        return first_age, None, rates[None], notes
    except Ambiguous as question:
        if question.hint != "year" or getattr(hints, "year", None) is not None:
            raise
        years = sorted(map(int, question.choices))
        if missing := set(range(years[0], years[-1])) - set(years):
            cause = f"has no rates for {min(missing)}, so it cannot be used whole. Fill in every year, or use one alone"
            raise Ambiguous(cause, hint="year", choices=question.choices) from None
    first_ages, rows, notes_by_year = zip(*map(rates_of, years), strict=True)
    for year, first_age, row in zip(years, first_ages, rows, strict=True):
        if (first_age, len(row)) != (first_ages[0], len(rows[0])):
            raise InputError(f"has rates for other ages in {year} than in {years[0]}")
    # Notes that name the one year or column that was read are untrue of the whole.
    kept = [note for each in notes_by_year for note in each if note.code not in ("year_read", "column_read")]
    whole = routine("years_read", f"Its rates for {years[0]} to {years[-1]} were read. The last year's carry on.")
    return first_ages[0], years[0], np.array(rows), [*dict.fromkeys(kept), whole]


def read_improvement(path: Path, hints: UnitHints, sex: str | None = None) -> Improvement:
    """The mortality improvement scale in a file: the yearly fall in the death rate by age, or by age and year."""
    try:
        first, first_year, rates, notes = _whole_scale(path, hints, sex)
    except OtherSex:  # the sexes improve much alike, and desks do use one scale for both
        other = "male" if sex == "female" else "female"
        first, first_year, rates, notes = _whole_scale(path, hints, other)
        notes.append(warning("scale_of_other_sex", f"It is a scale for {WHOM[other]}, and was used for a {sex} life."))
    ages = first + np.arange(rates.shape[1])
    if rise_steeply(rates[-1, (ages >= _OLD_AGE) & (ages <= 95)]):  # beyond 95, many tables level off
        raise InputError("has rates that rise steeply with age, as death rates do. It is not an improvement scale")
    row, at = np.unravel_index(np.abs(rates).argmax(), rates.shape)
    if abs(rates[row, at]) >= _FASTEST:
        when = f" in {first_year + row}" if first_year else ""
        raise InputError(f"is not a scale of yearly improvement: it gives {rates[row, at]:.0%} at age {ages[at]}{when}")
    if np.mean(rates < 0) > 0.7:  # a true scale is negative at a minority of ages
        notes.append(
            warning(
                "negative_improvement",
                "Most of its rates are negative, so death rates rise with time. If it means a fall, change their sign.",
            )
        )
    *earlier, last = map(tuple, rates.tolist())
    return Improvement(first, last, about(path.name, notes), first_year, tuple(earlier))
