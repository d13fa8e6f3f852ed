"""The whole order for a liability: long-dated options first, then each expiry's strip, and swaps for what is left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.notes import Note
from engine.base.progress import each
from engine.hedging.instruments.legs import Legs, Order, model_value
from engine.hedging.instruments.position import in_order, marked, named_as, netted, settled, trades_between
from engine.hedging.liability.exposures import expiry_shares, unexplained_with
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.futures import (
    as_dealt,
    futures_count,
    futures_kept,
    futures_to_close,
    remarks_on_futures,
    warnings_on_expired_forwards,
)
from engine.hedging.orders.listed import Hedge, hedge_expiry
from engine.hedging.orders.long_options import LongOptions, long_options
from engine.hedging.orders.notes import remarks_on, warnings_on
from engine.hedging.orders.rates import swap_remarks, swap_trades
from engine.hedging.replication.candidates import checked_points, deviation_of, outcomes
from engine.hedging.replication.target import Target
from engine.market.state import Market
from engine.scenario.hedge import HedgeSettings

_MONTH = 1 / 12  # the size of the instant move for a roll, where the liability is not known on a later day


@dataclass(frozen=True, kw_only=True)
class Risk:
    """The index risk of a holding, in money."""

    residual_std: float
    worst_gap: float  # between 50% and 150% of the forward


@dataclass(frozen=True, eq=False, kw_only=True)
class Roll(Order):
    """The trades from a position, and the index risk that it leaves without them and with them."""

    before: Risk
    after: Risk
    measured: str  # when and how the two risks are taken


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderPlan(Order):
    """A whole order. Its legs are all that is held once the trades are done, and its notes are warnings."""

    parts: tuple[Hedge, ...]  # one for each expiry
    roll: Roll | None
    remarks: tuple[Note, ...]  # what a reader should know, though nothing is amiss
    futures: float  # to trade
    futures_held: float
    futures_to_close: float  # to trade as well: those that have outlived the position's forward rows
    draft: bool = False  # its swaps are still to come

    @property
    def trades(self) -> Order:
        """What to send: the roll, or else all of it."""
        return self.roll or self

    @property
    def settlement_std(self) -> float:
        return math.hypot(*(part.settlement_std for part in self.parts))


def plan_order(liability: Liability, settings: HedgeSettings, position: Legs | None = None) -> OrderPlan:
    """The order for a liability: a new one, or the roll from a `position`."""
    *_, plan = plans(liability, settings, position, drafts=False)
    return plan


def plans(
    liability: Liability, settings: HedgeSettings, position: Legs | None = None, *, drafts: bool = True
) -> Iterator[OrderPlan]:
    """The order, after a draft without its swaps, because their key rates take as long again."""
    if not liability.targets:
        raise NotApplicable("There is nothing to hedge.")
    market = liability.market
    listed = settled(position or (), market)  # with what has expired
    held = marked(listed, market, liability.setup)
    long = long_options(liability, settings, held) if settings.vega else LongOptions(legs=())
    old_swaps = tuple(leg for leg in held if leg.instrument == "swap")
    old_futures = futures_kept(held, settings)
    strips = as_dealt(_strips(liability, settings, held, (*long.legs, *old_swaps, *old_futures)), market, settings)
    parts = strips.parts
    legs = (*strips.legs, *long.legs, *old_futures)

    def plan(swaps: Order, *, draft: bool = False) -> OrderPlan:
        wanted = _with_swaps(legs, (*old_swaps, *swaps.legs), market)
        trades = wanted
        if position is not None:
            trades = named_as(position, trades_between(held, wanted, market))
            wanted = named_as(position, wanted)
        notes = warnings_on_expired_forwards(listed, market, settings)
        notes += [note for order in (*parts, strips, long, swaps) for note in order.notes]
        warnings = tuple(dict.fromkeys(notes + warnings_on(trades, parts, market, settings)))
        remarks = remarks_on(parts, trades, position and listed, liability, settings)
        remarks += remarks_on_futures(listed, trades, market, settings)
        return OrderPlan(
            legs=wanted,
            notes=warnings,
            parts=parts,
            roll=None if position is None else _roll(liability, held, wanted, trades, warnings),
            remarks=(*long.remarks, *remarks, *swap_remarks(held, wanted, market)),
            futures=futures_count(trades, market, settings, parts[0].root),
            futures_held=futures_count(wanted, market, settings, parts[0].root),
            futures_to_close=futures_to_close(listed, market, settings),
            draft=draft,
        )

    if drafts and settings.rates and position is None:
        yield plan(Order(legs=()), draft=True)
    yield plan(swap_trades(liability, (*legs, *old_swaps), settings) if settings.rates else Order(legs=()))


def _with_swaps(legs: Legs, swaps: Legs, market: Market) -> Legs:
    """The whole holding. `swaps` are those held and traded, with any cash for them, which joins that day's row."""
    days = {leg.expiry for leg in swaps if leg.instrument == "cash"}
    joining = [leg for leg in legs if leg.instrument == "cash" and leg.expiry in days]
    rest = [leg for leg in legs if leg not in joining]
    return in_order((*rest, *netted((*joining, *swaps), market)))


def _strips(liability: Liability, settings: HedgeSettings, held: Legs, others: Legs) -> tuple[Hedge, ...]:
    """Each expiry's strip, fitted to its target less its share of `others`: long-dated options, and what is kept."""
    shares = expiry_shares(liability) if others else {}

    def strip(expiry: date) -> Hedge:
        own = tuple(leg for leg in held if leg.is_option and leg.expiry == expiry)
        if not others:
            return hedge_expiry(liability, expiry, settings, held=own)
        after = liability.years_to(expiry)

        def beside(index: Floats) -> Floats:
            return shares[expiry] * model_value(others, liability.market, liability.setup, index, after=after)

        unexplained = unexplained_with(others, liability.targets[expiry], liability, after)
        return hedge_expiry(liability, expiry, settings, held=own, beside=beside, unexplained=unexplained)

    return tuple(each(list(liability.targets), strip))


def _roll(liability: Liability, held: Legs, wanted: Legs, trades: Legs, notes: tuple[Note, ...]) -> Roll:
    """The trades, with the risks at the first expiry of the position or the order, if the liability is known then."""
    market = liability.market
    setup = liability.setup
    day = min([liability.first_expiry, *(leg.expiry for leg in held if leg.instrument != "swap")])
    later = liability.on(day)
    target = later or Target(liability.today)
    after = 0.0 if later is None else liability.years_to(day)
    points, chances = outcomes(setup.model, setup.clock_at(after or _MONTH))
    owed = target.owed(points)

    def risk(legs: Legs) -> Risk:
        gap = owed - model_value(legs, market, setup, points, after=after)
        unexplained = float(chances @ unexplained_with(legs, target, liability, after)(points))
        strikes = [leg.strike or 0.0 for leg in legs if leg.is_option and leg.expiry == day]
        index = checked_points(target, np.array(strikes) / market.forward(market.years_to(day)))
        worst = np.max(target.owed(index) - model_value(legs, market, setup, index, after=after))
        return Risk(residual_std=deviation_of(gap, chances, unexplained), worst_gap=float(worst))

    measured = "for an instant move of one month's size" if later is None else f"on {day}"
    return Roll(legs=trades, notes=notes, before=risk(held), after=risk(wanted), measured=measured)
