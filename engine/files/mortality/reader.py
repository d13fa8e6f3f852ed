"""Mortality tables and improvement scales, from a file in any of their layouts."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import InputError
from engine.base.hints import LifeHints, UnitHints
from engine.base.limits import MAX_TABLE_BYTES
from engine.files.mortality.columns import LIFE_TABLE
from engine.files.mortality.plain_tables import tabled_rates
from engine.files.mortality.plausible import check_death_rates, check_scale
from engine.files.mortality.request import Request
from engine.files.mortality.soa_tables import from_export, from_xtbml, published_rates
from engine.files.mortality.words import OLDEST_AGE, WHOM, is_abridged, sex_in
from engine.files.tabular.cells import about, listed
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import tables_in
from engine.files.tabular.text import read_bytes
from engine.market.mortality import Improvement, LifeTable

_LAST_RATE = 0.05  # a table that has reached this is in old age, where a rate of zero can only be padding


def sheet_rank(sex: str | None, *, improvement: bool) -> Callable[[Sheet], int]:
    """How to rank a workbook's sheets, whose names may say whose rates they hold, and which."""

    def rank(sheet: Sheet) -> int:
        named = sex_in(sheet.table.sheet or "", letters=True)
        is_other_sex = named in WHOM and sex not in (None, named)
        is_scale = any(word in (sheet.table.sheet or "").lower() for word in ("improv", "scale"))
        # The right kind of table outranks the right sex, which scores from −1 to 1.
        return 3 * (is_scale == improvement) + (named == sex) - is_other_sex

    return rank


def _by_whole_age(ages: Floats, rates: Floats, request: Request) -> tuple[Ints, Floats]:
    """Every whole age from the first with a rate to the last, and its rate."""
    given = np.unique(ages[np.isfinite(rates)])
    if len(given) < 2:
        raise InputError("has fewer than two ages with a rate. The hints columns and heading_row can show them")
    inside = (ages >= given[0]) & (ages <= given[-1])
    if outside := listed([f"{age:g}" for age in np.sort(ages[~inside])]):
        request.warn("ages_without_rate", f"Left out, as they have no rate: ages {outside}.")
    for age in np.sort(ages[inside & np.isnan(rates)]):
        raise InputError(f"has no number for the rate at age {age:g}")
    ages, rates = np.unique([ages[inside], rates[inside]], axis=1)
    steps = np.diff(ages)
    for age in ages[1:][steps == 0]:
        raise InputError(f"gives two rates for age {age:g}. Where a column tells its tables apart, set the hint series")
    if np.any(steps != 1) or ages[0] % 1 or not 0 <= ages[0] <= OLDEST_AGE:
        abridged = "is abridged to age groups, but " if is_abridged(steps) else ""
        at = ages[np.argmax(steps != 1)]
        raise InputError(f"{abridged}needs one rate for every whole age, which fails after age {at:g}")
    return ages.astype(int), rates


def _read(path: Path, given: UnitHints, sex: str | None, improvement: bool) -> tuple[Ints, list[int], Floats, Request]:
    """A file's ages, the years that were read, its rates as (years, ages), and the request with its notes."""
    hints = LifeHints(**dict(given))
    request = Request(hints=hints, sex=sex, improvement=improvement)
    data = read_bytes(path, MAX_TABLE_BYTES)
    # XML starts with a tag, in UTF-8 or UTF-16, after any byte-order mark.
    if data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        by_year = published_rates(from_xtbml(data, hints.encoding), request)
    elif published := from_export((tables := tables_in(data, hints))[0]):
        by_year = published_rates(published, request)
    else:
        sheet = sheet_among(tables, LIFE_TABLE, hints, sheet_rank(sex, improvement=improvement))
        by_year = tabled_rates(sheet, request, path.stem)
    years = sorted(by_year)
    ages, rates = zip(*(_by_whole_age(*by_year[year], request) for year in years), strict=True)
    for year, own in zip(years, ages, strict=True):
        if not np.array_equal(own, ages[0]):
            raise InputError(f"has rates for other ages in {year} than in {years[0]}. The hint year picks one alone")
    return ages[0], years, np.array(rates), request


def read_life_table(path: Path, hints: UnitHints, sex: str | None = None) -> LifeTable:
    """The one-year death rates q(x) in a file, for a life of this sex."""
    ages, _, (rates,), request = _read(path, hints, sex, improvement=False)
    last = int(np.flatnonzero(rates).max(initial=0))
    if last < len(rates) - 1 and rates[last] > _LAST_RATE:
        rates = rates[: last + 1]
        text = f"The zeros after age {ages[last]} were taken as padding, not as lives that cannot end."
        request.warn("zeros_as_padding", text)
    notes = about(path.name, [*request.notes, *check_death_rates(ages[: len(rates)], rates)])
    return LifeTable(int(ages[0]), tuple(rates.tolist()), notes)


def read_improvement(path: Path, hints: UnitHints, sex: str | None = None) -> Improvement:
    """The mortality improvement scale in a file: the yearly fall in the death rate by age, or by age and year."""
    ages, years, rates, request = _read(path, hints, sex, improvement=True)
    notes = about(path.name, [*request.notes, *check_scale(ages, years, rates)])
    *earlier, last = map(tuple, rates.tolist())
    return Improvement(int(ages[0]), last, notes, years[0] if earlier else None, tuple(earlier))
