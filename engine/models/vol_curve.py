"""A term structure of volatility. Total variance is linear between the pillars, and its last slope carries on."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.inputs import Number

Volatility = Annotated[Number, Field(ge=0.001, le=3)]
Pillars = tuple[tuple[float, float], ...]  # years from today, and the volatility from today to then

_QUIETEST = 1e-4  # a forward volatility of zero would stop business time


def _checked(pillars: Pillars) -> Pillars:
    if not pillars:
        raise InputError("needs at least one pair of years and volatility, as in [[1, 0.25], [10, 0.2]]")
    for (early, first), (late, second) in pairwise(pillars):
        if late <= early:
            raise InputError(f"the years must rise, but {late:g} follows {early:g}")
        least = first * (early / late) ** 0.5
        if second < least * (1 - 1e-12):
            raise InputError(
                f"total variance falls from {early:g} to {late:g} years: after {100 * first:.4g}%, the volatility "
                f"must be at least {100 * least:.4g}%, not {100 * second:.4g}%"
            )
    return pillars


VolCurve = Annotated[
    tuple[tuple[Annotated[Number, Field(gt=0, le=200)], Volatility], ...],
    Field(max_length=2000),
    AfterValidator(_checked),
]


def total_variance(pillars: Pillars, years: ArrayLike) -> Floats:
    """The variance of the log return from today to each of `years`."""
    times, vols = np.array([(0.0, 0.0), *pillars]).T
    slopes = np.maximum(np.diff(vols**2 * times) / np.diff(times), _QUIETEST**2)
    variances = np.append(0, np.cumsum(slopes * np.diff(times)))
    years = np.asarray(years, dtype=float)
    return np.interp(years, times, variances) + slopes[-1] * np.maximum(years - times[-1], 0)
