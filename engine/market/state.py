"""The market on the valuation date."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np

from engine.base.notes import Note, warning
from engine.market.curve import Curve
from engine.market.quotes import DAYS_A_YEAR, OptionSeries, Quotes
from engine.market.roots import root_named

SHORTEST_YIELD = 0.25  # years; before then an implied dividend yield mostly measures how stale the spot is

# How far put-call parity may be from the scenario before that is reported. Quotes and spot are rarely struck at the
# same moment, which shifts the forward by a fixed amount, so each yearly gap also has a floor in the forward itself.
_RATE_GAP = 0.015  # a year; options are funded at up to about a point from the Treasury curve
_RATE_FLOOR = 0.003
_YIELD_GAP = 0.015  # a year, from a dividend yield that the scenario states
_YIELD_FLOOR = 0.004
_USUAL_YIELD = 0.015  # where it states none, yields from −1% to 4% pass
_USUAL_YIELD_GAP = 0.025


def last_weekday(day: date) -> date:
    return day - timedelta(days=max(day.weekday() - 4, 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    today: date
    curve: Curve
    last_pillar: float | None  # years; None for a flat rate
    has_treasury_curve: bool = False  # the curve is of government bonds' yields, which are not swap rates
    spot: float
    dividend_yield: float | None
    quotes: Quotes | None = None
    notes: tuple[Note, ...] = ()
    root: str | None = None  # whose quotes give the forwards; by default the standard one's

    def following(self, root: str | None) -> "Market":
        """The same market with its forwards taken from one root."""
        root = root and root.upper()
        return self if root == self.root or self.quotes is None else _following(self, root)

    @cached_property
    def forward_series(self) -> list[OptionSeries]:
        """The option series that gives the forward, for each expiry."""
        return list(self.quotes.family(self.root or self.quotes.standard_root).values()) if self.quotes else []

    def years_to(self, day: date) -> float:
        return (day - self.today).days / DAYS_A_YEAR

    def date_in(self, years: float) -> date:
        """The last date that is no more than `years` away, and at least tomorrow."""
        return self.today + timedelta(days=max(math.floor(years * DAYS_A_YEAR + 1e-6), 1))

    def forward(self, years: float) -> float:
        """The index's forward. Carry is interpolated between expiries, and the last implied yield holds beyond."""
        discount = float(self.curve.discount(years))
        known = self.forward_series
        if not known:
            return self.spot * math.exp(-(self.dividend_yield or 0) * years) / discount
        times = [series.years for series in known]
        prepaid = np.interp(years, times, [math.log(series.forward * series.discount) for series in known])
        return math.exp(prepaid - self.implied_yield(known[-1]) * max(years - times[-1], 0)) / discount

    def implied_yield(self, series: OptionSeries) -> float:
        """The continuous dividend yield that takes the spot to the series' forward."""
        return math.log(self.spot / (series.forward * series.discount)) / series.years

    def doubts(self, series: OptionSeries) -> list[Note]:
        """Warnings where the quotes disagree with the scenario's curve, spot or dividend yield."""
        if series.from_parity:
            return [*self._rate_doubts(series), *self._spot_doubts(series)]
        if self.quotes is None or not self.quotes.listed:
            return []
        text = (
            f"No strike has both a call and a put for {series.expiry}, so its forward comes from the "
            f"spot and a dividend yield of {self.dividend_yield or 0:.2%}."
        )
        return [warning("forward_without_parity", text)]

    def _rate_doubts(self, series: OptionSeries) -> list[Note]:
        rate = -math.log(series.discount) / series.years
        implied = series.implied_rate
        if implied is not None and abs(implied - rate) > max(_RATE_GAP, _RATE_FLOOR / series.years):
            text = (
                f"Put-call parity implies a rate of {implied:.2%} to {series.expiry}, against the "
                f"scenario's {rate:.2%}: the curve may be stale."
            )
            return [warning("stale_curve", text)]
        return []

    def _spot_doubts(self, series: OptionSeries) -> list[Note]:
        implied = self.implied_yield(series)
        expected = _USUAL_YIELD if self.dividend_yield is None else self.dividend_yield
        gap = _USUAL_YIELD_GAP if self.dividend_yield is None else _YIELD_GAP
        if abs(implied - expected) <= max(gap, _YIELD_FLOOR / series.years):
            return []
        if series.years < SHORTEST_YIELD:
            level = self.spot * math.exp((expected - implied) * series.years)
            text = (
                f"Put-call parity to {series.expiry} puts the index near {level:,.0f}: "
                f"the spot of {self.spot:,.2f} may be stale."
            )
        else:
            text = (
                f"Put-call parity implies a dividend yield of {implied:.2%} to {series.expiry}: "
                f"the spot of {self.spot:,.2f} or the curve may be stale."
            )
        return [warning("stale_spot", text)]


@lru_cache(maxsize=8)
def _following(market: Market, root: str | None) -> Market:
    """The market with the forwards of `root`. A mini root's spot is in its own points.

    It is cached because later caches know a market by its identity.
    """
    moved = replace(market, root=root)
    if not market.forward_series or not moved.forward_series:
        return moved
    old = market.forward_series[0]
    new = moved.forward_series[0]
    spots = (market.spot, market.spot * root_named(new.root).scale / root_named(old.root).scale)
    return replace(moved, spot=min(spots, key=lambda spot: abs(math.log(spot / new.forward))))
