"""The grid in the log of the fund, and the reading of a `State` that is held on it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import Complex, Floats, Ints
from engine.base.hashing import hashed_once
from engine.pricing.grids.amounts import Amounts
from engine.pricing.grids.span import Span, span_for, with_amounts
from engine.pricing.grids.state import EXTRA_ROWS, LINE_ROWS, Row, State
from engine.pricing.grids.stencil import ORDER, left_of, stencil
from engine.scenario.case import Setup

MAX_NODES = 1 << 18  # bounds the memory of a state
LARGEST_LOG = 600  # of a fund. Floats overflow at 709
REFINEMENT = 1.5  # from one level to the next

_FADE = 2.5  # nodes; wide enough to leave nothing at the highest frequency
_FADE_NODES = 28  # over five times `_FADE` on each side of the fade's middle, which leaves 1e-8
# Sizes with small prime factors, for which the FFT is quickest.
_SIZES = sorted(2**a * 3**b * 5**c for a in range(2, 22) for b in range(4) for c in range(3))


@hashed_once
@dataclass(frozen=True)
class Grid:
    """`size` nodes in the log of the fund, `step` apart. Each `level` is `REFINEMENT` times as fine as the last."""

    start: float
    step: float
    size: int
    span: Span
    level: float

    @property
    def amounts(self) -> Amounts:
        """The nodes of the second amount."""
        if self.span.amounts is None:
            raise ValueError("this grid was made for a contract with no second amount")
        return self.span.amounts

    @cached_property
    def logs(self) -> Floats:
        return self.start + self.step * np.arange(self.size)

    @cached_property
    def funds(self) -> Floats:
        return np.exp(np.minimum(self.logs, LARGEST_LOG))

    @cached_property
    def trusted(self) -> Floats:
        """The nodes' funds between the span's bottom and top."""
        return self.funds[(self.logs > self.span.bottom) & (self.logs < self.span.top)]

    @cached_property
    def window(self) -> Floats:
        """A factor at each node that fades a function out at the ends, so that it is smooth as a periodic one."""
        window = ndtr((np.arange(self.size) - _FADE_NODES / 2) / _FADE)
        if self.span.cut_short:
            window *= ndtr(((self.span.top - self.logs) / self.step - _FADE_NODES / 2) / _FADE)
        return window

    @cached_property
    def frequencies(self) -> Complex:
        """The real FFT's frequencies, then those of a state's two straight lines: 0 for a constant and −i for x."""
        real = 2 * np.pi / (self.size * self.step) * np.arange(self.size // 2 + 1)
        return np.concatenate([real, [0, -1j, 0, -1j]])

    @cached_property
    def unresolved(self) -> Floats:
        """An exponential filter, taken from each period's exponent, for frequencies too high to interpolate.

        At the highest frequency it leaves exp(−36), which is rounding, and its power of 12 spares the low ones.
        """
        return 36 * (self.frequencies.real * self.step / np.pi) ** 12

    def row(self, name: Row) -> int:
        """A named row's number from the start of a state."""
        return self.size + EXTRA_ROWS + name

    def below(self, fund: float) -> Floats:
        """The indicator of funds below `fund`, as the grid sees it."""
        return left_of((math.log(fund) - self.start) / self.step, self.size)

    def rows(self, funds: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
        """Rows of the state, and their weights, that give u or a derivative of it at `funds`."""
        span = self.span
        inside = np.minimum(np.maximum(funds, math.exp(span.bottom)), math.exp(span.top))
        positions = (np.log(inside) - self.start) / self.step
        rows, weights = stencil(positions, derivative)
        if derivative == 2:
            weights -= self.step * stencil(positions, 1)[1]
        if derivative:
            weights /= ((self.step * inside) ** derivative)[:, None]
        outside = funds != inside
        if not outside.any():
            return rows, weights
        weights[outside] = 0
        low = funds < inside
        rows[low, :2] = self.row(Row.LOW_LEVEL), self.row(Row.LOW_SLOPE)
        if derivative < 2:
            weights[low, 0] = 1 - derivative
            weights[low, 1] = 1 if derivative else funds[low]
        return rows, weights

    def evaluate(self, state: State, funds: Floats, derivative: int = 0) -> Floats:
        """The function, or a derivative of it, with a row for each fund and the state's columns."""
        rows, weights = self.rows(funds, derivative)
        values = np.vecmat(weights, state.rows[rows])
        if derivative == 0:
            return values + state.level + funds[:, None] * state.slope
        return values + state.slope if derivative == 1 else values

    def spectrum(self, state: State) -> Complex:
        """The state in the order of `frequencies`."""
        spectrum = np.empty((len(self.frequencies), state.rows.shape[1]), dtype=complex)
        np.fft.rfft(state.nodes, axis=0, out=spectrum[:-LINE_ROWS])
        spectrum[-LINE_ROWS:] = state.lines
        return spectrum

    def state(self, spectrum: Complex) -> State:
        """The inverse of `spectrum`, with no weight on cash."""
        state = State.zeros(self.size, spectrum.shape[1])
        state.nodes = np.fft.irfft(spectrum[:-LINE_ROWS], self.size, axis=0)
        state.lines = spectrum[-LINE_ROWS:].real
        return state


def grid_over(span: Span, level: float) -> Grid:
    """The grid at a level of refinement. Its size suits the FFT, and stops growing at `MAX_NODES`."""
    length = span.pad_below + span.top - span.bottom + span.pad_above
    margin = _FADE_NODES + ORDER + 2
    # The first refinement is a shorter one, because most often it only confirms the value.
    fineness = REFINEMENT ** (level - 0.25 if level >= 1 else level)
    wanted = min(length / span.spacing * fineness + margin, MAX_NODES)
    size = next(size for size in _SIZES if size >= wanted)
    step = length / (size - margin)
    start = span.bottom - span.pad_below - (_FADE_NODES + ORDER // 2) * step
    return Grid(start, step, size, span, level)


@lru_cache(maxsize=64)
def grid_for(setup: Setup, level: float) -> Grid:
    span = span_for(setup)
    if setup.schedule.death_benefit:
        span = with_amounts(span, setup, level)
    return grid_over(span, level)
