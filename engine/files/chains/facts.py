"""What a file of quotes or volatilities says beside them: its date, its spot and its expiries."""

import math
import re
from datetime import date

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints
from engine.files.tabular.cells import distinct, mapped
from engine.files.tabular.dates import after_tenor, is_date, parse_date, parse_tenor
from engine.files.tabular.numbers import decimal_evidence, parse_number
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.table import TEXT

_EXPIRY_UNITS = {"days": r"day|dte", "years": r"year|yr"}
_SPOT_LABEL = re.compile(r"(?:last|spot|underlying|close|index level)(?: price)?\s*[:=]?\s*([\d.,' ]*)$", re.IGNORECASE)
_CBOE_TITLE = re.compile(r"\^.*|[A-Z.$]{1,6} \(.*\)")  # the spot follows it


def _loose_number(text: str, sheet: Sheet) -> float:
    return parse_number(text, sheet.hints.decimal or decimal_evidence([text])[0] or ".")


def spot_of(sheet: Sheet, rows: Flags) -> float | None:
    if "spot" in sheet:
        spots = sheet.numbers("spot")[rows]
        if np.any(spots > 0):
            return float(np.median(spots[spots > 0]))
    for row in sheet.titles:
        for cell, following in zip(row, [*row[1:], ""], strict=True):
            labelled = _SPOT_LABEL.search(cell)
            if labelled or (cell is row[0] and _CBOE_TITLE.fullmatch(cell)):
                spot = _loose_number((labelled[1] if labelled else "") or following, sheet)
                if spot > 0:
                    return spot
    return None


def _stated_dates(sheet: Sheet, meaning: str) -> Dates:
    others = [sheet.texts(each) for each in ("date", "expiry", "last_trade")]
    own = sheet.texts(meaning)
    try:
        return sheet.dates(meaning)
    except Ambiguous:
        return sheet.dates(meaning, sheet.day_first(own, *others))


def dated_expiries(sheet: Sheet) -> Dates:
    """NaT where the file gives a time to expiry instead. With neither, a date may stand above each block of rows."""
    if "expiry" not in sheet and "time_left" not in sheet:
        above = sheet.sections_with(
            lambda text: is_date(text) and not re.search(r"as of|quote|^date|@|\d:\d", text.lower())
        )
        if len(texts := distinct(above)) > 1 or re.search("expir", "".join(texts).lower()):
            return mapped(above, dict(zip(texts, sheet.dates_of(texts), strict=True)).get, "datetime64[D]")
    dates = _stated_dates(sheet, "expiry")
    if len(dates) and np.isnat(dates).any() and not np.isnat(dates[0]):
        by_text = dict(zip(sheet.texts("expiry").tolist(), dates, strict=True))
        return mapped(sheet.filled_down("expiry"), by_text.get, "datetime64[D]")
    return dates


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
        sheet.notes.append(f"Of its {len(days)} days, {today} was read.")
        return today, stated == np.datetime64(today)
    if days:
        return days[0], rows

    left = sheet.numbers("time_left")
    known = ~np.isnat(expiries) & (left == np.round(left)) & (np.abs(left) < 1e5)
    starts = np.unique(expiries[known] - left[known].astype("timedelta64[D]"))
    if len(starts) == 1 and (len(np.unique(expiries[known])) > 1 or left[known][0] > 5):
        return starts[0].item(), rows

    traded = _stated_dates(sheet, "last_trade")
    latest = traded[~np.isnat(traded)].max().item() if np.any(~np.isnat(traded)) else None
    for row in sheet.titles:
        text = " ".join(cell for cell in row if not re.fullmatch(r"[\d.,]{1,7}|[\d,]*\.\d*", cell))
        if (parse_date(text, True) or parse_date(text, False)) and not re.match(r"\W*(options )?expir", text.lower()):
            titled = parse_date(text, sheet.day_first(np.array([text], dtype=TEXT), sheet.texts("expiry")))
            if (
                titled
                and not np.any(expiries[:1] == np.datetime64(titled) if "expiry" not in sheet else False)
                and (latest is None or 0 <= (titled - latest).days <= 4)
            ):
                return titled, rows
    return latest, rows


def expiries_from(sheet: Sheet, cells: Texts, numbers: Floats, heading: str, start: date | None) -> Dates:
    """Expiries given as tenors, or as numbers of days or years."""
    assert isinstance(sheet.hints, ChainHints)
    years = mapped(cells, lambda text: parse_tenor(text) or math.nan, float)
    counted = numbers[np.isfinite(numbers)]
    if len(counted):
        named = next((name for name, words in _EXPIRY_UNITS.items() if re.search(words, heading.lower())), None)
        unit = sheet.hints.expiry_unit or named
        whole = np.all(counted == np.round(counted))
        if unit is None and counted.max() <= 40 and whole:
            raise Ambiguous(
                f"an expiry of {counted.max():g} could be in days or years",
                hint="expiry_unit",
                choices={"Days": "days", "Years": "years"},
            )
        in_days = unit == "days" if unit else counted.max() > 40
        sheet.notes += [f"Its times to expiry were taken as {'days' if in_days else 'years'}."] * (unit is None)
        years = np.where(np.isnan(years), np.round(numbers * (1 if in_days else 365)) / 365, years)
    years = np.where(np.abs(years) < 100, years, np.nan)
    if np.isnan(years).all():
        return np.full(len(cells), np.datetime64("NaT", "D"))
    if start is None:
        raise InputError("gives times to expiry but not the day of its quotes: set market.valuation_date")
    distinct, which = np.unique(years, return_inverse=True)
    days = [None if math.isnan(each) else after_tenor(start, each) for each in distinct.tolist()]
    return np.array(days, dtype="datetime64[D]")[which]


def row_expiries(sheet: Sheet, dated: Dates, start: date | None) -> Dates:
    if not np.isnat(dated).all():
        return dated
    meaning = "time_left" if "time_left" in sheet else "expiry"
    sheet.require(meaning)
    return expiries_from(
        sheet, sheet.texts(meaning), sheet.numbers(meaning), sheet.headings[sheet.column(meaning)], start
    )


def volatility_unit(values: Floats) -> str:
    """No index has had a typical volatility above 200%, or below 2%."""
    return "percent" if np.median(values) > 2 else "fraction"
