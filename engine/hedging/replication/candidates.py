"""The candidate options of one expiry, and what may happen by then. Strikes and the index are over the forward."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.base.arrays import Flags, Floats, Ints, crowded
from engine.base.caches import budgeted
from engine.hedging.replication.target import Target
from engine.market.quotes import OptionSeries
from engine.models.base import Model
from engine.models.put_table import table_puts

LOW, HIGH = 0.5, 1.5  # the range of the worst gap
_EVEN_SHARE = 0.1  # of the fit's weight, spread over that range so that a crash is kept in view
_MOST_TILT = 0.1  # of the unhedged risk: the most that the forward may add for that crash's sake
_ONE_WAY = 0.95  # the net share of the curvature, from which it counts as all one way


@budgeted
def outcomes(model: Model, clock: float, count: int = 400) -> tuple[Floats, Floats]:
    """Index levels at expiry, and the chance of ending nearest to each."""
    fall, rise = model.tails(clock, 1e-8)
    logs = crowded(-min(fall, 8), min(rise, 6), model.deviation(clock), count)
    points = np.union1d(np.exp(logs), np.linspace(LOW, HIGH, count // 2 + 1))
    below = table_puts(model, (points[1:] + points[:-1]) / 2, clock).cdf
    return points, np.diff(np.clip(np.maximum.accumulate(below), 0, 1), prepend=0, append=1)


def deviation_of(values: Floats, chances: Floats, unexplained: float = 0.0) -> float:
    """The standard deviation of values with these probabilities, and with an `unexplained` variance beside."""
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
    """Options in order of strike. An amount of 1 pays the index's distance from the strike, over the forward."""

    strikes: Floats
    is_call: Flags
    half_spreads: Floats
    points: Floats  # index levels at expiry
    chances: Floats  # their probabilities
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
        """The least-squares weights of the points: their probabilities, with a share spread evenly."""
        even = np.gradient(np.clip(self.points, LOW, HIGH))
        return (1 - _EVEN_SHARE) * self.chances + _EVEN_SHARE * even / even.sum()

    @cached_property
    def line(self) -> Floats:
        """The regression matrix from values at the points to the cash and the slope that fit them best."""
        basis = np.stack([np.ones(len(self.points)), self.points - 1])
        return np.linalg.solve((basis * self.weights) @ basis.T, basis * self.weights)

    def bounded_line(self, values: Floats, unhedged: float) -> tuple[float, float]:
        """The cash and the slope that fit values at the points.

        Where options cannot reach a crash the fit leans on the forward, which is a bet. So the slope stays near the
        minimum-variance one.
        """
        centred = self.points - self.chances @ self.points
        variance = float(self.chances @ centred**2)
        neutral = float(self.chances * centred @ values) / variance
        most = _MOST_TILT * unhedged / variance**0.5
        slope = min(max(float(self.line[1] @ values), neutral - most), neutral + most)
        return float(self.weights @ (values - slope * (self.points - 1))), slope

    def sides(self, owed: Floats) -> Floats:
        """For each option, 1 or −1 where the target bends only up or down on its side of the forward, and else 0.

        It is traded that way alone, or large opposite positions in the last strikes would reach past the chain's end.
        """
        curvature = np.diff(np.interp(np.linspace(LOW, HIGH, 51), self.points, owed), 2)
        below = _one_way_sign(curvature[:25])  # both wings include the forward
        above = _one_way_sign(curvature[24:])
        return np.where(self.strikes > 1, above, below)

    def convexity(self, values: Floats) -> Floats:
        """What cash and the forward leave of values at the points, or of each column of them."""
        cash, slope = self.line @ values
        return values - cash - np.multiply.outer(self.points - 1, slope)

    @cached_property
    def convexities(self) -> Floats:
        """The `convexity` of the options' payoffs, a row each."""
        return np.ascontiguousarray(self.convexity(self.options(self.points)).T)

    @cached_property
    def gram(self) -> Floats:
        """The matrix of the normal equations, with cash and the forward solved out."""
        scaled = self.convexities * np.sqrt(self.weights)
        gram = scaled @ scaled.T
        gram[np.diag_indices_from(gram)] += 1e-10 * gram.diagonal() + 1e-18  # a ridge, for twin options
        return gram

    def amounts_for(self, chosen: Ints, values: Floats) -> Floats:
        """Weighted least squares on given legs. For each row of values at the points: their amounts, then the slope."""
        basis = np.column_stack([self.options(self.points, chosen), self.points - 1, np.ones(len(self.points))])
        weighted = basis.T * self.weights
        return np.linalg.lstsq(weighted @ basis, weighted @ np.transpose(values))[0][:-1].T


def _one_way_sign(curvature: Floats) -> float:
    """The sign of a curvature that is nearly all one way, and else 0."""
    net = float(curvature.sum())
    return float(np.sign(net)) if abs(net) > _ONE_WAY * np.abs(curvature).sum() else 0.0


def checked_points(target: Target, strikes: Floats) -> Floats:
    """The range of the worst gap, with every point at which the gap can turn sharply."""
    points = np.concatenate([np.linspace(LOW, HIGH, 501), strikes, target.kinks])
    return np.unique(points[(points >= LOW) & (points <= HIGH)])
