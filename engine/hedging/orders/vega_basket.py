"""A few options of one long expiry whose vega matches a gap, chosen by best-subset selection."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.instruments.legs import Legs
from engine.hedging.instruments.position import option_leg
from engine.hedging.liability.exposures import LEVEL_WEIGHTS, VOL_MOVE, Vegas
from engine.hedging.orders.smile_risk import SmileRisk
from engine.hedging.replication.costs import cumulative_rounding, impact_multiplier
from engine.market.quotes import OptionSeries
from engine.scenario.case import Setup
from engine.scenario.hedge import HedgeSettings

_MOST_OPTIONS = 3  # enough for the level, the slope and the curvature of the vega against the index
# Of log strikes, in deviations: each band offers its cheapest vega. Further from the money, a delta and a vega depend
# too much on whether the model's volatility or the market's is right.
_BANDS = (-0.9, -0.6, -0.35, -0.1, 0.2)
_LEAST_SPREAD = 1e-6  # of a lot's vega, so that open interest still decides among quotes with no spread


def vega_basket(series: OptionSeries, vegas: Vegas, gap: Floats, settings: HedgeSettings, *, top_up: bool) -> Legs:
    """Options whose vega is the `gap`'s on average, and follows it as the index moves where that pays.

    A `top_up` of a holding is one option.
    """
    most = 1 if top_up else min(_MOST_OPTIONS, settings.max_legs)
    rows, moneyness = _near_the_money(series, vegas.liability.setup)
    lots = tuple(option_leg(series, row, 1.0, settings.multiplier) for row in rows.tolist())
    lot_vegas = vegas.of(lots)
    mean_vegas = np.maximum(LEVEL_WEIGHTS @ lot_vegas, 1e-100)
    needed = float(LEVEL_WEIGHTS @ gap)
    spreads = np.array([leg.spread_cost for leg in lots]) + _LEAST_SPREAD * mean_vegas
    depths = np.maximum(np.nan_to_num(series.open_interest[rows], nan=np.inf), 1)

    def cost(sizes: Floats, places: list[int] | slice) -> Floats:
        return spreads[places] * np.abs(sizes) * impact_multiplier(np.abs(sizes), depths[places])

    costs_alone = cost(needed / most / mean_vegas, slice(None))
    bands = [np.flatnonzero((moneyness > low) & (moneyness <= high)) for low, high in pairwise(_BANDS)]
    cheapest = [int(band[costs_alone[band].argmin()]) for band in bands if len(band)]
    subsets = [list(each) for count in range(1, most + 1) for each in combinations(cheapest, count)]

    smile = SmileRisk(vegas.liability, series, rows, lots)
    tried = []
    for places in subsets:
        profiles = lot_vegas[:, places] / mean_vegas[places]
        shares = _shares(profiles, gap, needed)
        if shares.min() > 0:
            sizes = needed * shares / mean_vegas[places]
            missed_vega = math.sqrt(LEVEL_WEIGHTS @ (gap - needed * profiles @ shares) ** 2)
            in_a_fall = 0.0 if top_up else smile.excess(sizes, places)
            tried.append((VOL_MOVE * missed_vega + in_a_fall + float(cost(sizes, places).sum()), places, sizes))
    _, places, sizes = min(tried, key=lambda each: each[0])
    if settings.whole_lots:
        sizes = cumulative_rounding(sizes)
    return tuple(
        replace(lots[place], quantity=size) for place, size in zip(places, sizes.tolist(), strict=True) if size
    )


def _near_the_money(series: OptionSeries, setup: Setup) -> tuple[Ints, Floats]:
    """The rows within the bands, or else the nearest; and their log strikes in deviations, held within the bands."""
    rows = series.offered
    moneyness = np.log(series.strikes[rows] / series.forward) / setup.model.deviation(setup.clock_at(series.years))
    near = (moneyness > _BANDS[0]) & (moneyness <= _BANDS[-1])
    if not near.any():
        near = np.abs(moneyness) == np.abs(moneyness).min()
    return rows[near], np.clip(moneyness[near], _BANDS[0] + 1e-9, _BANDS[-1])


def _shares(profiles: Floats, gap: Floats, needed: float) -> Floats:
    """Each option's share of the vega: least squares with a Lagrange multiplier that makes them sum to 1."""
    weighted = profiles.T * LEVEL_WEIGHTS
    ridge = 1e-9 * np.eye(len(weighted))
    system = np.pad(weighted @ profiles + ridge, (0, 1), constant_values=1.0)
    system[-1, -1] = 0
    return np.linalg.solve(system, np.append(weighted @ gap / needed, 1))[:-1]
