"""Spot ladders: sums of many policies' values on one day, as functions of the index over its forward."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.market.curve import KEY_YEARS

STEP = 0.002  # in the log of the index; listed strikes are about as close
LOG_INDEX = STEP * np.arange(-2000, 1251)  # from 2% of the forward to 12 times it
INDEX = np.exp(LOG_INDEX)

KEY_NAMES = tuple(f"key_rate_{years}" for years in KEY_YEARS)
SENSITIVITIES = (*KEY_NAMES, "vega")


@dataclass(frozen=True, eq=False)
class Ladder:
    """Values at each of `INDEX`, joined by straight lines that carry on at both ends."""

    values: Floats

    def __call__(self, index: Floats) -> Floats:
        low_slope = (self.values[1] - self.values[0]) / (INDEX[1] - INDEX[0])
        high_slope = (self.values[-1] - self.values[-2]) / (INDEX[-1] - INDEX[-2])
        beyond = low_slope * np.minimum(index - INDEX[0], 0) + high_slope * np.maximum(index - INDEX[-1], 0)
        return np.interp(index, INDEX, self.values) + beyond


@dataclass(eq=False, kw_only=True)
class BookLadders:
    """All that the totals and the order need of a book. The last axis of each array is `INDEX`.

    What is *hedged* is the claims, or the claims less the income, as `hedge.target` says.
    """

    # Today, after an instant move of the index.
    claims: Floats
    income: Floats
    forward_only: Floats  # what is hedged, of the policies that have no expiry
    sensitivities: Floats  # of the claims, a row for each of `SENSITIVITIES`
    hedged_sensitivities: Floats

    # At each expiry, for its own policies.
    at_expiries: Floats  # what is hedged
    unexplained_at_expiries: Floats  # the standard deviation of that, given the index, from a second factor

    # At the first expiry, for every policy.
    at_horizon: Floats
    unexplained_at_horizon: Floats
    basis: Floats  # the standard deviation from a year's basis risk, with a sign
    changes: Floats  # a row for each of the request's `probes`
