"""What every model offers.

A model describes the index over its forward: a positive martingale that starts at 1. Rates, fees and
dividends are the pricer's business.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.inputs import Inputs, extra
from engine.market.black import implied_vols


class Vanilla(NamedTuple):
    """The undiscounted put on a forward of 1, with its first and second derivatives in the strike."""

    put: Floats
    cdf: Floats
    density: Floats


class Move(NamedTuple):
    """One step of many paths."""

    growth: Floats  # of the index, discounted along the path; its mean is 1
    discount: Floats | float = 1.0  # the path's discount factor over the curve's
    variance: Floats | None = None  # at the end of the step, where it is random


Stepper = Callable[[float, float], Move]


class Model(Inputs):
    """A model's parameters and its formulas."""

    kind: str
    label: ClassVar[str]

    # What the pricers and the hedges ask of a model, in place of its class.
    has_second_factor: ClassVar[bool] = True  # a state beside the fund; a Lévy model has none
    has_random_variance: ClassVar[bool] = False  # that the index does not determine, as under Heston
    depends_on_index_level: ClassVar[bool] = False  # its volatility does, as under local volatility

    @classmethod
    def example(cls) -> Self:
        """Typical parameters: an editor's first values and a calibration's first guess."""
        starts = {name: extra(info, "start") for name, info in cls.model_fields.items()}
        return cls.parse({name: start for name, start in starts.items() if start is not None})

    @abstractmethod
    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        """Puts at `strikes`, which are fractions of the forward, in a one-dimensional array."""

    @abstractmethod
    def deviation(self, years: float) -> float:
        """The typical size of the log return over `years`."""

    @abstractmethod
    def stepper(self, rng: np.random.Generator, paths: int) -> Stepper:
        """A function that moves `paths` paths from one time to the next, starting from today."""

    def clock(self, years: ArrayLike) -> Floats:
        """The business time that passes in `years` from today. Every other method takes business times."""
        return np.asarray(years, dtype=float)

    def period_vols(self, times: tuple[float, ...]) -> tuple[float, ...] | None:
        """The volatility in each period up to `times`. None where a second factor decides it."""
        return None

    def density_peak(self, years: float) -> float:
        """The log return near which the density may have a sharp peak."""
        return 0.0

    def tails(self, years: float, chance: float) -> tuple[float, float]:
        """How far the log return falls and rises within `years`, but for `chance`. Both are positive."""
        deviation = self.deviation(years)
        reach = deviation * np.sqrt(-2 * np.log(chance)) + deviation**2 / 2
        return reach, reach

    def implied_vols(self, strikes: Floats, years: float) -> Floats:
        """Black volatilities. NaN where the option's time value is too small to give one."""
        time_values = self.vanilla(strikes, years).put - np.maximum(strikes - 1, 0)
        return implied_vols(strikes, np.where(time_values > 1e-9, time_values, 0.0), years)

    def smile(self, strikes: Floats, years: float, clock: float) -> Floats:
        """Implied volatilities as the market quotes them, for an expiry in `years` and `clock` of business time."""
        return self.implied_vols(strikes, clock) * math.sqrt(clock / years)

    def shifted(self, *, short: float, forward: float) -> Self:
        """The model with its short-term and its later volatility moved."""
        raise NotApplicable(f"{self.label} has no volatility to shift here.")


def chernoff(log_moments: Floats, powers: Floats, chance: float) -> float:
    """Chernoff's bound: the x at which the best of the bounds E[exp(power·X)]·exp(−power·x) equals `chance`."""
    return float(((log_moments - math.log(chance)) / powers).min())
