"""Normal inverse Gaussian: Brownian motion with drift, in inverse Gaussian business time."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from engine.base.arrays import Complex, Floats
from engine.base.errors import InputError
from engine.base.inputs import Number, field
from engine.models.levy import LevyModel


class NormalInverseGaussian(LevyModel):
    label = "NIG"
    kind: Literal["nig"] = "nig"
    alpha: Number = field("Tails α", "Larger values thin both tails.", start=15.0, search=(1, 100), gt=0, le=1e4)
    beta: Number = field("Skew β", "Negative skews down.", start=-5.0, search=(-99, 10))
    delta: Number = field("Scale δ", "Scale of a year's return.", start=0.5, search=(0.02, 5), ge=1e-3, le=100)

    @model_validator(mode="after")
    def _finite_mean(self) -> Self:
        if self.beta + 1 >= self.alpha:
            raise InputError("the index has no finite mean: beta + 1 must be below alpha", key="beta")
        if self.beta <= 0.01 - self.alpha:
            raise InputError("the lower tail is too heavy: alpha + beta must exceed 0.01", key="beta")
        return self

    @property
    def _gamma(self) -> float:
        return (self.alpha**2 - self.beta**2) ** 0.5

    def exponent(self, u: Complex) -> Complex:
        added = u * (u - 2j * self.beta)
        return -self.delta * added / (self._gamma + np.sqrt(self._gamma**2 + added))

    def moments(self) -> tuple[float, float]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def sample(self, rng: np.random.Generator, years: float, paths: int) -> Floats:
        scale = self.delta * years
        business_time = np.maximum(rng.wald(scale / self._gamma, scale**2, paths), 0)
        return self.beta * business_time + np.sqrt(business_time) * rng.standard_normal(paths)
