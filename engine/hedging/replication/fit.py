"""Choose a few options whose payoff follows a target. Strikes and the index are fractions of the forward."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.replication.candidates import HIGH, LOW, Candidates, Fit, deviation_of
from engine.hedging.replication.costs import cumulative_rounding, impact_multiplier
from engine.hedging.replication.least_squares import Problem
from engine.hedging.replication.super_replication import Ceiling, chords
from engine.hedging.replication.target import Target
from engine.hedging.replication.whole_lots import whole_lots

SLACK = 1.02  # more legs may be this much worse in residual risk plus spread, for what they do in a crash
Score = tuple[float, float]  # the residual risk and the spread
_USUAL_LEGS = 12  # the default of hedge.max_legs. It is fixed, so that the costs do not change with that setting
_MOST_IMPACT = 5.0  # the most that thin open interest multiplies a spread by, so that a needed strike is still bought
_ROUNDING_GAIN = 0.96  # whole lots seldom score better than this share of the exact amounts' score


@dataclass(frozen=True, kw_only=True)
class Trading:
    """How an order may trade. A leg must remove `fixed_cost` of risk beyond `cost_multiplier` times its spread."""

    legs: int  # at most
    method: str  # as hedge.method
    lot: float | None = None  # the amount of one lot, where lots must be whole
    cost_multiplier: float = 1.0
    fixed_cost: float = 0.0


def fit_order(candidates: Candidates, target: Target, owed: Floats, unhedged: float, trading: Trading) -> Fit:
    """The fit for an order, with as many legs as pay.

    `owed` is the target at the candidates' points. `unhedged` is the whole liability's risk, of which the target may
    be only what other legs leave.
    """
    if trading.method == "super-replicate":
        return _tidied(_super_replicated(candidates, target, owed, trading.legs, trading.lot), owed)
    convexity = candidates.convexity(owed)
    problem = replace(
        _problem(candidates, owed, convexity, tolerance=0.0),
        costs=trading.cost_multiplier * _costs(candidates, owed),
        fixed_cost=trading.fixed_cost,
        sides=candidates.sides(owed),
    )
    chosen, amounts = _least_squares(candidates, problem, convexity, unhedged, trading)
    return _completed(candidates, owed, unhedged, chosen, amounts)


def quick_fit(candidates: Candidates, target: Target, *, legs: int, method: str, tolerance: float) -> Fit:
    """The fit for a backtest: free of costs, in any amounts, and not compared with fits of fewer legs.

    A leg is left out if it removes less risk than `tolerance`, in money.
    """
    owed = target.owed(candidates.points)
    if method == "super-replicate":
        return _tidied(_super_replicated(candidates, target, owed, legs, None), owed)
    selection = _problem(candidates, owed, candidates.convexity(owed), tolerance).quick(legs)
    return _completed(candidates, owed, deviation_of(owed, candidates.chances), selection.chosen, selection.amounts)


def _problem(candidates: Candidates, owed: Floats, convexity: Floats, tolerance: float) -> Problem:
    """The least-squares problem with no costs, in which any option may be bought or sold."""
    rounding_error = 1e-15 * float(candidates.weights @ owed**2)
    return Problem(
        gram=candidates.gram,
        covariances=candidates.convexities @ (candidates.weights * convexity),
        variance=float(candidates.weights @ convexity**2),
        costs=np.zeros(len(candidates.strikes)),
        negligible=rounding_error + tolerance**2,
        sides=np.zeros(len(candidates.strikes)),
    )


def _completed(candidates: Candidates, owed: Floats, unhedged: float, chosen: Ints, amounts: Floats) -> Fit:
    """The chosen options, with the cash and the forward that fit what they leave."""
    residual = owed - candidates.options(candidates.points, chosen) @ amounts
    cash, slope = candidates.bounded_line(residual, unhedged)
    return _tidied(Fit(chosen, amounts, slope, cash), owed)


def _tidied(fit: Fit, owed: Floats) -> Fit:
    """The fit in order of strike, without amounts that are only rounding error."""
    order = np.argsort(fit.chosen)
    order = order[np.abs(fit.amounts[order]) > 1e-10 * np.abs(owed).max()]
    return Fit(fit.chosen[order], fit.amounts[order], fit.slope, fit.cash)


def _costs(candidates: Candidates, owed: Floats) -> Floats:
    """The half spreads, raised where a usual leg would be a large part of the open interest."""
    if candidates.depths is None:
        return candidates.half_spreads
    # The legs' amounts add up to the change of the target's slope across the range.
    ends = np.interp([LOW, LOW + 0.01, HIGH - 0.01, HIGH], candidates.points, owed)
    usual_amount = abs(ends[3] - ends[2] - ends[1] + ends[0]) / 0.01 / _USUAL_LEGS
    impact = np.nan_to_num(impact_multiplier(usual_amount, np.maximum(candidates.depths, 1e-100)), nan=1.0)
    return candidates.half_spreads * np.minimum(impact, _MOST_IMPACT)


def _least_squares(
    candidates: Candidates, problem: Problem, convexity: Floats, unhedged: float, trading: Trading
) -> tuple[Ints, Floats]:
    """The options and amounts of the best step along the stepwise path."""
    path = list(problem.path(trading.legs))

    def score(chosen: Ints, amounts: Floats) -> Score:
        residual = convexity - amounts @ candidates.convexities[chosen]
        gap = residual - candidates.bounded_line(residual, unhedged)[1] * candidates.points
        return deviation_of(gap, candidates.chances), candidates.spread(chosen, amounts)

    @cache
    def tradable(count: int) -> tuple[Ints, Floats]:
        if trading.lot is None:
            return path[count].chosen, path[count].amounts
        return whole_lots(problem, path[count], trading.lot, count)

    # Rounding is the slow part, so it is spared where the exact amounts are far behind.
    at_best = 1 if trading.lot is None else _ROUNDING_GAIN
    bounds = [at_best * sum(score(step.chosen, step.amounts)) for step in path]
    return tradable(_most_legs_that_pay(bounds, lambda count: score(*tradable(count))))


def _super_replicated(candidates: Candidates, target: Target, owed: Floats, legs: int, lot: float | None) -> Fit:
    """The best of the chord fits of up to `legs` options, each lifted above the target."""
    ceiling = Ceiling(target, candidates.strikes)
    fits = []
    for chosen, amounts in chords(candidates, target, owed, legs):
        if lot is not None:
            amounts = cumulative_rounding(amounts, lot)
        cash, slope = ceiling.line(candidates.options(ceiling.index, chosen) @ amounts)
        fits.append(Fit(chosen, amounts, slope, cash))
    scores = [
        (
            deviation_of(owed - candidates.payoff(fit, candidates.points), candidates.chances),
            candidates.spread(fit.chosen, fit.amounts),
        )
        for fit in fits
    ]
    return fits[_most_legs_that_pay([sum(each) for each in scores], scores.__getitem__)]


def _most_legs_that_pay(bounds: Sequence[float], score: Callable[[int], Score]) -> int:
    """The last count of legs whose risk plus spread is within `SLACK` of the best.

    `bounds` are lower bounds of those sums. The choices for fewer legs are among those for more, so allowing more can
    never cost more than that. Where they tie, a certain spread is worse than a risk, so it then counts twice.
    """
    best = np.inf
    scores = {}
    for count in np.argsort(bounds).tolist():
        if bounds[count] <= SLACK * best:
            scores[count] = score(count)
            best = min(best, sum(scores[count]))
    tied = {count: risk + 2 * spread for count, (risk, spread) in scores.items() if risk + spread <= SLACK * best}
    return max(count for count, total in tied.items() if total <= SLACK * min(tied.values()))
