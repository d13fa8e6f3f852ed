"""Heston's step: for each frequency of the log fund, a matrix exponential on Chebyshev nodes in the variance.

The step is exact in time and needs no boundary condition at zero variance, so the Feller condition
plays no part.
"""

import math
from copy import copy
from functools import lru_cache
from itertools import pairwise

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.base.caches import budgeted
from engine.base.progress import checkpoint
from engine.models.base import Model
from engine.models.heston import Heston
from engine.models.heston_given_return import bisect, sharpest_return, variance_given_return
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.span import Span
from engine.pricing.grids.stencil import ORDER, stencil
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup

_FURTHEST = 10.0  # log return; beyond it the law of the variance is held as it is
_SPACING = 0.16  # of the table of weights given the return, in its stretched coordinate
_ANYWHERE = Span(0, 0, 0, 0, cut_short=False, spacing=0)  # for a grid of which only the frequencies matter


class VarianceNodes:
    """Chebyshev points from zero to far in the variance's tail, crowded towards zero."""

    def __init__(self, model: Heston, horizon: float, count: int) -> None:
        self.model = model
        usual = max(model.v0, model.theta)
        tail = model.xi**2 / (2 * model.kappa) * -math.expm1(-model.kappa * horizon)
        highest = max(1.2 * (usual**0.5 + (14 * tail) ** 0.5) ** 2, 2.5 * usual)
        self._scale = 0.4 * (model.v0 + model.theta) / 2 + 0.01 * tail
        self._points = math.asinh(highest / self._scale) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        self._signs = (-1.0) ** np.arange(count)
        self._signs[[0, -1]] /= 2
        self.variances = self._scale * np.sinh(self._points)

        # The barycentric differentiation matrix, and then the chain rule from the points to the variances.
        gaps = self._points[:, None] - self._points + np.eye(count)
        slope = self._signs / self._signs[:, None] / gaps
        slope -= np.diag(slope.sum(axis=1))
        self._slope = slope / (self._scale * np.cosh(self._points))[:, None]

    def weights_at(self, variances: Floats | float) -> Floats:
        """Barycentric interpolation weights, on a new last axis. Near the top node the variance levels off smoothly."""
        points = np.arcsinh(np.asarray(variances) / self._scale)
        points = points / (1 + np.minimum(points / self._points[-1], 10) ** 64) ** (1 / 64)
        gaps = np.minimum(points, self._points[-1])[..., None] - self._points
        weights = self._signs / np.where(abs(gaps) < 1e-100, 1e-100, gaps)
        return weights / weights.sum(axis=-1, keepdims=True)

    def matrices(self, frequencies: Complex, years: float) -> Complex:
        """For each frequency u, the map from f to E[exp(iuX)·f(later variance)].

        It is smooth in u, so a few dozen exponentials and an interpolation give it to about 1e-7.
        """
        scale = 1 / math.sqrt(self.variances[-1] * years + 1e-12)
        spacing = min(0.085, 0.22 * math.sqrt(1 - self.model.rho**2) + 1e-9)
        positions = np.arcsinh(frequencies.real / scale) / spacing + ORDER // 2
        count = int(positions.max()) + ORDER // 2 + 1
        if count > len(frequencies):
            return self._exponentials(frequencies, years)
        table = self._exponentials(scale * np.sinh(spacing * (np.arange(count) - ORDER // 2)) + 0j, years)
        flat = table.reshape(count, -1).view(float)
        rows, weights = stencil(positions)
        matrices = np.empty((len(frequencies), *table.shape[1:]), dtype=complex)
        # Neighbouring frequencies read the same few rows of the table.
        for first, last in pairwise([0, *np.flatnonzero(np.diff(rows[:, 0])) + 1, len(rows)]):
            np.matmul(
                weights[first:last], flat[rows[first]], out=matrices[first:last].reshape(last - first, -1).view(float)
            )
        off_axis = frequencies.imag != 0
        matrices[off_axis] = self._exponentials(frequencies[off_axis], years)
        return matrices

    def _exponentials(self, frequencies: Complex, years: float) -> Complex:
        from scipy.linalg import expm  # slow to import, and only Heston needs it

        model = self.model
        v = self.variances[:, None]
        # At the highest node the variance only drifts back, which closes the system without a boundary value.
        noisy = np.where(v < v[-1], v, 0)
        plain = model.kappa * (model.theta - v) * self._slope + model.xi**2 / 2 * noisy * (self._slope @ self._slope)
        cross = model.rho * model.xi * noisy * self._slope
        parts = []
        for block in np.array_split(frequencies, 1 + len(frequencies) // 32):
            checkpoint()
            u = block[:, None, None]
            parts.append(expm(years * (plain + 1j * u * cross - u * (u + 1j) / 2 * np.diag(self.variances))))
        return np.concatenate(parts)


_nodes = lru_cache(maxsize=16)(VarianceNodes)


@budgeted
def _matrices(nodes: VarianceNodes, grid: Grid, years: float) -> Complex:
    return nodes.matrices(grid.frequencies, years)


class _GivenReturn:
    """Weights on the nodes given the log return, tabulated once on returns that crowd where the weights bend."""

    def __init__(self, nodes: VarianceNodes, years: float, start: float) -> None:
        # At the limits of ξ and ρ some returns cannot happen, and have no law.
        xi = max(nodes.model.xi, 1e-6)
        rho = min(max(nodes.model.rho, -0.999), 0.999)
        model = nodes.model.model_copy(update={"v0": max(start, 0.0), "xi": xi, "rho": rho})
        self._bends = (0.0, model.deviation(years)), sharpest_return(model, years)
        self._furthest = min(_FURTHEST, 2000 * model.deviation(years))
        low, high = self._position(self._furthest * np.array([-1, 1]))
        self._first = math.floor(low) - ORDER // 2
        wanted = np.arange(self._first, high + ORDER // 2 + 1)
        logs = bisect(lambda x: self._position(x) < wanted, 0 * wanted - 1e3, 0 * wanted + 1e3, self._bends[0][1], 52)
        variances, weights = variance_given_return(model, years, logs)
        self._table = np.vecmat(weights, nodes.weights_at(variances))

    def _position(self, logs: Floats) -> Floats:
        return np.sum([np.arcsinh((logs - centre) / width) for centre, width in self._bends], axis=0) / _SPACING

    def __call__(self, logs: Floats) -> Floats:
        rows, shares = stencil(self._position(np.clip(logs, -self._furthest, self._furthest)) - self._first)
        return np.vecmat(shares, self._table[rows])


_given_return = lru_cache(maxsize=8)(_GivenReturn)


def variances_given_return(model: Heston, years: float, logs: Floats) -> tuple[Floats, Floats]:
    """A few variances, and for each log return over the forward a row of weights that averages over them."""
    nodes = _nodes(model, max(years, 1.0), 14)
    return nodes.variances, _given_return(nodes, years, model.v0)(logs)


class HestonTransition(Transition):
    """A column for each variance node. Their number grows with the grid's level, so refinement shows both errors."""

    tolerance = 6e-5
    accuracy = 1e-3

    def __init__(self, setup: Setup, grid: Grid) -> None:
        super().__init__(setup, grid)
        assert isinstance(setup.model, Heston)
        self.columns = min(14 + round(4 * grid.level), 40)
        self.cost = self.columns * (0.5 + 60 / len(setup.schedule))
        self.nodes = _nodes(setup.model, setup.schedule.times[-1], self.columns)
        # The step depends on the frequencies alone, so contracts that differ only in scale share it.
        self._spacing = Grid(0.0, round(grid.step, 13), grid.size, _ANYWHERE, 0)

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        matrices = _matrices(self.nodes, self._spacing, round(end - start, 12))
        return (spectrum.reshape(len(spectrum), -1, self.columns) @ matrices.mT).reshape(spectrum.shape)

    def expect_transposed(self, spectrum: Complex, start: float, end: float) -> Complex:
        matrices = _matrices(self.nodes, self._spacing, round(end - start, 12))
        return (spectrum.reshape(len(spectrum), -1, self.columns) @ matrices).reshape(spectrum.shape)

    def with_model(self, model: Model) -> "HestonTransition":
        assert isinstance(model, Heston)
        other = copy(self)
        other.nodes = copy(self.nodes)
        other.nodes.model = model
        return other

    def typical(self, years: float) -> Floats:
        return self.nodes.weights_at(self.nodes.model.mean_variance(years))

    def given_return(self, years: float, logs: Floats, variance: float | None = None) -> Floats:
        """Weights on the variance nodes given each log return. It starts from `variance`, by default today's."""
        return _given_return(self.nodes, years, self.nodes.model.v0 if variance is None else variance)(logs)
