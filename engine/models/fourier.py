"""Vanilla prices from a characteristic function.

Lewis's integral runs along a hyperbola instead of the real line. Bent towards the side where the
strike's factor decays, it converges fast even when the characteristic function hardly decays, as for
variance gamma over a few days. Nodes are spaced geometrically, so the cut-off follows the maturity.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.base.errors import InputError
from engine.models.base import Vanilla

_ATTEMPTS = 8  # each doubles the nodes; parameters that need more are refused
_NEGLIGIBLE = -30  # the log of an integrand that adds nothing: about 1e-13
_COARSE_ERROR = 2e-6  # allowed at twice the spacing, which leaves about 4e-12
_BLOCK = 1 << 20  # entries of the strikes-by-nodes matrix held at once


@cache
def contour(side: int, attempt: int) -> tuple[Complex, Complex]:
    """Nodes and trapezoid weights. Each attempt halves the bend and the spacing."""
    angle = side * 0.36 / 2**attempt  # under π/4, beyond which a Gaussian factor would grow
    step = 0.08 / 2**attempt
    along = np.arange(0, 26, step) + 1j * angle
    nodes = 0.6 * np.sinh(along)
    weights = 0.6 * step / np.pi * np.cosh(along) / (nodes * nodes + 0.25)
    weights[0] /= 2
    return nodes, weights


def fourier_vanilla(log_cf: Callable[[Complex], Complex], strikes: Floats, drift: float = 0.0) -> Vanilla:
    """Puts on exp(drift + X), whose mean must be 1, where X has log characteristic function `log_cf`."""
    distance = drift - np.log(strikes)
    sums = np.empty((len(strikes), 3))
    for side, chosen in ((1, distance >= 0), (-1, distance < 0)):
        if chosen.any():
            sums[chosen] = _integrals(lambda u: log_cf(u) + drift / 2, distance[chosen], side)
    capped, above, density = sums.T * np.sqrt(strikes)
    return Vanilla(
        put=np.clip(strikes - capped, np.maximum(strikes - 1, 0), strikes),
        cdf=np.clip(1 - above / strikes, 0, 1),
        density=np.maximum(density / strikes**2, 0),
    )


def _integrals(log_cf: Callable[[Complex], Complex], distance: Floats, side: int) -> Floats:
    """Lewis's integrals for the put, the distribution function and the density: a row for each log distance."""
    nearest = np.abs(distance).min()
    for attempt in range(_ATTEMPTS):
        nodes, weights = contour(side, attempt)
        with np.errstate(all="ignore"):
            # Once the integrand has died away, what the bent contour meets further out is irrelevant.
            for tried in (nodes[: len(nodes) // 3], nodes):
                exponent = log_cf(tried - 0.5j)
                dead = exponent.real - nearest * np.abs(tried.imag) < _NEGLIGIBLE
                if dead.any():
                    break
            count = int(dead.argmax()) + 1 if dead.any() else len(nodes)
            nodes, weights, exponent = nodes[:count], weights[:count], exponent[:count]
            alternate = weights * (1 - 2 * (np.arange(count) % 2))
            columns = np.stack(
                [weights, weights * (0.5 - 1j * nodes), weights * (nodes * nodes + 0.25), alternate], axis=1
            )
            rows = 1 + _BLOCK // count
            blocks = (distance[at : at + rows] for at in range(0, len(distance), rows))
            sums = np.concatenate([(np.exp(np.outer(x, 1j * nodes) + exponent) @ columns).real for x in blocks])
        # The alternating sum is the error at twice the spacing; the error here is about its square.
        if np.all(np.abs(sums[:, 3]) < _COARSE_ERROR):
            return sums[:, :3]
    raise InputError("option prices do not converge for these parameters", key="model")
