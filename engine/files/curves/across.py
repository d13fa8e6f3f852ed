"""A curve with its maturities across the top and a row for each day, as the US Treasury publishes."""

import re

import numpy as np

from engine.base.hints import CurveHints
from engine.files.curves.layouts import (
    MATURITY_WORDS,
    NO_RATE_WORDS,
    CurveCells,
    counts_up,
    family_to_read,
    in_years,
    row_labels,
    unit_in,
)
from engine.files.curves.tenors import Tenor, tenor_in
from engine.files.curves.words import is_not_nominal, likeliest_names
from engine.files.tabular.cells import is_figure, listed
from engine.files.tabular.dates import words
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.series import one_series
from engine.files.tabular.sheet import Sheet


def _without_other_rates(sheet: Sheet, tenors: dict[int, Tenor]) -> dict[int, Tenor]:
    """The tenors by column, less any with a name among bare ones, and any real yields or changes."""
    mostly_bare = 2 * sum(not tenor.family for tenor in tenors.values()) > len(tenors)
    odd = [
        c
        for c, each in tenors.items()
        if each.family and (mostly_bare or is_not_nominal(each.family) or re.search(NO_RATE_WORDS, each.family))
    ]
    if not odd or len(tenors) - len(odd) < 2:
        return tenors
    sheet.warn("columns_unused", f"Columns not used: {listed([sheet.headings[c] for c in odd])}.")
    return {c: tenor for c, tenor in tenors.items() if c not in odd}


def _note_stray_columns(sheet: Sheet, columns: list[int], dated: int | None) -> None:
    """Note the columns of numbers that stand among the rates and have no maturity."""
    strays = [
        sheet.headings[c] or f"#{c + 1}"
        for c in range(max(columns[0] - 1, 1), sheet.width)
        if c != dated and not tenor_in(sheet.headings[c]) and c not in columns and sheet.has_numbers(c)
    ]
    if strays:
        sheet.warn("columns_unused", f"Columns not used, as their headings are no maturities: {listed(strays)}.")


def cells_across(sheet: Sheet, hints: CurveHints) -> CurveCells | None:
    """The curve's cells where each maturity heads a column, or None for any other layout."""
    tenors = {c: tenor for c, text in enumerate(sheet.headings) if (tenor := tenor_in(text))}
    usual = "par"
    if len({tenor.years for tenor in tenors.values()}) < 2:
        if not counts_up(sheet.headings, len(sheet)):
            return None
        columns = [c for c, text in enumerate(sheet.headings) if is_figure(text)]
        usual = "zero"
        titles = [row[0] for row in sheet.titles[:1] if re.search(MATURITY_WORDS, words(row[0]))]
        said = next(filter(unit_in, [*sheet.headings[: columns[0]], *titles]), "maturity")
        years = in_years(np.array([loose_number(sheet.headings[c]) for c in columns]), said, sheet, hints)
        tenors = {c: Tenor(each) for c, each in zip(columns, years.tolist(), strict=True)}
    if len(set(tenors.values())) < len(tenors):
        tenors = {
            c: tenor._replace(family=f"{sheet.head.groups[c]} {tenor.family}".strip()) for c, tenor in tenors.items()
        }
    family = ""
    if len({tenor.years for tenor in tenors.values()}) < len(tenors) or any(tenor.coded for tenor in tenors.values()):
        family = family_to_read(list(tenors.values()), sheet, hints.column, "column")
        tenors = {c: tenor for c, tenor in tenors.items() if tenor.family == family}
    tenors = _without_other_rates(sheet, tenors)
    columns = list(tenors)
    corner = [sheet.headings[c] for c in range(columns[0]) if not sheet.has_numbers(c) or c == 0]
    rows = np.isfinite([sheet.numbers(column) for column in columns]).sum(axis=0) > 0
    dates = (c for c in range(columns[0]) if sheet.has_dates(c, rows))
    dated = sheet.column("date") if "date" in sheet else next(dates, None)
    _note_stray_columns(sheet, columns, dated)
    days = sheet.dates("" if dated is None else dated)
    dropped = {"no date": int(np.sum(rows & np.isnat(days)))} if np.any(rows & ~np.isnat(days)) else {}
    rows = one_series(sheet, rows & ~np.isnat(days) if dropped else rows, days.astype(np.int64), likely=likeliest_names)
    used = {*columns, *([] if dated is None else [dated])}
    return CurveCells(
        columns=columns,
        rows=rows,
        days=days[:, None],
        years=np.array([[tenor.years for tenor in tenors.values()]]),
        heading=family or " ".join(dict.fromkeys([*corner, *(tenor.family for tenor in tenors.values())])),
        labels=row_labels(sheet, rows, used),
        usual=usual,
        dropped=dropped,
    )
