"""A backtest in which each path has its own curve: the hedger's plan on those curves, and its swaps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.backtest.hedger import Hedger, PeriodTables, hedging_grid
from engine.base.arrays import Complex, Floats
from engine.market.curve import KEY_YEARS, Curve
from engine.pricing.grids.grid import Grid, grid_over
from engine.pricing.recursion.backward import Recursion
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup

_BUMP = 1e-4
_RATE_ROOM = 0.15  # how far a path's rates may be from the scenario's
_PAYMENTS = np.arange(1.0, KEY_YEARS[-1] + 1)  # years; a swap's fixed leg pays once a year
_MATURITIES = np.array(KEY_YEARS, dtype=float)[:, None]
_PAYS, _REPAYS = _PAYMENTS <= _MATURITIES, _PAYMENTS == _MATURITIES  # a row for each swap


class _StackedCurves(Transition):
    """The model's step on a block of columns for each curve.

    `ratios` has a row for each curve: each period's discount factor over the scenario's. A higher rate is a lower
    discount factor and as much more growth of the fund.
    """

    def __init__(self, inner: Transition, ratios: Floats) -> None:
        super().__init__(inner.setup, inner.grid)
        self._inner, self._ratios, self.columns = inner, ratios, inner.columns * len(ratios)

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        inner, ratios = self._inner, self._ratios[:, np.abs(self.setup.clock[1:] - end).argmin()]
        if inner.columns == 1:
            spectrum = inner.expect(spectrum, start, end)
        else:
            spectrum = np.hstack([inner.expect(block.copy(), start, end) for block in np.hsplit(spectrum, len(ratios))])
        if np.any(ratios != 1):
            spectrum *= np.exp(np.outer(1 - 1j * self.grid.frequencies, np.log(ratios))).repeat(inner.columns, axis=1)
        return spectrum


def grid_for_any_curve(setup: Setup) -> Grid:
    """With room for other rates. It is coarser than for one curve, since the recursion runs again at every date."""
    grid = hedging_grid(setup)
    span, room = grid.span, _RATE_ROOM * float(setup.lengths.max())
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
    """From the period's start to itself and to every later date."""
    return setup.times[period:] - setup.times[period]


def plan_on(hedger: Hedger, period: int, curves: list[Curve]) -> PeriodTables:
    years = _years_ahead(hedger.setup, period)
    return _plan(hedger, period, np.array([curve.discount(years) for curve in curves]))


def _plan(hedger: Hedger, period: int, discounts: Floats) -> PeriodTables:
    """A plan is stated in forwards to the period's end, so only the later periods' rates enter its recursion."""
    setup = hedger.setup
    steps, ratios = discounts[:, 1:] / discounts[:, :-1], np.ones((len(discounts), len(setup.schedule)))
    ratios[:, period + 1 :] = steps[:, 1:] * setup.discounts[period + 1 : -1] / setup.discounts[period + 2 :]
    recursion = Recursion(setup, hedger.recursion.grid)
    recursion.transition = _StackedCurves(hedger.recursion.transition, ratios)
    after = next(state for number, state in recursion.states(hedger.cover) if number == period)
    return PeriodTables(hedger, recursion, period, after, steps[:, 0])


def _key_moves(years: Floats) -> Floats:
    """A row for each key rate: the change in the log of the discount factor at `years`."""
    return np.log([Curve.flat(0.0).moved(shifts).discount(years) for shifts in np.eye(len(KEY_YEARS))])


def key_rates_left(plan: PeriodTables, curves: list[Curve], forwards: Floats, factors: Floats) -> Floats:
    """A row for each path: the guarantee's key rates less the strip's, which covers the rate up to its expiry."""
    years = _years_ahead(plan.hedger.setup, plan.period)
    discounts, value = np.array([curve.discount(years) for curve in curves]), plan.value(forwards, factors)
    rates = np.zeros((len(curves), len(KEY_YEARS)))
    for key, move in enumerate(_key_moves(years)):
        if np.ptp(move[1:]) > 1e-12:
            bumped = _plan(plan.hedger, plan.period, discounts * np.exp(_BUMP * move))
            rates[:, key] = plan.discounts * (bumped.value(forwards, factors) - value) / _BUMP
    return rates


class Swaps(NamedTuple):
    """A row for each path, and a column for each of `KEY_YEARS`. Money is that of the day on which they start."""

    rates: Floats  # fixed, at par
    notionals: Floats  # positive receives fixed
    annuities: Floats  # the value of the fixed leg at a rate of 1

    @classmethod
    def matching(cls, key_rates: Floats, curves: list[Curve]) -> "Swaps":
        discounts = np.array([curve.discount(_PAYMENTS) for curve in curves])
        annuities = discounts @ _PAYS.T
        rates = (1 - discounts @ _REPAYS.T) / annuities
        own = np.einsum("pst,pt,kt->pks", _flows(rates), discounts, _key_moves(_PAYMENTS))
        return cls(rates, np.linalg.solve(own, key_rates[..., None])[..., 0], annuities)

    def gains(self, curves: list[Curve], years: float, later: list[Curve]) -> Floats:
        """When they are closed after `years`, on the `later` curves. The floating leg has earned what cash does."""
        paid, ahead = np.minimum(_PAYMENTS, years), np.maximum(_PAYMENTS - years, 0)
        discounts = [first.discount(paid) * then.discount(ahead) for first, then in zip(curves, later, strict=True)]
        return np.vecdot(self.notionals, np.matvec(_flows(self.rates), np.array(discounts)) - 1)


def _flows(rates: Floats) -> Floats:
    """By path, swap and payment: the fixed leg with its notional."""
    return rates[..., None] * _PAYS + _REPAYS
