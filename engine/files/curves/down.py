"""A curve with its maturities down a column, and its rates in another."""

import math
import re
from datetime import date

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints
from engine.files.curves.dating import date_in, dates_in_parts
from engine.files.curves.layouts import (
    LONGEST_DAYS,
    MATURITY_WORDS,
    CurveCells,
    account_for,
    family_to_read,
    in_years,
    may_be_rates,
    no_curve,
    row_labels,
)
from engine.files.curves.tenors import Tenor, tenor_in
from engine.files.curves.words import KINDS, is_not_nominal, kinds_in, likeliest_names
from engine.files.tabular.cells import distinct, is_figure, mapped, sampled, stated_unit, tally
from engine.files.tabular.columns import pick_column, preferred
from engine.files.tabular.dates import is_date, words
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet

_EIOPA_PARAMETERS = ("coupon_freq", "llp", "convergence", "ufr", "alpha", "cra", "va")
_ROW_NUMBERS = r"no|nr|id|index|row|point|node"


def _holds_tenors(sheet: Sheet, column: int) -> bool:
    cells = [cell for cell in sampled(sheet.texts(column), 60) if cell]
    return 2 * sum(tenor_in(cell) is not None for cell in cells) >= len(cells) > 0


def _names_maturities(heading: str) -> bool:
    return bool(re.search(MATURITY_WORDS, words(heading))) and not re.search("rate|yield", heading.lower())


def _maturity_column(sheet: Sheet, dated: list[int]) -> int:
    """The column of maturities: the one that is headed so, or that holds tenors, or the first that rises."""
    if "maturity" in dict(sheet.hints.columns):
        return sheet.column("maturity")
    others = {c for meaning in ("date", "rate", "discount", "frequency") for c in sheet.found.get(meaning, ())}
    free = [c for c in range(sheet.width) if c not in (*others, *dated)]
    for column in (*sheet.found.get("maturity", ()), *(c for c in free if _names_maturities(sheet.headings[c]))):
        if column in free and (sheet.has_numbers(column) or _holds_tenors(sheet, column) or sheet.has_dates(column)):
            return column
    if worded := [c for c in free if _holds_tenors(sheet, c)]:
        return min(worded, key=lambda c: len(max(sampled(sheet.texts(c), 10), key=len)))
    if "date" in sheet:
        return sheet.found.pop("date")[0]  # the dates of its pillars
    for column in free if sheet.width > 1 else ():
        numbers = sheet.numbers(column)[np.isfinite(sheet.numbers(column))]
        heading = words(sheet.headings[column])
        counts_rows = re.fullmatch(_ROW_NUMBERS, heading) or (not heading and numbers[:1].tolist() == [0])
        if len(numbers) and not (counts_rows and sheet.width > 2):
            if np.any(np.diff(numbers) <= 0):
                break
            sheet.guessed("maturity", column)
            return column
    sheet.require("maturity")
    raise no_curve("no row has both a maturity and a rate")


def _maturities(sheet: Sheet, column: int, hints: CurveHints, days: Dates, today: date | None) -> Floats:
    """Each row's maturity in years, from tenors, dates or bare numbers. NaN where it has none."""
    cells = sheet.texts(column)
    numbers = sheet.numbers(column)
    following = sampled(sheet.texts(column + 1), 30) if column + 1 < sheet.width else []
    if any(following) and all(not text or (text.isalpha() and tenor_in(f"1 {text}")) for text in following):
        cells = cells + sheet.texts(column + 1)  # the unit has a column of its own
        numbers = np.full(len(numbers), np.nan)
    years = mapped(cells, lambda text: tenor.years if (tenor := tenor_in(text)) else math.nan, float)
    if np.isfinite(years).any() or not sheet.has_dates(column) or np.any(numbers <= LONGEST_DAYS):
        return np.where(np.isnan(years), in_years(numbers, sheet.labels[column], sheet, hints), years)
    start = date_in(sheet, sheet.remarks(), today) or today if np.isnat(days).all() else days
    if start is None:
        raise InputError("gives dates for its maturities, but not its own: set market.valuation_date")
    years = (sheet.dates(column) - np.asarray(start, "datetime64[D]")) / np.timedelta64(365, "D")
    if np.sum(years < 0) > np.sum(years > 0) or not np.any(years > 0.5):
        raise no_curve("it has rates for a run of dates, and no maturities")
    return years


def _rate_columns(sheet: Sheet, hints: CurveHints, rows: Flags, taken: set[int]) -> list[int]:
    """The columns of rates: a single one, a bid and an ask, or one for each date."""
    sample = sheet.body[np.flatnonzero(rows)[:: max(int(rows.sum()) // 40, 1)]].T.tolist()
    filled = [sum(map(is_figure, cells)) for cells in sample]
    offered = [c for c in range(sheet.width) if c not in taken and filled[c]]
    offered = preferred(offered, [lambda c: sheet.headings[c] and 4 * filled[c] > len(sample[c])])
    if not offered:
        raise no_curve("no row has both a maturity and a rate")
    hinted = [meaning for meaning in ("rate", "discount") if meaning in dict(hints.columns) and meaning in sheet]
    if hints.column is not None:
        chosen = [c for c in sheet.named(hints.column) if c in offered]
    elif hinted:
        chosen = sheet.found[hinted[0]]
    elif len(offered) > 1 and all(is_date(sheet.headings[c]) for c in offered):
        return offered
    else:
        chosen = _likeliest(sheet, hints, rows, offered)
        if sorted(_side(sheet, c) for c in chosen) == ["ask", "bid"]:
            sheet.warn("mid_rates", "The middle of its bids and asks was read.")
            return chosen

    def ask(left: list[int]) -> Ambiguous:
        cause = f"holds {len(chosen)} curves" if left else f"has no curve '{hints.column}'"
        return Ambiguous(cause, hint="column", choices=sheet.choices(left or offered))

    return [pick_column(sheet, chosen, ask=ask)]


def _side(sheet: Sheet, column: int) -> str:
    """Bid or ask, for a column that is headed as one side of a quote. Otherwise blank."""
    found = re.search(r"\b(bid|ask|offer)\b", words(sheet.labels[column]))
    return found[0].replace("offer", "ask") if found else ""


def _likeliest(sheet: Sheet, hints: CurveHints, rows: Flags, offered: list[int]) -> list[int]:
    """The columns that may be the curve. One that is headed as a rate beats any that is merely left over."""
    said = {c: words(sheet.labels[c]) for c in offered}
    kinds = {c: "".join(kinds_in(said[c])[:1]) for c in offered}
    columns = preferred(offered, [lambda c: not sheet.has_dates(c) and (kinds[c] or not _names_maturities(said[c]))])
    columns = preferred(columns, [lambda c: may_be_rates(said[c]), lambda c: is_not_nominal(said[c])])
    numbers = {c: np.nan_to_num(sheet.numbers(c)[rows]) for c in offered if c in columns or not sheet.has_dates(c)}
    counts = {c for c, each in numbers.items() if len(each) > 2 and np.all(each % 1 == 0)}
    counts -= {c for c in counts if counts.issuperset(numbers) or stated_unit(sheet.labels[c], heading=True)}

    def is_near(column: int, other: int, factor: float) -> bool:
        size, other_size = (np.median(np.abs(numbers[c])) for c in (column, other))
        return column not in counts and other_size / factor <= size <= other_size * factor

    sides = [c for c in columns if _side(sheet, c)]
    columns = [c for c in columns if c not in sides]
    for kind in (hints.kind, *KINDS):  # of one curve in several forms, the most direct
        if named := [c for c in columns if kinds[c] == kind]:
            if kind in ("zero", "discount", hints.kind):
                return named
            break
    if named := named or [c for c in sheet.found.get("rate", ()) if c in columns]:
        # An unknown name over numbers of much the same size may be another market's curve.
        return [c for c in columns if c in named or (not kinds[c] and is_near(c, named[0], 3))]
    if sides:  # and over those of the very same size, the closing quote
        return [c for c in columns if is_near(c, sides[0], 1.1)] or sides
    return offered if counts.issuperset(columns) else columns


def _curve_dates(sheet: Sheet, hints: CurveHints, maturity: int) -> Dates:
    """The day of each row's curve, from a column or from the line above its block. NaT where there is none."""
    if "date" in sheet and "date" not in dict(hints.columns):
        dates = [cell for cell in sheet.texts("date")[:300].tolist() if cell]
        if len(set(dates)) == len(dates) > 1 and len(set(sheet.texts(maturity)[:300].tolist())) > 1:
            del sheet.found["date"]  # they date its pillars
    days = sheet.dates("date")
    above = sheet.sections_with(is_date)
    if "date" not in sheet and is_date(above[0]) and len(titles := distinct(above)) > 1:  # a block for each day
        days = mapped(above, dict(zip(titles, sheet.dates_of(titles), strict=True)).get, "datetime64[D]")
    known = np.unique(days[~np.isnat(days)])
    return np.full(len(days), known[0]) if len(known) == 1 else days


def cells_down(sheet: Sheet, hints: CurveHints, today: date | None) -> CurveCells:
    """The curve's cells where each row has a maturity. Maturities that are dates count from its own, or `today`."""
    in_parts = dates_in_parts(sheet)
    if in_parts and len(np.unique(in_parts[0])) == len(sheet):  # they date its pillars
        in_parts = None
    dated = in_parts[1] if in_parts else []
    maturity = _maturity_column(sheet, dated)
    days = in_parts[0] if in_parts else _curve_dates(sheet, hints, maturity)
    years = _maturities(sheet, maturity, hints, days, today)
    used = {
        maturity,
        *dated,
        *(c for m in ("maturity", "date", "compounding", "frequency") for c in sheet.found.get(m, ())),
    }
    columns = _rate_columns(sheet, hints, np.isfinite(years), used)
    account_for(sheet, hints, columns, used)
    if maturity in sheet.found.get("maturity", ()) and (own := beside(sheet, "maturity", columns[0])) != maturity:
        maturity = own
        years = _maturities(sheet, own, hints, days, today)
    cells = sheet.texts(maturity)
    is_quote = mapped(sheet.texts(columns[0]), is_figure, bool) & ~np.isin(np.strings.lower(cells), _EIOPA_PARAMETERS)
    rows = np.isfinite(years) | is_quote
    dropped: dict[str, int] = {}
    tally(rows, dropped, "no maturity", np.isnan(years))
    tenors = [tenor for text in distinct(cells) if (tenor := tenor_in(text))]
    family = " ".join(dict.fromkeys(tenor.family for tenor in tenors))
    if any(tenor.coded for tenor in tenors):
        family = family_to_read(tenors, sheet, hints.series, "series")
        rows &= mapped(cells, lambda text: (tenor_in(text) or Tenor(0, family)).family == family, bool)
    if not np.isnat(days).all():
        tally(rows, dropped, "no date", np.isnat(days))
    if hints.series is None or words(hints.series) != words(family):
        rows = one_series(sheet, rows, days.astype(np.int64), years, likely=likeliest_names)
    labels = row_labels(sheet, rows, used | set(columns))
    if labels is not None:
        strips = mapped(labels, lambda text: bool(re.search(r"\b(fut|futures?|fras?)\b", words(text))), bool)
        if np.any(rows & ~strips):
            tally(rows, dropped, "future or FRA", strips)
    by_date = is_date(sheet.headings[columns[0]])
    return CurveCells(
        columns=columns,
        rows=rows,
        days=sheet.dates_of([sheet.headings[c] for c in columns])[None] if by_date else days[:, None],
        years=years[:, None],
        heading=f"{sheet.labels[columns[0]]} {family}".strip(),
        labels=labels,
        dropped=dropped,
        is_bid_and_ask=len(columns) == 2 and not by_date,
    )
