"""The value with an error estimate. The grid is refined until two in a row agree."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.contracts.events import ContractEvent
from engine.pricing.grids.grid import MAX_NODES, Grid, grid_for
from engine.pricing.recursion.backward import CLAIMS, Cover, Recursion
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.scenario.case import Setup

_NEIGHBOURS = np.array([[0], [-1], [-0.1], [0.1], [1]])
_PATIENCE = 1.5e6  # nodes × periods after which an accurate value is not polished further
MOST_WORK = 6e7  # and after which it is reported as it stands
_RULES_COST = 4  # of a node at a date that is more than the paper's
_WORST_CASE = 1e-4  # the claims jump where the holder changes course, so they settle more slowly than the net value


@lru_cache(maxsize=24)
def solved(setup: Setup, grid: Grid, cover: Cover) -> tuple[Recursion, Payoff, ValueFunction]:
    """The recursion, what is owed at the next date, and today's value for every fund."""
    recursion = Recursion(setup, grid)
    payoff = recursion.first_payoff(cover)
    profile = value_function_of(recursion, payoff, fees=cover.fees)
    if recursion.transition.columns > 1:
        profile = profile.mixed(recursion.transition.typical(0.0))
    return recursion, payoff, profile


def today(setup: Setup, grid: Grid, cover: Cover = CLAIMS) -> ValueFunction:
    return solved(setup, grid, cover)[2]


def dates_of(setup: Setup) -> tuple[ContractEvent, ...]:
    """The schedule's dates for a simulation, with a worst-case holder's choices made."""
    return Recursion(setup, grid_for(setup, 2)).dates if setup.schedule.worst_case else setup.schedule.dates


@dataclass(frozen=True, eq=False)
class Solution:
    grid: Grid
    values: Floats
    errors: Floats
    accurate: bool


def solve(setup: Setup, funds: Floats, *, tolerance: float = 0.0) -> Solution:
    """The claims' value at `funds`, to the model's usual relative tolerance or a looser one.

    The search always starts from the coarsest grid, so the result does not depend on what is cached.
    """
    tolerance = max(tolerance, _WORST_CASE * setup.schedule.worst_case)
    # Two grids can agree by chance at one fund, but hardly at its neighbours too.
    reach = min(0.5 * setup.model.deviation(setup.clock[-1]), 0.5)
    near = (np.exp(reach * _NEIGHBOURS) * funds).ravel()
    coarse = grid_for(setup, 0)
    rough = today(setup, coarse)(near).reshape(5, -1)
    errors = np.zeros(len(funds))
    # What no refinement shows: rounding and the grid's ends, and a rule's kinks that share one cell.
    of_value, of_annuity = (1e-7, 1e-11) if setup.schedule.plain else (4e-7, 1e-9)
    while True:
        fine = grid_for(setup, coarse.level + 1)
        recursion, _, profile = solved(setup, fine, CLAIMS)
        transition, around = recursion.transition, profile(near).reshape(5, -1)
        values = np.maximum(around[0] + transition.remainder * (around[0] - rough[0]), 0)
        floor = 1e-3 * np.maximum(funds, 1e-3 * setup.annuity + 1e-100)
        scale = np.maximum(values, floor)
        changes = (np.abs(around - rough) * scale / np.maximum(around, scale)).max(axis=0)
        # Nor is one refinement believed to gain more than a factor of 30.
        errors = np.maximum(transition.safety * changes, errors / 30) + of_value * values + of_annuity * setup.annuity
        relative = float(np.max(errors / scale))
        work = fine.size * len(setup.schedule) * transition.cost * (1 if setup.schedule.plain else _RULES_COST)
        accurate = relative <= max(transition.accuracy, tolerance) and fine.size > coarse.size
        settled = relative <= max(transition.tolerance, tolerance)
        if settled or (accurate and work > _PATIENCE) or work > MOST_WORK or fine.size >= MAX_NODES:
            return Solution(fine, values, errors, accurate)
        coarse, rough = fine, around
