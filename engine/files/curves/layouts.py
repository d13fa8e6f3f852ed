"""A curve's headings, and what its two layouts share: maturities across the top, or down a column."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints
from engine.files.curves.dating import EIOPA_CODE
from engine.files.curves.tenors import Tenor, tenor_in
from engine.files.curves.words import is_not_nominal, kinds_in
from engine.files.tabular.cells import is_figure, listed, sampled
from engine.files.tabular.dates import is_date, words
from engine.files.tabular.headings import Layout, Rows
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.vendors import A_CURVE

_A_YEAR = {"days": 365, "months": 12, "years": 1}
_UNIT_WORDS = {
    "days": r"days\b|\b(day|tagen?)\b",
    "months": r"months\b|\b(month(ly)?|monat(en?)?|mths?)\b",
    "years": r"years\b|\b(year(ly|frac)?|jahr(en?)?|yrs?)\b",
}
MATURITY_WORDS = r"tenor|\bterm\b|matur|laufzeit|\b(years?|yrs?|months?|days?|ttm)\b"
_NO_RATE_WORDS = (
    r"\b(changes?|chg|spreads?|shift|volume|dv01|pv01|weights?|freq|frequency|start|from|id|no|number|count|size"
    r"|decimals)\b|coupon$|^prices?\b"
)
LONGEST_DAYS = 36_600  # days; a larger number is a date
LONGEST_YEARS = 200  # beyond any published curve; EIOPA's stop at 150


def _heading_row(rows: Rows) -> int | None:
    """The row of headings that no known name gives away: EIOPA's row of countries, or a row of maturities."""
    for at, row in enumerate(rows[1:]):
        if any(EIOPA_CODE.match(cell) or cell.lower() == "coupon_freq" for cell in row[:5]):
            return at
    across: list[int] = []
    widest = 0  # of the rows above; a title is much narrower than the headings
    for at, row in enumerate(rows[:-1]):
        cells = [cell for cell in row[:400] if cell]
        figures = [cell for cell in cells if is_figure(cell)]
        tenors = {tenor.years for cell in cells if not is_figure(cell) and (tenor := tenor_in(cell))}
        is_tenors = len(tenors) > max(1 + len(figures), min(len(cells) - 2, 2))
        is_data = len(figures) > 1 and len(figures) >= len(cells) - 1
        if is_tenors and len(cells) > widest / 2:
            across.append(at)
        elif counts_up(row, len(rows) - at - 1) and (widest < 0.6 * len(cells) or unit_in(row[0]) == "years"):
            # The Bank of England gives months, and then years.
            years_follow = unit_in(row[0]) == "months" and unit_in(rows[at + 1][0]) == "years"
            return at + 1 if years_follow else at
        elif is_data and (not across or is_date(cells[0])):
            break
        widest = max(widest, len(cells))
    return max(across, key=lambda at: bool(re.search(r"date|period", rows[at][0].lower())), default=None)


def counts_up(row: list[str], rows_below: int) -> bool:
    """Whether a row holds rising maturities as bare numbers, after any labels."""
    cells = [cell for cell in row if cell]
    labels = next((at for at, cell in enumerate(cells) if is_figure(cell)), len(cells))
    numbers = [loose_number(cell) for cell in cells[labels:]]
    if len(numbers) > 5 and sum(map(math.isnan, numbers)) < len(numbers) / 5:
        numbers = [number for number in numbers if not math.isnan(number)]
    if len(numbers) < 3 or "%" in cells[-1] or any(map(tenor_in, cells[:labels])):
        return False
    rising = all(0 <= earlier < later <= LONGEST_DAYS for earlier, later in pairwise(numbers))
    ends_on_a_quarter = numbers[-1] % 0.25 == 0  # as a longest maturity does, and a rate seldom
    is_a_heading = labels > 0 or not row[0] or rows_below < len(numbers) - 1
    return rising and ends_on_a_quarter and is_a_heading


CURVE = Layout(
    A_CURVE,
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
class CurveCells:
    """The cells of the curve that is meant. `days` and `years` broadcast to its rows by its columns."""

    columns: list[int]
    rows: Flags
    days: Dates
    years: Floats
    heading: str  # what its own headings say
    labels: Texts | None = None  # what each row says of itself, such as Deposit
    usual: str = "zero"  # what such a layout holds where it does not say
    dropped: dict[str, int] = field(default_factory=dict)
    is_bid_and_ask: bool = False


def no_curve(cause: str) -> InputError:
    """The error for a table in which no curve was found, with the hints that would find one."""
    way_out = 'set the hint columns = { maturity = "…", rate = "…" }, or heading_row'
    return InputError(f"is not a yield curve: {cause}. If it is one, {way_out}")


def may_be_rates(name: str) -> bool:
    """Whether a name leaves it possible that its numbers are nominal rates."""
    return not is_not_nominal(name) and not re.search(_NO_RATE_WORDS, name)


def account_for(sheet: Sheet, hints: CurveHints, columns: list[int], known: set[int]) -> None:
    """Warn of the numbers that are neither in the `columns` of rates nor in those whose meaning is `known`."""
    unused = [c for c in range(sheet.width) if c not in (*columns, *known) and sheet.labels[c] and sheet.has_numbers(c)]
    if unused and (hints.column is None or len(columns) > 2):
        way_out = " The hint column picks one of them." if len(columns) < 3 else ""
        sheet.warn("columns_unused", f"Columns not used: {listed([sheet.labels[c] for c in unused])}.{way_out}")
    sheet.report_unread([*columns, *known, *unused])


def unit_in(text: str) -> str | None:
    return next((name for name, pattern in _UNIT_WORDS.items() if re.search(pattern, words(text))), None)


def in_years(numbers: Floats, heading: str, sheet: Sheet, hints: CurveHints) -> Floats:
    """Bare maturities in years. Their unit is from the hints or the heading, and is asked for when in doubt."""
    known = np.unique(numbers[np.isfinite(numbers)])
    unit = hints.maturity_unit or unit_in(heading)
    # Only months come in steps of one beyond 200, and years seldom come in dozens.
    by_dozens = {12, 24} <= set(known.tolist()) and 10 not in known
    is_long = (
        len(known)
        and 50 < known[-1] <= LONGEST_DAYS
        and (np.diff(known).max(initial=0) != 1 or known[-1] > LONGEST_YEARS)
    )
    if unit is None and (is_long or by_dozens):
        choices = {name.capitalize(): name for name in _A_YEAR if known[-1] <= LONGEST_YEARS * _A_YEAR[name]}
        raise Ambiguous(
            f"a maturity of {known[-1]:g} could be in days, months or years", hint="maturity_unit", choices=choices
        )
    if unit is None and len(known) and not re.fullmatch("country|main menu|", words(heading)):
        sheet.warn("maturities_in_years", "Its maturities were taken as years, which the hint maturity_unit changes.")
    return numbers / _A_YEAR[unit or "years"]


def family_to_read(tenors: list[Tenor], sheet: Sheet, wanted: str | None, hint: str) -> str:
    """The family of rates to read: the one that the hints name, the only nominal one, or a vendor's zero rates."""
    sizes = Counter(tenor.family for tenor in set(tenors))
    names = [name for name, size in sizes.items() if size > 1] or list(sizes)
    if len(names) == 1:
        return names[0]
    likely = list(filter(may_be_rates, names)) or names
    coded = {tenor.family for tenor in tenors if tenor.coded}
    if wanted is not None:
        named = [name for name in names if words(name) == words(wanted)]
        if named or hint != "series":  # a series may also be named by a column of its own
            likely = named
    if coded.issuperset(likely):
        likely = [name for name in likely if kinds_in(name) == ["zero"]] or likely
    if len(likely) != 1:
        cause = f"has no curve '{wanted}'" if wanted else f"holds {len(names)} curves"
        raise Ambiguous(cause, hint=hint, choices={name or "(no name)": name for name in likely or names})
    sheet.warn("curve_chosen", f"Of its {len(names)} curves, '{likely[0] or 'the one with no name'}' was read.")
    return likely[0]


def row_labels(sheet: Sheet, rows: Flags, used: set[int]) -> Texts | None:
    """What each row says of itself: the words in the columns that have some in nine rows out of ten."""
    labels = None
    for column in sorted(set(range(sheet.width)) - used):
        cells = sheet.texts(column)
        if np.sum(cells[rows] != "") >= 0.9 * rows.sum() and not any(map(is_figure, sampled(cells[rows], 30))):
            labels = cells if labels is None else labels + " " + cells
    return labels
