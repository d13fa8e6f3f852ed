"""Vega split by the years in which the shift of volatility acts."""

from itertools import pairwise
from math import inf

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.base.caches import budgeted
from engine.pricing.greeks.bumps import grid_at
from engine.pricing.greeks.tangents import Parameter, Tangents, tangents
from engine.pricing.greeks.vegas import require_vega, short_vega
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover, transition_for
from engine.pricing.transitions.levy import grid_exponent
from engine.scenario.case import Setup

TERMS = {f"{start}-{end}" if end < inf else f"{start}+": (start, end) for start, end in pairwise((0, 1, 2, 5, 10, inf))}
_FACTOR_BUMP = 1e-4  # of volatility. It is one-sided, to save a step in each period, and so must be small


def term_vegas_of(setup: Setup, funds: Floats, cover: Cover = CLAIMS) -> Floats:
    """The vegas per 1.00 of volatility, with a row for each fund and a column for each of `TERMS`.

    A row sums to the short and the forward vega. A period that straddles two terms counts in proportion.
    """
    require_vega(setup)
    grid = grid_at(setup, funds)
    if setup.has_second_factor:
        from_steps, factor_sensitivity = _with_second_factor(setup, grid, cover)
        # The shift also moves today's level of the factor, which counts in the first term.
        from_todays_level = from_steps.by_factor(funds) @ factor_sensitivity
        return from_steps(funds) + np.outer(from_todays_level, np.eye(len(TERMS))[0])
    first_period = np.outer(short_vega(setup, grid, funds, cover), _shares(setup)[0])
    return _later_periods(setup, grid, cover)(funds) + first_period


def _shares(setup: Setup) -> Floats:
    """How much of each period lies in each term, with a row for each period."""
    return (np.diff([np.clip(setup.times, *ends) for ends in TERMS.values()]) / setup.lengths).T


@budgeted
def _later_periods(setup: Setup, grid: Grid, cover: Cover) -> Tangents:
    """A Lévy model's vegas from the periods after the first."""
    # A period multiplies the spectrum by exp(step·ψ), and its step of business time is proportional to the variance.
    exponent = grid_exponent(setup.fund_model(), grid)
    step_per_vol = 2 * setup.steps / np.array(setup.vols)
    shares = _shares(setup) * step_per_vol[:, None]
    shares[0] = 0
    return tangents(setup, grid, cover, Parameter(shares, lambda period, owed, expected: exponent * expected))


@budgeted
def _with_second_factor(setup: Setup, grid: Grid, cover: Cover) -> tuple[Tangents, Floats]:
    """The vegas from the periods' steps, and the derivative of the weights that hold the factor's level today."""
    unbumped = transition_for(setup, grid)
    bumped = unbumped.with_model(setup.model.shifted(short=_FACTOR_BUMP, forward=_FACTOR_BUMP))

    def derivative(period: int, owed: Complex, expected: Complex) -> Complex:
        after_bump = bumped.expect(owed, setup.clock.item(period), setup.clock.item(period + 1))
        return (after_bump - expected) / _FACTOR_BUMP

    factor_sensitivity = (bumped.typical(0.0) - unbumped.typical(0.0)) / _FACTOR_BUMP
    return tangents(setup, grid, cover, Parameter(_shares(setup), derivative)), factor_sensitivity
