"""A speed-up of the recursion: on a small grid, like periods share one dense matrix, which beats two FFTs."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from engine.base.arrays import Floats
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import EXTRA_ROWS, Row, State
from engine.pricing.grids.stencil import ORDER
from engine.pricing.recursion.plain_jump import WithdrawalMap
from engine.scenario.case import Setup

_DENSE_NODES = 600  # on a much larger grid the product with the matrix is no faster than the FFTs
_LEAST_PERIODS = 2  # building even a small matrix takes as long as this many periods by FFT
_ENTRIES_PER_PERIOD = 14_000  # and it takes one more period to pay for each so many of nodes × nodes
_SLOPE, _CLAIM_WEIGHT = int(Row.SLOPE), int(Row.CLAIM_WEIGHT)


@lru_cache(maxsize=8)
def like_periods(setup: Setup) -> list[range]:
    """The periods after the first, backwards, in runs that have the same terms."""
    terms = np.array([setup.lengths, setup.steps, setup.log_growth, setup.flows / setup.schedule.guaranteed])
    differs = (abs(terms[:, 2:] - terms[:, 1:-1]) > 1e-12).any(axis=0)
    ends = [0, *(np.flatnonzero(differs) + 1).tolist(), len(setup.schedule) - 1]
    return [range(last, first, -1) for first, last in pairwise(ends) if last > first][::-1]


def worth_repeating(setup: Setup, grid: Grid, periods: range) -> bool:
    """The matrix serves bare withdrawals under a Lévy model, and must be used enough to pay for itself."""
    bare = setup.schedule.plain and setup.schedule.rollup_rate is None
    if not bare or setup.has_second_factor or grid.size > _DENSE_NODES:
        return False
    return len(periods) > _LEAST_PERIODS + grid.size**2 / _ENTRIES_PER_PERIOD


class Repeat:
    """One period as a matrix, from the withdrawal's sample of U at one date to its sample at the date before."""

    def __init__(self, withdrawal: WithdrawalMap, discounted: Callable[[State], State]) -> None:
        # The expectation is a convolution, so its response to an impulse at one node gives that to every node.
        inputs = np.zeros((len(withdrawal.extras), 1 + EXTRA_ROWS))
        inputs[0, 0] = 1
        inputs[:, 1:] = withdrawal.extras
        responses = discounted(State(inputs))
        from_nodes = _interpolated_shifts(responses.nodes[:, 0], withdrawal)
        from_extras = withdrawal.sample(responses).rows[:, 1:]

        self._matrix = np.zeros((len(from_extras), len(from_extras)))
        self._matrix[: len(from_nodes), :-EXTRA_ROWS] = from_nodes
        self._matrix[:, -EXTRA_ROWS:] = from_extras
        self._matrix[_CLAIM_WEIGHT, _CLAIM_WEIGHT] = 1

    def __call__(self, sample: State, alive: list[float], claims: float, income: float) -> State:
        """One step for each of `alive`, the chance at that period's start. `income` is for each unit of fund."""
        column = sample.rows[:, 0]
        step = self._matrix.dot
        dying = claims * alive[-1] != column[_CLAIM_WEIGHT]
        for chance in alive:
            column = step(column)
            if income:
                column[_SLOPE] += chance * income
            if dying:
                column[_CLAIM_WEIGHT] = chance * claims
        return State(column[:, None])


def _interpolated_shifts(response: Floats, withdrawal: WithdrawalMap) -> Floats:
    """The withdrawal's interpolation of `response`, with a column for its shift to each sampled node.

        result[i, j] = Σₖ weights[i, k] · response[starts[i] + k − j]

    Stencil i begins `starts[i]` nodes above the first sampled node. The sum depends on j only through the lag
    `starts[i] − j`, so one small product gives it at every lag, and row i is a run of consecutive lags.
    """
    count = withdrawal.count
    starts = withdrawal.rows[:, 0] - withdrawal.nodes.start
    highest = starts.max(initial=0)
    lags = np.arange(highest, starts.min(initial=0) - count, -1)
    by_lag = withdrawal.weights @ response.take(np.arange(ORDER)[:, None] + lags, mode="wrap")
    # Every run of `count` lags, as a view. `sliding_window_view` gives the same, but takes longer than the product.
    shape = (len(starts), len(lags) - count + 1, count)
    runs = np.ndarray(shape, buffer=by_lag, strides=(*by_lag.strides, by_lag.itemsize))
    return runs[np.arange(len(starts)), highest - starts]
