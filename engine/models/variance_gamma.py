"""Variance gamma: Brownian motion with drift in gamma-distributed business time."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import log1p

from engine.base.arrays import Complex, Floats
from engine.base.errors import InputError
from engine.base.inputs import Number, field
from engine.models.levy import LevyModel
from engine.models.vol_curve import Volatility


class VarianceGamma(LevyModel):
    label = "Variance gamma"
    kind: Literal["variance-gamma"] = "variance-gamma"
    sigma: Volatility = field(
        "Volatility σ", "Volatility in business time.", unit="percent", start=0.1213, search=(0.01, 1)
    )
    nu: Number = field(
        "Variance rate ν", "Larger values fatten both tails.", start=0.1686, search=(0.01, 3), ge=1e-6, le=10
    )
    theta: Number = field(
        "Skew θ", "Drift in business time; negative skews down.", start=-0.1436, search=(-2, 0.2), ge=-5, le=5
    )

    @model_validator(mode="after")
    def _finite_mean(self) -> Self:
        if self.nu * (self.theta + self.sigma**2 / 2) >= 1:
            raise InputError("the index has no finite mean: nu × (theta + sigma²/2) must be below 1", key="nu")
        return self

    def exponent(self, u: Complex) -> Complex:
        return -log1p(self.nu * u * (0.5 * self.sigma**2 * u - 1j * self.theta)) / self.nu

    def moments(self) -> tuple[float, float]:
        root = (self.theta**2 + 2 * self.sigma**2 / self.nu) ** 0.5
        return (-self.theta - root) / self.sigma**2, (-self.theta + root) / self.sigma**2

    def sample(self, rng: np.random.Generator, years: float, paths: int) -> Floats:
        business_time = rng.gamma(years / self.nu, self.nu, paths)
        return self.theta * business_time + self.sigma * np.sqrt(business_time) * rng.standard_normal(paths)
