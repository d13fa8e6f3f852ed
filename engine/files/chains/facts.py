"""What a file of quotes or volatilities says beside them: its date, its spot and its expiries."""

import math
import re
from datetime import date

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints
from engine.files.tabular.cells import distinct, mapped
from engine.files.tabular.dates import after_tenor, is_date, parse_date, words
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.table import TEXT
from engine.files.tabular.tenors import parse_tenor

STRIKE_TOLERANCE = 1e-3  # relative, between a strike's column and its symbol: a column may be rounded
MAX_TYPICAL_VOLATILITY = 2.0  # no index has had a typical volatility above 200%, or below 2%
_MAX_EXPIRY_YEARS = 40  # a longer time to expiry with no unit is in days
_LONG_WEEKEND = 4  # days by which a file's date may follow its last trade
_EXPIRY_UNITS = {"days": r"\bdays?(to|\b)|\bdte\b", "years": r"\b(year|yr)s?(to|frac|\b)|\byte\b"}
_QUOTED_ON = r"as of|quote|^date|@|\d:\d"
_EXPIRY_IN_A_NAME = re.compile(r"(?<![a-z])exp(?:ir[a-z]+)?[\W_]*(\d{8}|[^\W_]+[-_.][^\W_]+[-_.]\d+)", re.IGNORECASE)
_SPOT_LABEL = re.compile(r"(?:last|spot|underlying|close|index level)(?: price)?\s*[:=]?\s*([\d.,' ]*)$", re.IGNORECASE)
_CBOE_TITLE = re.compile(r"\^.*|[A-Z.$]{1,6} \(.*\)")  # the spot follows it


def spot_of(sheet: Sheet, rows: Flags) -> float | None:
    """The index level: the median of a column of spots in `rows`, or else a figure in the titles."""
    if "spot" in sheet:
        spots = sheet.numbers("spot")[rows]
        if np.any(spots > 0):
            return float(np.median(spots[spots > 0]))
    for row in sheet.titles:
        for cell, following in zip(row, [*row[1:], ""], strict=True):
            labelled = _SPOT_LABEL.search(cell)
            if labelled or (cell is row[0] and _CBOE_TITLE.fullmatch(cell)):
                spot = loose_number((labelled[1] if labelled else "") or following, sheet.hints.decimal)
                if spot > 0:
                    return spot
    return None


def _stated_dates(sheet: Sheet, which: str | int) -> Dates:
    """A column's dates. If it leaves the order of day and month open, the other columns of dates may show it."""
    try:
        return sheet.dates(which)
    except Ambiguous:
        return sheet.dates(which, sheet.day_first(*map(sheet.texts, (which, "date", "expiry", "last_trade"))))


def dated_expiries(sheet: Sheet, which: str | int = "expiry", title: str = "", file_name: str = "") -> Dates:
    """Each row's expiry from the column `which`, or NaT where a time to expiry is given.

    With neither, it is in the hints, the `title` over the side, a line above each block, or the file's name.
    """
    hinted = getattr(sheet.hints, "expiry", None)
    if "expiry" in sheet or ("time_left" in sheet and not hinted):
        if hinted:
            sheet.warn("hint_unused", "It has its own expiries, so the hint expiry was not used.")
        dates = _stated_dates(sheet, which)
        if len(dates) and np.isnat(dates).any() and not np.isnat(dates[0]):
            by_text = dict(zip(sheet.texts(which).tolist(), dates, strict=True))
            return mapped(sheet.filled_down(which), by_text.get, "datetime64[D]")
        return dates
    if hinted or title:
        return sheet.dates_of([str(hinted or title)]).repeat(len(sheet))
    above = sheet.sections_with(lambda text: is_date(text) and not re.search(_QUOTED_ON, text.lower()))
    if len(texts := distinct(above)) > 1 or re.search("expir", "".join(texts).lower()):
        return mapped(above, dict(zip(texts, sheet.dates_of(texts), strict=True)).get, "datetime64[D]")
    named = _EXPIRY_IN_A_NAME.search(file_name)
    if named and is_date(written := named[1].replace("_", "-")):
        sheet.warn(
            "expiry_from_name", f"Its expiry, {written}, was taken from its name. The hint expiry gives another."
        )
        return sheet.dates_of([written]).repeat(len(sheet))
    return np.full(len(sheet), np.datetime64("NaT", "D"))


def quote_date(sheet: Sheet, expiries: Dates, today: date | None) -> tuple[date | None, Flags]:
    """The day of the quotes, and the rows that belong to it."""
    rows = np.ones(len(sheet), dtype=bool)
    stated = _stated_dates(sheet, "date")
    days = np.unique(stated[~np.isnat(stated)]).tolist()
    if len(days) > 1:
        if today not in days:
            raise InputError(
                f"holds quotes for {len(days)} days, {days[0]} to {days[-1]}: set market.valuation_date to one"
            )
        sheet.warn("day_chosen", f"Of its {len(days)} days, {today} was read.")
        return today, stated == np.datetime64(today)
    if days:
        return days[0], rows
    return _date_from_days_left(sheet, expiries) or _date_from_titles_or_trades(sheet, expiries), rows


def _date_from_days_left(sheet: Sheet, expiries: Dates) -> date | None:
    """Each expiry less its days to expiry, if all give the same day."""
    left = sheet.numbers("time_left")
    known = ~np.isnat(expiries) & (left == np.round(left)) & (np.abs(left) < 1e5)
    starts = np.unique(expiries[known] - left[known].astype("timedelta64[D]"))
    # Two expiries that agree prove the unit. With only one, a count of up to five could be years.
    if len(starts) == 1 and (len(np.unique(expiries[known])) > 1 or left[known][0] > 5):
        return starts[0].item()
    return None


def _date_from_titles_or_trades(sheet: Sheet, expiries: Dates) -> date | None:
    """A date in the titles that is no expiry and fits the last trade, or else the day of that trade."""
    traded = _stated_dates(sheet, "last_trade")
    latest = traded[~np.isnat(traded)].max().item() if np.any(~np.isnat(traded)) else None
    for row in sheet.titles:
        text = " ".join(cell for cell in row if not re.fullmatch(r"[\d.,]{1,7}|[\d,]*\.\d*", cell))  # without prices
        if not (parse_date(text, True) or parse_date(text, False)) or re.match(r"\W*(options )?expir", text.lower()):
            continue
        titled = parse_date(text, sheet.day_first(np.array([text], dtype=TEXT), sheet.texts("expiry")))
        if titled is None:
            continue
        is_first_expiry = "expiry" not in sheet and np.any(expiries[:1] == np.datetime64(titled))
        if not is_first_expiry and (latest is None or 0 <= (titled - latest).days <= _LONG_WEEKEND):
            return titled
    return latest


def expiries_from(sheet: Sheet, cells: Texts, numbers: Floats, heading: str, start: date | None) -> Dates:
    """Expiries given as tenors in `cells`, or as `numbers` of days or years, counted from `start`."""
    assert isinstance(sheet.hints, ChainHints)
    years = mapped(cells, lambda text: parse_tenor(text) or math.nan, float)
    counted = numbers[np.isfinite(numbers)]
    if len(counted):
        named = next((name for name, sign in _EXPIRY_UNITS.items() if re.search(sign, words(heading))), None)
        unit = sheet.hints.expiry_unit or named
        whole = np.all(counted == np.round(counted))
        if unit is None and counted.max() <= _MAX_EXPIRY_YEARS and whole:
            raise Ambiguous(
                f"an expiry of {counted.max():g} could be in days or years",
                hint="expiry_unit",
                choices={"Days": "days", "Years": "years"},
            )
        in_days = unit == "days" if unit else counted.max() > _MAX_EXPIRY_YEARS
        if unit is None:
            sheet.warn("expiry_unit_assumed", f"Its times to expiry were taken as {'days' if in_days else 'years'}.")
        years = np.where(np.isnan(years), np.round(numbers * (1 if in_days else 365)) / 365, years)
    years = np.where(np.abs(years) < 100, years, np.nan)
    if np.isnan(years).all():
        return np.full(len(cells), np.datetime64("NaT", "D"))
    if start is None:
        raise InputError("gives times to expiry but not the day of its quotes: set market.valuation_date")
    tenors, which = np.unique(years, return_inverse=True)
    days = [None if math.isnan(each) else after_tenor(start, each) for each in tenors.tolist()]
    return np.array(days, dtype="datetime64[D]")[which]


def row_expiries(sheet: Sheet, dated: Dates, start: date | None) -> Dates:
    """Each row's expiry: `dated` if the file gives dates, or else its time to expiry after `start`."""
    if not np.isnat(dated).all():
        return dated
    meaning = "time_left" if "time_left" in sheet else "expiry"
    sheet.require(meaning, otherwise="If all its options share one expiry, give that as the hint expiry")
    return expiries_from(
        sheet, sheet.texts(meaning), sheet.numbers(meaning), sheet.headings[sheet.column(meaning)], start
    )


def volatility_unit(values: Floats) -> str:
    """Whether bare volatilities are percentages or fractions."""
    return "percent" if np.median(values) > MAX_TYPICAL_VOLATILITY else "fraction"


def is_strike(values: Floats) -> Flags:
    """Whether each could be a strike. The bounds only keep out blanks, zeros and what would overflow later."""
    return (values > 1e-6) & (values < 1e12)
