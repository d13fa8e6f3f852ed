"""The jump condition of a value that depends on a second amount B as well as on the fund.

    V(y, B) = claim_weight · (B − y)⁺  +  carried(y) · U(fund(y), max(kept(y) · B, raised_to(y)))

The second term is the same for any amount that the rules move by `Step.kept` and `Step.raised_to`. The first is the
death claim. A state has a column for each of the grid's `Amounts`, and the map has three stages:

    read U at the fund afterwards, in every column      at Gauss's points, as in `jump_condition.py`
    read across the columns at the amount afterwards    a spline at each point
    average the points onto the nodes
"""

import math

import numpy as np
from scipy.sparse import csr_array

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.contracts.events import ContractEvent
from engine.contracts.rules import StepUp
from engine.pricing.grids.grid import LARGEST_LOG, Grid
from engine.pricing.grids.state import EXTRA_ROWS, Row, State
from engine.pricing.grids.stencil import sparse_rows, stencil
from engine.pricing.recursion.jump_condition import gauss_points
from engine.pricing.recursion.plain_jump import put_state

_ENDS = 4  # funds that give a state's two straight lines
_SAME = 1e-6  # kinks this close, in proportion, are one


@budgeted
def _within_the_nodes(grid: Grid, date: ContractEvent) -> ContractEvent:
    """The event, made to leave no amount above the highest.

    Up there the fund will not run out, so the value of a fund x whose amount has been raised to x is a straight line
    in x. A step-up scales the value at the highest amount, which is right but for that line's `_intercept`.
    """
    if not date.raises or date.cap <= grid.amounts.highest:
        return date
    return ContractEvent((*date.rules, StepUp(grid.amounts.highest)))


@budgeted
def _intercept(grid: Grid) -> Floats:
    """Weights on a state's entries that give U(0, 0) on the line through U(x, x) at the highest amount and at half."""
    funds = grid.amounts.highest * np.array([0.5, 1.0])
    by_fund = _fund_reading(grid, funds, 1.0).toarray()
    return by_fund.T @ (np.array([[2], [-1]]) * grid.amounts.weights(funds))


def _fund_reading(grid: Grid, funds: Floats, carried: Floats | float) -> csr_array:
    """The matrix from a state to `carried` times its value at each fund."""
    rows, weights = grid.rows(funds)
    line_rows = np.broadcast_to([grid.row(Row.LEVEL), grid.row(Row.SLOPE)], (len(funds), 2))
    weights = np.column_stack([weights, np.ones(len(funds)), funds]) * np.reshape(carried, (-1, 1))
    return sparse_rows(np.hstack([rows, line_rows]), weights, grid.size + EXTRA_ROWS)


def breaks_of(grid: Grid, date: ContractEvent, amounts: Floats) -> tuple[float, ...]:
    """The funds at which V has a kink for one of `amounts`: the event's own, the amount, and where it is raised."""
    found = [*_within_the_nodes(grid, date).kinks, *amounts.tolist()]
    if date.raises:
        funds = grid.trusted[grid.trusted > date.taken]
        funds = np.append(date.taken * (1 + _SAME), funds)
        step = date.apply(funds)
        reached = step.raised_to / step.kept  # the amount that each fund just fails to raise
        crossings = np.interp(amounts, reached, funds, left=0, right=0)
        found += crossings.tolist()
    rising = np.sort(found)
    return tuple(rising[rising > np.append(0, rising[:-1]) * (1 + _SAME)].tolist())


class AmountReading:
    """What goes on after an event, from each of some funds and amounts before it, as a linear map of the state."""

    def __init__(self, grid: Grid, date: ContractEvent, funds: Floats, amounts: Floats) -> None:
        within = _within_the_nodes(grid, date)
        step = within.apply(funds)
        self._shape = len(funds), len(amounts)
        self._to_spline = grid.amounts.to_spline
        self._by_fund = _fund_reading(grid, step.fund, step.carried)
        # How often the intercept has been counted too many at each fund, and its weights.
        self._excess: tuple[Floats, Floats] | None = None
        if within != date:
            self._excess = np.asarray(step.carried - date.apply(funds).carried), _intercept(grid)

        after = np.broadcast_to(step.amount(amounts[:, None]), (len(amounts), len(funds))).T
        entries, weights = grid.amounts.stencil(after.ravel())
        coefficients = self._to_spline.shape[1]  # at each fund
        entries += coefficients * np.arange(len(funds)).repeat(len(amounts))[:, None]
        self._by_amount = sparse_rows(entries, weights, coefficients * len(funds))

    def __call__(self, after: State) -> Floats:
        """The values, with a row for each fund and a column for each amount."""
        splines = self._by_fund @ (after.rows @ self._to_spline)
        values = (self._by_amount @ splines.ravel()).reshape(self._shape)
        if self._excess is not None:
            times, intercept = self._excess
            values -= times[:, None] * np.vdot(intercept, after.rows)
        return values

    def transposed(self, prices: Floats) -> State:
        """From a price for each fund and amount, to the price of each entry of the state."""
        splines = (self._by_amount.T @ prices.ravel()).reshape(len(prices), -1)
        after = State(self._by_fund.T @ splines @ self._to_spline.T)
        if self._excess is not None:
            times, intercept = self._excess
            after.rows -= np.sum(times @ prices) * intercept
        return after


class Averaging:
    """From a function's values at `funds` to its state. It may have `kinks`, and must be straight for large funds."""

    def __init__(self, grid: Grid, kinks: tuple[float, ...]) -> None:
        width = grid.size + EXTRA_ROWS
        small, large = math.exp(grid.span.bottom), math.exp(grid.span.top)
        end = min(large, math.exp(grid.span.amounts_top))
        positions, shares = gauss_points(grid, [*(kink for kink in kinks if kink < end), end], end)
        inside = np.exp(np.minimum(grid.start + grid.step * positions, LARGEST_LOG))
        self.funds = np.concatenate([inside, [0, small, 2 * large, 4 * large]])

        nodes, spread = stencil(positions)
        on_grid = np.clip(nodes, 0, grid.size - 1)
        spread *= shares[:, None] * (on_grid == nodes) * grid.window[on_grid]
        self._from_inside = csr_array(sparse_rows(on_grid, spread, width).T)

        # The ends give the line for large funds. The nodes, and the line for small funds, hold what it leaves.
        slope = np.array([0, 0, -1, 1]) / (2 * large)
        level = np.array([0, 0, 2.0, -1.0])
        to_line = np.array([level, slope])
        from_line = State(-(self._from_inside @ np.column_stack([np.ones(len(inside)), inside])))
        from_line.lines = np.vstack([-np.eye(2), np.eye(2)])
        from_ends = State(from_line.rows @ to_line)
        from_ends.low_level += [1, 0, 0, 0]
        from_ends.low_slope += [-1 / small, 1 / small, 0, 0]
        self._from_ends = from_ends.rows

    def __call__(self, values: Floats) -> State:
        return State(self._from_inside @ values[:-_ENDS] + self._from_ends @ values[-_ENDS:])

    def transposed(self, prices: State) -> Floats:
        return np.vstack([self._from_inside.T @ prices.rows, self._from_ends.T @ prices.rows])


class AmountJump:
    """One contract event's map, from the state just after it to that just before it."""

    def __init__(self, grid: Grid, date: ContractEvent) -> None:
        kinks = breaks_of(grid, date, grid.amounts.nodes) if date.raises else date.kinks
        self._averaging = Averaging(grid, kinks)
        self._reading = AmountReading(grid, date, self._averaging.funds, grid.amounts.nodes)
        self._claims = _death_claims(grid)

    def __call__(self, after: State) -> State:
        before = self._averaging(self._reading(after))
        before.rows += self._claims * after.claim_weight
        return before

    def transposed(self, prices: State) -> State:
        """From the prices of the state before the event, to those of the state after it."""
        after = self._reading.transposed(self._averaging.transposed(prices))
        after.claim_weight = np.sum(self._claims * prices.rows, axis=0)
        return after


@budgeted
def _death_claims(grid: Grid) -> Floats:
    """A put struck at each node of the amount, as the columns of a state. The first node is zero."""
    puts = [put_state(grid, amount) for amount in grid.amounts.nodes[1:].tolist()]
    return np.column_stack([np.zeros(grid.size + EXTRA_ROWS), *puts])


@budgeted
def amount_jump(grid: Grid, date: ContractEvent) -> AmountJump:
    return AmountJump(grid, date)
