"""One expiry's options. From what is held, trade only where the risk removed is worth the spread."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.instruments.legs import Legs, payoff_of
from engine.hedging.instruments.position import in_order, option_leg, row_in
from engine.hedging.replication.candidates import Candidates, Fit, deviation_of
from engine.hedging.replication.fit import SLACK, Trading, fit_order
from engine.hedging.replication.super_replication import Ceiling
from engine.hedging.replication.target import Target
from engine.market.quotes import OptionSeries
from engine.scenario.hedge import HedgeSettings

ROLL_COST_MULTIPLIER = 2.0  # a trade must remove twice its spread, because tomorrow's roll may undo it
_FIXED_COST = 2e-4  # and this share of the unhedged risk besides
_REPLACED = (0, 1, 2, 4)  # how many held strikes are tried in exchange for new ones
_MOST_ROUNDS = 4  # of rolling the result again. It bounds the time, should two holdings alternate

Lots = dict[int, float]  # by row of the series


class Rolled(NamedTuple):
    """The options to hold after the trades, with the cash and the forward's amount that go with them."""

    options: Legs
    cash: float
    slope: float


class _Appraisal(NamedTuple):
    """A holding, with what it leaves and what it costs to reach."""

    objective: float  # with a crash in view, as the fit has it
    score: float  # the residual risk plus the spread
    spread: float
    lots: Lots
    cash: float
    slope: float


@dataclass(frozen=True, eq=False, kw_only=True)
class StripProblem:
    """One expiry's target, and the options that may replicate it."""

    series: OptionSeries
    candidates: Candidates
    target: Target
    owed: Floats  # the target at the candidates' points
    unhedged: float  # the whole liability's risk, of which the target may be only what other legs leave
    settings: HedgeSettings


def rolled_options(problem: StripProblem, held: Legs) -> Rolled:
    """The best holding to trade to from `held`. An option that the series does not quote cannot be traded, so stays."""
    series = problem.series
    lots: Lots = {}
    untradable = []
    for leg in held:
        row = row_in(series, leg) if leg.multiplier == problem.settings.multiplier else None
        if row is None:
            untradable.append(leg)
        else:
            lots[row] = lots.get(row, 0.0) + leg.quantity
    ceiling = None
    if problem.settings.method == "super-replicate":
        held_strikes = np.array([leg.strike for leg in held]) / series.forward
        ceiling = Ceiling(problem.target, np.union1d(problem.candidates.strikes, held_strikes))
    search = _Search(**vars(problem), fixed=tuple(untradable), ceiling=ceiling)
    new, fit = search.fitted(problem.candidates, series.offered, {})
    if not held:
        return Rolled(search.legs(new), fit.cash, fit.slope)
    # It goes on until it would trade no more, so that the same day's holding needs no second roll.
    for _ in range(_MOST_ROUNDS):
        best = search.best(lots, new)
        if best.lots == lots:
            break
        lots = best.lots
    return Rolled(in_order(search.legs(best.lots)), best.cash, best.slope)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Search(StripProblem):
    """A local search over holdings, for the least residual risk plus the cost of trading to them."""

    fixed: Legs  # held options that cannot be traded
    ceiling: Ceiling | None  # to super-replicate

    @cached_property
    def fixed_cost(self) -> float:
        return _FIXED_COST * deviation_of(self.owed, self.candidates.chances)

    def legs(self, lots: Lots) -> Legs:
        return (*self.fixed, *(option_leg(self.series, *each, self.settings.multiplier) for each in lots.items()))

    def paid(self, lots: Lots, index: Floats) -> Floats:
        return payoff_of(self.legs(lots), self.series.forward * index)

    def best(self, start: Lots, new: Lots) -> _Appraisal:
        """The best of no trade, a `new` order, and trades in the held strikes with a few of them exchanged."""
        choices = [start, new]
        if start != new:
            room = self.settings.max_legs - len(start) - len(self.fixed)
            choices += [self._adjusted(*each) for each in _exchanges(start, new, self.series.strikes, room)]
        appraisals = [self._appraised(lots, start) for lots in choices]
        # For a crash's sake it may leave little more risk than no trade would, or than a new order.
        most = SLACK * min(appraisals[0].score, appraisals[1].score + (ROLL_COST_MULTIPLIER - 1) * appraisals[1].spread)
        return min((each for each in appraisals if each.score <= most), key=lambda each: each.objective)

    def _appraised(self, lots: Lots, start: Lots) -> _Appraisal:
        candidates = self.candidates
        residual = self.owed - self.paid(lots, self.candidates.points)
        trades = {row: lots.get(row, 0.0) - start.get(row, 0.0) for row in {*lots, *start}}
        traded = [option_leg(self.series, *each, self.settings.multiplier) for each in trades.items() if each[1]]
        spread = sum(leg.spread_cost for leg in traded)
        if self.ceiling:
            cash, slope = self.ceiling.line(self.paid(lots, self.ceiling.index))
        else:
            cash, slope = candidates.bounded_line(residual, self.unhedged)
        gap = residual - cash - slope * (candidates.points - 1)
        objective = (
            math.sqrt(candidates.weights @ gap**2) + ROLL_COST_MULTIPLIER * spread + self.fixed_cost * len(traded)
        )
        return _Appraisal(objective, deviation_of(gap, candidates.chances) + spread, spread, lots, cash, slope)

    def fitted(
        self, candidates: Candidates, rows: Ints, base: Lots, cost_multiplier: float = 1.0, fixed_cost: float = 0.0
    ) -> tuple[Lots, Fit]:
        """The holding `base` after the best trades in the candidates, which are the series' `rows`; and their fit."""
        settings = self.settings
        lot = self.series.forward * settings.multiplier
        trading = Trading(
            legs=min(settings.max_legs, len(rows)),
            method=settings.method,
            lot=lot if settings.whole_lots else None,
            cost_multiplier=cost_multiplier,
            fixed_cost=fixed_cost,
        )
        rest = Target(lambda index: self.target.owed(index) - self.paid(base, index), self.target.kinks)
        fit = fit_order(candidates, rest, self.owed - self.paid(base, candidates.points), self.unhedged, trading)
        sizes = np.round(fit.amounts / lot) if settings.whole_lots else fit.amounts / lot
        trades = zip(rows[fit.chosen].tolist(), sizes.tolist(), strict=True)
        lots = base | {row: base.get(row, 0.0) + size for row, size in trades}
        return {row: size for row, size in lots.items() if size}, fit

    def _adjusted(self, kept: Lots, opened: list[int]) -> Lots:
        """The holding after the best trades in the strikes kept or opened. Chords are drawn afresh through them."""
        rows = np.array(sorted({*kept, *opened}), dtype=np.intp)
        candidates = Candidates.of(
            self.series, rows, self.settings.multiplier, self.candidates.points, self.candidates.chances
        )
        base = {} if self.ceiling else kept
        lots = self.fitted(candidates, rows, base, ROLL_COST_MULTIPLIER, self.fixed_cost)[0]
        sides = dict(
            zip(rows.tolist(), candidates.sides(self.owed - self.paid({}, candidates.points)).tolist(), strict=True)
        )
        against = {row for row, size in lots.items() if size * sides[row] < min(kept.get(row, 0.0) * sides[row], 0)}
        if not against or self.ceiling:
            return lots
        # Those would end further on their wrong side, so they are closed instead.
        return self._adjusted(
            {row: size for row, size in kept.items() if row not in against}, sorted({*opened} - against)
        )


def _exchanges(held: Lots, new: Lots, strikes: Floats, room: int) -> Iterator[tuple[Lots, list[int]]]:
    """The lots to keep and the rows to open, as the held strikes least like a new order's make room for its own."""
    spare = _furthest_first(held, new, strikes)
    missing = _furthest_first(new, held, strikes)
    for count in _REPLACED:
        if count <= len(spare):
            kept = {row: size for row, size in held.items() if row not in spare[:count]}
            yield kept, missing[: max(room, 0) + count]


def _furthest_first(rows: Lots, others: Lots, strikes: Floats) -> list[int]:
    """Farthest-first traversal of the rows that `others` lacks, by distance in strike from those reached."""
    waiting = [row for row in rows if row not in others]
    reached = list(others)
    ordered = []
    while waiting:
        distances = np.abs(strikes[waiting, None] - strikes[reached]).min(axis=1, initial=np.inf)
        ordered.append(waiting.pop(int(distances.argmax())))
        reached.append(ordered[-1])
    return ordered
