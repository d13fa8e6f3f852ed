"""The nodes of a second state variable: an amount beside the fund, such as a death benefit.

A return moves only the fund, so each node is a column of a `State`, and only a contract event mixes the columns.
Between the nodes a function is a quintic spline.

    0 · · · · ·  ·  ·   ·    ·     ·       ·         ·   highest  ·   ·   ·
      by the root, as withdrawals run it down     then ever wider, where few paths go
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from engine.base.arrays import Floats, Ints

_SPACING = 0.085  # at level 0, in the measure of `_stretched`. It leaves about 1e-3 of the death claims' value
_REFINEMENT = 1.33  # from one level to the next: enough that the change bounds the error that is left
_USUAL_VOLATILITY = 0.15  # a calmer fund leaves sharper bends, so its nodes are closer in proportion
_LEAST_VOLATILITY = 0.04  # below which they get no closer, to bound the memory
_BEND = 2.0  # of the typical amount: where the root gives way to the log. At half or twice it, errors are alike
_SPARE = 3  # nodes above the highest amount, because a spline is least accurate in its last cells
_DEGREE = 5  # of the spline. A cubic has several times the error on the same nodes


def _b_splines() -> Floats:
    """The uniform B-splines that reach a cell, a column each, in rising powers of the way through it."""
    columns = [
        sum(
            (-1) ** knot * math.comb(_DEGREE + 1, knot) * polynomial.polypow([piece - knot, 1], _DEGREE)
            for knot in range(piece + 1)
        )
        for piece in range(_DEGREE, -1, -1)
    ]
    return np.column_stack(columns) / math.factorial(_DEGREE)


_B_SPLINES = _b_splines()


def _stretched(ratios: Floats | float) -> Floats:
    """The measure in which nodes are evenly spaced: twice a small ratio's root, and less than a large one's log."""
    return 2 * np.arcsinh(np.arcsinh(np.sqrt(ratios)))


@dataclass(frozen=True)
class Amounts:
    """`count` nodes from zero to a little above `highest`, for a contract of today's size."""

    highest: float
    scale: float
    count: int

    @classmethod
    def up_to(cls, highest: float, typical: float, level: float, volatility: float) -> Self:
        """The nodes at a level of refinement, for an amount that starts near `typical`, on a fund of `volatility`."""
        scale = _BEND * typical
        spacing = _SPACING * min(max(volatility, _LEAST_VOLATILITY) / _USUAL_VOLATILITY, 1)
        cells = math.ceil(_stretched(highest / scale) / spacing * _REFINEMENT**level)
        return cls(highest, scale, max(cells, 2 * _DEGREE) + 1 + _SPARE)  # so that the spline's two ends stay apart

    @property
    def _step(self) -> float:
        return float(_stretched(self.highest / self.scale)) / (self.count - 1 - _SPARE)

    @cached_property
    def nodes(self) -> Floats:
        return self.scale * np.sinh(np.sinh(self._step * np.arange(self.count) / 2)) ** 2

    @cached_property
    def to_spline(self) -> Floats:
        """The matrix from a row of values at the nodes to the coefficients of their not-a-knot spline."""
        size = self.count + _DEGREE - 1
        conditions = np.zeros((size, size))
        for node in range(self.count):
            conditions[node, node : node + _DEGREE] = _B_SPLINES[0, :-1]
        # The nodes next to each end are not knots: the highest derivative does not jump there.
        jump = np.diff(np.eye(size), _DEGREE + 1, axis=0)
        conditions[self.count :] = np.vstack([jump[: _DEGREE // 2], jump[-(_DEGREE // 2) :]])
        return np.ascontiguousarray(np.linalg.inv(conditions)[:, : self.count].T)

    def stencil(self, amounts: Floats) -> tuple[Ints, Floats]:
        """The coefficients that give the spline at each amount, and their weights, in a row for each."""
        positions = _stretched(amounts / self.scale) / self._step
        cells = np.minimum(positions.astype(np.intp), self.count - 2)
        powers = np.empty((_DEGREE + 1, len(amounts)))
        powers[0] = 1
        powers[1] = positions - cells
        for power in range(2, _DEGREE + 1):
            np.multiply(powers[power - 1], powers[1], out=powers[power])
        return cells[:, None] + np.arange(_DEGREE + 1), powers.T @ _B_SPLINES

    def weights(self, amounts: Floats) -> Floats:
        """The spline as weights on the nodes, with a row for each amount."""
        coefficients, weights = self.stencil(amounts)
        return np.vecmat(weights, self.to_spline.T[coefficients])
