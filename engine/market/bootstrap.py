"""A discount curve from the rates that markets quote."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.market import sofr
from engine.market.curve import Curve
from engine.market.quotes import DAYS_A_YEAR
from engine.market.swaps import annuity, fixed_payments

A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12, "daily": 365}
COMPOUNDINGS = ("continuous", *A_YEAR, "simple")
_NEAR = 0.04  # years; a payment date this near a quoted maturity needs no swap of its own
_ROUNDS = 16  # of fixed-point iteration; each shrinks the error by a coupon, or by the spot lag over the tenor
_WHOLE_MONTH = 0.01  # months; 0.083 years is one month, and a maturity date a day away from a whole month is not


class _Swap(NamedTuple):
    """A quoted swap. Its times are in years from today."""

    start: float
    ends: Floats  # of its periods
    accruals: Floats
    rate: float


def curve_from(kind: str, years: Floats, values: Floats, compoundings: list[str]) -> Curve:
    """The curve from quotes of one `kind` at rising `years`.

    Each value has its own compounding; for swaps and par yields that is how often they pay.
    """
    if kind == "swap":
        return _from_swaps(years, values, A_YEAR[compoundings[-1]])
    if kind == "par" and compoundings[-1] == "continuous":  # a continuous coupon, gathered by the month
        return Curve.from_par_yields(years, 12 * np.expm1(values / 12), 12)
    if kind == "par":
        return Curve.from_par_yields(years, values, A_YEAR[compoundings[-1]])
    if kind == "discount":
        rates: Floats = -np.log(values) / years
    elif kind == "zero":
        rates = _continuous(values, years, compoundings)
    else:
        years, rates = _from_forwards(years, values, compoundings, instantaneous=kind == "instantaneous")
    return Curve(tuple(years.tolist()), tuple(rates.tolist()))


def _from_forwards(
    years: Floats, values: Floats, compoundings: list[str], *, instantaneous: bool
) -> tuple[Floats, Floats]:
    """Pillars and zero rates, from forward rates over periods or at instants."""
    if not instantaneous and years[0] == 0:  # each is listed by its start
        years = np.append(years[1:], 2 * years[-1] - years[-2])
    spans = np.diff(years, prepend=0)
    if instantaneous:
        at_pillars = _continuous(values, np.full(len(spans), 1e-9), compoundings)
        forwards: Floats = (at_pillars + np.append(at_pillars[0], at_pillars[:-1])) / 2  # the trapezoid rule
    else:
        forwards = _continuous(values, spans, compoundings)
    ahead = years > 0
    return years[ahead], np.cumsum(forwards * spans)[ahead] / years[ahead]


def _continuous(rates: Floats, spans: Floats, compoundings: list[str]) -> Floats:
    """The rates compounded continuously. Simple interest compounds once, at the end of its span."""
    names = np.array(compoundings)
    times = np.where(names == "simple", 1 / spans, [A_YEAR.get(name, 1) for name in compoundings])
    if np.any(rates <= -times):
        raise InputError("its simple rates imply no positive discount factor")
    return np.where(names == "continuous", rates, times * np.log1p(rates / times))


def _from_swaps(years: Floats, rates: Floats, per_year: int) -> Curve:
    """The curve of par swaps that start today and whose periods are exact fractions of a year."""
    tenors, rates = _every_payment_date(years, rates, per_year)
    return _bootstrapped(
        [_Swap(0.0, *fixed_payments(tenor, per_year), rate) for tenor, rate in zip(tenors, rates, strict=True)]
    )


def curve_from_sofr_swaps(years: Floats, rates: Floats, compounding: str, today: date) -> Curve:
    """The curve of par swaps that are dealt `today`, on the dates and the ACT/360 accruals of SOFR swaps."""
    per_year = A_YEAR[compounding]
    by_maturity = {}
    for tenor, rate in zip(*_every_payment_date(years, rates, per_year), strict=True):
        start, maturity = _start_and_maturity(tenor, today)
        times, accruals = sofr.times_and_accruals(sofr.period_dates(start, maturity, 12 // per_year), today)
        by_maturity[maturity] = _Swap(times[0], times[1:], accruals, rate)
    return _bootstrapped([by_maturity[maturity] for maturity in sorted(by_maturity)])


def _start_and_maturity(years: float, today: date) -> tuple[date, date]:
    """A quote's dates. Whole months are a tenor from the spot start, and other `years` count days from today."""
    start = sofr.spot_start(today)
    months = round(12 * years)
    if months and abs(12 * years - months) < _WHOLE_MONTH:
        return start, sofr.maturity_after(start, months)
    maturity = today + timedelta(days=max(round(years * DAYS_A_YEAR), 1))
    if not months:  # an overnight or weekly rate, which may mature before the spot start
        return today, maturity
    return start, maturity


def _every_payment_date(years: Floats, rates: Floats, per_year: int) -> tuple[Floats, Floats]:
    """Tenors and rates with a swap for every payment date, by joining the quotes with straight lines."""
    dates = np.arange(1, int(per_year * years[-1]) + 1) / per_year
    tenors = np.union1d(years, dates[np.abs(dates[:, None] - years).min(axis=1) > _NEAR])
    return tenors, np.interp(tenors, years, rates)


def _bootstrapped(swaps: list[_Swap]) -> Curve:
    """The curve on which each swap is worth nothing, found one maturity after another."""
    pillars = np.array([0.0, *(swap.ends[-1] for swap in swaps)])
    log_discounts = np.zeros(len(pillars))
    for at, swap in enumerate(swaps, 1):
        earlier = np.append(swap.start, swap.ends[:-1])
        log_discounts[at] = log_discounts[at - 1]
        # A start or a coupon after the last pillar depends on the answer, though barely, so some rounds settle it.
        depends_on_answer = earlier[-1] > pillars[at - 1] + 1e-9
        for _ in range(_ROUNDS if depends_on_answer else 1):
            discounts = np.exp(np.interp(earlier, pillars[: at + 1], log_discounts[: at + 1]))
            last_payment_value = discounts[0] - swap.rate * annuity(swap.accruals[:-1], discounts[1:])
            if last_payment_value <= 0:
                raise InputError(f"the swap rates imply no positive discount factor at {pillars[at]:.3g} years")
            log_discounts[at] = np.log(last_payment_value / (1 + swap.rate * swap.accruals[-1]))
    return Curve(tuple(pillars[1:].tolist()), tuple((-log_discounts[1:] / pillars[1:]).tolist()))
