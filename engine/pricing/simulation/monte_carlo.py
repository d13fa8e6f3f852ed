"""Monte Carlo: directly on the fund, and by the paper's second route through the adjoint fund.

Paths run in chunks on every core. Each chunk has its own stream from the seed, so a result does not
depend on the number of cores, and memory does not grow with the paths.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint, in_parallel
from engine.models.levy import LevyModel
from engine.models.put_table import table_puts
from engine.pricing.recursion.solve import dates_of
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

# Paths in a chunk. Changing either changes what a seed gives.
_CHUNK = 10_000  # enough to hide Python's overhead, and few enough to stay in the processor's cache
_FIRST_CHUNK = 250  # so that the first estimate comes at once

# From a setup, the funds, a generator and a number of paths, to a row of outcomes for each fund.
Sampler = Callable[[Setup, Floats, np.random.Generator, int], Floats]


@dataclass(frozen=True, eq=False)
class Estimate:
    """One entry for each row that the sampler gives."""

    values: Floats
    standard_errors: Floats
    paths: int


class SimulatedDate(NamedTuple):
    """One date on many paths, with a row for each first fund. Money is for a policy that has not lapsed before it."""

    fund: Floats  # afterwards
    claim: Floats
    income: Floats | float  # at the date, apart from the rider fee
    discount: Floats | float
    entering: Floats | float  # the share of the living that has not lapsed before the date
    leaving: Floats | float  # and after it
    death: Floats | float = 0.0  # the claim of one who has died in the period


def simulated_dates(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Iterator[SimulatedDate]:
    """Each contract event in turn, on `paths` paths from each of `funds`."""
    advance = setup.model.stepper(rng, paths)
    basis_vol = setup.schedule.basis_vol
    fund = np.repeat(funds[:, None], paths, axis=1)  # over the guarantee's size
    size: Floats | float = 1.0
    in_force: Floats | float = 1.0
    beyond_curve: Floats | float = 1.0
    death_benefit: Floats | float = setup.schedule.death_benefit  # over the guarantee's size too
    death: Floats | float = 0.0
    for period, date in enumerate(dates_of(setup)):
        checkpoint()
        move = advance(float(setup.clock[period]), float(setup.clock[period + 1]))
        growth = setup.fund_growth(move.growth, float(setup.steps[period]))
        if basis_vol:
            basis = basis_vol * setup.lengths[period] ** 0.5
            growth = growth * np.exp(basis * rng.standard_normal(paths) - basis**2 / 2)
        beyond_curve = beyond_curve * move.discount
        fund = fund * (growth * (np.exp(setup.log_growth[period]) / move.discount))
        step = date.apply(fund)
        if setup.schedule.death_benefit:
            death = _times(np.maximum(death_benefit - fund, 0), size)
            death_benefit = step.amount(death_benefit)
        claim = _times(np.asarray(step.claim), size)
        income = step.income * size
        entering = in_force

        fund = step.fund
        size = size * step.scale
        in_force = in_force * step.staying
        discount = setup.discounts[period + 1] * beyond_curve
        yield SimulatedDate(_times(fund, size), claim, income, discount, entering, in_force, death)


def _times(money: Floats, size: Floats | float) -> Floats:
    """The product, without a copy where the guarantee has never changed its size."""
    return money if isinstance(size, float) and size == 1 else money * size


def direct(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """The discounted claims on each path, of the living and of the dead."""
    schedule = setup.schedule
    claims = np.zeros((len(funds), paths))
    for period, date in enumerate(simulated_dates(setup, funds, rng, paths)):
        claims += date.claim * (schedule.alive[period] * date.discount * date.entering)
        if schedule.death_benefit:
            claims += date.death * (schedule.dying[period] * date.discount * date.entering)
    return claims


def death_claims(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """The part of `direct` that is death claims."""
    claims = np.zeros((len(funds), paths))
    for dying, date in zip(setup.schedule.dying, simulated_dates(setup, funds, rng, paths), strict=True):
        claims += date.death * (dying * date.discount * date.entering)
    return claims


def rider_fee_rates(setup: Setup) -> Floats:
    """For each period, the rider fee's value at its start for each unit of fund, times the chance of being alive."""
    return setup.alive[:-1] * [setup.schedule.income(years) for years in setup.lengths]


def fee_income(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """The guarantor's discounted income on each path."""
    first, *later = *rider_fee_rates(setup), 0.0
    fees = np.repeat(funds[:, None] * first, paths, axis=1)
    for alive, rate, date in zip(setup.schedule.alive, later, simulated_dates(setup, funds, rng, paths), strict=True):
        fees += (date.fund * (rate * date.leaving) + date.income * (alive * date.entering)) * date.discount
    return fees


def has_dual(setup: Setup) -> bool:
    """Whether the adjoint simulation applies."""
    schedule = setup.schedule
    return not setup.has_second_factor and schedule.plain and schedule.rollup_rate is None and not schedule.mixed


def dual(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """Draw a strike from today's weights by running the adjoint fund, and price the put on it.

    Withdrawals are the adjoint fund's contributions, and contributions its withdrawals.
    """
    if not has_dual(setup):
        raise NotApplicable(
            "The adjoint simulation needs a Lévy model, a fund that follows the index, and a fixed term "
            "without a ratchet, lapses or a death benefit."
        )
    model = cast(LevyModel, setup.model)
    flows = setup.schedule.flows
    strikes = np.full(paths, flows[-1])
    for period in range(len(flows) - 1, 0, -1):
        checkpoint()
        strikes *= model.sample_adjoint(rng, float(setup.clock[period + 1] - setup.clock[period]), paths)
        strikes *= np.exp(-setup.log_growth[period])
        fees = setup.schedule.fee * (setup.times[period + 1] - setup.times[period])
        kept = np.exp(-fees) * setup.alive[period + 1] / max(setup.alive[period], 1e-300)
        if kept < 1:  # deaths and fees send this share of the weight back to the withdrawal
            strikes *= rng.random(paths) < kept
        strikes = np.maximum(strikes + flows[period - 1], 0)
    forwards = np.maximum(funds, 1e-30 * max(flows))[:, None] * np.exp(setup.log_growth[0])
    puts = forwards * table_puts(model, strikes / forwards, float(setup.clock[1])).put
    scale = setup.alive[1] * setup.discounts[1]
    if min(flows) >= 0 and model.deviation(float(setup.clock[-1])) > 1:
        # The strikes' tail is then too heavy for an honest standard error, but their mean is known.
        return setup.annuity - scale * (strikes - puts)
    return scale * puts


def converging(sampler: Sampler, setup: Setup, funds: Floats, settings: SimulationSettings) -> Iterator[Estimate]:
    """The estimate after each chunk. Early chunks are small, so that there is soon something to show."""

    def sizes() -> Iterator[int]:
        done = 0
        while done < settings.paths:
            size = min(max(done // 2, _FIRST_CHUNK), _CHUNK, settings.paths - done)
            done += size
            yield size

    def run(chunk: tuple[int, int]) -> tuple[int, Floats, Floats]:
        number, size = chunk
        rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(number,)))
        outcomes = sampler(setup, funds, rng, size)
        return size, outcomes.mean(axis=1), outcomes.var(axis=1)

    # Chan's pairwise update of the mean and of the sum of squared deviations.
    paths = 0
    mean = np.zeros(1)
    squares = np.zeros(1)
    for size, chunk_mean, chunk_variance in in_parallel(enumerate(sizes()), run):
        change = chunk_mean - mean
        squares = squares + size * chunk_variance + change**2 * paths * size / (paths + size)
        paths += size
        mean = mean + change * size / paths
        checkpoint(paths / settings.paths)
        yield Estimate(mean, np.sqrt(squares / (paths - 1) / paths), paths)


def simulate(sampler: Sampler, setup: Setup, funds: Floats, settings: SimulationSettings) -> Estimate:
    return deque(converging(sampler, setup, funds, settings), maxlen=1)[0]
