"""Business days of the stock exchange and of SOFR swaps. The holidays come from the `holidays` library."""

from calendar import FRIDAY, monthrange
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

_DAY = timedelta(days=1)
_FIRST_BOND_YEAR = 1996  # the library's calendar of the bond market starts here; before it, the exchange's serves


@dataclass(frozen=True)
class Calendar:
    """A market's business days: the weekdays that are not its holidays."""

    holidays_in: Callable[[int], frozenset[date]]  # by year

    def is_open(self, day: date) -> bool:
        return day.weekday() <= FRIDAY and day not in self.holidays_in(day.year)

    def following(self, day: date) -> date:
        """The first business day on or after `day`."""
        while not self.is_open(day):
            day += _DAY
        return day

    def preceding(self, day: date) -> date:
        """The last business day on or before `day`."""
        while not self.is_open(day):
            day -= _DAY
        return day

    def modified_following(self, day: date) -> date:
        """The following business day, or the preceding one where that would leave the month."""
        later = self.following(day)
        return later if later.month == day.month else self.preceding(day)

    def after(self, day: date, count: int = 1) -> date:
        """The business day that is `count` of them after `day`."""
        for _ in range(count):
            day = self.following(day + _DAY)
        return day


def months_after(day: date, months: int) -> date:
    """The same day of the month, `months` later or earlier, or the last day of a month that is too short."""
    year, months_gone = divmod(12 * day.year + day.month - 1 + months, 12)
    month = months_gone + 1
    return date(year, month, min(day.day, monthrange(year, month)[1]))


def _closures(market: str, year: int) -> dict[date, str]:
    """The named holidays of the market with this code in the library."""
    import holidays  # here, to keep it out of start-up

    return dict(holidays.financial_holidays(market, years=year, language="en_US"))


@cache
def _exchange_holidays(year: int) -> frozenset[date]:
    return frozenset(_closures("XNYS", year))


@cache
def _sofr_holidays(year: int) -> frozenset[date]:
    """The bond market's holidays. It opens on the morning of some Good Fridays, but SOFR is never fixed on one."""
    bond_market = _closures("USGS" if year >= _FIRST_BOND_YEAR else "XNYS", year)
    good_friday = [day for day, name in _closures("XNYS", year).items() if "Good Friday" in name]
    return frozenset([*bond_market, *good_friday])


EXCHANGE = Calendar(_exchange_holidays)  # the New York Stock Exchange's, on which index options and futures settle
SOFR = Calendar(_sofr_holidays)  # US government securities business days, as SIFMA recommends them
