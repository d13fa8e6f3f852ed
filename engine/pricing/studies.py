"""The paper's studies, each of which values a family of contracts near the user's."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.contracts.schedule import Schedule
from engine.market.curve import Curve
from engine.models.black_scholes import BlackScholes
from engine.models.hull_white import HullWhite, HullWhitePair
from engine.pricing.recursion.solve import solve
from engine.pricing.simulation.monte_carlo import Estimate, direct, dual, has_dual, simulate
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

RATE_VOL_BUMP = 0.001  # ten basis points of the short rate's volatility
_LIMIT_STEPS_A_YEAR = 12  # payments at mid-month stand in for continuous ones


@dataclass(frozen=True, eq=False)
class FundAxis:
    """Funds for a curve, with the ratio that labels each, and the contract's own."""

    title: str
    ratios: Floats
    funds: Floats
    current: float


def fund_axis(setup: Setup, fund: float, count: int = 61) -> FundAxis:
    """Moneyness is the withdrawals' sum, or the base, over the fund. A contribution put has fund over strike."""
    guaranteed = setup.schedule.guaranteed
    if min(setup.schedule.flows) < 0:
        ratios = np.linspace(0, max(1, min(1.2 * fund / guaranteed, 5)), count)
        return FundAxis("Fund over strike", ratios, guaranteed * ratios, fund / guaranteed)
    current = guaranteed / fund if fund else math.inf
    ratios = np.geomspace(min(0.4, max(0.9 * current, 0.05)), max(2.2, min(1.1 * current, 6)), count)
    title = f"Moneyness: {'base' if setup.schedule.benefit else 'withdrawals'} over fund"
    return FundAxis(title, ratios, guaranteed / ratios, current)


def return_densities(setup: Setup) -> tuple[Floats, Floats, Floats]:
    """Log returns over the last period, their density, and that of the reverse Γ-adjoint return."""
    business_time = float(setup.steps[-1])
    growth = float(setup.log_growth[-1])
    logs = (4.5 * setup.model.deviation(business_time) + abs(growth)) * np.linspace(-1, 1, 400)
    strikes = np.exp(logs - growth)
    density = strikes * setup.model.vanilla(strikes, business_time).density
    return logs, density, np.exp(-growth - logs) * density[::-1]


def _with_schedule(setup: Setup, times: Floats, flows: Floats) -> Setup:
    """Other dates and amounts, with the same survival, fees and volatility through time."""
    alive = np.interp(times, setup.times, setup.alive)
    schedule = replace(
        setup.schedule, times=tuple(times.tolist()), flows=tuple(flows.tolist()), alive=tuple(alive.tolist())
    )
    moved = replace(setup, schedule=schedule)
    if setup.has_second_factor:
        return moved
    vols = np.array(setup.vols)
    if np.all(vols == vols[0]):
        return moved.with_vols(np.full(len(times), vols[0]))
    edges = np.append(0, times)
    variances = np.append(0, np.cumsum(np.square(vols) * setup.lengths))
    return moved.with_vols(np.sqrt(np.diff(np.interp(edges, setup.times, variances)) / np.diff(edges)))


def shortened(setup: Setup, periods: int) -> Setup:
    """The contract's first `periods` dates. A contribution put's strike shrinks in proportion."""
    flows = np.array(setup.schedule.flows[:periods])
    if flows[-1] < 0:
        flows[-1] = setup.schedule.flows[-1] * periods / len(setup.schedule)
    return _with_schedule(setup, setup.times[1 : periods + 1], flows)


def maturities(setup: Setup) -> list[Setup]:
    """A third, two thirds and all of the contract, where something is guaranteed by then."""
    counts = sorted({math.ceil(len(setup.schedule) * thirds / 3) for thirds in (1, 2, 3)})
    return [each for each in (shortened(setup, count) for count in counts) if each.schedule.guaranteed > 0]


def paid_in_steps(setup: Setup, a_year: float, *, midpoints: bool = False) -> Setup:
    """The same money over the same term, `a_year` times a year."""
    term = setup.times[-1]
    flows = setup.flows
    edges = np.linspace(0, term, max(round(term * a_year), 1) + 1)
    times = (edges[1:] + edges[:-1]) / 2 if midpoints else edges[1:]
    if flows.min() < 0:
        times = np.append(times, term) if midpoints or len(times) == 1 else times
        times[0] = min(times[0], term / 2)
        paid_in = np.full(len(times) - 1, flows[:-1].sum() / (len(times) - 1))
        return _with_schedule(setup, times, np.append(paid_in, flows[-1]))
    if setup.schedule.rollup_rate is not None:
        return _with_schedule(setup, times, np.full(len(times), flows.sum() / len(times)))
    paid = np.diff(np.interp(edges, setup.times, np.append(0, np.cumsum(flows))))
    digits = 11 - math.floor(math.log10(paid.max()))  # equal amounts stay equal, and share their work
    return _with_schedule(setup, times, paid.round(digits))


def continuous_limit(setup: Setup, fund: float, simulation: SimulationSettings) -> Estimate:
    """The call on the adjoint fund, or the fund itself where there is no adjoint.

    It is not for a ratchet, whose value converges only as the root of the step. For the others,
    payments at the middle of short steps leave an error of second order in the step. Payments at
    their ends, on the same paths and with the recursion's value, cancel most of the adjoint's noise.
    """
    a_year = max(_LIMIT_STEPS_A_YEAR, 50 / setup.times[-1])  # a short contract still gets 50 steps
    funds = np.array([fund])
    middles, ends = paid_in_steps(setup, a_year, midpoints=True), paid_in_steps(setup, a_year)
    if not has_dual(setup):
        return simulate(direct, middles, funds, simulation)
    times = np.union1d(middles.times[1:], ends.times[1:])
    pair = []
    for each in (middles, ends):
        flows = np.zeros(len(times))
        np.add.at(flows, np.searchsorted(times, each.times[1:]), each.flows)
        pair.append(_with_schedule(setup, times, flows))

    def difference(_: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
        return dual(pair[0], funds, copy.deepcopy(rng), paths) - dual(pair[1], funds, rng, paths)

    estimate = simulate(difference, setup, funds, simulation.changed(paths=max(simulation.paths // 5, 100)))
    return replace(estimate, values=estimate.values + solve(ends, funds).values)


def at_variance_swap_vols(setup: Setup) -> Setup:
    """Black-Scholes with the model's expected variance in each period."""
    variances = np.diff([0, *(setup.model.deviation(years) ** 2 for years in setup.clock[1:])])
    vols = np.clip(np.sqrt(variances / setup.lengths), 0.001, 3).round(12)
    return Setup.of(setup.schedule, setup.curve, BlackScholes(sigma=float(vols[0]))).with_vols(vols)


@dataclass(frozen=True)
class RateVolRow:
    product: str
    years: int
    value: float
    standard_error: float
    gain: float  # when the rate volatility rises by `RATE_VOL_BUMP`, on the same random numbers
    gain_error: float

    @property
    def share(self) -> float:
        """The gain over the value."""
        return self.gain / self.value if self.value else 0.0


def rate_vol_rows(model: HullWhite, curve: Curve, years: int, simulation: SimulationSettings) -> list[RateVolRow]:
    """The paper's table: three products at the money, with unit amounts each quarter."""
    count = 4 * years
    models = (model, model.model_copy(update={"rate_vol": model.rate_vol + RATE_VOL_BUMP}))
    discount = float(curve.discount(years))
    puts = [count * each.vanilla(np.array([discount]), years).put.item() for each in models]
    rows = [RateVolRow("Vanilla put", years, puts[0], 0.0, puts[1] - puts[0], 0.0)]
    pair = HullWhitePair(**dict(model), bump=RATE_VOL_BUMP)

    def with_gain(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
        claims, bumped = direct(setup, funds, rng, paths)
        return np.vstack([claims, bumped - claims])

    for product, fund, flows in (
        ("Withdrawal guarantee", float(count), (1.0,) * count),
        ("Contribution put", 1.0, (-1.0,) * (count - 1) + (float(count),)),
    ):
        schedule = Schedule(times=tuple(np.arange(1, count + 1) / 4), flows=flows, alive=(1.0,) * count)
        estimate = simulate(with_gain, Setup.of(schedule, curve, pair), np.full(2, fund), simulation)
        value, gain = estimate.values.tolist()
        error, gain_error = estimate.standard_errors.tolist()
        rows.append(RateVolRow(product, years, value, error, gain, gain_error))
    return rows
