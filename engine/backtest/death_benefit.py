"""A death benefit in a backtest, where each path comes to have an amount of its own.

The amount is fixed from one date to the next, so the hedger treats it as a factor that never moves within a period. Its
tables have a column for each rung of a ladder of amounts, and a path lies between the rungs.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.replication.factors import Factor
from engine.models.base import Model
from engine.pricing.transitions.levy import Transition

# Between rungs, in the log of a large amount. A strip's strike at the amount can be half of this from the path's own,
# and the time taken grows faster than the number of rungs.
_SPACING = 0.07
_EVEN_BELOW = 0.25  # of today's amount. Below it little is at stake, so the rungs are evenly spaced down to zero
_WIDEST_RANGE = 100  # of the highest amount over today's: a smaller amount does not get rungs as fine as itself
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0)))  # from values at four rungs to their cubic, highest power first


class DeathBenefit(Factor):
    """The guaranteed amount, up to `highest`, for a contract of today's size. Node 0 is the rung nearest to `today`."""

    def __init__(self, model: Model, today: float, highest: float) -> None:
        super().__init__(model)
        self._scale = _EVEN_BELOW * max(today, highest / _WIDEST_RANGE)
        todays_place = math.asinh(today / self._scale)
        self._today = round(todays_place / _SPACING)
        self._step = todays_place / self._today if self._today else _SPACING
        last = math.floor(math.asinh(highest / self._scale) / self._step + 1e-9)  # it may be today's amount itself
        self.rungs: Floats = self._scale * np.sinh(self._step * np.arange(last + 1))

    def places(self, values: Floats) -> Floats:
        return np.arcsinh(values / self._scale) / self._step - self._today

    def at(self, node: int) -> float:
        """The amount at a rung. A slope at the highest looks to the next, which is then the one below it."""
        rung = self._today + node
        return float(self.rungs[rung if rung < len(self.rungs) else -2])

    def tabled(self, transition: Transition) -> Floats:
        return self.rungs

    def weights(self, transition: Transition, values: Floats) -> Floats:
        """Cubic interpolation from the four rungs around each amount."""
        places = self.places(values) + self._today
        firsts = np.clip(places.astype(np.intp) - 1, 0, len(self.rungs) - 4)
        weights = np.zeros((len(values), len(self.rungs)))
        np.put_along_axis(weights, firsts[:, None] + np.arange(4), np.vander(places - firsts, 4) @ _CUBIC, axis=1)
        return weights

    def given_return(self, transition: Transition, node: int, years: float, logs: Floats) -> Floats:
        return np.repeat(self.weights(transition, np.array([self.at(node)])), len(logs), axis=0)
