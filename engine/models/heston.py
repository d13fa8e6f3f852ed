"""Heston's stochastic variance."""

import math
from typing import Literal, Self

import numpy as np
from scipy.special import expm1, log1p, ndtr

from engine.base.arrays import Complex, Floats
from engine.base.inputs import Number, field
from engine.base.progress import checkpoint
from engine.models.base import Model, Move, Stepper, Vanilla, chernoff
from engine.models.fourier import fourier_vanilla

_POWERS = np.geomspace(1e-3, 2000, 80)  # the moments at which Chernoff's bound on a tail is tried
_STEPS_A_YEAR = 32  # of the simulation, and more where the variance moves fast
_CRITICAL_PSI = 1.5  # Andersen's switch from the quadratic law to the exponential one; any from 1 to 2 is valid


class Heston(Model):
    label = "Heston"
    has_random_variance = True
    kind: Literal["heston"] = "heston"
    v0: Number = field("Variance v₀", "Variance today; 0.04 is 20%.", start=0.04, search=(1e-4, 2), ge=0, le=4)
    kappa: Number = field(
        "Reversion κ", "Speed of the variance's pull to θ.", start=1.5, search=(0.02, 30), ge=1e-4, le=100
    )
    theta: Number = field("Long variance θ", "Long-run variance.", start=0.05, search=(1e-3, 2), ge=1e-5, le=4)
    xi: Number = field("Vol of vol ξ", "Volatility of the variance.", start=0.5, search=(0.01, 6), ge=0, le=10)
    rho: Number = field(
        "Correlation ρ", "Between the index and its variance.", start=-0.7, search=(-0.999, 0.999), ge=-1, le=1
    )

    def _riccati(self, u: Complex, years: float) -> tuple[Complex, Complex, Complex, Complex]:
        """The Riccati solution's rate of decay, the time over which that acts, its limit, and its damping."""
        q = u * (u + 1j)
        b = self.kappa - 1j * self.rho * self.xi * u
        d = np.sqrt(b * b + self.xi**2 * q)
        span = -expm1(-d * years) / d
        root = -q / (b + d)
        return d, span, root, 0.5 * self.xi**2 * root * span

    def affine(self, u: Complex, years: float) -> tuple[Complex, Complex]:
        """A and B in the log characteristic function A + B·v, in a form that holds down to ξ = 0."""
        _, span, root, z = self._riccati(u, years)
        tiny = np.abs(z) < 1e-12
        ratio = np.where(tiny, 1, log1p(z) / np.where(tiny, 1, z))
        return self.kappa * self.theta * root * (years - span * ratio), -0.5 * u * (u + 1j) * span / (1 + z)

    def variance_law(self, u: Complex, years: float) -> tuple[Complex, Complex, Complex]:
        """The later variance is a noncentral gamma, also when paths are weighted by exp(iuX).

        Returns the part of its mean that comes from the pull to θ, the part that is left of v₀, and its scale.
        """
        d, span, _, z = self._riccati(u, years)
        span = span / (1 + z)
        return self.kappa * self.theta * span, self.v0 * np.exp(-d * years) / (1 + z) ** 2, 0.5 * self.xi**2 * span

    def log_cf(self, u: Complex, years: float) -> Complex:
        level, slope = self.affine(u, years)
        return level + slope * self.v0

    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        return fourier_vanilla(lambda u: self.log_cf(u, years), strikes)

    def mean_variance(self, years: float) -> float:
        return self.theta + (self.v0 - self.theta) * math.exp(-self.kappa * years)

    def deviation(self, years: float) -> float:
        span = -math.expm1(-self.kappa * years) / self.kappa
        return math.sqrt(max(self.theta * years + (self.v0 - self.theta) * span, 1e-12))

    def tails(self, years: float, chance: float) -> tuple[float, float]:
        def reach(powers: Floats) -> float:
            finite = self.explosion_time(powers) > 1.02 * years
            if not finite.any():
                return math.inf
            moments = self.log_cf(-1j * powers[finite], years).real
            return chernoff(moments, _POWERS[finite], chance)

        return reach(-_POWERS), reach(1 + _POWERS)

    def explosion_time(self, powers: Floats) -> Floats:
        """The time at which each moment outside [0, 1] becomes infinite, by Andersen and Piterbarg's formula."""
        b = self.rho * self.xi * powers - self.kappa
        square = b * b - self.xi**2 * powers * (powers - 1)
        root = np.sqrt(np.abs(square))
        with np.errstate(all="ignore"):
            real = np.where(b > 0, np.log((b + root) / (b - root)) / root, np.inf)
            return np.where(square >= 0, real, 2 * np.arctan2(root, b) / root)

    def shifted(self, *, short: float, forward: float) -> Self:
        def moved(variance: float, shift: float) -> float:
            return max(variance**0.5 + shift, min(variance**0.5 / 2, 0.01)) ** 2 if shift else variance

        return self.changed(v0=moved(self.v0, short), theta=moved(self.theta, forward))

    def stepper(self, rng: np.random.Generator, paths: int) -> Stepper:
        variance: Floats = np.full(paths, self.v0)

        def step(start: float, end: float) -> Move:
            nonlocal variance
            count = math.ceil((end - start) * _STEPS_A_YEAR * max(1, self.kappa / 4, self.xi))
            logs = np.zeros(paths)
            for _ in range(count):
                checkpoint()
                variance, change = self._quadratic_exponential(rng, variance, (end - start) / count)
                logs += change
            return Move(np.exp(logs), variance=variance)

        return step

    def _quadratic_exponential(self, rng: np.random.Generator, v: Floats, dt: float) -> tuple[Floats, Floats]:
        """Andersen's QE step with his martingale correction: the next variance and the log return."""
        kappa, xi, rho = self.kappa, self.xi, self.rho
        reverted = -math.expm1(-kappa * dt)
        mean = v + (self.theta - v) * reverted
        first, second = rng.standard_normal((2, len(v)))
        if xi < 1e-5:  # the variance is all but certain, and the scheme divides by xi
            integrated = self.theta * dt + (v - self.theta) * reverted / kappa
            return mean, np.sqrt(integrated) * second - integrated / 2
        psi = xi**2 * reverted / kappa * (v * (1 - reverted) + self.theta * reverted / 2) / mean**2
        loading = rho / xi + 0.5 * dt * (kappa * rho / xi - 0.5)
        uncorrelated = 0.5 * dt * (1 - rho**2)
        tilt = loading + uncorrelated / 2

        # The quadratic branch: a scaled square of a shifted normal.
        inverse = 2 / np.minimum(psi, _CRITICAL_PSI)
        square = inverse - 1 + np.sqrt(inverse * (inverse - 1))
        scale = mean / (1 + square)
        later = scale * (np.sqrt(square) + first) ** 2
        room = np.maximum(1 - 2 * tilt * scale, 1e-9)
        log_mean = tilt * square * scale / room - 0.5 * np.log(room)

        # The exponential branch, for a variance near zero: a mass at zero and an exponential tail.
        low = np.flatnonzero(psi > _CRITICAL_PSI)
        positive = 2 / (psi[low] + 1)
        rate = positive / mean[low]
        later[low] = np.maximum(np.log(positive / ndtr(-first[low])), 0) / rate
        log_mean[low] = np.log1p(positive * tilt / np.maximum(rate - tilt, 1e-9))
        return later, loading * later - log_mean - uncorrelated * v / 2 + np.sqrt(uncorrelated * (v + later)) * second
