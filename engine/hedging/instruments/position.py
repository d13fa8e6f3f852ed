"""What is held: its options at today's quotes, what it has paid, and the trades from it to another holding."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from engine.base.errors import InputError
from engine.hedging.instruments.legs import Leg, Legs, cash_leg, forward_leg, future_leg, leg_values
from engine.hedging.instruments.swaps import swap_price
from engine.market.futures import PRODUCTS, Future, fair_price, parse_future, product_for, products_on, root_quoted
from engine.market.quotes import OptionSeries
from engine.market.roots import ROOTS, alike, index_among, root_named, settlement_day
from engine.market.state import Market
from engine.market.symbols import canonical_symbol, parse_symbol
from engine.scenario.case import Setup

_NETTING_TOLERANCE = 1e-9  # of the gross size: a smaller net size is rounding error
_FURTHEST_FORWARD = 4.0  # a held forward's strike over today's, beyond which it is in another index's points
_ORDER = ("put", "call", "forward", "future", "cash", "swap")


def option_leg(series: OptionSeries, row: int, quantity: float, multiplier: float) -> Leg:
    """A quantity of the option in one row of a series, at its quote."""
    interest = float(series.open_interest[row])
    return Leg(
        instrument="call" if series.is_call[row] else "put",
        symbol=str(series.symbols[row]),
        expiry=series.expiry,
        strike=float(series.strikes[row]),
        quantity=quantity + 0.0,
        multiplier=multiplier,
        bid=float(series.bids[row]),
        ask=float(series.asks[row]),
        open_interest=None if np.isnan(interest) else interest,
    )


def root_of(leg: Leg) -> str:
    """The root of an option's symbol, such as SPXW. Empty where it has none."""
    symbol = parse_symbol(leg.symbol)
    return symbol.root if symbol else ""


def row_in(series: OptionSeries, leg: Leg) -> int | None:
    """The row of a series that quotes a held option. One with no root in its symbol may be of any."""
    root = root_of(leg)
    if series.expiry != leg.expiry or (root and series.root and root != series.root):
        return None
    same = np.abs(series.strikes - (leg.strike or 0)) < 1e-9 * series.strikes
    rows = np.flatnonzero(same & (series.is_call == (leg.instrument == "call")))
    return int(rows[0]) if len(rows) else None


def series_holding(legs: Legs, market: Market) -> OptionSeries | None:
    """The listed series of options that all name one root and one expiry."""
    names = {(root_of(leg), leg.expiry) for leg in legs}
    listed = market.quotes.series if len(names) == 1 and market.quotes and market.quotes.listed else ()
    return next((series for series in listed if (series.root, series.expiry) in names), None)


def quote_of(leg: Leg, market: Market) -> Leg | None:
    """An option at today's quote, under the chain's spelling of its symbol, which may be none."""
    listed = market.quotes.series if market.quotes is not None and market.quotes.listed else ()
    for series in sorted((each for each in listed if each.expiry == leg.expiry), key=lambda s: s.root != market.root):
        if (row := row_in(series, leg)) is not None:
            return option_leg(series, row, leg.quantity, leg.multiplier)
    return None


def named_as(position: Legs, legs: Legs) -> Legs:
    """The legs, with the position's symbols on options that the chain gives none."""
    named = (leg for leg in position if leg.is_option and leg.symbol)
    symbols = {(leg.instrument, settlement_day(leg.expiry), leg.strike): leg.symbol for leg in named}
    return tuple(
        replace(leg, symbol=leg.symbol or symbols.get((leg.instrument, leg.expiry, leg.strike), "")) for leg in legs
    )


def _future_of(leg: Leg, market: Market) -> Future:
    """The contract of a future's row. One without a symbol is on the market's index."""
    named = parse_future(leg.symbol, market.today)
    return named or Future(product_for(market, leg.multiplier), leg.expiry.year, leg.expiry.month)


def _dated_future(leg: Leg, market: Market) -> Leg:
    """A future's row under the exchange's symbol and expiry, which a one-digit year leaves to the valuation date."""
    future = _future_of(leg, market)
    return replace(leg, symbol=future.symbol, expiry=future.expiry)


def _check_future(leg: Leg, market: Market) -> None:
    """Refuse a future whose product, or whose price, is that of another index."""
    follows = PRODUCTS[_future_of(leg, market).product].underlying
    index = root_named(root_quoted(market)).index
    if products_on(index) and follows != index:
        raise InputError(
            f"holds {leg.symbol}, a future on {follows}, but the chain is on {index}", key="hedge.position"
        )
    fair = fair_price(market, leg.expiry)
    if leg.strike and not 1 / _FURTHEST_FORWARD < leg.strike / fair < _FURTHEST_FORWARD:
        raise InputError(
            f"holds {leg.symbol} at {leg.strike:,.2f}, where today's fair price is {fair:,.2f}: it is on another index",
            key="hedge.position",
        )


def _check_underlyings(options: Legs, market: Market) -> None:
    """Refuse options whose symbols name a root that is not on the chain's index.

    Where the chain's own root is blank or unknown, one strike near its forward vouches for a root, as OESX for SX5E.
    """
    quoted = {series.root for series in market.quotes.series} if market.quotes else set()
    indices = {root_named(root).index for root in quoted}
    others = {root for root in map(root_of, options) if root and index_among(root, quoted) not in indices}
    if not quoted <= ROOTS.keys():
        for leg in options:
            moneyness = (leg.strike or 0) / market.forward(market.years_to(leg.expiry))
            if 1 / _FURTHEST_FORWARD < moneyness < _FURTHEST_FORWARD:
                others.discard(root_of(leg))
    if quoted and others:
        raise InputError(
            f"holds options on {', '.join(sorted(others))}, which is not the chain's index. Remove them",
            key="hedge.position",
        )


def settled(position: Legs, market: Market) -> Legs:
    """The position with its expiries on their settlement days. One in another index's points is refused."""
    position = tuple(_dated_future(leg, market) if leg.instrument == "future" else leg for leg in position)
    if market.quotes is not None and market.quotes.listed:
        position = tuple(
            leg if leg.instrument == "swap" else replace(leg, expiry=settlement_day(leg.expiry)) for leg in position
        )
    root = market.forward_series[0].root if market.forward_series else ""
    for leg in (leg for leg in position if leg.expiry > market.today):
        if leg.is_option and not alike(root_of(leg), root):
            raise InputError(
                f"holds {root_of(leg)} options, which are not in the points of the chain's {root}: "
                "use their chain, or set hedge.root",
                key="hedge.position",
            )
        if leg.instrument == "future" and leg.quantity:
            _check_future(leg, market)
        if leg.instrument == "forward" and leg.quantity:
            forward = market.forward(market.years_to(leg.expiry))
            if not 1 / _FURTHEST_FORWARD < (leg.strike or 0) / forward < _FURTHEST_FORWARD:
                raise InputError(
                    f"holds a forward at {leg.strike:,.2f}, where today's is {forward:,.2f}: it is on another index",
                    key="hedge.position",
                )
    _check_underlyings(tuple(leg for leg in position if leg.is_option and leg.expiry > market.today), market)
    return position


def _at(leg: Leg, price: float) -> Leg:
    """The leg at a price with no spread."""
    return replace(leg, bid=price, ask=price)


def marked(position: Legs, market: Market, setup: Setup) -> Legs:
    """The legs that have not expired, netted, at today's prices. An option with no quote is at the model's."""
    live = [leg for leg in settled(position, market) if leg.expiry > market.today]
    live = [_at(leg, swap_price(leg, market)) if leg.instrument == "swap" else leg for leg in live]
    quotes = [quote_of(leg, market) if leg.is_option else leg for leg in live]
    unquoted = tuple(
        replace(leg, quantity=1, multiplier=1) for leg, quote in zip(live, quotes, strict=True) if not quote
    )
    prices = iter(leg_values(unquoted, market, setup, np.ones(1))[0].tolist())
    return netted((quote or _at(leg, next(prices)) for leg, quote in zip(live, quotes, strict=True)), market)


def market_value(position: Legs, market: Market, setup: Setup) -> float:
    """The value of the legs that have not expired: options at their mids, and the rest on the curve and forwards."""
    return float(sum(leg.cost for leg in marked(position, market, setup)))


def netted(legs: Iterable[Leg], market: Market) -> Legs:
    """One row for each option, future, swap and expiry's forward and cash, in order of expiry with the swaps last.

    An old forward is today's forward, plus the cash that it has made since. An old future is today's future alone,
    because what it has made was paid as variation margin.
    """
    rows: dict[tuple[object, ...], Leg] = {}
    gross: dict[tuple[object, ...], float] = {}

    def add(leg: Leg, *key: object, size: float = 0.0) -> None:
        key = (leg.instrument, leg.expiry, *key)
        known = rows.get(key)
        rows[key] = replace(known, quantity=known.quantity + leg.size / known.multiplier) if known else leg
        gross[key] = gross.get(key, 0.0) + abs(size or leg.size)

    for leg in legs:
        if leg.is_option or leg.instrument == "swap":
            add(leg, leg.strike, canonical_symbol(leg.symbol), leg.multiplier, leg.start, leg.day_count)
            continue
        if leg.instrument == "future":
            future = _future_of(leg, market)
            today = future_leg(future, fair_price(market, future.expiry), leg.quantity, leg.multiplier)
            add(today, today.symbol, leg.multiplier)
            continue
        years = market.years_to(leg.expiry)
        discount = float(market.curve.discount(years))
        if leg.strike is None:
            add(cash_leg(leg.expiry, leg.size, discount))
        else:
            forward = market.forward(years)
            add(forward_leg(leg.expiry, forward, leg.quantity, leg.multiplier))
            add(cash_leg(leg.expiry, leg.size * (forward - leg.strike), discount), size=leg.size * forward)
    return in_order(leg for key, leg in rows.items() if abs(leg.size) > _NETTING_TOLERANCE * gross[key])


def in_order(legs: Iterable[Leg]) -> Legs:
    """The legs as an order lists them: by expiry, with options by strike before the rest; swaps last."""

    def place(leg: Leg) -> tuple[object, ...]:
        kind = _ORDER.index(leg.instrument)
        return leg.instrument == "swap", leg.expiry, max(kind, _ORDER.index("call")), leg.strike or 0.0, kind

    return tuple(sorted(legs, key=place))


def trades_between(held: Legs, wanted: Legs, market: Market) -> Legs:
    """The netted trades that turn what is `held` into what is `wanted`."""
    return netted([*wanted, *(replace(leg, quantity=-leg.quantity) for leg in held)], market)
