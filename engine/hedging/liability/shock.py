"""Moves of the curve's level and slope and of volatility, which come after some date."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.market.curve import Curve
from engine.scenario.case import Setup

# The move at each key when the 10-year rate gains 1 on the 2-year. Treasury yields flatten out past ten years.
SLOPE = np.array([-1.0, -0.45, 0.0, 0.2, 0.25])
LEVEL_STEP, SLOPE_STEP, VOL_STEP = 0.008, 0.002, 0.015


@dataclass(frozen=True, kw_only=True)
class Shock:
    """Discount factors and forwards up to `start` stay as they are, so an index level then means the same."""

    start: float = 0.0  # years
    level: float = 0.0
    slope: float = 0.0
    vol: float = 0.0  # of every period

    def curve(self, curve: Curve) -> Curve:
        if not self.level and not self.slope:
            return curve
        moved = curve.moved(self.level + self.slope * SLOPE)
        if not self.start:
            return moved
        early = float(np.log(curve.discount(self.start) / moved.discount(self.start)))
        pillars = np.union1d(curve.years, [self.start, max(self.start, curve.years[-1]) + 1])
        rates = Curve(curve.years, curve.rates).zero_rate(pillars) - early / np.maximum(pillars, self.start)
        return replace(moved, years=tuple(pillars.tolist()), rates=tuple(rates.tolist()))

    def applied(self, setup: Setup) -> Setup:
        return replace(setup.shifted(short=self.vol, forward=self.vol), curve=self.curve(setup.curve))


class Probes(NamedTuple):
    """The shocks on which everything is revalued. Smaller and larger ones are read off a quadratic through them."""

    rates_up: Shock
    rates_down: Shock
    steeper: Shock
    vol_up: Shock
    vol_down: Shock
    both_up: Shock


def probes(start: float) -> Probes:
    return Probes(
        rates_up=Shock(start=start, level=LEVEL_STEP),
        rates_down=Shock(start=start, level=-LEVEL_STEP),
        steeper=Shock(start=start, slope=SLOPE_STEP),
        vol_up=Shock(start=start, vol=VOL_STEP),
        vol_down=Shock(start=start, vol=-VOL_STEP),
        both_up=Shock(start=start, level=LEVEL_STEP, vol=VOL_STEP),
    )
