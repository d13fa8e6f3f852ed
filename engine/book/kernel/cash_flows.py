"""Exact expected cash flows, by forward induction of state prices.

A state price is today's value of 1 that is paid if the policy is in force with its fund at a node. Each step is the
transpose of the recursion's, so the discounted cash flows add up to the recursion's value. Only the first lane is used.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.book.kernel.compiler import entry_point, in_place
from engine.book.kernel.death_flows import death_flows
from engine.book.kernel.deaths import death_layout_of
from engine.book.kernel.events import Jump, step_forward
from engine.book.kernel.first_period import TODAY, first_period_on, own_grid
from engine.book.kernel.grid import EMPTY, POINTS, VALUE_WEIGHTS, stencil_at, stencil_weights
from engine.book.kernel.inputs import CHARGES_TAKEN, CLAIMS_PAID, EXAMPLE_BATCH, RIDER_FEES, PolicyBatch
from engine.book.kernel.lanes import store, zeros
from engine.book.kernel.later_periods import fee_income, layout_of, prepare_event, prepare_period, workspace_for
from engine.book.kernel.returns import diffuse


@in_place
def _add_date(jump: Jump, prices: Floats, size: float, flows: Floats, calendar: int, date: int) -> None:
    flows[CLAIMS_PAID, calendar, date] += size * _inner(prices, jump.claims)
    flows[CHARGES_TAKEN, calendar, date] += size * _inner(prices, jump.income)


@in_place
def _inner(prices: Floats, amounts: Floats) -> float:
    total = 0.0
    for row in range(len(prices)):
        total += prices[row] * amounts[row]
    return total


@entry_point(EXAMPLE_BATCH, 0, np.zeros((3, 1, 1)))
def add_cash_flows(batch: PolicyBatch, number: int, flows: Floats) -> None:
    """Add today's value of one policy's flows to `flows`: by kind, as `inputs` names them, by calendar and by date.

    The rider fee of a period is entered at the date that ends it.
    """
    policy, alive = batch.policies[number], batch.alive[number]
    layout = layout_of(batch, number)

    # Today all of the weight is at the fund. That of a nearly empty one is shared with the empty fund's row.
    grid, fund = own_grid(policy, layout.grid)
    first_row, within = stencil_at(grid, math.log(fund))
    weights = zeros(1)
    share = 1.0 if policy.death_benefit else policy.fund / fund  # a death benefit needs a fund to have a ratio to
    store(weights, 0, stencil_weights(VALUE_WEIGHTS, within) * share)
    prices: Floats = np.zeros(grid.size + 1)
    prices[EMPTY] = 1 - share
    for point in range(POINTS):
        prices[first_row + point] = weights[0, point]

    first = first_period_on(batch, number, TODAY, grid, layout.grid)
    flows[RIDER_FEES, policy.calendar, 0] += policy.size * policy.fund * fee_income(policy, policy.first_years)
    prices = diffuse(first.returns, prices)
    if policy.death_benefit:
        deaths = death_flows(batch, number, death_layout_of(batch, number, layout), first.jump.before, prices)
        for date in range(len(deaths)):
            flows[CLAIMS_PAID, policy.calendar, date] += policy.size * deaths[date]
    _add_date(first.jump, prices, policy.size * alive[0], flows, policy.calendar, 0)
    prices = step_forward(first.jump, prices)

    rider_fee = fee_income(policy, policy.period_years)
    work = workspace_for(batch, number, layout)
    for date in range(1, policy.dates):
        fund_value = _inner(prices, work.funds)
        flows[RIDER_FEES, policy.calendar, date] += policy.size * alive[date - 1] * rider_fee * fund_value

        prepare_period(batch, number, date, work)
        prices = diffuse(work.returns, prices)

        jump = work.jumps[prepare_event(batch.events, batch.event_numbers[number, date], work)]
        _add_date(jump, prices, policy.size * alive[date], flows, policy.calendar, date)
        prices = step_forward(jump, prices)
