"""A curve with its maturities across the top and a row for each day, as the US Treasury publishes."""

import re

import numpy as np

from engine.base.hints import CurveHints
from engine.files.curves.dating import dates_in_parts
from engine.files.curves.layouts import (
    MATURITY_WORDS,
    CurveCells,
    account_for,
    counts_up,
    family_to_read,
    in_years,
    may_be_rates,
    row_labels,
    unit_in,
)
from engine.files.curves.tenors import Tenor, tenor_in
from engine.files.curves.words import likeliest_names
from engine.files.tabular.cells import is_figure, tally
from engine.files.tabular.dates import words
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.series import one_series
from engine.files.tabular.sheet import Sheet


def _bare_maturities(sheet: Sheet, hints: CurveHints) -> dict[int, Tenor]:
    """The tenors by column, where the headings are bare numbers. The corner or the title may give their unit."""
    columns = [c for c, text in enumerate(sheet.headings) if is_figure(text)]
    titles = [row[0] for row in sheet.titles[:1] if re.search(MATURITY_WORDS, words(row[0]))]
    said = next(filter(unit_in, [*sheet.headings[: columns[0]], *titles]), "maturity")
    years = in_years(np.array([loose_number(sheet.headings[c]) for c in columns]), said, sheet, hints)
    return dict(zip(columns, map(Tenor, years.tolist()), strict=True))


def _one_family(sheet: Sheet, hints: CurveHints, tenors: dict[int, Tenor]) -> tuple[str, dict[int, Tenor]]:
    """The name of the family to read, blank where the maturities do not repeat, and its tenors by column."""
    if len(set(tenors.values())) < len(tenors):
        tenors = {
            c: each._replace(family=f"{sheet.head.groups[c]} {each.family}".strip()) for c, each in tenors.items()
        }
    if len({each.years for each in tenors.values()}) < len(tenors) or any(each.coded for each in tenors.values()):
        family = family_to_read(list(tenors.values()), sheet, hints.column, "column")
        return family, {c: each for c, each in tenors.items() if each.family == family}
    bare = {c: each for c, each in tenors.items() if not each.family}
    rates = (
        bare if 2 * len(bare) > len(tenors) else {c: each for c, each in tenors.items() if may_be_rates(each.family)}
    )
    return "", rates if len(rates) > 1 else tenors


def cells_across(sheet: Sheet, hints: CurveHints) -> CurveCells | None:
    """The curve's cells where each maturity heads a column, or None for any other layout."""
    offered = {c: tenor for c, text in enumerate(sheet.headings) if (tenor := tenor_in(text))}
    has_tenors = len({tenor.years for tenor in offered.values()}) > 1
    if not has_tenors and not counts_up(sheet.headings, len(sheet)):
        return None
    family, tenors = _one_family(sheet, hints, offered if has_tenors else _bare_maturities(sheet, hints))
    columns = list(tenors)
    corner = [sheet.headings[c] for c in range(columns[0]) if not sheet.has_numbers(c) or c == 0]
    rows = np.isfinite([sheet.numbers(column) for column in columns]).sum(axis=0) > 0
    dated = [sheet.column("date")] if "date" in sheet else [c for c in range(columns[0]) if sheet.has_dates(c, rows)]
    days, dated = dates_in_parts(sheet) or (sheet.dates(dated[0] if dated else ""), dated[:1])
    dropped: dict[str, int] = {}
    if np.any(rows & ~np.isnat(days)):
        tally(rows, dropped, "no date", np.isnat(days))
    rows = one_series(sheet, rows, days.astype(np.int64), likely=likeliest_names)
    account_for(sheet, hints, columns, {0, *dated, *(offered if family else ())})
    return CurveCells(
        columns=columns,
        rows=rows,
        days=days[:, None],
        years=np.array([[tenor.years for tenor in tenors.values()]]),
        heading=family or " ".join(dict.fromkeys([*corner, *(tenor.family for tenor in tenors.values())])),
        labels=row_labels(sheet, rows, {*columns, *dated}),
        usual="par" if has_tenors else "zero",
        dropped=dropped,
    )
