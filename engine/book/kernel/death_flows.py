"""Expected death claims by date: the steps of `deaths.py` transposed, as in `cash_flows.py`.

State prices are by column and row of a `Surface`, and in the first lane only.
"""

import numpy as np

from engine.base.arrays import Floats
from engine.book.kernel.compiler import compiled
from engine.book.kernel.deaths import (
    DeathLayout,
    Sweep,
    first_stencil,
    place_after,
    raise_kink,
    set_ratio_moves,
    sweep_for,
)
from engine.book.kernel.events import Jump, step_forward
from engine.book.kernel.grid import POINTS, PolicyGrid
from engine.book.kernel.inputs import PolicyBatch
from engine.book.kernel.later_periods import first_jump_to, prepare_event, prepare_period
from engine.book.kernel.surface import RATIO_POINTS, empty_surface, ratio_stencil


@compiled
def _diffuse(sweep: Sweep, at_start: Floats) -> Floats:
    """From the state prices at a period's start to those at its end, along the diagonals."""
    returns, before = sweep.work.returns, sweep.before
    at_end = np.zeros((before.columns, before.grid.size + 1))
    for column in range(len(at_start)):
        for jump in range(returns.used[0], returns.used[1]):
            weight, source = returns.weights[jump, 0], at_start[column]
            target = at_end[column + len(returns.turns) - 1 - jump, jump:]
            for row in range(1, len(source)):
                target[row] += weight * source[row]
    return at_end


@compiled
def _step_forward(sweep: Sweep, jump: Jump, before: Floats) -> Floats:
    """From the state prices just before a date to those just after it."""
    columns, at_par, rows = sweep.carried.columns, sweep.carried.at_par, before.shape[1]
    carried = np.zeros((columns, rows))
    for column in range(len(before)):
        for row in range(1, rows):
            position, ratio = place_after(sweep, column, row)
            first, weights = ratio_stencil(sweep.carried, position, ratio)
            for point in range(RATIO_POINTS):
                carried[first + point, row] += weights[point] * before[column, row]

    for row in range(1, rows):
        if sweep.least_ratios[row]:
            first, corrections = raise_kink(sweep, row)
            for point in range(RATIO_POINTS):
                carried[at_par + 1, row] += 0.5 * corrections[point] * before[first + point, row]
                carried[at_par - 1, row] -= 0.5 * corrections[point] * before[first + point, row]

    after = np.zeros((columns, jump.after.size + 1))
    for column in range(columns):
        prices = step_forward(jump, carried[column])
        for row in range(len(prices)):
            after[column, row] = prices[row]
    return after


@compiled
def death_flows(batch: PolicyBatch, number: int, layout: DeathLayout, grid: PolicyGrid, first: Floats) -> Floats:
    """Today's value of each date's death claims. `first` are the state prices on `grid` just before the next date."""
    alive, benefit = batch.alive[number], batch.policies[number].death_benefit
    flows = np.zeros(layout.dates)
    surface = empty_surface(layout.later.grid, layout.columns, layout.at_par)
    jump = first_jump_to(batch, number, batch.death_events, grid, surface.grid)
    for row in range(len(first)):
        flows[0] += first[row] * (1 - alive[0]) * max(benefit - jump.funds_before[row], 0.0)

    prices: Floats = np.zeros((layout.columns, surface.grid.size + 1))
    for entry in range(jump.entries[0]):
        row = jump.rows[entry]
        column, weights = first_stencil(batch, number, surface, jump.funds_before[row])
        for across in range(RATIO_POINTS):
            for point in range(POINTS):
                share = weights[across] * jump.weights[entry, point]
                prices[column + across, jump.stencils[entry] + point] += share * first[row]

    sweep = sweep_for(batch, number, layout)
    for date in range(1, layout.dates):
        prepare_period(batch, number, date, sweep.work)
        prices = _diffuse(sweep, prices)

        jump = sweep.work.jumps[prepare_event(batch.death_events, batch.event_numbers[number, date], sweep.work)]
        claim = 0.0
        for column in range(len(prices)):
            for row in range(1, prices.shape[1]):
                claim += prices[column, row] * sweep.payoffs[column] * jump.funds_before[row]
        flows[date] = (alive[date - 1] - alive[date]) * claim

        set_ratio_moves(sweep, batch.death_events, jump)
        prices = _step_forward(sweep, jump, prices)
    return flows
