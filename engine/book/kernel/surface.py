"""A value with a second state variable: an amount b that only contract events change, such as a death benefit.

It is held as a column of values on the fund's grid for each of some ratios b/x, which are evenly spaced in their log by
the grid's own step. Those coordinates make both halves of the recursion one-dimensional:

    a withdrawal, a bonus or a step-up   scales b with the fund, so it keeps to one column
    a fee, or a step-up of b itself      moves across the columns, and keeps to one row
    a return                             leaves b alone, so it moves along a diagonal: a row up, and a column down

Below the columns the value is flat in the ratio, and above them it is a straight line in it.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.book.kernel.compiler import compiled, in_place, inlined
from engine.book.kernel.grid import PolicyGrid
from engine.book.kernel.inputs import LANES, LEAST_RATIO, LEFT_BY_FEES, MATCHING_FUND, MATCHING_SLOPE, Events
from engine.book.kernel.lanes import zeros
from engine.book.kernel.later_periods import SPARE_ROWS

RATIO_POINTS = 4  # of the interpolation across columns


class Surface(NamedTuple):
    grid: PolicyGrid
    columns: int
    at_par: int  # the column in which the amount equals the fund
    ratios: Floats  # by column
    rows: int  # of a column, with the spare ones
    values: Floats  # by column, row and lane; `load` counts the rows on from one column to the next


@compiled
def empty_surface(grid: PolicyGrid, columns: int, at_par: int) -> Surface:
    rows = grid.size + SPARE_ROWS
    ratios = np.empty(columns)
    for column in range(columns):
        ratios[column] = math.exp((column - at_par) * grid.step)
    return Surface(grid, columns, at_par, ratios, rows, zeros(columns * rows).reshape(columns, rows, LANES))


@compiled
def no_surface() -> Surface:
    """For a policy with no second amount."""
    return Surface(PolicyGrid(0.0, 0.0, 0), 0, 0, np.empty(0), 0, np.empty((0, 0, LANES)))


@inlined
def cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Lagrange's, for the nodes −1, 0, 1 and 2 at a position from 0 to 1."""
    outer = x * (x - 1) * (1 / 6)
    inner = (x + 1) * (x - 2) * 0.5
    return -outer * (x - 2), inner * (x - 1), -inner * x, outer * (x + 1)


@inlined
def ratio_stencil(surface: Surface, position: float, ratio: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the columns that give the value at a ratio, and their weights. `position` is that ratio's column."""
    last = surface.columns - 1
    if position >= last - 1:
        share = (ratio - surface.ratios[last - 1]) / (surface.ratios[last] - surface.ratios[last - 1])
        return last + 1 - RATIO_POINTS, (0.0, 0.0, 1 - share, share)
    cell = int(max(position, 1.0))
    return cell - 1, cubic_weights(max(position, 1.0) - cell)


@in_place
def ratio_after(events: Events, event: int, fund: float) -> tuple[float, float]:
    """What an event multiplies the ratio by, for a fund before it, and the ratio that it then raises it to."""
    piece = events.first_pieces[event]
    while piece + 1 < events.first_pieces[event + 1] and events.edges[piece + 1] < fund:
        piece += 1
    second = events.second[piece]
    matching = second[MATCHING_FUND] + second[MATCHING_SLOPE] * (fund - events.edges[piece])
    return fund / max(matching, LEFT_BY_FEES * fund), second[LEAST_RATIO]


@inlined
def kink_terms(position: float) -> tuple[int, tuple[float, float, float, float]]:
    """The Euler-Maclaurin correction for a kink at a position between nodes, whose slope jumps by 1 a step.

    Returns the first of four nodes, and what to add to each so that sums over the nodes equal integrals.
    """
    cell = math.floor(position)
    x = position - cell
    second_order = (x * x - x + 1 / 6) / 2
    fourth_order = (x * x * (1 - x) ** 2 - 1 / 30) / 8
    lower = (second_order - 2 * fourth_order) * (1 - x) + fourth_order * x
    upper = (second_order - 2 * fourth_order) * x + fourth_order * (1 - x)
    return cell - 1, (fourth_order * (1 - x), lower, upper, fourth_order * x)
