"""A curve with its maturities down a column, and its rates in another."""

import math
import re
from collections.abc import Callable
from datetime import date

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints
from engine.files.curves.layouts import (
    LONGEST_DAYS,
    MATURITY_WORDS,
    NO_RATE_WORDS,
    CurveCells,
    family_to_read,
    in_years,
    row_labels,
)
from engine.files.curves.tenors import Tenor, tenor_in
from engine.files.curves.words import KINDS, is_not_nominal, kinds_in, likeliest_names
from engine.files.tabular.cells import distinct, is_figure, listed, mapped, sampled
from engine.files.tabular.columns import pick_column
from engine.files.tabular.dates import is_date, words
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet

_EIOPA_PARAMETERS = ("coupon_freq", "llp", "convergence", "ufr", "alpha", "cra", "va")


def _holds_tenors(sheet: Sheet, column: int) -> bool:
    cells = [cell for cell in sampled(sheet.texts(column), 60) if cell]
    return 2 * sum(tenor_in(cell) is not None for cell in cells) >= len(cells) > 0


def _maturity_column(sheet: Sheet) -> int:
    """The column of maturities: the one that is headed so, or that holds tenors, or the first that rises."""
    if "maturity" in dict(sheet.hints.columns):
        sheet.require("maturity")
        return sheet.column("maturity")
    others = {c for meaning in ("date", "rate", "discount") for c in sheet.found.get(meaning, ())}
    free = [c for c in range(sheet.width) if c not in (*others, *sheet.found.get("frequency", ()))]
    named = [
        c
        for c in free
        if re.search(MATURITY_WORDS, words(sheet.headings[c]))
        and not re.search("rate|yield", sheet.headings[c].lower())
    ]
    for column in (*sheet.found.get("maturity", ()), *named):
        if sheet.has_numbers(column) or _holds_tenors(sheet, column) or sheet.has_dates(column):
            return column
    worded = [c for c in free if _holds_tenors(sheet, c)]
    if worded:
        return min(worded, key=lambda c: len(max(sampled(sheet.texts(c), 10), key=len)))
    for column in free if len(sheet.headings) > 1 else ():
        numbers = sheet.numbers(column)
        numbers = numbers[np.isfinite(numbers)]
        is_index = not sheet.headings[column] and len(free) + len(others) > 2 and numbers[:1].tolist() == [0]
        if len(numbers) and not is_index:
            if "date" not in sheet and np.all(np.diff(numbers) > 0):
                return column
            break
    if "date" not in sheet:
        sheet.require("maturity")
        raise InputError("is not a yield curve: no row has both a maturity and a rate")
    return sheet.found.pop("date")[0]  # the dates of its pillars


def _maturities(sheet: Sheet, column: int, hints: CurveHints, days: Dates, start: Callable[[], date | None]) -> Floats:
    """Each row's maturity in years, from tenors, dates or bare numbers. NaN where it has none."""
    cells = sheet.texts(column)
    numbers = sheet.numbers(column)
    following = sampled(sheet.texts(column + 1), 30) if column + 1 < sheet.width else []
    if any(following) and all(not text or (text.isalpha() and tenor_in(f"1 {text}")) for text in following):
        cells = np.strings.add(cells, sheet.texts(column + 1))  # the unit has a column of its own
        numbers = np.full(len(numbers), np.nan)
    years = mapped(cells, lambda text: tenor.years if (tenor := tenor_in(text)) else math.nan, float)
    if np.isnan(years).all() and sheet.has_dates(column) and not np.any(numbers <= LONGEST_DAYS):
        dates = sheet.dates(column)
        starts = np.full(len(days), np.datetime64(start() or "NaT", "D")) if np.isnat(days).all() else days
        if np.isnat(starts).all():
            raise InputError("gives dates for its maturities, but not its own: set market.valuation_date")
        years = (dates - starts) / np.timedelta64(365, "D")
        if np.sum(years < 0) > np.sum(years > 0) or not np.any(years > 0.5):
            raise InputError("is not a yield curve: it has rates for a run of dates, and no maturities")
        return years
    return np.where(np.isnan(years), in_years(numbers, sheet.labels[column], sheet, hints), years)


def _rate_columns(sheet: Sheet, hints: CurveHints, rows: Flags, taken: set[int]) -> list[int]:
    """The columns of rates: a single one, a bid and an ask, or one for each date."""
    sample = sheet.body[np.flatnonzero(rows)[:: max(int(rows.sum()) // 40, 1)]].T.tolist()
    filled = [sum(map(is_figure, cells)) for cells in sample]
    offered = [c for c in range(sheet.width) if c not in taken and filled[c]]
    offered = [c for c in offered if sheet.headings[c] and 4 * filled[c] > len(sample[c])] or offered
    if not offered:
        raise InputError("is not a yield curve: it has no column of rates")
    hinted = [meaning for meaning in ("rate", "discount") if meaning in dict(hints.columns) and meaning in sheet]
    if hints.column is not None:
        chosen = [c for c in sheet.named(hints.column) if c in offered]
    elif hinted:
        chosen = sheet.found[hinted[0]]
    elif len(offered) > 1 and all(is_date(sheet.headings[c]) for c in offered):
        return offered
    else:
        rates = _headed_as_rates(sheet, offered)
        sides = [c for c in rates if re.search(r"\b(bid|ask|offer)\b", words(sheet.labels[c]))]
        if len(sides) == len(rates) == 2:
            sheet.warn("mid_rates", "The middle of its bids and asks was read.")
            return sides
        chosen = _likeliest(sheet, hints, rows, [c for c in rates if c not in sides] or rates)
        offered = chosen

    def ask(left: list[int]) -> Ambiguous:
        cause = f"has no curve '{hints.column}'" if hints.column and not left else f"holds {len(offered)} curves"
        return Ambiguous(cause, hint="column", choices=sheet.choices(left or offered))

    column = pick_column(sheet, chosen, ask=ask)
    unused = [
        sheet.labels[c] for c in range(sheet.width) if filled[c] and sheet.labels[c] and c not in (*taken, column)
    ]
    if unused and hints.column is None:
        sheet.warn("columns_unused", f"Columns not used: {listed(unused)}.")
    return [column]


def _headed_as_rates(sheet: Sheet, columns: list[int]) -> list[int]:
    """The columns that are not headed as something else, and of those the nominal ones; failing any, all."""
    rates = []
    for column in columns:
        said = words(sheet.labels[column])
        is_maturity = re.search(MATURITY_WORDS, said) and not re.search("rate|yield", said) and not kinds_in(said)
        if not is_maturity and not re.search(NO_RATE_WORDS, said) and not sheet.has_dates(column):
            rates.append(column)
    return [c for c in rates if not is_not_nominal(words(sheet.labels[c]))] or rates or columns


def _likeliest(sheet: Sheet, hints: CurveHints, rows: Flags, columns: list[int]) -> list[int]:
    """The columns that may be the curve. Of one curve in several forms, the most direct is taken."""
    kinds = {c: "".join(kinds_in(sheet.labels[c])[:1]) for c in columns}
    for kind in (hints.kind, *KINDS):
        if alike := [c for c in columns if kinds[c] == kind]:
            # An unknown name beside quoted rates may be another market's.
            return alike + [c for c in columns if not kinds[c] and kind not in ("zero", "discount", hints.kind)]
    named = [c for c in sheet.found.get("rate", ()) if c in columns]
    if len(named) != 1:
        return columns

    def size(column: int) -> float:
        return float(np.median(np.nan_to_num(np.abs(sheet.numbers(column)[rows]))))

    # Another curve is of much the same size as the named one. Discount factors or counts beside it are not.
    return [c for c in columns if c in named or size(named[0]) / 3 < size(c) < 3 * size(named[0])]


def _curve_dates(sheet: Sheet, hints: CurveHints, maturity: int) -> Dates:
    """The day of each row's curve, from a column or from the line above its block. NaT where there is none."""
    if "date" in sheet and "date" not in dict(hints.columns):
        dates = [cell for cell in sheet.texts("date")[:300].tolist() if cell]
        if len(set(dates)) == len(dates) > 1 and len(set(sheet.texts(maturity)[:300].tolist())) > 1:
            del sheet.found["date"]  # they date its pillars
    days = sheet.dates("date")
    if "date" not in sheet and len(titles := distinct(above := sheet.sections_with(is_date))) > 1:
        dated = dict(zip(titles, sheet.dates_of(titles), strict=True))
        if sum(map(is_date, titles)) > 1 and is_date(above[0]):  # a block for each day
            days = mapped(above, dated.get, "datetime64[D]")
    return days


def cells_down(sheet: Sheet, hints: CurveHints, start: Callable[[], date | None]) -> CurveCells:
    """The curve's cells where each row has a maturity. `start` gives its own date, for maturities that are dates."""
    maturity = _maturity_column(sheet)
    days = _curve_dates(sheet, hints, maturity)
    known = np.unique(days[~np.isnat(days)])
    days = np.full(len(days), known[0]) if len(known) == 1 else days
    years = _maturities(sheet, maturity, hints, days, start)
    used = {
        maturity,
        *(c for meaning in ("maturity", "date", "compounding", "frequency") for c in sheet.found.get(meaning, ())),
    }
    if not np.isfinite(years).any():
        raise InputError("is not a yield curve: no row has both a maturity and a rate")
    columns = _rate_columns(sheet, hints, np.isfinite(years), used)
    if maturity in sheet.found.get("maturity", ()) and (own := beside(sheet, "maturity", columns[0])) != maturity:
        maturity = own
        years = _maturities(sheet, own, hints, days, start)
    rows = np.isfinite(years)
    unplaced = ~rows & mapped(sheet.texts(columns[0]), is_figure, bool)
    unplaced &= ~np.isin(np.strings.lower(sheet.texts(maturity)), _EIOPA_PARAMETERS)
    tenors = [tenor for text in distinct(sheet.texts(maturity)) if (tenor := tenor_in(text))]
    if any(tenor.coded for tenor in tenors):
        family = family_to_read(tenors, sheet, hints.series, "series")
        rows &= mapped(sheet.texts(maturity), lambda text: (tenor_in(text) or Tenor(0, family)).family == family, bool)
    else:
        family = " ".join(dict.fromkeys(tenor.family for tenor in tenors))
    dropped = {"no maturity": int(unplaced.sum())}
    if len(known) > 1:
        dropped["no date"] = int(np.sum(rows & np.isnat(days)))
        rows &= ~np.isnat(days)
    if hints.series is None or words(hints.series) != words(family):
        rows = one_series(sheet, rows, days.astype(np.int64), years, likely=likeliest_names)
    by_date = is_date(sheet.headings[columns[0]])
    labels = row_labels(sheet, rows, used | set(columns))
    if labels is not None:
        strips = rows & mapped(labels, lambda text: bool(re.search(r"\b(fut|futures?|fras?)\b", words(text))), bool)
        if np.any(rows & ~strips):
            rows = rows & ~strips
            dropped["future or FRA"] = int(strips.sum())
    return CurveCells(
        columns=columns,
        rows=rows,
        days=sheet.dates_of([sheet.headings[c] for c in columns])[None] if by_date else days[:, None],
        years=years[:, None],
        heading=f"{sheet.labels[columns[0]]} {family}".strip(),
        labels=labels,
        dropped=dropped,
    )
