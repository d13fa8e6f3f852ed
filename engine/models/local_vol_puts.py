"""Puts under local volatility once the index has left its forward, where the surface no longer gives their prices."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from engine.base.arrays import Floats, crowded
from engine.base.progress import checkpoint
from engine.models.local_vol import LocalVol

IMPLICIT = 1 - 0.5**0.5  # the diagonal of the two-stage SDIRK scheme that is second order and L-stable
_NODES = 401
_STEPS = 60
_TOWARDS_TODAY = np.append(3.0 ** -np.arange(1, 8), 0)


def steps_back(times: Floats) -> Iterator[tuple[float, float]]:
    """Each step's late and early end, from falling `times`. A step that reaches today is cut ever finer.

    Away from the money a fitted surface's volatility has no bound near today, and an instant move meets that.
    """
    return pairwise((times if times[-1] else np.append(times[:-1], times[-2] * _TOWARDS_TODAY)).tolist())


def local_vol_puts(model: LocalVol, strikes: Floats, levels: Floats, start: float, end: float) -> Floats:
    """Undiscounted puts that expire at `end`, seen at `start`: a row for each level, and a column for each strike.

    Both are fractions of today's forward. The backward equation is solved in the level itself, where
    a straight line is exact, so that put-call parity holds on the grid.
    """
    from scipy.interpolate import CubicSpline  # slow to import
    from scipy.linalg.lapack import dgttrf, dgttrs

    fall, rise = (min(reach, 12) + 0.7 for reach in model.tails(end, 1e-6))
    logs = crowded(-fall, rise, 0.7 * model.deviation(end), _NODES)
    nodes = np.exp(logs)
    left, right = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    diffusion = np.stack([1 / left, -1 / left - 1 / right, 1 / right]) * nodes[1:-1] ** 2 / (left + right)
    diffusion = np.pad(diffusion, ((0, 0), (1, 1)))

    # Averaging the payoff around each node keeps the error smooth wherever a strike falls between nodes.
    width = np.gradient(nodes)[:, None]
    money = strikes - nodes[:, None]
    values = np.where(abs(money) < width / 2, (money + width / 2) ** 2 / (2 * width), np.maximum(money, 0))
    # Steps are short near the expiry, where the payoff is sharp, and near today, where the surface is steep.
    shares = np.sin(np.linspace(math.pi / 2, 0, _STEPS + 1)) ** 2
    for late, early in steps_back(start + (end - start) * shares):
        checkpoint()
        lower, middle, upper = diffusion * (-IMPLICIT * (late - early) * model.local_variance(logs, early, late))
        factors = dgttrf(lower[1:], middle + 1, upper[:-1])[:-1]
        stage = dgttrs(*factors, values)[0]
        values = dgttrs(*factors, values + (1 / IMPLICIT - 1) * (stage - values))[0]
    inside = np.clip(levels, nodes[0], nodes[-1])
    return np.maximum(CubicSpline(nodes, values)(inside), np.maximum(strikes - levels[:, None], 0))
