"""A backtest in which each path has its own curve: the hedger's tables on those curves, and its swaps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.backtest.hedger import Hedger, PeriodTables, hedging_grid
from engine.base.arrays import Complex, Floats
from engine.market import swaps
from engine.market.curve import KEY_YEARS, Curve
from engine.pricing.grids.grid import Grid, grid_over
from engine.pricing.recursion.backward import Recursion
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup

_BUMP = 1e-4  # one basis point, for a forward difference
_RATE_ROOM = 0.15  # how far a path's rates may be from the scenario's
_PAYMENTS = np.arange(1.0, KEY_YEARS[-1] + 1)  # years; a swap's fixed leg pays once a year
_ACCRUALS = np.less_equal(_PAYMENTS, np.array(KEY_YEARS)[:, None]).astype(float)  # a row for each swap


class _StackedCurves(Transition):
    """The model's step on a block of columns for each curve.

    `ratios` has a row for each curve: each period's discount factor over the scenario's. A higher rate is a lower
    discount factor and as much more growth of the fund.
    """

    def __init__(self, inner: Transition, ratios: Floats) -> None:
        super().__init__(inner.setup, inner.grid)
        self._inner = inner
        self._ratios = ratios
        self.columns = inner.columns * len(ratios)

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        inner = self._inner
        period = np.abs(self.setup.clock[1:] - end).argmin()
        ratios = self._ratios[:, period]
        if inner.columns == 1:
            spectrum = inner.expect(spectrum, start, end)
        else:
            spectrum = np.hstack([inner.expect(block.copy(), start, end) for block in np.hsplit(spectrum, len(ratios))])
        if np.any(ratios != 1):
            spectrum *= np.exp(np.outer(1 - 1j * self.grid.frequencies, np.log(ratios))).repeat(inner.columns, axis=1)
        return spectrum


def grid_for_any_curve(setup: Setup) -> Grid:
    """A grid with room for other rates. It is coarser than for one curve, since the recursion runs at every date."""
    grid = hedging_grid(setup)
    span = grid.span
    room = _RATE_ROOM * float(setup.lengths.max())
    drain = (setup.schedule.fee + 0.01) * float(setup.times[-1])  # the fund's fall at a rate of −1%
    wider = replace(
        span,
        bottom=span.bottom - room,
        top=span.top + room + drain,
        pad_below=span.pad_below + room,
        pad_above=span.pad_above + room,
    )
    return grid_over(wider, max(grid.level - 2, 1))


def _years_ahead(setup: Setup, period: int) -> Floats:
    """The years from the period's start to itself and to every later date."""
    return setup.times[period:] - setup.times[period]


def tables_on(hedger: Hedger, period: int, curves: list[Curve]) -> PeriodTables:
    """The hedger's tables for a period, where each path has its own of `curves` at the period's start."""
    years = _years_ahead(hedger.setup, period)
    return _tables(hedger, period, np.array([curve.discount(years) for curve in curves]))


def _tables(hedger: Hedger, period: int, discounts: Floats) -> PeriodTables:
    """The tables are stated in forwards to the period's end, so only the later periods' rates enter the recursion."""
    setup = hedger.setup
    steps = discounts[:, 1:] / discounts[:, :-1]
    ratios = np.ones((len(discounts), len(setup.schedule)))
    ratios[:, period + 1 :] = steps[:, 1:] * setup.discounts[period + 1 : -1] / setup.discounts[period + 2 :]
    transition = _StackedCurves(hedger.recursion.transition, ratios)
    recursion = Recursion(setup, hedger.recursion.grid, transition=transition)
    after = next(state for number, state in recursion.states(hedger.cover) if number == period)
    return PeriodTables(hedger, recursion, period, after, steps[:, 0])


def _key_moves(years: Floats) -> Floats:
    """A row for each key rate: the change in the log of the discount factor at `years`."""
    return np.log([Curve.flat(0.0).moved(shifts).discount(years) for shifts in np.eye(len(KEY_YEARS))])


def key_rates_left(tables: PeriodTables, curves: list[Curve], forwards: Floats, factors: Floats) -> Floats:
    """A row for each path: the guarantee's key rates less the strip's, which covers the rate up to its expiry."""
    years = _years_ahead(tables.hedger.setup, tables.period)
    discounts = np.array([curve.discount(years) for curve in curves])
    value = tables.value(forwards, factors)
    rates = np.zeros((len(curves), len(KEY_YEARS)))
    for key, move in enumerate(_key_moves(years)):
        if np.ptp(move[1:]) > 1e-12:  # else this key rate moves no forward rate after the period
            bumped = _tables(tables.hedger, tables.period, discounts * np.exp(_BUMP * move))
            rates[:, key] = tables.discounts * (bumped.value(forwards, factors) - value) / _BUMP
    return rates


class Swaps(NamedTuple):
    """Par swaps: a row for each path, and a column for each of `KEY_YEARS`. Money is that of their first day."""

    rates: Floats  # fixed, at par
    notionals: Floats  # positive receives fixed
    annuities: Floats  # the value of the fixed leg at a rate of 1

    @classmethod
    def matching(cls, key_rates: Floats, curves: list[Curve]) -> "Swaps":
        """The swaps whose key-rate sensitivities are `key_rates`, on each path's curve."""
        discounts = np.array([curve.discount(_PAYMENTS) for curve in curves])
        annuities = swaps.annuity(_ACCRUALS, discounts[:, None, :])
        rates = swaps.par_rate(_ACCRUALS, discounts[:, None, :])
        # Each swap's own key rates. The axes are path, swap, time of payment and key rate.
        own = np.einsum("pst,pt,kt->pks", swaps.fixed_flows(rates, _ACCRUALS), discounts, _key_moves(_PAYMENTS))
        return cls(rates, np.linalg.solve(own, key_rates[..., None])[..., 0], annuities)

    def gains(self, curves: list[Curve], years: float, later: list[Curve]) -> Floats:
        """Each path's gain on closing after `years`, on the `later` curves. The floating leg earns what cash does."""
        paid = np.minimum(_PAYMENTS, years)
        ahead = np.maximum(_PAYMENTS - years, 0)
        discounts = [first.discount(paid) * then.discount(ahead) for first, then in zip(curves, later, strict=True)]
        values = swaps.receiver_value(self.rates, _ACCRUALS, np.array(discounts)[:, None, :])
        return np.vecdot(self.notionals, values)
