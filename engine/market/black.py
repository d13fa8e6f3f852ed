"""Black's formula and its inverse, for a forward of 1 and no discounting."""

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import Floats


def normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def black_put(strikes: Floats, deviation: Floats | float) -> Floats:
    """Black's put, where `deviation` is the volatility times the root of the time."""
    d = np.log(strikes) / deviation + deviation / 2
    return strikes * ndtr(d) - ndtr(d - deviation)


def black_out_of_the_money(strikes: Floats, deviation: Floats | float) -> Floats:
    """The put below the forward and the call above it: the time value of either."""
    d = -np.abs(np.log(strikes)) / deviation + deviation / 2
    return np.minimum(strikes, 1) * ndtr(d) - np.maximum(strikes, 1) * ndtr(d - deviation)


def black_vega(strikes: Floats, deviation: Floats | float) -> Floats:
    """The price's slope in `deviation`."""
    return normal_density(np.log(strikes) / deviation - deviation / 2)


def implied_vols(strikes: Floats, time_values: Floats, years: Floats | float) -> Floats:
    """Volatilities from prices less their intrinsic value. NaN where no volatility gives the price.

    This is Newton's method on the log price with limited steps, which SciPy's does not offer for arrays.
    """
    valid = (time_values > 1e-11) & (time_values < np.minimum(strikes, 1))
    target = np.log(np.where(valid, time_values, np.minimum(strikes, 1) / 2))
    # The log price is concave in the deviation, so Newton's method converges once it is below the root.
    distance = np.abs(np.log(strikes))
    deviation = np.maximum(distance / np.sqrt(2 - 2 * target), 2.5 * np.exp(target))
    for _ in range(60):
        price = np.maximum(black_out_of_the_money(strikes, deviation), 1e-300)
        step = (target - np.log(price)) * price / np.maximum(black_vega(strikes, deviation), 1e-300)
        deviation = deviation + np.clip(step, -0.5 * deviation, deviation)
        if np.all(np.abs(step) < 1e-9 * deviation):
            break
    return np.where(valid, deviation / np.sqrt(years), np.nan)
