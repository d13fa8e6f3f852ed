"""The delta of a strip's options between dates, which a top-up with futures sets against the guarantee's.

A top-up is the small difference of two large deltas, so both are found alike: under the hedger's model, with any second
factor following the index, and by interpolation between the same times. Their errors then cancel.
"""

import numpy as np

from engine.backtest.hedger import Hedger, PeriodTables
from engine.base.arrays import Floats
from engine.base.progress import checkpoint
from engine.models.put_table import PutTables, table_puts


def option_deltas(
    tables: PeriodTables, strikes: Floats, amounts: Floats, *, times: Floats, index: Floats, factors: Floats
) -> Floats:
    """The delta of each row's options, which are puts up to a strike of 1 and calls above.

    `times`, `index` and `factors` have an entry for each row. The index is over its forward at the period's start.
    """
    deltas = np.sum(amounts * (strikes > 1), axis=1)  # a call is a put and a forward
    tabled = tables.times_tabled
    for time, tent in zip(tabled.tolist(), np.eye(len(tabled)), strict=True):
        checkpoint()
        weights = np.interp(times, tabled, tent)
        near = weights > 0
        if near.any():
            puts = _put_deltas(tables.hedger, strikes[near] / index[near, None], factors[near], time, tables.end)
            deltas[near] += weights[near] * np.vecdot(amounts[near], puts)
    return deltas


def _put_deltas(hedger: Hedger, strikes: Floats, factors: Floats, time: float, expiry: float) -> Floats:
    """The minimum-variance deltas of puts on a forward of 1, with a row for each value of the factor."""
    factor = hedger.factor
    clock = hedger.setup.clock_at(time)
    left = hedger.setup.clock_at(expiry) - clock
    if not hedger.setup.has_second_factor:
        puts = table_puts(factor.ahead(0, clock), strikes, left)
        return puts.put - strikes * puts.cdf

    # Three nodes of the factor around each value, joined by a parabola.
    middle = factor.nearest(factors, 1, margin=1)
    nodes = np.unique([middle - 1, middle, middle + 1])
    tables = PutTables([(factor.ahead(node, clock), left) for node in nodes.tolist()])
    at_nodes = np.array([factor.at(node) for node in nodes.tolist()])
    around = [np.searchsorted(nodes, middle)[:, None] + side for side in (-1, 0, 1)]
    deltas = np.zeros_like(strikes)
    for side, node in enumerate(around):
        puts = tables(strikes, node)
        first, second = (at_nodes[other] for other in around[:side] + around[side + 1 :])
        scale = (at_nodes[node] - first) * (at_nodes[node] - second)
        weight = (factors[:, None] - first) * (factors[:, None] - second) / scale  # Lagrange's
        its_slope = (2 * factors[:, None] - first - second) / scale
        deltas += weight * (puts.put - strikes * puts.cdf) + hedger.factor_beta * its_slope * puts.put
    return deltas
