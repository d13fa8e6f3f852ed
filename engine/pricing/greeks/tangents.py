"""Forward-mode tangents: the value's sensitivities in many directions, from one pass of the recursion.

A direction moves a parameter in each period by a share of its own. The recursion is linear, so the value plus its
tangent obeys the same recursion as the value, but for one source term in each period: the derivative of that period's
expectation in the parameter. Each direction is therefore a block of columns beside the value's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Complex, Floats, Ints
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import Cover, Recursion, amount_columns, transition_for
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.pricing.transitions.levy import Transition
from engine.scenario.case import Setup


class Parameter(NamedTuple):
    """Something that each period's expectation depends on, and the directions in which to move it."""

    shares: Floats  # a row for each period and a column for each direction
    # From a period, a spectrum at its end and that spectrum's expectation, to the expectation's derivative.
    derivative: Callable[[int, Complex, Complex], Complex]


class TangentTransition(Transition):
    """The model's own step, on the value's columns and on a block for each direction.

    Going back in time, a block would be a copy of the value's until its direction first acts, so it is added only then.
    Directions are numbered through all of `parameters`, in their order.
    """

    def __init__(self, setup: Setup, grid: Grid, *parameters: Parameter) -> None:
        super().__init__(setup, grid)
        self._own = transition_for(setup, grid)
        self.columns = self._own.columns
        self._width = self.columns + amount_columns(setup, grid)  # of a block
        self._parameters = parameters
        self._period_ending = {end: period for period, end in enumerate(setup.clock[1:].tolist())}

        acts = np.hstack([parameter.shares for parameter in parameters]) != 0
        periods = np.arange(len(acts))[:, None]
        last_periods = np.where(acts, periods, -1).max(axis=0)
        latest_first = np.argsort(-last_periods, kind="stable")
        self.direction_count = len(last_periods)
        self.directions = latest_first[: np.sum(last_periods >= 0)]  # of the blocks after the value's
        self._block_counts = (1 + np.sum(last_periods >= periods, axis=1)).tolist()  # at each period's start
        block_of_direction = 1 + np.argsort(latest_first)
        ends = np.cumsum([parameter.shares.shape[1] for parameter in parameters])
        self._blocks = np.split(block_of_direction, ends[:-1])  # for each parameter

    def expect(self, spectrum: Complex, start: float, end: float) -> Complex:
        period = self._period_ending[end]
        width = self._width
        owed = spectrum[:, :width].copy()
        spectrum = self._own.expect(spectrum, start, end)
        expected = spectrum[:, :width]
        new_blocks = self._block_counts[period] - spectrum.shape[1] // width
        if new_blocks:
            spectrum = np.hstack([spectrum, np.tile(expected, new_blocks)])
        for parameter, blocks in zip(self._parameters, self._blocks, strict=True):
            shares = parameter.shares[period]
            acting = shares.nonzero()[0]
            if len(acting):
                source = parameter.derivative(period, owed, expected)
                for block, share in zip(blocks[acting].tolist(), shares[acting].tolist(), strict=True):
                    spectrum[:, block * width : (block + 1) * width] += share * source
        return spectrum

    def typical(self, years: float) -> Floats:
        return self._own.typical(years)

    def separated(self, state: State) -> State:
        """A Lévy model's final state as the value's block, then a block for each direction's tangent alone."""
        blocks = state.rows.reshape(len(state.rows), -1, self._width)
        rows = np.zeros((len(blocks), 1 + self.direction_count, self._width))
        rows[:, 0] = blocks[:, 0]
        rows[:, 1 + self.directions] = blocks[:, 1:] - blocks[:, :1]
        return State(rows.reshape(len(rows), -1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Tangents:
    """Today's value and its sensitivities, for every fund."""

    value_function: ValueFunction  # the value's columns, then the blocks
    factor: Floats  # weights that put any second factor at today's level
    directions: Ints  # of the blocks
    direction_count: int  # with those that never act, and so have no block

    def by_factor(self, funds: Floats, derivative: int = 0) -> Floats:
        """The value, or a derivative in the fund, with a column for each level of any second factor."""
        return self.value_function(funds, derivative)[:, : len(self.factor)]

    def __call__(self, funds: Floats) -> Floats:
        """The sensitivities, with a row for each fund and a column for each direction."""
        values = self.value_function(funds).reshape(len(funds), -1, len(self.factor)) @ self.factor
        sensitivities = np.zeros((len(funds), self.direction_count))
        sensitivities[:, self.directions] = values[:, 1:] - values[:, :1]
        return sensitivities


def tangents(setup: Setup, grid: Grid, cover: Cover, parameter: Parameter) -> Tangents:
    """Today's sensitivities to a parameter.

    Under a Lévy model the first period's kinks are priced off the grid. Its shares must then be zero, and the caller
    adds that period.
    """
    transition = TangentTransition(setup, grid, parameter)
    recursion = Recursion(setup, grid, transition=transition)
    first_period = recursion if setup.has_second_factor else Recursion(setup, grid)
    return Tangents(
        value_function=value_function_of(first_period, recursion.stepwise_payoff(cover), fees=cover.fees),
        factor=transition.typical(0.0),
        directions=transition.directions,
        direction_count=transition.direction_count,
    )
