"""The arithmetic of a fixed-for-floating swap on one curve, where the floating leg is worth its notional.

The notional is 1. `accruals` and `discounts` have the fixed payments along their last axis, and their other axes
broadcast, so one call serves many curves or many swaps. A shorter swap has accruals of zero after its maturity.
"""

import math

import numpy as np

from engine.base.arrays import Floats

_INSTANT = 1e-9  # of a period: rounding in a maturity must not add a payment


def fixed_payments(years: float, per_year: int = 1) -> tuple[Floats, Floats]:
    """The fixed leg's times and accruals in years, counting back from maturity. The first period may be short."""
    count = max(math.ceil(years * per_year - _INSTANT), 1)
    times = years - np.arange(count)[::-1] / per_year
    return times, np.minimum(times, 1 / per_year)


def annuity(accruals: Floats, discounts: Floats) -> Floats:
    """The value of the fixed leg at a rate of 1."""
    return np.asarray(np.vecdot(accruals, discounts))


def par_rate(accruals: Floats, discounts: Floats) -> Floats:
    """The fixed rate at which the swap is worth nothing."""
    final_discount = np.vecdot(_at_maturity(accruals), discounts)
    return np.asarray((1 - final_discount) / annuity(accruals, discounts))


def fixed_flows(rate: Floats | float, accruals: Floats) -> Floats:
    """The fixed leg's payments, with the notional added at maturity. `rate` has no axis of payments."""
    return np.asarray(rate)[..., None] * accruals + _at_maturity(accruals)


def receiver_value(rate: Floats | float, accruals: Floats, discounts: Floats) -> Floats:
    """The value of receiving the fixed `rate` and paying floating."""
    return np.asarray(np.vecdot(fixed_flows(rate, accruals), discounts) - 1)


def _at_maturity(accruals: Floats) -> Floats:
    """1 at each swap's last payment, and 0 at the others."""
    pays = accruals > 0
    last = pays.astype(float)
    last[..., :-1] -= pays[..., 1:]
    return last
