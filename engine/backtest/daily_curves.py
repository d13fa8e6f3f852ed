"""The curves of many paths on many days, read all at once."""

import numpy as np

from engine.backtest.generators import PeriodPaths
from engine.base.arrays import Flags, Floats, Ints
from engine.base.progress import checkpoint


class DailyCurves:
    """A period's curves on the `wanted` days, out to `longest` years. `wanted` is by path and time.

    The log of a discount factor is straight between a curve's pillars. So the curves are laid end to end on one axis,
    where a single interpolation reads any of them exactly.
    """

    def __init__(self, market: PeriodPaths, wanted: Flags, longest: float) -> None:
        assert market.days is not None and market.curve_on is not None
        days, numbers = np.unique(market.days[wanted], return_inverse=True)
        apart = longest + 1
        self._origins = np.full(wanted.shape, np.nan)
        self._origins[wanted] = apart * numbers
        axis = []
        logs = []
        for number, day in enumerate(days.tolist()):
            checkpoint()
            curve = market.curve_on(day)
            pillars = np.array([0.0, *(years for years in curve.years if years < longest), longest])
            axis.append(apart * number + pillars)
            logs.append(np.log(curve.discount(pillars)))
        self._axis = np.concatenate(axis)
        self._logs = np.concatenate(logs)

    def discounts(self, paths: Ints, times: Ints | int, years: Floats) -> Floats:
        """A row for each of `paths`: its discount factors at `years`, on its curve at the time numbered in `times`."""
        return np.exp(np.interp(self._origins[paths, times][:, None] + years, self._axis, self._logs))
