"""Mortality tables and improvement scales, and whether their numbers can be what they are taken for."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.hints import LifeHints, UnitHints
from engine.base.limits import MAX_TABLE_BYTES
from engine.files.mortality.columns import LIFE_TABLE, tabled_rates
from engine.files.mortality.soa_tables import from_export, from_xtbml, published_rates
from engine.files.mortality.words import WHOM, OtherSex, by_whole_age, rise_steeply, sex_in, sex_of
from engine.files.tabular.cells import about
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import tables_in
from engine.files.tabular.text import read_bytes
from engine.market.mortality import Improvement, LifeTable

__all__ = ["read_improvement", "read_life_table", "sex_of", "sheet_rank"]

_FASTEST = 0.2  # no death rate falls by more in a year
_LOWEST_AT_80 = 0.008  # even annuitants' tables give about twice this
_HIGHEST_AT_65 = 0.15  # even disabled lives' tables give about half this


def sheet_rank(sex: str | None, *, improvement: bool) -> Callable[[Sheet], int]:
    """A sheet's name may say whose rates it holds, and which."""

    def rank(sheet: Sheet) -> int:
        named = sex_in(sheet.table.sheet or "", letters=True)
        is_scale = any(word in (sheet.table.sheet or "").lower() for word in ("improv", "scale"))
        return 3 * (is_scale == improvement) + (named == sex) - (named in WHOM and sex not in (None, named))

    return rank


def _rates(path: Path, given: UnitHints, sex: str | None, *, improvement: bool) -> tuple[int, Floats, list[str]]:
    hints = given if isinstance(given, LifeHints) else LifeHints(**dict(given))
    data = read_bytes(path, MAX_TABLE_BYTES)

    if data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        read = published_rates(from_xtbml(data, hints.encoding), hints, sex, improvement=improvement)
    elif published := from_export((tables := tables_in(data, hints))[0]):
        read = published_rates(published, hints, sex, improvement=improvement)
    else:
        sheet = sheet_among(tables, LIFE_TABLE, hints, sheet_rank(sex, improvement=improvement))
        read = tabled_rates(sheet, hints, sex, improvement=improvement)
        named = sex_in(path.stem, letters=True) or sex_of(sheet.table.sheet or "")
        if sex and named in WHOM and named != sex and not any(map(sex_in, [*sheet.labels, *sheet.remarks()])):
            read.notes.append(f"Its name suggests a table for {WHOM[named]}, but the life is {sex}.")
    return *by_whole_age(read), read.notes


def read_life_table(path: Path, hints: UnitHints, sex: str | None = None) -> LifeTable:
    first, rates, notes = _rates(path, hints, sex, improvement=False)
    last = int(np.flatnonzero(rates).max(initial=0))
    if last < len(rates) - 1 and rates[last] > 0.05:
        rates = rates[: last + 1]
        notes.append(f"The zeros after age {first + last} were taken as padding, not as lives that cannot end.")
    if np.mean(rates > 1) > 0.5:
        raise InputError("holds numbers above 1, such as counts of lives, and not death rates")
    ages = first + np.arange(len(rates))
    old = rates[(ages >= 55) & (rates < 1)]
    if len(old) >= 15 and old[-5:].mean() < 0.8 * old[:5].mean():
        raise InputError(
            "has rates that fall in old age, as improvement rates or survivors do. They are not death rates"
        )
    bad = np.flatnonzero((rates < 0) | (rates > 1))
    if len(bad):
        raise InputError(f"the rate at age {ages[bad[0]]} is not a chance between 0 and 1")
    if first <= 80 <= ages[-1] and rates[80 - first] < _LOWEST_AT_80:
        notes.append(
            f"Its rate at age 80 is {rates[80 - first]:.3%}, far below any population's. "
            "Check that it holds deaths from all causes."
        )
    if first <= 65 < ages[-1] and _HIGHEST_AT_65 < rates[65 - first] < 1:
        notes.append(f"Its rate at age 65 is {rates[65 - first]:.0%}, far above any population's. Check its unit.")
    return LifeTable(first, tuple(rates.tolist()), about(path.name, notes))


def read_improvement(path: Path, hints: UnitHints, sex: str | None = None) -> Improvement:
    try:
        first, rates, notes = _rates(path, hints, sex, improvement=True)
    except OtherSex:  # the sexes improve much alike, and desks do use one scale for both
        other = "male" if sex == "female" else "female"
        first, rates, notes = _rates(path, hints, other, improvement=True)
        notes.append(f"It is a scale for {WHOM[other]}, and was used for a {sex} life.")
    if rise_steeply(rates[max(55 - first, 0) : max(96 - first, 0)]):
        raise InputError("has rates that rise steeply with age, as death rates do. It is not an improvement scale")
    if np.abs(rates).max() >= _FASTEST:
        at = int(np.abs(rates).argmax())
        raise InputError(f"is not a scale of yearly improvement: it gives {rates[at]:.0%} at age {first + at}")
    if np.mean(rates < 0) > 0.7:
        notes.append(
            "Most of its rates are negative, so death rates rise with time. If it means a fall, change their sign."
        )
    return Improvement(first, tuple(rates.tolist()), about(path.name, notes))
