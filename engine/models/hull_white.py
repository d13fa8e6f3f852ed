"""A Black-Scholes index with Hull-White short rates fitted to the curve."""

import math
from typing import Literal

import numpy as np

from engine.base.arrays import Floats
from engine.base.inputs import Number, field
from engine.models.base import Model, Move, Stepper, Vanilla
from engine.models.black_scholes import lognormal_vanilla
from engine.models.vol_curve import Volatility


class HullWhite(Model):
    label = "Hull-White"
    kind: Literal["hull-white"] = "hull-white"
    sigma: Volatility = field(
        "Volatility", "Of the index's return over cash.", unit="percent", start=0.25, search=(0.01, 2)
    )
    mean_reversion: Number = field("Reversion", "Of the short rate.", unit="percent", start=0.03, ge=0, le=5)
    rate_vol: Number = field("Rate vol", "Of the short rate.", unit="percent", start=0.01, ge=0, le=0.1)
    correlation: Number = field("Correlation", "Between the index and the short rate.", start=0.0, ge=-1, le=1)

    def _integrals(self, years: float) -> tuple[float, float, float]:
        """A bond's rate sensitivity B, and the integrals of B and of B² up to `years`."""
        a = self.mean_reversion
        z = a * years
        if z < 1e-3:  # Taylor series, where the closed forms lose their digits to cancellation
            return (
                years * (1 - z / 2 + z * z / 6),
                years**2 / 2 * (1 - z / 3 + z * z / 12),
                years**3 / 3 * (1 - 3 * z / 4 + 7 * z * z / 20),
            )
        b = -math.expm1(-z) / a
        return b, (years - b) / a, (years - b - a * b * b / 2) / a**2

    def deviation(self, years: float) -> float:
        _, first, second = self._integrals(years)
        cross = 2 * self.correlation * self.sigma * self.rate_vol * first
        return math.sqrt(self.sigma**2 * years + cross + self.rate_vol**2 * second)

    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        return lognormal_vanilla(strikes, self.deviation(years))

    def _rate_vols(self) -> Floats | float:
        return self.rate_vol

    def stepper(self, rng: np.random.Generator, paths: int) -> Stepper:
        """An exact simulation at any step. The draws do not depend on the parameters, so bumps share their noise."""
        rate_vol = self._rate_vols()
        factor = np.zeros(paths)  # the short rate's random part, per unit of rate volatility

        def step(start: float, end: float) -> Move:
            years = end - start
            b, first, second = self._integrals(years)
            rate, own, index = rng.standard_normal((3, paths))
            noise = first / years**0.5 * rate + math.sqrt(max(second - first**2 / years, 0)) * own
            accrued = b * factor + noise
            factor[:] += years**0.5 * rate - self.mean_reversion * accrued
            convexity = rate_vol**2 * (self._integrals(end)[2] - self._integrals(start)[2]) / 2
            shock = self.correlation * rate + math.sqrt(1 - self.correlation**2) * index
            return Move(
                growth=np.exp(self.sigma * years**0.5 * shock - self.sigma**2 * years / 2),
                discount=np.exp(-rate_vol * accrued - convexity),
            )

        return step


class HullWhitePair(HullWhite):
    """Two rate volatilities on the same paths. A simulation takes two funds, and gives the second the higher one."""

    bump: float

    def _rate_vols(self) -> Floats:
        return self.rate_vol + np.array([[0], [self.bump]])
