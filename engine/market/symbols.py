"""Option symbols as exchanges, brokers and terminals spell them."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ROOT = r"(?:O:|OPRA:|['.$^+-]{1,2})?(?P<root>[A-Z][A-Z0-9./]{0,5}?)"
_NAME = f"(?P<month>{'|'.join(MONTHS)})"
_TYPE = r"(?P<type>C|P|CALL|PUT)"
_STRIKE = r"\$?(?P<strike>\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d{1,7}(?:\.\d*)?)"
_LOT = r"(?P<multiplier>\d{1,4})"
_EITHER_ORDER = (rf"{_TYPE} ?{_STRIKE}", rf"{_STRIKE}[ -]?{_TYPE}")
_YMD = r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_DATES = (
    r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d|\d{4})",
    r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)",
    rf"(?P<day>\d\d?)[ -]?{_NAME}[ -]?(?P<year>\d\d|\d{{4}})",
    rf"{_NAME} ?(?P<day>\d\d?)(?:,? | ?')(?P<year>\d\d|\d{{4}})",
)
_SPELLINGS = (
    # OCC, padded or not: SPX   260320C03600000. OptionMetrics leaves out the strike's first zeros.
    rf"{_ROOT} *{_YMD}(?P<type>[CP])(?P<thousandths>\d{{6,8}})(?: INDEX| EQUITY)?",
    # Brokers' short form: .SPXW260320C3600
    rf"{_ROOT} *{_YMD}(?P<type>[CP]){_STRIKE}",
    # SPXW_032026C3600
    rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)(?P<type>[CP]){_STRIKE}",
    # Barchart, where W marks the weekly root: $SPX|20260320|3600.00WC
    rf"{_ROOT}\|(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)\|{_STRIKE}(?P<weekly>W)?(?P<type>[CP])",
    # CBOE's older code, whose letter is both month and type: 26 Mar 1500.00 (SPX2620C1500-E)
    rf"(?:[^()]*\()?{_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}(?:-[A-Z0-9])?\)?",
    # CBOE before 2010, with no day and a root that is only a strike code: 09 Mar 800.00 (SPX OT-E)
    rf"(?P<year>\d\d) [A-Z]{{3}} {_STRIKE} \([A-Z]{{1,3}} ?(?P<letter>[A-X])[A-Z](?:-[A-Z])?\)",
    # Bloomberg and brokers' statements: SPX US 03/20/26 C3600 Index, SPX 20MAR26 3600 P
    *(
        rf"{_ROOT}(?: [A-Z]{{2}})?[ -]+{day}[ -]+{option}(?: INDEX| EQUITY)?"
        for day in _DATES
        for option in _EITHER_ORDER
    ),
    # Interactive Brokers' description, which ends in the OCC symbol: SPX MAR2026 3600 P [SPXW  260320P03600000 100]
    rf"[^\[]*\[{_ROOT} *{_YMD}(?P<type>[CP])(?P<thousandths>\d{{8}})(?: {_LOT})?\]",
    # thinkorswim, where a word in brackets marks the weekly root: SPX 100 (Weeklys) 20 MAR 26 3600 PUT
    rf"{_ROOT} {_LOT} (?P<weekly>\((?:WEEKLYS|QUARTERLYS|EOM)\) )?{_DATES[2]}(?: \[AM\])? {_STRIKE} {_TYPE}",
    # The type first, as on statements: PUT SPX 03/20/26 3600
    *(rf"(?P<type>CALL|PUT) {_ROOT} {day} {_STRIKE}" for day in _DATES),
)
_OCC = re.compile(r"([A-Z]{1,6}) *([0-6]\d{5})([CP])(\d{8})", re.ASCII)
_OTHER_ROOTS = {
    "SPXW": "SPX",
    "SPXQ": "SPX",
    "SPXPM": "SPX",
    "GSPC": "SPX",
    "NDXP": "NDX",
    "RUTW": "RUT",
    "VIXW": "VIX",
}
_WEEKLY_ROOTS = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "VIX": "VIXW"}


class OptionSymbol(NamedTuple):
    root: str  # blank where the spelling has none
    expiry: date
    is_call: bool
    strike: float

    @property
    def canonical(self) -> str:
        """The OCC symbol without padding, such as SPXW260320P03600000."""
        return f"{self.root}{self.expiry:%y%m%d}{'C' if self.is_call else 'P'}{round(1000 * self.strike):08d}"


def parse_symbol(text: str) -> OptionSymbol | None:
    """The option that a symbol names, in any known spelling. None for text that is no option's symbol."""
    if not 9 <= len(text) <= 80:
        return None
    if (occ := _OCC.fullmatch(text)) and (expiry := _day(occ[2])):  # nearly every row of a large chain
        return OptionSymbol(occ[1], expiry, occ[3] == "C", int(occ[4]) / 1000)
    return next(filter(None, map(_symbol, _readings(text))), None)


def multiplier_in(text: str) -> float | None:
    """The multiplier in a broker's description of an option, where it gives one."""
    return next((float(parts["multiplier"]) for parts in _readings(text) if parts.get("multiplier")), None)


def spelled_for_an_order(text: str, symbol: OptionSymbol | None) -> str:
    """A file's own spelling of `symbol`, but for a description or a web site's code, which no broker takes."""
    if symbol is None:
        return text
    is_description = text[-1] in ")]" or "|" in text or (text[-1].isalpha() and multiplier_in(text))
    return symbol.canonical if symbol.root and is_description else text.upper()


def _readings(text: str) -> Iterator[dict[str, str]]:
    """The text's parts, in each spelling that it fits."""
    text = " ".join(text.upper().split())
    return (found.groupdict() for pattern in _patterns() if (found := pattern.fullmatch(text)))


@cache
def _patterns() -> list[re.Pattern[str]]:
    return [re.compile(spelling, re.ASCII) for spelling in _SPELLINGS]


@lru_cache(maxsize=1024)
def _day(digits: str) -> date | None:
    try:
        return date(2000 + int(digits[:2]), int(digits[2:4]), int(digits[4:]))
    except ValueError:
        return None


def _symbol(parts: dict[str, str]) -> OptionSymbol | None:
    if "letter" in parts:
        is_put, month = divmod(ord(parts["letter"]) - ord("A"), 12)
        month += 1
    else:
        is_put = parts["type"][0] == "P"
        month = int(parts["month"]) if parts["month"].isdigit() else MONTHS.index(parts["month"]) + 1
    year = int(parts["year"])
    if year <= 99:  # options have been listed since 1973
        year += 2000 if year < 70 else 1900
    try:
        expiry = date(year, month, int(parts.get("day", 15)))
    except ValueError:
        return None
    if "day" not in parts:  # the third Friday
        expiry += timedelta((4 - expiry.weekday()) % 7)
    strike = int(parts["thousandths"]) / 1000 if "thousandths" in parts else float(parts["strike"].replace(",", ""))
    root = parts.get("root", "")
    return OptionSymbol(_WEEKLY_ROOTS.get(root, root) if parts.get("weekly") else root, expiry, not is_put, strike)


def canonical_symbol(text: str) -> str:
    """One spelling for all those of an option. Text that is no symbol comes back as it is."""
    symbol = parse_symbol(text)
    return symbol.canonical if symbol else text


def plain_root(text: str) -> str:
    """SPX for ^SPX, $SPX.X or SPX Index."""
    return re.sub(
        r"^[$^._]+|\.(XO?)?$|( [A-Z]{2})? (INDEX|EQUITY)$", "", unicodedata.normalize("NFKC", text).strip().upper()
    )


def underlying_of(root: str) -> str:
    """SPX for SPXW. Roots of one underlying share a spot."""
    return _OTHER_ROOTS.get(root, root)
