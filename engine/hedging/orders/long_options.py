"""Long-dated options that offset the vega which the strips leave."""

from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.expiries import is_liquid
from engine.hedging.instruments.legs import Legs, Order
from engine.hedging.instruments.position import netted
from engine.hedging.liability.exposures import LEAST_VEGA_COVERAGE, LEVEL_WEIGHTS, Vegas
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.calendar_spread import calendar_spread
from engine.hedging.orders.vega_basket import vega_basket
from engine.market.quotes import OptionSeries
from engine.scenario.hedge import HedgeSettings

_LONG = 0.9  # years: a listed option of about a year counts
_BEYOND = 0.2  # years by which one outlasts the strip, and by which the liability must, to need any
_ROLL_TOLERANCE = 0.05  # of the vega: a roll leaves a smaller mismatch alone
_TOP_UP = 0.25  # of the vega: a smaller shortfall is made up with one option, so that the holding stays short
_LEAST_VEGA = 1e-3  # of the value: with less, a point of volatility moves it by under 0.001%
_LEAST_TAIL = 0.05  # years of liability after the options that are worth a remark
_NOT_NEEDED = remark("no_vega", "No long-dated option is needed: the strip leaves little or no vega.")
_SOLD = remark(
    "calendar_spread",
    "Heston's own variance moves listed options far more than the guarantee, so nearer ones are sold against them.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class LongOptions(Order):
    """The options to hold beyond the last strip."""

    remarks: tuple[Note, ...] = ()


def long_options(liability: Liability, settings: HedgeSettings, held: Legs) -> LongOptions:
    """The options to hold beyond the last strip, starting from those in `held`."""
    last_expiry = max(liability.targets)
    last = liability.years_to(last_expiry)
    vegas = Vegas(liability)
    scale = abs(liability.today(np.ones(1)).item()) + 1e-3 * liability.fund  # the fund, where the value is near zero
    if abs(LEVEL_WEIGHTS @ vegas.needed) <= _LEAST_VEGA * scale or liability.term - last < _BEYOND:
        return LongOptions(legs=(), remarks=(_NOT_NEEDED,))

    # The least term of a long option. For a short liability it is half way from the strip to the end.
    shortest = max(min(_LONG, (last + liability.term) / 2), last + min(_BEYOND, (liability.term - last) / 2))
    series = _long_series(liability, shortest)
    if series and settings.max_legs and liability.setup.model.has_random_variance:
        later = tuple(leg for leg in held if leg.is_option and leg.expiry > last_expiry)
        spread = calendar_spread(vegas, series, later, settings)
        remarks = _remarks(spread.legs, liability, settings)
        if any(leg.quantity < 0 for leg in spread.legs):
            remarks += (_SOLD,)
        return LongOptions(legs=spread.legs, notes=spread.notes, remarks=remarks)
    return _vega_matched(vegas, series, held, shortest, settings)


def _vega_matched(
    vegas: Vegas, series: OptionSeries | None, held: Legs, shortest: float, settings: HedgeSettings
) -> LongOptions:
    """The held long options, cut or added to until they have the vega that is needed."""
    liability = vegas.liability
    market = liability.market
    # A held option may age to half way from the shortest that would be bought to the strip.
    least_term = (liability.years_to(max(liability.targets)) + shortest) / 2 + 1e-9
    legs = tuple(leg for leg in held if leg.is_option and market.years_to(leg.expiry) > least_term)
    needed = float(LEVEL_WEIGHTS @ vegas.needed)
    held_vegas = vegas.of(legs)
    gap = vegas.needed - held_vegas.sum(axis=1)
    shortfall = float(LEVEL_WEIGHTS @ gap) / needed
    notes = []
    if shortfall < -_ROLL_TOLERANCE:
        legs = _cut(legs, LEVEL_WEIGHTS @ held_vegas / needed, -shortfall, settings)
    elif shortfall > _ROLL_TOLERANCE:
        if series is None or not settings.max_legs:
            return LongOptions(legs=legs, notes=(_on_none_bought(liability, series, shortest),))
        bought = vega_basket(series, vegas, gap, settings, top_up=bool(legs) and shortfall < _TOP_UP)
        if not bought and not legs:
            text = "No long-dated option is bought: one lot has more vega than is needed. Try without whole lots."
            notes.append(warning("coarse_long_lots", text))
        elif bought and not is_liquid(series):
            text = f"No long-dated expiry is liquid: those of {series.expiry} have wide spreads or no holders."
            notes.append(warning("illiquid_long_expiry", text))
        legs = netted([*legs, *bought], market)
        if legs and (share := LEVEL_WEIGHTS @ vegas.of(legs).sum(axis=1) / needed) < LEAST_VEGA_COVERAGE:
            text = f"Whole lots of long-dated options cover only {share:.0%} of the vega that the strip leaves."
            notes.append(warning("vega_coverage", text))
    return LongOptions(legs=legs, notes=tuple(notes), remarks=_remarks(legs, liability, settings))


def _on_none_bought(liability: Liability, series: OptionSeries | None, shortest: float) -> Note:
    market = liability.market
    if series:
        cause = "hedge.max_legs is 0"
    elif market.quotes and market.quotes.listed:
        cause = f"the chain lists none that expires after {market.date_in(shortest)}"
    else:
        cause = "there is no chain of listed options"
    return warning("no_long_options", f"No long-dated option is bought, so long volatility stays open: {cause}.")


def _remarks(legs: Legs, liability: Liability, settings: HedgeSettings) -> tuple[Note, ...]:
    """What the options cannot reach, and whether they are of another root."""
    if not legs:
        return ()
    remarks = []
    end = max(leg.expiry for leg in legs)
    beyond = liability.term - liability.market.years_to(end)
    if beyond > _LEAST_TAIL:
        text = (
            f"The long-dated options offset a move of all volatility alike. They expire by {end}, "
            f"and cannot reach the {beyond:.1f} years after it: a twist of volatility is not hedged."
        )
        remarks.append(remark("volatility_twist", text))
    listed = liability.market.quotes.by_expiry(settings.root) if liability.market.quotes else {}
    if settings.root and end not in listed:
        text = f"{settings.root.upper()} has no long-dated options, so they are of another root on its index."
        remarks.append(remark("long_options_root", text))
    return tuple(remarks)


def _long_series(liability: Liability, shortest: float) -> OptionSeries | None:
    """The last liquid expiry within the liability's term; else the first liquid one; else the first."""
    market = liability.market
    if market.quotes is None or not market.quotes.listed:
        return None
    long = [each for each in market.forward_series if each.years >= shortest and len(each.offered)]
    liquid = [each for each in long if is_liquid(each)]
    within = [each for each in liquid if each.years <= liability.term]
    if within:
        return within[-1]
    return next(iter(liquid or long), None)


def _cut(legs: Legs, shares: Floats, excess: float, settings: HedgeSettings) -> Legs:
    """Sell the first to expire, until `excess` of the needed vega is gone. `shares` are the legs' parts of it."""
    kept = []
    for leg, share in zip(legs, shares.tolist(), strict=True):
        sold = min(excess / share, 1.0) if share > 0 else 0.0
        excess -= sold * share
        left = leg.quantity * (1 - sold)
        kept.append(replace(leg, quantity=float(round(left)) if settings.whole_lots and sold else left))
    return tuple(leg for leg in kept if leg.quantity)
