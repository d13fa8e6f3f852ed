"""A book as the order sees it. Its funds may have moved with the index since it was valued."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats
from engine.base.progress import each, stage
from engine.book.kernel.inputs import LANES
from engine.book.ladder import INDEX, STEP, Ladder
from engine.book.seriatim.measures import kernel_share, stressed_ladders
from engine.book.single_pricer import todays_ladder
from engine.book.valuation import BookValue
from engine.contracts.schedule import Schedule
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.liability.shock import Shock, probes
from engine.hedging.replication.target import Target
from engine.hedging.risk.stress import Shift
from engine.scenario.case import Setup

_AROUND = np.exp(STEP * np.array([-3, 0, 3]))  # whole spot nodes, so that all three are read alike


def slopes_at(values: Floats, factor: float) -> Floats:
    """The value when the index has been multiplied by `factor`, and its first two slopes in a further move."""
    level, slope, bend = np.polynomial.polynomial.polyfit(_AROUND - 1, Ladder(values)(factor * _AROUND), 2)
    return np.array([level, slope, 2 * bend])


class BookLiability(Liability):
    def __init__(self, book: BookValue, root: str | None, index_move: float = 0.0) -> None:
        self._book, self._factor, ladders, terms = book, 1 + index_move, book.ladders, book.terms
        self.market = book.market.following(root)
        # The order's options are all taken as short-term.
        self.setup = Setup.of(Schedule(times=(1.0,), flows=(1.0,), alive=(1.0,)), book.market.curve, book.request.model)
        self.fund = float((terms.funds * terms.sizes) @ self._factor**terms.betas)
        self.term = float(np.max(terms.firsts + (terms.periods - 1) / terms.per_year, initial=0))
        self._today = ladders.claims - ladders.income if book.request.net else ladders.claims

        used = np.flatnonzero(np.bincount(book.expiry_of + 1)) - 1
        owed = {expiry: ladders.at_expiries[expiry] for expiry in np.maximum(used, 0).tolist()}
        if -1 in used:
            # Their value and delta today, carried to the first expiry by cash and a forward.
            discount = book.market.curve.discount(book.request.horizon)
            level, slope, _ = slopes_at(ladders.forward_only, self._factor) / discount
            owed[0] = owed[0] + level + slope * (INDEX / self._factor - 1)
        self.targets: dict[date, Target] = {
            book.expiries[expiry]: Target(
                self._moved(values), unexplained=self._squared(ladders.unexplained_at_expiries[expiry])
            )
            for expiry, values in owed.items()
        }

    def _moved(self, values: Floats) -> ByIndex:
        ladder = Ladder(values)
        return lambda index: ladder(self._factor * index)

    def _squared(self, deviations: Floats, years: float = 1.0) -> ByIndex:
        ladder = self._moved(deviations)
        return lambda index: years * ladder(index) ** 2

    def today(self, moves: Floats) -> Floats:
        return self._moved(self._today)(moves)

    @cached_property
    def _sensitivities(self) -> Floats:
        """Each of `SENSITIVITIES`."""
        return np.array([self._moved(row)(np.ones(1)).item() for row in self._book.ladders.hedged_sensitivities])

    def key_rates(self) -> Floats:
        return self._sensitivities[:-1]

    def vega(self) -> float:
        return float(self._sensitivities[-1])

    def at_first_expiry(self) -> Target:
        ladders = self._book.ladders
        return Target(
            self._moved(ladders.at_horizon),
            unexplained=self._squared(ladders.unexplained_at_horizon),
            basis=self._squared(ladders.basis, self._book.request.horizon),
        )

    def change(self, shock: Shock) -> ByIndex:
        return self._moved(self._book.ladders.changes[probes(shock.start).index(shock)])

    def stressed(self, shifts: Sequence[Shift], factors: Floats) -> Floats:
        """Today's value under each shift, a row each, when the index is multiplied by each of `factors`."""
        moved = [shift for shift in shifts if shift != Shift()]
        ladders = {Shift(): self._today}
        together = [moved[first : first + LANES] for first in range(0, len(moved), LANES)]
        for some, values in zip(together, each(together, self._revalued), strict=True):
            ladders.update(zip(some, values, strict=True))
        return np.array([self._moved(ladders[shift])(factors) for shift in shifts])

    def _revalued(self, shifts: Sequence[Shift]) -> Floats:
        """Every policy again, with a ladder for each shift."""
        book, request = self._book.book, self._book.request
        share = kernel_share(request.model)
        with stage(0, share):
            ladders, left = stressed_ladders(book.terms, request, shifts)

        def alone(policy: int) -> Floats:
            single = book.single(policy, request.curve, request.model)
            return np.array([todays_ladder(single.under(shift), request.cover) for shift in shifts])

        with stage(share, 1):
            return sum(each(np.flatnonzero(left).tolist(), alone), ladders)
