"""A move of the market: of the curve's level and slope, and of volatility."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.market.curve import Curve
from engine.scenario.case import Setup

# The move at each key rate when the 10-year rate gains 1 on the 2-year. Treasury yields flatten out past ten years.
SLOPE = np.array([-1.0, -0.45, 0.0, 0.2, 0.25])
# The probes' sizes. Each is near the moves of a few months, so that a quadratic through them interpolates.
LEVEL_STEP = 0.008
SLOPE_STEP = 0.002
VOL_STEP = 0.015


@dataclass(frozen=True, kw_only=True)
class Shock:
    """Additive moves of rates and volatility, where 0.01 is one point. The default is no move."""

    short: float = 0.0  # volatility up to the next withdrawal
    forward: float = 0.0  # volatility after it
    rate: float = 0.0  # every zero rate
    slope: float = 0.0  # the 10-year rate less the 2-year
    # Years until the curve moves. Discount factors and forwards up to then stay, so an index level means the same.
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
        return replace(setup.shifted(short=self.short, forward=self.forward), curve=self.curve(setup.curve))


def parallel_vol(size: float, *, start: float = 0.0) -> Shock:
    """The shock that moves the volatility of every period by `size`."""
    return Shock(short=size, forward=size, start=start)


class Probes(NamedTuple):
    """The shocks on which everything is revalued. Smaller and larger ones are read off a quadratic through them."""

    rates_up: Shock
    rates_down: Shock
    steeper: Shock
    vol_up: Shock
    vol_down: Shock
    both_up: Shock


def probes(start: float) -> Probes:
    """The probes for a horizon of `start` years."""
    return Probes(
        rates_up=Shock(rate=LEVEL_STEP, start=start),
        rates_down=Shock(rate=-LEVEL_STEP, start=start),
        steeper=Shock(slope=SLOPE_STEP, start=start),
        vol_up=parallel_vol(VOL_STEP, start=start),
        vol_down=parallel_vol(-VOL_STEP, start=start),
        both_up=Shock(rate=LEVEL_STEP, short=VOL_STEP, forward=VOL_STEP, start=start),
    )
