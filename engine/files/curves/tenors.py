"""The maturity in a heading or a vendor's code, and the family of rates that the rest of it names."""

import re
from functools import lru_cache
from typing import NamedTuple

from engine.files.tabular.dates import plain_letters
from engine.files.tabular.tenors import TENOR_PHRASE, parse_tenor, years_in
from engine.files.tabular.vendors import VENDORS

_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3, "sw": 7}  # days
_UNIT_FIRST = r"(?:y|yr|year)[ _]?(?P<y>\d+)|(?:m|month)[ _]?(?P<m>\d+)"
_CODES = {code: family for vendor in VENDORS for code, family in vendor.codes.items()} | {_UNIT_FIRST: ""}
_YEARS_AND_MONTHS = re.compile(r"[^-]*\d[ _]?y[a-z]*[^-]?(0?\d|1[01])[ _]?m[^-]*")  # 1Y6M, unlike the spread 10Y-3M


class Tenor(NamedTuple):
    years: float
    family: str = ""
    coded: bool = False  # the family comes from a vendor's code


@lru_cache(maxsize=2048)
def tenor_in(text: str) -> Tenor | None:
    """The tenor in a heading or cell. None for a bare number, and for two maturities, as in a spread."""
    text = plain_letters(text[:300]).lower().strip()
    if text in _OVERNIGHT:
        return Tenor(_OVERNIGHT[text] / 365)
    for code, family in _CODES.items():
        if found := re.fullmatch(code, text):
            parts = {name: value for name, value in found.groupdict().items() if value}
            months = int(parts.get("m", 0))
            if "letter" in parts:
                months += ord(parts["letter"]) - ord("a") + 1
            return Tenor(int(parts.get("y", 0)) + months / 12 + int(parts.get("cents", 0)) / 100, family, bool(family))
    phrases = TENOR_PHRASE.findall(text)
    years = parse_tenor(text)
    if len(phrases) != (2 if _YEARS_AND_MONTHS.fullmatch(text) else 1):
        return None if years is None else Tenor(years)
    other_words = re.findall(r"[^\W_]+", TENOR_PHRASE.sub(" ", text))
    return Tenor(years or sum(years_in(*phrase) for phrase in phrases), " ".join(other_words))
