"""A faster jump condition for the paper's event, a withdrawal and perhaps a step-up. It samples each node once."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array

from engine.base.arrays import Floats
from engine.contracts.events import Plain
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import EXTRA_ROWS, Row, State
from engine.pricing.grids.stencil import sparse_rows, stencil


@lru_cache(maxsize=8)
def put_state(grid: Grid, strike: float) -> Floats:
    """The payoff of one put, as a column of state. It is shared: do not change it."""
    state = State(np.zeros(grid.size + EXTRA_ROWS))
    state.nodes = grid.window * grid.below(strike) * (strike - grid.funds)
    state.low_level, state.low_slope = strike, -1
    return state.rows


class WithdrawalMap:
    """From the value U after a withdrawal w to what is owed just before it, V. A contribution is negative.

    V(y) is U(y − w), with U continued as a straight line below zero, plus enough puts struck at w to make the slope
    that of the claim. The map has two halves:

        sample   U(y − w) at the nodes y where y − w is on the grid, then U's straight lines and its weights on cash
        owed     V at every node, from that sample alone

    A sample is laid out as a `State`, with fewer nodes.
    """

    def __init__(self, grid: Grid, flow: float) -> None:
        bottom, top = math.exp(grid.span.bottom), math.exp(grid.span.top)
        left = grid.funds - flow
        first, last = left.searchsorted((bottom, top)).tolist()
        self.grid = grid
        self.nodes = slice(first, last)  # those that are sampled
        self.count = last - first

        # Interpolation: a row of node numbers, and one of weights, for each of the sample's first rows.
        self.rows, self.weights = stencil((np.log(left[self.nodes]) - grid.start) / grid.step)
        self.weights *= grid.window[self.nodes, None]
        if -flow >= bottom:  # no fund is left below a contribution, so U's low line is its tangent there
            rows, value = grid.rows(np.array([-flow]))
            _, slope = grid.rows(np.array([-flow]), derivative=1)
            self.rows = np.concatenate([self.rows, rows, rows])
            self.weights = np.concatenate([self.weights, value + flow * slope, slope])

        # What each of the sample's extra rows adds to V, in a column for each: U's lines move right by w.
        self.extras = np.zeros((grid.size + EXTRA_ROWS, EXTRA_ROWS))
        self.extras[:first, Row.LOW_LEVEL] = grid.window[:first]
        self.extras[:first, Row.LOW_SLOPE] = grid.window[:first] * left[:first]
        self.extras[Row.LOW_LEVEL, Row.LOW_LEVEL] = self.extras[Row.LEVEL, Row.LEVEL] = 1
        self.extras[Row.LOW_LEVEL, Row.LOW_SLOPE] = self.extras[Row.LEVEL, Row.SLOPE] = -flow
        self.extras[Row.LOW_SLOPE, Row.LOW_SLOPE] = self.extras[Row.SLOPE, Row.SLOPE] = 1
        if flow > 0:
            put = put_state(grid, flow)
            for row in (Row.CLAIM_WEIGHT, Row.SLOPE, Row.LOW_SLOPE):
                self.extras[:, row] += put

    def sample(self, after: State, *, sparse: bool = False) -> State:
        """All that V takes from U. The `sparse` matrix is slow to build, and then quicker to apply."""
        if sparse:
            interpolated = self._interpolation @ after.rows
        else:
            interpolated = np.vecmat(self.weights, after.rows.take(self.rows, axis=0))
        copied = self.count + EXTRA_ROWS - len(interpolated)  # the extra rows that are U's own
        return State(np.concatenate([interpolated, after.rows[-copied:]]))

    def owed(self, sample: State) -> State:
        """V, on the whole grid."""
        rows = self.extras.dot(sample.rows[-EXTRA_ROWS:])
        rows[self.nodes] += sample.nodes
        return State(rows)

    @cached_property
    def _interpolation(self) -> csr_array:
        return sparse_rows(self.rows, self.weights, self.grid.size + EXTRA_ROWS)


@lru_cache(maxsize=8)
def withdrawal_map(grid: Grid, flow: float) -> WithdrawalMap:
    return WithdrawalMap(grid, flow)


class PlainJumpCondition:
    """The same interface as `JumpCondition`. A step-up above the grid counts as none."""

    def __init__(self, grid: Grid, date: Plain) -> None:
        self.grid = grid
        self.flow = date.flow
        reached = date.step_up < math.inf and math.log(date.flow + date.step_up) < grid.span.top
        self.step_up = date.step_up if reached else math.inf

    def __call__(self, after: State, *, recurs: bool = False) -> State:
        """The state before the event. A sparse matrix pays where the withdrawal `recurs`, or with many columns."""
        grid = self.grid
        withdrawal = withdrawal_map(grid, self.flow)
        sample = withdrawal.sample(after, sparse=recurs or after.rows.shape[1] > 2)
        before = withdrawal.owed(sample)
        if self.step_up < math.inf:
            # Above the step-up the payoff is a line through (flow, 0). Below it, u takes up the change of line.
            slope = grid.evaluate(after, np.array([self.step_up]))[0] / self.step_up
            level_change = before.level + slope * self.flow
            slope_change = before.slope - slope
            before.nodes += grid.window[:, None] * (level_change + grid.funds[:, None] * slope_change)
            before.nodes *= grid.below(self.flow + self.step_up)[:, None]
            before.low_level += level_change
            before.low_slope += slope_change
            before.level, before.slope = -slope * self.flow, slope
        return before

    def put(self, strike: float) -> Floats:
        return put_state(self.grid, strike)

    def kinks(self, after: State) -> list[tuple[float, Floats]]:
        kinks: list[tuple[float, Floats]] = []
        if self.flow > 0:
            kinks.append((self.flow, after.claim_weight + after.slope + after.low_slope))
        if self.step_up < math.inf:
            value, slope = (self.grid.evaluate(after, np.array([self.step_up]), order)[0] for order in (0, 1))
            kinks.append((self.flow + self.step_up, value / self.step_up - slope))
        return kinks
