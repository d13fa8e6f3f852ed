"""Where a curve's numbers stand: maturities across the top, or down a column."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints
from engine.files.curves.tenors import Tenor, tenor_in
from engine.files.curves.words import KINDS, is_not_nominal, kinds_in, likeliest_names
from engine.files.tabular.cells import distinct, is_figure, listed, mapped, sampled
from engine.files.tabular.dates import is_date, words
from engine.files.tabular.headings import Layout, Rows
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet

EIOPA_CODE = re.compile(r"[A-Z]{2,3}_(\d\d?)_(\d\d?)_(\d{4})_[A-Z]{3}_LLP")
_EIOPA_PARAMETERS = ("coupon_freq", "llp", "convergence", "ufr", "alpha", "cra", "va")
_A_YEAR = {"days": 365, "months": 12, "years": 1}
_UNIT_WORDS = {"days": r"day|\btage", "months": r"month|monat|\bmths?\b", "years": r"year|jahr|\byrs?\b"}
_MATURITY = r"tenor|\bterm\b|matur|laufzeit|\b(years?|yrs?|months?|days?|ttm)\b"
_NO_RATE = r"change|chg|spread|shift|volume|dv01|pv01|weight|freq|coupon$|^price|\b(start|from|id|no|decimals)\b"
_LONGEST = 36_600  # days; a larger number is a date


def _heading_row(rows: Rows) -> int | None:
    """EIOPA's row of countries, or a row of maturities."""
    for at, row in enumerate(rows[1:]):
        if any(EIOPA_CODE.match(cell) or cell.lower() == "coupon_freq" for cell in row[:5]):
            return at
    across, widest = [], 0
    for at, row in enumerate(rows[:-1]):
        cells = [cell for cell in row[:400] if cell]
        figures = [cell for cell in cells if is_figure(cell)]
        tenors = {tenor.years for cell in cells if not is_figure(cell) and (tenor := tenor_in(cell))}
        if len(tenors) > max(1 + len(figures), min(len(cells) - 2, 2)) and len(cells) > widest / 2:
            across.append(at)
        elif _counts_up(row, len(rows) - at - 1) and (widest < 0.6 * len(cells) or _unit_in(row[0]) == "years"):
            # The Bank of England gives months, and then years.
            return at + (_unit_in(row[0]) == "months" and _unit_in(rows[at + 1][0]) == "years")
        elif len(figures) > 1 and (not across or is_date(cells[0])) and len(figures) >= len(cells) - 1:
            break
        widest = max(widest, len(cells))
    return max(across, key=lambda at: bool(re.search(r"date|period", rows[at][0].lower())), default=None)


def _counts_up(row: list[str], rows_below: int) -> bool:
    """Whether it holds maturities as bare numbers, after any labels."""
    cells = [cell for cell in row if cell]
    labels = next((at for at, cell in enumerate(cells) if is_figure(cell)), len(cells))
    numbers = [loose_number(cell) for cell in cells[labels:]]
    if len(numbers) > 5 and sum(map(math.isnan, numbers)) < len(numbers) / 5:
        numbers = [number for number in numbers if not math.isnan(number)]
    if len(numbers) < 3 or "%" in cells[-1] or any(map(tenor_in, cells[:labels])):
        return False
    rising = all(0 <= earlier < later <= _LONGEST for earlier, later in pairwise(numbers))
    return rising and numbers[-1] % 0.25 == 0 and (labels > 0 or not row[0] or rows_below < len(numbers) - 1)


CURVE = Layout(
    "a yield curve",
    {
        "date": "curve date, as of, as of date, observation date, time period, new date, valuation date, "
        "effective date, reference date, datum",
        "maturity": "years, days, months, tenor, term, maturity years, time to maturity, year, time, t, "
        "maturity date, end date, end, laufzeit, country",
        "rate": "zero rate, spot rate, zero, spot, zero yield, par yield, par rate, swap rate, yield, interest rate, "
        "r, forward rate, mid, obs value, value, quote, last, zins, zinssatz",
        "discount": "discount factor, df",
        "compounding": "compounding frequency",
        "frequency": "fixed frequency, fixed leg frequency, payment frequency, coupon frequency, pay frequency, "
        "fixed freq, fixed leg freq, payment freq, coupon freq, pay freq, freq",
    },
    paired=("maturity", "rate", "discount"),
    any_name=True,
    turns=False,
    heading_row=_heading_row,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed:
    """The cells of the curve that is meant. `days` and `years` broadcast to its rows by its columns."""

    columns: list[int]
    rows: Flags
    days: Dates
    years: Floats
    heading: str  # what its own headings say
    labels: Texts | None = None  # what each row says of itself, such as Deposit
    usual: str = "zero"  # what such a layout holds where it does not say
    dropped: dict[str, int] = field(default_factory=dict)


def _unit_in(text: str) -> str | None:
    return next((name for name, pattern in _UNIT_WORDS.items() if re.search(pattern, words(text))), None)


def _in_years(numbers: Floats, heading: str, sheet: Sheet, hints: CurveHints) -> Floats:
    known = np.unique(numbers[np.isfinite(numbers)])
    unit = hints.maturity_unit or _unit_in(heading)
    # Only months come in steps of one beyond 200, and years seldom come in dozens.
    by_dozens = {12, 24} <= set(known.tolist()) and 10 not in known
    is_long = len(known) and 50 < known[-1] <= _LONGEST and (np.diff(known).max(initial=0) != 1 or known[-1] > 200)
    if unit is None and (is_long or by_dozens):
        choices = {name.capitalize(): name for name in _A_YEAR if known[-1] <= 200 * _A_YEAR[name]}
        raise Ambiguous(
            f"a maturity of {known[-1]:g} could be in days, months or years", hint="maturity_unit", choices=choices
        )
    if unit is None and len(known) and not re.fullmatch("country|main menu|", words(heading)):
        sheet.notes.append("Its maturities were taken as years.")
    return numbers / _A_YEAR[unit or "years"]


def _family(tenors: list[Tenor], sheet: Sheet, wanted: str | None, hint: str) -> str:
    """Of several families of rates, the one that the hints name, the only nominal one, or a vendor's zero rates."""
    sizes = Counter(tenor.family for tenor in set(tenors))
    names = [name for name, size in sizes.items() if size > 1] or list(sizes)
    if len(names) == 1:
        return names[0]
    likely = [name for name in names if not is_not_nominal(name) and not re.search(_NO_RATE, name)] or names
    coded = {tenor.family for tenor in tenors if tenor.coded}
    if wanted is not None:
        likely = [name for name in names if words(name) == words(wanted)] or likely * (hint == "series")
    if coded.issuperset(likely):
        likely = [name for name in likely if kinds_in(name) == ["zero"]] or likely
    if len(likely) != 1:
        cause = f"has no curve '{wanted}'" if wanted else f"holds {len(names)} curves"
        raise Ambiguous(cause, hint=hint, choices={name or "(no name)": name for name in likely or names})
    sheet.notes.append(f"Of its {len(names)} curves, '{likely[0] or 'the one with no name'}' was read.")
    return likely[0]


def _row_labels(sheet: Sheet, rows: Flags, used: set[int]) -> Texts | None:
    """The words in the columns that have some in nearly every row."""
    labels = None
    for column in sorted(set(range(sheet.width)) - used):
        cells = sheet.texts(column)
        if np.sum(cells[rows] != "") >= 0.9 * rows.sum() and not any(map(is_figure, sampled(cells[rows], 30))):
            labels = cells if labels is None else np.strings.add(np.strings.add(labels, " "), cells)
    return labels


def _across(sheet: Sheet, hints: CurveHints) -> Placed | None:
    tenors = {c: tenor for c, text in enumerate(sheet.headings) if (tenor := tenor_in(text))}
    usual = "par"
    if len({tenor.years for tenor in tenors.values()}) < 2:
        if not _counts_up(sheet.headings, len(sheet)):
            return None
        columns, usual = [c for c, text in enumerate(sheet.headings) if is_figure(text)], "zero"
        titles = [row[0] for row in sheet.titles[:1] if re.search(_MATURITY, words(row[0]))]
        said = next(filter(_unit_in, [*sheet.headings[: columns[0]], *titles]), "maturity")
        years = _in_years(np.array([loose_number(sheet.headings[c]) for c in columns]), said, sheet, hints)
        tenors = {c: Tenor(each) for c, each in zip(columns, years.tolist(), strict=True)}
    if len(set(tenors.values())) < len(tenors):
        tenors = {
            c: tenor._replace(family=f"{sheet.head.groups[c]} {tenor.family}".strip()) for c, tenor in tenors.items()
        }
    family = ""
    if len({tenor.years for tenor in tenors.values()}) < len(tenors) or any(tenor.coded for tenor in tenors.values()):
        family = _family(list(tenors.values()), sheet, hints.column, "column")
        tenors = {c: tenor for c, tenor in tenors.items() if tenor.family == family}
    bare = 2 * sum(not tenor.family for tenor in tenors.values()) > len(tenors)
    odd = [
        c
        for c, each in tenors.items()
        if each.family and (bare or is_not_nominal(each.family) or re.search(_NO_RATE, each.family))
    ]
    if odd and len(tenors) - len(odd) > 1:
        sheet.notes.append(f"Columns not used: {listed([sheet.headings[c] for c in odd])}.")
        tenors = {c: tenor for c, tenor in tenors.items() if c not in odd}
    columns = list(tenors)
    corner = [sheet.headings[c] for c in range(columns[0]) if not sheet.has_numbers(c) or c == 0]
    rows = np.isfinite([sheet.numbers(column) for column in columns]).sum(axis=0) > 0
    dates = (c for c in range(columns[0]) if sheet.has_dates(c, rows))
    dated = sheet.column("date") if "date" in sheet else next(dates, None)
    strays = [
        c
        for c in range(max(columns[0] - 1, 1), sheet.width)
        if c != dated and not tenor_in(sheet.headings[c]) and c not in columns and sheet.has_numbers(c)
    ]
    if unplaced := [sheet.headings[c] or f"#{c + 1}" for c in strays]:
        sheet.notes.append(f"Columns not used, as their headings are no maturities: {listed(unplaced)}.")
    days = sheet.dates("" if dated is None else dated)
    dropped = {"no date": int(np.sum(rows & np.isnat(days)))} if np.any(rows & ~np.isnat(days)) else {}
    rows = one_series(sheet, rows & ~np.isnat(days) if dropped else rows, days.astype(np.int64), likely=likeliest_names)
    used = {*columns, *([] if dated is None else [dated])}
    return Placed(
        columns=columns,
        rows=rows,
        days=days[:, None],
        years=np.array([[tenor.years for tenor in tenors.values()]]),
        heading=family or " ".join(dict.fromkeys([*corner, *(tenor.family for tenor in tenors.values())])),
        labels=_row_labels(sheet, rows, used),
        usual=usual,
        dropped=dropped,
    )


def _holds_tenors(sheet: Sheet, column: int) -> bool:
    cells = [cell for cell in sampled(sheet.texts(column), 60) if cell]
    return 2 * sum(tenor_in(cell) is not None for cell in cells) >= len(cells) > 0


def _maturity_column(sheet: Sheet) -> int:
    """The one that is named so, or that holds tenors, or the first that rises."""
    if "maturity" in dict(sheet.hints.columns):
        sheet.require("maturity")
        return sheet.column("maturity")
    others = {c for meaning in ("date", "rate", "discount") for c in sheet.found.get(meaning, ())}
    free = [c for c in range(sheet.width) if c not in (*others, *sheet.found.get("frequency", ()))]
    named = [
        c
        for c in free
        if re.search(_MATURITY, words(sheet.headings[c])) and not re.search("rate|yield", sheet.headings[c].lower())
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
    cells, numbers = sheet.texts(column), sheet.numbers(column)
    following = sampled(sheet.texts(column + 1), 30) if column + 1 < sheet.width else []
    if any(following) and all(not text or (text.isalpha() and tenor_in(f"1 {text}")) for text in following):
        cells, numbers = np.strings.add(cells, sheet.texts(column + 1)), numbers * np.nan  # its unit has a column
    years = mapped(cells, lambda text: tenor.years if (tenor := tenor_in(text)) else math.nan, float)
    if np.isnan(years).all() and sheet.has_dates(column) and not np.any(numbers <= _LONGEST):
        dates = sheet.dates(column)
        starts = np.full(len(days), np.datetime64(start() or "NaT", "D")) if np.isnat(days).all() else days
        if np.isnat(starts).all():
            raise InputError("gives dates for its maturities, but not its own: set market.valuation_date")
        years = (dates - starts) / np.timedelta64(365, "D")
        if np.sum(years < 0) > np.sum(years > 0) or not np.any(years > 0.5):
            raise InputError("is not a yield curve: it has rates for a run of dates, and no maturities")
        return years
    return np.where(np.isnan(years), _in_years(numbers, sheet.labels[column], sheet, hints), years)


def _rate_columns(sheet: Sheet, hints: CurveHints, rows: Flags, taken: set[int]) -> list[int]:
    """One column; or a bid and an ask; or a column for each date."""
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
        said = {c: words(sheet.labels[c]) for c in offered}
        rates = [c for c in offered if not re.search(_NO_RATE, said[c]) and not sheet.has_dates(c)]
        rates = [
            c
            for c in rates
            if not re.search(_MATURITY, said[c]) or re.search("rate|yield", said[c]) or kinds_in(said[c])
        ]
        rates = [c for c in rates if not is_not_nominal(said[c])] or rates or offered
        sides = [c for c in rates if re.search(r"\b(bid|ask|offer)\b", said[c])]
        if len(sides) == len(rates) == 2:
            sheet.notes.append("The middle of its bids and asks was read.")
            return sides
        chosen = _likeliest(sheet, hints, rows, [c for c in rates if c not in sides] or rates)
        offered = chosen
    if len(chosen := sheet.differing(chosen)) != 1:
        cause = f"has no curve '{hints.column}'" if hints.column and not chosen else f"holds {len(offered)} curves"
        raise Ambiguous(cause, hint="column", choices=sheet.choices(chosen or offered))
    if hints.column is None and (
        unused := [sheet.labels[c] for c in range(sheet.width) if filled[c] and c not in (*taken, *chosen)]
    ):
        sheet.notes += [f"Columns not used: {listed([name for name in unused if name])}."] * any(unused)
    return chosen


def _likeliest(sheet: Sheet, hints: CurveHints, rows: Flags, columns: list[int]) -> list[int]:
    """One curve may stand in several forms, and the most direct is taken. Two of one form are two curves."""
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

    return [c for c in columns if c in named or size(named[0]) / 3 < size(c) < 3 * size(named[0])]


def _down(sheet: Sheet, hints: CurveHints, start: Callable[[], date | None]) -> Placed:
    maturity = _maturity_column(sheet)
    if "date" in sheet and "date" not in dict(hints.columns):
        dates = [cell for cell in sheet.texts("date")[:300].tolist() if cell]
        if len(set(dates)) == len(dates) > 1 and len(set(sheet.texts(maturity)[:300].tolist())) > 1:
            del sheet.found["date"]  # they date its pillars
    days = sheet.dates("date")
    if "date" not in sheet and len(titles := distinct(above := sheet.sections_with(is_date))) > 1:
        dated = dict(zip(titles, sheet.dates_of(titles), strict=True))
        if sum(map(is_date, titles)) > 1 and is_date(above[0]):  # a block for each day
            days = mapped(above, dated.get, "datetime64[D]")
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
        maturity, years = own, _maturities(sheet, own, hints, days, start)
    rows, family = np.isfinite(years), ""
    unplaced = ~rows & mapped(sheet.texts(columns[0]), is_figure, bool)
    unplaced &= ~np.isin(np.strings.lower(sheet.texts(maturity)), _EIOPA_PARAMETERS)
    tenors = [tenor for text in distinct(sheet.texts(maturity)) if (tenor := tenor_in(text))]
    if any(tenor.coded for tenor in tenors):
        family = _family(tenors, sheet, hints.series, "series")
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
    labels = _row_labels(sheet, rows, used | set(columns))
    if labels is not None:
        strips = rows & mapped(labels, lambda text: bool(re.search(r"\b(fut|futures?|fras?)\b", words(text))), bool)
        if np.any(rows & ~strips):
            rows, dropped["future or FRA"] = rows & ~strips, int(strips.sum())
    return Placed(
        columns=columns,
        rows=rows,
        days=sheet.dates_of([sheet.headings[c] for c in columns])[None] if by_date else days[:, None],
        years=years[:, None],
        heading=f"{sheet.labels[columns[0]]} {family}".strip(),
        labels=labels,
        dropped=dropped,
    )


def placed(sheet: Sheet, hints: CurveHints, start: Callable[[], date | None]) -> Placed:
    """`start` is the curve's own date, for maturities that are dates."""
    return _across(sheet, hints) or _down(sheet, hints, start)
