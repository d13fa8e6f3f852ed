"""One period's expectation, taken frequency by frequency. Here: the interface, and Lévy models."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.models.base import Model
from engine.models.levy import LevyModel
from engine.pricing.grids.grid import Grid
from engine.scenario.case import Setup


class Transition(ABC):
    """The model's part of a step back in time. A second factor has one column for each of its nodes."""

    columns = 1
    tolerance = 3e-6  # refinement stops at this relative error
    accuracy = 1e-5  # a larger relative error earns a warning
    cost = 1.0  # of one node in one period
    safety = 3.0  # where convergence is slow, the last change understates what is left
    remainder = 0.0  # the share of the last change still to come, where the order of convergence is known

    def __init__(self, setup: Setup, grid: Grid) -> None:
        self.setup = setup
        self.grid = grid

    @abstractmethod
    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        """The expectation at `start` of a function given at `end`, in business time.

        `spectrum` may hold several functions side by side, and may be overwritten.
        """

    def expect_transposed(self, spectrum: Complex, start: float, end: float) -> Complex:
        """The transpose of `expect` at each frequency, for a forward pass. With one column it is `expect` itself."""
        return self.expect(spectrum, start, end)

    def with_model(self, model: Model) -> "Transition":
        """The step of a slightly different model, on the same nodes for the second factor."""
        raise NotImplementedError

    def typical(self, years: float) -> Floats:
        """Weights on the columns that put the factor at its expected level."""
        return np.ones(1)

    def given_return(self, years: float, logs: Floats) -> Floats:
        """Weights on the columns that average the factor given each log return over the forward."""
        return np.ones((len(logs), 1))


class LevyTransition(Transition):
    """With independent returns the expectation is a product with the characteristic function."""

    def __init__(self, setup: Setup, grid: Grid) -> None:
        super().__init__(setup, grid)
        self._model = setup.fund_model()

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        spectrum *= _characteristic(self._model, self.grid, round(end - start, 12))
        return spectrum


@lru_cache(maxsize=8)
def grid_exponent(model: LevyModel, grid: Grid) -> Complex:
    """The martingale exponent at the grid's frequencies, as a column."""
    return model.martingale_exponent(grid.frequencies)[:, None]


@lru_cache(maxsize=8)
def _characteristic(model: LevyModel, grid: Grid, years: float) -> Complex:
    return np.exp(years * grid_exponent(model, grid))
