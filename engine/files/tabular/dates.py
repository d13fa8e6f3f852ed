"""Dates as people write them."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from engine.base.arrays import Dates, Texts

# Each month in English, French, German, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "january janvier januar janner enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre setiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
# A month is its name or that name cut short, as in Sept. It is never a longer word that starts alike, such as Market.
_MONTH_NAMED = {
    name[:letters]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for letters in range(3, len(name) + 1)
    if name[:letters] != "jui"
}
_DAYS_TO_1904 = 1462  # from the day on which other workbooks start their count
_YEAR_FIRST = re.compile(r"(?<![\d.])(\d{4})([-/.年]) ?(\d\d?)[-/.月] ?(\d\d?)(?!\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(?<![\d.])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)", re.ASCII)
_COMPACT = re.compile(r"((?:19|2[0-2])\d\d)(\d\d)(\d\d)(?:\.0+|[ t]?\d\d:?\d\d.*)?", re.ASCII)
_NAMED = (
    re.compile(r"(?<!\d)(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,10})[-/ ](?P<d>\d\d?)(?![\d:])", re.ASCII),
    re.compile(
        r"(?<![\d:])(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]*(?P<m>[a-z]{3,10})[-/ .,']*(?P<y>\d{4}|\d\d)(?![\d:])",
        re.ASCII,
    ),
    re.compile(r"(?P<m>[a-z]{3,})[-/ .]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-/ ,']+(?P<y>\d{4}|\d\d)(?![\d:])", re.ASCII),
)


def plain_letters(text: str) -> str:
    """The text without accents."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def words(text: str) -> str:
    """The text's words in lower case, with nothing but spaces between them. CamelCase is split."""
    spaced = re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", plain_letters(text))
    return " ".join(re.findall(r"[a-z]+\d*|\d+[a-z]*", spaced.lower()))


def _day(year: str, month: int, day: int) -> date | None:
    """None for a day that does not exist, or a year so remote that the digits are more likely something else."""
    number = int(year)
    if len(year) != 4:
        number += 2000 if number < 69 else 1900  # the POSIX rule for years of two digits
    try:
        return date(number, month, day) if 1800 <= number <= 2300 else None
    except ValueError:
        return None


def month_named(word: str) -> int | None:
    """The number of the month that a word in lower case names."""
    return _MONTH_NAMED.get(word)


def parse_date(text: str, day_first: bool, from_1904: bool = False) -> date | None:
    """The first date in `text`. `day_first` matters only for the likes of 01/02/2024, and `from_1904` for 46023."""
    text = plain_letters(text).lower()
    if found := _YEAR_FIRST.search(text):
        return _day(found[1], int(found[3]), int(found[4]))
    if found := _YEAR_LAST.search(text):
        first, second = int(found[1]), int(found[3])
        return _day(found[4], second, first) if day_first else _day(found[4], first, second)
    if found := _COMPACT.fullmatch(text):
        return _day(found[1], int(found[2]), int(found[3]))
    for pattern in _NAMED:
        for found in pattern.finditer(text):
            if month := month_named(found["m"]):
                return _day(found["y"], month, int(found["d"]))
    if re.fullmatch(r"[1-9]\d{4}([.,]\d+)?", text, re.ASCII):  # a spreadsheet's count of days
        return date(1899, 12, 30) + timedelta(days=int(text[:5]) + (_DAYS_TO_1904 if from_1904 else 0))
    return None


def unix_date(text: str) -> date | None:
    """A date in seconds or milliseconds since 1970. Use it only on a column of dates: volumes look alike."""
    found = re.fullmatch(r"([12]\d{9})(000)?", text, re.ASCII)
    return date(1970, 1, 1) + timedelta(seconds=int(found[1])) if found else None


def month_in(text: str) -> tuple[int, int] | None:
    """The year and month of the likes of June 2025, or the last month of Q2 2025."""
    for name, year in re.findall(r"\b([a-z]{3,10}|q[1-4]) (20\d\d)\b", words(text)):
        month = 3 * int(name[1]) if name[1].isdigit() else month_named(name)
        if month and name not in ("set", "out"):  # more often English words than short names
            return int(year), month
    return None


def iso_dates(cells: Texts) -> Dates | None:
    """A column's dates, read quickly if every cell is blank or like 2026-01-05. Otherwise None."""
    filled = cells[cells != ""]
    if not np.all((np.strings.str_len(filled) == 10) & (np.strings.rfind(filled, "-") == 7)):
        return None
    try:
        dates = cells.astype("S10").astype("datetime64[D]")
    except ValueError:
        return None
    return None if np.any((dates < np.datetime64("1800")) | (dates >= np.datetime64("2301"))) else dates


def is_date(text: str) -> bool:
    """Whether the text is short and holds a date. A number with decimals is a price, not a spreadsheet's time."""
    return (
        len(text) < 40
        and not re.fullmatch(r"\d+[.,]\d*[1-9]\d*", text)
        and bool(parse_date(text, True) or parse_date(text, False))
    )


def order_evidence(texts: Iterable[str]) -> tuple[bool | None, str | None]:
    """Whether most of the telling dates put the day first, and a date that could be read either way."""
    votes = 0  # for the day first, less those against
    doubtful = None
    for text in texts:
        found = None if _YEAR_FIRST.search(text) else _YEAR_LAST.search(text)
        if found:
            first, second = int(found[1]), int(found[3])
            if max(first, second) > 12:
                votes += (first > 12) - (second > 12)
            elif found[2] == ".":  # nobody writes the month first with points
                votes += 1
            elif first != second:
                doubtful = doubtful or found[0]
    return (votes > 0 if votes else None), doubtful


def add_months(day: date, months: int) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def after_tenor(day: date, years: float) -> date:
    """The date `years` after `day`. Whole months follow the calendar; anything else counts days."""
    months = 12 * years
    return add_months(day, round(months)) if abs(months - round(months)) < 1e-9 else day + timedelta(round(365 * years))
