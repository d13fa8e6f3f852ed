"""Swaps on one curve. The fixed leg pays once a year, and the floating leg is worth its notional."""

from datetime import date
from itertools import combinations

import numpy as np

from engine.base.arrays import Floats
from engine.market import swaps
from engine.market.curve import KEY_YEARS, Curve
from engine.market.state import last_weekday

_KEY_RATE_BUMPS = np.eye(len(KEY_YEARS))
_MOST_SPARED = 4  # tolerances of key rate: no other swap can stand in for a larger one, which leaves few sets to try


def par_rate(curve: Curve, years: float) -> float:
    """The fixed rate at which a swap of `years` is worth nothing."""
    times, accruals = swaps.fixed_payments(years)
    return float(swaps.par_rate(accruals, curve.discount(times)))


def swap_value(curve: Curve, years: float, rate: float, after: float = 0.0) -> float:
    """The value of receiving `rate` on a notional of 1, `after` years from now if the forward rates come true.

    What has been paid by then is counted, with interest.
    """
    times, accruals = swaps.fixed_payments(years)
    return float(swaps.receiver_value(rate, accruals, curve.discount(times)) / curve.discount(after))


def swap_key_rates(curve: Curve, years: float, rate: float) -> Floats:
    """The key-rate sensitivities of receiving `rate` on a notional of 1, per 1.00 of each of `KEY_YEARS`."""
    times, accruals = swaps.fixed_payments(years)
    return payment_key_rates(times, swaps.fixed_flows(rate, accruals) * curve.discount(times))


def payment_key_rates(times: Floats, values: Floats) -> Floats:
    """The key-rate sensitivities of fixed payments that are worth `values` today."""
    return np.array([np.interp(times, KEY_YEARS, bump) for bump in _KEY_RATE_BUMPS]) @ (-times * values)


def key_maturities(today: date) -> list[date]:
    """The anniversaries at `KEY_YEARS`, or the Friday before a weekend."""
    day = min(today.day, 28) if today.month == 2 else today.day
    return [last_weekday(date(today.year + years, today.month, day)) for years in KEY_YEARS]


def swap_notionals(key_rates: Floats, needed: Floats, tolerance: float) -> Floats:
    """Best-subset selection: the fewest swaps that leave no key rate, nor their sum, over `tolerance` from `needed`.

    `key_rates` has a row for each candidate swap. The result has a notional for each, which may be zero.
    """
    count = len(key_rates)
    matrix = np.column_stack([key_rates, key_rates.sum(axis=1)]).T
    wanted = np.append(needed, needed.sum())

    def without(left_out: tuple[int, ...]) -> Floats:
        notionals = np.zeros(count)
        used = np.setdiff1d(np.arange(count), left_out)
        notionals[used] = np.linalg.lstsq(matrix[:, used], wanted)[0]
        return notionals

    def mismatch(notionals: Floats) -> float:
        return float(np.abs(matrix @ notionals - wanted).max())

    exact = np.linalg.solve(key_rates.T, needed)
    small = np.flatnonzero(np.abs(exact * key_rates.diagonal()) <= _MOST_SPARED * tolerance).tolist()
    for spared in range(len(small), 0, -1):
        best = min(map(without, combinations(small, spared)), key=mismatch)
        if mismatch(best) <= tolerance:
            return best
    return exact
