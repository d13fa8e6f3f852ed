"""The value with an error estimate. The grid is refined until two in a row agree."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.contracts.events import ContractEvent
from engine.pricing.grids.grid import MAX_NODES, Grid, grid_for
from engine.pricing.recursion.backward import CLAIMS, Cover, Recursion, amount_columns, require_recursion
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.scenario.case import Setup

# Two grids can agree by chance at one fund, but hardly at its neighbours too. These are in units of their reach.
_NEIGHBOURS = np.array([[0], [-1], [-0.1], [0.1], [1]])
_PATIENCE = 1.5e6  # nodes × periods after which an accurate value is not polished further
MOST_WORK = 6e7  # and after which it is reported as it stands
_RULES_COST = 4  # of a node at a contract event that is more than the paper's
_OPTIMAL_TOLERANCE = 1e-4  # claims jump where the optimal action changes, and so settle more slowly than the net value
_DEATH_TOLERANCE = 2e-4  # with a second amount a refinement costs twice as much, and gains less
_DEATH_ACCURACY = 5e-4  # and a larger estimate earns a warning. The true error is a fifth of it or less
_MOST_ENTRIES = 70_000  # nodes × amounts. The next grid's jump conditions would take over 30 MB each
_DEATH_SAFETY = 1.5  # a refinement of its nodes leaves under half of the error, so the change bounds what is left
_MOST_GAIN = 30  # one refinement is not believed to cut the error by more
_SMALL = 1e-3  # of the fund. The error of a smaller value is measured against this, or it would never settle


# This cache stays outside the shared budget, since weighing each entry would slow the plain recursion.
@lru_cache(maxsize=24)
def solved(setup: Setup, grid: Grid, cover: Cover) -> tuple[Recursion, Payoff, ValueFunction]:
    """The recursion, what is owed at the next date, and today's value for every fund."""
    if setup.schedule.death_benefit and not cover.claims:
        setup = setup.without_death_benefit
    recursion = Recursion(setup, grid)
    payoff = recursion.first_payoff(cover)
    value_function = value_function_of(recursion, payoff, fees=cover.fees)
    if recursion.transition.columns > 1:
        value_function = value_function.mixed(recursion.transition.typical(0.0))
    return recursion, payoff, value_function


def today(setup: Setup, grid: Grid, cover: Cover = CLAIMS) -> ValueFunction:
    """Today's value function."""
    return solved(setup, grid, cover)[2]


def dates_of(setup: Setup) -> tuple[ContractEvent, ...]:
    """The schedule's dates for a simulation, with any optimal action chosen."""
    return Recursion(setup, grid_for(setup, 2)).dates if setup.schedule.worst_case else setup.schedule.dates


@dataclass(frozen=True, eq=False)
class Solution:
    """The claims' value at each fund, its absolute error, and whether that is within the model's usual accuracy."""

    grid: Grid
    values: Floats
    errors: Floats
    accurate: bool


def solve(setup: Setup, funds: Floats, *, tolerance: float = 0.0) -> Solution:
    """The claims' value at `funds`, to the model's usual relative tolerance or a looser one.

    The search always starts from the coarsest grid, so the result does not depend on what is cached.
    """
    schedule = setup.schedule
    if schedule.worst_case:
        tolerance = max(tolerance, _OPTIMAL_TOLERANCE)
    reach = min(0.5 * setup.model.deviation(setup.clock[-1]), 0.5)  # in the log of the fund
    accuracy = 0.0  # beyond the model's own
    if schedule.death_benefit:
        tolerance = max(tolerance, _DEATH_TOLERANCE)
        accuracy = _DEATH_ACCURACY
        reach /= 2  # the amount's nodes are closest near today's, so a far fund's error says little about this one's
    near = (np.exp(reach * _NEIGHBOURS) * funds).ravel()
    smallest_scale = _SMALL * np.maximum(funds, _SMALL * setup.annuity + 1e-100)
    # What no refinement shows: rounding and the grid's ends, and a rule's kinks that share one cell.
    of_value, of_annuity = (1e-7, 1e-11) if schedule.plain else (4e-7, 1e-9)
    node_cost = 1 if schedule.plain else _RULES_COST

    require_recursion(setup)
    coarse = grid_for(setup, 0)
    on_coarse = today(setup, coarse)(near).reshape(len(_NEIGHBOURS), -1)
    errors = np.zeros(len(funds))
    while True:
        fine = grid_for(setup, coarse.level + 1)
        recursion, _, value_function = solved(setup, fine, CLAIMS)
        transition = recursion.transition
        on_fine = value_function(near).reshape(len(_NEIGHBOURS), -1)
        # Richardson extrapolation, where the order of convergence is known.
        values = np.maximum(on_fine[0] + transition.remainder * (on_fine[0] - on_coarse[0]), 0)

        scale = np.maximum(values, smallest_scale)
        changes = (np.abs(on_fine - on_coarse) * scale / np.maximum(on_fine, scale)).max(axis=0)
        safety = _DEATH_SAFETY if schedule.death_benefit else transition.safety
        grid_errors = np.maximum(safety * changes, errors / _MOST_GAIN)
        errors = grid_errors + of_value * values + of_annuity * setup.annuity
        relative = float(np.max(errors / scale))

        work = fine.size * len(schedule) * transition.cost * (node_cost + amount_columns(setup, fine))
        accurate = relative <= max(transition.accuracy, accuracy, tolerance) and fine.size > coarse.size
        settled = relative <= max(transition.tolerance, tolerance)
        too_large = fine.size >= MAX_NODES or fine.size * amount_columns(setup, fine) > _MOST_ENTRIES
        if settled or (accurate and work > _PATIENCE) or work > MOST_WORK or too_large:
            return Solution(fine, values, errors, accurate)
        coarse, on_coarse = fine, on_fine
