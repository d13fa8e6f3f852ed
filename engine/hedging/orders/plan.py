"""The whole order for a liability: long-dated options first, then each expiry's strip, and swaps for what is left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.progress import each
from engine.hedging.instruments.legs import Legs, Order, model_value
from engine.hedging.instruments.position import in_order, marked, named_as, netted, settled, trades_between
from engine.hedging.liability.exposures import expiry_shares, unexplained_with
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.listed import Hedge, hedge_expiry
from engine.hedging.orders.long_options import long_options
from engine.hedging.orders.notes import remarks_on, warnings_on
from engine.hedging.orders.rates import new_swaps
from engine.hedging.replication.candidates import checked_points, deviation_of, outcomes
from engine.hedging.replication.target import Target
from engine.market.roots import root_named
from engine.scenario.hedge import HedgeSettings

_MONTH = 1 / 12


@dataclass(frozen=True, kw_only=True)
class Risk:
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
    """Its legs are all that is held once the trades are done. Its notes are warnings."""

    parts: tuple[Hedge, ...]  # one for each expiry
    roll: Roll | None
    remarks: tuple[str, ...]  # what a reader should know, though nothing is amiss
    futures: float  # to trade
    futures_held: float
    draft: bool = False  # its swaps are still to come

    @property
    def trades(self) -> Order:
        """What to send: the roll, or else all of it."""
        return self.roll or self

    @property
    def settlement_std(self) -> float:
        return math.hypot(*(part.settlement_std for part in self.parts))


def plan_order(liability: Liability, settings: HedgeSettings, position: Legs | None = None) -> OrderPlan:
    *_, plan = plans(liability, settings, position, drafts=False)
    return plan


def plans(
    liability: Liability, settings: HedgeSettings, position: Legs | None = None, *, drafts: bool = True
) -> Iterator[OrderPlan]:
    """The order, after a draft without its swaps, because their key rates take as long again."""
    if not liability.targets:
        raise NotApplicable("There is nothing to hedge.")
    market, setup = liability.market, liability.setup
    held = marked(position or (), market, setup)
    long, long_remarks = long_options(liability, settings, held) if settings.vega else (Order(legs=()), [])
    old_swaps = tuple(leg for leg in held if leg.instrument == "swap")
    others = (*long.legs, *old_swaps)
    shares = expiry_shares(liability) if others else {}

    def strip(expiry: date) -> Hedge:
        own, after = tuple(leg for leg in held if leg.is_option and leg.expiry == expiry), liability.years_to(expiry)
        if not others:
            return hedge_expiry(liability, expiry, settings, held=own)

        def beside(index: Floats) -> Floats:
            return shares[expiry] * model_value(others, market, setup, index, after=after)

        unexplained = unexplained_with(others, liability.targets[expiry], liability, after)
        return hedge_expiry(liability, expiry, settings, held=own, beside=beside, unexplained=unexplained)

    parts = tuple(each(list(liability.targets), strip))
    legs = (*(leg for part in parts for leg in part.legs), *long.legs)
    scale = root_named(parts[0].root).scale / settings.futures_multiplier

    def futures(legs: Legs) -> float:
        """They settle daily, so fewer are needed than of a forward."""
        forwards = (leg for leg in legs if leg.instrument == "forward")
        return scale * sum(leg.size * float(market.curve.discount(market.years_to(leg.expiry))) for leg in forwards)

    def plan(swaps: Order, *, draft: bool = False) -> OrderPlan:
        wanted = in_order((*legs, *netted((*old_swaps, *swaps.legs), market)))
        trades = wanted
        if position is not None:
            trades, wanted = named_as(position, trades_between(held, wanted, market)), named_as(position, wanted)
        notes = [note for order in (*parts, long, swaps) for note in order.notes]
        warnings = tuple(dict.fromkeys(notes + warnings_on(trades, parts, market, settings)))
        remarks = remarks_on(parts, trades, position and settled(position, market), liability, settings)
        return OrderPlan(
            legs=wanted,
            notes=warnings,
            parts=parts,
            roll=None if position is None else _roll(liability, held, wanted, trades, warnings),
            remarks=(*long_remarks, *remarks),
            futures=futures(trades),
            futures_held=futures(wanted),
            draft=draft,
        )

    if drafts and settings.rates and position is None:
        yield plan(Order(legs=()), draft=True)
    yield plan(new_swaps(liability, (*legs, *old_swaps)) if settings.rates else Order(legs=()))


def _roll(liability: Liability, held: Legs, wanted: Legs, trades: Legs, notes: tuple[str, ...]) -> Roll:
    """The risks are taken at the first expiry of the position or the order, where the liability is known then."""
    market, setup = liability.market, liability.setup
    day = min([liability.first_expiry, *(leg.expiry for leg in held if leg.instrument != "swap")])
    later = liability.on(day)
    target, after = (Target(liability.today), 0.0) if later is None else (later, liability.years_to(day))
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
