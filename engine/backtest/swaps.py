"""The swaps of a backtest: a par swap for each key rate, resized on chosen days."""

from typing import NamedTuple

import numpy as np

from engine.backtest.daily_curves import DailyCurves
from engine.backtest.real_rates import key_moves
from engine.base.arrays import Flags, Floats, Ints
from engine.base.progress import checkpoint
from engine.market import swaps
from engine.market.curve import KEY_YEARS

PAYMENTS = np.arange(1.0, KEY_YEARS[-1] + 1)  # years; a swap's fixed leg pays once a year
_ACCRUALS = np.less_equal(PAYMENTS, np.array(KEY_YEARS)[:, None]).astype(float)  # a row for each swap


class Swaps(NamedTuple):
    """Par swaps: a row for each path, and a column for each of `KEY_YEARS`."""

    rates: Floats  # fixed, at par
    notionals: Floats  # positive receives fixed
    annuities: Floats  # the value of the fixed leg at a rate of 1

    @classmethod
    def matching(cls, key_rates: Floats, discounts: Floats, age: float = 0.0) -> "Swaps":
        """The swaps whose sensitivities are `key_rates`, to bumps that were laid out `age` years ago.

        `discounts` has a row for each path, and a column for each of `PAYMENTS`.
        """
        annuities = swaps.annuity(_ACCRUALS, discounts[:, None, :])
        rates = swaps.par_rate(_ACCRUALS, discounts[:, None, :])
        bumps = key_moves(age + PAYMENTS) - key_moves(np.array([age]))
        # Each swap's own key rates. The axes are path, swap, time of payment and key rate.
        own = np.einsum("pst,pt,kt->pks", swaps.fixed_flows(rates, _ACCRUALS), discounts, bumps)
        return cls(rates, np.linalg.solve(own, key_rates[..., None])[..., 0], annuities)

    def value(self, discounts: Floats) -> Floats:
        """Each path's value of all its swaps, given its `discounts` at `PAYMENTS`."""
        return np.vecdot(self.notionals, swaps.receiver_value(self.rates, _ACCRUALS, discounts[:, None, :]))


class Resize(NamedTuple):
    """The swaps that some paths hold from one time on."""

    time: int  # its number in the period
    paths: Ints
    swaps: Swaps


class SwapAccount:
    """The gains and costs of swaps, in the money of the start. `cost` is given up on the fixed rate.

    Each resize strikes the swaps anew at par, but only a change in notional counts as traded.
    """

    def __init__(self, paths: int, cost: float) -> None:
        self.gains = np.zeros(paths)
        self.costs = np.zeros(paths)
        self._cost = cost
        self._held = np.zeros((paths, len(KEY_YEARS)))
        self._annuities = np.zeros_like(self._held)

    def hold(
        self, due: Flags, key_rates: Floats, *, ages: Floats, curves: DailyCurves, times: Floats, discounts: Floats
    ) -> list[Resize]:
        """Hold swaps through a period, and match them to the `key_rates` at each time that is `due`.

        `due`, `key_rates` and the period's `discounts` are by path and time. `ages` are the bumps' at each time.
        """
        resizes = []
        followed_by = _next_due(due)
        for time in np.flatnonzero(due.any(axis=0)).tolist():
            checkpoint()
            paths = np.flatnonzero(due[:, time])
            until = followed_by[paths, time]
            struck = Swaps.matching(key_rates[paths, time], curves.discounts(paths, time, PAYMENTS), ages[time])
            self._pay(paths, struck.notionals - self._held[paths], struck.annuities)

            # They are closed on the next resize's curve. Until then the floating leg earns what this curve says.
            years = (times[until] - times[time])[:, None]
            to_close = curves.discounts(paths, time, np.minimum(PAYMENTS, years))
            after_close = curves.discounts(paths, until, np.maximum(PAYMENTS - years, 0))
            self.gains[paths] += struck.value(to_close * after_close)

            self._held[paths] = struck.notionals * (discounts[paths, until] / discounts[paths, time])[:, None]
            self._annuities[paths] = struck.annuities
            resizes.append(Resize(time, paths, struck))
        return resizes

    def close(self) -> None:
        """Unwind everything, at the last cost."""
        self._pay(np.arange(len(self._held)), self._held, self._annuities)
        self._held = np.zeros_like(self._held)

    def _pay(self, paths: Ints, traded: Floats, annuities: Floats) -> None:
        self.costs[paths] += self._cost * np.vecdot(np.abs(traded), annuities)


def _next_due(due: Flags) -> Ints:
    """For each path and time, the number of the next time that is due, or else of the period's end."""
    end = due.shape[1]
    later = np.full(due.shape, end)
    later[:, :-1] = np.where(due[:, 1:], np.arange(1, end), end)
    return np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
