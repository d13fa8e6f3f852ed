"""Whole lots for a least-squares selection: sequential rounding (Babai's method), then a local search."""

import math

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.replication.least_squares import MOST_MOVES, Problem, Selection

_LEAST_GAIN = 1e-6  # of one lot's variance: a smaller gain is rounding error, on which the search could cycle


def whole_lots(problem: Problem, selection: Selection, lot: float, legs: int) -> tuple[Ints, Floats]:
    """At most `legs` options near a selection, and their amounts, which are multiples of `lot`."""
    if np.abs(selection.amounts).sum() < lot / 4:  # far too little to round up to a lot
        return selection.chosen[:0], selection.amounts[:0]
    # Rounding must not sell options where the exact fit sells none.
    only_bought = np.all(selection.amounts > -lot / 2) and np.any(selection.amounts > 0)
    least = np.where((problem.sides > 0) | only_bought, 0, -np.inf)
    most = np.where(problem.sides < 0, 0, np.inf)
    lots = _rounded_in_turn(problem, selection, lot, least, most)
    for _ in range(MOST_MOVES):
        if not _move_lots(problem, lots, lot, legs, (least, most)):
            break
    return np.flatnonzero(lots), lot * lots[lots != 0]


def _rounded_in_turn(problem: Problem, selection: Selection, lot: float, least: Floats, most: Floats) -> Floats:
    """Lots of every candidate. The riskiest leg is rounded first, and those not yet rounded make up for it."""
    lots = np.zeros(len(problem.covariances))
    amounts = selection.amounts / lot
    inverse = selection.inverse
    for place in np.argsort(-problem.gram.diagonal()[selection.chosen]).tolist():
        option = selection.chosen[place]
        lots[option] = min(max(round(float(amounts[place])), least[option]), most[option])
        response = inverse[place] / inverse[place, place]
        amounts = amounts + (lots[option] - amounts[place]) * response
        inverse = inverse - response[:, None] * inverse[place]
    return lots


def _move_lots(problem: Problem, lots: Floats, lot: float, legs: int, bounds: tuple[Floats, Floats]) -> bool:
    """Make the best move in `lots`, in place, and say whether any helped.

    A move takes all of a leg, one lot of it either way, or nothing, and puts the best whole number on any strike.
    The arrays have a row for each thing taken and a column for each strike.
    """
    gram = problem.gram
    variances = gram.diagonal()
    covariances = problem.covariances / lot
    held = np.flatnonzero(lots)
    gradient = lots[held] @ gram[held] - covariances  # of half the squared risk
    risk = math.sqrt(max(problem.variance / lot**2 + lots[held] @ (gradient - covariances)[held], 0))
    hurdles = risk * problem.costs

    source = np.concatenate([held, held, held, [0]])
    taken = np.concatenate([lots[held], np.ones(len(held)), -np.ones(len(held)), [0]])
    gradients = gradient - taken[:, None] * gram[source]
    remaining = np.zeros_like(gradients) + lots
    remaining[np.arange(len(source)), source] -= taken

    wanted = remaining - gradients / variances
    wanted = wanted - np.clip(wanted, -hurdles / variances, hurdles / variances)  # soft thresholding
    wanted = np.round(wanted).clip(*bounds)
    placed = wanted - remaining

    freed = np.abs(lots[source] - taken) - np.abs(lots[source])
    change = (taken * (taken * variances[source] - 2 * gradient[source]) + 2 * hurdles[source] * freed)[:, None]
    change = change + placed * (2 * gradients + placed * variances) + 2 * hurdles * (np.abs(wanted) - np.abs(remaining))
    if len(held) >= legs:
        change[len(held) :] *= lots != 0  # only a whole leg can move to a new strike
    move, option = divmod(int(change.argmin()), len(lots))
    if change[move, option] >= -_LEAST_GAIN * variances[option]:
        return False
    lots[source[move]] -= taken[move]
    lots[option] += placed[move, option]
    return True
