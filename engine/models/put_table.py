"""Puts at many strikes at once, interpolated from a table that is built once."""

from functools import lru_cache

import numpy as np

from engine.arrays import Floats
from engine.models.base import Model
from engine.models.levy import log_strike_nodes


@lru_cache(maxsize=1024)
def _table(model: Model, years: float) -> tuple[Floats, Floats, Floats]:
    strikes = np.exp(log_strike_nodes(model, years, 300))
    put, cdf, _ = model.vanilla(strikes, years)
    return strikes, put, cdf


def table_puts(model: Model, strikes: Floats, years: float) -> tuple[Floats, Floats]:
    """Undiscounted puts on a forward of 1, good to about 1e-8, and their slopes in the strike."""
    if years < 1e-9:
        return np.maximum(strikes - 1, 0), (strikes > 1).astype(float)
    nodes, put, cdf = _table(model, round(years, 12))
    inside = np.clip(strikes, nodes[0], nodes[-1])
    cell = np.minimum(np.searchsorted(nodes, inside, side="right"), len(nodes) - 1) - 1
    width = nodes[cell + 1] - nodes[cell]
    share = (inside - nodes[cell]) / width
    chord = (put[cell + 1] - put[cell]) / width
    left, right = cdf[cell] - chord, cdf[cell + 1] - chord
    # Cubic Hermite: the chord, plus the cubic that restores the slopes at both ends.
    price = put[cell] + width * share * (chord + (1 - share) * (left * (1 - share) - right * share))
    slope = chord + left * (1 - share) * (1 - 3 * share) + right * share * (3 * share - 2)
    price = np.where(strikes > nodes[-1], strikes - 1, price * np.minimum(strikes / nodes[0], 1))
    return np.maximum(price, 0), slope
