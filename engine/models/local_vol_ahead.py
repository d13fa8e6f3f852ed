"""Local volatility's options as they will be priced on a later day, from the index level of that day."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from engine.base.arrays import Floats, crowded
from engine.base.caches import budgeted
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint
from engine.models.base import Model, Stepper, Vanilla
from engine.models.local_vol import LocalVol
from engine.models.local_vol_puts import IMPLICIT

_NODES = 100  # on each side of the forward
_STEPS = 20  # even in the root of time, since the payoff is sharp at first
_REACH = 30  # in deviations at the starting level: volatility is far higher in the wings


class LocalVolAhead(Model):
    """The law of the index from a later day, at one level. It prices options, and is never a contract's model.

    Its times count from `start`, and its strikes are fractions of that day's forward.
    """

    label = "Local volatility on a later day"
    kind: str = "local-vol-ahead"
    model: LocalVol
    start: float
    level: float  # the log of the index over the forward that today's market gives it

    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        puts = _puts(self, round(years, 12))
        inside = np.clip(strikes, puts.x[0], puts.x[-1])
        put = np.maximum(puts(inside), np.maximum(strikes - 1, 0))
        return Vanilla(put, np.clip(puts(inside, 1), 0, 1), np.maximum(puts(inside, 2), 0))

    def deviation(self, years: float) -> float:
        return math.sqrt(2 * math.pi) * self.vanilla(np.ones(1), years).put.item()

    def tails(self, years: float, chance: float) -> tuple[float, float]:
        strikes = _puts(self, round(years, 12)).x
        below = self.vanilla(strikes, years).cdf
        likely = np.log(strikes[np.minimum(below, 1 - below) > chance])
        least = 4 * self.deviation(years)
        return max(-likely[0], least), max(likely[-1], least)

    def stepper(self, rng: np.random.Generator, paths: int) -> Stepper:
        raise NotApplicable(f"{self.label} only prices options: its paths are those of the model that it comes from.")


def _puts(ahead: LocalVolAhead, years: float) -> Any:
    """Puts as a spline in the strike. Only its arrays are cached, because the budget cannot weigh SciPy's object."""
    from scipy.interpolate import PPoly  # slow to import

    return PPoly.construct_fast(*_put_spline(ahead, years))


@budgeted
def _put_spline(ahead: LocalVolAhead, years: float) -> tuple[Floats, Floats]:
    """The spline's coefficients and strikes, from Dupire's forward equation by a two-stage SDIRK scheme.

    The equation is solved in the strike itself, where put-call parity holds on the grid.
    """
    from scipy.interpolate import CubicSpline  # slow to import
    from scipy.linalg import solve_banded

    checkpoint()
    local_variance = ahead.model.local_variance
    start = ahead.start
    deviation = math.sqrt(local_variance(np.array([ahead.level]), start, start + years).item() * years)
    deviation = min(max(deviation, 0.2 * ahead.model.deviation(years)), 2)
    reach = min(_REACH * deviation, 10)
    logs = crowded(-reach, reach, deviation / 2, 2 * _NODES + 1)
    strikes = np.exp(logs)
    widths = np.diff(strikes)
    puts = np.maximum(strikes - 1, 0)
    for early, late in pairwise(start + years * np.linspace(0, 1, _STEPS + 1) ** 2):
        variance = IMPLICIT * (late - early) * local_variance(ahead.level + logs, early, late) * strikes**2
        diffusion = variance[1:-1] / (widths[1:] + widths[:-1])
        bands = np.zeros((3, len(strikes)))
        bands[0, 2:] = -diffusion / widths[1:]
        bands[2, :-2] = -diffusion / widths[:-1]
        bands[1] = 1
        bands[1, 1:-1] -= bands[0, 2:] + bands[2, :-2]
        change = solve_banded((1, 1), bands, puts, check_finite=False) - puts
        puts = solve_banded((1, 1), bands, puts + (1 / IMPLICIT - 1) * change, check_finite=False)
    return CubicSpline(strikes, puts).c, strikes
