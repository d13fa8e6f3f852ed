"""How volatility moves by term: short volatility far more than long.

    move of the at-the-money volatility of term T  =  size × T^−power

Every model makes that move by a change of business time. Time runs faster between each two key terms, by as much as
gives them the forward variance that the moved volatilities imply. The smile keeps the model's own shape.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.market.state import Market
from engine.models.base import Model
from engine.scenario.case import Setup, TimeChange, moved_vols
from engine.scenario.scenario import Scenario

# The VIX's term, and the shortest with a long history. Shorter terms move as it does, where T^−power has no bound.
SHORTEST_TERM = 1 / 12
# The move is exact at these terms, and within about 1% of itself between them. More would slow a book and Heston's
# recursion, which reuse a period's work only while business time keeps its speed.
_KEY_TERMS = np.array([1 / 12, 1 / 8, 1 / 6, 0.25, 0.375, 0.5, 0.75, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 80, 130])
_LAST_STRETCH = 0.5  # years before the last quote, over which a fit reads the forward volatility that it grades from
# Business times after the start at which a model's variance is tabulated. They invert it to 0.1% of a usual move.
_TABULATED = np.geomspace(1e-4, 1e6, 240)


@dataclass(frozen=True)
class TermShape:
    """The move of each term's volatility for a move of 1 in that of one year."""

    power: float
    # The terms between which the move of forward volatility falls in a straight line to nothing.
    fade: tuple[float, float] | None = None

    @classmethod
    def of(cls, scenario: Scenario, market: Market) -> Self:
        """The scenario's shape. With a long-term volatility it fades as a fit does, from the last quoted expiry."""
        calibration = scenario.calibration
        if calibration.long_term_vol is None:
            return cls(scenario.hedge.term_power)
        quoted = calibration.expiries or (market.quotes.by_expiry(scenario.hedge.root) if market.quotes else ())
        # With no quotes, the term in which the move's size is stated stands for the last.
        last = max(market.years_to(max(quoted)), SHORTEST_TERM) if quoted else 1.0
        return cls(scenario.hedge.term_power, (last, max(calibration.long_term_years, last)))

    def at(self, terms: ArrayLike) -> Floats:
        """The move at each term, in years, before any fade."""
        return np.maximum(terms, SHORTEST_TERM) ** -self.power

    def time_change(self, setup: Setup, size: float, start: float) -> TimeChange:
        """The change of business time that moves one-year volatility by `size`, for terms counted from `start`."""
        terms = self._terms()
        clocks = setup.clocks_at(start + terms)
        table = np.union1d(clocks, clocks[0] + _TABULATED)
        variances = variances_at(setup.model, table)
        variances -= variances[0]
        moved = self._moved_variances(terms, np.interp(clocks, table, variances), size)
        later = np.interp(moved, variances, table)  # when the unmoved model has those variances
        return TimeChange(tuple(clocks.tolist()), tuple(later.tolist()))

    def _terms(self) -> Floats:
        """Zero, the key terms, and those that the fade needs."""
        terms = [0.0, *_KEY_TERMS]
        if self.fade is not None:
            last, end = self.fade
            terms += [_stretch_start(last), last, end]
        return np.unique(np.round(terms, 6))

    def _moved_variances(self, terms: Floats, variances: Floats, size: float) -> Floats:
        """The total variance to each of `terms` after the move. The first of them is zero."""
        lengths = np.diff(terms)
        forward_vols = np.sqrt(np.diff(variances) / lengths)
        vols = moved_vols(np.sqrt(variances[1:] / terms[1:]), size * self.at(terms[1:]))
        moved = np.append(0, vols**2 * terms[1:])

        # No forward volatility falls through the floor: where it would, the total variance is raised.
        least = np.append(0, np.cumsum(moved_vols(forward_vols, -math.inf) ** 2 * lengths))
        moved = least + np.maximum.accumulate(moved - least)
        if self.fade is None:
            return moved

        last, end = self.fade
        stretch = np.array([_stretch_start(last), last])
        before, after = (np.diff(np.interp(stretch, terms, each)) / np.diff(stretch) for each in (variances, moved))
        last_move = (np.sqrt(after) - np.sqrt(before)).item()
        middles = terms[1:] - lengths / 2
        graded = moved_vols(forward_vols, np.interp(middles, [last, end], [last_move, 0]))
        return np.append(0, np.cumsum(np.where(middles < last, np.diff(moved), graded**2 * lengths)))


def _stretch_start(last: float) -> float:
    return last - min(_LAST_STRETCH, last / 2)


def variances_at(model: Model, clocks: Floats) -> Floats:
    """The variance of the log return from today to each of some business times."""
    return np.array([model.deviation(clock) ** 2 for clock in clocks.tolist()])
