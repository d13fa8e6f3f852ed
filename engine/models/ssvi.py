"""Gatheral and Jacquier's SSVI surface, with its vanillas and its Dupire volatility in closed form."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import Floats
from engine.market.black import black_put, normal_density
from engine.models.base import Vanilla


@dataclass(frozen=True, kw_only=True)
class Ssvi:
    """The surface is free of static arbitrage when the variances rise, gamma ≤ 1/2 and eta²·(1 + |rho|) ≤ 4.

    After the last expiry the at-the-money volatility stays as it is.
    """

    years: tuple[float, ...]
    variances: tuple[float, ...]  # total variance at the forward
    rho: float
    eta: float
    gamma: float

    def level(self, years: float) -> float:
        """The total variance at the forward, which the paper calls θ."""
        if years > self.years[-1]:
            return self.variances[-1] * years / self.years[-1]
        return float(np.interp(years, (0.0, *self.years), (0.0, *self.variances)))

    def shifted(self, *, short: float, forward: float) -> "Ssvi":
        """Move the forward volatility up to three months by `short`, and after that by `forward`."""
        years = np.union1d(self.years, [0.0, 0.25, 100.0])
        steps = np.diff(years)
        vols = np.sqrt(np.diff([self.level(time) for time in years]) / steps)
        vols = np.maximum(vols + np.where(years[1:] <= 0.25, short, forward), np.minimum(vols, 0.01))
        return replace(self, years=tuple(years[1:].tolist()), variances=tuple(np.cumsum(vols**2 * steps).tolist()))

    def total_variance(self, logs: Floats, level: Floats | float) -> Floats:
        """The total variance at log strikes over the forward, for the expiry that has `level` at the forward."""
        x = self._curvature(level) * logs
        return level / 2 * (1 + self.rho * x + np.sqrt((x + self.rho) ** 2 + 1 - self.rho**2))

    def _curvature(self, level: Floats | float) -> Floats | float:
        return self.eta / (level**self.gamma * (1 + level) ** (1 - self.gamma))

    def _shape(self, logs: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        """Total variance, its slope in the log strike, and Durrleman's g: the density over that of a flat smile."""
        phi = self._curvature(level)
        w = self.total_variance(logs, level)
        root = np.sqrt((phi * logs + self.rho) ** 2 + 1 - self.rho**2)
        slope = level * phi / 2 * (self.rho + (phi * logs + self.rho) / root)
        convexity = level * phi**2 / 2 * (1 - self.rho**2) / root**3
        return w, slope, (1 - logs * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 0.25) + convexity / 2

    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        logs = np.log(strikes)
        w, slope, ratio = self._shape(logs, self.level(years))
        deviation = np.sqrt(w)
        d = logs / deviation + deviation / 2
        height = normal_density(d) / deviation
        return Vanilla(black_put(strikes, deviation), ndtr(d) + height * slope / 2, height * ratio / strikes)

    def deviation(self, years: float) -> float:
        return self.level(years) ** 0.5

    def local_variance(self, logs: Floats, start: float, end: float) -> Floats:
        """Dupire's variance, averaged from `start` to `end`."""
        level = self.level((start + end) / 2)
        rise = self.total_variance(logs, 1.001 * level) - self.total_variance(logs, 0.999 * level)
        speed = (self.level(end) - self.level(start)) / (end - start)
        return speed * rise / (0.002 * level) / np.maximum(self._shape(logs, level)[2], 1e-3)
