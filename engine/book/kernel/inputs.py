"""What the kernel is given: plain arrays that describe some policies, their contract events and their markets.

The kernel values a policy `LANES` times at once, one for each lane of the processor's vector registers. A lane has
its own curve and volatility, and its own choice of the claims or the income. Money is in the policy's own unit.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.base.arrays import Complex, Floats, Ints

LANES = 8

# The quantities that a contract event gives for the fund before it, as in `contracts.rules.Step`.
FUND, CLAIM, INCOME, CARRIED = range(4)
# What an event does to a second amount b. Its ratio to the fund afterwards is b over a *matching fund*, which is
# straight in the fund before, or the least ratio if that is more. That is 1 where b steps up to the fund, else 0.
MATCHING_FUND, MATCHING_SLOPE, LEAST_RATIO = range(3)
# A policy's results in each lane. Deaths are a part of the value, and the error is the change from a coarser grid.
VALUE, DELTA, GAMMA, DEATHS, ERROR = range(5)
# The first period's grids sample a death benefit's kinks plainly. This much finer, they err by about 0.1% of its value.
FINER_FOR_DEATHS = 2.5
LEFT_BY_FEES = 0.3  # of a fund, at least, in `death_events`. That changes only funds of about one fee
MOST_GAIN = 6.0  # one refinement is not believed to cut the error by more than this factor
# The kinds of cash flow. Charges are the income at dates, and rider fees that between them.
CLAIMS_PAID, CHARGES_TAKEN, RIDER_FEES = range(3)

POLICY = np.dtype(
    [
        ("fund", float),
        ("size", float),  # the money in one unit, times the count of like policies
        ("dates", np.int64),  # how many are left
        ("calendar", np.int64),  # its row in `Periods` and `Horizons`
        ("first_years", float),  # to the next date
        ("period_years", float),  # between later dates
        ("fee", float),  # all that is taken from the fund continuously, a year
        ("rider_fee", float),  # the guarantor's part of that
        ("beta", float),
        ("basis_vol", float),
        ("convexity", float),  # log E[index^beta] for a unit of the index's business time
        ("volatility", float),  # of the fund, roughly
        ("step", float),  # of the grid in the log of the fund
        ("death_benefit", float),  # zero for none
        ("death_step", float),  # of the grid for death claims
        ("first_step", float),  # of the grid for the first period, which may be days long
    ]
)
Policy = Any  # one record of `POLICY`


class Events(NamedTuple):
    """Contract events as piecewise cubics in the fund before them, with a piece between each two kinks."""

    first_pieces: Ints  # for each event, and then the count of all pieces
    edges: Floats  # the fund at which each piece begins; an event's first is zero
    cubics: Floats  # by piece, quantity and rising power of the fund's distance from the edge
    second: Floats  # by piece: the matching fund at its edge, that fund's slope, and the least ratio


class IndexLaw(NamedTuple):
    """A Lévy model, tabulated."""

    exponents: Complex  # log E[exp(iuX)] for a unit of business time, at u = (row × `root_step`)²
    root_step: float
    clocks: Floats  # rising business times
    falls: Floats  # how far the log of the index can fall in each, but for a negligible chance
    rises: Floats


class Periods(NamedTuple):
    """The market between dates, by calendar, period and lane. A calendar is a first date and a frequency."""

    interest: Floats  # minus the log of the discount factor
    discounts: Floats
    clocks: Floats  # the index's business time that passes


class Horizons(NamedTuple):
    """Days on which policies are summed into spot ladders, by horizon and calendar. The first is today.

    A policy whose next date comes before the day is taken on that date, with interest up to the day.
    """

    years: Floats  # to the day, or to the next date if that is sooner
    interest: Floats  # up to the day, by lane
    clocks: Floats  # the business time that passes in `years`, by lane
    ladders: Ints  # the ladder that takes the value, or −1 for none
    basis_ladders: Ints  # the ladder that takes the exposure to basis risk, or −1 for none


class PolicyBatch(NamedTuple):
    """Some policies, and all that is needed to value them."""

    policies: np.ndarray  # of `POLICY`
    event_numbers: Ints  # by policy and date: its place in `events`
    alive: Floats  # by policy and date, as seen from today
    events: Events
    death_events: Events  # the same, but fees never quite empty the fund, so that a death benefit keeps a ratio to it
    law: IndexLaw
    periods: Periods
    horizons: Horizons
    claim_weights: Floats  # by lane: 1 to count the claims
    income_weights: Floats  # by lane: 1 to count the income, and −1 to net it


class Ladders(NamedTuple):
    """Sums over policies, as functions of the index over its forward."""

    log_index: Floats  # the spot nodes, rising
    finest_step: float  # of a policy's grid for them: a kink that is sharper is rounded off
    sums: Floats  # by ladder, spot node and lane


class GridCheck(NamedTuple):
    """The test of a grid: a policy is accepted, and added to the ladders, only if it agrees with a coarser grid."""

    coarser: Floats  # by policy, result and lane
    allowed: Floats  # the greatest error, by policy and lane; infinite in a lane that is not checked
    allowed_in_deaths: Floats  # the same for the death claims alone, by which they may add to that error


def _example(dimensions: int, dtype: Any = float) -> Any:
    return np.zeros((1,) * dimensions, dtype)


# The types for which the kernel is compiled. Every array must be contiguous.
EXAMPLE_BATCH = PolicyBatch(
    policies=_example(1, POLICY),
    event_numbers=_example(2, np.int64),
    alive=_example(2),
    events=Events(_example(1, np.int64), _example(1), _example(3), _example(2)),
    death_events=Events(_example(1, np.int64), _example(1), _example(3), _example(2)),
    law=IndexLaw(_example(1, complex), 0.0, _example(1), _example(1), _example(1)),
    periods=Periods(_example(3), _example(3), _example(3)),
    horizons=Horizons(_example(2), _example(3), _example(3), _example(2, np.int64), _example(2, np.int64)),
    claim_weights=_example(1),
    income_weights=_example(1),
)
EXAMPLE_LADDERS = Ladders(_example(1), 0.0, _example(3))
EXAMPLE_CHECK = GridCheck(_example(3), _example(2), _example(2))
