"""The market on the valuation date."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np

from engine.market.curve import Curve
from engine.market.quotes import DAYS_A_YEAR, OptionSeries, Quotes
from engine.market.roots import root_named

SHORTEST_YIELD = 0.25  # years; before then an implied dividend yield mostly measures how stale the spot is


def last_weekday(day: date) -> date:
    return day - timedelta(days=max(day.weekday() - 4, 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    today: date
    curve: Curve
    last_pillar: float | None  # years; None for a flat rate
    spot: float
    dividend_yield: float | None
    quotes: Quotes | None = None
    notes: tuple[str, ...] = ()
    root: str | None = None  # whose quotes give the forwards; by default the standard one's

    def following(self, root: str | None) -> "Market":
        """The same market with its forwards taken from one root."""
        root = root and root.upper()
        return self if root == self.root or self.quotes is None else _following(self, root)

    @cached_property
    def forward_series(self) -> list[OptionSeries]:
        """One for each expiry."""
        return list(self.quotes.family(self.root or self.quotes.standard_root).values()) if self.quotes else []

    def years_to(self, day: date) -> float:
        return (day - self.today).days / DAYS_A_YEAR

    def date_in(self, years: float) -> date:
        """The last date that is no more than `years` away, and at least tomorrow."""
        return self.today + timedelta(days=max(math.floor(years * DAYS_A_YEAR + 1e-6), 1))

    def forward(self, years: float) -> float:
        """Between the chain's expiries the carry is interpolated; beyond them the dividend yield holds."""
        discount = float(self.curve.discount(years))
        known = self.forward_series
        if not known:
            return self.spot * math.exp(-(self.dividend_yield or 0) * years) / discount
        times = [series.years for series in known]
        prepaid = np.interp(years, times, [math.log(series.forward * series.discount) for series in known])
        return math.exp(prepaid - self.implied_yield(known[-1]) * max(years - times[-1], 0)) / discount

    def implied_yield(self, series: OptionSeries) -> float:
        return math.log(self.spot / (series.forward * series.discount)) / series.years

    def doubts(self, series: OptionSeries) -> list[str]:
        """Where the quotes disagree with the scenario's curve, spot or dividend yield."""
        if not series.from_parity:
            if self.quotes is None or not self.quotes.listed:
                return []
            return [
                f"No strike has both a call and a put for {series.expiry}, so its forward comes from the "
                f"spot and a dividend yield of {self.dividend_yield or 0:.2%}."
            ]
        doubts = []
        rate = -math.log(series.discount) / series.years
        implied = series.implied_rate
        if implied is not None and abs(implied - rate) > max(0.015, 0.003 / series.years):
            doubts.append(
                f"Put-call parity implies a rate of {implied:.2%} to {series.expiry}, against the "
                f"scenario's {rate:.2%}: the curve may be stale."
            )
        dividends = self.implied_yield(series)
        expected, slack = (0.015, 0.025) if self.dividend_yield is None else (self.dividend_yield, 0.015)
        if abs(dividends - expected) > max(slack, 0.004 / series.years):
            level = self.spot * math.exp((expected - dividends) * series.years)
            doubts.append(
                f"Put-call parity to {series.expiry} puts the index near {level:,.0f}: "
                f"the spot of {self.spot:,.2f} may be stale."
                if series.years < SHORTEST_YIELD
                else f"Put-call parity implies a dividend yield of {dividends:.2%} to {series.expiry}: "
                f"the spot of {self.spot:,.2f} or the curve may be stale."
            )
        return doubts


@lru_cache(maxsize=8)
def _following(market: Market, root: str | None) -> Market:
    """Cached, because a market is known to later caches by its identity. A mini root's spot is in its own points."""
    moved = replace(market, root=root)
    if not market.forward_series or not moved.forward_series:
        return moved
    old, new = market.forward_series[0], moved.forward_series[0]
    spots = (market.spot, market.spot * root_named(new.root).scale / root_named(old.root).scale)
    return replace(moved, spot=min(spots, key=lambda spot: abs(math.log(spot / new.forward))))
