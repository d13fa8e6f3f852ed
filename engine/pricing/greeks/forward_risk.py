"""Vega and volga for each forward period, and the variance swaps that cancel the vega."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint
from engine.pricing.greeks.bumps import nearby_payoff
from engine.pricing.greeks.vegas import bumped_vols, require_vols, vol_bump
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import CLAIMS, Recursion
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.strip.masses import strike_range
from engine.pricing.strip.weights import density_of, detail_grid
from engine.pricing.transitions.levy import grid_exponent
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup

_MOST_CURVES = 6


@lru_cache(maxsize=2)
def _tangents(setup: Setup, grid: Grid) -> tuple[Recursion, Payoff]:
    """What is owed at the next date, then its vega and volga for each later period from the last."""
    vols, periods = require_vols(setup), len(setup.schedule)
    if periods < 2:
        raise NotApplicable("One period has no forward volatility. Give the contract two periods or more.")
    recursion = Recursion(setup, grid)
    exponent = grid_exponent(setup.fund_model(), grid)
    state = recursion.last_state(CLAIMS)
    for period in range(periods - 1, 0, -1):
        checkpoint((1 - period / periods) ** 2)
        state = recursion.discounted(recursion.payoff(period, state).on_grid(), period)
        state.claim_weight[0] = setup.alive[period]
        # The period multiplies the spectrum by exp(c·ψ), with c proportional to the variance.
        first = 2 * (setup.clock[period + 1] - setup.clock[period]) / vols[period] * exponent
        slopes = grid.spectrum(State(state.rows[:, :1])) * np.hstack([first, first * (first + 1 / vols[period])])
        state = State(np.hstack([state.rows, grid.state(slopes).rows]))
    return recursion, recursion.payoff(0, state)


@dataclass(frozen=True, eq=False, kw_only=True)
class VarianceSwaps:
    """One entry for each period after the first."""

    starts: Floats
    ends: Floats
    vols: Floats
    vegas: Floats

    @property
    def notionals(self) -> Floats:
        """To buy: each swap's gain in today's money for 1.00 more annual variance in its period."""
        return self.vegas / (2 * self.vols)


def variance_swaps(setup: Setup, fund: float) -> VarianceSwaps:
    vols = require_vols(setup)
    recursion, payoff = _tangents(setup, solution_at(setup, fund).grid)
    vegas = value_function_of(recursion, payoff)(np.array([fund]))[0, 1::2][::-1]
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
    """For one forward period, or for a few that span the contract."""
    count = len(require_vols(setup))
    grid = detail_grid(setup, first_only=True)
    recursion, tangents = _tangents(setup, grid)
    payoff = recursion.payoff(0, State(tangents.after.rows[:, :1]))
    strikes = strike_range(payoff)
    densities = density_of(tangents, strikes)
    bump = vol_bump(setup)
    up, down = (
        density_of(nearby_payoff(setup, each, grid), strikes)[:, 0] for each in bumped_vols(setup, np.full(count, bump))
    )
    spread = np.unique(np.linspace(1, count - 1, _MOST_CURVES).round().astype(int))
    shown = spread if period is None else np.array([min(period, count - 1)])
    columns = 2 * (count - shown) - 1
    return WeightRisk(
        strikes=strikes[1:-1],
        density=np.maximum(densities[:, 0], 0),
        vega=densities[:, 1::2].sum(axis=1),
        volga=(up - 2 * densities[:, 0] + down) / bump**2,
        last_period=count - 1,
        periods=tuple(shown.tolist()),
        vegas=densities[:, columns],
        volgas=densities[:, columns + 1],
    )
