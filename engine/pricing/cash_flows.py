"""What a contract is expected to pay and earn in each year, under the pricing measure.

`exact_cash_flows` reads them from the forward pass in `state_prices.py`. A model without a recursion is simulated.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.progress import stage
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Step
from engine.pricing.grids.grid import grid_for
from engine.pricing.grids.state import EXTRA_ROWS, State
from engine.pricing.recursion.backward import Recursion, has_recursion
from engine.pricing.recursion.state_prices import death_claim_prices, state_prices
from engine.pricing.simulation.monte_carlo import converging, rider_fee_rates, simulated_dates
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

MOST_PATHS = 20_000  # of a simulation. They give a year's claims to about 1%, which is all that a chart can show
_SERIES = ("claims", "income", "claims_value", "income_value", "in_force", "empty")
_ALMOST_EMPTY = 1e-200  # a fund that is positive, and below every amount of a contract
_ROUNDING = 1e-12  # of the guaranteed amount. A smaller flow is the noise of the Fourier transforms
_FEWEST_STAYING = 1e-5  # of the living. Among fewer, the share with an empty fund would be a ratio of grid errors


@dataclass(frozen=True, eq=False, kw_only=True)
class CashFlows:
    """One entry for each year from today. Shares are those at the year's last date.

    A rider fee counts in the year in which its period ends, at its value at the period's start.
    """

    years: Ints  # from 1
    claims: Floats  # as paid, not discounted, with any death claims
    income: Floats
    claims_value: Floats  # discounted: they sum to the value, within its error
    income_value: Floats
    in_force: Floats  # alive and not lapsed
    empty: Floats  # the chance that the fund is empty, for a policy that is in force; NaN where none is
    claims_errors: Floats  # of `claims`: their change from a coarser grid, or one standard error where simulated
    paths: int  # zero where nothing is simulated


def cash_flows_of(setup: Setup, fund: float, simulation: SimulationSettings) -> Iterator[CashFlows]:
    """The exact cash flows where the model has a recursion, and otherwise ever better estimates."""
    if has_recursion(setup):
        yield exact_cash_flows(setup, fund)
    else:
        yield from simulated_cash_flows(setup, fund, simulation)


def exact_cash_flows(setup: Setup, fund: float) -> CashFlows:
    """The cash flows without sampling noise, on the grid that gave the value and on the one before it."""
    grid = solution_at(setup, fund).grid
    recursion = Recursion(setup, grid)
    # Both grids follow the finer one's optimal actions, which are those of the value.
    dates = recursion.dates
    with stage(0, 0.3):
        coarse = _yearly(Recursion(setup, grid_for(setup, grid.level - 1)), dates, fund)
    with stage(0.3, 1):
        fine = _yearly(recursion, dates, fund)
    change = fine - coarse
    totals = fine + recursion.transition.remainder * change  # Richardson extrapolation, as for the value

    # The grid's error can take a figure just past its bounds, or leave a trace where there is no flow.
    money, shares = totals[:4], totals[4:]
    claims, income, claims_value, income_value = np.where(money > _ROUNDING * setup.schedule.guaranteed, money, 0)
    staying, staying_empty = np.clip(shares, 0, 1)
    staying = np.minimum.accumulate(staying)

    in_force = staying * setup.alive[_dates_so_far(setup)]
    known = (in_force > 0) & (staying > _FEWEST_STAYING)
    empty = np.divide(staying_empty, staying, out=np.full(len(staying), np.nan), where=known)
    return CashFlows(
        years=np.arange(1, len(claims) + 1),
        claims=claims,
        income=income,
        claims_value=claims_value,
        income_value=income_value,
        in_force=in_force,
        empty=np.minimum(empty, 1),
        claims_errors=np.abs(change[0]),
        paths=0,
    )


def year_of(times: Floats) -> Ints:
    """The year of each time, from zero. A date exactly a year away is in the first, whatever its rounding."""
    return np.maximum(np.ceil(times - 1e-9).astype(int), 1) - 1


def _dates_so_far(setup: Setup) -> Ints:
    """The number of dates up to each year's end, which is the position in `setup.times` of its last one."""
    return np.bincount(year_of(setup.times[1:])).cumsum()


def _yearly(recursion: Recursion, dates: tuple[ContractEvent, ...], fund: float) -> Floats:
    """A column for each year, and a row for each of `_SERIES`. The last two rows are shares of the living."""
    with stage(0, 0.5):
        money = _money(recursion, dates, fund)
    with stage(0.5, 1):
        shares = _shares(recursion, dates, fund)
    years = year_of(recursion.setup.times[1:])
    last_dates = _dates_so_far(recursion.setup)
    return np.array([np.bincount(years, flows) for flows in money] + [share[last_dates] for share in shares])


def _money(
    recursion: Recursion, dates: tuple[ContractEvent, ...], fund: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each period: the expected claims, the expected income, and today's value of each."""
    setup = recursion.setup
    passed = state_prices(recursion, [ContractEvent((_WholeDate(date),)) for date in dates], fund)
    prices = State(np.column_stack([each.rows[-EXTRA_ROWS:] for each in passed]))  # a column for each date
    claims_value = prices.claim_weight * setup.alive[1:]
    if setup.schedule.death_benefit:
        claims_value += death_claim_prices(recursion, fund) * setup.schedule.dying
    charges_value = prices.income_weight * setup.alive[1:]
    opening_funds = np.append(fund, prices.slope[:-1])
    rider_fees_value = opening_funds * rider_fee_rates(setup)

    claims = claims_value / setup.discounts[1:]
    income = charges_value / setup.discounts[1:] + rider_fees_value / setup.discounts[:-1]
    return claims, income, claims_value, charges_value + rider_fees_value


def _shares(recursion: Recursion, dates: tuple[ContractEvent, ...], fund: float) -> tuple[Floats, Floats]:
    """Today and after each date: the share of the living that has not lapsed, and the part of it with an empty fund."""
    staying, empty = [1.0], [float(fund <= 0)]
    passed = state_prices(recursion, [ContractEvent((_Headcount(date),)) for date in dates], fund)
    for date, prices, discount in zip(dates, passed, recursion.setup.discounts[1:], strict=True):
        # A date that takes nothing empties no fund, but leaves empty those that were. No grid can see that point.
        of_empty, of_almost_empty = _staying_empty(date, np.array([0, _ALMOST_EMPTY]))
        staying.append(prices.level / discount)
        empty.append(prices.claim_weight / discount + empty[-1] * (of_empty - of_almost_empty))
    return np.array(staying), np.array(empty)


def _staying_empty(date: ContractEvent, funds: Floats) -> Floats:
    """The share of the policies that goes on with an empty fund, for each of `funds` before the date."""
    step = date.apply(funds)
    return step.staying * (step.fund <= 0)


@dataclass(frozen=True)
class _WholeDate:
    """A whole date as one rule, so that the paper's plain date takes the general jump condition."""

    date: ContractEvent

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.date.kinks

    def __call__(self, funds: Floats) -> Step:
        return self.date.apply(funds)


class _Headcount(_WholeDate):
    """A date that counts policies, whatever size their guarantees reach. Its claim is 1 for an empty fund."""

    def __call__(self, funds: Floats) -> Step:
        step = self.date.apply(funds)
        empty = _staying_empty(self.date, np.maximum(funds, _ALMOST_EMPTY))
        return Step(step.fund, claim=empty, staying=step.staying)


def simulated_cash_flows(setup: Setup, fund: float, simulation: SimulationSettings) -> Iterator[CashFlows]:
    """Ever better Monte Carlo estimates of the cash flows, under any model."""
    years = year_of(setup.times[1:])
    rates = rider_fee_rates(setup)
    count = int(years[-1]) + 1

    def sampler(_: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
        totals = np.zeros((len(_SERIES), count, paths))
        claims, income, claims_value, income_value, in_force, empty = totals
        in_force[:] = 1  # both shares are today's in a year before the first date
        empty[:] = fund <= 0
        opening_fund = funds[:, None]  # in force at the period's start
        opening_discount = np.ones(1)
        for period, date in enumerate(simulated_dates(setup, funds, rng, paths)):
            year = years[period]
            alive = setup.schedule.alive[period]
            claim = (date.claim * alive + date.death * setup.schedule.dying[period]) * date.entering
            fees = opening_fund * rates[period]
            earned = date.income * (alive * date.entering)
            claims[year] += claim[0]
            income[year] += (fees + earned)[0]
            claims_value[year] += (claim * date.discount)[0]
            income_value[year] += (fees * opening_discount + earned * date.discount)[0]
            in_force[year] = alive * date.leaving
            empty[year] = np.where(date.fund[0] <= 0, in_force[year], 0)
            opening_fund = date.fund * date.leaving
            opening_discount = np.asarray(date.discount)
        return totals.reshape(-1, paths)

    settings = simulation.changed(paths=min(simulation.paths, MOST_PATHS))
    for estimate in converging(sampler, setup, np.array([fund]), settings):
        means = dict(zip(_SERIES, estimate.values.reshape(len(_SERIES), count), strict=True))
        in_force = means["in_force"]
        means["empty"] = np.divide(means["empty"], in_force, out=np.full(count, np.nan), where=in_force > 0)
        errors = estimate.standard_errors[:count]
        yield CashFlows(years=np.arange(1, count + 1), claims_errors=errors, paths=estimate.paths, **means)
