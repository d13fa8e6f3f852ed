"""The grid and the working arrays for a policy's periods after the first, which are all equally long."""

import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.book.kernel.compiler import compiled, in_place, inlined
from engine.book.kernel.events import Jump, empty_jump, set_event
from engine.book.kernel.grid import POINTS, PolicyGrid, grid_over, node_funds
from engine.book.kernel.inputs import LANES, Events, Policy, PolicyBatch
from engine.book.kernel.lanes import load, store
from engine.book.kernel.reach import bottom_of, extremes, tails, top_of
from engine.book.kernel.returns import (
    ROWS_AT_ONCE,
    SHARP,
    Interpolator,
    JumpRange,
    ReturnLaw,
    jump_range,
    returns_for,
    set_period,
    widened,
)

SPARE_ROWS = ROWS_AT_ONCE  # of an array of values: that of the empty fund, and those that `returns.expect` may run over


class GridLayout(NamedTuple):
    grid: PolicyGrid
    reach: JumpRange  # of a period's return
    work: float  # multiplications to value the policy, roughly


@in_place
def first_period_work(batch: PolicyBatch, number: int, step: float, nodes: int) -> float:
    """As in `GridLayout`, for the first period on a grid. A row of an event's matrix costs a dozen uses to build."""
    policy = batch.policies[number]
    _, clock = extremes(batch.periods.clocks[policy.calendar], 0, 1)
    fall, rise = tails(policy, batch.law, clock, policy.first_years)
    jumps = jump_range(-fall, rise, step, SHARP).jumps
    return float(nodes + jumps) * (jumps + 12 * POINTS)


@in_place
def layout_between(
    batch: PolicyBatch, number: int, bottom: float, top: float, step: float, interpolator: Interpolator
) -> GridLayout:
    """A grid for a policy over a range of log funds."""
    policy, periods = batch.policies[number], batch.periods
    # A fund of 1 gets a node, because every step-up of a rider leaves the fund exactly there.
    bottom = step * (math.floor(bottom / step - 0.5) + 0.5)
    grid = grid_over(bottom, max(top, bottom + step), step)

    later = min(1, policy.dates - 1)  # a policy with one date has only its first period to go by
    least_interest, most_interest = extremes(periods.interest[policy.calendar], later, policy.dates)
    _, clock = extremes(periods.clocks[policy.calendar], later, policy.dates)
    fall, rise = tails(policy, batch.law, clock, policy.period_years)
    fee = policy.fee * policy.period_years
    reach = jump_range(least_interest - fee - fall, most_interest - fee + rise, step, interpolator)

    work = float(policy.dates) * (grid.size + reach.jumps) * (reach.jumps + POINTS) + reach.jumps**2
    return GridLayout(grid, reach, work + first_period_work(batch, number, policy.first_step, POINTS))


@in_place
def layout_of(batch: PolicyBatch, number: int) -> GridLayout:
    """The grid of one policy, which depends on no other."""
    policy, event_numbers = batch.policies[number], batch.event_numbers[number]
    discounts = batch.periods.discounts[policy.calendar]
    _, clock = extremes(batch.periods.clocks[policy.calendar], min(1, policy.dates - 1), policy.dates)
    bottom = bottom_of(policy, event_numbers, batch.events, batch.law, discounts, clock)
    top = top_of(policy, event_numbers, batch.events, batch.law, discounts, clock)
    return layout_between(batch, number, bottom, top, policy.step, SHARP)


@in_place
def most_pieces(batch: PolicyBatch, number: int, dates: int) -> int:
    """The most pieces in the event of any of a policy's first `dates`."""
    first_pieces, event_numbers = batch.events.first_pieces, batch.event_numbers[number]
    most = 0
    for date in range(dates):
        most = max(most, first_pieces[event_numbers[date] + 1] - first_pieces[event_numbers[date]])
    return most


@compiled
def first_jump_to(batch: PolicyBatch, number: int, events: Events, before: PolicyGrid, after: PolicyGrid) -> Jump:
    """The next date's event between two grids."""
    jump = empty_jump(before, after, node_funds(after), most_pieces(batch, number, 1))
    set_event(jump, events, batch.event_numbers[number, 0])
    return jump


class Workspace(NamedTuple):
    funds: Floats  # by row of the grid
    returns: ReturnLaw
    jumps: tuple[Jump, Jump]  # anniversaries alternate with other dates, so the last two events are kept
    latest: Ints  # one number: which of the two was used last
    means: Floats  # by lane


@compiled
def workspace_for(batch: PolicyBatch, number: int, layout: GridLayout) -> Workspace:
    policy, grid = batch.policies[number], layout.grid
    returns = returns_for(policy, batch.law, policy.period_years, layout.reach)
    before = widened(grid, layout.reach)
    pieces = most_pieces(batch, number, policy.dates)
    funds = node_funds(grid)
    jumps = empty_jump(before, grid, funds, pieces), empty_jump(before, grid, funds, pieces)
    return Workspace(funds, returns, jumps, np.zeros(1, np.int64), np.zeros(LANES))


@inlined
def prepare_event(events: Events, event: int, work: Workspace) -> int:
    """Have one of the two jumps hold an event, and return which."""
    if work.jumps[work.latest[0]].event[0] != event:
        work.latest[0] = 1 - work.latest[0]
        if work.jumps[work.latest[0]].event[0] != event:
            set_event(work.jumps[work.latest[0]], events, event)
    return work.latest[0]


@inlined
def prepare_period(batch: PolicyBatch, number: int, date: int, work: Workspace) -> None:
    """Set the weights of the returns for the period that ends on a date."""
    policy, periods = batch.policies[number], batch.periods
    store(work.means, 0, load(periods.interest[policy.calendar], date) - policy.fee * policy.period_years)
    discounts = load(periods.discounts[policy.calendar], date)
    set_period(work.returns, periods.clocks[policy.calendar, date], work.means, discounts)


@in_place
def fee_income(policy: Policy, years: float) -> float:
    """The value of the rider fee over `years`, for each unit of fund at their start, as in `Schedule.income`."""
    if not policy.rider_fee:
        return 0.0
    return -policy.rider_fee * math.expm1(-policy.fee * years) / policy.fee
