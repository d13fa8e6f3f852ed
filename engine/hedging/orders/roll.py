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
from engine.hedging.replication.fit import SLACK, fit_target
from engine.hedging.replication.super_replication import Ceiling
from engine.hedging.replication.target import Target
from engine.market.quotes import OptionSeries
from engine.scenario.hedge import HedgeSettings

_THRIFT = 2.0  # a trade must remove twice its spread, because tomorrow's roll may undo it
_TICKET = 2e-4  # and this share of the unhedged risk besides
_REPLACED = (0, 1, 2, 4)  # how many held strikes are tried in exchange for new ones
_MOST_ROUNDS = 4

Lots = dict[int, float]  # by row of the series


class Rolled(NamedTuple):
    options: Legs
    cash: float
    slope: float


class _Weighed(NamedTuple):
    objective: float  # with a crash in view, as the fit has it
    score: float  # the residual risk plus the spread
    spread: float
    lots: Lots
    cash: float
    slope: float


def rolled_options(
    held: Legs,
    series: OptionSeries,
    menu: Candidates,
    target: Target,
    owed: Floats,
    unhedged: float,
    settings: HedgeSettings,
) -> Rolled:
    """The options to hold after the trades, with the cash and the slope that go with them.

    `owed` is the target at the menu's points, and `unhedged` the whole liability's risk.
    An option that this series does not quote cannot be traded, so it stays.
    """
    lots, fixed = Lots(), []
    for leg in held:
        row = row_in(series, leg) if leg.multiplier == settings.multiplier else None
        if row is None:
            fixed.append(leg)
        else:
            lots[row] = lots.get(row, 0.0) + leg.quantity
    strikes = np.array([leg.strike for leg in held]) / series.forward
    ceiling = Ceiling(target, np.union1d(menu.strikes, strikes)) if settings.method == "super-replicate" else None
    search = _Search(series, menu, target, owed, unhedged, settings, tuple(fixed), ceiling)
    new, fit = search.fitted(menu, series.offered, Lots())
    if not held:
        return Rolled(search.legs(new), fit.cash, fit.slope)
    # It goes on until it would trade no more, so that the same day's holding needs no second roll.
    for _ in range(_MOST_ROUNDS):
        best = search.best(lots, new)
        if best.lots == lots:
            break
        lots = best.lots
    return Rolled(in_order(search.legs(best.lots)), best.cash, best.slope)


@dataclass(frozen=True, eq=False)
class _Search:
    series: OptionSeries
    menu: Candidates
    target: Target
    owed: Floats
    unhedged: float
    settings: HedgeSettings
    fixed: Legs
    ceiling: Ceiling | None  # to super-replicate

    @cached_property
    def ticket(self) -> float:
        return _TICKET * deviation_of(self.owed, self.menu.chances)

    def legs(self, lots: Lots) -> Legs:
        return (*self.fixed, *(option_leg(self.series, *each, self.settings.multiplier) for each in lots.items()))

    def paid(self, lots: Lots, index: Floats) -> Floats:
        return payoff_of(self.legs(lots), self.series.forward * index)

    def best(self, start: Lots, new: Lots) -> _Weighed:
        """Of no trade, a new order, and trades in the held strikes with a few of them exchanged."""
        choices = [start, new]
        if start != new:
            room = self.settings.max_legs - len(start) - len(self.fixed)
            choices += [self._adjusted(*each) for each in _exchanges(start, new, self.series.strikes, room)]
        weighed = [self._weighed(lots, start) for lots in choices]
        # For a crash's sake it may leave little more risk than no trade would, or than a new order.
        most = SLACK * min(weighed[0].score, weighed[1].score + (_THRIFT - 1) * weighed[1].spread)
        return min((each for each in weighed if each.score <= most), key=lambda each: each.objective)

    def _weighed(self, lots: Lots, start: Lots) -> _Weighed:
        menu, left = self.menu, self.owed - self.paid(lots, self.menu.points)
        trades = {row: lots.get(row, 0.0) - start.get(row, 0.0) for row in {*lots, *start}}
        traded = [option_leg(self.series, *each, self.settings.multiplier) for each in trades.items() if each[1]]
        spread = sum(leg.spread_cost for leg in traded)
        if self.ceiling:
            cash, slope = self.ceiling.line(self.paid(lots, self.ceiling.index))
        else:
            cash, slope = menu.bounded_line(left, self.unhedged)
        gap = left - cash - slope * (menu.points - 1)
        objective = math.sqrt(menu.weights @ gap**2) + _THRIFT * spread + self.ticket * len(traded)
        return _Weighed(objective, deviation_of(gap, menu.chances) + spread, spread, lots, cash, slope)

    def fitted(
        self, menu: Candidates, rows: Ints, base: Lots, thrift: float = 1.0, ticket: float = 0.0
    ) -> tuple[Lots, Fit]:
        """`base` after the best trades in a menu of the series' `rows`."""
        settings, lot = self.settings, self.series.forward * self.settings.multiplier
        fit = fit_target(
            menu,
            Target(lambda index: self.target.owed(index) - self.paid(base, index), self.target.kinks),
            legs=min(settings.max_legs, len(rows)),
            method=settings.method,
            lot=lot if settings.whole_lots else None,
            owed=self.owed - self.paid(base, menu.points),
            thrift=thrift,
            ticket=ticket,
            unhedged=self.unhedged,
        )
        sizes = np.round(fit.amounts / lot) if settings.whole_lots else fit.amounts / lot
        trades = zip(rows[fit.chosen].tolist(), sizes.tolist(), strict=True)
        lots = base | {row: base.get(row, 0.0) + size for row, size in trades}
        return {row: size for row, size in lots.items() if size}, fit

    def _adjusted(self, kept: Lots, opened: list[int]) -> Lots:
        """After the best trades in the strikes that are kept or opened. Chords are drawn afresh through them."""
        rows = np.array(sorted({*kept, *opened}), dtype=np.intp)
        menu = Candidates.of(self.series, rows, self.settings.multiplier, self.menu.points, self.menu.chances)
        lots = self.fitted(menu, rows, Lots() if self.ceiling else kept, _THRIFT, self.ticket)[0]
        sides = dict(zip(rows.tolist(), menu.sides(self.owed - self.paid({}, menu.points)).tolist(), strict=True))
        against = {row for row, size in lots.items() if size * sides[row] < min(kept.get(row, 0.0) * sides[row], 0)}
        if not against or self.ceiling:
            return lots
        # Those would end further on their wrong side, so they are closed instead.
        return self._adjusted(
            {row: size for row, size in kept.items() if row not in against}, sorted({*opened} - against)
        )


def _exchanges(held: Lots, new: Lots, strikes: Floats, room: int) -> Iterator[tuple[Lots, list[int]]]:
    """The lots to keep and the rows to open, as the held strikes least like a new order's make room for its own."""
    spare, missing = _furthest_first(held, new, strikes), _furthest_first(new, held, strikes)
    for count in _REPLACED:
        if count <= len(spare):
            kept = {row: size for row, size in held.items() if row not in spare[:count]}
            yield kept, missing[: max(room, 0) + count]


def _furthest_first(rows: Lots, others: Lots, strikes: Floats) -> list[int]:
    """The rows that `others` lacks, by their distance from its strikes and from those already listed."""
    waiting, reached, ordered = [row for row in rows if row not in others], list(others), []
    while waiting:
        distances = np.abs(strikes[waiting, None] - strikes[reached]).min(axis=1, initial=np.inf)
        ordered.append(waiting.pop(int(distances.argmax())))
        reached.append(ordered[-1])
    return ordered
