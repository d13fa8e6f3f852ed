"""How far a policy's grid must reach for its value to be a straight line in the fund beyond both ends.

The value bends only near funds from which some later kink can be reached. Going back through the dates, that range
spreads with the fund's volatility. A date that empties small funds stops its spread downwards, and a step-up stops it
upwards.
"""

import math

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.book.kernel.compiler import in_place, inlined
from engine.book.kernel.inputs import CARRIED, FUND, LANES, Events, IndexLaw, Policy

_NORMAL_TAIL = 6.5  # standard deviations, at the chance that `IndexLaw` calls negligible
# Few policies are near the bottom, where the whole fund is less than one payment, so a part of the tail is enough.
_SHARE_OF_LOW_TAIL = 0.6
_FEW_LAPSES = 0.01  # a share of the policies so small that its square, the bend, is within the accuracy
_INDEX_MOVE = 2.0  # the value keeps its full accuracy when the index is multiplied by up to this


@in_place
def tails(policy: Policy, index: IndexLaw, clock: float, years: float) -> tuple[float, float]:
    """How far the log of the fund can fall and rise against its forward, in a business time and in `years`."""
    row = min(int(np.searchsorted(index.clocks, clock)), len(index.clocks) - 1)
    basis_deviation = policy.basis_vol * math.sqrt(years)
    basis = _NORMAL_TAIL * basis_deviation
    convexity = abs(policy.convexity) * clock + basis_deviation**2 / 2
    fall = math.hypot(policy.beta * index.falls[row], basis) + convexity
    rise = math.hypot(policy.beta * index.rises[row], basis) + convexity
    return fall, rise


@in_place
def extremes(by_lane: Floats, first: int, end: int) -> tuple[float, float]:
    """The least and the greatest entry in some rows."""
    least, greatest = np.inf, -np.inf
    for row in range(first, end):
        for lane in range(LANES):
            least = min(least, by_lane[row, lane])
            greatest = max(greatest, by_lane[row, lane])
    return least, greatest


@in_place
def bottom_of(
    policy: Policy, event_numbers: Ints, events: Events, index: IndexLaw, discounts: Floats, period_clock: float
) -> float:
    """The log of the fund below which the value is straight. `period_clock` is the most business time in a period."""
    lowest = np.inf  # fund that leads to a kink, over all dates, were there no volatility
    most_periods = 1  # over which volatility spreads such a kink
    kink, periods, lapse_slope = np.inf, 0, 0.0  # as seen from the present date
    for date in range(policy.dates - 1, -1, -1):
        piece = events.first_pieces[event_numbers[date]]
        if events.cubics[piece, FUND, 0] > 0:  # a contribution
            kink, periods, lapse_slope = events.cubics[piece, FUND, 0], 0, 0.0
        elif events.cubics[piece, FUND, 1] == 0:  # small funds are emptied
            kink, periods, lapse_slope = np.inf, 0, 0.0
        if piece + 1 < events.first_pieces[event_numbers[date] + 1]:
            kink = min(kink, events.edges[piece + 1])

        # Lapses that rise with the fund compound from date to date, which bends the value even without a kink.
        lapse_slope += abs(events.cubics[piece, CARRIED, 1])
        kink = min(kink, _FEW_LAPSES / lapse_slope)

        if date > 0:
            kink /= _growth(policy, discounts, date)
            periods += 1
        lowest = min(lowest, kink)
        most_periods = max(most_periods, periods)

    _, rise = tails(policy, index, most_periods * period_clock, most_periods * policy.period_years)
    return math.log(lowest) - _SHARE_OF_LOW_TAIL * rise


@in_place
def top_of(
    policy: Policy, event_numbers: Ints, events: Events, index: IndexLaw, discounts: Floats, period_clock: float
) -> float:
    """The log of the fund above which the value is straight, as for `bottom_of`."""
    highest = 0.0
    most_periods = 1.0
    kink, periods = 0.0, 0.0
    for date in range(policy.dates - 1, -1, -1):
        piece = events.first_pieces[event_numbers[date] + 1] - 1
        if events.cubics[piece, FUND, 1] == 0:  # a step-up
            kink, periods = events.edges[piece], 0.0
        else:
            needed_later = max(kink - events.cubics[piece, FUND, 0], 0) / events.cubics[piece, FUND, 1]
            kink = events.edges[piece] + needed_later
            if kink > 0:  # what this date takes has not spread at all, so the periods are an average
                periods *= needed_later / kink

        if date > 0:
            kink /= _growth(policy, discounts, date)
            periods += 1
        highest = max(highest, kink)
        most_periods = max(most_periods, periods)

    # An error at the top matters only to a path that goes up to it and then falls to a kink. So a fund that starts
    # among the kinks needs half of the tail, and one that starts above them needs half of its lead as well.
    fall, _ = tails(policy, index, most_periods * period_clock, most_periods * policy.period_years)
    lead = math.log(max(policy.fund * _INDEX_MOVE**policy.beta / highest, 1.0))
    return math.log(highest) + (fall + min(lead, fall)) / 2


@inlined
def _growth(policy: Policy, discounts: Floats, date: int) -> float:
    """Of the fund's forward, in the period that ends on a date and in the first lane."""
    return math.exp(-policy.fee * policy.period_years) / discounts[date, 0]
