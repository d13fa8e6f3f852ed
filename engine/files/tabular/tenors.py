"""Tenors as people write them, such as 3M or 10 Yr: alone in a cell, or within a longer heading."""

import re
from typing import NamedTuple


class _Unit(NamedTuple):
    per_year: float
    english: str  # its spellings, as a pattern
    foreign: str  # read only by `TENOR_PHRASE`


_UNITS = (
    _Unit(365.0, "d|days?", "tage?"),
    _Unit(365 / 7, "w|wks?|weeks?", "wochen?"),
    _Unit(12.0, "m|mos?|mths?|months?", "monate?|mois"),
    _Unit(1.0, "y|yrs?|years?", "j|jahre?|ans?|年"),
)
_COUNT = r"(\d+(?:[.,]\d+)?)"
_ENGLISH = "|".join(unit.english for unit in _UNITS)
_ANY_LANGUAGE = "|".join(f"{unit.english}|{unit.foreign}" for unit in _UNITS)
_WHOLE_CELL = re.compile(rf"(?:bc_?|dgs|us|sveny|t)?{_COUNT}[ _-]*({_ENGLISH})?\.?", re.ASCII)
_CODES_IN_YEARS = ("dgs", "sveny")  # the Federal Reserve's series, which name no unit
TENOR_PHRASE = re.compile(rf"(?<![\d.,]){_COUNT}[ _-]?({_ANY_LANGUAGE})(?![a-z])")


def years_in(count: str, unit: str) -> float:
    """The years in a tenor's two parts, as `TENOR_PHRASE` captures them."""
    per_year = next(each.per_year for each in _UNITS if re.fullmatch(f"{each.english}|{each.foreign}", unit))
    return float(count.replace(",", ".")) / per_year


def parse_tenor(text: str) -> float | None:
    """The years in a cell that holds only a tenor, such as 3M, 10 Yr or DGS30. A bare number is no tenor."""
    text = re.sub(r"\s*[(\[].*?[)\]]|\s*%", "", text.lower()).strip()
    found = _WHOLE_CELL.fullmatch(text)
    if not found or not (found[2] or text.startswith(_CODES_IN_YEARS)):
        return None
    return years_in(found[1], found[2] or "y")
