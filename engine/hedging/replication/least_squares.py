"""Forward stepwise selection for least squares with an L1 cost, with exchanges after each step.

    minimise over amounts q:   sqrt(variance − 2·covariances·q + q·gram·q)  +  costs·|q|

That is the residual risk plus the spread: a square-root lasso with a limit on the number of legs. Once the legs and
their signs are known the best amounts have a closed form, so the search is over legs alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints

MOST_MOVES = 60  # of a local search. Each lowers the objective, so this only bounds the time
_COLLINEAR = 1e-10  # of an option's variance: the least that the legs are taken to leave, so that no pivot is zero
_TRIES = 3  # of the moves that promise most, before the search gives up
_LEAST_EXCHANGE_GAIN = 0.1  # of what the least useful leg removes: a smaller gain earns no exchange


class Selection(NamedTuple):
    chosen: Ints
    amounts: Floats
    risk: float
    objective: float
    inverse: Floats  # of the chosen legs' part of the matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A target and its candidate options, by their second moments."""

    gram: Floats  # the options' covariance matrix
    covariances: Floats  # of each option with the target
    variance: float  # of the target
    costs: Floats  # of a unit amount of each option
    negligible: float  # a fall of the squared risk that earns no leg
    fixed_cost: float = 0.0  # what a leg must take off the objective
    sides: Floats  # 1 where an option may only be bought, −1 where it may only be sold, and else 0

    def quick(self, legs: int) -> Selection:
        """A selection for a backtest's many fits: all the legs at once, and then exchanges."""
        selection = self._solved(np.array(self._greedy(legs), dtype=np.intp))
        if len(selection.chosen) < legs:
            return selection
        return self._exchanged(selection)

    def path(self, legs: int) -> Iterator[Selection]:
        """The best selection of no legs, of one, and so on while another pays. A longer path starts with a shorter."""
        selection = self._solved(np.empty(0, dtype=np.intp))
        yield selection
        if not len(self.covariances):
            return
        for _ in range(legs):
            grown = self._moved(selection, exchange=False)
            if grown is None or grown.objective > selection.objective - self.fixed_cost:
                return
            selection = self._exchanged(grown)
            yield selection

    def _solved(self, chosen: Ints) -> Selection:
        """The best amounts of the chosen legs. One on its wrong side, or that does not earn its cost, is dropped."""
        while True:
            inverse = np.linalg.inv(self.gram[chosen[:, None], chosen])
            costless = inverse @ self.covariances[chosen]
            if (against := costless * self.sides[chosen]).min(initial=0) < 0:
                chosen = np.delete(chosen, against.argmin())
                continue
            costs = np.copysign(self.costs[chosen], costless)
            shrinkage = inverse @ costs
            burden = float(costs @ shrinkage)
            if burden < 1:
                risk = math.sqrt(max(self.variance - float(costless @ self.covariances[chosen]), 0) / (1 - burden))
                amounts = costless - risk * shrinkage
                if (amounts * costs).min(initial=0) >= 0:
                    return Selection(chosen, amounts, risk, risk + float(costs @ amounts), inverse)
            chosen = np.delete(chosen, np.argmax(shrinkage / np.where(costless == 0, 1e-300, costless)))

    def _signed_sizes(self, covariances: Floats) -> Floats:
        """The sizes of the covariances, negative where they draw an option to its wrong side."""
        if self.sides.all():
            return covariances * self.sides
        return np.where(self.sides, covariances * self.sides, np.abs(covariances))

    def _greedy(self, legs: int) -> list[int]:
        """Orthogonal least squares: add the option that explains most of the residual, by pivoted Cholesky."""
        chosen: list[int] = []
        factors = np.zeros((legs, len(self.covariances)))
        unexplained = self.covariances.copy()  # each option's covariance with the residual
        unspanned = self.gram.diagonal().copy()  # each option's variance beyond what the chosen legs explain
        least = _COLLINEAR * unspanned
        for leg in range(min(legs, len(unexplained))):
            gains = unexplained * unexplained / np.maximum(unspanned, least)
            best = int(gains.argmax())
            if gains[best] <= self.negligible:
                break
            pivot = max(unspanned[best], least[best]) ** 0.5
            row = factors[leg] = (self.gram[best] - factors[:, best] @ factors) / pivot
            unexplained -= unexplained[best] / pivot * row
            unspanned -= row * row
            unspanned[best] = np.inf
            chosen.append(best)
        return chosen

    def _exchanged(self, selection: Selection) -> Selection:
        """The selection after exchanges of a leg for another option, until none helps."""
        if not len(selection.chosen):
            return selection
        for _ in range(MOST_MOVES):
            better = self._moved(selection, exchange=True)
            if better is None:
                break
            selection = better
        return selection

    def _moved(self, selection: Selection, *, exchange: bool) -> Selection | None:
        """The selection after the best addition of a leg, or the best exchange of one. None where nothing helps."""
        chosen = selection.chosen
        amounts = selection.amounts
        variances = self.gram.diagonal()
        rows = self.gram[chosen]
        hurdles = selection.risk * self.costs  # the covariance with the residual at which an option starts to pay
        betas = selection.inverse @ rows  # of each option, a column, on the legs
        unexplained = self.covariances - amounts @ rows  # each option's covariance with the residual
        unspanned = np.maximum(variances - np.vecdot(rows.T, betas.T), _COLLINEAR * variances)
        unspanned[chosen] = np.inf
        steps = np.copysign(np.maximum(self._signed_sizes(unexplained) - hurdles, 0), unexplained) / unspanned
        # An option that would turn a leg's sign is that leg's neighbour at a lower cost: it can only replace it.
        per_amount = (self.costs[chosen] > 0) / np.where(amounts == 0, 1e-100, amounts)
        turned = betas * steps * per_amount[:, None] > 1
        blocked = turned.any(axis=0)
        least = self.negligible
        if exchange:
            pivots = selection.inverse.diagonal()[:, None]
            shares = amounts[:, None] / pivots
            losses = amounts[:, None] * shares  # the squared risk that comes back without each leg
            covariances = self._signed_sizes(unexplained + betas * shares)
            gains = np.maximum(covariances - hurdles, 0) ** 2 / (unspanned + betas * betas / pivots)
            gains = np.where(blocked & ~turned, 0, gains - losses)
            least += _LEAST_EXCHANGE_GAIN * losses.min()
            if gains.max() <= least:
                return None
            together = self._solved(_exchanged_together(chosen, gains, least))
            if together.objective < selection.objective - 1e-12 * selection.risk:
                return together
        else:
            gains = np.where(blocked, 0, steps * steps * np.minimum(unspanned, variances))[None]
        for _ in range(_TRIES):  # the gains take the risk and the other signs as fixed, so each is checked
            leg, option = divmod(int(gains.argmax()), len(variances))
            if gains[leg, option] <= least:
                break
            legs = chosen.copy() if exchange else np.append(chosen, option)
            legs[leg if exchange else -1] = option
            moved = self._solved(legs)
            if moved.objective < selection.objective:
                return moved
            gains[:, option] = 0
        return None


def _exchanged_together(chosen: Ints, gains: Floats, least: float) -> Ints:
    """The legs after the best exchanges of those that are not neighbours, which hardly affect each other."""
    legs = chosen.tolist()
    options = gains.argmax(axis=1).tolist()
    best = gains.max(axis=1).tolist()
    ranks = chosen.argsort().argsort().tolist()
    taken: set[int] = set()
    for leg in sorted(range(len(legs)), key=best.__getitem__, reverse=True):
        if best[leg] > least and not taken & {ranks[leg] - 1, ranks[leg] + 1} and options[leg] not in legs:
            legs[leg] = options[leg]
            taken.add(ranks[leg])
    return np.array(legs, dtype=np.intp)
