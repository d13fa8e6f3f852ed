"""The expectation over a period, as a short convolution on the grid.

    U(z) = discount · E[ V(z + Z) ] = Σ weight[j] · V(z + j·step)          z is the log of the fund

The weight of a jump of j nodes is the discounted mean of K(Z/step − j), where K interpolates between nodes. K is the
sinc function times a Gaussian, whose Fourier transform is known, so the weights are one small inverse Fourier
transform of the characteristic function. They exist for every Lévy model, even one whose density is unbounded.

That transform is taken again only when the volatility changes. A period's own interest moves the return's mean by a
fraction of a step, which is applied to the weights by interpolation.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Complex, Floats, Ints
from engine.book.kernel.compiler import compiled, in_place, inlined
from engine.book.kernel.grid import EMPTY, PolicyGrid, cardinal_polynomials
from engine.book.kernel.inputs import LANES, IndexLaw, Policy
from engine.book.kernel.lanes import Lanes, load, spread, store, zeros

ROWS_AT_ONCE = 6  # in `expect`. With fewer each sum waits for its last term, and more do not fit in the registers


class Interpolator(NamedTuple):
    """The function K. A softer edge damps the waves that the grid does resolve, and a sharper one makes K longer."""

    edge: float  # the width over which its transform falls from 1 to 0, around the grid's highest frequency, π
    reach: float  # nodes, beyond which it is negligible
    negligible: float  # a weight that is dropped


SHARP = Interpolator(0.78, 9.0, 1e-8)  # over a hundred dates it costs under 1e-7 of the fund
SOFT = Interpolator(1.0, 5.5, 3e-6)  # two thirds as long, and good to about 0.1% of a value

_SHIFT_REACH = 3  # nodes on each side, of the interpolation that moves the mean
_SHIFT_WEIGHTS = cardinal_polynomials(np.arange(-_SHIFT_REACH, _SHIFT_REACH + 1))
_MOST_SHIFT = 0.4  # of a step; the interpolation is least accurate at a half
_FEWEST_JUMPS = 3  # that are kept, since the mean is restored on three
_DEAD_WAVE = -30.0  # the log of a wave's size, below which it is not worth working out
_SAME_CLOCK = 1e-11  # business times this close in proportion differ only by rounding


class ReturnLaw(NamedTuple):
    """The law of the fund's log return on one grid. Arrays by jump start from `lowest`."""

    step: float
    lowest: int  # the lowest jump, in nodes
    negligible: float
    by_clock: Complex  # by frequency: the log characteristic function for a unit of the index's business time
    fixed: Complex  # by frequency: the transform of K, times the characteristic function of the basis risk
    turns: Complex  # the roots of unity
    growths: Floats  # by jump: its factor on the fund
    chances: Floats  # by jump and lane, with `_SHIFT_REACH` empty rows at each end
    clocks: Floats  # by lane: the business time for which `chances` hold
    means: Floats  # by lane: the log of the mean return for which they hold
    weights: Floats  # by jump and lane: the chances at the period's own mean, discounted
    discounts: Floats  # by lane
    used: Ints  # the first jump that has a weight, and the one after the last
    scratch: Floats


class JumpRange(NamedTuple):
    """The jumps of a period that can have a weight."""

    step: float
    lowest: int  # in nodes
    jumps: int  # how many there are
    interpolator: Interpolator


@in_place
def jump_range(lowest_return: float, highest_return: float, step: float, interpolator: Interpolator) -> JumpRange:
    """The jumps for log returns between two bounds."""
    middle = round((lowest_return + highest_return) / (2 * step))
    reach = math.ceil(math.hypot((highest_return - lowest_return) / (2 * step), interpolator.reach))
    return JumpRange(step, middle - reach, 2 * reach + 1, interpolator)


@in_place
def widened(grid: PolicyGrid, reach: JumpRange) -> PolicyGrid:
    """The grid at a period's end, which holds every node that the nodes of `grid` can jump to."""
    return PolicyGrid(grid.start + reach.lowest * grid.step, grid.step, grid.size + reach.jumps - 1)


@compiled
def returns_for(policy: Policy, index: IndexLaw, years: float, reach: JumpRange) -> ReturnLaw:
    """The parts of the law that stay the same in every period. The basis risk runs for `years`."""
    step, lowest, jumps, interpolator = reach
    by_clock = np.zeros(jumps, np.complex128)
    fixed = np.zeros(jumps, np.complex128)
    turns = np.zeros(jumps, np.complex128)
    growths = np.zeros(jumps)
    basis_variance = policy.basis_vol**2 * years
    turn, next_turn = 1 + 0j, cmath.exp(-2j * math.pi / jumps)
    growth, next_growth = math.exp(lowest * step), math.exp(step)
    for number in range(jumps):
        angle = 2 * math.pi * number / jumps
        u = angle / step
        by_clock[number] = _index_exponent(index, policy.beta * u) - 1j * u * policy.convexity
        fixed[number] = math.erfc((angle - math.pi) / interpolator.edge) / (2 * jumps)
        if basis_variance:
            fixed[number] *= cmath.exp(-basis_variance / 2 * u * (u + 1j))
        turns[number] = turn
        growths[number] = growth
        turn *= next_turn
        growth *= next_growth
    return ReturnLaw(
        step=step,
        lowest=lowest,
        negligible=interpolator.negligible,
        by_clock=by_clock,
        fixed=fixed,
        turns=turns,
        growths=growths,
        chances=zeros(jumps + 2 * _SHIFT_REACH),
        clocks=np.full(LANES, -1.0),
        means=np.zeros(LANES),
        weights=zeros(jumps),
        discounts=np.zeros(LANES),
        used=np.zeros(2, np.int64),
        scratch=zeros(jumps + 1),
    )


@inlined
def _index_exponent(index: IndexLaw, u: float) -> complex:
    """The tabulated exponent at a frequency, by cubic interpolation. Past the table its last entries hold."""
    table = index.exponents
    position = min(math.sqrt(u) / index.root_step, len(table) - 3)
    row = int(position)
    x = position - row
    weights = (  # Lagrange's, times six
        -x * (x - 1) * (x - 2),
        3 * (x + 1) * (x - 1) * (x - 2),
        -3 * (x + 1) * x * (x - 2),
        (x + 1) * x * (x - 1),
    )
    real = imaginary = 0.0
    for point in range(4):
        entry = table[abs(row + point - 1)]  # the table is even in the root
        real += weights[point] * entry.real
        imaginary += weights[point] * entry.imag
    return complex(real / 6, imaginary / 6)


@in_place
def set_period(returns: ReturnLaw, clocks: Floats, means: Floats, discounts: Lanes) -> None:
    """Set the weights for a period. `clocks` and `means`, the log of the mean return, have an entry for each lane."""
    for lane in range(LANES):
        same_clock = abs(clocks[lane] - returns.clocks[lane]) <= _SAME_CLOCK * clocks[lane]
        if not same_clock or abs(means[lane] - returns.means[lane]) > _MOST_SHIFT * returns.step:
            _set_spectrum(returns, clocks, means)
            _invert_spectrum(returns)
            _trim(returns)
            break

    store(returns.discounts, 0, discounts)

    # Lagrange's weights for the shift, in steps, from the mean of the chances to the period's own.
    shifts = (load(means, 0) - load(returns.means, 0)) * (1 / returns.step)
    shares = returns.scratch
    for node in range(2 * _SHIFT_REACH + 1):
        share = spread(0.0)
        for power in range(2 * _SHIFT_REACH, -1, -1):
            share = share * shifts + _SHIFT_WEIGHTS[power, node]
        store(shares, node, share * discounts)

    chances, weights = returns.chances, returns.weights
    for jump in range(returns.used[0], returns.used[1]):
        weight = spread(0.0)
        for node in range(2 * _SHIFT_REACH + 1):
            weight += load(shares, node) * load(chances, jump + 2 * _SHIFT_REACH - node)
        store(weights, jump, weight)


@in_place
def _set_spectrum(returns: ReturnLaw, clocks: Floats, means: Floats) -> None:
    """Put the transform of the chances in `scratch`: a row of real parts and one of imaginary for each frequency."""
    spectrum, jumps = returns.scratch, len(returns.turns)
    for row in range(len(spectrum)):
        store(spectrum, row, spread(0.0))
    for lane in range(LANES):
        near_first = abs(means[lane] - means[0]) <= _MOST_SHIFT * returns.step
        returns.means[lane] = means[0] if near_first else means[lane]
        returns.clocks[lane] = clocks[lane]
        twin = 0  # the first lane with the same law
        while returns.clocks[twin] != clocks[lane] or returns.means[twin] != returns.means[lane]:
            twin += 1
        if twin < lane:
            for row in range(len(spectrum)):
                spectrum[row, lane] = spectrum[row, twin]
            continue
        drift = 2j * math.pi / jumps * (returns.means[lane] / returns.step - returns.lowest)
        for number in range(jumps):
            exponent = clocks[lane] * returns.by_clock[number] + drift * number
            if exponent.real < _DEAD_WAVE:
                continue
            wave = returns.fixed[number] * cmath.exp(exponent)
            # On the grid a frequency above π is the mirror image of one below it.
            if 2 * number < jumps:
                spectrum[2 * number, lane] += wave.real
                spectrum[2 * number + 1, lane] += wave.imag
            else:
                spectrum[2 * (jumps - number), lane] += wave.real
                spectrum[2 * (jumps - number) + 1, lane] -= wave.imag


@in_place
def _invert_spectrum(returns: ReturnLaw) -> None:
    """Set the chances by a plain discrete Fourier transform. Each sum serves a jump and its mirror image."""
    spectrum, turns, jumps = returns.scratch, returns.turns, len(returns.turns)
    for jump in range(jumps // 2 + 1):
        even = 0.5 * load(spectrum, 0)
        odd = spread(0.0)
        turn = 0
        for number in range(1, jumps // 2 + 1):
            turn += jump
            if turn >= jumps:
                turn -= jumps
            even += turns[turn].real * load(spectrum, 2 * number)
            odd += turns[turn].imag * load(spectrum, 2 * number + 1)
        store(returns.chances, _SHIFT_REACH + jump, 2.0 * (even - odd))
        store(returns.chances, _SHIFT_REACH + (jumps - jump) % jumps, 2.0 * (even + odd))


@in_place
def _trim(returns: ReturnLaw) -> None:
    """Drop the negligible chances at both ends, and restore the total chance and the mean return exactly."""
    growths, jumps = returns.growths, len(returns.turns)
    chances = returns.chances[_SHIFT_REACH:]
    first, end = 0, jumps
    while end - first > _FEWEST_JUMPS and _is_negligible(returns, first, 1.0):
        store(chances, first, spread(0.0))
        first += 1
    while end - first > _FEWEST_JUMPS and _is_negligible(
        returns, end - 1, growths[end - 1] / math.exp(returns.means[0])
    ):
        store(chances, end - 1, spread(0.0))
        end -= 1
    returns.used[0] = first
    returns.used[1] = end

    for lane in range(LANES):
        missing_chance = 1.0
        missing_mean = math.exp(returns.means[lane])
        for jump in range(first, end):
            missing_chance -= chances[jump, lane]
            missing_mean -= chances[jump, lane] * growths[jump]
        centre = min(max(round(returns.means[0] / returns.step) - returns.lowest, first + 1), end - 2)
        tilt = (missing_mean - missing_chance * growths[centre]) / (growths[centre + 1] - growths[centre - 1])
        chances[centre, lane] += missing_chance
        chances[centre + 1, lane] += tilt
        chances[centre - 1, lane] -= tilt


@inlined
def _is_negligible(returns: ReturnLaw, jump: int, importance: float) -> bool:
    """Whether a jump matters in no lane. A rise counts for more, because values can grow with the fund."""
    largest = 0.0
    for lane in range(LANES):
        largest = max(largest, abs(returns.chances[_SHIFT_REACH + jump, lane]))
    return largest * max(importance, 1.0) < returns.negligible


@inlined
def convolve(returns: ReturnLaw, at_end: Floats, offset: int, stride: int, at_start: Floats, nodes: int) -> None:
    """Set each node of `at_start` to a weighted sum of rows of `at_end`, from its own plus `offset`, `stride` apart."""
    weights, first, end = returns.weights, returns.used[0], returns.used[1]
    for row in range(1, nodes + 1, ROWS_AT_ONCE):
        sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = spread(0.0)
        for jump in range(first, end):
            weight = load(weights, jump)
            reached = offset + row + jump * stride
            sum_0 += weight * load(at_end, reached)
            sum_1 += weight * load(at_end, reached + 1)
            sum_2 += weight * load(at_end, reached + 2)
            sum_3 += weight * load(at_end, reached + 3)
            sum_4 += weight * load(at_end, reached + 4)
            sum_5 += weight * load(at_end, reached + 5)
        for number, total in enumerate((sum_0, sum_1, sum_2, sum_3, sum_4, sum_5)):
            store(at_start, row + number, total)


@in_place
def expect(returns: ReturnLaw, at_end: Floats, at_start: Floats, nodes: int) -> None:
    """Set `at_start` to the discounted expectation. `at_end` is on the `widened` grid. Both need spare rows."""
    store(at_start, EMPTY, load(returns.discounts, 0) * load(at_end, EMPTY))
    convolve(returns, at_end, 0, 1, at_start, nodes)


@compiled
def diffuse(returns: ReturnLaw, at_start: Floats) -> Floats:
    """The transpose of `expect` in the first lane: from state prices at a period's start to those at its end."""
    at_end = np.zeros(len(at_start) + len(returns.turns) - 1)
    at_end[EMPTY] = returns.discounts[0] * at_start[EMPTY]
    for jump in range(returns.used[0], returns.used[1]):
        weight, moved = returns.weights[jump, 0], at_end[jump:]
        for row in range(1, len(at_start)):
            moved[row] += weight * at_start[row]
    return at_end
