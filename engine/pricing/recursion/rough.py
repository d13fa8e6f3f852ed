"""Solutions on a coarser grid than a reported value needs: for differences, stress tests and plots."""

from typing import NamedTuple

from engine.base.arrays import Floats
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.solve import Solution, solve
from engine.scenario.case import Setup


class Tolerances(NamedTuple):
    """Relative errors of the value. That with a second factor or amount is looser, as refining costs far more."""

    levy: float
    second_factor: float


FOR_DIFFERENCES = Tolerances(1e-4, 1e-2)  # the grid's error cancels between two values a small bump apart
FOR_STRESS = Tolerances(1e-4, 3e-3)  # less of it cancels across a large shock
FOR_GREEK_PLOTS = Tolerances(1e-5, 3e-3)  # a second difference would show the error as ripples
FOR_VALUE_PLOTS = Tolerances(1e-5, 1e-3)  # under a pixel


def rough_solution(setup: Setup, funds: Floats, purpose: Tolerances) -> Solution:
    """The claims' value at `funds`, as accurate as `purpose` needs."""
    tolerance = purpose.second_factor if setup.has_second_factor or setup.schedule.death_benefit else purpose.levy
    return solve(setup, funds, tolerance=tolerance)


def rough_grid(setup: Setup, funds: Floats, purpose: Tolerances = FOR_DIFFERENCES) -> Grid:
    """The coarsest grid that serves `purpose` at `funds`. Value every bumped setup on it, so that its error cancels."""
    return rough_solution(setup, funds, purpose).grid
