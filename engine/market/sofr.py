"""The dates of a SOFR overnight index swap.

It starts two business days after the trade. Its periods end on the start's anniversaries, rolled modified following,
and accrue ACT/360. Each is paid on its last day.
"""

from datetime import date
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.market.calendars import SOFR, months_after
from engine.market.quotes import DAYS_A_YEAR

_SPOT_LAG = 2  # business days
_ACCRUAL_YEAR = 360  # days


def spot_start(today: date) -> date:
    """The start of a swap that is dealt today. On a day when the market is shut, it is dealt on the next."""
    return SOFR.after(SOFR.following(today), _SPOT_LAG)


def maturity_after(start: date, months: int) -> date:
    """The adjusted maturity of a swap whose tenor is `months`."""
    return SOFR.modified_following(months_after(start, months))


@lru_cache(maxsize=512)
def period_dates(start: date, maturity: date, months: int = 12) -> tuple[date, ...]:
    """The start, and the end of each period of `months`. Where the tenor is broken, the first period is the short one.

    The maturity has been adjusted, so the day on which the swap rolls is the start's wherever that explains it.
    """
    tenor = 12 * (maturity.year - start.year) + maturity.month - start.month
    if maturity_after(start, tenor) == maturity:
        ends = [maturity_after(start, tenor - back) for back in range(months, tenor, months)]
    else:
        ends = [maturity_after(maturity, -back) for back in range(months, tenor + 1, months)]
    return (start, *(end for end in reversed(ends) if end > start), maturity)


def times_and_accruals(dates: tuple[date, ...], today: date) -> tuple[Floats, Floats]:
    """The curve's years from today to each of `dates`, and the ACT/360 accrual of each period between them."""
    days = np.array([(day - today).days for day in dates])
    return days / DAYS_A_YEAR, np.diff(days) / _ACCRUAL_YEAR
