"""The law of Heston's variance at a date, given the index's return to that date.

An expectation given the return is a ratio of two Fourier integrals of the joint transform. In the tails
both are far below rounding on the real line, so each return has its own contour through its saddle
point, where the integrand is as small as the density and does not oscillate.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv, log1p, ndtr

from engine.base.arrays import Complex, Flags, Floats
from engine.models.heston import Heston

# The contour is a hyperbola, as in `fourier`.
_BEND = 0.36  # radians from the real line
_STEP = 0.11  # of the trapezoid rule, in the hyperbola's parameter
_LENGTH = 18  # in that parameter; the integrand dies away before it
_SCORES = np.linspace(-5.5, 6.5, 33)  # normal scores of the variances; the upper tail is the longer
_DECAYS = np.linspace(0.35, 2.1, 6)  # of the exponentials that are matched, in deviations of the variance
_RIDGE = 1e-7  # Tikhonov regularisation: those exponentials are nearly collinear


def variance_given_return(model: Heston, years: float, logs: Floats) -> tuple[Floats, Floats]:
    """Variances and their weights, with a row of each for every log return over the forward.

    The points are quantiles of a gamma law with the right mean and spread. Their weights are then tilted
    until the mean, the spread and several exponentials of the variance are all exact.
    """
    powers, shares = _contours(model, years, logs)
    from_theta, from_v0, scale = model.variance_law(-1j * powers, years)

    def expected(values: Complex) -> Floats:
        return np.einsum("rc,rc...->r...", shares, values).real

    mean = expected(from_theta + from_v0)[:, None]
    spread = expected((from_theta + from_v0 - mean) ** 2 + scale * (from_theta + 2 * from_v0))[:, None]
    shape = mean**2 / np.maximum(spread, 1e-4 * mean**2)
    width = mean / np.sqrt(shape)
    variances = gammaincinv(shape, ndtr(_SCORES)) * mean / shape
    prior = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()

    # A steeper exponential would move the saddle off the contour, so they follow the spread before the return is known.
    loose = np.minimum(shape, ((from_theta + from_v0) ** 2 / (scale * (from_theta + 2 * from_v0)))[:, :1].real)
    rates = (np.expm1(_DECAYS / np.sqrt(loose + 0.25)) * loose / mean)[:, None, :]
    from_theta = from_theta[..., None]
    from_v0 = from_v0[..., None]
    grown = scale[..., None] * rates
    transforms = expected(np.exp(rates * (mean[..., None] - from_theta * log1p(grown) / grown - from_v0 / (1 + grown))))
    centred = (variances - mean)[..., None]
    moments = np.concatenate([(centred / width[..., None]) ** np.arange(3), np.exp(-rates * centred)], axis=2)
    exact = np.hstack([np.ones_like(mean), np.zeros_like(mean), spread / width**2, transforms])

    # The least change to the prior that matches the moments. A ridge keeps it smooth in the return.
    sizes = np.sqrt(prior @ moments**2)
    left, singular, right = np.linalg.svd(np.sqrt(prior)[:, None] * moments / sizes[:, None, :], full_matrices=False)
    missed = np.matvec(right, (exact - prior @ moments) / sizes)
    weights = prior + np.sqrt(prior) * np.matvec(left, missed * singular / (singular**2 + _RIDGE**2))
    return variances, weights / weights.sum(axis=1, keepdims=True)


def sharpest_return(model: Heston, years: float) -> tuple[float, float]:
    """The log return that uses up all the variance, and the width of the bend that the law has there."""
    reach = (model.v0 + model.kappa * model.theta * years) / model.xi
    return -model.rho * reach, reach * math.sqrt(1 - model.rho**2)


def _contours(model: Heston, years: float, logs: Floats) -> tuple[Complex, Complex]:
    """For each return, complex powers of the index, and their shares of its density."""
    unit = 1 / model.deviation(years)
    far = np.array([-1e14, 1e14])
    low, high = bisect(lambda power: model.explosion_time(power) > years, np.array([0.0, 1.0]), far, unit, 56)

    def room(power: Floats) -> Floats:
        return np.minimum(power - low, high - power)

    def left_of_saddle(power: Floats) -> Flags:
        step = 0.01 * np.minimum(room(power), unit)
        return model.log_cf(step - 1j * power, years).imag < step * logs

    saddles = bisect(left_of_saddle, np.full(len(logs), low), np.full(len(logs), high), unit, 36)
    step = 0.2 * np.minimum(room(saddles), np.hypot(unit, saddles))
    peak = model.log_cf(1e-3 * step - 1j * saddles, years).real
    fall = np.maximum(peak - model.log_cf(step - 1j * saddles, years).real, 1e-12)
    width = np.minimum(step / np.sqrt(2 * fall), 0.8 * room(saddles))[:, None]

    bend = np.where(logs > sharpest_return(model, years)[0], -_BEND, _BEND)[:, None]
    along = np.arange(0, _LENGTH, _STEP) + 1j * bend
    powers = saddles[:, None] + width * (1j * np.sinh(along) + np.sin(bend))
    with np.errstate(all="ignore"):
        exponents = model.log_cf(-1j * powers, years) - peak[:, None] - (powers - saddles[:, None]) * logs[:, None]
    # Once the integrand has died away, what the bent contour meets further out is irrelevant.
    alive = np.logical_and.accumulate(exponents.real + along.real > -34, axis=1)
    shares = np.exp(np.where(alive, exponents, -np.inf)) * np.cosh(along)
    shares[:, 0] /= 2
    used = alive.any(axis=0)
    return np.where(alive, powers, powers[:, :1])[:, used], shares[:, used] / shares.real.sum(axis=1, keepdims=True)


def bisect(holds: Callable[[Floats], Flags], good: Floats, bad: Floats, unit: float, halvings: int) -> Floats:
    """Bisection for where `holds` stops being true between `good` and `bad`, for whole arrays at once.

    Far beyond `unit` it is the ratio that is halved. SciPy's bracketing solvers need a continuous function, and
    `holds` is only true or false.
    """
    good, bad = np.arcsinh(good / unit), np.arcsinh(bad / unit)
    for _ in range(halvings):
        middle = (good + bad) / 2
        held = holds(unit * np.sinh(middle))
        good, bad = np.where(held, middle, good), np.where(held, bad, middle)
    return unit * np.sinh((good + bad) / 2)
