"""A fund with a beta to a Lévy index, and basis risk."""

import math
from functools import lru_cache

from engine.base.arrays import Complex
from engine.models.black_scholes import BlackScholes
from engine.models.levy import LevyModel


class MixedFund(LevyModel):
    """The fund's log return is `beta` times the index's, plus an independent Brownian motion."""

    label = "A fund with beta and basis risk"
    kind: str = "mixed-fund"
    index: LevyModel
    beta: float
    basis_vol: float

    def exponent(self, u: Complex) -> Complex:
        return self.index.exponent(self.beta * u) - 0.5 * (self.basis_vol * u) ** 2

    def moments(self) -> tuple[float, float]:
        low, high = self.index.moments()
        return low / self.beta, high / self.beta


@lru_cache(maxsize=64)
def mixed_fund(index: LevyModel, beta: float, basis_vol: float) -> LevyModel:
    """The fund's law. Where that is lognormal it is given as Black-Scholes, which has closed forms."""
    if isinstance(index, BlackScholes) or not beta:
        return BlackScholes.model_construct(sigma=math.hypot(beta * index.volatility, basis_vol))
    return MixedFund(index=index, beta=beta, basis_vol=basis_vol)
