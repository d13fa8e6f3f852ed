"""The strips' forwards as listed futures, and the futures that stand behind a position's forwards.

A future pays its gains at once and a forward at its expiry, so the futures with the same delta are fewer by the
discount factor: the hedge is tailed.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from engine.base.formats import amount
from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.legs import Leg, Legs, Order, future_leg
from engine.hedging.orders.listed import Hedge
from engine.market.futures import PRODUCTS, Future, fair_price, first_outliving, index_scale, product_for, root_quoted
from engine.market.roots import root_named
from engine.market.state import Market
from engine.scenario.hedge import HedgeSettings

_COARSE = 0.05  # of the strips' unhedged risk: rounding that leaves more is several times a usual strip's residual
_SYNTHETIC = ("", "SYN")  # the indices that are no real one, so that any future's name serves


@dataclass(frozen=True, eq=False, kw_only=True)
class Dealt(Order):
    """The strips' legs as they are dealt."""

    parts: tuple[Hedge, ...]  # each with the forward that the dealt legs amount to, and the risk which that leaves


def futures_kept(held: Legs, settings: HedgeSettings) -> Legs:
    """The held futures that the order does not deal in, and so hedges around: all, or those of another size."""
    futures = tuple(leg for leg in held if leg.instrument == "future")
    if settings.conventions == "plain":
        return futures
    return tuple(leg for leg in futures if leg.multiplier != settings.futures_multiplier)


def as_dealt(parts: tuple[Hedge, ...], market: Market, settings: HedgeSettings) -> Dealt:
    """The strips under `hedge.conventions`: as they are, or with whole futures in place of their forwards."""
    if settings.conventions == "plain":
        return Dealt(legs=tuple(leg for part in parts for leg in part.legs), parts=parts)
    product = product_for(market, settings.futures_multiplier)
    by_month: dict[Future, list[Hedge]] = defaultdict(list)
    for part in parts:
        by_month[first_outliving(product, part.expiry, at_open=bool(part.settles_early))].append(part)

    rounded = {part.expiry: part for part in parts}
    futures = []
    carried = 0.0  # the cash delta that later months' rounding has left, so that the errors do not add up
    for month in sorted(by_month, reverse=True):
        price = fair_price(market, month.expiry)
        contract = price * settings.futures_multiplier
        wanted = sum(_cash_delta(part) for part in by_month[month])
        count = round((wanted + carried) / contract)
        excess = count * contract - wanted
        carried -= excess
        largest = max(by_month[month], key=lambda part: part.unhedged_std)
        extra = excess / (largest.forward * largest.discount)
        rounded[largest.expiry] = largest.with_more_forward(extra, covered=settings.method == "super-replicate")
        if count:
            futures.append(future_leg(month, price, float(count), settings.futures_multiplier))

    after = tuple(rounded.values())
    others = (leg for part in after for leg in part.legs if leg.instrument != "forward")
    notes = (*_on_product(product, market, settings), *_on_rounding(parts, after, market, settings))
    return Dealt(legs=(*others, *futures), notes=notes, parts=after)


def _cash_delta(part: Hedge) -> float:
    """What a strip's forward gains today for each 1.00 of the index's return."""
    return part.discount * part.forward * sum(leg.size for leg in part.legs if leg.instrument == "forward")


def _on_product(product: str, market: Market, settings: HedgeSettings) -> list[Note]:
    index = root_named(root_quoted(market)).index
    listed = PRODUCTS[product]
    if index not in (listed.underlying, *_SYNTHETIC):
        text = (
            f"No future on {index} is known. Its rows are named {product}, but priced on {index}: check the contract."
        )
        return [warning("unknown_future", text)]
    if listed.multiplier != settings.futures_multiplier:
        text = (
            f"{product} futures are {listed.multiplier:g} a point, but the contracts are counted with "
            f"hedge.futures_multiplier = {settings.futures_multiplier:g}."
        )
        return [warning("futures_size", text)]
    return []


def _on_rounding(
    exact: tuple[Hedge, ...], rounded: tuple[Hedge, ...], market: Market, settings: HedgeSettings
) -> list[Note]:
    added = sum(after.residual_std**2 - before.residual_std**2 for before, after in zip(exact, rounded, strict=True))
    if math.sqrt(max(added, 0)) <= _COARSE * sum(part.unhedged_std for part in exact):
        return []
    contract = fair_price(market, exact[0].expiry) * settings.futures_multiplier
    text = (
        f"One future covers {contract:,.0f}, which is coarse for this liability: "
        "try a micro contract's hedge.futures_multiplier, or plain conventions."
    )
    return [warning("coarse_futures", text)]


def futures_count(legs: Legs, market: Market, settings: HedgeSettings, root: str) -> float:
    """The futures and the tailed forwards among the legs, as contracts of `hedge.futures_multiplier`.

    The forwards are in the points of `root`.
    """
    forwards = (leg for leg in legs if leg.instrument == "forward")
    tailed = sum(leg.size * float(market.curve.discount(market.years_to(leg.expiry))) for leg in forwards)
    listed = sum(leg.size for leg in legs if leg.instrument == "future")
    return (root_named(root).scale * tailed + listed) / settings.futures_multiplier


def _behind_expired_forwards(position: Legs, market: Market, settings: HedgeSettings) -> dict[Future, float]:
    """The contracts held for the forward rows that have expired, each in the first month that outlived its row."""
    product = product_for(market, settings.futures_multiplier)
    at_open = root_named(root_quoted(market)).at_open
    counts: dict[Future, float] = defaultdict(float)
    for leg in position:
        if leg.instrument == "forward" and leg.expiry <= market.today:
            month = first_outliving(product, leg.expiry, at_open=at_open)
            counts[month] += leg.size * index_scale(market) / settings.futures_multiplier
    return {month: counts[month] for month in sorted(counts) if counts[month]}


def futures_to_close(position: Legs, market: Market, settings: HedgeSettings) -> float:
    """The contracts to buy, beside the order, because they have outlived the position's forward rows."""
    behind = _behind_expired_forwards(position, market, settings)
    return sum((-count for month, count in behind.items() if month.expiry > market.today), 0.0)


def warnings_on_expired_forwards(position: Legs, market: Market, settings: HedgeSettings) -> list[Note]:
    """Which futures to close. The order replaces an expired forward in full, so they would be held twice."""
    notes = []
    for month, count in _behind_expired_forwards(position, market, settings).items():
        trade = f"{'sell' if count > 0 else 'buy'} {amount(abs(count), 4)}"
        text = "A forward row of the position has expired, but futures held for it do not expire with it. "
        if month.expiry > market.today:
            text += f"Close them, beside this order: {trade} futures, {month.symbol} or the month that you hold."
        else:
            text += f"{month.symbol} settled on {month.expiry}. If you hold a later month, {trade} futures to close it."
        notes.append(warning("futures_to_close", text))
    return notes


def remarks_on_futures(position: Legs, trades: Legs, market: Market, settings: HedgeSettings) -> list[Note]:
    """What became of the position's futures, and of its forwards where futures replace them."""
    futures = [leg for leg in position if leg.instrument == "future"]
    live = tuple(leg for leg in futures if leg.expiry > market.today)
    remarks = []
    if expired := [leg for leg in futures if leg.expiry <= market.today]:
        text = f"Futures that have expired settled in cash, and need no trade: {_named(expired)}."
        remarks.append(remark("futures_settled", text))
    if live:
        text = "Held futures are marked at their fair prices: their variation margin so far is taken as paid in cash."
        remarks.append(remark("futures_marked", text))
    if kept := futures_kept(live, settings):
        how = "the forward rows come on top" if settings.conventions == "plain" else "they are of another size"
        remarks.append(remark("futures_kept", f"Held futures are kept as they are, and {how}: {_named(list(kept))}."))
    if settings.conventions == "usd" and any(leg.instrument == "forward" for leg in trades):
        text = "The position's forward rows are closed, with any futures held for them, and future rows replace them."
        remarks.append(remark("forwards_replaced", text))
    return remarks


def _named(futures: list[Leg]) -> str:
    """The net contracts of each symbol, as in "-50 ESU22, 3 ESZ22"."""
    counts: dict[tuple[date, str], float] = defaultdict(float)
    for leg in futures:
        counts[leg.expiry, leg.symbol] += leg.quantity
    return ", ".join(f"{count:,g} {symbol}" for (_, symbol), count in sorted(counts.items()))
