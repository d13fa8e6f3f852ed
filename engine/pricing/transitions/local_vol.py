"""Local volatility's step: the paper's general Markov recursion, with the index level as second factor.

With the state written as (fund, index), each frequency of the log fund gives one tridiagonal equation in
the log index. Time steps are second order and L-stable, so a payoff's kink does not ring.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy
from itertools import pairwise

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.base.progress import checkpoint
from engine.models.base import Model
from engine.models.local_vol import LocalVol
from engine.models.local_vol_puts import IMPLICIT, steps_back
from engine.pricing.grids.grid import REFINEMENT, Grid
from engine.pricing.grids.stencil import stencil
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup


class _Bands:
    """A tridiagonal matrix for each frequency. A band has a row for each index level and a column for each frequency.

    The diagonal dominates, so Thomas's algorithm needs no pivoting. Unlike LAPACK, it takes all frequencies at once.
    """

    def __init__(self, lower: Complex, middle: Complex, upper: Complex) -> None:
        self._lower, self._middle, self._upper = lower[:, None], middle[:, None], upper[:, None]
        self._across = self._lower[1:] * self._upper[:-1]

    def transposed(self) -> "_Bands":
        lower, middle, upper = self._lower[:, 0], self._middle[:, 0], self._upper[:, 0]
        return _Bands(np.roll(upper, 1, axis=0), middle, np.roll(lower, -1, axis=0))

    def solver(self, weights: Floats) -> Callable[[Complex], Complex]:
        """From b to the x with x − weights·Mx = b. Their axes are the level, the function and the frequency."""
        scales = 1 / weights[:, None, None]
        pivots = scales - self._middle
        for across, (before, pivot) in zip(self._across, pairwise(pivots), strict=True):
            pivot -= across / before
        inverses = np.reciprocal(pivots, out=pivots)
        down = list((self._lower * inverses)[1:])
        up = list((self._upper * inverses)[-2::-1])
        scaled = scales * inverses

        def solve(known: Complex) -> Complex:
            found = np.multiply(known, scaled, order="C")
            rows = list(found)
            for factors, order in ((down, rows), (up, rows[::-1])):
                for factor, (before, row) in zip(factors, pairwise(order), strict=True):
                    row += factor * before
            return found

        return solve

    def stepped(self, values: Complex, weights: Floats) -> Complex:
        """One time step, in two implicit stages."""
        checkpoint()
        solve = self.solver(weights)
        stage = solve(values)
        stage *= 1 / IMPLICIT - 1
        stage += (2 - 1 / IMPLICIT) * values
        return solve(stage)


class LocalVolTransition(Transition):
    """A column for each index level, crowded around today's. Levels and time steps are refined with the grid."""

    tolerance = 1e-3
    accuracy = 1e-3
    safety = 1.5
    remainder = 1 / (REFINEMENT**2 - 1)  # Richardson extrapolation of a second-order scheme

    def __init__(self, setup: Setup, grid: Grid) -> None:
        super().__init__(setup, grid)
        assert isinstance(setup.model, LocalVol)
        self.model = setup.model
        horizon = setup.schedule.times[-1]
        self._fineness = REFINEMENT**grid.level
        self._scale = 0.5 * self.model.deviation(horizon / 25)
        fall, rise = (math.asinh(min(reach, 12) / self._scale) for reach in self.model.tails(horizon, 1e-5))
        self._step = (fall + rise) / (48 * self._fineness)
        self._centre = math.ceil(fall / self._step)
        self.columns = self._centre + math.ceil(rise / self._step) + 1
        self.cost = self.columns * self._fineness * (3 + 50 / len(setup.schedule))
        self.logs = self._scale * np.sinh(self._step * (np.arange(self.columns) - self._centre))

        left, right = np.diff(self.logs)[:-1], np.diff(self.logs)[1:]
        # Three-point differences on uneven nodes, for the first and the second derivative in the log index.
        first = np.stack([-right / left, right / left - left / right, left / right]) / (left + right)
        second = 2 * np.stack([1 / left, -1 / left - 1 / right, 1 / right]) / (left + right)
        # At the two ends the value is flat in the index.
        first, second = (np.pad(part, ((0, 0), (1, 1)))[..., None] for part in (first, second))
        u = grid.frequencies
        lower, middle, upper = second + (2j * u - 1) * first
        self._generator = _Bands(lower, middle - u * (u + 1j), upper)

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        values = spectrum.reshape(len(spectrum), -1, self.columns).T
        for weights in self._step_weights(start, end):
            values = self._generator.stepped(values, weights)
        return values.T.reshape(spectrum.shape)

    def expect_transposed(self, spectrum: Complex, start: float, end: float) -> Complex:
        """A step is a function f of weights·M, and its transpose is f(weights·Mᵀ) between two scalings."""
        values = spectrum.reshape(len(spectrum), -1, self.columns).T
        generator = self._generator.transposed()
        for weights in reversed(list(self._step_weights(start, end))):
            scaling = weights[:, None, None]
            values = generator.stepped(values * scaling, weights) / scaling
        return values.T.reshape(spectrum.shape)

    def _step_weights(self, start: float, end: float) -> Iterator[Floats]:
        """For each time step from `end` back to `start`, the generator's weight at each index level."""
        share = (end**0.5 - start**0.5) / self.setup.schedule.times[-1] ** 0.5
        count = math.ceil(self._fineness * max(1, 24 * share, 2 * (end - start)))
        for late, early in steps_back(np.linspace(end**0.5, start**0.5, count + 1) ** 2):
            spread = self.model.local_variance(self.logs, early, late) * (late - early)
            yield np.maximum(IMPLICIT / 2 * spread, 1e-30)

    def with_model(self, model: Model) -> "LocalVolTransition":
        assert isinstance(model, LocalVol)
        other = copy(self)
        other.model = model
        return other

    def typical(self, years: float) -> Floats:
        return np.eye(self.columns)[self._centre]

    def given_return(self, years: float, logs: Floats) -> Floats:
        positions = np.clip(np.arcsinh(logs / self._scale) / self._step + self._centre, 0, self.columns - 1)
        columns, shares = stencil(positions)
        weights = np.zeros((len(logs), self.columns))
        np.add.at(weights, (np.arange(len(logs))[:, None], np.clip(columns, 0, self.columns - 1)), shares)
        return weights
