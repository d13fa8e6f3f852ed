"""Long-dated options that offset the vega which the strips leave."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.expiries import is_liquid
from engine.hedging.instruments.legs import Legs, Order
from engine.hedging.instruments.position import netted, option_leg
from engine.hedging.liability.exposures import CHANCES, COVERED, Vegas
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.calendar_spread import calendar_spread
from engine.hedging.orders.smile_risk import SmileRisk
from engine.market.quotes import OptionSeries
from engine.models.heston import Heston
from engine.scenario.hedge import HedgeSettings

_LONG = 0.9  # years: a listed option of about a year counts
_BEYOND = 0.2  # years by which one outlasts the strip, and by which the liability must, to need any
_MOST = 3  # options in one order
# Of log strikes, in deviations: each band offers its cheapest vega. Further from the money, a delta and a vega depend
# too much on whether the model's volatility or the market's is right.
_BANDS = (-0.9, -0.6, -0.35, -0.1, 0.2)
_DRIFT = 0.05  # of the vega: a roll leaves a smaller mismatch alone
_WORTH = 0.02  # a year's move of volatility, against which a spread is weighed
_NO_CHAIN = "there is no chain of listed options"
_SOLD = "Heston's own variance moves listed options far more than the guarantee, so nearer ones are sold against them."


def long_options(liability: Liability, settings: HedgeSettings, held: Legs) -> tuple[Order, list[str]]:
    """The options to hold beyond the last strip, starting from those in `held`, and remarks on them."""
    market, last = liability.market, liability.years_to(max(liability.targets))
    shortest = max(min(_LONG, (last + liability.term) / 2), last + min(_BEYOND, (liability.term - last) / 2))
    kept = tuple(leg for leg in held if leg.is_option and market.years_to(leg.expiry) > (last + shortest) / 2 + 1e-9)
    vegas = Vegas(liability)
    whole = float(CHANCES @ vegas.needed)
    least = 1e-3 * (abs(liability.today(np.ones(1)).item()) + 1e-3 * liability.fund)
    if abs(whole) <= least or liability.term - last < _BEYOND:
        return Order(legs=()), ["No long-dated option is needed: the strip leaves little or no vega."]
    series = _long_series(liability, shortest)
    if series and settings.max_legs and isinstance(liability.setup.model, Heston):
        later = tuple(leg for leg in held if leg.is_option and leg.expiry > max(liability.targets))
        spread = calendar_spread(vegas, series, later, settings)
        remarks = _remarks(spread.legs, liability, settings)
        return spread, remarks + [_SOLD] * any(leg.quantity < 0 for leg in spread.legs)
    own = vegas.of(kept)
    gap = vegas.needed - own.sum(axis=1)
    missing, notes = float(CHANCES @ gap) / whole, list[str]()
    if missing < -_DRIFT:
        kept = _cut(kept, CHANCES @ own / whole, -missing, settings)
    elif missing > _DRIFT:
        if series is None or not settings.max_legs:
            cause = f"the chain lists none that expires after {market.date_in(shortest)}"
            cause = "hedge.max_legs is 0" if series else cause if market.quotes and market.quotes.listed else _NO_CHAIN
            return Order(
                legs=kept, notes=(f"No long-dated option is bought, so long volatility stays open: {cause}.",)
            ), []
        bought = _bought(series, vegas, gap, settings, top_up=bool(kept) and missing < 0.25)
        if not bought and not kept:
            notes.append(
                "No long-dated option is bought: one lot has more vega than is needed. Try without whole lots."
            )
        elif bought and not is_liquid(series):
            notes.append(f"No long-dated expiry is liquid: those of {series.expiry} have wide spreads or no holders.")
        kept = netted([*kept, *bought], market)
        if kept and (share := CHANCES @ vegas.of(kept).sum(axis=1) / whole) < COVERED:
            notes.append(f"Whole lots of long-dated options cover only {share:.0%} of the vega that the strip leaves.")
    return Order(legs=kept, notes=tuple(notes)), _remarks(kept, liability, settings)


def _remarks(legs: Legs, liability: Liability, settings: HedgeSettings) -> list[str]:
    if not legs:
        return []
    end = max(leg.expiry for leg in legs)
    beyond = liability.term - liability.market.years_to(end)
    remark = f"The long-dated options offset a move of all volatility alike. They expire by {end}"
    remarks = [f"{remark}, and cannot reach the {beyond:.1f} years after it: a twist of volatility is not hedged."]
    listed = liability.market.quotes.by_expiry(settings.root) if liability.market.quotes else {}
    if settings.root and end not in listed:
        remarks.append(f"{settings.root.upper()} has no long-dated options, so they are of another root on its index.")
    return remarks[beyond <= 0.05 :]


def _long_series(liability: Liability, shortest: float) -> OptionSeries | None:
    """The last liquid expiry within the liability's term; else the first liquid one; else the first."""
    market = liability.market
    if market.quotes is None or not market.quotes.listed:
        return None
    long = [each for each in market.forward_series if each.years >= shortest and len(each.offered)]
    liquid = [each for each in long if is_liquid(each)]
    within = [each for each in liquid if each.years <= liability.term]
    return next(iter(within[::-1] or liquid or long), None)


def _cut(legs: Legs, shares: Floats, excess: float, settings: HedgeSettings) -> Legs:
    """Sell the first to expire, until `excess` of the needed vega is gone. `shares` are the legs' parts of it."""
    kept = []
    for leg, share in zip(legs, shares.tolist(), strict=True):
        sold = min(excess / share, 1.0) if share > 0 else 0.0
        excess -= sold * share
        left = leg.quantity * (1 - sold)
        kept.append(replace(leg, quantity=float(round(left)) if settings.whole_lots and sold else left))
    return tuple(leg for leg in kept if leg.quantity)


def _bought(series: OptionSeries, vegas: Vegas, gap: Floats, settings: HedgeSettings, *, top_up: bool) -> Legs:
    """A few options whose vega is the gap's on average, and follows it as the index moves where that pays."""
    setup, rows, most = vegas.liability.setup, series.offered, 1 if top_up else min(_MOST, settings.max_legs)
    scores = np.log(series.strikes[rows] / series.forward) / setup.model.deviation(setup.clock_at(series.years))
    near = (scores > _BANDS[0]) & (scores <= _BANDS[-1])
    if not near.any():
        near = np.abs(scores) == np.abs(scores).min()
    rows, scores = rows[near], np.clip(scores[near], _BANDS[0] + 1e-9, _BANDS[-1])
    lots = tuple(option_leg(series, row, 1.0, settings.multiplier) for row in rows.tolist())
    columns, needed = vegas.of(lots), float(CHANCES @ gap)
    means = np.maximum(CHANCES @ columns, 1e-100)
    spreads = np.array([leg.spread_cost for leg in lots]) + 1e-6 * means
    depths = np.maximum(np.nan_to_num(series.open_interest[rows], nan=np.inf), 1)

    def cost(sizes: Floats, places: list[int] | slice) -> Floats:
        """A trade of a quarter of the open interest is taken to pay its spread twice."""
        return spreads[places] * np.abs(sizes) * (1 + 4 * np.abs(sizes) / depths[places])

    alone = cost(needed / most / means, slice(None))
    bands = [np.flatnonzero((scores > low) & (scores <= high)) for low, high in pairwise(_BANDS)]
    cheapest = [int(band[alone[band].argmin()]) for band in bands if len(band)]
    smile, tried = SmileRisk(vegas.liability, series, rows, lots), []
    for places in (list(each) for count in range(1, most + 1) for each in combinations(cheapest, count)):
        part = columns[:, places] / means[places]
        # Least squares for the shares of the vega, which sum to 1.
        gram = np.pad((part.T * CHANCES) @ part + 1e-9 * np.eye(len(places)), (0, 1), constant_values=1.0)
        gram[-1, -1] = 0
        shares = np.linalg.solve(gram, np.append((part.T * CHANCES) @ gap / needed, 1))[:-1]
        if shares.min() > 0:
            sizes, risk = needed * shares / means[places], math.sqrt(CHANCES @ (gap - needed * part @ shares) ** 2)
            in_a_fall = 0.0 if top_up else smile.excess(sizes, places)
            tried.append((_WORTH * risk + in_a_fall + float(cost(sizes, places).sum()), places, sizes))
    _, places, sizes = min(tried, key=lambda each: each[0])
    if settings.whole_lots:  # rounding the running total keeps the sum within half a lot
        sizes = np.diff(np.round(np.cumsum(sizes)), prepend=0)
    return tuple(
        replace(lots[place], quantity=size) for place, size in zip(places, sizes.tolist(), strict=True) if size
    )
