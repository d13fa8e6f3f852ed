"""Rho, and its split into key rates.

A key-rate bump moves the zero rate at one of `KEY_YEARS`, and falls linearly to nothing at the keys beside it.
"""

from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.market.curve import KEY_YEARS
from engine.pricing.greeks.bumps import CentralDifference, grid_at, revaluer
from engine.pricing.greeks.tangents import Parameter, Tangents, tangents
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover, has_recursion
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

_KEY_RATE_BUMPS = np.eye(len(KEY_YEARS))  # a row for each bump: its size at each key
_PARALLEL_BUMP = 1e-4  # a basis point
_SAME_PATHS_BUMP = 1e-6  # one-sided, since each side is a whole simulation, and so small enough to leave no convexity


def key_rates_of(
    setup: Setup, funds: Floats, cover: Cover = CLAIMS, simulation: SimulationSettings | None = None
) -> Floats:
    """The key rates per 1.00 of rate, with a row for each fund and a column for each key. A row sums to rho."""
    if not has_recursion(setup):
        return _simulated_key_rates(setup, funds, cover, simulation)
    later = _later_periods(setup, grid_at(setup, funds), cover)
    # Interest in the first period only grows the fund and discounts the result.
    first = (funds[:, None] * later.by_factor(funds, 1) - later.by_factor(funds)) @ later.factor
    key_rates = later(funds) + np.outer(first, _added_interest(setup)[0])
    return key_rates + 0.0  # turns a negative zero into zero


def rho_of(setup: Setup, funds: Floats, cover: Cover = CLAIMS, simulation: SimulationSettings | None = None) -> Floats:
    """Rho per 1.00 of every zero rate. Where revaluing is slow it is the sum of the key rates."""
    if has_recursion(setup) and (setup.has_second_factor or setup.schedule.worst_case):
        return key_rates_of(setup, funds, cover).sum(axis=1)
    revalue = revaluer(setup, funds, cover, simulation)
    return CentralDifference.of(lambda bump: revalue(setup.shifted(rate=bump)), _PARALLEL_BUMP).first


def _added_interest(setup: Setup) -> Floats:
    """The interest that a bump of 1.00 adds, with a row for each period and a column for each key."""
    return np.diff([setup.times * np.interp(setup.times, KEY_YEARS, bump) for bump in _KEY_RATE_BUMPS]).T


@budgeted
def _later_periods(setup: Setup, grid: Grid, cover: Cover) -> Tangents:
    """The key rates that come from interest after the first period."""
    shares = _added_interest(setup)
    shares[0] = 0
    # Interest r multiplies the spectrum by exp(iur) as the fund grows, and by exp(−r) as the result is discounted.
    growth_less_discount = 1j * grid.frequencies[:, None] - 1
    interest = Parameter(shares, lambda period, owed, expected: growth_less_discount * expected)
    return tangents(setup, grid, cover, interest)


def _simulated_key_rates(setup: Setup, funds: Floats, cover: Cover, simulation: SimulationSettings | None) -> Floats:
    revalue = revaluer(setup, funds, cover, simulation)
    value = revalue(setup)
    key_rates = np.zeros((len(funds), len(KEY_YEARS)))
    for key in np.flatnonzero(_added_interest(setup).any(axis=0)):
        bumped = replace(setup, curve=setup.curve.moved(_SAME_PATHS_BUMP * _KEY_RATE_BUMPS[key]))
        key_rates[:, key] = (revalue(bumped) - value) / _SAME_PATHS_BUMP
    return key_rates
