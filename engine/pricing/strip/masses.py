"""Where the weights of a payoff lie, apart from the point masses at its kinks."""

import numpy as np

from engine.base.arrays import Floats, crowded
from engine.pricing.recursion.payoff import Payoff

NEGLIGIBLE = 1e-10  # of one option. A smaller weight is the rounding of a second difference
_NONE = np.empty(0), np.empty(0)


def masses_of(payoff: Payoff) -> tuple[Floats, Floats]:
    """How far above the withdrawal the density's mass lies, and its size near each such point."""
    grid, after = payoff.grid, payoff.after
    inside = (grid.logs > grid.span.bottom) & (grid.logs < grid.span.top) & (grid.funds < payoff.step_up)
    funds = grid.funds[inside]
    if not len(funds):  # everyone leaves at this date
        return _NONE
    if not payoff.convex:
        return _signed_masses(payoff, funds)
    if payoff.flow >= 0:  # above the withdrawal the payoff is U itself, whose nodes need no interpolation
        values: Floats = after.nodes[inside, 0] + after.level
        values += after.slope * funds
    else:
        values = payoff(funds)[:, 0]
    masses = np.diff(np.diff(values) / np.diff(funds))
    if len(masses) < 3 or masses.max() <= 1e3 * NEGLIGIBLE:
        return _NONE
    # Walk out from the peak until the mass is lost in rounding.
    peak = int(np.argmax(masses * np.sqrt(funds[1:-1] / (funds[1:-1] + abs(payoff.flow)))))
    faint = np.flatnonzero(np.convolve(masses, np.ones(3), "same") < 1e-7 * masses[peak])
    low = faint[faint < peak].max(initial=0)
    high = faint[faint > peak].min(initial=len(masses) - 1)
    return funds[1:-1][low : high + 1], np.maximum(masses[low : high + 1], 1e-12 * masses[peak])


def _signed_masses(payoff: Payoff, beyond: Floats) -> tuple[Floats, Floats]:
    """The density may change sign and have several humps, so it runs between the outermost masses that matter."""
    if payoff.flow > 0:  # lapses bend the payoff just above the withdrawal, where the grid has no nodes
        beyond = np.concatenate([beyond[0] * np.linspace(0.05, 1, 10, endpoint=False), beyond])
    funds = payoff.flow + beyond
    values = payoff(funds)[:, 0]
    for strike, weight in payoff.kinks():
        values -= weight * np.maximum(strike - funds, 0)
    masses = np.abs(np.diff(np.diff(values) / np.diff(funds)))
    beyond = beyond[1:-1]
    worth = masses * beyond
    if len(masses) < 3 or worth.max() <= 1e-7 * np.abs(payoff.after.low_level).max(initial=1e-300):
        return _NONE
    low, high = np.flatnonzero(worth > 1e-5 * worth.max())[[0, -1]]
    kept = slice(max(low - 1, 0), high + 2)
    return beyond[kept], np.maximum(masses[kept], 1e-12 * masses[kept].max())


def strike_range(payoff: Payoff, count: int = 300) -> Floats:
    """Strikes that cover all but a sliver of the density, for a plot."""
    beyond, masses = masses_of(payoff)
    if not len(beyond):
        return np.empty(0)
    low, high = np.interp([2e-5, 1 - 2e-4], np.cumsum(masses) / masses.sum(), beyond).tolist()
    if high >= 0.8 * payoff.step_up:  # so near the step-up that the plot should show it
        high = payoff.step_up
    scale = beyond[np.argmax(masses / beyond)] / 3
    return max(payoff.flow, 0) + crowded(low, high, scale, count)
