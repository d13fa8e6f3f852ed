"""The strip for every path of a backtest, fitted as the order is: to what is owed, averaged given the index.

A fit for each path would be slow, so paths that are nearly alike share a cell. Its strikes stay where they are in
terms of the fund, and its amounts are corrected for each path's distance from the middle of the cell.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.progress import checkpoint
from engine.hedging.orders.listed import ladder_strikes
from engine.hedging.replication.candidates import Candidates, outcomes
from engine.hedging.replication.factors import Factor
from engine.hedging.replication.fit import quick_fit
from engine.hedging.replication.target import Target
from engine.models.base import Model
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import Recursion
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.transitions.levy import Transition

_TOLERANCE = 1e-6  # of the guaranteed amount: less risk than this is not worth a leg
_LEAST_BETA = 0.1  # cells are no narrower than for a fund with this beta
_NUDGE = 0.002  # of the log return: the least step of a central difference, since the points crowd in places
_MOST_STRIKES = 200  # candidates for a fit, whose time grows with them
_POINTS = 300  # outcomes of the index on which a fit is judged
# A cell's width in the log of the fund, in deviations of the period's return. Narrower cells mean more fits.
_CELL_WIDTH = 0.75
_CELL_WIDTH_WITH_A_FACTOR = 1.0  # wider, since each of the factor's nodes has cells of its own
_MOST_DEVIATION = 0.2  # that sets a width, so that cells stay narrow over a long or wild period


class Strips(NamedTuple):
    """Static hedges, a row for each path. Amounts are money at the period's end, for an index at its forward."""

    strikes: Floats  # over the forward: puts up to 1, and calls above
    amounts: Floats
    slopes: Floats  # the forward's amount


@dataclass(frozen=True, eq=False)
class Outlook:
    """One period as seen from one node of the factor."""

    candidates: Candidates
    # Weights on the recursion's columns at each of the candidates' points. With a factor there follow their changes
    # with the log of the fund and with the factor.
    weights: Floats


class Outlooks:
    """Makes outlooks, and keeps the latest few. Under a time-homogeneous model, periods of one length share one."""

    def __init__(self, factor: Factor, transition: Transition) -> None:
        self.factor = factor
        self._transition = transition
        self.of = lru_cache(maxsize=64)(self._of)

    def _of(self, model: Model, node: int, years: float) -> Outlook:
        strikes = ladder_strikes(1.0, model.deviation(years), most=_MOST_STRIKES)
        points, chances = outcomes(model, years, _POINTS)
        candidates = Candidates(
            strikes=strikes, is_call=strikes > 1, half_spreads=np.zeros_like(strikes), points=points, chances=chances
        )
        factor = self.factor
        logs = np.log(points)
        weights = factor.given_return(self._transition, node, years, logs)
        if weights.shape[1] == 1:
            return Outlook(candidates, weights[None])
        # A larger fund gets to the same end by a smaller return.
        lower = np.maximum(np.searchsorted(logs, logs - _NUDGE) - 1, 0)
        higher = np.minimum(np.searchsorted(logs, logs + _NUDGE), len(logs) - 1)
        by_fund = (weights[lower] - weights[higher]) / (logs[higher] - logs[lower])[:, None]
        above = factor.given_return(self._transition, node + 1, years, logs)
        by_factor = (above - weights) / (factor.at(node + 1) - factor.at(node))
        return Outlook(candidates, np.stack([weights, by_fund, by_factor]))


class StripFits:
    """The fitted strips of one period. `after` has a block of the recursion's columns for each curve.

    `amounts` are the death benefits for which the factor has columns, if the contract has one.
    """

    def __init__(
        self, recursion: Recursion, outlooks: Outlooks, period: int, after: State, method: str, amounts: Floats | None
    ) -> None:
        self._amounts = amounts
        self._recursion = recursion
        self._outlooks = outlooks
        self._period = period
        self._after = after
        self._method = method
        setup = recursion.setup
        self._clock = float(setup.clock[period])
        self._years = round(float(setup.steps[period]), 10)  # rounded, so that like periods share an outlook
        self._beta = setup.schedule.index_beta
        self._fitted: dict[tuple[int, int, float, int], Floats] = {}
        self._owed: dict[int, tuple[Callable[[Floats], Floats], list[float]]] = {}

    def strips(self, blocks: Ints, anchors: Floats, forwards: Floats, factors: Floats, legs: int) -> Strips:
        """Each path's strip. Cells are laid out so that each path's `anchors` is in the middle of one."""
        factor = self._outlooks.factor
        nodes, at_node = np.unique(factor.nearest(factors, factor.stride), return_inverse=True)
        deviations = np.array([factor.ahead(node, self._clock).deviation(self._years) for node in nodes.tolist()])
        width = _CELL_WIDTH if self._recursion.width == 1 else _CELL_WIDTH_WITH_A_FACTOR
        widths = (width * np.minimum(max(self._beta, _LEAST_BETA) * deviations, _MOST_DEVIATION))[at_node]
        # Below the grid what is owed is a straight line in the fund, so the strip only shrinks with it.
        least = math.exp(self._recursion.grid.span.bottom)
        inside = np.maximum(forwards, least)
        anchors = np.maximum(anchors, least)
        steps = np.round(np.log(inside / anchors) / widths).astype(np.intp)
        centres = anchors * np.exp(steps * widths)

        # One fit for each cell: a node of the factor, a curve and a step of the fund, numbered together.
        cells = (at_node * (blocks.max() + 1) + blocks) * (np.ptp(steps) + 1) + steps - steps.min()
        _, firsts, at_cell = np.unique(cells, return_index=True, return_inverse=True)
        keys = zip(blocks[firsts].tolist(), nodes[at_node[firsts]].tolist(), centres[firsts].tolist(), strict=True)
        strikes, amounts, *changes = np.stack([self._cell(*key, legs) for key in keys], axis=1)[:, at_cell]

        # A first-order correction, from the middle of the cell to the path.
        apart = np.log(inside / centres)
        if changes:
            above = factors - np.array([factor.at(node) for node in nodes.tolist()])[at_node]
            amounts = amounts + changes[0] * apart[:, None] + changes[1] * above[:, None]
        ratios = np.exp(apart / max(self._beta, _LEAST_BETA))[:, None]
        strikes = strikes[:, :-1] / ratios
        amounts = amounts * ratios * (forwards / inside)[:, None]
        options = amounts[:, :-1]
        calls = np.sum(options * (strikes > 1), axis=1)  # each holds a forward, by put-call parity
        return Strips(strikes, options, amounts[:, -1] - calls)

    def _cell(self, block: int, node: int, centre: float, legs: int) -> Floats:
        if (key := (block, node, centre, legs)) not in self._fitted:
            self._fitted[key] = self._fit(*key)
        return self._fitted[key]

    def _fit(self, block: int, node: int, centre: float, legs: int) -> Floats:
        """Rows of strikes, of amounts of puts, and of the amounts' changes. The last column is the forward's."""
        checkpoint()
        setup = self._recursion.setup
        outlook = self._outlooks.of(self._outlooks.factor.ahead(node, self._clock), node, self._years)
        candidates = outlook.candidates
        by_fund, kinks = self._by_fund(block)
        if self._amounts is not None and not setup.schedule.mixed:
            kinks = [*kinks, self._outlooks.factor.at(node)]
        funds = centre * setup.fund_growth(candidates.points, self._years)
        owed, *changes = np.vecdot(outlook.weights, by_fund(funds))
        target = Target(lambda index: np.interp(index, candidates.points, owed), tuple(kink / centre for kink in kinks))
        tolerance = _TOLERANCE * setup.schedule.guaranteed
        fit = quick_fit(candidates, target, legs=legs, method=self._method, tolerance=tolerance)
        solved = np.append(fit.amounts, fit.slope)[None]
        if changes:
            solved = np.vstack([solved, candidates.amounts_for(fit.chosen, np.array(changes))])
        rows = np.zeros((1 + len(solved), legs + 1))
        used = slice(len(fit.chosen))
        rows[0] = 1
        rows[0, used] = candidates.strikes[fit.chosen]
        rows[1:, used] = solved[:, :-1]
        rows[1:, -1] = solved[:, -1] + solved[:, :-1] @ candidates.is_call[fit.chosen]  # a call is a put and a forward
        return rows

    def _by_fund(self, block: int) -> tuple[Callable[[Floats], Floats], list[float]]:
        """What is owed at the date by fund, averaged over any basis risk; and its kinks, if the fund is the index."""
        if block not in self._owed:
            recursion = self._recursion
            period = self._period
            setup = recursion.setup
            after = State(self._after.rows[:, block * recursion.width : (block + 1) * recursion.width].copy())
            payoff = recursion.payoff(period, after, self._amounts)
            owed: Callable[[Floats], Floats] = payoff
            if setup.schedule.basis_vol:
                end = float(setup.times[period + 1])
                years = float(setup.lengths[period])
                owed = value_function_of(recursion, payoff, period=period, start=end, unseen_years=years)
            self._owed[block] = owed, [] if setup.schedule.mixed else list(payoff.date.kinks)
        return self._owed[block]
