"""Swaps on one curve. The fixed leg pays once a year, and the floating leg is worth its notional."""

import math
from datetime import date
from itertools import combinations

import numpy as np

from engine.base.arrays import Floats
from engine.market.curve import KEY_YEARS, Curve
from engine.market.state import last_weekday

_TENTS = np.eye(len(KEY_YEARS))


def fixed_payments(years: float) -> tuple[Floats, Floats]:
    """Times and accruals, counting back from maturity. A short first period pays in proportion."""
    times = years - np.arange(max(math.ceil(years - 1e-9), 1))[::-1]
    return times, np.minimum(times, 1.0)


def par_rate(curve: Curve, years: float) -> float:
    times, accruals = fixed_payments(years)
    discounts = curve.discount(times)
    return float((1 - discounts[-1]) / (accruals @ discounts))


def swap_value(curve: Curve, years: float, rate: float, after: float = 0.0) -> float:
    """Of receiving `rate` on a notional of 1, `after` years from now if the forward rates come true.

    What has been paid by then is counted, with interest.
    """
    times, flows = _flows(years, rate)
    return float((flows @ curve.discount(times) - 1) / curve.discount(after))


def swap_key_rates(curve: Curve, years: float, rate: float) -> Floats:
    """Of receiving `rate` on a notional of 1, per 1.00 of each of `KEY_YEARS`."""
    times, flows = _flows(years, rate)
    return payment_key_rates(times, flows * curve.discount(times))


def payment_key_rates(times: Floats, values: Floats) -> Floats:
    """Of fixed payments that are worth `values` today."""
    return np.array([np.interp(times, KEY_YEARS, tent) for tent in _TENTS]) @ (-times * values)


def _flows(years: float, rate: float) -> tuple[Floats, Floats]:
    times, accruals = fixed_payments(years)
    flows = rate * accruals
    flows[-1] += 1
    return times, flows


def key_maturities(today: date) -> list[date]:
    """The anniversaries at `KEY_YEARS`, or the Friday before a weekend."""
    day = min(today.day, 28) if today.month == 2 else today.day
    return [last_weekday(date(today.year + years, today.month, day)) for years in KEY_YEARS]


def swap_notionals(key_rates: Floats, needed: Floats, slack: float) -> Floats:
    """The fewest swaps that leave no key, nor the sum, more than `slack` from `needed`.

    `key_rates` has a row for each swap on offer.
    """
    count = len(key_rates)
    matrix, wanted = np.column_stack([key_rates, key_rates.sum(axis=1)]).T, np.append(needed, needed.sum())
    exact = np.linalg.solve(key_rates.T, needed)
    # A swap that is many times the slack cannot be spared, which leaves few sets to try.
    small = np.flatnonzero(np.abs(exact * key_rates.diagonal()) <= 4 * slack).tolist()
    for spared in range(len(small), 0, -1):
        tried = []
        for left_out in combinations(small, spared):
            notionals, used = np.zeros(count), np.setdiff1d(np.arange(count), left_out)
            notionals[used] = np.linalg.lstsq(matrix[:, used], wanted)[0]
            tried.append((np.abs(matrix @ notionals - wanted).max(), notionals))
        miss, notionals = min(tried, key=lambda each: each[0])
        if miss <= slack:
            return notionals
    return exact
