"""From the value after a policy's next date to its value today, and to its part in the spot ladders.

The next date may be hours or years away, so each use has a grid of its own: as fine as the return is narrow, and only
as wide as the funds that it reads. On a later day the index is given and the fund's basis risk is averaged over.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.book.kernel.compiler import compiled, in_place
from engine.book.kernel.deaths import add_first_date
from engine.book.kernel.events import Jump, step_back
from engine.book.kernel.grid import (
    BEND_WEIGHTS,
    EMPTY,
    POINTS,
    SLOPE_WEIGHTS,
    VALUE_WEIGHTS,
    PolicyGrid,
    grid_over,
    read,
)
from engine.book.kernel.inputs import DEATHS, DELTA, FINER_FOR_DEATHS, GAMMA, LANES, VALUE, Ladders, Policy, PolicyBatch
from engine.book.kernel.lanes import load, spread, store, zeros
from engine.book.kernel.later_periods import SPARE_ROWS, fee_income, first_jump_to, first_period_work
from engine.book.kernel.reach import extremes, tails
from engine.book.kernel.returns import SHARP, ReturnLaw, expect, jump_range, returns_for, set_period, widened
from engine.book.kernel.surface import Surface, no_surface

TODAY: Any = np.int64(0)  # the first of the horizons; for a plain 0, Numba would compile its users a second time
# An empty fund has no log. Its delta and gamma are taken at this share of the grid's lowest fund, where the value is
# as good as straight. Much lower, and gamma would be rounding error.
_NEARLY_EMPTY = 1e-3
_EMPTY_IN_LADDERS = 1e-12  # they need no derivative, so there it is nearer
_LADDER_STEP = 0.7  # of the return's standard deviation, at which a kink that the return smooths is resolved


class AfterFirstDate(NamedTuple):
    """The value just after a policy's next date."""

    grid: PolicyGrid
    values: Floats  # by row and lane
    deaths: Surface  # with no columns where there is no death benefit


class FirstPeriod(NamedTuple):
    """The way from a horizon to the next date."""

    jump: Jump
    returns: ReturnLaw
    rider_fees: Floats  # by lane: their value up to the date, for each unit of today's fund


@compiled
def first_period_on(
    batch: PolicyBatch, number: int, horizon: int, grid: PolicyGrid, later_grid: PolicyGrid
) -> FirstPeriod:
    """The first period from `grid`, whose fund is today's times the index over its forward to the power of beta."""
    policy, horizons = batch.policies[number], batch.horizons
    gone = horizons.years[horizon, policy.calendar]
    clocks, means = zeros(1), zeros(1)
    discounts, rider_fees = np.zeros(LANES), np.zeros(LANES)
    for lane in range(LANES):
        interest = batch.periods.interest[policy.calendar, 0, lane]
        interest_gone = horizons.interest[horizon, policy.calendar, lane]
        clock_gone = horizons.clocks[horizon, policy.calendar, lane]
        drag = clock_gone * policy.convexity  # which keeps the fund's forward, since index^beta is no martingale
        clocks[0, lane] = max(batch.periods.clocks[policy.calendar, 0, lane] - clock_gone, 0)
        means[0, lane] = interest - policy.fee * policy.first_years - drag
        discounts[lane] = math.exp(interest_gone - interest)
        rider_fees[lane] = math.exp(interest_gone - policy.fee * gone - drag)
    store(rider_fees, 0, load(rider_fees, 0) * fee_income(policy, policy.first_years - gone))

    fall, rise = tails(policy, batch.law, extremes(clocks, 0, 1)[1], policy.first_years)
    least_mean, greatest_mean = extremes(means, 0, 1)
    reach = jump_range(least_mean - fall, greatest_mean + rise, grid.step, SHARP)
    returns = returns_for(policy, batch.law, policy.first_years, reach)
    set_period(returns, clocks[0], means[0], load(discounts, 0))

    jump = first_jump_to(batch, number, batch.events, widened(grid, reach), later_grid)
    return FirstPeriod(jump, returns, rider_fees)


@compiled
def _values_on(batch: PolicyBatch, number: int, horizon: int, grid: PolicyGrid, after: AfterFirstDate) -> Floats:
    """The value at a horizon, by row of `grid` and by lane."""
    period = first_period_on(batch, number, horizon, grid, after.grid)
    alive = batch.alive[number, 0]
    income_weights = load(batch.income_weights, 0)
    before_date = zeros(period.jump.before.size + SPARE_ROWS)
    step_back(period.jump, after.values, alive * load(batch.claim_weights, 0), alive * income_weights, before_date)
    if after.deaths.columns:
        add_first_date(batch, number, period.jump.before, after.deaths, before_date)

    values = zeros(grid.size + SPARE_ROWS)
    expect(period.returns, before_date, values, grid.size)

    rider_fees = load(period.rider_fees, 0) * income_weights * math.exp(grid.start)
    growth = math.exp(grid.step)
    for row in range(1, grid.size + 1):
        store(values, row, load(values, row) + rider_fees)
        rider_fees *= growth
    return values


@in_place
def own_grid(policy: Policy, later_grid: PolicyGrid) -> tuple[PolicyGrid, float]:
    """One stencil around today's fund, and the fund at its middle."""
    fund = max(policy.fund, _NEARLY_EMPTY * math.exp(later_grid.start))
    return grid_over(math.log(fund), math.log(fund), policy.first_step), fund


@compiled
def set_own_value(batch: PolicyBatch, number: int, after: AfterFirstDate, results: Floats) -> None:
    """Set today's value, delta, gamma and death claims in `results`."""
    policy = batch.policies[number]
    grid, fund = own_grid(policy, after.grid)
    values = _values_on(batch, number, TODAY, grid, after)

    scratch = zeros(1)
    value = read(values, grid, math.log(fund), VALUE_WEIGHTS, scratch)
    by_log = read(values, grid, math.log(fund), SLOPE_WEIGHTS, scratch) * (1 / grid.step)
    by_log_twice = read(values, grid, math.log(fund), BEND_WEIGHTS, scratch) * (1 / grid.step**2)
    delta = by_log * (1 / fund)
    store(results, DELTA, delta)
    store(results, GAMMA, (by_log_twice - by_log) * (1 / fund**2))

    # Death claims are those of the nearly empty fund where today's is empty, since they need its ratio to the benefit.
    others, deaths = values, spread(0.0)
    if after.deaths.columns:
        others = _values_on(batch, number, TODAY, grid, AfterFirstDate(after.grid, after.values, no_surface()))
        deaths = value - read(others, grid, math.log(fund), VALUE_WEIGHTS, scratch)
    store(results, DEATHS, deaths)
    store(results, VALUE, value + delta * (policy.fund - fund) if policy.fund else load(others, EMPTY) + deaths)


@compiled
def add_to_ladders(batch: PolicyBatch, number: int, after: AfterFirstDate, ladders: Ladders) -> float:
    """Add the policy's value at each horizon to its ladder. Returns the work done, as in `GridLayout`."""
    policy, horizons, log_index = batch.policies[number], batch.horizons, ladders.log_index
    log_fund = math.log(max(policy.fund, _EMPTY_IN_LADDERS))
    scratch = zeros(1)
    work = 0.0
    for horizon in range(len(horizons.years)):
        ladder = horizons.ladders[horizon, policy.calendar]
        if ladder < 0:
            continue
        gone = horizons.years[horizon, policy.calendar]
        deviation = math.sqrt(policy.volatility**2 * (policy.first_years - gone) + policy.basis_vol**2 * gone)
        if after.deaths.columns:
            deviation /= FINER_FOR_DEATHS
        step = min(max(_LADDER_STEP * deviation, ladders.finest_step), policy.step)
        grid = grid_over(log_fund + policy.beta * log_index[0], log_fund + policy.beta * log_index[-1], step)
        values = _values_on(batch, number, horizon, grid, after)

        sums = ladders.sums[ladder]
        for node in range(len(log_index)):
            value = read(values, grid, log_fund + policy.beta * log_index[node], VALUE_WEIGHTS, scratch)
            store(sums, node, load(sums, node) + policy.size * value)

        basis_ladder = horizons.basis_ladders[horizon, policy.calendar]
        if basis_ladder >= 0 and policy.basis_vol:
            sums = ladders.sums[basis_ladder]
            for node in range(len(log_index)):
                slope = read(values, grid, log_fund + policy.beta * log_index[node], SLOPE_WEIGHTS, scratch)
                store(sums, node, load(sums, node) + (policy.size * policy.basis_vol / step) * slope)

        work += first_period_work(batch, number, step, grid.size) + 4 * POINTS * len(log_index)
    return work
