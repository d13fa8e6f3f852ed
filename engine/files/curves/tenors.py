"""The maturity in a heading or a vendor's code, and the family of rates that the rest of it names."""

import re
from functools import lru_cache
from typing import NamedTuple

from engine.files.tabular.dates import parse_tenor, plain_letters

_UNITS = {
    "d|days?|tage?": 1 / 365,
    "w|wks?|weeks?|wochen?": 7 / 365,
    "m|mos?|mths?|months?|monate?|mois": 1 / 12,
    "y|yrs?|years?|j|jahre?|ans?|年": 1.0,
}
_PHRASE = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[ _-]?({'|'.join(_UNITS)})(?![a-z])")
_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3, "sw": 7}  # days
_Y, _ANY = r"(?P<y>\d+)", r"(?:(?P<y>\d+)(?:y|yr|year)?|(?P<m>\d+)(?:m|mo|month))"
_ECB = r"_(?=\d)(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?\b.*"
_ZERO, _INSTANT = "zero rates, continuous", "instantaneous forward rates, continuous"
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
        r"(?:usosfr|usso|eeswe|bpsws|eusa)(?=\w)(?P<y>\d+)?(?P<letter>[a-k])?(?: .*)?": "swap rates, paid annually",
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
    """None for a bare number, and for text with two maturities, such as a spread."""
    text = plain_letters(text[:300]).lower().strip()
    if text in _OVERNIGHT:
        return Tenor(_OVERNIGHT[text] / 365)
    for code, family in _CODES:
        if found := code.fullmatch(text):
            parts = {name: value for name, value in found.groupdict().items() if value}
            months = int(parts.get("m", 0)) + ord(parts.get("letter", "`")) - ord("`")
            return Tenor(int(parts.get("y", 0)) + months / 12 + int(parts.get("cents", 0)) / 100, family, bool(family))
    phrases = list(_PHRASE.finditer(text))
    is_sum = (
        len(phrases) == 2 and phrases[0][2][0] + phrases[1][2][0] == "ym" and float(phrases[1][1][:2].strip(".,")) < 12
    )
    if len(phrases) != 1 and not (is_sum and phrases[1].start() - phrases[0].end() < 2 and "-" not in text):
        return None if (years := parse_tenor(text)) is None else Tenor(years)
    years = parse_tenor(text) or sum(
        float(phrase[1].replace(",", ".")) * size
        for phrase in phrases
        for unit, size in _UNITS.items()
        if re.fullmatch(unit, phrase[2])
    )
    return Tenor(years, " ".join(re.findall(r"[^\W_]+", _PHRASE.sub(" ", text))))
