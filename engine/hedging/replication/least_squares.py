"""Choose a few options that make `risk + cost` least.

The risk is the root of a quadratic in the amounts, and the cost is a spread on each amount's size. Once the
legs and their signs are known the best amounts have a closed form, so the search is over legs alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints

_MOST_MOVES = 60
_SETTLED = 0.1  # of what the least useful leg removes: a smaller gain earns no swap


class Selection(NamedTuple):
    chosen: Ints
    amounts: Floats
    risk: float
    objective: float
    inverse: Floats  # of the chosen legs' part of the matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The squared risk of amounts q is `total − 2·pull·q + q·gram·q`."""

    gram: Floats
    pull: Floats
    total: float
    costs: Floats
    negligible: float  # a fall of the squared risk that earns no leg
    ticket: float = 0.0  # what a leg must take off the objective
    sides: Floats  # 1 where an option may only be bought, −1 where it may only be sold, and else 0

    def best(self, legs: int) -> Selection:
        """The quick way, for a backtest's many fits: all the legs at once, and then swaps."""
        choice = self._solved(np.array(self._greedy(legs), dtype=np.intp))
        return self._swapped(choice) if 0 < len(choice.chosen) == legs else choice

    def path(self, legs: int) -> Iterator[Selection]:
        """The best choice of no legs, of one, and so on while another pays. A longer path starts with a shorter."""
        choice = self._solved(np.empty(0, dtype=np.intp))
        yield choice
        for _ in range(legs if len(self.pull) else 0):
            grown = self._moved(choice, swap=False)
            if grown is None or grown.objective > choice.objective - self.ticket:
                return
            choice = self._swapped(grown)
            yield choice

    def _solved(self, chosen: Ints) -> Selection:
        """The best amounts. A leg that does not earn its cost is dropped."""
        while True:
            inverse = np.linalg.inv(self.gram[chosen[:, None], chosen])
            free = inverse @ self.pull[chosen]
            if (against := free * self.sides[chosen]).min(initial=0) < 0:
                chosen = np.delete(chosen, against.argmin())
                continue
            costs = np.copysign(self.costs[chosen], free)
            shrinkage = inverse @ costs
            burden = float(costs @ shrinkage)
            if burden < 1:
                risk = math.sqrt(max(self.total - float(free @ self.pull[chosen]), 0) / (1 - burden))
                amounts = free - risk * shrinkage
                if (amounts * costs).min(initial=0) >= 0:
                    return Selection(chosen, amounts, risk, risk + float(costs @ amounts), inverse)
            chosen = np.delete(chosen, np.argmax(shrinkage / np.where(free == 0, 1e-300, free)))

    def _allowed(self, pulls: Floats) -> Floats:
        """Their sizes, or less than nothing where they pull an option to its wrong side."""
        return pulls * self.sides if self.sides.all() else np.where(self.sides, pulls * self.sides, np.abs(pulls))

    def _greedy(self, legs: int) -> list[int]:
        """Add the option that explains most of what is left, as a pivoted Cholesky factorisation does."""
        chosen: list[int] = []
        factors, left, room = np.zeros((legs, len(self.pull))), self.pull.copy(), self.gram.diagonal().copy()
        least = 1e-10 * room
        for leg in range(min(legs, len(left))):
            gains = left * left / np.maximum(room, least)
            best = int(gains.argmax())
            if gains[best] <= self.negligible:
                break
            pivot = max(room[best], least[best]) ** 0.5
            row = factors[leg] = (self.gram[best] - factors[:, best] @ factors) / pivot
            left -= left[best] / pivot * row
            room -= row * row
            room[best] = np.inf
            chosen.append(best)
        return chosen

    def _swapped(self, choice: Selection) -> Selection:
        for _ in range(_MOST_MOVES if len(choice.chosen) else 0):
            better = self._moved(choice, swap=True)
            if better is None:
                break
            choice = better
        return choice

    def _moved(self, choice: Selection, *, swap: bool) -> Selection | None:
        """After the best addition of a leg, or the best swap of one. None where nothing helps."""
        chosen, amounts, inverse = choice.chosen, choice.amounts, choice.inverse
        own, rows, hurdles = self.gram.diagonal(), self.gram[chosen], choice.risk * self.costs
        through, left = inverse @ rows, self.pull - amounts @ rows
        room = np.maximum(own - np.vecdot(rows.T, through.T), 1e-10 * own)
        room[chosen] = np.inf
        steps = np.copysign(np.maximum(self._allowed(left) - hurdles, 0), left) / room
        # An option that would turn a leg's sign is that leg's neighbour at a lower cost: it can only replace it.
        turned = through * steps * ((self.costs[chosen] > 0) / np.where(amounts == 0, 1e-100, amounts))[:, None] > 1
        blocked, least = turned.any(axis=0), self.negligible
        if swap:
            pivots = inverse.diagonal()[:, None]
            shares = amounts[:, None] / pivots
            losses = amounts[:, None] * shares
            pulls = self._allowed(left + through * shares)
            gains = np.maximum(pulls - hurdles, 0) ** 2 / (room + through * through / pivots)
            gains = np.where(blocked & ~turned, 0, gains - losses)
            least += _SETTLED * losses.min()
            if gains.max() <= least:
                return None
            together = self._solved(_apart(chosen, gains, least))
            if together.objective < choice.objective - 1e-12 * choice.risk:
                return together
        else:
            gains = np.where(blocked, 0, steps * steps * np.minimum(room, own))[None]
        for _ in range(3):  # the gains take the risk and the other signs as fixed, so each is checked
            leg, option = divmod(int(gains.argmax()), len(own))
            if gains[leg, option] <= least:
                break
            legs = chosen.copy() if swap else np.append(chosen, option)
            legs[leg if swap else -1] = option
            moved = self._solved(legs)
            if moved.objective < choice.objective:
                return moved
            gains[:, option] = 0
        return None

    def whole_lots(self, choice: Selection, lot: float, legs: int) -> tuple[Ints, Floats]:
        """Round one leg at a time and let the rest make up for it, then move lots while that helps."""
        if np.abs(choice.amounts).sum() < lot / 4:
            return choice.chosen[:0], choice.amounts[:0]
        gram, pull, own = self.gram, self.pull / lot, self.gram.diagonal()
        # Rounding must not sell options where the exact fit sells none.
        bought = np.all(choice.amounts > -lot / 2) and np.any(choice.amounts > 0)
        least, most = np.where((self.sides > 0) | bought, 0, -np.inf), np.where(self.sides < 0, 0, np.inf)
        lots, amounts, inverse = np.zeros(len(pull)), choice.amounts / lot, choice.inverse
        for place in np.argsort(-own[choice.chosen]).tolist():
            option = choice.chosen[place]
            whole = lots[option] = min(max(round(float(amounts[place])), least[option]), most[option])
            response = inverse[place] / inverse[place, place]
            amounts = amounts + (whole - amounts[place]) * response
            inverse = inverse - response[:, None] * inverse[place]
        for _ in range(_MOST_MOVES if len(choice.chosen) else 0):
            held = np.flatnonzero(lots)
            error = lots[held] @ gram[held] - pull
            risk = math.sqrt(max(self.total / lot**2 + lots[held] @ (error - pull)[held], 0))
            hurdles = risk * self.costs
            # Take all of a leg, one lot of it, or nothing, and put the best whole number on any strike.
            source = np.concatenate([held, held, held, [0]])
            taken = np.concatenate([lots[held], np.ones(len(held)), -np.ones(len(held)), [0]])
            after = error - taken[:, None] * gram[source]
            standing = np.zeros_like(after) + lots
            standing[np.arange(len(source)), source] -= taken
            wanted = standing - after / own
            wanted = np.round(wanted - np.clip(wanted, -hurdles / own, hurdles / own)).clip(least, most)
            placed = wanted - standing
            freed = np.abs(lots[source] - taken) - np.abs(lots[source])
            change = (taken * (taken * own[source] - 2 * error[source]) + 2 * hurdles[source] * freed)[:, None]
            change = change + placed * (2 * after + placed * own) + 2 * hurdles * (np.abs(wanted) - np.abs(standing))
            if len(held) >= legs:
                change[len(held) :] *= lots != 0  # only a whole leg can move to a new strike
            move, option = divmod(int(change.argmin()), len(pull))
            if change[move, option] >= -1e-6 * own[option]:
                break
            lots[source[move]] -= taken[move]
            lots[option] += placed[move, option]
        return np.flatnonzero(lots), lot * lots[lots != 0]


def _apart(chosen: Ints, gains: Floats, least: float) -> Ints:
    """After the best swaps of legs that are not neighbours, which hardly affect each other and so can go together."""
    legs, options, best = chosen.tolist(), gains.argmax(axis=1).tolist(), gains.max(axis=1).tolist()
    ranks, taken = chosen.argsort().argsort().tolist(), set[int]()
    for leg in sorted(range(len(legs)), key=best.__getitem__, reverse=True):
        if best[leg] > least and not taken & {ranks[leg] - 1, ranks[leg] + 1} and options[leg] not in legs:
            legs[leg] = options[leg]
            taken.add(ranks[leg])
    return np.array(legs, dtype=np.intp)
