"""Puts at many strikes at once, interpolated from tables that are built once."""

from collections.abc import Sequence

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.caches import budgeted
from engine.base.progress import checkpoint
from engine.models.base import Model, Vanilla
from engine.models.levy import log_strike_nodes

_NODES = 300  # strikes in a table; the error of cubic interpolation falls as their fourth power
_APART = 100.0  # wider than any table's range of log strikes, so one sorted array holds them all
_INSTANT = 1e-9  # years


@budgeted
def _slice(model: Model, years: float) -> Floats:
    """One table, in four rows: strikes, puts, distribution function and density."""
    checkpoint()
    if years < _INSTANT:
        strikes = np.exp(np.linspace(-1, 1, _NODES) * 1e-7)
        return np.stack([strikes, np.maximum(strikes - 1, 0), strikes > 1, 0 * strikes])
    strikes = np.exp(log_strike_nodes(model, years, _NODES))
    return np.stack([strikes, *model.vanilla(strikes, years)])


class PutTables:
    """Undiscounted puts on a forward of 1, good to about 1e-8, for each of some models and times."""

    def __init__(self, slices: Sequence[tuple[Model, float]]) -> None:
        self._table = np.concatenate([_slice(model, round(years, 12)) for model, years in slices], axis=1)
        self._keys = np.log(self._table[0]) + _APART * (np.arange(self._table.shape[1]) // _NODES)

    def __call__(self, strikes: Floats, which: Ints | int = 0) -> Vanilla:
        """Puts at `strikes` by cubic Hermite interpolation. `which` names the slice for each strike."""
        nodes, put, cdf, density = self._table
        first = which * _NODES
        lowest = nodes[first]
        highest = nodes[first + _NODES - 1]
        inside = np.clip(strikes, lowest, highest)
        after = np.searchsorted(self._keys, np.log(inside) + _APART * which)
        cell = np.clip(after - 1, first, first + _NODES - 2)
        width = nodes[cell + 1] - nodes[cell]
        share = (inside - nodes[cell]) / width
        chord = (put[cell + 1] - put[cell]) / width
        left, right = cdf[cell] - chord, cdf[cell + 1] - chord
        # Cubic Hermite: the chord, plus the cubic that restores the slopes at both ends.
        price = put[cell] + width * share * (chord + (1 - share) * (left * (1 - share) - right * share))
        slope = chord + left * (1 - share) * (1 - 3 * share) + right * share * (3 * share - 2)
        above = strikes > highest
        return Vanilla(
            put=np.maximum(np.where(above, strikes - 1, price * np.minimum(strikes / lowest, 1)), 0),
            cdf=np.where(above, 1.0, slope),
            density=(density[cell] + share * (density[cell + 1] - density[cell])) * (strikes == inside),
        )


def table_puts(model: Model, strikes: Floats, years: float) -> Vanilla:
    """Like `model.vanilla`, for an array of any shape and down to no time at all."""
    return PutTables([(model, years)])(strikes)
