"""What is owed at a date under a death benefit whose amount is known: a function of the fund alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats
from engine.contracts.events import ContractEvent
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import State
from engine.pricing.recursion.amount_jump import AmountReading, Averaging, breaks_of
from engine.pricing.recursion.payoff import Payoff

_NUDGE = 1e-6  # relative step of a slope: past kinks that count as one, and it still leaves nine digits
_NO_KINK = 1e-10  # a smaller jump in the slope is rounding

Puts = list[tuple[float, Floats]]  # a strike, and a weight in each column


@dataclass(frozen=True, eq=False)
class DeathClaims:
    """The date's death claims and the value of later ones. Results have a column for each value function and amount."""

    grid: Grid
    date: ContractEvent
    after: Floats  # U just after the date: by row of a state, value function, and node of the amount
    amounts: Floats  # before the date

    def __call__(self, funds: Floats) -> Floats:
        later = AmountReading(self.grid, self.date, funds, self.amounts)
        claims = np.maximum(self.amounts - funds[:, None], 0)
        states = (State(rows) for rows in self.after.swapaxes(0, 1))
        return np.hstack([state.claim_weight[0] * claims + later(state) for state in states])

    @cached_property
    def breaks(self) -> tuple[float, ...]:
        return breaks_of(self.grid, self.date, self.amounts)

    @cached_property
    def _averaging(self) -> Averaging:
        return Averaging(self.grid, self.breaks)

    def on_grid(self) -> State:
        return self._averaging(self(self._averaging.funds))

    def kinks(self) -> Puts:
        """The strikes at which the slope jumps, and by how much."""
        span = self.grid.span
        strikes = np.array([kink for kink in self.breaks if span.bottom < math.log(kink) < span.top])
        if not len(strikes):
            return []
        funds = np.outer(1 + _NUDGE * np.array([-2, -1, 1, 2]), strikes)
        far_below, below, above, far_above = self(funds.ravel()).reshape(*funds.shape, -1)
        jumps = ((far_above - above) - (below - far_below)) / (_NUDGE * strikes[:, None])
        return list(zip(strikes.tolist(), jumps, strict=True))

    @cached_property
    def without_kinks(self) -> tuple[State, Puts]:
        """A smoother state, and the puts that make up the rest."""
        funds = self._averaging.funds
        values = self(funds)
        puts = [(strike, weight) for strike, weight in self.kinks() if abs(weight).max() > _NO_KINK]
        for strike, weight in puts:
            values -= np.maximum(strike - funds, 0)[:, None] * weight
        return self._averaging(values), puts


@dataclass(frozen=True, eq=False)
class PayoffWithDeaths(Payoff):
    """The living benefits' payoff, whose state is `after`, plus the death claims."""

    deaths: DeathClaims

    @cached_property
    def _living(self) -> Payoff:
        return Payoff(self.grid, self.date, self.after, self.convex)

    def __call__(self, funds: Floats) -> Floats:
        return self._living(funds) + self.deaths(funds)

    def on_grid(self) -> State:
        return State(self._living.on_grid().rows + self.deaths.on_grid().rows)

    @property
    def step_up(self) -> float:
        """Above a step-up of the base the death benefit still bends the payoff, unless it steps up too."""
        if self.date.raises and self._living.step_up < math.inf:
            return self.breaks[-1] - self.flow
        return math.inf

    @property
    def dies_away(self) -> bool:
        return False

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.deaths.breaks

    def kinks(self) -> Puts:
        return _merged(self._living.kinks() + self.deaths.kinks())

    @cached_property
    def without_kinks(self) -> tuple[State, Puts]:
        living, living_puts = self._living.without_kinks
        deaths, death_puts = self.deaths.without_kinks
        return State(living.rows + deaths.rows), _merged(living_puts + death_puts)


def _merged(puts: Puts) -> Puts:
    """One put for each strike, rising."""
    merged: Puts = []
    for strike, weight in sorted(puts, key=lambda put: put[0]):
        if merged and math.isclose(strike, merged[-1][0], rel_tol=1e-12):
            merged[-1] = (merged[-1][0], merged[-1][1] + weight)
        else:
            merged.append((strike, weight))
    return merged
