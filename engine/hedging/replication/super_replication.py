"""Super-replication: a payoff that is nowhere below the target in the range of the worst gap."""

from collections.abc import Iterator

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.replication.candidates import HIGH, LOW, Candidates, checked_points
from engine.hedging.replication.target import Target

_ACCURACY = 1e-5  # of the target itself, which the cash makes up for
_MOST_TANGENTS = 50  # only a bound on the time: the cash lifts whatever line is reached above the target


def chords(candidates: Candidates, target: Target, owed: Floats, legs: int) -> Iterator[tuple[Ints, Floats]]:
    """For no legs, one, and so on: the target's values joined at the strikes that overpay least.

    They are found by dynamic programming. `owed` is the target at the candidates' points.
    """
    inside = np.flatnonzero((candidates.strikes > LOW) & (candidates.strikes < HIGH))
    knots = np.concatenate([[LOW], candidates.strikes[inside], [HIGH]])
    values = target.owed(knots)
    totals = np.cumsum(candidates.weights * np.stack([np.ones(len(owed)), candidates.points, owed]), axis=1)
    to_knots = np.pad(totals, ((0, 0), (1, 0)))[:, np.searchsorted(candidates.points, knots)]
    # Between each pair of knots: the weight, and the weighted sums of the index and of the target.
    mass, moment, due = (part - part[:, None] for part in to_knots)
    widths = knots - knots[:, None]
    slopes = (values - values[:, None]) / np.where(widths > 0, widths, 1)
    overpaid = np.abs(values[:, None] * mass + slopes * (moment - knots[:, None] * mass) - due)
    overpaid = np.where(widths > 0, overpaid + 1e-12 * np.abs(owed).max(), np.inf)
    np.fill_diagonal(overpaid, 0)  # staying put leaves a leg unused
    best = overpaid[0]  # the least overpayment up to each knot
    previous: list[Ints] = []
    for _ in range(min(legs, len(inside)) + 1):
        path = [len(knots) - 1]
        for back in reversed(previous):
            path.append(int(back[path[-1]]))
        used = np.unique([0, *path])
        yield inside[used[1:-1] - 1], np.diff(np.diff(values[used]) / np.diff(knots[used]))
        through = overpaid + best[:, None]
        previous.append(through.argmin(axis=0))
        best = through.min(axis=0)


class Ceiling:
    """Finds the cash and the forward that lift options at any of `strikes` above a target."""

    def __init__(self, target: Target, strikes: Floats) -> None:
        self.index = checked_points(target, strikes)
        self._owed = owed = target.owed(self.index)
        # A concave stretch of the target can rise above its chords between the checked points.
        sag = target.owed((self.index[1:] + self.index[:-1]) / 2) - (owed[1:] + owed[:-1]) / 2
        self._margin = 2 * max(float(sag.max()), 0) + _ACCURACY * float(np.abs(owed).max())

    def line(self, paid: Floats) -> tuple[float, float]:
        """The cash and slope of the least line that lifts what is `paid` at `index`: the gap's hull at the forward."""
        index = self.index
        gap = self._owed - paid
        split = int(np.searchsorted(index, 1.0))
        left = int(gap[:split].argmax())
        slope = 0.0
        for _ in range(_MOST_TANGENTS):  # draw the tangent from each side in turn, until it touches both
            right = split + int(np.argmax((gap[split:] - gap[left]) / (index[split:] - index[left])))
            slopes = (gap[right] - gap[:split]) / (index[right] - index[:split])
            before = left
            left = int(slopes.argmin())
            slope = float(slopes[left])
            if left == before:
                break
        return float(np.max(gap - slope * (index - 1))) + self._margin, slope
