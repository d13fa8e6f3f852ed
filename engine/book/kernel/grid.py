"""How a value function is held: at an empty fund, and at nodes that are evenly spaced in the log of the fund.

    row      0                 1     2     3    ...    size
    fund     0 ─── straight ───┼─────┼─────┼─── ... ────┼─── straight ───▶
                          exp(start)

Between the nodes it is read by eight-point Lagrange interpolation. `reach.py` makes the grid wide enough for the
function to be a straight line in the fund beyond both ends.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from engine.base.arrays import Floats, Ints
from engine.book.kernel.compiler import compiled, in_place, inlined
from engine.book.kernel.inputs import LANES
from engine.book.kernel.lanes import Lanes, load, spread, store

POINTS = LANES  # of a stencil, so that its weights are worked out together as one `Lanes`
BELOW = POINTS // 2 - 1  # of its nodes lie below the cell that holds the point
EMPTY = 0  # the row of an empty fund


def cardinal_polynomials(nodes: Ints) -> Floats:
    """Lagrange's weights: a column for each node, and a row for each power of the position."""
    columns = []
    for node in nodes:
        others = nodes[nodes != node]
        columns.append(polynomial.polyfromroots(others) / np.prod(node - others))
    return np.stack(columns, axis=1)


VALUE_WEIGHTS = cardinal_polynomials(np.arange(POINTS) - BELOW)
SLOPE_WEIGHTS = np.ascontiguousarray(polynomial.polyder(VALUE_WEIGHTS))
BEND_WEIGHTS = np.ascontiguousarray(polynomial.polyder(VALUE_WEIGHTS, 2))

# A kink has twice as wide a stencil, since a step-up's would otherwise be the largest error by far. These are the
# integrals of each node's cardinal function from far below up to the position, for the lower nodes and the upper.
KINK_POINTS = 2 * POINTS
_INTEGRALS = polynomial.polyint(cardinal_polynomials(np.arange(KINK_POINTS) - (POINTS - 1)))
_INTEGRALS[0] = 1 - np.cumsum(_INTEGRALS.sum(axis=0))
LOWER_INTEGRALS = _INTEGRALS[:, :POINTS].copy()
UPPER_INTEGRALS = _INTEGRALS[:, POINTS:].copy()


class PolicyGrid(NamedTuple):
    start: float  # the log of the fund at the first node
    step: float
    size: int  # nodes


@in_place
def grid_over(lowest: float, highest: float, step: float) -> PolicyGrid:
    """A grid with a whole stencil around every log fund from `lowest` to `highest`."""
    return PolicyGrid(lowest - (BELOW + 0.5) * step, step, int((highest - lowest) / step + 0.5) + POINTS)


@compiled
def node_funds(grid: PolicyGrid) -> Floats:
    """The fund in each row."""
    funds = np.zeros(grid.size + 1)
    ratio = math.exp(grid.step)
    funds[1] = math.exp(grid.start)
    for row in range(2, grid.size + 1):
        funds[row] = funds[row - 1] * ratio
    return funds


@inlined
def stencil_weights(polynomials: Floats, within: float) -> Lanes:
    """One of the tables of weights above, at a position from 0 to 1 `within` a cell, by Horner's rule."""
    weights = spread(0.0)
    for power in range(len(polynomials) - 1, -1, -1):
        weights = weights * within + load(polynomials, power)
    return weights


@inlined
def stencil_at(grid: PolicyGrid, log_fund: float) -> tuple[int, float]:
    """The first row of the stencil around a log fund, and the position within its middle cell."""
    position = (log_fund - grid.start) / grid.step
    cell = math.floor(position)
    return 1 + cell - BELOW, position - cell


@inlined
def weighted_sum(values: Floats, first_row: int, weights: Floats, weights_row: int) -> Lanes:
    """A stencil's rows of `values`, each times its entry in one row of `weights`."""
    even = spread(0.0)  # two sums, so that neither waits for the other
    odd = spread(0.0)
    row = np.uintp(weights_row)  # unsigned, so that Numba does not test it for counting from the end
    for point in range(0, POINTS, 2):
        even += weights[row, point] * load(values, first_row + point)
        odd += weights[row, point + 1] * load(values, first_row + point + 1)
    return even + odd


@inlined
def read(values: Floats, grid: PolicyGrid, log_fund: float, polynomials: Floats, scratch: Floats) -> Lanes:
    """The value, or a derivative per step of the grid, at a log fund inside it. `scratch` is one spare row."""
    first_row, within = stencil_at(grid, log_fund)
    store(scratch, 0, stencil_weights(polynomials, within))
    return weighted_sum(values, first_row, scratch, 0)
