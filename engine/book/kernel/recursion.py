"""Seriatim valuation: the backward recursion of `pricing/recursion/backward.py`, on a small grid for each policy.

    V[t](y)   = claim(y) + carried(y) · U[t](fund(y))      the jump condition, a sparse matrix: `events.py`
    U[t−1](x) = discount · E[ V[t](x · return) ]           a short convolution in the log of the fund: `returns.py`

Eight lanes go through it together, each with its own market. So a sensitivity is a plain bump and revaluation on the
same grid, and the kernel needs no derivative of anything. The first period has its own length and a finer grid, and is
taken once for the policy's own value and once for each spot ladder: `first_period.py`. Death claims need a second
state variable, and have a recursion of their own: `deaths.py`.
"""

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.book.kernel.compiler import borrowed, compiled, entry_point, in_place
from engine.book.kernel.deaths import death_layout_of, deaths_after_first_date
from engine.book.kernel.events import step_back
from engine.book.kernel.first_period import AfterFirstDate, add_to_ladders, set_own_value
from engine.book.kernel.inputs import (
    DEATHS,
    DELTA,
    ERROR,
    EXAMPLE_BATCH,
    EXAMPLE_CHECK,
    EXAMPLE_LADDERS,
    LANES,
    MOST_GAIN,
    VALUE,
    GridCheck,
    Ladders,
    Policy,
    PolicyBatch,
)
from engine.book.kernel.lanes import load, store, zeros
from engine.book.kernel.later_periods import (
    SPARE_ROWS,
    GridLayout,
    Workspace,
    fee_income,
    layout_of,
    prepare_event,
    prepare_period,
    workspace_for,
)
from engine.book.kernel.returns import expect
from engine.book.kernel.surface import no_surface

# In multiplications of eight lanes, of which a core does one or two in a nanosecond.
_WORK_FOR_A_CALL = 3e7  # after which the kernel returns, so that a job can be cancelled
_MOST_WORK = 1.5e8  # for one policy; the single-contract pricer is quicker for one that needs more
_MOST_WORK_ON_DEATHS = 4e8  # that pricer is slower there too; more would delay a cancel


@in_place
def _recursion(batch: PolicyBatch, number: int, work: Workspace, before: Floats, after: Floats) -> None:
    """Take `after` from U after the last date to U after the first. Chances of being alive are as seen from today."""
    policy, alive = batch.policies[number], batch.alive[number]
    claim_weights = load(batch.claim_weights, 0)
    income_weights = load(batch.income_weights, 0)
    rider_fee = fee_income(policy, policy.period_years)
    funds = work.funds

    for date in range(policy.dates - 1, 0, -1):
        jump = work.jumps[prepare_event(batch.events, batch.event_numbers[number, date], work)]
        step_back(jump, after, alive[date] * claim_weights, alive[date] * income_weights, before)

        prepare_period(batch, number, date, work)
        expect(work.returns, before, after, len(funds) - 1)

        if rider_fee:  # those alive at the period's start pay it
            paid = (alive[date - 1] * rider_fee) * income_weights
            for row in range(len(funds)):
                store(after, row, load(after, row) + funds[row] * paid)


@compiled
def _value_after_first_date(batch: PolicyBatch, number: int, layout: GridLayout) -> Floats:
    """U[0], by row of the grid and by lane."""
    after = zeros(layout.grid.size + SPARE_ROWS)  # nothing is owed after the last date
    before = zeros(layout.grid.size + layout.reach.jumps + SPARE_ROWS)
    _recursion(batch, number, workspace_for(batch, number, layout), before, after)
    return after


@in_place
def _agrees(policy: Policy, results: Floats, check: GridCheck, number: int) -> bool:
    """Set the errors in `results`, and say whether every lane's is allowed. One that is not a number is not.

    A grid's error is a ripple a few steps long, so two values can agree by chance. Their deltas then differ, or the
    two grids before did.
    """
    coarser, allowed, allowed_in_deaths = check.coarser[number], check.allowed[number], check.allowed_in_deaths[number]
    agreeing = 0
    for lane in range(LANES):
        at_fund = abs(results[VALUE, lane] - coarser[VALUE, lane])
        nearby = abs(results[DELTA, lane] - coarser[DELTA, lane]) * policy.fund * policy.step / 2
        results[ERROR, lane] = max(at_fund + nearby, coarser[ERROR, lane] / MOST_GAIN)
        deaths_agree = abs(results[DEATHS, lane] - coarser[DEATHS, lane]) <= allowed_in_deaths[lane]
        agreeing += deaths_agree and results[ERROR, lane] <= allowed[lane] + allowed_in_deaths[lane]
    return agreeing == LANES


@entry_point(EXAMPLE_BATCH, 0, EXAMPLE_CHECK, EXAMPLE_LADDERS, np.zeros((1, 1, 1)), np.zeros(1, bool))
def value_policies(
    batch: PolicyBatch, start: int, check: GridCheck, ladders: Ladders, results: Floats, accepted: Flags
) -> int:
    """Value some policies from number `start` on, and return the number of the next.

    `results` is by policy, result and lane. It is left alone for a policy whose grid would be too large. One that
    passes `check` is marked as `accepted` and added to `ladders`.
    """
    batch, ladders = borrowed(batch), borrowed(ladders)
    no_deaths = no_surface()
    work = 0.0
    for number in range(start, len(batch.policies)):
        if work > _WORK_FOR_A_CALL:
            return number
        layout = layout_of(batch, number)
        if layout.work > _MOST_WORK:
            continue
        deaths = no_deaths
        if batch.policies[number].death_benefit:
            death_layout = death_layout_of(batch, number, layout)
            if death_layout.work > _MOST_WORK_ON_DEATHS:
                continue
            deaths = deaths_after_first_date(batch, number, death_layout)
            work += death_layout.work

        after = AfterFirstDate(layout.grid, _value_after_first_date(batch, number, layout), deaths)
        set_own_value(batch, number, after, results[number])
        work += layout.work
        accepted[number] = _agrees(batch.policies[number], results[number], check, number)
        if accepted[number]:
            work += add_to_ladders(batch, number, after, ladders)
    return len(batch.policies)
