"""Values of setups that differ a little, on one grid or one set of random numbers so that their noise cancels."""

from collections import deque
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.pricing.grids.grid import Grid, grid_for
from engine.pricing.recursion.backward import CLAIMS, NET, Cover, Recursion, has_recursion
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.solve import today
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.pricing.valuation import simulated_values, solution_at
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

Revalue = Callable[[Setup], Floats]


def grid_at(setup: Setup, funds: Floats) -> Grid:
    """The grid for sensitivities: that of the value at the middle one of `funds`.

    With a second factor it is the one before, which the finer one confirmed and which costs a third as much.
    """
    grid = solution_at(setup, float(np.sort(funds)[len(funds) // 2])).grid
    return grid if setup.vols is not None else grid_for(setup, grid.level - 1)


def nearby(setup: Setup, bumped: Setup, grid: Grid, cover: Cover) -> ValueFunction:
    """Today's value of `bumped`.

    A worst-case holder changes course as the market moves. That leaves the net value smooth, but the claims and
    the income jump, so for each of them alone the holder keeps the choices made in `setup`.
    """
    if setup.schedule.worst_case and setup.schedule.has_income and cover != NET:
        return _with_choices_of(setup, bumped, grid, cover)[1]
    return today(bumped, grid, cover)


def nearby_payoff(setup: Setup, bumped: Setup, grid: Grid) -> Payoff:
    """The claims that `bumped` owes at the next date, in the same way."""
    if setup.schedule.worst_case:
        return _with_choices_of(setup, bumped, grid, CLAIMS)[0]
    return Recursion(bumped, grid).first_payoff()


@lru_cache(maxsize=8)
def _with_choices_of(setup: Setup, bumped: Setup, grid: Grid, cover: Cover) -> tuple[Payoff, ValueFunction]:
    recursion = Recursion(bumped, grid)
    recursion.dates = Recursion(setup, grid).dates
    payoff = stepwise_payoff(recursion, cover)
    return payoff, value_function_of(recursion, payoff, fees=cover.fees)


def stepwise_payoff(recursion: Recursion, cover: Cover) -> Payoff:
    """What is owed at the next date, with no short cut, for a recursion whose dates or steps have been replaced."""
    return recursion.payoff(*deque(recursion.states(cover), maxlen=1)[0])


def revaluer(setup: Setup, funds: Floats, cover: Cover, simulation: SimulationSettings | None = None) -> Revalue:
    """A function from `setup`, or one near it, to the value at each of `funds`."""
    if has_recursion(setup.model):
        grid = grid_at(setup, funds)
        return lambda bumped: nearby(setup, bumped, grid, cover)(funds)[:, 0]
    return lambda bumped: simulated_values(bumped, funds, cover, simulation or SimulationSettings()).values
