"""Vega split by the years in which the shift of volatility acts."""

from functools import lru_cache
from itertools import pairwise
from math import inf

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.pricing.greeks.bumps import grid_at
from engine.pricing.greeks.tangents import Tangents, tangents
from engine.pricing.greeks.vegas import require_vega, short_vega
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover, Recursion
from engine.pricing.transitions.levy import grid_exponent
from engine.scenario.case import Setup

TERMS = {f"{start}-{end}" if end < inf else f"{start}+": (start, end) for start, end in pairwise((0, 1, 2, 5, 10, inf))}
_BUMP = 1e-4  # one-sided, of a model with a second factor


def term_vegas_of(setup: Setup, funds: Floats, cover: Cover = CLAIMS) -> Floats:
    """Per 1.00 of volatility, with a row for each fund and a column for each of `TERMS`.

    A row sums to the short and the forward vega. A period that straddles two terms counts in proportion.
    """
    require_vega(setup)
    grid, shares = grid_at(setup, funds), _shares(setup)
    if setup.vols is None:
        slopes, factor_today = _with_a_factor(setup, grid, cover)
        return slopes(funds) + np.outer(slopes.columns(funds) @ factor_today, np.eye(len(TERMS))[0])
    return _later_periods(setup, grid, cover)(funds) + np.outer(short_vega(setup, grid, funds, cover), shares[0])


def _shares(setup: Setup) -> Floats:
    """How much of each period lies in each term, with a row for each period."""
    return (np.diff([np.clip(setup.times, *ends) for ends in TERMS.values()]) / setup.lengths).T


@lru_cache(maxsize=4)
def _later_periods(setup: Setup, grid: Grid, cover: Cover) -> Tangents:
    # A period multiplies the spectrum by exp(step·ψ), and its step is proportional to the variance.
    exponent, shares = grid_exponent(setup.fund_model(), grid), _shares(setup)
    shares *= (2 * setup.steps / np.array(setup.vols))[:, None]
    shares[0] = 0
    return tangents(setup, grid, cover, shares, lambda period, owed, expected: exponent * expected)


@lru_cache(maxsize=2)
def _with_a_factor(setup: Setup, grid: Grid, cover: Cover) -> tuple[Tangents, Floats]:
    """The slopes from the steps, and the slope of the weights that hold the factor's level today."""
    plain = Recursion(setup, grid).transition
    bumped = plain.with_model(setup.model.shifted(short=_BUMP, forward=_BUMP))

    def slope(period: int, owed: Complex, expected: Complex) -> Complex:
        return (bumped.expect(owed, setup.clock.item(period), setup.clock.item(period + 1)) - expected) / _BUMP

    return tangents(setup, grid, cover, _shares(setup), slope), (bumped.typical(0.0) - plain.typical(0.0)) / _BUMP
