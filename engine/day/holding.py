"""A position between two days. It starts and ends at the day's marks; in between, a quote keeps its volatility."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.legs import Leg, Legs, leg_values, payoff_of
from engine.hedging.instruments.position import marked, market_value, quote_of, settled
from engine.hedging.instruments.swaps import accrual_remarks, swap_paid
from engine.market.black import black_out_of_the_money, implied_vols
from engine.market.futures import fair_price, index_scale, root_quoted
from engine.market.quotes import intrinsic
from engine.market.state import Market
from engine.scenario.case import Setup


class HeldHedge:
    """A position held unchanged, and revalued between its marks at sticky-strike implied volatilities."""

    def __init__(self, position: Legs, market: Market, setup: Setup) -> None:
        """`market` and `setup` are the earlier day's."""
        self.market = market
        self.legs = marked(position, market, setup)
        self.start = market_value(self.legs, market, setup)
        self.gross = sum(abs(leg.size) * max(leg.strike or 0, 1) for leg in self.legs)
        self._stale = sum(leg.expiry <= market.today for leg in settled(position, market))
        self._futures = [leg for leg in self.legs if leg.instrument == "future"]
        self._quoted = {leg: _volatility(leg, market) for leg in self.legs if leg.is_option and quote_of(leg, market)}

    def paid(self, day: date, index: float) -> float:
        """What the position pays up to `day`, without interest. What expires settles at `index`."""
        expired = [leg for leg in self.legs if leg.expiry <= day and leg.instrument not in ("swap", "future")]
        final_price = index / index_scale(self.market)
        final_margin = sum(_margin(leg, final_price) for leg in self._futures if leg.expiry <= day)
        coupons = sum(leg.size * swap_paid(leg, self.market, day) for leg in self.legs if leg.instrument == "swap")
        return payoff_of(expired, np.array([index])).item() + final_margin + coupons

    def margin(self, later: Market) -> float:
        """The variation margin, without interest, of the futures that are still open on a later day."""
        live = (leg for leg in self._futures if leg.expiry > later.today)
        return sum((_margin(leg, fair_price(later, leg.expiry)) for leg in live), 0.0)

    def between(self, market: Market, setup: Setup, dividends: Market) -> float:
        """The position's value on the date, spot and curve of `market`, with the dividend yields of `dividends`."""
        total = 0.0
        root = root_quoted(market)
        for expiry in sorted({leg.expiry for leg in self.legs if leg.expiry > market.today}):
            plain = replace(market, quotes=None, root=root, dividend_yield=_dividend_yield(dividends, expiry))
            legs = [leg for leg in self.legs if leg.expiry == expiry]
            total += leg_values(tuple(leg for leg in legs if leg not in self._quoted), plain, setup, np.ones(1)).sum()
            for leg in (leg for leg in legs if leg in self._quoted):
                vol = self._quoted[leg]
                # A quote at or under its intrinsic value has no volatility, and keeps its discount instead.
                total += leg.size * (_black(leg, plain, vol) + leg.price - _black(leg, self.market, vol))
        return float(total)

    def at_marks(self, market: Market, setup: Setup) -> float:
        """The position's value at a day's own quotes, or else at the model's prices, with its futures' `margin`."""
        return market_value(self.legs, market, setup) + self.margin(market)

    def notes(self, later: Market, settlement: float | None) -> tuple[list[Note], list[Note]]:
        """Warnings and remarks on how the position was settled and marked."""
        warnings, remarks = [], []
        if self._stale:
            text = f"{self._stale} of the position's rows had expired by {self.market.today}: left out."
            warnings.append(warning("expired_rows", text))
        expired = {leg.expiry for leg in self.legs if leg.expiry <= later.today and leg.instrument != "swap"}
        if expired:
            opening = f"What expired on {', '.join(map(str, sorted(expired)))} is settled at"
            if settlement is None:
                text = f"{opening} the later day's spot, {later.spot:,.2f}. Give the settlement if it differs."
                warnings.append(warning("settled_at_spot", text))
            else:
                remarks.append(remark("settlement", f"{opening} {settlement:,.2f}."))
            text = "Time has the payoff of what expired at the earlier day's spot, and index the rest."
            remarks.append(remark("payoff_by_step", text))
        if self._futures:
            remarks.append(remark("futures_marks", "Futures are at their fair prices, and pay their gains as margin."))
        return warnings + self._doubts_on_marks(later), remarks + self._basis_of_marks() + accrual_remarks(
            self.legs, later
        )

    def _doubts_on_marks(self, later: Market) -> list[Note]:
        warnings = []
        held = {leg.expiry for leg in self.legs}
        for market in (self.market, later):  # a stale spot puts a move of the index under rates
            doubts = [doubt for each in market.forward_series if each.expiry in held for doubt in market.doubts(each)]
            if doubts:
                warnings.append(warning("doubtful_forward", f"On {market.today}: {doubts[0]}"))
        live = [leg for leg in self.legs if leg.is_option and leg.expiry > later.today]
        if switched := sum((leg in self._quoted) != bool(quote_of(leg, later)) for leg in live):
            text = (
                f"{switched} of {len(live)} options are quoted on only one of the days and at the model's price on "
                "the other. That jump is in the hedge's volatility step."
            )
            warnings.append(warning("quoted_on_one_day", text))
        return warnings

    def _basis_of_marks(self) -> list[Note]:
        options = sum(leg.is_option for leg in self.legs)
        if not options:
            return []
        if not self._quoted:
            return [remark("marks", "Options are at the model's prices where they have no quote.")]
        text = "Options are at their mids, and keep their implied volatility until the volatility step."
        if len(self._quoted) < options:
            text += f" {options - len(self._quoted)} without a quote are at the model's prices."
        return [remark("marks", text)]


def _margin(future: Leg, price: float) -> float:
    """What a marked future pays when its price moves to `price`."""
    return future.size * (price - (future.strike or 0.0))


def _dividend_yield(market: Market, expiry: date) -> float:
    """The continuous yield that the market's forward implies."""
    years = market.years_to(expiry)
    return math.log(market.spot / (market.forward(years) * float(market.curve.discount(years)))) / years


def _black(leg: Leg, market: Market, vol: float) -> float:
    """An option's price by Black's formula."""
    years = market.years_to(leg.expiry)
    forward = market.forward(years)
    strikes = np.array([leg.strike]) / forward
    price = intrinsic(strikes, np.array([leg.instrument == "call"]))
    if vol:
        price = price + black_out_of_the_money(strikes, vol * years**0.5)
    return forward * float(market.curve.discount(years)) * price.item()


def _volatility(leg: Leg, market: Market) -> float:
    """The implied volatility of an option's price. It is 0 where there is no time value."""
    years = market.years_to(leg.expiry)
    forward = market.forward(years)
    time_value = (leg.price - _black(leg, market, 0.0)) / (forward * float(market.curve.discount(years)))
    return float(np.nan_to_num(implied_vols(np.array([leg.strike]) / forward, np.array([time_value]), years)).item())
