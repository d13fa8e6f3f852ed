"""The jump condition at a date, as a sparse matrix from the value after it to the value before it.

    V(y) = claim(y) + carried(y) · U(fund(y))

Samples of a kinked function are only second-order accurate under the sum that takes the expectation. So each piece
between two kinks is continued smoothly past them, and multiplied by its indicator function as the grid sees it: each
node's share is the integral of its cardinal function over the piece. A kink then costs no accuracy wherever it falls.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.book.kernel.compiler import compiled, in_place, inlined
from engine.book.kernel.grid import (
    BELOW,
    EMPTY,
    KINK_POINTS,
    LOWER_INTEGRALS,
    POINTS,
    UPPER_INTEGRALS,
    VALUE_WEIGHTS,
    PolicyGrid,
    node_funds,
    stencil_at,
    stencil_weights,
    weighted_sum,
)
from engine.book.kernel.inputs import CARRIED, CLAIM, FUND, INCOME, Events
from engine.book.kernel.lanes import Lanes, load, spread, store, zeros


class Jump(NamedTuple):
    """One event between two grids. An entry of its matrix is a whole stencil; a row near a kink may have two."""

    before: PolicyGrid
    after: PolicyGrid
    funds_before: Floats
    funds_after: Floats
    claims: Floats  # by row before the date
    income: Floats
    emptied: Floats  # what goes on with an empty fund, which needs no stencil
    rows: Ints  # by entry: the row before the date that it adds to
    stencils: Ints  # by entry: the first row after the date that it reads
    weights: Floats  # by entry and point of the stencil
    last_entries: Ints  # by row before the date: its latest entry, or −1
    shares_below: Floats  # for a piece's lower edge and its upper: the share of each nearby node that lies below it
    entries: Ints  # one number: how many are in use
    event: Ints  # one number: which event is held, or −1


@compiled
def empty_jump(before: PolicyGrid, after: PolicyGrid, funds_after: Floats, most_pieces: int) -> Jump:
    """Room for any event of up to `most_pieces` pieces."""
    rows = before.size + 1
    entries = rows + KINK_POINTS * most_pieces
    return Jump(
        before=before,
        after=after,
        funds_before=node_funds(before),
        funds_after=funds_after,
        claims=np.empty(rows),
        income=np.empty(rows),
        emptied=np.empty(rows),
        rows=np.empty(entries, np.int64),
        stencils=np.empty(entries, np.int64),
        weights=zeros(entries),
        last_entries=np.empty(rows, np.int64),
        shares_below=zeros(4).reshape(2, KINK_POINTS),
        entries=np.zeros(1, np.int64),
        event=np.full(1, -1),
    )


@in_place
def set_event(jump: Jump, events: Events, event: int) -> None:
    """Fill in the matrix and the cash of one event."""
    cubics, funds, shares_below = events.cubics, jump.funds_before, jump.shares_below
    jump.event[0] = event
    jump.entries[0] = 0
    for row in range(len(funds)):
        jump.claims[row] = jump.income[row] = jump.emptied[row] = 0
        jump.last_entries[row] = -1

    first_piece, last_piece = events.first_pieces[event], events.first_pieces[event + 1] - 1
    lower = -KINK_POINTS  # the first row of the stencil around the piece's lower edge
    for piece in range(first_piece, last_piece + 1):
        upper = len(funds)
        if piece < last_piece:
            upper, within = stencil_at(jump.before, math.log(events.edges[piece + 1]))
            upper -= (KINK_POINTS - POINTS) // 2
            store(shares_below[1], 0, stencil_weights(LOWER_INTEGRALS, within))
            store(shares_below[1], 1, stencil_weights(UPPER_INTEGRALS, within))

        first_row = EMPTY if piece == first_piece else max(lower, 1)
        end_row = max(min(upper + KINK_POINTS, len(funds)), 1)
        for row in range(first_row, end_row):
            share = 1.0
            if row != EMPTY:
                share = _share_below(shares_below, 1, row - upper) - _share_below(shares_below, 0, row - lower)
            distance = funds[row] - events.edges[piece]
            jump.claims[row] += share * _cubic(cubics, piece, CLAIM, distance)
            jump.income[row] += share * _cubic(cubics, piece, INCOME, distance)
            carried = share * _cubic(cubics, piece, CARRIED, distance)
            _add_entry(jump, row, _cubic(cubics, piece, FUND, distance), carried)

        lower = upper
        for point in range(KINK_POINTS):
            shares_below[0, point] = shares_below[1, point]


@inlined
def _add_entry(jump: Jump, row: int, fund: float, carried: float) -> None:
    """Have a row before the date take `carried` times the value at a fund after it."""
    if fund == 0:
        jump.emptied[row] += carried
        return
    weights, entry, last = jump.weights, jump.entries[0], jump.last_entries[row]
    stencil = _set_stencil(weights, entry, jump.after, jump.funds_after, fund)
    own_weights = carried * load(weights, entry)
    if last >= 0 and jump.stencils[last] == stencil:  # as at a kink of the lapse rate, which does not move the fund
        store(weights, last, load(weights, last) + own_weights)
        return
    store(weights, entry, own_weights)
    jump.rows[entry] = row
    jump.stencils[entry] = stencil
    jump.last_entries[row] = entry
    jump.entries[0] = entry + 1


@inlined
def _share_below(shares_below: Floats, edge: int, point: int) -> float:
    """How much of a node lies below an edge. `point` counts from the first node of the edge's stencil."""
    if point < 0:
        return 1.0
    if point >= KINK_POINTS:
        return 0.0
    return shares_below[edge, point]


@inlined
def _cubic(cubics: Floats, piece: int, quantity: int, distance: float) -> float:
    total = 0.0
    for power in range(3, -1, -1):
        total = total * distance + cubics[np.uintp(piece), quantity, power]
    return total


@inlined
def _set_stencil(weights: Floats, entry: int, grid: PolicyGrid, funds: Floats, fund: float) -> int:
    """Set the weights that read a value at any fund, on the grid or off it. Returns the first row that they read."""
    lowest = 1 + BELOW  # the rows between which a whole stencil fits
    highest = grid.size - (POINTS - 1 - BELOW)
    if funds[lowest] < fund < funds[highest]:
        first_row, within = stencil_at(grid, math.log(fund))
        store(weights, entry, stencil_weights(VALUE_WEIGHTS, within))
        return min(max(first_row, 1), grid.size + 1 - POINTS)  # in case the log rounds past an end

    # Outside those the value is the straight line through two rows.
    if fund <= funds[lowest]:
        first_row, near, far = EMPTY, lowest, EMPTY
    else:
        first_row, near, far = grid.size + 1 - POINTS, highest, grid.size
    share = (fund - funds[near]) / (funds[far] - funds[near])
    store(weights, entry, spread(0.0))
    weights[entry, near - first_row] = 1 - share
    weights[entry, far - first_row] = share
    return first_row


@in_place
def step_back(jump: Jump, after: Floats, claim_weights: Lanes, income_weights: Lanes, before: Floats) -> None:
    """Set `before` to the value just before the date: its cash, weighted by lane, and what goes on."""
    claims, income, emptied = jump.claims, jump.income, jump.emptied
    when_empty = load(after, EMPTY)
    for row in range(len(claims)):
        store(before, row, claims[row] * claim_weights + income[row] * income_weights + emptied[row] * when_empty)
    rows, stencils, weights = jump.rows, jump.stencils, jump.weights
    for entry in range(jump.entries[0]):
        store(before, rows[entry], load(before, rows[entry]) + weighted_sum(after, stencils[entry], weights, entry))


@compiled
def step_forward(jump: Jump, before: Floats) -> Floats:
    """The transpose of `step_back`: from state prices just before the date to those just after it."""
    after = np.zeros(jump.after.size + 1)
    for row in range(len(before)):
        after[EMPTY] += jump.emptied[row] * before[row]
    for entry in range(jump.entries[0]):
        for point in range(POINTS):
            after[jump.stencils[entry] + point] += jump.weights[entry, point] * before[jump.rows[entry]]
    return after
