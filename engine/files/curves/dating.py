"""The day that a curve is for: from its rows, or else from its titles."""

import re
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from engine.base.arrays import Dates
from engine.base.errors import Ambiguous
from engine.base.notes import Note, warning
from engine.files.tabular.cells import mapped
from engine.files.tabular.dates import month_in, parse_date, words
from engine.files.tabular.sheet import Sheet
from engine.market.history import STALE_DAYS

EIOPA_CODE = re.compile(r"[A-Z]{2,3}_(\d\d?)_(\d\d?)_(\d{4})_[A-Z]{3}_LLP")
_OTHER_DATE = re.compile(
    r"(print|download|creat|updat|revis|settle|spot date|matur\w+ date).*?([;|]|(?=as (of|at))|$)", re.IGNORECASE
)


def dates_in_parts(sheet: Sheet) -> tuple[Dates, list[int]] | None:
    """The rows' days and their columns, where these give a year, a month and perhaps a day. A month ends its curve."""
    said = list(map(words, sheet.headings))
    columns = [said.index(part) for part in ("year", "month", "day") if part in said] or sheet.found.get("date", [0])
    texts = sheet.texts(columns[0])
    for column in columns[1:]:
        texts = texts + "-" + sheet.texts(column)

    def day_of(text: str) -> np.datetime64:
        if len(columns) == 3:
            return np.datetime64(parse_date(text, True) or "NaT", "D")
        is_month = re.fullmatch(r"\d{4}[-/](\d\d?|[^\W\d]+)|[^\W\d]+[- ]\d{4}", text)
        first = is_month and (parse_date(f"{text}-1", True) or parse_date(f"1 {text}", True))
        return (np.datetime64(first or "NaT", "M") + 1) - np.timedelta64(1, "D")

    days = mapped(texts, day_of, "datetime64[D]")
    if sheet.hints.series or len(np.unique(days[~np.isnat(days)])) < 2:
        return None
    if len(columns) < 3:
        sheet.warn("month_ends", "It has a curve for each month, which was taken as that of the month's last day.")
    return days, columns


def date_in(sheet: Sheet, remarks: list[str], today: date | None) -> date | None:
    """The curve's date in some titles or remarks. Those that call it a date come first."""
    for text in sorted(remarks, key=lambda text: not re.search(r"as (of|at)|(curve|valuation) date", text.lower())):
        if code := EIOPA_CODE.search(text):
            return parse_date(".".join(code.groups()), True)
        if re.search(r"(print|download|creat|updat|revis|settl)\w*\W*$", text.lower()):
            continue
        text = re.sub(r"(?<![\d.])(20\d\d)_?([01]\d)_?([0-3]\d)(?![\d.])", r"\1-\2-\3", _OTHER_DATE.sub("", text))
        days = set() if text.isdigit() else readings_of(sheet, text)
        if likely := {day for day in days if today and 0 <= (today - day).days <= STALE_DAYS} or days:
            return likely.pop() if len(likely) == 1 else sheet.dates_of([text])[0].item()
    return None


def readings_of(sheet: Sheet, text: str) -> set[date]:
    """The dates that a text may give, with the day or the month first as the hints allow."""
    orders = [first for first in (True, False) if sheet.hints.day_first in (None, first)]
    return {day for first in orders if (day := parse_date(text, first))}


def signs_of_another_day(sheet: Sheet, remarks: list[str], file_name: str, today: date) -> list[Note]:
    """Warnings where a curve has no date, and its remarks name another month or its file's name another day."""
    notes = []
    month = next(filter(None, (month_in(_OTHER_DATE.sub("", text)) for text in remarks)), None)
    if month and month not in [(day.year, day.month) for day in (today, today - timedelta(STALE_DAYS))]:
        text = f"Its title says {date(*month, 1):%Y-%m}, which is not the month of the valuation date."
        notes.append(warning("title_of_another_month", text))
    with suppress(Ambiguous):
        if (named := date_in(sheet, [file_name], today)) and named != today:
            notes.append(warning("name_of_another_day", f"Its name suggests {named}, which is not the valuation date."))
    return notes
