"""The whole order for a liability: each expiry's strip, any long-dated options, and swaps for what is left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.notes import Note, Severity, of_severity
from engine.base.progress import each
from engine.hedging.instruments.legs import Legs, Order, model_value
from engine.hedging.instruments.marks import Marks
from engine.hedging.instruments.position import in_order, marked, named_as, netted, settled, trades_between
from engine.hedging.liability.exposures import expiry_shares, unexplained_with
from engine.hedging.liability.horizon import EXPLAINED, VALUE, Horizon
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.orders.futures import (
    Dealt,
    as_dealt,
    futures_count,
    futures_kept,
    futures_to_close,
    remarks_on_futures,
    warnings_on_expired_forwards,
)
from engine.hedging.orders.listed import Hedge, hedge_expiry
from engine.hedging.orders.long_options import long_options, notes_on_long_options
from engine.hedging.orders.notes import remarks_on, warnings_on
from engine.hedging.orders.rates import swap_remarks, swap_trades
from engine.hedging.orders.volatility_fit import spread_weight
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
    long_options: Legs = ()  # those that outlive the strips
    draft: bool = False  # its swaps are still to come

    @property
    def trades(self) -> Order:
        """What to send: the roll, or else all of it."""
        return self.roll or self

    @property
    def settlement_std(self) -> float:
        return math.hypot(*(part.settlement_std for part in self.parts))


class _Holding(NamedTuple):
    """All that is to be held, and its parts."""

    legs: Legs
    strips: Dealt
    long_options: Legs
    swap_trades: Order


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
    kept = (*(leg for leg in held if leg.instrument == "swap"), *futures_kept(held, settings))
    strips = _strips(liability, settings, held, kept)

    def plan(holding: _Holding, long_notes: list[Note], *, draft: bool = False) -> OrderPlan:
        parts = holding.strips.parts
        wanted = trades = holding.legs
        if position is not None:
            trades = named_as(position, trades_between(held, wanted, market))
            wanted = named_as(position, wanted)
        notes = warnings_on_expired_forwards(listed, market, settings)
        notes += [note for order in (*parts, holding.strips, holding.swap_trades) for note in order.notes]
        notes += of_severity(long_notes, Severity.WARNING)
        warnings = tuple(dict.fromkeys(notes + warnings_on(trades, parts, market, settings)))
        remarks = remarks_on(parts, trades, position and listed, liability, settings)
        remarks += remarks_on_futures(listed, trades, market, settings)
        roll = None
        if position is not None:
            before, after, measured = _roll_risks(liability, settings, held, holding)
            roll = Roll(legs=trades, notes=warnings, before=before, after=after, measured=measured)
        return OrderPlan(
            legs=wanted,
            notes=warnings,
            parts=parts,
            roll=roll,
            remarks=(*of_severity(long_notes, Severity.REMARK), *remarks, *swap_remarks(held, wanted, market)),
            futures=futures_count(trades, market, settings, parts[0].root),
            futures_held=futures_count(wanted, market, settings, parts[0].root),
            futures_to_close=futures_to_close(listed, market, settings),
            long_options=holding.long_options,
            draft=draft,
        )

    if settings.vega:  # there is no draft, because the swaps are part of the choice
        yield plan(*_with_long_options(liability, settings, held, strips, kept))
        return
    if drafts and settings.rates and position is None:
        yield plan(_holding(liability, settings.changed(rates=False), strips, kept), [], draft=True)
    yield plan(_holding(liability, settings, strips, kept), [])


def _holding(
    liability: Liability, settings: HedgeSettings, strips: tuple[Hedge, ...], kept: Legs, long: Legs = ()
) -> _Holding:
    """The strips as they are dealt, the `long` options, the swaps and futures that are `kept`, and any swap trades."""
    dealt = as_dealt(strips, liability.market, settings)
    old_swaps = tuple(leg for leg in kept if leg.instrument == "swap")
    legs = (*dealt.legs, *long, *(leg for leg in kept if leg.instrument != "swap"))
    swaps = swap_trades(liability, (*legs, *old_swaps), settings) if settings.rates else Order(legs=())
    return _Holding(_with_swaps(legs, (*old_swaps, *swaps.legs), liability.market), dealt, long, swaps)


def _with_long_options(
    liability: Liability, settings: HedgeSettings, held: Legs, strips: tuple[Hedge, ...], kept: Legs
) -> tuple[_Holding, list[Note]]:
    """The holding with long-dated options, if one leaves less total risk plus spread than the `strips` do alone."""
    without = _holding(liability, settings, strips, kept)
    proposals = long_options(liability, settings, held, without.legs)
    if not proposals.holdings:
        return without, [proposals.if_none]
    horizon = Horizon(liability, settings)

    def spread(holding: _Holding) -> float:
        trades = Order(legs=trades_between(held, holding.legs, liability.market))
        return spread_weight(liability) * trades.cost_spread

    to_beat = horizon.total(without.legs)
    # A new order must lower the risk even where its spread is the smaller. A roll may keep what costs more to close.
    saving = spread(without)
    later_strips = tuple(leg for strip in strips[1:] for leg in strip.legs)
    for long in proposals.holdings:
        first = _first_strip_around((*long, *kept), later_strips, horizon, held)
        holding = _holding(liability, settings, (first, *strips[1:]), kept, long)
        extra_spread = spread(holding) - saving
        if horizon.total(holding.legs) + (extra_spread if held else max(extra_spread, 0.0)) < to_beat:
            return holding, notes_on_long_options(long, held, liability, settings)
    return without, [proposals.if_none]


def _expected_gap(horizon: Horizon, legs: Legs) -> Floats:
    """The liability less the legs at each of the horizon's levels, with the move of volatility that goes with it.

    Super-replication leaves that move out, because its promise is for volatility as it stands.
    """
    gap = horizon.gap(legs)
    if horizon.settings.method == "super-replicate":
        return gap[VALUE]
    return gap[VALUE] + gap[EXPLAINED]


def _first_strip_around(others: Legs, later_strips: Legs, horizon: Horizon, held: Legs) -> Hedge:
    """The first strip, fitted to all that the rest of the order is expected to leave on its expiry."""
    liability = horizon.liability
    expiry = liability.first_expiry
    target = liability.targets[expiry]
    covered = target.owed(horizon.points) - _expected_gap(horizon, (*others, *later_strips))
    return hedge_expiry(
        liability,
        expiry,
        horizon.settings,
        held=tuple(leg for leg in held if leg.is_option and leg.expiry == expiry),
        beside=lambda index: np.interp(index, horizon.points, covered),
        unexplained=unexplained_with(others, target, liability, horizon.years),
    )


def _with_swaps(legs: Legs, swaps: Legs, market: Market) -> Legs:
    """The whole holding. `swaps` are those held and traded, with any cash for them, which joins that day's row."""
    days = {leg.expiry for leg in swaps if leg.instrument == "cash"}
    joining = [leg for leg in legs if leg.instrument == "cash" and leg.expiry in days]
    rest = [leg for leg in legs if leg not in joining]
    return in_order((*rest, *netted((*joining, *swaps), market)))


def _strips(liability: Liability, settings: HedgeSettings, held: Legs, others: Legs) -> tuple[Hedge, ...]:
    """Each expiry's strip, fitted to its target less its share of `others`: the swaps and futures that are kept."""
    shares = expiry_shares(liability) if others else {}

    def strip(expiry: date) -> Hedge:
        own = tuple(leg for leg in held if leg.is_option and leg.expiry == expiry)
        if not others:
            return hedge_expiry(liability, expiry, settings, held=own)
        after = liability.years_to(expiry)

        def beside(index: Floats) -> Floats:
            return shares[expiry] * model_value(others, liability.market, liability.setup, index, after=after)

        return hedge_expiry(liability, expiry, settings, held=own, beside=beside)

    return tuple(each(list(liability.targets), strip))


def _roll_risks(liability: Liability, settings: HedgeSettings, held: Legs, wanted: _Holding) -> tuple[Risk, Risk, str]:
    """The index risk without the trades and with them, and when it is taken.

    That is the first expiry of the position or the order, if the liability is known then.
    """
    market = liability.market
    setup = liability.setup
    day = min([liability.first_expiry, *(leg.expiry for leg in held if leg.instrument != "swap")])
    # With long-dated options the gap is the one that the strip is fitted to.
    horizon = Horizon(liability, settings) if wanted.long_options and day == liability.first_expiry else None
    later = liability.at_first_expiry() if horizon else liability.on(day)
    target = later or Target(liability.today)
    after = 0.0 if later is None else liability.years_to(day)
    points, chances = outcomes(setup.model, setup.clock_at(after or _MONTH))

    def value_of(legs: Legs) -> ByIndex:
        if not wanted.long_options:
            return lambda index: model_value(legs, market, setup, index, after=after)
        if horizon is None:
            marks = Marks(legs, market, setup, after)
            return lambda index: marks.expected(index).sum(axis=1)
        ending = tuple(leg for leg in legs if leg.expiry == day and leg.instrument not in ("swap", "future"))
        rest = target.owed(points) - _expected_gap(horizon, tuple(leg for leg in legs if leg not in ending))
        return lambda index: model_value(ending, market, setup, index, after=after) + np.interp(index, points, rest)

    def risk(legs: Legs) -> Risk:
        value = value_of(legs)
        unexplained = float(chances @ unexplained_with(legs, target, liability, after)(points))
        strikes = [leg.strike or 0.0 for leg in legs if leg.is_option and leg.expiry == day]
        index = checked_points(target, np.array(strikes) / market.forward(market.years_to(day)))
        return Risk(
            residual_std=deviation_of(target.owed(points) - value(points), chances, unexplained),
            worst_gap=float(np.max(target.owed(index) - value(index))),
        )

    measured = "for an instant move of one month's size" if later is None else f"on {day}"
    return risk(held), risk(wanted.legs), measured
