"""An order, or a position: legs in index terms, and what they are worth."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note
from engine.hedging.instruments.swaps import swap_price
from engine.market.futures import Future, index_scale
from engine.market.state import Market
from engine.pricing.greeks.moves import puts_after
from engine.scenario.case import Setup


@dataclass(frozen=True, kw_only=True)
class Leg:
    """One row of the hedge CSV. The quantity is what the guarantor buys, or the notional on which it receives fixed."""

    instrument: str  # put, call, forward, future, cash or swap
    symbol: str = ""
    expiry: date
    strike: float | None  # a swap's fixed rate; the price at which a future was last marked, if it is known
    quantity: float
    multiplier: float
    bid: float
    ask: float
    open_interest: float | None = None  # lots
    start: date | None = None  # the day from which a swap accrues
    day_count: str = ""  # a swap's, such as ACT/360. Blank for a plain one, which has no start either

    @property
    def price(self) -> float:
        return (self.bid + self.ask) / 2

    @property
    def size(self) -> float:
        """The money gained for each index point, or a swap's notional."""
        return self.quantity * self.multiplier

    @property
    def cost(self) -> float:
        return self.size * self.price + 0.0  # never -0.0, which would be exported with its sign

    @property
    def spread_cost(self) -> float:
        return abs(self.size) * (self.ask - self.bid) / 2

    @property
    def is_option(self) -> bool:
        return self.instrument in ("put", "call")


Legs = tuple[Leg, ...]


def forward_leg(expiry: date, forward: float, quantity: float, multiplier: float) -> Leg:
    return Leg(
        instrument="forward", expiry=expiry, strike=forward, quantity=quantity, multiplier=multiplier, bid=0.0, ask=0.0
    )


def future_leg(future: Future, price: float, quantity: float, multiplier: float) -> Leg:
    """Contracts of a listed future, whose price and multiplier are in the points of the full-size index."""
    return Leg(
        instrument="future",
        symbol=future.symbol,
        expiry=future.expiry,
        strike=price,
        quantity=quantity,
        multiplier=multiplier,
        bid=0.0,
        ask=0.0,
    )


def cash_leg(expiry: date, amount: float, discount: float) -> Leg:
    return Leg(
        instrument="cash", expiry=expiry, strike=None, quantity=amount, multiplier=1.0, bid=discount, ask=discount
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Order:
    """Legs to trade or to hold."""

    legs: Legs
    notes: tuple[Note, ...] = ()  # warnings

    @property
    def cost_mid(self) -> float:
        return float(sum(leg.cost for leg in self.legs))

    @property
    def cost_spread(self) -> float:
        """The extra paid to cross the spread."""
        return float(sum(leg.spread_cost for leg in self.legs))

    @property
    def premium(self) -> float:
        """What the options alone cost at mid."""
        return float(sum(leg.cost for leg in self.options))

    @property
    def options(self) -> Legs:
        return tuple(leg for leg in self.legs if leg.is_option)


def payoff_of(legs: Iterable[Leg], index: Floats) -> Floats:
    """What options, forwards and cash pay when they expire with the index at each level."""
    total = np.zeros(len(index))
    for leg in legs:
        if leg.strike is None:
            total += leg.size
        elif leg.instrument == "call":
            total += leg.size * np.maximum(index - leg.strike, 0)
        elif leg.instrument == "put":
            total += leg.size * np.maximum(leg.strike - index, 0)
        else:
            total += leg.size * (index - leg.strike)
    return total


def leg_values(legs: Legs, market: Market, setup: Setup, moves: Floats, *, after: float = 0.0) -> Floats:
    """Each leg's value `after` years, when every forward has been multiplied by each of `moves`: a row a move.

    `setup` gives the volatility and the curve, which may have been shifted from the market's. A future's value is its
    variation margin, which is paid at once and then earns interest.
    """
    values = np.zeros((len(moves), len(legs)))
    by_expiry = defaultdict(list)
    for column, leg in enumerate(legs):
        if leg.instrument == "swap":
            values[:, column] = swap_price(leg, market, setup.curve)
        else:
            by_expiry[leg.expiry].append(column)
    for expiry, columns in by_expiry.items():
        years = market.years_to(expiry)
        discount = float(setup.curve.discount(years))
        forward = market.forward(years) * float(market.curve.discount(years)) / discount
        kinds = np.array([legs[column].instrument for column in columns])
        strikes = np.array([legs[column].strike or 0.0 for column in columns])
        # By put-call parity, a call is a forward and a put.
        forwards = np.where(kinds == "put", 0.0, forward * moves[:, None] - strikes)
        paid = np.where(kinds == "cash", 1.0, forwards)
        options = (kinds == "put") | (kinds == "call")
        if options.any():
            paid[:, options] += forward * puts_after(setup, strikes[options] / forward, years, moves, after=after)
        margins = forward * moves[:, None] / index_scale(market) - strikes
        values[:, columns] = np.where(kinds == "future", margins, discount * paid)
    return values * [leg.size for leg in legs] / setup.curve.discount(after)


def model_value(legs: Legs, market: Market, setup: Setup, moves: Floats, *, after: float = 0.0) -> Floats:
    """The sum of `leg_values`."""
    return leg_values(legs, market, setup, moves, after=after).sum(axis=1)
