"""Vega and volga for each forward period, and the variance swaps that cancel the vega."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.base.caches import budgeted
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint
from engine.pricing.greeks.bumps import CentralDifference, nearby_payoff
from engine.pricing.greeks.tangents import Parameter, TangentTransition
from engine.pricing.greeks.vegas import require_vols, vol_bump
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Recursion
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.solve import solved
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.strip.masses import strike_range
from engine.pricing.strip.weights import density_of, detail_grid
from engine.pricing.transitions.levy import grid_exponent
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup

_MOST_CURVES = 6  # that one plot can tell apart


@budgeted
def _payoff_with_tangents(setup: Setup, grid: Grid) -> Payoff:
    """What is owed at the next date. Its columns are the payoff, each later period's vega, then each one's volga."""
    vols = require_vols(setup)
    periods = len(vols)
    if periods < 2:
        raise NotApplicable("One period has no forward volatility. Give the contract two periods or more.")
    exponent = grid_exponent(setup.fund_model(), grid)

    def log_derivative(period: int) -> Complex:
        """A period multiplies the spectrum by exp(step·ψ), and its step is proportional to the variance."""
        return 2 * setup.steps[period] / vols[period] * exponent

    def vega(period: int, owed: Complex, expected: Complex) -> Complex:
        return log_derivative(period) * expected

    def volga(period: int, owed: Complex, expected: Complex) -> Complex:
        first = log_derivative(period)
        return first * (first + 1 / vols[period]) * expected

    # Each direction acts in one period alone, so a second derivative passes through the others as a tangent does.
    each_later_period = np.eye(periods)[:, 1:]
    transition = TangentTransition(setup, grid, Parameter(each_later_period, vega), Parameter(each_later_period, volga))
    recursion = Recursion(setup, grid, transition=transition)
    states = recursion.states(CLAIMS)
    period, after = next(states)
    while period:
        checkpoint((1 - period / periods) ** 2)  # the columns, and so the work, grow with each period
        period, after = next(states)
    return recursion.payoff(0, transition.separated(after))


@dataclass(frozen=True, eq=False, kw_only=True)
class VarianceSwaps:
    """One entry for each period after the first."""

    starts: Floats
    ends: Floats
    vols: Floats
    vegas: Floats

    @property
    def notionals(self) -> Floats:
        """The notionals to buy: each swap's gain in today's money for 1.00 more annual variance in its period."""
        return self.vegas / (2 * self.vols)


def variance_swaps(setup: Setup, fund: float) -> VarianceSwaps:
    """The forward-starting variance swaps that cancel each later period's vega."""
    vols = require_vols(setup)
    grid = solution_at(setup, fund).grid
    value_function = value_function_of(Recursion(setup, grid), _payoff_with_tangents(setup, grid))
    vegas = value_function(np.array([fund]))[0, 1 : len(vols)]
    return VarianceSwaps(starts=setup.times[1:-1], ends=setup.times[2:], vols=vols[1:], vegas=vegas)


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightRisk:
    """Today's weight density and its sensitivities. The total volga includes the cross terms."""

    strikes: Floats
    density: Floats
    vega: Floats
    volga: Floats
    last_period: int
    periods: tuple[int, ...]
    vegas: Floats  # a column for each of `periods`
    volgas: Floats


def weight_risk(setup: Setup, period: int | None = None) -> WeightRisk:
    """The weights' sensitivities to one forward period's volatility, or to those of a few that span the contract."""
    vols = require_vols(setup)
    last_period = len(vols) - 1
    grid = detail_grid(setup, first_only=True)
    with_tangents = _payoff_with_tangents(setup, grid)
    strikes = strike_range(solved(setup, grid, CLAIMS)[1])
    densities = density_of(with_tangents, strikes)
    density = densities[:, 0]
    vegas, volgas = np.hsplit(densities[:, 1:], 2)

    def bumped_density(bump: float) -> Floats:
        return density_of(nearby_payoff(setup, setup.with_vols(vols + bump), grid), strikes)[:, 0]

    if period is None:
        shown = np.unique(np.linspace(1, last_period, _MOST_CURVES).round().astype(int))
    else:
        shown = np.array([min(period, last_period)])
    return WeightRisk(
        strikes=strikes[1:-1],
        density=np.maximum(density, 0),
        vega=vegas.sum(axis=1),
        volga=CentralDifference.of(bumped_density, vol_bump(setup)).second(density),
        last_period=last_period,
        periods=tuple(shown.tolist()),
        vegas=vegas[:, shown - 1],
        volgas=volgas[:, shown - 1],
    )
