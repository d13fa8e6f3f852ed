"""Which expiries can be traded, and which of them a strip takes."""

from calendar import FRIDAY, THURSDAY
from collections.abc import Collection
from datetime import date, timedelta

import numpy as np

from engine.base.errors import InputError
from engine.market.quotes import OptionSeries
from engine.market.roots import settlement_day
from engine.market.state import Market
from engine.scenario.hedge import HedgeSettings

_WIDEST = 0.0025  # half the spread near the money, over the forward: about half a point of volatility at two years
_NEAR = timedelta(21)  # a held strip stays in its expiry unless a new one would outlast it by more
_MOST_MONTHS = 120  # of expiries without a chain: each costs a fit, and no exchange lists further out


def listed_series(market: Market, root: str | None) -> dict[date, OptionSeries] | None:
    """What can be traded, by expiry. None without listed quotes."""
    quotes = market.quotes
    if quotes is None or not quotes.listed:
        return None
    series = quotes.by_expiry(root)
    if not series:
        roots = ", ".join(sorted({each.root for each in quotes.series}))
        raise InputError(f"the chain has no usable '{root}' quotes; its roots are {roots}", key="hedge.root")
    return series


def is_liquid(series: OptionSeries) -> bool:
    """Whether an expiry has open interest and, beyond a year, narrow spreads near the money."""
    rows = series.tradable
    if not len(rows) or np.all(series.open_interest[rows] == 0):
        return False
    near = rows[np.argsort(np.abs(series.strikes[rows] - series.forward))[:5]]
    return series.years <= 1 or float(np.median((series.asks - series.bids)[near])) / 2 <= _WIDEST * series.forward


def checked_expiry(market: Market, settings: HedgeSettings, expiry: date, key: str) -> date:
    """The day on which an expiry that the user chose settles."""
    listed = listed_series(market, settings.root)
    day = expiry if listed is None else settlement_day(expiry)
    if day <= market.today:
        raise InputError(f"{expiry} is not after the valuation date, {market.today}", key=key)
    if listed is not None and day not in listed:
        nearest = sorted(sorted(listed, key=lambda each: abs(each - day))[:2])
        raise InputError(
            f"the chain has no usable {settings.root or 'option'} quotes for {expiry}; "
            f"the nearest expiries are {' and '.join(map(str, nearest))}",
            key=key,
        )
    return day


def contract_expiry(market: Market, settings: HedgeSettings, due: date, held: Collection[date] = ()) -> date:
    """The chosen expiry, or the last liquid one on or before the withdrawal that is `due`, or `due` if there is none.

    Weekly expiries are listed as time passes, and moving to each would pay two spreads, so a `held` one is preferred.
    """
    listed = listed_series(market, settings.root)
    if settings.expiry is not None:
        if (settings.expiry if listed is None else settlement_day(settings.expiry)) > due:
            raise InputError(
                f"{settings.expiry} is after the next withdrawal on {due}, where no strip is exact", key="hedge.expiry"
            )
        return checked_expiry(market, settings, settings.expiry, "hedge.expiry")
    if listed is None:
        return _held_near(due, held, due)
    if min(listed) > due:
        return due
    in_time = sorted((day for day in listed if day <= due), reverse=True)
    usual = next((day for day in in_time if is_liquid(listed[day])), in_time[0])
    return _held_near(usual, [day for day in held if day in listed], due)


def _held_near(usual: date, held: Collection[date], due: date) -> date:
    """The last held expiry that is in time and not much earlier than the `usual` one; else the usual one."""
    return max((day for day in held if usual - _NEAR <= day <= due), default=usual)


def book_expiries(market: Market, settings: HedgeSettings, years: float) -> list[date]:
    """The chosen expiries, or the chain's liquid monthly ones, or month ends for the next `years`."""
    if settings.expiries:
        return sorted({checked_expiry(market, settings, day, "hedge.expiries") for day in settings.expiries})
    if settings.expiry:
        return [checked_expiry(market, settings, settings.expiry, "hedge.expiry")]
    listed = listed_series(market, settings.root)
    if listed is None:
        months = np.datetime64(market.today + timedelta(1), "M") + np.arange(1, min(int(12 * years), _MOST_MONTHS) + 2)
        return list((months - np.timedelta64(1, "D")).tolist())

    def is_monthly(day: date) -> bool:
        """Whether a day is the third Friday, or the day before where a holiday has moved it."""
        before_holiday = day.weekday() == THURSDAY and day + timedelta(1) not in listed
        friday = day + timedelta(1) if before_holiday else day
        return friday.weekday() == FRIDAY and 15 <= friday.day <= 21

    liquid = [day for day in sorted(listed) if is_liquid(listed[day])] or sorted(listed)
    return [day for day in liquid if is_monthly(day)] or liquid
