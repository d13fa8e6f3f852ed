"""The forward pass for Arrow-Debreu state prices, which is the adjoint of the backward recursion.

The recursion is a chain of linear maps on a `State`. Today's value is one row times that chain:

    value = first date · (period · date) · (period · date) · … · state

The recursion multiplies from the right, and so gives one total for every fund. Multiplying from the left gives, for
today's fund alone, the price of each row of the state at each date. Four of those prices are of plain things:

    claim_weight    the date's claim                 level    one unit of money for each contract that goes on
    income_weight   the date's income                slope    the fund that goes on

So one pass, with each map transposed, values the cash of every date apart. Deaths are left to the caller.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.base.arrays import Floats
from engine.base.progress import checkpoint
from engine.contracts.events import ContractEvent
from engine.models.base import Model
from engine.models.levy import log_strike_nodes
from engine.models.put_table import table_puts
from engine.pricing.grids.state import EXTRA_ROWS, State
from engine.pricing.recursion.amount_jump import AmountReading, amount_jump, breaks_of
from engine.pricing.recursion.backward import Recursion, drift
from engine.pricing.recursion.jump_condition import Reading, general_jump_condition

# Cells of the first period's return. Their error is about 1e-7 of the value, and falls as the square of their number.
_CELLS = 3000


def state_prices(recursion: Recursion, dates: Sequence[ContractEvent], fund: float) -> Iterator[State]:
    """For each of `dates`, today's price of each row of the state just after it, summed over any second factor."""
    grid = recursion.grid
    prices = _after_first_date(recursion, dates[0], fund)
    yield State(prices.rows.sum(axis=1))
    for period in range(1, len(dates)):
        checkpoint(period / len(dates))
        before = _through_period(recursion, prices, period)
        prices = State(general_jump_condition(grid, dates[period]).matrix.T @ before.rows)
        yield State(prices.rows.sum(axis=1))


def death_claim_prices(recursion: Recursion, fund: float) -> Floats:
    """For each date, today's price of the claim of one who has died in its period. The same pass, by amount."""
    setup, grid = recursion.setup, recursion.grid
    dates = setup.schedule.dates
    amount = np.array([setup.schedule.death_benefit])
    forward, returns, chances = _first_period(recursion, breaks_of(grid, dates[0], amount), fund)
    funds = forward * returns
    claims = [chances @ np.maximum(amount - funds, 0)]
    prices = AmountReading(grid, dates[0], funds, amount).transposed(chances[:, None])
    for period in range(1, len(dates)):
        checkpoint(period / len(dates))
        prices = amount_jump(grid, dates[period]).transposed(_through_period(recursion, prices, period))
        claims.append(prices.claim_weight.sum())
    return np.array(claims)


def _through_period(recursion: Recursion, prices: State, period: int) -> State:
    """The transpose of `Recursion.discounted`. That of a convolution conjugates its Fourier multiplier."""
    setup, grid = recursion.setup, recursion.grid
    discount, growth, business_time, years = recursion.carry(period)
    basis_variance = setup.schedule.basis_vol**2 * years
    spectrum = grid.spectrum(prices).conj()
    spectrum *= drift(grid, round(discount, 13), round(growth, 13), round(basis_variance, 15))
    spectrum = recursion.transition.expect_transposed(spectrum, business_time, float(setup.clock[period + 1]))
    return grid.state(spectrum.conj())


def _after_first_date(recursion: Recursion, date: ContractEvent, fund: float) -> State:
    grid = recursion.grid
    forward, returns, prices = _first_period(recursion, date.kinks, fund)
    second_factor = recursion.transition.given_return(recursion.setup.lengths.item(0), np.log(returns))
    payoffs = Reading.of(grid, date, forward * returns).matrix(grid.size + EXTRA_ROWS)
    return State(payoffs.T @ (prices[:, None] * second_factor))


def _first_period(recursion: Recursion, kinks: tuple[float, ...], fund: float) -> tuple[float, Floats, Floats]:
    """The fund's forward to the first date, returns over that forward, and today's price of each.

    This uses the return's own law, because a few days' move can be narrower than a cell of the grid.
    """
    setup = recursion.setup
    discount, growth, _, years = recursion.carry(0)
    model, business_time = setup.fund_law(float(setup.clock[1]), years)
    forward = fund * np.exp(growth)
    cuts = np.array(kinks) / forward if forward else np.empty(0)
    returns, chances = _return_law(model, business_time, cuts)
    return forward, returns, discount * chances


def _return_law(model: Model, business_time: float, cuts: Floats) -> tuple[Floats, Floats]:
    """The return over its forward as point masses: the mean and the chance of each cell. No cell straddles a cut."""
    edges = np.exp(log_strike_nodes(model, business_time, _CELLS))
    edges = np.union1d(edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])])
    puts, below, _ = table_puts(model, edges, business_time)
    # The two outer cells hold the tails, so the chances sum to 1, and so does the mean.
    chances = np.diff(below, prepend=0, append=1)
    partial_means = np.diff(edges * below - puts, prepend=0, append=1)
    means = np.divide(partial_means, chances, out=np.ones(len(chances)), where=chances != 0)
    # Far in the tails that ratio is rounding noise, so each mean is kept in or next to its cell.
    return np.clip(means, np.append(edges[0] / 2, edges), np.append(edges, 2 * edges[-1])), chances
