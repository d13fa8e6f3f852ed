"""A discount curve from the rates that markets quote."""

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.market.curve import Curve
from engine.market.swaps import annuity, fixed_payments

A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12, "daily": 365}
COMPOUNDINGS = ("continuous", *A_YEAR, "simple")
_NEAR = 0.04  # years; a payment date this near a quoted maturity needs no swap of its own
_ROUNDS = 8  # of fixed-point iteration; each shrinks the error by about the size of a coupon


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
    """Bootstrap par swap rates, one maturity after another.

    Rates joined by straight lines give a swap for every payment date between the quotes.
    """
    dates = np.arange(1, int(per_year * years[-1]) + 1) / per_year
    maturities = np.union1d(years, dates[np.abs(dates[:, None] - years).min(axis=1) > _NEAR])
    pillars = np.append(0, maturities)
    log_discounts = np.zeros(len(pillars))
    for at, rate in enumerate(np.interp(maturities, years, rates), 1):
        times, accruals = fixed_payments(pillars[at], per_year)
        log_discounts[at] = log_discounts[at - 1]
        # A coupon after the last known date depends on the answer, though barely, so a few rounds settle it.
        has_unknown_coupon = len(times) > 1 and times[-2] > pillars[at - 1] + 1e-9
        for _ in range(_ROUNDS if has_unknown_coupon else 1):
            discounts = np.exp(np.interp(times[:-1], pillars[: at + 1], log_discounts[: at + 1]))
            last_payment_value = 1 - rate * annuity(accruals[:-1], discounts)
            if last_payment_value <= 0:
                raise InputError(f"the swap rates imply no positive discount factor at {pillars[at]:g} years")
            log_discounts[at] = np.log(last_payment_value / (1 + rate * accruals[-1]))
    return Curve(tuple(maturities.tolist()), tuple((-log_discounts[1:] / maturities).tolist()))
