"""The strip of one expiry: from a target to out-of-the-money options, a forward and cash."""

import math
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.expiries import listed_series
from engine.hedging.instruments.legs import Legs, Order, cash_leg, forward_leg, payoff_of
from engine.hedging.instruments.position import root_of, series_holding
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.orders.roll import rolled_options
from engine.hedging.replication.candidates import HIGH, LOW, Candidates, checked_points, deviation_of, outcomes
from engine.hedging.replication.target import Target
from engine.market.quotes import DAYS_A_YEAR, OptionSeries
from engine.market.roots import root_named
from engine.market.state import Market
from engine.models.base import Model
from engine.models.put_table import table_puts
from engine.scenario.hedge import HedgeSettings

LADDER_NOTE = "No listed quotes: the strikes are a regular ladder at model prices, not an order to send."
SESSION = 0.6  # of a day's variance, assumed to come between the open and the close
_DUST = 1e-12  # of the sums involved: less is rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Hedge(Order):
    """What is held for one expiry. The gap is the liability less the hedge's payoff on that day."""

    expiry: date
    root: str
    forward: float
    discount: float
    residual_std: float
    unhedged_std: float
    unexplained_std: float  # the part of the residual that no payoff in the index can remove
    worst_gap: float
    mean_owed: float
    coarse: bool  # whole lots are too large for it
    settles_early: str  # the root, if any, whose options settle at the open
    settlement_std: float  # from that open to the close
    settlement_delta: float  # the index points that cover it, if the index ends at the forward
    index: Floats  # levels from 50% to 150% of the forward
    liability: Floats
    payoff: Floats  # with this expiry's share of any long-dated options and swaps


def ladder_strikes(forward: float, deviation: float, most: int = 400) -> Floats:
    """Evenly spaced round strikes that cover the worst gap's range and the return's."""
    low, high = min(LOW, math.exp(-4.5 * deviation)), min(max(HIGH, math.exp(4 * deviation)), 5)
    wanted = forward * max((high - low) / most, min(0.01, deviation / 10))
    power = 10 ** math.floor(math.log10(wanted))
    step = power * next(size for size in (1, 2, 2.5, 5, 10) if size * power >= 0.95 * wanted)
    return np.round(step * np.arange(math.ceil(low * forward / step), high * forward / step), 12)


@lru_cache(maxsize=16)
def _ladder(market: Market, model: Model, expiry: date, years: float, clock: float) -> OptionSeries:
    forward, discount = market.forward(years), float(market.curve.discount(years))
    strikes = ladder_strikes(forward, model.deviation(clock))
    puts = forward * table_puts(model, strikes / forward, clock).put
    prices = discount * np.maximum(puts - np.maximum(strikes - forward, 0), 0)
    return OptionSeries(
        root="",
        expiry=expiry,
        years=years,
        discount=discount,
        forward=forward,
        from_parity=False,
        implied_rate=None,
        symbols=np.full(len(strikes), ""),
        strikes=strikes,
        is_call=strikes > forward,
        bids=prices,
        asks=prices,
        open_interest=np.full(len(strikes), np.nan),
    )


@lru_cache(maxsize=24)
def _menu(series: OptionSeries, model: Model, clock: float, multiplier: float) -> Candidates:
    return Candidates.of(series, series.offered, multiplier, *outcomes(model, clock))


def hedge_expiry(
    liability: Liability,
    expiry: date,
    settings: HedgeSettings,
    *,
    held: Legs = (),
    beside: ByIndex = np.zeros_like,
    unexplained: ByIndex | None = None,
) -> Hedge:
    """Fit what the rest of the order leaves of one expiry's target, starting from the options `held` in it.

    The rest is worth `beside` on that day. `unexplained` stands in for the target's, where the rest changes it.
    """
    market, model, target = liability.market, liability.setup.model, liability.targets[expiry]
    years = liability.years_to(expiry)
    clock, listed = liability.setup.clock_at(years), listed_series(market, settings.root)
    series = _ladder(market, model, expiry, years, clock) if listed is None else listed[expiry]
    if settings.root is None:
        series = series_holding(held, market) or series
    menu, forward = _menu(series, model, clock, settings.multiplier), series.forward
    rest = Target(lambda index: target.owed(index) - beside(index), target.kinks)
    whole = target.owed(menu.points)
    owed, lot = whole - beside(menu.points), forward * settings.multiplier

    options, cash, slope = rolled_options(held, series, menu, rest, owed, deviation_of(whole, menu.chances), settings)
    dust = _DUST * (liability.fund + float(np.abs(whole).max()))
    slope *= abs(slope) > dust
    legs = (
        *options,
        forward_leg(expiry, forward, slope / lot + 0.0, settings.multiplier),
        cash_leg(expiry, cash, series.discount),
    )

    gap = owed - payoff_of(legs, forward * menu.points)
    index = checked_points(target, np.array([leg.strike for leg in options]) / forward)
    due, payoff = target.owed(index), payoff_of(legs, forward * index) + beside(index)
    before = float(menu.chances @ target.unexplained(menu.points))
    after = before if unexplained is None else float(menu.chances @ unexplained(menu.points))
    unhedged = deviation_of(whole, menu.chances, before)
    notes = [LADDER_NOTE] if listed is None else market.doubts(series) + _reach(menu, series)
    few = settings.max_legs > 0 and abs(slope) / lot + sum(abs(leg.quantity) for leg in options) < 5
    coarse = settings.whole_lots and few and deviation_of(gap, menu.chances) > 0.02 * unhedged > dust

    root = series.root or (settings.root or "").upper()
    roots = [root_of(leg) or root for leg in options] or [root]  # held options may be of another
    at_open = next((each for each in roots if root_named(each).at_open), "") if listed and unhedged > dust else ""
    deltas = np.gradient(owed, menu.points) * bool(at_open)
    session = model.deviation(clock) * math.sqrt(SESSION / (DAYS_A_YEAR * years))
    return Hedge(
        legs=legs,
        notes=tuple(notes),
        expiry=expiry,
        root=root,
        forward=forward,
        discount=series.discount,
        residual_std=deviation_of(gap, menu.chances, after),
        unhedged_std=unhedged,
        unexplained_std=after**0.5,
        worst_gap=float(np.max(due - payoff)),
        mean_owed=float(menu.chances @ whole),
        coarse=coarse,
        settles_early=at_open,
        settlement_std=session * math.sqrt(menu.chances @ (deltas * menu.points) ** 2),
        settlement_delta=float(np.interp(1, menu.points, deltas)) / forward,
        index=index * forward,
        liability=due,
        payoff=payoff,
    )


def _reach(menu: Candidates, series: OptionSeries) -> list[str]:
    if not len(menu.strikes):
        return [f"No out-of-the-money option has a usable quote for {series.expiry}."]
    low, high = menu.strikes[0], menu.strikes[-1]
    beyond = float(menu.chances[(menu.points < low) | (menu.points > high)].sum())
    notes = []
    if low > 0.8 or beyond > 0.1:
        which = "strikes" if len(series.offered) == len(series.tradable) else "strikes with open interest"
        notes.append(
            f"The chain is too narrow to hedge with: {which} for {series.expiry} run from {low:.0%} to "
            f"{high:.0%} of the forward, so a large move is not covered."
        )
    if np.any(menu.is_call != (menu.strikes > 1)):
        notes.append("The chain lists only one type of option, so some legs may be in the money.")
    return notes
