"""The options on offer at one expiry, and what may happen by then. Strikes and the index are over the forward."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from engine.base.arrays import Flags, Floats, Ints, crowded
from engine.hedging.replication.target import Target
from engine.market.quotes import OptionSeries
from engine.models.base import Model
from engine.models.put_table import table_puts

LOW, HIGH = 0.5, 1.5  # the range of the worst gap
_EVEN_SHARE = 0.1  # of the fit's weight, spread over that range so that a crash is kept in view
_MOST_TILT = 0.1  # of the unhedged risk: the most that the forward may add for that crash's sake
_ONE_WAY = 0.95  # the net share of the curvature, from which it counts as all one way


@lru_cache(maxsize=32)
def outcomes(model: Model, clock: float, count: int = 400) -> tuple[Floats, Floats]:
    """Index levels at expiry, and the chance of ending nearest to each."""
    fall, rise = model.tails(clock, 1e-8)
    logs = crowded(-min(fall, 8), min(rise, 6), model.deviation(clock), count)
    points = np.union1d(np.exp(logs), np.linspace(LOW, HIGH, count // 2 + 1))
    below = table_puts(model, (points[1:] + points[:-1]) / 2, clock).cdf
    return points, np.diff(np.clip(np.maximum.accumulate(below), 0, 1), prepend=0, append=1)


def deviation_of(values: Floats, chances: Floats, unexplained: float = 0.0) -> float:
    return float(np.sqrt(chances @ (values - chances @ values) ** 2 + unexplained))


@dataclass(frozen=True, eq=False)
class Fit:
    """The payoff is cash + slope·(index − 1) + the chosen options at their amounts."""

    chosen: Ints
    amounts: Floats
    slope: float
    cash: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """In order of strike. An amount of 1 pays the index's distance from the strike, over the forward."""

    strikes: Floats
    is_call: Flags
    half_spreads: Floats
    points: Floats
    chances: Floats
    depths: Floats | None = None  # the open interest as an amount; NaN where unknown

    @classmethod
    def of(cls, series: OptionSeries, rows: Ints, multiplier: float, points: Floats, chances: Floats) -> "Candidates":
        return cls(
            strikes=series.strikes[rows] / series.forward,
            is_call=series.is_call[rows],
            half_spreads=(series.asks - series.bids)[rows] / (2 * series.forward),
            depths=series.open_interest[rows] * multiplier * series.forward,
            points=points,
            chances=chances,
        )

    def options(self, index: Floats, chosen: Ints | slice = slice(None)) -> Floats:
        """Payoffs, with a row for each index level."""
        return np.maximum((index[:, None] - self.strikes[chosen]) * np.where(self.is_call[chosen], 1, -1), 0)

    def payoff(self, fit: Fit, index: Floats) -> Floats:
        return fit.cash + fit.slope * (index - 1) + self.options(index, fit.chosen) @ fit.amounts

    def spread(self, chosen: Ints, amounts: Floats) -> float:
        return float(self.half_spreads[chosen] @ np.abs(amounts))

    @cached_property
    def weights(self) -> Floats:
        even = np.gradient(np.clip(self.points, LOW, HIGH))
        return (1 - _EVEN_SHARE) * self.chances + _EVEN_SHARE * even / even.sum()

    @cached_property
    def line(self) -> Floats:
        """From values at the points to the cash and the slope that fit them best."""
        basis = np.stack([np.ones(len(self.points)), self.points - 1])
        return np.linalg.solve((basis * self.weights) @ basis.T, basis * self.weights)

    def bounded_line(self, values: Floats, unhedged: float) -> tuple[float, float]:
        """As `line`. Where options cannot reach a crash it leans on the forward, which is a bet, so that is bounded."""
        centred = self.points - self.chances @ self.points
        variance = float(self.chances @ centred**2)
        neutral, most = float(self.chances * centred @ values) / variance, _MOST_TILT * unhedged / variance**0.5
        slope = min(max(float(self.line[1] @ values), neutral - most), neutral + most)
        return float(self.weights @ (values - slope * (self.points - 1))), slope

    def sides(self, owed: Floats) -> Floats:
        """For each option, 1 or −1 where the target bends only up or down on its side of the forward, and else 0.

        It is traded that way alone, or large opposite positions in the last strikes would reach past the chain's end.
        """
        bends = np.diff(np.interp(np.linspace(LOW, HIGH, 51), self.points, owed), 2)
        below, above = (
            np.sign(wing.sum()) * (abs(wing.sum()) > _ONE_WAY * np.abs(wing).sum()) for wing in (bends[:25], bends[24:])
        )
        return np.where(self.strikes > 1, above, below)

    def bend(self, values: Floats) -> Floats:
        """What cash and the forward leave of values at the points, or of each column of them."""
        cash, slope = self.line @ values
        return values - cash - np.multiply.outer(self.points - 1, slope)

    @cached_property
    def bends(self) -> Floats:
        """Of the options, a row each."""
        return np.ascontiguousarray(self.bend(self.options(self.points)).T)

    @cached_property
    def gram(self) -> Floats:
        """The matrix of the normal equations, with cash and the forward solved out."""
        scaled = self.bends * np.sqrt(self.weights)
        gram = scaled @ scaled.T
        gram[np.diag_indices_from(gram)] += 1e-10 * gram.diagonal() + 1e-18
        return gram


def checked_points(target: Target, strikes: Floats) -> Floats:
    """The range of the worst gap, with every point at which the gap can turn sharply."""
    points = np.concatenate([np.linspace(LOW, HIGH, 501), strikes, target.kinks])
    return np.unique(points[(points >= LOW) & (points <= HIGH)])
