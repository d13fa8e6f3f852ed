"""The maturity in a heading or a vendor's code, and the family of rates that the rest of it names."""

import re
from functools import lru_cache
from typing import NamedTuple

from engine.files.tabular.dates import plain_letters
from engine.files.tabular.tenors import TENOR_PHRASE, parse_tenor, years_in

_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3, "sw": 7}  # days
_Y = r"(?P<y>\d+)"
_ANY = r"(?:(?P<y>\d+)(?:y|yr|year)?|(?P<m>\d+)(?:m|mo|month))"
_ECB = r"_(?=\d)(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?\b.*"
_ZERO = "zero rates, continuous"
_INSTANT = "instantaneous forward rates, continuous"
_CODES = [
    (re.compile(code), family)
    for code, family in {
        # The Federal Reserve's H.15, FRED and the Treasury's feed
        rf"(?:.*/)?riflgfcy{_Y}_xii_n\.\w+": "real par yields",
        rf"(?:.*/)?riflgfc(?:y{_Y}|m(?P<m>\d+))_n\.\w+": "par yields",
        rf"(?:.*/)?rifldiy{_Y}_n\.\w+": "swap rates, paid semiannually",
        rf"(?:d?fii|tc_){_ANY}": "real par yields",
        rf"(?:[dw]?gs|bc_){_ANY}": "par yields",
        rf"dswp{_Y}": "swap rates, paid semiannually",
        rf"t{_Y}yie": "breakeven inflation",
        # Gürkaynak, Sack and Wright
        rf"(?:sveny|threefy){_Y}": _ZERO,
        rf"svenpy{_Y}": "par yields",
        rf"(?:svenf|threeff){_Y}": _INSTANT,
        rf"tips(?:y|py|f){_Y}": "real yields",
        # The European Central Bank, and the Bank of Canada's hundredths of a year
        rf"(?:.*\.)?sr{_ECB}": _ZERO,
        rf"(?:.*\.)?py{_ECB}": "par yields, continuous",
        rf"(?:.*\.)?if{_ECB}": _INSTANT,
        r"zc(?P<cents>\d{3,4})yr": _ZERO,
        # Bloomberg, where A to K are one to eleven months
        r"usosfr(?=\w)(?P<y>\d+)?(?P<letter>[a-k])?(?: .*)?": "SOFR swap rates, paid annually",
        r"(?:usso|eeswe|bpsws|eusa)(?=\w)(?P<y>\d+)?(?P<letter>[a-k])?(?: .*)?": "swap rates, paid annually",
        rf"ussw(?:ap)?{_Y}(?: .*)?": "swap rates, paid semiannually",
        rf"usgg{_ANY}(?: .*)?": "par yields",
        rf"(?:y|yr|year)[ _]?{_Y}|(?:m|month)[ _]?(?P<m>\d+)": "",
    }.items()
]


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
    for code, family in _CODES:
        if found := code.fullmatch(text):
            parts = {name: value for name, value in found.groupdict().items() if value}
            months = int(parts.get("m", 0))
            if "letter" in parts:
                months += ord(parts["letter"]) - ord("a") + 1
            return Tenor(int(parts.get("y", 0)) + months / 12 + int(parts.get("cents", 0)) / 100, family, bool(family))
    phrases = list(TENOR_PHRASE.finditer(text))
    years = parse_tenor(text)
    if len(phrases) != 1 and not _is_years_and_months(phrases, text):
        return None if years is None else Tenor(years)
    years = years or sum(years_in(*phrase.groups()) for phrase in phrases)
    other_words = re.findall(r"[^\W_]+", TENOR_PHRASE.sub(" ", text))
    return Tenor(years, " ".join(other_words))


def _is_years_and_months(phrases: list[re.Match[str]], text: str) -> bool:
    """Whether two phrases add up to one tenor, as in 1Y6M, and are not a spread, as in 10Y-3M."""
    if len(phrases) != 2 or "-" in text:
        return False
    years, months = phrases
    if not (years[2].startswith("y") and months[2].startswith("m")):
        return False
    return months.start() - years.end() < 2 and float(months[1][:2].strip(".,")) < 12
