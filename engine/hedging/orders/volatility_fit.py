"""Long-dated options by least squares: the holding with the least total risk plus spread, under any model.

The strip is refitted afterwards, and the swaps after that. So what they can take up is projected out first.
"""

import math
from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.legs import Legs, Order
from engine.hedging.instruments.position import netted, quote_of, trades_between
from engine.hedging.liability.horizon import LOADINGS, MEAN, RATES, TERM, Horizon
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.roll import ROLL_COST_MULTIPLIER
from engine.hedging.replication.costs import impact_multiplier
from engine.hedging.replication.least_squares import Problem
from engine.hedging.replication.whole_lots import whole_lots
from engine.scenario.hedge import HedgeSettings

_LEVELS = 40  # of the index: a long-dated option is smooth, and the whole order is checked on ten times as many
_MOST_OPTIONS = 8  # in a new order; a holding may grow to twice as many
_FIXED_COST = 0.01  # of the risk at stake, which each leg must remove beyond its spread
_LEAST_COST = 1e-3  # of a lot's exposure, so that options with no spread are not set against each other in bulk
_MOST_IMPACT = 5.0  # the most that thin open interest multiplies a spread by, as in the strip
# The term factor's size, power and correlation are all estimates, so a net exposure to it counts twice. The minimum is
# flat: this adds about 2% to the base case's risk plus spread. At 1 the order leans on the power being
# right, and at 4 it neglects the parallel move.
_TERM_WEIGHT = 2.0
_LEAST_HOLDING = 0.25  # years. The options outlive a short strip, so their spread is set against a quarter's risk


def spread_weight(liability: Liability) -> float:
    """What a spread is multiplied by, to be weighed against the risk up to the first expiry."""
    return math.sqrt(min(liability.years_to(liability.first_expiry) / _LEAST_HOLDING, 1.0))


class VolatilityFit:
    """The choice of options beside `rest`, which is the order without any."""

    def __init__(self, liability: Liability, settings: HedgeSettings, rest: Legs) -> None:
        self._settings = settings
        self._market = liability.market
        self._spread_weight = spread_weight(liability)
        self._horizon = horizon = Horizon(liability, settings, _LEVELS)
        self._root_chances = np.sqrt(horizon.chances)[:, None]

        # The first strip can pay any broken line with about as many kinks as it has now.
        day = liability.first_expiry
        forward = self._market.forward(self._market.years_to(day))
        kinks = np.array([leg.strike for leg in rest if leg.is_option and leg.expiry == day], dtype=float) / forward
        points = horizon.points[:, None]
        self._strip = self._root_chances * np.hstack([np.ones_like(points), points, np.maximum(kinks - points, 0)])

        gap = horizon.gap(rest)
        self._wanted = self._rows(gap[..., None])[:, 0]
        self._untouched = horizon.basis + horizon.unspanned  # the variance that no option changes
        self.volatility_risk = horizon.by_source(gap)["volatility"]

    def _rows(self, exposures: Floats) -> Floats:
        """What the strip and the swaps leave of exposures, as columns whose squares sum to their variances."""
        mean = self._root_chances * exposures[MEAN].sum(axis=0)
        mean -= self._strip @ np.linalg.lstsq(self._strip, mean)[0]
        exposures = exposures.copy()
        exposures[TERM] *= _TERM_WEIGHT
        if self._settings.rates:
            exposures[RATES] -= (self._horizon.chances @ exposures[RATES])[:, None]
        return np.vstack([mean, *(self._root_chances * exposures[LOADINGS])])

    def _gap(self, legs: Legs) -> Floats:
        return self._wanted - self._rows(self._horizon.exposures(legs)).sum(axis=1) if legs else self._wanted

    def _risk(self, legs: Legs) -> float:
        return math.sqrt(float(np.sum(self._gap(legs) ** 2)) + self._untouched)

    def _spread(self, held: Legs, wanted: Legs) -> float:
        return self._spread_weight * Order(legs=trades_between(held, wanted, self._market)).cost_spread

    def proposals(self, held: Legs, candidates: Legs) -> list[Legs]:
        """Holdings to trade to from `held`, the most promising first. `candidates` are one lot each."""
        # Each option bends the strip's target, so a strip of few legs can carry only as few.
        new = self._holdings((), candidates, min(_MOST_OPTIONS, self._settings.max_legs))
        if not held:
            return [legs for legs in dict.fromkeys((*new[:1], *new[-1:])) if legs]
        return [legs for legs in dict.fromkeys((self._rolled(held, new[0] if new else ()), held)) if legs]

    def _rolled(self, held: Legs, new: Legs) -> Legs:
        """The best of trades in the held options and a `new` order's, and that order itself; or else no trade."""
        tradable = [leg for leg in held if quote_of(leg, self._market)]
        if len(held) < 2 * _MOST_OPTIONS:  # else no further strike is opened
            tradable += new
        lots = tuple(dict.fromkeys(replace(leg, quantity=1.0) for leg in tradable))
        choices = [new, *self._holdings(held, lots, _MOST_OPTIONS)[:1]]
        scores = [(self._risk(legs), self._spread(held, legs)) for legs in choices]
        unchanged = self._risk(held)
        least_gain = _FIXED_COST * float(np.linalg.norm(self._wanted))
        pays = any(risk + ROLL_COST_MULTIPLIER * spread + least_gain < unchanged for risk, spread in scores)
        afresh = scores[0][0] + self._spread(held, ()) + self._spread((), new) + least_gain
        if not pays and unchanged <= afresh:
            return held
        return choices[int(np.argmin(np.sum(scores, axis=1)))]

    def _holdings(self, held: Legs, lots: Legs, most: int) -> list[Legs]:
        """What is `held` after the best trades in at most `most` of `lots`, then in fewer, down to one."""
        if not lots:
            return []
        problem = self._problem(self._gap(held), lots)
        allowed = max(self._settings.max_legs, _most_in_an_expiry(held))
        holdings = []
        for selection in list(problem.path(most))[:0:-1]:
            chosen, sizes = selection.chosen, selection.amounts
            if self._settings.whole_lots:
                chosen, sizes = whole_lots(problem, selection, 1.0, len(chosen))
            trades = [replace(lots[i], quantity=size) for i, size in zip(chosen.tolist(), sizes.tolist(), strict=True)]
            legs = netted([*held, *trades], self._market)
            if _most_in_an_expiry(legs) <= allowed:
                holdings.append(legs)
        return holdings

    def _problem(self, gap: Floats, lots: Legs) -> Problem:
        columns = self._rows(self._horizon.exposures(lots))
        gram = columns.T @ columns
        gram[np.diag_indices_from(gram)] += 1e-9 * gram.diagonal() + 1e-18  # a ridge, for twin options
        covariances = columns.T @ gap
        # Market impact is taken at the size in which each option would be traded alone.
        alone = np.abs(covariances) / gram.diagonal()
        depths = np.array([np.inf if lot.open_interest is None else max(lot.open_interest, 1) for lot in lots])
        impact = np.minimum(impact_multiplier(alone, depths), _MOST_IMPACT)
        spreads = self._spread_weight * impact * [lot.spread_cost for lot in lots]
        return Problem(
            gram=gram,
            covariances=covariances,
            variance=float(gap @ gap) + self._untouched,
            costs=spreads + _LEAST_COST * np.sqrt(gram.diagonal()),
            negligible=0.0,
            sides=np.zeros(len(lots)),
            fixed_cost=_FIXED_COST * float(np.linalg.norm(self._wanted)),
        )


def _most_in_an_expiry(legs: Legs) -> int:
    expiries = [leg.expiry for leg in legs]
    return max(map(expiries.count, expiries), default=0)
