"""Choose a few options whose payoff follows a target. Strikes and the index are fractions of the forward."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.replication.candidates import HIGH, LOW, Candidates, Fit, deviation_of
from engine.hedging.replication.least_squares import Problem
from engine.hedging.replication.super_replication import Ceiling, chords
from engine.hedging.replication.target import Target

SLACK = 1.02  # more legs may be this much worse in residual risk plus spread, for what they do in a crash
Score = tuple[float, float]  # the residual risk and the spread
_USUAL_LEGS = 12
_MOST_THINNESS = 5.0  # the most that thin open interest multiplies a spread by, in the choice of strikes


def fit_target(
    menu: Candidates,
    target: Target,
    *,
    legs: int,
    method: str,
    lot: float | None = None,
    speck: float = 0.0,
    owed: Floats | None = None,
    thrift: float = 1.0,
    ticket: float = 0.0,
    unhedged: float | None = None,
) -> Fit:
    """`lot` is the amount of one lot, where lots must be whole. `owed` is the target at the menu's points, if known.

    A leg is left out if it removes less risk than `speck`, or less than `ticket` beyond `thrift` times its spread.
    A backtest gives a `speck`. Its fits are many and free of costs, so they are not compared with those of fewer legs.
    `unhedged` is the whole liability's risk, where the target is only what other legs leave of it.
    """
    owed = target.owed(menu.points) if owed is None else owed
    if method == "super-replicate":
        fit = _super_replicated(menu, target, owed, legs, lot)
    else:
        bend, unhedged = menu.bend(owed), deviation_of(owed, menu.chances) if unhedged is None else unhedged
        problem = Problem(
            gram=menu.gram,
            pull=menu.bends @ (menu.weights * bend),
            total=float(menu.weights @ bend**2),
            costs=thrift * _costs(menu, owed),
            negligible=1e-15 * float(menu.weights @ owed**2) + speck**2,
            ticket=ticket,
            sides=np.zeros(len(menu.strikes)) if speck else menu.sides(owed),
        )
        quick = speck and lot is None and not problem.costs.any()
        chosen, amounts = problem.best(legs)[:2] if quick else _least_squares(menu, problem, bend, legs, lot, unhedged)
        cash, slope = menu.bounded_line(owed - menu.options(menu.points, chosen) @ amounts, unhedged)
        fit = Fit(chosen, amounts, slope, cash)
    order = np.argsort(fit.chosen)
    order = order[np.abs(fit.amounts[order]) > 1e-10 * np.abs(owed).max()]
    return Fit(fit.chosen[order], fit.amounts[order], fit.slope, fit.cash)


def _costs(menu: Candidates, owed: Floats) -> Floats:
    """The half spreads, raised where a usual leg would be a large part of the open interest."""
    if menu.depths is None:
        return menu.half_spreads
    ends = np.interp([LOW, LOW + 0.01, HIGH - 0.01, HIGH], menu.points, owed)
    usual = abs(ends[3] - ends[2] - ends[1] + ends[0]) / 0.01 / _USUAL_LEGS
    thinness = np.nan_to_num(4 * usual / np.maximum(menu.depths, 1e-100))
    return menu.half_spreads * np.minimum(1 + thinness, _MOST_THINNESS)


def _least_squares(
    menu: Candidates, problem: Problem, bend: Floats, legs: int, lot: float | None, unhedged: float
) -> tuple[Ints, Floats]:
    def score(chosen: Ints, amounts: Floats) -> Score:
        left = bend - amounts @ menu.bends[chosen]
        gap = left - menu.bounded_line(left, unhedged)[1] * menu.points
        return deviation_of(gap, menu.chances), menu.spread(chosen, amounts)

    path = list(problem.path(legs))

    @cache
    def tradable(count: int) -> tuple[Ints, Floats]:
        return path[count][:2] if lot is None else problem.whole_lots(path[count], lot, count)

    # Rounding is the slow part, and it seldom gains much, so it is spared where the exact amounts are far behind.
    hopes = [(1 if lot is None else 0.96) * sum(score(*choice[:2])) for choice in path]
    return tradable(_most_legs_that_pay(hopes, lambda count: score(*tradable(count))))


def _super_replicated(menu: Candidates, target: Target, owed: Floats, legs: int, lot: float | None) -> Fit:
    ceiling, fits = Ceiling(target, menu.strikes), []
    for chosen, amounts in chords(menu, target, owed, legs):
        if lot is not None:  # rounding the running total keeps every slope within half a lot
            amounts = lot * np.diff(np.round(np.cumsum(amounts) / lot), prepend=0)
        cash, slope = ceiling.line(menu.options(ceiling.index, chosen) @ amounts)
        fits.append(Fit(chosen, amounts, slope, cash))
    scores = [
        (deviation_of(owed - menu.payoff(fit, menu.points), menu.chances), menu.spread(fit.chosen, fit.amounts))
        for fit in fits
    ]
    return fits[_most_legs_that_pay([sum(each) for each in scores], scores.__getitem__)]


def _most_legs_that_pay(hopes: Sequence[float], score: Callable[[int], Score]) -> int:
    """The last count whose risk plus spread is within `SLACK` of the best. `hopes` are lower bounds of those sums.

    The choices for fewer legs are among those for more, so allowing more can never cost more than that. Where they
    tie, a certain spread is worse than a risk, so it then counts twice.
    """
    best, scores = np.inf, {}
    for count in np.argsort(hopes).tolist():
        if hopes[count] <= SLACK * best:
            scores[count] = score(count)
            best = min(best, sum(scores[count]))
    tied = {count: risk + 2 * spread for count, (risk, spread) in scores.items() if risk + spread <= SLACK * best}
    return max(count for count, total in tied.items() if total <= SLACK * min(tied.values()))
