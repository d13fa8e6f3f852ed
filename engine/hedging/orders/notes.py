"""What a trader must be told about an order."""

import math

import numpy as np

from engine.base.formats import amount
from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.expiries import is_liquid, listed_series
from engine.hedging.instruments.legs import Leg, Legs
from engine.hedging.instruments.position import quote_of, root_of
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.listed import Hedge
from engine.market.futures import PRODUCTS, products_on
from engine.market.roots import ROOTS, at_close_for, root_named
from engine.market.state import Market
from engine.scenario.hedge import HedgeSettings

LARGE_SHARE = 0.2  # of an option's open interest
_NAMED = 3  # options in one sentence


def about(value: float, digits: int = 3) -> str:
    """An estimate, with no more digits than it deserves."""
    return amount(float(f"{value:.{digits}g}"), digits)


def warnings_on(trades: Legs, parts: tuple[Hedge, ...], market: Market, settings: HedgeSettings) -> list[Note]:
    """Reasons to doubt the trades: coarse lots, unusual roots, and thin or missing quotes."""
    listed = listed_series(market, settings.root)
    notes = _on_lots([part for part in parts if part.coarse], len(parts), settings)
    if listed is None:
        return notes
    notes += [note for root in dict.fromkeys(part.root for part in parts) for note in _on_root(root, settings)]
    options = [leg for leg in trades if leg.is_option]
    large = [leg for leg in options if leg.open_interest is not None and _share_of_open_interest(leg) > LARGE_SHARE]
    if large:
        large.sort(key=_share_of_open_interest, reverse=True)
        named = [
            f"{amount(abs(leg.quantity), 4)} lots of {_name(leg)} against {leg.open_interest:,.0f}" for leg in large
        ]
        text = f"The order is over {LARGE_SHARE:.0%} of the open interest, and may move the price: {_some(named)}."
        notes.append(warning("large_trade", text))
    if unquoted := [_name(leg) for leg in options if leg.bid == leg.ask and quote_of(leg, market) is None]:
        text = f"A held option that is traded has no usable quote, so its price is the model's: {_some(unquoted)}."
        notes.append(warning("model_price", text))
    if thin := [
        str(part.expiry) for part in parts if part.has_expiry and part.options and not is_liquid(listed[part.expiry])
    ]:
        text = f"The strip is in an expiry with wide spreads or no open interest: {_some(thin)}."
        notes.append(warning("illiquid_expiry", text))
    return notes


def _on_lots(coarse: list[Hedge], expiries: int, settings: HedgeSettings) -> list[Note]:
    if not coarse:
        return []
    lot = coarse[0].forward * settings.multiplier
    what = "this liability" if expiries == 1 else f"{len(coarse)} of the {expiries} expiries"
    return [warning("coarse_lots", f"One lot covers {lot:,.0f}, which is coarse for {what}: try without whole lots.")]


def _share_of_open_interest(leg: Leg) -> float:
    return abs(leg.quantity) / leg.open_interest if leg.open_interest else math.inf


def _name(leg: Leg) -> str:
    return leg.symbol or f"the {leg.expiry} {leg.strike:g} {leg.instrument}"


def _some(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    if len(names) > _NAMED:
        names = [*names[:_NAMED], f"and {len(names) - _NAMED} more"]
    return "; ".join(names)


def _on_root(name: str, settings: HedgeSettings) -> list[Note]:
    if name not in ROOTS:
        unknown = f"The root {name} is not known" if name else "The chain names no root"
        text = (
            f"{unknown}. Its options are taken to be European, to settle at the close, and to have a multiplier of "
            f"{settings.multiplier:g}, and futures are counted at {settings.futures_multiplier:g} for each of its "
            "points: check all four."
        )
        return [warning("unknown_root", text)]
    root = ROOTS[name]
    notes = []
    if settings.multiplier != root.multiplier:
        text = (
            f"{name} options have a multiplier of {root.multiplier:g}, but the lots are counted with "
            f"hedge.multiplier = {settings.multiplier:g}."
        )
        notes.append(warning("multiplier", text))
    usual = next((PRODUCTS[each].multiplier for each in products_on(root.index)), settings.futures_multiplier)
    left_at_default = settings.futures_multiplier == HedgeSettings().futures_multiplier
    if left_at_default and settings.futures_multiplier != usual:
        text = (
            f"Futures are counted at {settings.futures_multiplier:g} a point, but the usual one on {root.index} is "
            f"{usual:g}: set hedge.futures_multiplier."
        )
        notes.append(warning("futures_multiplier", text))
    if root.american:
        text = f"{name} options are American, and are treated as European: one that is sold may be exercised early."
        notes.append(warning("american_options", text))
    return notes


def remarks_on(
    parts: tuple[Hedge, ...], trades: Legs, position: Legs | None, liability: Liability, settings: HedgeSettings
) -> list[Note]:
    """What explains the order, though nothing is amiss."""
    remarks = [] if position is None else _on_position(position, trades, liability, settings)
    if position and listed_series(liability.market, settings.root) and (stuck := _untradable(parts, liability.market)):
        text = f"Held options of another root, or with no usable quote, are kept as they are: {_some(stuck)}."
        remarks.append(remark("held_options_kept", text))
    remarks += _on_settlement([part for part in parts if part.settlement_std], settings)
    is_bare = all(part.has_expiry and not part.options and not part.coarse for part in parts)
    if settings.max_legs and is_bare and any(map(_has_convexity, parts)):
        linear = "futures" if settings.conventions == "usd" else "the forward"
        text = f"The strip is {linear} and cash alone: no option on offer removes as much risk as it costs."
        remarks.append(remark("no_option_pays", text))
    name = parts[0].root
    if (root := root_named(name)).scale != 1:
        nearly = "" if root.exact else "about "
        in_its_points = "Strikes are" if settings.conventions == "usd" else "The forward row is"
        text = (
            f"{name} is {nearly}1/{1 / root.scale:.0f} of {root.index}. "
            f"{in_its_points} in {name} points, and futures are counted on {root.index}."
        )
        remarks.append(remark("mini_root", text))
    if any(part.unexplained_std for part in parts):
        text = (
            "The liability is averaged over the volatility given the index, so the hedge's delta, and the share "
            "that it covers, let volatility follow the index. No strip removes the forward-volatility risk."
        )
        remarks.append(remark("forward_volatility", text))
    if any(target.basis is not np.zeros_like for target in liability.targets.values()):
        text = (
            "The liability is averaged over the fund's own moves, and so are the gap and the residual. "
            "No index option removes that basis risk."
        )
        remarks.append(remark("basis_risk", text))
    if liability.market.last_pillar is None and any(leg.instrument == "swap" for leg in trades):
        text = "The swaps' fixed rates come from the scenario's flat rate, not from the market."
        remarks.append(remark("flat_swap_rates", text))
    return remarks


def _untradable(parts: tuple[Hedge, ...], market: Market) -> list[str]:
    """The names of the strips' options that are of another root or have no quote."""
    return [
        _name(leg)
        for part in parts
        for leg in part.options
        if root_of(leg) not in ("", part.root) or quote_of(leg, market) is None
    ]


def _has_convexity(part: Hedge) -> bool:
    """Whether a strip without options leaves a gap beyond the error of the liability's value."""
    return part.worst_gap > 1e-4 * float(np.abs(part.liability).max()) > 0


def _on_settlement(parts: list[Hedge], settings: HedgeSettings) -> list[Note]:
    if not parts:
        return []
    first = parts[0]
    by_level = ", ".join(f"{_signed(futures)} at {amount(level, 6)}" for level, futures in first.settlement_futures)
    counted = ", counting the strip's own," if settings.conventions == "usd" else ""
    other = at_close_for(first.settles_early)
    risk = math.hypot(*(part.settlement_std for part in parts))
    days = f"That last day leaves a risk of {about(risk)}"
    if len(parts) > 1:
        days = f"Those {len(parts)} last days leave a risk of {about(risk)} in all"
    alternative = f" Interpolate, or set hedge.root to {other}." if other and other != first.root else " Interpolate."
    text = (
        f"{first.settles_early} options settle at the open, but the guarantee is struck at the close. {days}, "
        f"beside the residual. To cover it, hold futures from the open to the close of {first.expiry}. "
        f"Their number{counted} depends on the settlement level: {by_level}.{alternative}"
    )
    return [remark("settles_at_open", text)]


def _signed(futures: float) -> str:
    """A number of futures with its sign: whole, or to a tenth where there are few."""
    rounded = round(futures, 1 if abs(futures) < 10 else 0)
    return f"{rounded:+,g}".replace("-", "−") if rounded else "0"


def _on_position(position: Legs, trades: Legs, liability: Liability, settings: HedgeSettings) -> list[Note]:
    remarks = []
    if not trades:
        remarks.append(remark("nothing_to_trade", "The position already is today's hedge: there is nothing to trade."))
    live = [leg for leg in position if leg.expiry > liability.market.today]
    if len(live) < len(position):
        text = f"Expired legs of the position need no trade, and are left out: {len(position) - len(live)} of them."
        remarks.append(remark("expired_legs", text))
    closed = {leg.expiry for leg in live if leg.is_option} & {leg.expiry for leg in trades if leg.is_option}
    last = max(liability.targets)
    if early := sorted(day for day in closed if day < last and day not in liability.targets):
        text = (
            f"The options of {_some([str(day) for day in early])} are closed, because the strip has another expiry. "
            "Choose that expiry to keep them."
        )
        remarks.append(remark("other_expiry_closed", text))
    if not settings.vega and any(day > last for day in closed):
        text = "The options that expire after the strip are closed. hedge.vega keeps long-dated ones."
        remarks.append(remark("long_options_closed", text))
    if not settings.rates and any(leg.instrument == "swap" for leg in live):
        text = "The position's swaps are kept as they are. hedge.rates brings them up to date."
        remarks.append(remark("swaps_kept", text))
    return remarks
