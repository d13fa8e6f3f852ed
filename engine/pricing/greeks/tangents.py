"""Slopes of the value in several directions, from one pass of the recursion.

A direction changes a parameter in each period by a share of its own. The recursion is linear, so the value plus
its slope obeys the same recursion as the value, but for one more term in each period: the value's own slope in
that period's parameter. Each direction is therefore a block of columns beside the value's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Complex, Floats, Ints
from engine.pricing.greeks.bumps import stepwise_payoff
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import Cover, Recursion
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup

# From a period, a spectrum at its end and that spectrum's expectation, to the expectation's slope in the parameter.
Slope = Callable[[int, Complex, Complex], Complex]


class _SideBySide(Transition):
    """The value's columns, then a block for each direction. Those that act latest must come first."""

    def __init__(self, plain: Transition, shares: Floats, slope: Slope) -> None:
        super().__init__(plain.setup, plain.grid)
        self._plain, self._shares, self._slope = plain, shares, slope
        self.columns = plain.columns * (1 + shares.shape[1])
        self._periods = {end: period for period, end in enumerate(plain.setup.clock[1:].tolist())}
        # Going back in time, a block is a copy of the value's until its direction first acts.
        acted = np.logical_or.accumulate(shares[:0:-1] != 0)[::-1]
        self._distinct = (1 + np.append(acted.sum(axis=1), 0)).tolist()

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        period, width = self._periods[end], self._plain.columns
        distinct, owed = self._distinct[period], spectrum[:, :width].copy()
        spectrum[:, : distinct * width] = self._plain.expect(spectrum[:, : distinct * width], start, end)
        blocks = spectrum.reshape(len(spectrum), -1, width)
        blocks[:, distinct:] = blocks[:, :1]
        if self._shares[period].any():
            blocks[:, 1:] += self._slope(period, owed, blocks[:, 0])[:, None] * self._shares[period, :, None]
        return spectrum


@dataclass(frozen=True, eq=False)
class Tangents:
    """Today's value and its slopes, for every fund."""

    profile: ValueFunction
    factor: Floats  # weights that put any second factor at today's level
    directions: int
    blocks: Ints  # the direction of each block

    def columns(self, funds: Floats, derivative: int = 0) -> Floats:
        """The value, or a derivative in the fund, with a column for each level of any second factor."""
        return self.profile(funds, derivative)[:, : len(self.factor)]

    def __call__(self, funds: Floats) -> Floats:
        """A row for each fund and a column for each direction."""
        values = self.profile(funds).reshape(len(funds), -1, len(self.factor)) @ self.factor
        slopes = np.zeros((len(funds), self.directions))
        slopes[:, self.blocks] = values[:, 1:] - values[:, :1]
        return slopes


def tangents(setup: Setup, grid: Grid, cover: Cover, shares: Floats, slope: Slope) -> Tangents:
    """`shares` has a row for each period and a column for each direction.

    With independent returns the first period's kinks are priced off the grid, so the caller must add that period.
    """
    last_acts = np.array([np.flatnonzero(column).max(initial=-1) for column in shares.T])
    blocks = np.argsort(-last_acts, kind="stable")[: np.sum(last_acts >= 0)]
    recursion = Recursion(setup, grid)
    factor = recursion.transition.typical(0.0)
    recursion.transition = _SideBySide(recursion.transition, shares[:, blocks], slope)
    profile = value_function_of(recursion, stepwise_payoff(recursion, cover), fees=cover.fees)
    return Tangents(profile, factor, shares.shape[1], blocks)
