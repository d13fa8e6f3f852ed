"""Legs marked as the market marks them: each option by Black's formula at its own implied volatility.

An option keeps that volatility as the index moves (the sticky-strike rule) and as time passes.
"""

from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.legs import Legs, leg_values
from engine.market.black import black_put, implied_vols
from engine.market.curve import Curve
from engine.market.quotes import intrinsic
from engine.market.state import Market
from engine.scenario.case import Setup, moved_vols

_SAME_DAY = 1 / 365  # years: a contract's date can fall within a day before the expiry that stands for it


class Marks:
    """The values of some legs `after` years. Arrays have a row for each move of the index and a column for each leg."""

    def __init__(self, legs: Legs, market: Market, setup: Setup, after: float = 0.0) -> None:
        self._market = market
        self._setup = setup
        self._after = after
        ended = after + _SAME_DAY if after else 0.0
        self.is_live = np.array([leg.is_option and market.years_to(leg.expiry) > ended for leg in legs], dtype=bool)
        self.options = tuple(leg for leg, is_live in zip(legs, self.is_live, strict=True) if is_live)
        self._others = tuple(leg for leg, is_live in zip(legs, self.is_live, strict=True) if not is_live)

        self.years = np.array([market.years_to(leg.expiry) for leg in self.options])
        forward_to = {years: market.forward(years) for years in set(self.years.tolist())}
        self._forwards = np.array([forward_to[years] for years in self.years.tolist()])
        self._discounts = market.curve.discount(self.years)
        self._strikes = np.array([leg.strike for leg in self.options], dtype=float)
        self._is_call = np.array([leg.instrument == "call" for leg in self.options], dtype=bool)
        self._sizes = np.array([leg.size for leg in self.options])
        self._vols = self._implied(np.array([leg.price for leg in self.options]))

    def _implied(self, prices: Floats) -> Floats:
        """The options' volatilities at today's `prices`. The model's stands in for a price with no time value."""
        strikes = self._strikes / self._forwards
        time_values = prices / (self._discounts * self._forwards) - intrinsic(strikes, self._is_call)
        vols = implied_vols(strikes, time_values, self.years)
        for column in np.flatnonzero(np.isnan(vols)).tolist():
            years = float(self.years[column])
            vols[column] = self._setup.model.deviation(self._setup.clock_at(years)) / years**0.5
        return vols

    def values(self, moves: Floats, *, curve: Curve | None = None, vol_moves: Floats | float = 0.0) -> Floats:
        """Once every forward has been multiplied by each of `moves`, on another `curve` if one is given.

        `vol_moves` are added to the volatilities of `options`.
        """
        setup = self._setup if curve is None else replace(self._setup, curve=curve)
        values = np.empty((len(moves), len(self.is_live)))
        values[:, ~self.is_live] = leg_values(self._others, self._market, setup, moves, after=self._after)
        values[:, self.is_live] = self._black(moves, setup.curve, moved_vols(self._vols, vol_moves))
        return values

    def expected(self, moves: Floats) -> Floats:
        """As `values`, with what a random variance is expected to add, given each move of the index."""
        values = self.values(moves)
        if self._after and self.options and self._setup.model.has_random_variance:
            in_model = leg_values(self.options, self._market, self._setup, moves, after=self._after)
            values[:, self.is_live] += in_model - self._black(moves, self._setup.curve, self._vols_in_model())
        return values

    def above_model(self, moves: Floats) -> Floats:
        """What the options' own volatilities add to their value at those which the model implies today, in all."""
        own, in_model = (self._black(moves, self._setup.curve, vols) for vols in (self._vols, self._vols_in_model()))
        return (own - in_model).sum(axis=1)

    def _vols_in_model(self) -> Floats:
        units = tuple(replace(leg, quantity=1.0, multiplier=1.0) for leg in self.options)
        return self._implied(leg_values(units, self._market, self._setup, np.ones(1))[0])

    def _black(self, moves: Floats, curve: Curve, vols: Floats) -> Floats:
        discounts = curve.discount(self.years)
        forwards = moves[:, None] * (self._forwards * self._discounts / discounts)
        puts = forwards * black_put(self._strikes / forwards, vols * np.sqrt(self.years - self._after))
        prices = puts + self._is_call * (forwards - self._strikes)
        return prices * (self._sizes * discounts / curve.discount(self._after))
