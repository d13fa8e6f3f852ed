"""A book as the order sees it. Its funds may have moved with the index since it was valued."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats
from engine.base.progress import each, stage
from engine.book.kernel.inputs import LANES
from engine.book.ladder import INDEX, STEP, Ladder
from engine.book.results import BookValue
from engine.book.seriatim.measures import kernel_share, stressed_ladders
from engine.book.single_pricer import todays_ladder
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.liability.shock import Shock
from engine.hedging.replication.target import Target

_AROUND = np.exp(STEP * np.array([-3, 0, 3]))  # whole spot nodes, so that all three are read alike


def slopes_at(values: Floats, factor: float) -> Floats:
    """A ladder's value when the index has been multiplied by `factor`, and its first two slopes in a further move."""
    level, slope, bend = np.polynomial.polynomial.polyfit(_AROUND - 1, Ladder(values)(factor * _AROUND), 2)
    return np.array([level, slope, 2 * bend])


class BookLiability(Liability):
    """A valued book's ladders, read at an index that has moved by `index_move` since it was valued."""

    def __init__(self, book: BookValue, root: str | None, index_move: float = 0.0) -> None:
        terms = book.terms
        ladders = book.ladders
        self._book = book
        self._factor = 1 + index_move
        self._today = ladders.claims - ladders.income if book.request.net else ladders.claims

        self.market = book.market.following(root)
        self.setup = book.request.setup
        self.term_shape = book.request.term_shape
        self.fund = float((terms.funds * terms.sizes) @ self._factor**terms.betas)
        self.term = float(np.max(terms.last_times, initial=0))
        self.targets: dict[date, Target] = {
            book.expiries[expiry]: self._target_at(expiry)
            for expiry in np.flatnonzero(np.bincount(np.maximum(book.expiry_of, 0))).tolist()
        }

    def _target_at(self, expiry: int) -> Target:
        """What one expiry must pay. The first also takes the policies that have none."""
        book = self._book
        owed = book.ladders.at_expiries[expiry]
        if expiry == 0 and np.any(book.expiry_of < 0):
            # Their value and delta today, carried to the first expiry by cash and a forward.
            discount = book.market.curve.discount(book.request.horizon)
            level, slope, _ = slopes_at(book.ladders.forward_only, self._factor) / discount
            owed = owed + level + slope * (INDEX / self._factor - 1)
        return Target(self._moved(owed), unexplained=self._squared(book.ladders.unexplained_at_expiries[expiry]))

    def _moved(self, values: Floats) -> ByIndex:
        """A ladder as a function of a further move of the index."""
        ladder = Ladder(values)
        return lambda index: ladder(self._factor * index)

    def _squared(self, deviations: Floats, years: float = 1.0) -> ByIndex:
        """The variance over `years`, from a ladder of standard deviations for a year."""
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
        return self._moved(self._book.ladders.changes[self.probes.shocks.index(shock)])

    def stressed(self, shocks: Sequence[Shock], factors: Floats) -> Floats:
        """Today's value under each shock, a row each, when the index is multiplied by each of `factors`."""
        moved = [shock for shock in shocks if shock != Shock()]
        ladders = {Shock(): self._today}
        together = [moved[first : first + LANES] for first in range(0, len(moved), LANES)]
        for some, values in zip(together, each(together, self._revalued), strict=True):
            ladders.update(zip(some, values, strict=True))
        return np.array([self._moved(ladders[shock])(factors) for shock in shocks])

    def _revalued(self, shocks: Sequence[Shock]) -> Floats:
        """Every policy again, with a ladder for each shock."""
        book, request = self._book.book, self._book.request
        share = kernel_share(request.model)
        with stage(0, share):
            ladders, left = stressed_ladders(book.terms, request, shocks)

        def alone(policy: int) -> Floats:
            single = book.single(policy, request.curve, request.model)
            return np.array([todays_ladder(single.under(shock), request.cover) for shock in shocks])

        with stage(share, 1):
            return sum(each(np.flatnonzero(left).tolist(), alone), ladders)
