"""Heston's long-dated options: a calendar spread that matches both the vega and the variance's own moves.

The variance reverts, so for the same vega it moves a listed option several times as much as a long guarantee.
Options that matched the vega alone would add risk. Nearer ones are sold to take that excess back.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import warning
from engine.hedging.instruments.expiries import is_liquid
from engine.hedging.instruments.legs import Legs, Order, leg_values
from engine.hedging.instruments.position import netted, option_leg, quote_of, trades_between
from engine.hedging.liability.exposures import LEAST_VEGA_COVERAGE, LEVEL_WEIGHTS, VOL_MOVE, VarianceLoadings, Vegas
from engine.hedging.liability.interface import ByIndex
from engine.hedging.orders.roll import ROLL_COST_MULTIPLIER
from engine.hedging.orders.smile_risk import INSTANT_FALL
from engine.hedging.replication.candidates import outcomes
from engine.hedging.replication.costs import impact_multiplier
from engine.hedging.replication.least_squares import Problem
from engine.hedging.replication.whole_lots import whole_lots
from engine.market.quotes import OptionSeries
from engine.models.put_table import table_puts
from engine.scenario.hedge import HedgeSettings

_MOST_OPTIONS = 8  # options in a new order
_NEARER = 3  # expiries on offer between the strip and the longest
_APART = 0.15  # years by which they outlast the strip
_WIDTH = 1.25  # of the strikes on offer, in deviations
_MEAN_VEGA_PENALTY = 0.2  # the move that a miss of the mean vega is charged for, so that it is matched closely
_FALL_WEIGHT = 0.5  # a miss in an instant fall, in which the variance stands still, counts by half
_FALL_POINTS = 40  # index levels in the strip's expected payoff, of which only a difference is taken
_PENALTY_ROWS = 2  # the mean vega and the instant fall, which come last among the exposures
_LEAST_COST = 1e-3  # of a lot's exposure, so that options with no spread are not set against each other in bulk
_ROLL_TOLERANCE = 0.1  # of the unhedged risk: a roll leaves that much more than a new order would
_FIXED_COST = 0.01  # of the unhedged risk, which each leg must remove beyond its spread


def calendar_spread(vegas: Vegas, longest: OptionSeries, held: Legs, settings: HedgeSettings) -> Order:
    """The options to hold beyond the strip, starting from those `held`."""
    candidates = _candidates(vegas, longest, settings.multiplier)
    # Each of them bends the strip's target, so a strip of few legs can carry only as few.
    most = min(_MOST_OPTIONS, settings.max_legs)
    fit = _SpreadFit(vegas, settings, penalised=True)
    new = fit.traded((), candidates, most)
    if fit.volatility_risk(new) >= fit.unhedged:  # matching the mean vega has cost more than it gained
        fit = _SpreadFit(vegas, settings, penalised=False)
        new = fit.traded((), candidates, most)
    legs = fit.rolled(held, new) if held else new
    share = float(LEVEL_WEIGHTS @ vegas.of(legs).sum(axis=1) / (LEVEL_WEIGHTS @ vegas.needed))
    if share >= LEAST_VEGA_COVERAGE:
        return Order(legs=legs)
    text = (
        f"Long-dated options cover only {share:.0%} of the vega that the strip leaves. With these expiries, lots and "
        "legs, more would add risk: Heston's own variance moves them far more than the guarantee."
    )
    return Order(legs=legs, notes=(warning("vega_coverage", text),))


def _candidates(vegas: Vegas, longest: OptionSeries, multiplier: float) -> Legs:
    """One lot of each strike near the money, in the longest expiry and the most held of those before it."""
    market = vegas.liability.market
    model = vegas.liability.setup.model
    between = [
        each for each in market.forward_series if vegas.start + _APART < each.years < longest.years and is_liquid(each)
    ]
    groups = [group.tolist() for group in np.array_split(np.arange(len(between)), _NEARER) if len(group)]
    nearer = [max((between[i] for i in group), key=lambda each: np.nansum(each.open_interest)) for group in groups]
    return tuple(
        option_leg(series, row, 1.0, multiplier)
        for series in (*nearer, longest)
        for row in series.offered.tolist()
        if abs(np.log(series.strikes[row] / series.forward)) < _WIDTH * model.deviation(series.years)
    )


class _SpreadFit:
    """Penalised least squares on exposures in money.

    Their rows are the exposure to a parallel move of volatility at each index level, that to the variance's own moves
    at each, and two penalties: for missing the mean vega, and the gain in an instant fall.
    """

    def __init__(self, vegas: Vegas, settings: HedgeSettings, *, penalised: bool) -> None:
        self.vegas = vegas
        self.settings = settings
        self.penalised = penalised
        liability = vegas.liability
        self.market = liability.market
        model = liability.setup.model
        index = vegas.index
        target = liability.at_first_expiry()
        below = table_puts(model, np.sqrt(index[1:] * index[:-1]), vegas.horizon).cdf
        self.root_weights = np.sqrt(np.maximum(np.diff(below, prepend=0, append=1), 0))[:, None]
        fall = self._fall(lambda moves: liability.today(moves)[:, None], lambda moves: target.owed(moves)[:, None])
        self.loadings = VarianceLoadings(liability, index, vegas.start)
        self.wanted = self._stacked(vegas.needed[:, None], self.loadings.of_target(target)[..., None], fall)[:, 0]
        self.unhedged = self.volatility_risk(())

    def _fall(self, today: ByIndex, later: ByIndex) -> Floats:
        """The gain in an instant fall, beyond that of a strip which pays the value `later`."""
        setup = self.vegas.liability.setup
        start = self.vegas.start
        points, chances = outcomes(setup.model, start, _FALL_POINTS)
        strip = setup.curve.discount(start) * chances @ (later(INSTANT_FALL * points) - later(points))
        return np.diff(today(np.array([1, INSTANT_FALL])), axis=0)[0] - strip

    def _stacked(self, vegas: Floats, loadings: Floats, fall: Floats) -> Floats:
        """The rows of exposures, with a column for each instrument."""
        penalties = np.stack([_MEAN_VEGA_PENALTY * LEVEL_WEIGHTS @ vegas, _FALL_WEIGHT * fall])
        if not self.penalised:
            penalties = np.zeros_like(penalties)
        parallel = self.root_weights * VOL_MOVE * self.vegas.start**0.5 * vegas
        return np.vstack([parallel, *(self.root_weights[..., None] * loadings), penalties])

    def _exposures(self, legs: Legs) -> Floats:
        vegas = self.vegas
        today = partial(leg_values, legs, self.market, vegas.liability.setup)
        return self._stacked(
            vegas.of(legs), self.loadings.of(legs), self._fall(today, partial(today, after=vegas.start))
        )

    def _gap(self, legs: Legs) -> Floats:
        return self.wanted - self._exposures(legs).sum(axis=1) if legs else self.wanted

    def volatility_risk(self, legs: Legs) -> float:
        return float(np.linalg.norm(self._gap(legs)[:-_PENALTY_ROWS]))

    def traded(self, held: Legs, lots: Legs, most: int) -> Legs:
        """What is `held`, after the best trades in at most `most` of `lots`."""
        if not lots:
            return held
        columns = self._exposures(lots)
        gap = self._gap(held)
        gram = columns.T @ columns
        gram[np.diag_indices_from(gram)] += 1e-9 * gram.diagonal() + 1e-18
        # Market impact is taken at the size at which each option would close the gap alone.
        usual = np.linalg.norm(gap[:-_PENALTY_ROWS]) / np.maximum(
            np.linalg.norm(columns[:-_PENALTY_ROWS], axis=0), 1e-100
        )
        depths = np.array([np.inf if lot.open_interest is None else max(lot.open_interest, 1) for lot in lots])
        costs = np.array([lot.spread_cost for lot in lots]) * impact_multiplier(usual, depths)
        problem = Problem(
            gram=gram,
            covariances=columns.T @ gap,
            variance=float(gap @ gap),
            costs=(ROLL_COST_MULTIPLIER if held else 1) * costs + _LEAST_COST * np.sqrt(gram.diagonal()),
            negligible=0.0,
            sides=np.zeros(len(lots)),
            fixed_cost=_FIXED_COST * self.unhedged,
        )
        for choice in list(problem.path(most))[::-1]:
            chosen, sizes = (
                whole_lots(problem, choice, 1.0, len(choice.chosen)) if self.settings.whole_lots else choice[:2]
            )
            trades = [replace(lots[i], quantity=size) for i, size in zip(chosen.tolist(), sizes.tolist(), strict=True)]
            legs = netted([*held, *trades], self.market)
            if _most_in_an_expiry(legs) <= max(self.settings.max_legs, _most_in_an_expiry(held)):
                return legs
        return held

    def rolled(self, held: Legs, new: Legs) -> Legs:
        """The best of no trade, trades in the held options and a `new` order's, and that new order itself."""

        def objective(legs: Legs) -> float:
            spread = Order(legs=trades_between(held, legs, self.market)).cost_spread
            return float(np.linalg.norm(self._gap(legs))) + ROLL_COST_MULTIPLIER * spread

        if objective(held) <= np.linalg.norm(self._gap(new)) + _ROLL_TOLERANCE * self.unhedged:
            return held
        quoted = [leg for leg in held if quote_of(leg, self.market)]
        if len(held) < 2 * _MOST_OPTIONS:  # else no further strike is opened
            quoted += new
        lots = tuple(dict.fromkeys(replace(leg, quantity=1.0) for leg in quoted))
        return min(held, self.traded(held, lots, _MOST_OPTIONS // 2), new, key=objective)


def _most_in_an_expiry(legs: Legs) -> int:
    expiries = [leg.expiry for leg in legs]
    return max(map(expiries.count, expiries), default=0)
