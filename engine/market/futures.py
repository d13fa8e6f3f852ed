"""Listed index futures: their sizes, quarterly expiries, symbols and fair prices."""

import re
from calendar import FRIDAY
from datetime import date, timedelta
from typing import NamedTuple

from engine.market.calendars import EXCHANGE
from engine.market.roots import root_named
from engine.market.state import Market
from engine.market.symbols import MONTHS


class Product(NamedTuple):
    underlying: str  # the index
    multiplier: float  # money for each index point


PRODUCTS = {  # the E-mini of each index comes before its Micro E-mini
    "ES": Product("SPX", 50.0),
    "MES": Product("SPX", 5.0),
    "NQ": Product("NDX", 20.0),
    "MNQ": Product("NDX", 2.0),
    "RTY": Product("RUT", 50.0),
    "M2K": Product("RUT", 5.0),
    "YM": Product("DJI", 5.0),
    "MYM": Product("DJI", 0.5),
}
MONTH_CODES = {3: "H", 6: "M", 9: "U", 12: "Z"}
_YEARS_AHEAD = 5  # the furthest that a future is listed, which tells the decade of a one-digit year

_PRODUCT = rf"'?[/@]?(?P<product>{'|'.join(PRODUCTS)})"
_MONTH = r"(?P<month>MAR|JUN|SEP|DEC)[A-Z]{0,6}"
_YEAR = r"(?P<year>(?:20)?\d\d)"
_VENUE = r"(?:[ .:](?:INDEX|X?CME|CBO?T|XCBT|GLOBEX|FUT|FUTURES?))*"
_SPELLINGS = (
    r" ?(?P<code>[HMUZ]) ?(?P<year>\d|(?:20)?\d\d)",  # ESU22, ESU2, /ESU22:XCME, ESU2 Index
    rf"(?: FUT)?[ -]+(?:\d\d?[ -]?)?{_MONTH}[ '-]*{_YEAR}",  # ES SEP 22, ES 16SEP22, ES Sep'22
    rf"(?: FUT)? {_MONTH} ?\d\d?(?:,? | ?'){_YEAR}",  # ES Sep16'22
    rf" (?P<number>03|06|09|12)[-/]{_YEAR}",  # ES 09-22
)


class Future(NamedTuple):
    """One contract month of one product."""

    product: str
    year: int
    month: int

    @property
    def symbol(self) -> str:
        return f"{self.product}{MONTH_CODES[self.month]}{self.year % 100:02d}"

    @property
    def expiry(self) -> date:
        """The third Friday, or the business day before it. The future settles on that day's opening prices."""
        fifteenth = date(self.year, self.month, 15)
        return EXCHANGE.preceding(fifteenth + timedelta((FRIDAY - fifteenth.weekday()) % 7))


def parse_future(text: str, near: date) -> Future | None:
    """The future that a symbol names, or None. A one-digit year is the nearest such year to `near`."""
    text = " ".join(text.upper().split())
    found = next(filter(None, (re.fullmatch(_PRODUCT + each + _VENUE, text, re.ASCII) for each in _SPELLINGS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    if "code" in parts:
        month = next(number for number, code in MONTH_CODES.items() if code == parts["code"])
    elif "month" in parts:
        month = MONTHS.index(parts["month"]) + 1
    else:
        month = int(parts["number"])
    if len(parts["year"]) == 1:
        latest = near.year + _YEARS_AHEAD
        year = latest - (latest - int(parts["year"])) % 10
    else:
        year = 2000 + int(parts["year"]) % 100
    return Future(parts["product"], year, month)


def products_on(index: str) -> list[str]:
    """The products that follow an index, the E-mini first. Most indices have none."""
    return [name for name, product in PRODUCTS.items() if product.underlying == index]


def product_for(market: Market, multiplier: float) -> str:
    """The product of that size on the market's index, or else its E-mini. The S&P 500 stands in for an unknown one."""
    names = products_on(root_named(root_quoted(market)).index) or products_on("SPX")
    return next((name for name in names if PRODUCTS[name].multiplier == multiplier), names[0])


def first_outliving(product: str, day: date, *, at_open: bool) -> Future:
    """The first month that lasts as long as something that settles on `day`, at the open or else at the close."""
    months = (Future(product, year, month) for year in (day.year, day.year + 1) for month in MONTH_CODES)
    return next(each for each in months if each.expiry > day or (at_open and each.expiry == day))


def root_quoted(market: Market) -> str:
    """The option root in whose points the market's spot and forwards are. Blank where none is named."""
    quoted = market.forward_series[0].root if market.forward_series else ""
    return quoted or market.root or ""


def index_scale(market: Market) -> float:
    """The market's level over that of the full-size index, which futures follow."""
    return root_named(root_quoted(market)).scale


def fair_price(market: Market, expiry: date) -> float:
    """A future's price, in points of the full-size index. With rates that are not random, it is the forward."""
    return market.forward(market.years_to(expiry)) / index_scale(market)
