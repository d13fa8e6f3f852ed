"""Bump and revalue: the values of setups that differ a little, and the finite differences between them.

Every bumped setup is valued on the unbumped one's grid, or on its random numbers, so that the method's error cancels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.pricing.grids.grid import Grid, grid_for
from engine.pricing.recursion.backward import CLAIMS, NET, Cover, Recursion, has_recursion, transition_for
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.solve import solved, today
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.pricing.valuation import simulated_values, solution_at
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

Revalue = Callable[[Setup], Floats]


class CentralDifference(NamedTuple):
    """Results after a bump up and the same bump down."""

    up: Floats
    down: Floats
    bump: float

    @classmethod
    def of(cls, revalue: Callable[[float], Floats], bump: float) -> "CentralDifference":
        """`revalue` gives the results after a signed bump."""
        return cls(revalue(bump), revalue(-bump), bump)

    @property
    def first(self) -> Floats:
        """The first derivative."""
        return (self.up - self.down) / (2 * self.bump)

    def second(self, unbumped: Floats) -> Floats:
        """The second derivative."""
        return (self.up - 2 * unbumped + self.down) / self.bump**2


def grid_at(setup: Setup, funds: Floats) -> Grid:
    """The grid for sensitivities: that of the value at the median of `funds`.

    With a second factor it is the one before, which the finer one confirmed and which costs a third as much.
    """
    median = float(np.sort(funds)[len(funds) // 2])
    grid = solution_at(setup, median).grid
    return grid_for(setup, grid.level - 1) if setup.has_second_factor else grid


def revaluer(setup: Setup, funds: Floats, cover: Cover, simulation: SimulationSettings | None = None) -> Revalue:
    """A function from `setup`, or one near it, to the value at each of `funds`."""
    if has_recursion(setup):
        grid = grid_at(setup, funds)
        return lambda bumped: nearby(setup, bumped, grid, cover)(funds)[:, 0]
    return lambda bumped: simulated_values(bumped, funds, cover, simulation or SimulationSettings()).values


def nearby(setup: Setup, bumped: Setup, grid: Grid, cover: Cover) -> ValueFunction:
    """Today's value function of `bumped`, a setup near `setup`.

    The policyholder's optimal action changes as the market moves. That leaves the net value smooth, but the claims
    and the income jump, so for each of them alone the policyholder keeps the actions chosen in `setup`.
    """
    if setup.schedule.worst_case and setup.schedule.has_income and cover != NET:
        _, value_function = _with_actions_of(setup, bumped, grid, cover)
        return value_function
    return today(bumped, grid, cover)


def nearby_payoff(setup: Setup, bumped: Setup, grid: Grid) -> Payoff:
    """The claims that `bumped` owes at the next date, with any optimal actions kept as in `setup`."""
    if setup.schedule.worst_case:
        payoff, _ = _with_actions_of(setup, bumped, grid, CLAIMS)
        return payoff
    return Recursion(bumped, grid).first_payoff()


@budgeted
def _with_actions_of(setup: Setup, bumped: Setup, grid: Grid, cover: Cover) -> tuple[Payoff, ValueFunction]:
    recursion = Recursion(bumped, grid, dates=Recursion(setup, grid).dates)
    payoff = recursion.stepwise_payoff(cover)
    return payoff, value_function_of(recursion, payoff, fees=cover.fees)


@budgeted
def with_first_vol_bumped(setup: Setup, grid: Grid, cover: Cover, bump: float) -> ValueFunction:
    """Today's value function under a Lévy model. The next date's payoff stands, so only one period is priced again."""
    _, payoff, _ = solved(setup, grid, cover)
    return value_function_of(Recursion(setup.shifted(short=bump), grid), payoff, fees=cover.fees)


@budgeted
def with_model_bumped(setup: Setup, grid: Grid, cover: Cover, short: float, forward: float) -> ValueFunction:
    """Today's value function after `Model.shifted`, on the unbumped model's nodes for the second factor."""
    transition = transition_for(setup, grid).with_model(setup.model.shifted(short=short, forward=forward))
    recursion = Recursion(setup, grid, transition=transition)
    by_factor = value_function_of(recursion, recursion.first_payoff(cover), fees=cover.fees)
    return by_factor.mixed(transition.typical(0.0))
