"""The discount curve."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.base.errors import InputError

KEY_YEARS = (2, 5, 10, 20, 30)
_OVERNIGHT = 1 / 365  # years


class _KeyShifts(NamedTuple):
    """Key-rate bumps at `KEY_YEARS`, made `age` years ago. They bend between pillars, so are kept apart."""

    shifts: tuple[float, ...]
    age: float = 0.0

    def accrued(self, years: Floats) -> Floats:
        def from_then(time: Floats | float) -> Floats:
            return np.asarray(time * np.interp(time, KEY_YEARS, self.shifts))

        return from_then(years + self.age) - from_then(self.age)


@dataclass(frozen=True)
class Curve:
    """Continuous zero rates at pillars. The forward rate is flat between them and after the last."""

    years: tuple[float, ...]
    rates: tuple[float, ...]
    key_shifts: tuple[_KeyShifts, ...] = ()  # on top of `rates`

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls((1.0,), (rate,))

    @classmethod
    def from_par_yields(cls, years: Floats, yields: Floats, per_year: int = 2) -> Self:
        """Bootstrap the yields of bonds that pay `per_year` coupons.

        Up to the first coupon a yield is simple interest. Later ones are the coupons of bonds
        at par, with yields joined by straight lines to give a bond for every coupon date.
        """
        bills = years < 1 / per_year
        times = list(years[bills])
        discounts = list(1 / (1 + yields[bills] * years[bills]))
        annuity = 0.0
        for time in np.arange(1, int(per_year * years[-1] + 1e-9) + 1) / per_year:
            coupon = np.interp(time, years, yields) / per_year
            discount = (1 - coupon * annuity) / (1 + coupon)
            if discount <= 0:
                raise InputError(f"the par yields imply no positive discount factor at {time:g} years")
            annuity += discount
            times.append(time)
            discounts.append(discount)
        return cls(tuple(map(float, times)), tuple((-np.log(discounts) / times).tolist()))

    def _accrued(self, years: Floats) -> Floats:
        """Minus the log of the discount factor, from the pillars alone."""
        pillars = np.array((0.0, *self.years))
        accrued = pillars * (0.0, *self.rates)
        last_forward = (accrued[-1] - accrued[-2]) / (pillars[-1] - pillars[-2])
        return np.interp(years, pillars, accrued) + last_forward * np.maximum(years - pillars[-1], 0)

    def discount(self, years: ArrayLike) -> Floats:
        years = np.asarray(years, dtype=float)
        return np.exp(-sum((each.accrued(years) for each in self.key_shifts), self._accrued(years)))

    def zero_rate(self, years: ArrayLike) -> Floats:
        return -np.log(self.discount(years)) / np.asarray(years, dtype=float)

    @property
    def short_rate(self) -> float:
        """The overnight rate, compounded continuously."""
        return float(self.zero_rate(_OVERNIGHT))

    def shifted(self, shift: float) -> "Curve":
        """The curve after a parallel shift of its zero rates."""
        return replace(self, rates=tuple(rate + shift for rate in self.rates))

    def moved(self, shifts: ArrayLike) -> "Curve":
        """The curve after key-rate bumps at `KEY_YEARS`, which are linear between the keys and flat outside."""
        added = _KeyShifts(tuple(np.broadcast_to(shifts, len(KEY_YEARS)).astype(float).tolist()))
        return replace(self, key_shifts=(*self.key_shifts, added)) if any(added.shifts) else self

    def seen_from(self, years: float) -> "Curve":
        """The curve in `years` if today's forward rates come true."""
        ahead = np.array([pillar - years for pillar in self.years if pillar > years + 1e-6] or [1.0])
        rates = (self._accrued(ahead + years) - self._accrued(np.array(years))) / ahead
        aged = tuple(each._replace(age=each.age + years) for each in self.key_shifts)
        return Curve(tuple(ahead.tolist()), tuple(rates.tolist()), aged)
