"""Lévy models, whose returns are independent. Each is a characteristic exponent and the range of its finite moments."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from engine.base.arrays import Complex, Floats, crowded
from engine.base.caches import budgeted
from engine.base.inputs import field
from engine.models.base import Model, Move, Stepper, Vanilla, chernoff
from engine.models.fourier import fourier_vanilla
from engine.models.vol_curve import VolCurve, total_variance

# Chernoff's bound is tried at these shares of the highest finite moment. The best is often near either end.
_SHARES = np.concatenate([np.geomspace(1e-4, 0.5, 28), 1 - np.geomspace(0.4, 1e-3, 10)])
_HIGHEST_POWER = 2000.0  # stands in where every moment is finite
_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24)  # at a quarter of the radius of convergence, the error is 4⁻²⁴
_SCORES = np.linspace(-6, 6, 4801)  # normal scores at which quantiles are tabulated; 2 draws in a billion lie beyond


class LevyModel(Model):
    """A Lévy model. Subclasses give `exponent` and `moments`, from which prices, tails and a sampler follow."""

    has_second_factor = False

    vol_curve: VolCurve | None = field(
        "Vol curve",
        "Years, and the volatility from today to then. It sets the level; the other parameters keep the shape.",
        None,
        unit="percent",
        columns=(("Years", ""), ("Volatility", "percent")),
    )

    @abstractmethod
    def exponent(self, u: Complex) -> Complex:
        """log E[exp(iuL)] for a year of the process L, without any term linear in u."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The open range of s in which E[exp(sL)] is finite. It must contain 0 and 1."""

    @property
    def drift(self) -> float:
        """What a year adds to L to make its exponential a martingale."""
        return _drift_and_volatility(self)[0]

    @property
    def volatility(self) -> float:
        """The annual standard deviation of the log return."""
        return _drift_and_volatility(self)[1]

    def martingale_exponent(self, u: Complex) -> Complex:
        return self.exponent(u) + 1j * u * self.drift

    def clock(self, years: ArrayLike) -> Floats:
        if self.vol_curve is None:
            return super().clock(years)
        return total_variance(self.vol_curve, years) / self.volatility**2

    def period_vols(self, times: tuple[float, ...]) -> tuple[float, ...]:
        """The volatility in each period, from today to the first of `times` and on. Like periods stay alike."""
        if self.vol_curve is None:
            return (self.volatility,) * len(times)
        edges = np.array((0.0, *times))
        return tuple(np.sqrt(np.diff(total_variance(self.vol_curve, edges)) / np.diff(edges)).round(11).tolist())

    def deviation(self, years: float) -> float:
        return self.volatility * years**0.5

    def density_peak(self, years: float) -> float:
        return self.drift * years

    def tails(self, years: float, chance: float) -> tuple[float, float]:
        falls, fall_moments, rises, rise_moments = _moment_table(self)
        return (
            chernoff(years * np.maximum(fall_moments, 0), falls, chance),
            chernoff(years * rise_moments, rises, chance),
        )

    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        return fourier_vanilla(lambda u: years * self.exponent(u), strikes, self.drift * years)

    def sample(self, rng: np.random.Generator, years: float, paths: int) -> Floats:
        """Draws of L. By default they come from a table of its quantiles."""
        return _draw(_quantiles(self, round(years, 12), adjoint=False), rng, paths) - self.drift * years

    def sample_adjoint(self, rng: np.random.Generator, years: float, paths: int) -> Floats:
        """Draws of the reverse Γ-adjoint return, whose mean is 1."""
        return np.exp(_draw(_quantiles(self, round(years, 12), adjoint=True), rng, paths))

    def stepper(self, rng: np.random.Generator, paths: int) -> Stepper:
        def step(start: float, end: float) -> Move:
            return Move(np.exp(self.sample(rng, end - start, paths) + self.drift * (end - start)))

        return step


@lru_cache(maxsize=64)
def _drift_and_volatility(model: LevyModel) -> tuple[float, float]:
    # Cauchy's formula on a small circle gives the second derivative without cancellation.
    low, high = model.moments()
    circle = 0.25 * min(-low, high, 2.0) * _CIRCLE
    values = model.exponent(np.concatenate([circle, [-1j]]))
    drift = -float(values[-1].real)
    variance = float(-2 * (values[:-1] @ circle**-2).real / len(circle))
    return drift, variance**0.5


@lru_cache(maxsize=64)
def _moment_table(model: LevyModel) -> tuple[Floats, Floats, Floats, Floats]:
    """Powers and log moments for a fall, then for a rise weighted by the index, as a call weights it."""
    low, high = model.moments()
    falls = min(-low, _HIGHEST_POWER) * _SHARES
    rises = min(high - 1, _HIGHEST_POWER) * _SHARES
    with np.errstate(over="ignore", invalid="ignore"):
        moments = model.martingale_exponent(-1j * np.concatenate([-falls, 1 + rises])).real
    moments = np.where(moments < 1e200, moments, 1e200)
    return falls, moments[: len(falls)], rises, moments[len(falls) :]


def log_strike_nodes(model: Model, years: float, count: int) -> Floats:
    """Log strikes that span the return's range and crowd where its density may peak."""
    fall, rise = model.tails(years, 1e-10)
    centre = float(np.clip(model.density_peak(years), -fall / 2, rise / 2))
    return centre + crowded(-min(fall, 40) - centre, min(rise, 30) - centre, 0.02 * model.deviation(years), count)


@budgeted
def _quantiles(model: LevyModel, years: float, *, adjoint: bool) -> Floats:
    """The martingale log return, or its adjoint, at evenly spaced normal scores."""
    logs = log_strike_nodes(model, years, 3000)
    strikes = np.exp(logs)
    put, cdf, _ = model.vanilla(strikes, years)
    if adjoint:
        logs = -logs[::-1]
        cdf = 1 - (strikes * cdf - put)[::-1]
    scores = np.maximum.accumulate(ndtri(np.clip(cdf, 1e-10, 1 - 1e-10)))
    return np.interp(_SCORES, scores, logs)


def _draw(quantiles: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """Inverse-transform sampling, by linear interpolation in a table of quantiles at `_SCORES`."""
    position = (np.clip(rng.standard_normal(paths), -5.99, 5.99) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
    cell = position.astype(np.intp)
    left = quantiles[cell]
    return left + (position - cell) * (quantiles[cell + 1] - left)
