"""The risk from the open, at which some options settle, to the close, at which the guarantee is struck."""

import math
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.legs import Legs
from engine.hedging.instruments.position import root_of
from engine.hedging.orders.roll import StripProblem
from engine.market.roots import root_named

_SESSIONS_A_YEAR = 252  # a year's variance comes on the days that the exchange is open
_SESSION_SHARE = 0.6  # of the variance from close to close, assumed to come between the open and the close
_TAIL = 0.01  # the chance of settling beyond each end of the table
_LEVELS_TRIED = 100  # at least, so that they are closer together than a session's move
_MOST_LEVELS = 7  # which one sentence can hold
_CLOSE_ENOUGH = 0.03  # of the largest number of futures: a smaller error of interpolation earns no further level


class SettlementFutures(NamedTuple):
    level: float  # of the index at the open, in the points of the options' root
    futures: float  # to hold from then to the close, in place of the strip; negative for a short position


class Settlement(NamedTuple):
    root: str = ""  # whose options settle at the open; blank if none do
    std: float = 0.0
    futures: tuple[SettlementFutures, ...] = ()  # in order of level


def settlement_of(problem: StripProblem, options: Legs, root: str, vol: float) -> Settlement:
    """The last session's risk at an annual volatility of `vol`, and the futures that cover it."""
    roots = [root_of(leg) or root for leg in options] or [root]  # held options may be of another
    at_open = next((each for each in roots if root_named(each).at_open), None)
    if at_open is None:
        return Settlement()
    points, chances = problem.candidates.points, problem.candidates.chances
    per_return = np.gradient(problem.owed, points) * points
    session_deviation = vol * math.sqrt(_SESSION_SHARE / _SESSIONS_A_YEAR)
    std = session_deviation * math.sqrt(chances @ per_return**2)
    return Settlement(at_open, std, _by_level(problem, root, session_deviation))


def _by_level(problem: StripProblem, root: str, session_deviation: float) -> tuple[SettlementFutures, ...]:
    """The liability's delta in futures, at a few round levels between which straight lines will do.

    It is taken across a usual session's move, since near a kink the close may fall on either side.
    """
    forward = problem.series.forward
    low, high = forward * np.interp([_TAIL, 1 - _TAIL], problem.candidates.chances.cumsum(), problem.candidates.points)
    step = 10.0 ** math.floor(math.log10((high - low) / _LEVELS_TRIED))
    levels = np.round(step * np.arange(math.ceil(low / step), high / step), 12)
    down, up = (problem.target.owed(levels / forward * (1 + bump)) for bump in (-session_deviation, session_deviation))
    deltas = (up - down) / (2 * session_deviation * levels)
    futures = deltas * root_named(root).scale / problem.settings.futures_multiplier
    rows = _knots(levels, futures, int(np.abs(levels - forward).argmin()))
    return tuple(SettlementFutures(float(levels[row]), float(futures[row])) for row in rows)


def _knots(levels: Floats, futures: Floats, middle: int) -> list[int]:
    """The rows to show: both ends and the middle, and then in turn the one that interpolation misses by most."""
    rows = sorted({0, middle, len(levels) - 1})
    while len(rows) < _MOST_LEVELS:
        misses = np.abs(futures - np.interp(levels, levels[rows], futures[rows]))
        if misses.max() <= _CLOSE_ENOUGH * np.abs(futures).max():
            break
        rows = sorted([*rows, int(misses.argmax())])
    return rows
