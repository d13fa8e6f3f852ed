"""What the guarantor owes at a date, as a function of the fund just before it: the paper's V."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats
from engine.contracts.events import ContractEvent
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import State
from engine.pricing.recursion.jump_condition import JumpCondition, general_jump_condition
from engine.pricing.recursion.plain_jump import PlainJumpCondition

_NUDGE = 1e-7  # relative step of a rule's slope: short of the next kink, and it still leaves nine digits
_NO_KINK = 1e-12  # a smaller jump in the slope is rounding


def jump_condition_of(grid: Grid, date: ContractEvent) -> JumpCondition | PlainJumpCondition:
    """The map from the state after the date to the state before it."""
    return PlainJumpCondition(grid, date.plain) if date.plain else general_jump_condition(grid, date)


@dataclass(frozen=True, eq=False)
class Payoff:
    """V at one date, weighted by the chance, seen from today, of being alive then."""

    grid: Grid
    date: ContractEvent
    after: State  # U just after the date
    convex: bool  # sure to be, because this date and all later ones are the paper's

    def __call__(self, funds: Floats) -> Floats:
        """The claim, the income and the value of what goes on, with a row for each fund and the state's columns."""
        step = self.date.apply(funds)
        after = self.after
        cash = np.multiply.outer(step.claim, after.claim_weight) + np.multiply.outer(step.income, after.income_weight)
        return cash + np.reshape(step.carried, (-1, 1)) * self.grid.evaluate(after, step.fund)

    def on_grid(self) -> State:
        return jump_condition_of(self.grid, self.date)(self.after)

    @property
    def flow(self) -> float:
        """What the date takes from the fund. Up to there the payoff is straight between its kinks."""
        return self.date.taken

    @property
    def step_up(self) -> float:
        """How far above `flow` the payoff becomes a straight line. Infinite where the grid never gets there."""
        return self.date.cap - self.flow if self.date.cap < math.exp(self.grid.span.top) else math.inf

    @property
    def dies_away(self) -> bool:
        """Whether, short of a step-up at this date, nothing is owed to a very large fund."""
        return not (self.after.slope.any() or self.after.level.any())

    @property
    def breaks(self) -> tuple[float, ...]:
        """The funds at which the payoff may have a kink, rising."""
        return self.date.kinks

    def kinks(self) -> list[tuple[float, Floats]]:
        """The strikes at which the slope jumps, and by how much in each column."""
        if self.date.plain:
            return PlainJumpCondition(self.grid, self.date.plain).kinks(self.after)
        span = self.grid.span
        strikes = np.array([kink for kink in self.date.kinks if span.bottom < math.log(kink) < span.top])
        jumps = self._slopes(strikes, _NUDGE) - self._slopes(strikes, -_NUDGE)
        return list(zip(strikes.tolist(), jumps, strict=True))

    def _slopes(self, funds: Floats, nudge: float) -> Floats:
        """The payoff's slopes on the side of `nudge`. Only the rules are differenced: U has its own derivative."""
        near, far = (self.date.apply(funds * (1 + times * nudge)) for times in (1, 2))

        def slope(name: str) -> Floats:
            return ((getattr(far, name) - getattr(near, name)) / (nudge * funds))[:, None]

        after = self.after
        value, delta = (self.grid.evaluate(after, 2 * near.fund - far.fund, order) for order in (0, 1))
        cash = slope("claim") * after.claim_weight + slope("income") * after.income_weight
        return cash + slope("carried") * value + np.reshape(near.carried, (-1, 1)) * slope("fund") * delta

    @cached_property
    def without_kinks(self) -> tuple[State, list[tuple[float, Floats]]]:
        """A smoother state, and the puts that make up the rest: a strike and a weight in each column."""
        jump = jump_condition_of(self.grid, self.date)
        smooth = jump(self.after)
        puts = [(strike, weight) for strike, weight in self.kinks() if abs(weight).max() > _NO_KINK]
        for strike, weight in puts:
            smooth.rows -= jump.put(strike)[:, None] * weight
        return smooth, puts
