"""Quotes that are out of line with their neighbours in strike.

A put's price rises with its strike, by no more than the strike does, and is convex in it. A call's falls likewise.
So the neighbours' asks put a ceiling on each bid, and a bid above it would pay anyone to trade a spread or a butterfly.
"""

from collections.abc import Callable

import numpy as np

from engine.base.arrays import Flags, Floats, Ints

# A breach counts once it exceeds both shares together. Below them lie ticks, rounding, and quotes that were taken
# moments apart, which real chains are full of and which hardly move a fit.
_OF_THE_PRICE = 0.02
_OF_THE_FORWARD = 1e-4
_NEIGHBOURS = 4  # on each side, that show where a volatility belongs; a run of three stale quotes is still outvoted


def out_of_line(
    strikes: Floats, is_call: Flags, bids: Floats, asks: Floats, forward: float, vols: Callable[[], Floats]
) -> list[int]:
    """The rows to drop from one expiry's quotes, which are in order of strike. `vols` gives their mid volatilities.

    A breach shows that a bid is too high or that a neighbour's ask is too low. Of those three quotes, the one whose
    volatility is furthest from the smile is dropped, until no breach is left.
    """
    dropped = []
    for rows in (np.flatnonzero(~is_call), np.flatnonzero(is_call)[::-1]):  # each from the cheapest up
        while len(rows) > 1:
            ceilings = _ceilings(np.abs(strikes[rows] - strikes[rows[0]]), asks[rows])
            breaches = (bids[rows] - ceilings) / (_OF_THE_PRICE * ceilings + _OF_THE_FORWARD * forward)
            worst = int(breaches.argmax())
            if breaches[worst] <= 1:
                break
            suspects = np.arange(max(worst - 1, 0), min(worst + 2, len(rows)))
            near = rows[max(worst - _NEIGHBOURS, 0) : worst + _NEIGHBOURS + 1]
            stale = suspects[_off_the_smile(strikes, vols(), near, rows[suspects]).argmax()]
            dropped.append(int(rows[stale]))
            rows = np.delete(rows, stale)
    return sorted(dropped)


def _ceilings(depths: Floats, asks: Floats) -> Floats:
    """The most that each option can be worth, given its neighbours' asks. `depths` rise into the money."""
    steps = np.diff(depths)
    next_dearer = np.append(asks[1:], np.inf)
    next_cheaper = np.append(np.inf, asks[:-1] + steps)
    chords = (asks[:-2] * steps[1:] + asks[2:] * steps[:-1]) / (steps[1:] + steps[:-1])
    return np.minimum.reduce([next_dearer, next_cheaper, np.concatenate([[np.inf], chords, [np.inf]])])


def _off_the_smile(strikes: Floats, vols: Floats, near: Ints, suspects: Ints) -> Floats:
    """How far each suspect's volatility lies from the Theil-Sen line through those `near`. Infinite if it has none."""
    near = near[np.isfinite(vols[near])]
    if len(near) < 2:
        return np.isnan(vols[suspects]).astype(float)
    first, second = (near[each] for each in np.triu_indices(len(near), 1))
    slope = np.median((vols[second] - vols[first]) / (strikes[second] - strikes[first]))
    levels = vols - slope * strikes
    return np.nan_to_num(np.abs(levels[suspects] - np.median(levels[near])), nan=np.inf)
