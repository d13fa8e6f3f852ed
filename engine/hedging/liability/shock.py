"""A move of the market: of the curve's level and slope, and of volatility."""

from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.liability.term_shape import TermShape, variances_at
from engine.market.curve import Curve
from engine.scenario.case import Setup, TimeChange

# The move at each key rate when the 10-year rate gains 1 on the 2-year. Treasury yields flatten out past ten years.
SLOPE = np.array([-1.0, -0.45, 0.0, 0.2, 0.25])
# The probes' sizes. Each is near the moves of a few months, so that a quadratic through them interpolates.
LEVEL_STEP = 0.008
SLOPE_STEP = 0.002
VOL_STEP = 0.015
TERM_STEP = 0.02
_INSTANT = 1e-9  # years. An option with less to run has expired


@dataclass(frozen=True, kw_only=True)
class Shock:
    """Additive moves of rates and volatility, where 0.01 is one point. The default is no move."""

    short: float = 0.0  # volatility up to the next withdrawal
    forward: float = 0.0  # volatility after it
    rate: float = 0.0  # every zero rate
    slope: float = 0.0  # the 10-year rate less the 2-year
    term: float = 0.0  # one-year volatility, with every other term moving by `shape`
    shape: TermShape | None = None
    # Years until the curve moves. Discount factors and forwards up to then stay, so an index level means the same.
    # The terms of `shape` count from then too.
    start: float = 0.0

    def curve(self, curve: Curve) -> Curve:
        """The curve after the shock."""
        if not self.rate and not self.slope:
            return curve
        if not self.start:
            return curve.shifted(self.rate).moved(self.slope * SLOPE)
        moved = curve.moved(self.rate + self.slope * SLOPE)
        # Take the interest that the move adds before `start` back out of the pillars.
        early_interest = float(np.log(curve.discount(self.start) / moved.discount(self.start)))
        pillars = np.union1d(curve.years, [self.start, max(self.start, curve.years[-1]) + 1])
        rates = Curve(curve.years, curve.rates).zero_rate(pillars) - early_interest / np.maximum(pillars, self.start)
        return replace(moved, years=tuple(pillars.tolist()), rates=tuple(rates.tolist()))

    def applied(self, setup: Setup) -> Setup:
        """The setup with its curve and its volatility after the shock."""
        shifted = setup.shifted(short=self.short, forward=self.forward)
        return replace(shifted, curve=self.curve(setup.curve), time_change=self.time_change(shifted))

    def time_change(self, setup: Setup) -> TimeChange | None:
        """The setup's change of business time once its volatility has moved by term."""
        if not self.term:
            return setup.time_change
        assert self.shape is not None, "a move by term needs its shape"
        assert setup.time_change is None, "moves by term are added up in one shock, not applied in turn"
        return self.shape.time_change(setup, self.term, self.start)

    def vol_moves(self, setup: Setup, expiries: Floats) -> Floats:
        """The move of the volatility from `start` to each of `expiries`, in years from today. Zero for one expired."""
        terms = np.maximum(expiries - self.start, 0)

        def vols(each: Setup) -> Floats:
            variances = variances_at(each.model, each.clocks_at(self.start + np.append(0, terms)))
            return np.sqrt(np.maximum(variances[1:] - variances[0], 0) / np.maximum(terms, _INSTANT))

        return np.where(terms > _INSTANT, vols(self.applied(setup)) - vols(setup), 0.0)


def parallel_vol(size: float, *, start: float = 0.0) -> Shock:
    """The shock that moves the volatility of every period by `size`."""
    return Shock(short=size, forward=size, start=start)


@dataclass(frozen=True, kw_only=True)
class Probes:
    """The shocks on which everything is revalued. Smaller and larger ones are read off a quadratic through them.

    A book values six in one pass. So the move by term takes the place of the least of the others, `both_up`.
    """

    rates_up: Shock
    rates_down: Shock
    steeper: Shock
    vol_up: Shock
    vol_down: Shock
    both_up: Shock | None
    term_up: Shock | None

    @property
    def shocks(self) -> tuple[Shock, ...]:
        """The six that there are."""
        last = self.term_up or self.both_up
        assert last is not None
        return self.rates_up, self.rates_down, self.steeper, self.vol_up, self.vol_down, last


def probes(start: float, shape: TermShape | None) -> Probes:
    """The probes for a horizon of `start` years. Given a `shape`, one of them moves volatility by term."""
    return Probes(
        rates_up=Shock(rate=LEVEL_STEP, start=start),
        rates_down=Shock(rate=-LEVEL_STEP, start=start),
        steeper=Shock(slope=SLOPE_STEP, start=start),
        vol_up=parallel_vol(VOL_STEP, start=start),
        vol_down=parallel_vol(-VOL_STEP, start=start),
        both_up=None if shape else Shock(rate=LEVEL_STEP, short=VOL_STEP, forward=VOL_STEP, start=start),
        term_up=Shock(term=TERM_STEP, shape=shape, start=start) if shape else None,
    )
