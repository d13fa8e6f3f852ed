"""Death claims, by the recursion on a `Surface` whose second amount is the death benefit b.

    V[t](y, b)   = deaths[t] · (b − y)⁺ + carried(y) · U[t](fund(y), b after the event)
    U[t−1](x, b) = discount · E[ V[t](x · return, b) ]

They change nobody's behaviour, so they simply add to the other claims. They are sought to 1% of themselves, which
allows a coarser grid and a shorter convolution.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.book.kernel.compiler import compiled, in_place, inlined
from engine.book.kernel.events import Jump, step_back
from engine.book.kernel.grid import POINTS, PolicyGrid, weighted_sum
from engine.book.kernel.inputs import FUND, Events, PolicyBatch
from engine.book.kernel.lanes import Lanes, load, spread, store
from engine.book.kernel.later_periods import (
    GridLayout,
    Workspace,
    first_jump_to,
    layout_between,
    prepare_event,
    prepare_period,
    workspace_for,
)
from engine.book.kernel.reach import extremes, tails
from engine.book.kernel.returns import SOFT, convolve, widened
from engine.book.kernel.surface import (
    RATIO_POINTS,
    Surface,
    cubic_weights,
    empty_surface,
    kink_terms,
    ratio_after,
    ratio_stencil,
)

_FEW_ALIVE = 1.5e-3  # of the lives; later deaths are left out, which costs at most about that share of the claims
_SMALL_FUND = 0.012  # of today's. Late deaths claim on a nearly empty fund: at five times this they err by 3%
_INDEX_RISE = 0.4  # in the log, up to which the ladders keep their accuracy
_SHARE_OF_RISE = 0.15  # a fund that has risen far has a low ratio, and so few claims
_SHARE_OF_TAIL = 0.4  # as in `reach.top_of`, where it is a half, but for an accuracy of 1%


class DeathLayout(NamedTuple):
    later: GridLayout
    dates: int  # that count
    columns: int
    at_par: int
    work: float  # as in `GridLayout`


@in_place
def death_layout_of(batch: PolicyBatch, number: int, main: GridLayout) -> DeathLayout:
    """The surface of one policy. `main` is the layout for its other claims."""
    policy, alive = batch.policies[number], batch.alive[number]
    dates, periods_lived = 1, 1.0
    while dates < policy.dates and alive[dates - 1] > _FEW_ALIVE:
        periods_lived += alive[dates - 1]
        dates += 1

    # The ratio spreads until death. A step-up of the benefit stops its spread downwards.
    _, clock = extremes(batch.periods.clocks[policy.calendar], min(1, dates - 1), dates)
    fall, rise = tails(policy, batch.law, periods_lived * clock, periods_lived * policy.period_years)
    periods_down = min(periods_lived, _periods_between_raises(batch, number, dates))
    _, rise_until_raised = tails(policy, batch.law, periods_down * clock, periods_down * policy.period_years)
    lead = math.log(max(policy.fund / policy.death_benefit, 1.0))
    below = _SHARE_OF_TAIL * rise_until_raised + min(lead, rise_until_raised) / 2
    at_par = math.ceil(below / policy.death_step) + 2
    columns = at_par + math.ceil(_SHARE_OF_TAIL * fall / policy.death_step) + 3

    main_top = main.grid.start + (main.grid.size - POINTS // 2) * main.grid.step
    highest = main_top if _is_capped(batch, number, dates) else np.inf
    log_fund = min(math.log(max(policy.fund, 1e-12)), highest - 2 * _INDEX_RISE)
    bottom = max(main.grid.start + POINTS // 2 * main.grid.step, log_fund + math.log(_SMALL_FUND))
    top = min(max(log_fund, bottom) + _INDEX_RISE + _SHARE_OF_RISE * rise, highest)
    later = layout_between(batch, number, bottom, top, policy.death_step, SOFT)
    jumps = later.reach.jumps
    work = float(dates) * (columns + jumps) * (later.grid.size + jumps) * (jumps + POINTS)
    return DeathLayout(later, dates, columns, at_par, work)


@in_place
def _periods_between_raises(batch: PolicyBatch, number: int, dates: int) -> float:
    """The most periods that pass without a step-up of the benefit."""
    most = periods = 0
    for date in range(dates):
        periods += 1
        most = max(most, periods)
        _, least_ratio = ratio_after(batch.death_events, batch.event_numbers[number, date], 1e9)
        if least_ratio > 0:
            periods = 0
    return float(most)


@in_place
def _is_capped(batch: PolicyBatch, number: int, dates: int) -> bool:
    """Whether a step-up keeps the fund below the top of the grid for the other claims."""
    for date in range(1, dates):
        last_piece = batch.death_events.first_pieces[batch.event_numbers[number, date] + 1] - 1
        if batch.death_events.cubics[last_piece, FUND, 1] == 0:
            return True
    return False


class Sweep(NamedTuple):
    """The working arrays for the periods after the first."""

    work: Workspace
    carried: Surface  # what goes on after a date, by the fund before it and the ratio after it
    before: Surface  # the value just before a date, with every node that a return can reach
    payoffs: Floats  # by column of `before`: the claim on a death, for each unit of fund
    growths: Floats  # by row before a date: what the event multiplies the ratio by
    shifts: Floats  # the same, in columns
    least_ratios: Floats


@compiled
def sweep_for(batch: PolicyBatch, number: int, layout: DeathLayout) -> Sweep:
    later, jumps = layout.later, layout.later.reach.jumps
    grid = widened(later.grid, later.reach)
    before = empty_surface(grid, layout.columns + jumps - 1, layout.at_par + later.reach.lowest + jumps - 1)
    payoffs = np.zeros(before.columns)
    for column in range(before.columns):
        payoffs[column] = max(before.ratios[column] - 1, 0.0)
    first, corrections = kink_terms(float(before.at_par))
    for point in range(RATIO_POINTS):
        if 0 <= first + point < before.columns:
            payoffs[first + point] += corrections[point] * grid.step
    rows = grid.size + 1
    carried = empty_surface(grid, layout.columns, layout.at_par)
    work = workspace_for(batch, number, later)
    return Sweep(work, carried, before, payoffs, np.ones(rows), np.zeros(rows), np.zeros(rows))


@in_place
def set_ratio_moves(sweep: Sweep, events: Events, jump: Jump) -> None:
    """Set what the event that `jump` holds does to the ratio, in each row."""
    for row in range(1, len(sweep.shifts)):
        growth, sweep.least_ratios[row] = ratio_after(events, jump.event[0], jump.funds_before[row])
        if growth != sweep.growths[row]:  # the fee is the same from date to date
            sweep.growths[row] = growth
            sweep.shifts[row] = math.log(growth) / jump.before.step


@inlined
def place_after(sweep: Sweep, column: int, row: int) -> tuple[float, float]:
    """Where a node of `before` goes to: its column in `carried`, and its ratio."""
    ratio = sweep.before.ratios[column] * sweep.growths[row]
    if ratio < sweep.least_ratios[row]:
        return float(sweep.carried.at_par), 1.0
    return column - sweep.before.at_par + sweep.carried.at_par + sweep.shifts[row], ratio


@inlined
def raise_kink(sweep: Sweep, row: int) -> tuple[int, tuple[float, float, float, float]]:
    """The correction, by column of `before`, for the kink where the benefit steps up to the fund."""
    position = sweep.before.at_par - sweep.shifts[row]
    return kink_terms(min(max(position, 1.0), sweep.before.columns - 3.0))


@inlined
def _move_across(sweep: Sweep, row: int, claims: Lanes) -> None:
    """Set one row of `before`: its death claims, and what goes on at the ratio after the event.

    This is `ratio_stencil` at each `place_after`, in three runs of columns that each share their weights.
    """
    carried, before, payoffs = sweep.carried, sweep.before, sweep.payoffs
    values, rows, last = carried.values, carried.rows, carried.columns - 1
    moved = sweep.shifts[row] + carried.at_par - before.at_par
    whole = math.floor(moved)
    flat_column = carried.at_par if sweep.least_ratios[row] else 1
    first_inside = min(max(flat_column - whole, 0), before.columns)
    first_above = min(max(last - 1 - whole, first_inside), before.columns)

    flat = load(values, flat_column * rows + row)
    for column in range(first_inside):
        store(before.values, column * rows + row, payoffs[column] * claims + flat)

    weights = cubic_weights(moved - whole)
    for column in range(first_inside, first_above):
        value = payoffs[column] * claims
        for point in range(RATIO_POINTS):
            value += weights[point] * load(values, (column + whole - 1 + point) * rows + row)
        store(before.values, column * rows + row, value)

    level = load(values, (last - 1) * rows + row)
    slope = (load(values, last * rows + row) - level) * (1 / (carried.ratios[last] - carried.ratios[last - 1]))
    for column in range(first_above, before.columns):
        beyond = before.ratios[column] * sweep.growths[row] - carried.ratios[last - 1]
        store(before.values, column * rows + row, payoffs[column] * claims + level + beyond * slope)


@inlined
def _add_raise_kink(sweep: Sweep, row: int) -> None:
    carried, before = sweep.carried, sweep.before
    at_par = carried.at_par * carried.rows + row
    slope = 0.5 * (load(carried.values, at_par + carried.rows) - load(carried.values, at_par - carried.rows))
    first, corrections = raise_kink(sweep, row)
    for point in range(RATIO_POINTS):
        node = (first + point) * before.rows + row
        store(before.values, node, load(before.values, node) + corrections[point] * slope)


@in_place
def _step_back(sweep: Sweep, jump: Jump, after: Surface, deaths: Lanes) -> None:
    """Set the value just before a date. `deaths` is the share of the lives that ends in the period, by lane."""
    for column in range(after.columns):
        step_back(jump, after.values[column], spread(0.0), spread(0.0), sweep.carried.values[column])
    for row in range(1, len(jump.funds_before)):
        _move_across(sweep, row, jump.funds_before[row] * deaths)
        if sweep.least_ratios[row]:
            _add_raise_kink(sweep, row)


@in_place
def _recursion(batch: PolicyBatch, number: int, layout: DeathLayout, sweep: Sweep, after: Surface) -> None:
    alive, work, before = batch.alive[number], sweep.work, sweep.before
    event = -1
    for date in range(layout.dates - 1, 0, -1):
        jump = work.jumps[prepare_event(batch.death_events, batch.event_numbers[number, date], work)]
        if jump.event[0] != event:
            event = jump.event[0]
            set_ratio_moves(sweep, batch.death_events, jump)
        _step_back(sweep, jump, after, (alive[date - 1] - alive[date]) * load(batch.claim_weights, 0))

        prepare_period(batch, number, date, work)
        for column in range(after.columns):
            diagonal = (column + layout.later.reach.jumps - 1) * before.rows
            convolve(work.returns, before.values, diagonal, 1 - before.rows, after.values[column], after.grid.size)


@compiled
def deaths_after_first_date(batch: PolicyBatch, number: int, layout: DeathLayout) -> Surface:
    """U[0] for the death claims."""
    after = empty_surface(layout.later.grid, layout.columns, layout.at_par)
    _recursion(batch, number, layout, sweep_for(batch, number, layout), after)
    return after


@inlined
def first_stencil(
    batch: PolicyBatch, number: int, after: Surface, fund: float
) -> tuple[int, tuple[float, float, float, float]]:
    """The columns that today's benefit goes to at the next date, for a fund before it, as in `ratio_stencil`."""
    growth, least_ratio = ratio_after(batch.death_events, batch.event_numbers[number, 0], fund)
    ratio = max(batch.policies[number].death_benefit / fund * growth, least_ratio)
    return ratio_stencil(after, after.at_par + math.log(ratio) / after.grid.step, ratio)


@compiled
def add_first_date(batch: PolicyBatch, number: int, grid: PolicyGrid, after: Surface, before: Floats) -> None:
    """Add the death claims just before the next date to `before`, which is on `grid` and has today's benefit."""
    jump = first_jump_to(batch, number, batch.death_events, grid, after.grid)
    benefit, funds = batch.policies[number].death_benefit, jump.funds_before
    deaths = (1 - batch.alive[number, 0]) * load(batch.claim_weights, 0)
    for row in range(len(funds)):
        store(before, row, load(before, row) + max(benefit - funds[row], 0.0) * deaths)

    for entry in range(jump.entries[0]):
        row = jump.rows[entry]
        first, weights = first_stencil(batch, number, after, funds[row])
        for point in range(RATIO_POINTS):
            value = weighted_sum(after.values[first + point], jump.stencils[entry], jump.weights, entry)
            store(before, row, load(before, row) + weights[point] * value)
