"""The guarantee and listed puts after a move of the index.

The fund follows the index by its beta. Under local volatility the move also changes the volatility, since
that is a fixed function of the index. Heston's variance stands still in an instant move.
"""

from typing import cast

import numpy as np

from engine.base.arrays import Floats
from engine.models.heston import Heston
from engine.models.local_vol import LocalVol
from engine.models.local_vol_puts import local_vol_puts
from engine.models.put_table import table_puts
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover
from engine.pricing.recursion.solve import today
from engine.pricing.transitions.heston import variances_given_return
from engine.pricing.valuation import at_index_levels, solution_at
from engine.scenario.case import Setup

_INSTANT = 1e-9  # years. A shorter time is the rounding of two equal ones


def guarantee_after(
    setup: Setup, fund: float, factors: Floats, cover: Cover = CLAIMS, *, grid: Grid | None = None
) -> Floats:
    """The value once the index has been multiplied by each of `factors`. By default on the grid of today's value."""
    grid = grid or solution_at(setup, fund).grid
    funds = fund * factors**setup.schedule.index_beta
    if setup.model.depends_on_index_level:
        return at_index_levels(setup, grid, cover, funds, factors)
    return today(setup, grid, cover)(funds)[:, 0]


def puts_after(setup: Setup, strikes: Floats, years: float, factors: Floats, *, after: float = 0.0) -> Floats:
    """Undiscounted puts that expire in `years`: a row for each of `factors`, and a column for each strike.

    They are seen `after` years from now, when the forward has been multiplied by the factor. Strikes and
    prices are fractions of the forward before that move, so a call is the put plus the factor less the strike.
    Heston's price is its average over the variance, given the move.
    """
    model = setup.model
    forwards = factors[:, None]
    start, end = setup.clock_at(after), setup.clock_at(years)
    if end - start < _INSTANT:
        return np.maximum(strikes - forwards, 0)
    if model.depends_on_index_level:
        return local_vol_puts(cast(LocalVol, model), strikes, factors, start, end)
    if not model.has_random_variance or start < _INSTANT:
        return forwards * table_puts(model, strikes / forwards, end - start).put
    variances, weights = variances_given_return(cast(Heston, model), start, np.log(factors))
    later = (model.model_copy(update={"v0": variance}) for variance in variances.tolist())
    puts = np.array([table_puts(each, strikes / forwards, end - start).put for each in later])
    averaged = forwards * np.einsum("vfk,fv->fk", puts, weights)  # v: variance, f: factor, k: strike
    intrinsic = np.maximum(strikes - forwards, 0)
    return np.maximum(averaged, intrinsic)
