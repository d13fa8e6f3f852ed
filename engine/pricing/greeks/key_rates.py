"""Rho, and its split among the curve's keys."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.market.curve import KEY_YEARS
from engine.pricing.greeks.bumps import grid_at, revaluer
from engine.pricing.greeks.tangents import Tangents, tangents
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover, has_recursion
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

_TENTS = np.eye(len(KEY_YEARS))
_BUMP = 1e-4
_SAME_PATHS_BUMP = 1e-6  # one-sided, since each side is a whole simulation


def key_rates_of(
    setup: Setup, funds: Floats, cover: Cover = CLAIMS, simulation: SimulationSettings | None = None
) -> Floats:
    """Per 1.00 of rate, with a row for each fund and a column for each of `KEY_YEARS`. A row sums to rho."""
    shares = _shares(setup)
    if has_recursion(setup.model):
        later = _later_periods(setup, grid_at(setup, funds), cover)
        # Interest in the first period only grows the fund and discounts the result.
        first = (funds[:, None] * later.columns(funds, 1) - later.columns(funds)) @ later.factor
        return later(funds) + np.outer(first, shares[0]) + 0.0
    revalue, rates = revaluer(setup, funds, cover, simulation), np.zeros((len(funds), len(KEY_YEARS)))
    value = revalue(setup)
    for key in np.flatnonzero(shares.any(axis=0)):
        moved = replace(setup, curve=setup.curve.moved(_SAME_PATHS_BUMP * _TENTS[key]))
        rates[:, key] = (revalue(moved) - value) / _SAME_PATHS_BUMP
    return rates


def rho_of(setup: Setup, funds: Floats, cover: Cover = CLAIMS, simulation: SimulationSettings | None = None) -> Floats:
    """Per 1.00 of every zero rate. Where bumps are slow it is the sum of the key rates."""
    if has_recursion(setup.model) and (setup.vols is None or setup.schedule.worst_case):
        return key_rates_of(setup, funds, cover).sum(axis=1)
    revalue = revaluer(setup, funds, cover, simulation)
    return (revalue(setup.shifted(rate=_BUMP)) - revalue(setup.shifted(rate=-_BUMP))) / (2 * _BUMP)


def _shares(setup: Setup) -> Floats:
    """The interest that 1.00 on each key adds to each period, with a row for each period."""
    return np.diff([setup.times * np.interp(setup.times, KEY_YEARS, tent) for tent in _TENTS]).T


@lru_cache(maxsize=8)
def _later_periods(setup: Setup, grid: Grid, cover: Cover) -> Tangents:
    shares, growth_less_discount = _shares(setup), 1j * grid.frequencies[:, None] - 1
    shares[0] = 0
    return tangents(setup, grid, cover, shares, lambda period, owed, expected: growth_less_discount * expected)
