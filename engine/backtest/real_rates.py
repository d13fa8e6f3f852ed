"""A backtest in which each path has its own curve: the hedger's tables on those curves, and their key rates."""

from dataclasses import replace

import numpy as np

from engine.backtest.hedger import Hedger, PeriodTables, hedging_grid
from engine.base.arrays import Complex, Floats, Ints
from engine.hedging.instruments.swaps import key_rate_weights
from engine.market.curve import KEY_YEARS, Curve
from engine.pricing.grids.grid import Grid, grid_over
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import Cover, Recursion
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup

_BUMP = 1e-4  # one basis point, for a forward difference
# Of the largest singular value. A mix of key rates that moves the dates less than this is left out of a fit, where it
# would take a huge size and magnify the rounding in the second derivatives.
_LEAST_SHAPE = 1e-3
_RATE_ROOM = 0.15  # how far a path's rates may be from the scenario's


class _StackedCurves(Transition):
    """The model's step on a block of columns for each curve.

    `ratios` has a row for each curve: each period's discount factor over the scenario's. A higher rate is a lower
    discount factor and as much more growth of the fund.
    """

    def __init__(self, inner: Transition, ratios: Floats) -> None:
        super().__init__(inner.setup, inner.grid)
        self._inner = inner
        self._ratios = ratios
        self.columns = inner.columns

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        inner = self._inner
        period = np.abs(self.setup.clock[1:] - end).argmin()
        ratios = self._ratios[:, period]
        if inner.columns == 1:
            spectrum = inner.expect(spectrum, start, end)
        else:
            spectrum = np.hstack([inner.expect(block.copy(), start, end) for block in np.hsplit(spectrum, len(ratios))])
        if np.any(ratios != 1):
            width = spectrum.shape[1] // len(ratios)
            spectrum *= np.exp(np.outer(1 - 1j * self.grid.frequencies, np.log(ratios))).repeat(width, axis=1)
        return spectrum


class _StackedRecursion(Recursion):
    """The hedger's recursion with a value function for each curve. `ratios` are those of `_StackedCurves`."""

    def __init__(self, own: Recursion, ratios: Floats) -> None:
        super().__init__(own.setup, own.grid, transition=_StackedCurves(own.transition, ratios))
        self._curves = len(ratios)

    def last_state(self, cover: Cover) -> State:
        return State(np.tile(super().last_state(cover).rows, self._curves))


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


def key_moves(years: Floats) -> Floats:
    """A row for each key rate: the change in the log of the discount factor at `years`, for a bump of 1."""
    return -years * key_rate_weights(years)


class CurveReading:
    """The hedger's `tables` for a period, where each path has its own of `curves` at the period's start or at `time`.

    The tables are stated in forwards to the period's end, so only the later periods' rates enter the recursion. Their
    key rates are therefore the guarantee's less the strip's, which covers the rate up to its expiry.
    """

    def __init__(self, hedger: Hedger, period: int, curves: list[Curve], time: float | None = None) -> None:
        setup = hedger.setup
        self.hedger = hedger
        self.dates = setup.times[period + 1 :]
        self._period = period
        years = self.dates - (setup.times[period] if time is None else time)
        discounts = np.array([curve.discount(years) for curve in curves])
        self._forward_logs = _from_first(np.log(discounts))
        self._bumps = _from_first(key_moves(years))
        # The numbers of the key rates that move some forward rate after the period.
        self.keys: list[int] = np.flatnonzero(np.abs(self._bumps).max(axis=1) > 1e-12).tolist()
        recursion, self._after = self._solved()
        self.tables = PeriodTables(hedger, recursion, period, self._after, discounts[:, 0])
        self._bumped: dict[int, State] = {}

    def _solved(self, *keys: int) -> tuple[Recursion, State]:
        """The recursion with a bump of each of `keys`, and its state just after the period's end."""
        hedger = self.hedger
        setup = hedger.setup
        period = self._period
        logs = self._forward_logs + _BUMP * self._bumps[list(keys)].sum(axis=0)
        ratios = np.ones((len(logs), len(setup.schedule)))
        ratios[:, period + 1 :] = np.exp(np.diff(logs - np.log(setup.discounts[period + 1 :])))
        recursion = _StackedRecursion(hedger.recursion, ratios)
        return recursion, next(state for number, state in recursion.states(hedger.cover) if number == period)

    def _change(self, key: int) -> Floats:
        """What a bump of one key rate adds to the state's rows."""
        if key not in self._bumped:
            self._bumped[key] = self._solved(key)[1]
        return self._bumped[key].rows - self._after.rows

    def slope(self, key: int) -> PeriodTables:
        """The tables of the value's derivative by a key rate."""
        return self.tables.derivative(State(self._change(key) / _BUMP))

    def curvature(self, key: int, other: int) -> PeriodTables:
        """The tables of the value's second derivative by two key rates."""
        together = self._solved(key, other)[1].rows - self._after.rows
        return self.tables.derivative(State((together - self._change(key) - self._change(other)) / _BUMP**2))

    def key_rates(self, forwards: Floats, factors: Floats) -> Floats:
        """A row for each path: the key rates of `tables.value`."""
        rates = np.zeros((len(forwards), len(KEY_YEARS)))
        for key in self.keys:
            rates[:, key] = self.slope(key).value(forwards, factors)
        return rates

    def moves_to(self, paths: Ints, discounts: Floats) -> Floats:
        """The moves of `keys` that best turn the curves of `paths` into later ones, with these `discounts` at `dates`.

        The fit is by least squares, in which a date counts as much as a payment to a survivor on it is worth.
        """
        setup = self.hedger.setup
        weights = np.sqrt((setup.alive * setup.discounts)[self._period + 1 :])
        changes = _from_first(np.log(discounts)) - self._forward_logs[paths]
        return (changes * weights) @ np.linalg.pinv(self._bumps[self.keys] * weights, rcond=_LEAST_SHAPE)


def _from_first(logs: Floats) -> Floats:
    """Each row less its first entry, which turns the logs of discount factors into those of forward ones."""
    return logs - logs[:, :1]
