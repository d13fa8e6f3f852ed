"""The jump condition: any contract event as a linear map, from the state just after it to that just before it.

The payoff has kinks, and may jump where the optimal action changes, so its samples at the nodes would be only
second-order accurate. Each node takes instead the payoff's average under that node's interpolation weights, by Gauss's
rule on cells that are cut at the kinks. Where the payoff is smooth that is its sample, to the interpolation's order.
"""

import math
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from scipy.sparse import csr_array

from engine.base.arrays import Floats, Ints
from engine.contracts.events import ContractEvent
from engine.pricing.grids.grid import LARGEST_LOG, Grid
from engine.pricing.grids.state import EXTRA_ROWS, Row, State
from engine.pricing.grids.stencil import ORDER, sparse_rows, stencil

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_DIRECT = slice(Row.LEVEL, None)  # what a payoff reads beside u: the line, and the weights on cash
_DENSE_NODES = 350  # up to about this size a dense matrix is quicker to apply than a sparse one
# In all cached jump conditions together, which is about 30 MB. They keep a limit of their own, because each builds its
# matrix after it is cached, where the shared budget would not count it.
_KEPT_POINTS = 65_000


class Reading(NamedTuple):
    """The payoff at some funds, as weights on the state after the date. Each part has a row for each fund."""

    rows: Ints  # that give u
    weights: Floats
    direct: Floats  # on the rows `_DIRECT`

    @classmethod
    def of(cls, grid: Grid, date: ContractEvent, funds: Floats) -> "Reading":
        step = date.apply(funds)
        direct = np.empty((4, len(funds)))
        direct[0] = step.carried
        direct[1] = step.carried * step.fund
        direct[2] = step.claim
        direct[3] = step.income
        rows, weights = grid.rows(step.fund)
        return cls(rows, weights * direct[0, :, None], direct.T)

    def part(self, which: slice) -> "Reading":
        return Reading(self.rows[which], self.weights[which], self.direct[which])

    def values(self, after: State) -> Floats:
        return np.vecmat(self.weights, after.rows.take(self.rows, axis=0)) + self.direct @ after.rows[_DIRECT]

    def matrix(self, width: int) -> csr_array:
        named = np.broadcast_to(np.arange(width)[_DIRECT], self.direct.shape)
        return sparse_rows(np.hstack([self.rows, named]), np.hstack([self.weights, self.direct]), width)


class JumpCondition:
    """One contract event's map: the payoff at Gauss's points, less the line that it joins, averaged onto the nodes."""

    def __init__(self, grid: Grid, date: ContractEvent) -> None:
        self.grid = grid
        self._width = grid.size + EXTRA_ROWS
        ceiling = math.exp(grid.span.top)
        kinks = [kink for kink in date.kinks if kink < ceiling]
        last = max(kinks, default=math.exp(grid.span.bottom))
        straight = date.cap <= last
        positions, shares = gauss_points(grid, kinks, last if straight else math.inf)
        self.funds = np.exp(np.minimum(grid.start + grid.step * positions, LARGEST_LOG))

        # Two funds below the grid, and two above the last kink, give the state's two straight lines.
        small = math.exp(grid.span.bottom)
        next_kink = min((kink for kink in date.kinks if kink >= ceiling), default=math.inf)
        stride = min(last, (next_kink - last) / 3)
        reading = Reading.of(grid, date, np.concatenate([self.funds, [0, small, last + stride, last + 2 * stride]]))
        self._inside = reading.part(slice(None, -4))
        self._ends = reading.part(slice(-4, None))
        if not straight:  # for large funds u counts only where it is read at a cap
            self._ends.weights[2:] = 0
        slope = np.array([0, 0, -1, 1]) / stride
        level = np.array([0, 0, 1, 0]) - slope * (last + stride)
        self._to_lines = np.array([[1, 0, 0, 0] - level, [-1 / small, 1 / small, 0, 0] - slope, level, slope])

        # Above the last kink all but u is exactly the line. Leaving both out avoids a difference of huge numbers.
        below = self.funds < last
        self._inside.direct[~below] = 0
        self._line_at_points = np.array([below, below * self.funds]).T @ self._to_lines[2:]

        nodes, self._spread = stencil(positions)
        self._nodes = np.minimum(np.maximum(nodes, 0), grid.size - 1)
        on_grid = self._nodes == nodes
        self._spread *= shares[:, None] * on_grid * grid.window[self._nodes]

    def __call__(self, after: State, *, recurs: bool = False) -> State:
        """The state before the event. `recurs` says that it comes often enough to pay for its matrix."""
        if recurs or after.rows.shape[1] > 2:
            return State(self.matrix @ after.rows)
        ends = self._ends.values(after)
        before = self._averaged(self._inside.values(after) - self._line_at_points @ ends)
        before.lines = self._to_lines @ ends
        return before

    def _averaged(self, values: Floats) -> State:
        nodes = self._nodes.ravel()
        columns = [np.bincount(nodes, (self._spread * column[:, None]).ravel(), self._width) for column in values.T]
        return State(np.array(columns, dtype=float).T)

    @cached_property
    def matrix(self) -> Floats | csr_array:
        """The same map, for a date that recurs or a state with many columns."""
        width = self._width
        ends = self._ends.matrix(width)
        averaging = sparse_rows(self._nodes, self._spread, width).T
        from_ends = State(-(averaging @ self._line_at_points))
        from_ends.lines = self._to_lines
        if self.grid.size <= _DENSE_NODES:
            return averaging @ self._inside.matrix(width).toarray() + from_ends.rows @ ends.toarray()
        return csr_array(averaging @ self._inside.matrix(width) + csr_array(from_ends.rows) @ ends)

    def put(self, strike: float) -> Floats:
        """A put struck at one of the date's kinks, as a column of state that is averaged in the same way."""
        state = self._averaged(np.maximum(strike - self.funds, 0)[:, None])
        state.low_level, state.low_slope = strike, -1
        return state.rows[:, 0]


def gauss_points(grid: Grid, kinks: list[float], end: float) -> tuple[Floats, Floats]:
    """Gauss's points up to the fund `end`, measured in nodes, and their weights."""
    *cuts, top = ((math.log(fund) - grid.start) / grid.step for fund in (*kinks, end))
    whole = np.arange(-ORDER // 2, min(grid.size + ORDER // 2, top))
    edges = np.sort(np.concatenate([whole, [cut for cut in cuts if cut > -ORDER // 2]]))
    halves = (edges[1:] - edges[:-1])[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _GAUSS_POINTS)).ravel(), (halves * _GAUSS_WEIGHTS).ravel()


@cached(
    LRUCache(_KEPT_POINTS, getsizeof=lambda made: len(made.funds) + made.grid.size), key=lambda *key: key, lock=Lock()
)
def general_jump_condition(grid: Grid, date: ContractEvent) -> JumpCondition:
    return JumpCondition(grid, date)
